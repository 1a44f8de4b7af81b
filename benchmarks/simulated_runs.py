"""Synthetic PCR runs in two stages, each with at most one planted mistake, for check_rates.py.

A run has 20 to 92 pools of 5, at a prevalence of 1%, 3% or 5% that the plan knows. A well's Ct is
that of its mixture plus normal scatter, and its internal control has the same scatter.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random

from screener import Lab, Sample, Settings, make_plan
from screener.domain.ids import parse_well, wells_in_order
from screener.views.stage import BenchTest

SCATTER = 1.0  # The standard deviation of a Ct, in cycles.
CUTOFF, LAST_CYCLE, CONTROL_CT = 37, 40, 25
SETTINGS = Settings(
    method="dorfman",
    max_pool_size=5,
    result_columns={"well": "Well", "target": "Target", "ct": "Ct"},
    assay={"targets": ["N"], "ct_cutoff": CUTOFF, "internal_control": "IC"},
)
MISTAKES = {
    "carry_over": "a leak of 1 in 10^3 to 10^6",
    "void_positive": "a repeat lacks its positive tubes",
    "late_control": "inhibition by 3 to 10 cycles",
    "stray_signal": "another run's export",
    "many_positives": "10% to 50% of wells contaminated",
}


@contextmanager
def scratch_lab() -> Iterator[Lab]:
    """Open a new database in the working folder."""
    Path("scratch.db").unlink(missing_ok=True)
    with Lab("scratch.db", operator="benchmark", create=True) as lab:
        lab._db.execute("PRAGMA synchronous = OFF")
        yield lab


@dataclass
class Well:
    ct: float  # It is infinite if the well holds no target.
    control_ct: float


class Run:
    """One batch. `mistake` is a key of `MISTAKES`. With `voided`, its first plate is repeated."""

    def __init__(
        self, seed: int, positive_cts: Sequence[float], mistake: str = "", *, voided: bool = False
    ) -> None:
        self.random, self.mistake, self.voided = Random(seed), mistake, voided
        self.positive_cts = positive_cts
        self.prevalence = self.random.choice([0.01, 0.03, 0.05])
        self.true_cts = {f"S{n}": self._draw_ct() for n in range(5 * self.random.randint(20, 92))}
        self.planted = False  # A run may give its mistake no chance to happen.

    def _draw_ct(self) -> float:
        is_positive = self.random.random() < self.prevalence
        return self.random.choice(self.positive_cts) if is_positive else math.inf

    def _measure(self, cts: Sequence[float]) -> Well:
        amount = sum(2**-ct for ct in cts) / len(cts)
        ct = self.random.gauss(-math.log2(amount), SCATTER) if amount else math.inf
        return Well(ct, self.random.gauss(CONTROL_CT, SCATTER))

    def _measure_plate(self, tests: Sequence[BenchTest]) -> dict[str, Well]:
        return {t.well: self._measure([self.true_cts[s.id] for s in t.samples]) for t in tests}

    def kinds_found(self) -> set[str]:
        """Run the batch, and return the kinds of check that fired."""
        samples = [Sample(name, self.prevalence) for name in self.true_cts]
        with scratch_lab() as lab:
            batch, before = lab.start(make_plan(samples, SETTINGS)), {}
            if self.voided:
                record(lab, "PL1", before := self._measure_plate(batch.next_stage().tests))
                lab.void("PL1", "the run failed")
            while tests := batch.next_stage().tests:
                for plate in dict.fromkeys(test.plate for test in tests):
                    wells = self._measure_plate([test for test in tests if test.plate == plate])
                    are_pools = len(tests[0].samples) > 1
                    if self.mistake and not self.planted:
                        self.planted = self._plant(wells, before, are_pools)
                    record(lab, plate, wells)
                    if self.planted:  # The check has to fire on the plate with the mistake.
                        return {check.kind for check in batch.status().checks}
            return {check.kind for check in batch.status().checks}

    def _plant(self, wells: dict[str, Well], voided: dict[str, Well], are_pools: bool) -> bool:
        """Make the mistake in a plate's wells, and return whether that was possible."""
        if self.mistake == "carry_over":
            return not are_pools and self._leak(wells)
        if not are_pools:
            return False
        if self.mistake == "void_positive":
            if not (positive := [name for name, well in voided.items() if well.ct <= CUTOFF]):
                return False
            wells[self.random.choice(positive)].ct = math.inf
        elif self.mistake == "late_control":
            return self._inhibit(self.random.choice(list(wells.values())))
        elif self.mistake == "stray_signal":
            others = wells_in_order(96)[: self.random.randint(20, 92)]
            wells.clear()
            wells |= {name: self._measure([self._draw_ct() for _ in range(5)]) for name in others}
        else:
            share = self.random.uniform(0.1, 0.5)
            for well in self.random.sample(list(wells.values()), round(share * len(wells))):
                well.ct = min(well.ct, self.random.uniform(30, CUTOFF))
        return True

    def _inhibit(self, well: Well) -> bool:
        """Delay a well. That counts if it then passes as a valid negative."""
        delay = self.random.uniform(3, 10)
        well.ct += delay
        well.control_ct += delay
        return well.ct > CUTOFF >= well.control_ct

    def _leak(self, wells: dict[str, Well]) -> bool:
        """Let a positive leak into a neighbour. That counts if it makes a false positive."""
        places = {name: parse_well(name) or (0, 0) for name in wells}
        pairs = [
            (source, neighbour)
            for one, source in wells.items()
            for other, neighbour in wells.items()
            if source.ct <= CUTOFF and neighbour.ct == math.inf
            if math.dist(places[one], places[other]) == 1
        ]
        if not pairs:
            return False
        source, neighbour = self.random.choice(pairs)
        if (ct := source.ct + self.random.uniform(3, 6) * math.log2(10)) > CUTOFF:
            return False
        neighbour.ct = ct
        return True


def record(lab: Lab, plate: str, wells: dict[str, Well]) -> None:
    """Write a plate's export, and record it by well."""
    lines = ["Well,Target,Ct"]
    for name, well in wells.items():
        for target, ct in ("N", well.ct), ("IC", well.control_ct):
            lines.append(f"{name},{target},{f'{ct:.3f}' if ct <= LAST_CYCLE else 'Undetermined'}")
    Path("run.csv").write_text("\n".join(lines))
    lab.record(files=["run.csv"], plate=plate)
