"""How often each check before release fires on clean runs, and how many mistakes it catches.

python benchmarks/check_rates.py ../shared/reference        (a few minutes)

Every run goes through `Lab`, with its results in files. The folder has these real Cts:

- kemri_pools_of_6.csv: Agoti et al., KEMRI-Wellcome Trust, doi:10.7910/DVN/I4XUC5, CC BY 4.0.
- lstc_pairs_of_5.csv: Ganz et al., doi:10.1371/journal.pone.0269798.
- belgium_positive_ct.csv: Verwilt, Mestdagh and Vandesompele, doi:10.1101/2020.07.17.20152702.

None has wells or controls, so the checks that need those are measured on the synthetic runs of
simulated_runs.py, whose positives take their Cts from the Belgian file.
"""

import csv
import os
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import NamedTuple

from simulated_runs import MISTAKES, Run, scratch_lab

from screener import Sample, Settings, make_plan
from screener.domain.checks import Check

CLEAN_RUNS, PLANTED_RUNS = 500, 200
Cts = Mapping[str, float]  # By target. One that did not amplify is left out.


class RealPool(NamedTuple):
    cts: Cts
    members: Sequence[Cts]


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def parse_cts(cells: Mapping[str, str]) -> Cts:
    return {target: float(text) for target, text in cells.items() if text[:1].isdigit()}


def group_rows(path: Path, column: str) -> Iterable[list[dict[str, str]]]:
    groups: dict[str, list[dict[str, str]]] = {}
    for row in read_rows(path):
        groups.setdefault(row[column], []).append(row)
    return groups.values()


def kemri_pools(folder: Path) -> list[RealPool]:
    return [
        RealPool(
            parse_cts({"N": rows[0]["pool_ct"]}),
            [parse_cts({"N": row["sample_ct"]}) for row in rows],
        )
        for rows in group_rows(folder / "kemri_pools_of_6.csv", "pool")
    ]


def lstc_pools(folder: Path) -> list[RealPool]:
    return [
        RealPool(
            parse_cts({row["target"]: row["pool_ct"] for row in rows}),
            [parse_cts({row["target"]: row["single_ct"] for row in rows}), {}, {}, {}, {}],
        )
        for rows in group_rows(folder / "lstc_pairs_of_5.csv", "sample_id")
    ]


def replay(pools: Sequence[RealPool], prevalence: float) -> tuple[list[Check], int]:
    """Run equal pools and then their members. Return the findings and the number of plates."""
    targets = sorted({target for pool in pools for target in pool.cts})
    size = len(pools[0].members)
    settings = Settings(
        method="dorfman",
        max_pool_size=size,
        result_columns={"test": "Test", "target": "Target", "ct": "Ct"},
        assay={"targets": targets, "ct_cutoff": 37, "pool_ct_cutoff": 40},
    )
    # A low risk makes every pool full. The batch is then judged by the real prevalence.
    samples = [Sample(f"{number:05}", 0.001) for number in range(size * len(pools))]
    plan = make_plan(samples, settings)
    plan = replace(plan, samples=tuple(s._replace(risk=prevalence) for s in plan.samples))
    with scratch_lab() as lab:
        batch, plates = lab.start(plan), set()
        while tests := batch.next_stage().tests:
            lines = ["Test,Target,Ct"]
            for test in tests:
                [number] = {int(sample.id) // size for sample in test.samples}
                pool, member = pools[number], int(test.samples[0].id) % size
                cts = pool.cts if len(test.samples) > 1 else pool.members[member]
                lines += [f"{test.id},{name},{cts.get(name, 'Undetermined')}" for name in targets]
                plates.add(test.plate)
            Path("run.csv").write_text("\n".join(lines))
            lab.record(files=["run.csv"])
        return batch.status().checks, len(plates)


def pools_named(pools: Sequence[RealPool], prevalence: float) -> int:
    """Return how many of the pools `pool_ct` names."""
    checks, _ = replay(pools, prevalence)
    return len({check.test_id for check in checks if check.kind == "pool_ct"})


def show(kind: str, what: str, fired: int, cases: int) -> None:
    print(f"{kind:16}{what:48}{fired:4} of {cases}", flush=True)


def without_strongest(pool: RealPool) -> RealPool:
    weaker = sorted(filter(None, pool.members), key=lambda cts: cts["N"])[1:]
    return pool._replace(members=[*weaker, *[{}] * (len(pool.members) - len(weaker))])


def real_runs(folder: Path) -> None:
    kemri, prevalence = kemri_pools(folder), 112 / 1500
    resolved = [pool for pool in kemri if pool.cts and any(pool.members)]
    show("pool_ct", "KEMRI, as run: pools", pools_named(kemri, prevalence), len(resolved))
    hidden = [without_strongest(p) for p in resolved if sum(map(bool, p.members)) > 1]
    show("pool_ct", "KEMRI, strongest member hidden", pools_named(hidden, 0.5), len(hidden))
    checks, plates = replay(kemri, prevalence)
    fired = sum(check.kind == "many_positives" for check in checks)
    show("many_positives", "KEMRI, as run: plates", fired, plates)

    lstc = lstc_pools(folder)
    show("pool_ct", "LSTC, as run: pools", pools_named(lstc, 0.2), len(lstc))
    others = Random(1).sample(lstc, len(lstc))
    swapped = [
        pool._replace(members=other.members)
        for pool, other in zip(others, [*others[1:], others[0]], strict=True)
    ]
    show("pool_ct", "LSTC, another pool's positive tube", pools_named(swapped, 0.2), len(swapped))


def simulated_runs(folder: Path) -> None:
    cts = [float(row["ct"]) for row in read_rows(folder / "belgium_positive_ct.csv")]
    clean = [Run(seed, cts).kinds_found() for seed in range(CLEAN_RUNS)]
    for kind in "pool_ct", "carry_over", "late_control", "stray_signal", "many_positives":
        show(kind, "simulated, clean runs", sum(kind in found for found in clean), len(clean))
    repeated = [Run(seed, cts, voided=True).kinds_found() for seed in range(PLANTED_RUNS)]
    fired = sum("void_positive" in found for found in repeated)
    show("void_positive", "simulated, clean repeats of a void plate", fired, len(repeated))
    for kind, mistake in MISTAKES.items():
        runs = (Run(seed, cts, kind, voided=kind == "void_positive") for seed in count())
        results = ((run, run.kinds_found()) for run in runs)
        caught = list(
            islice((kind in found for run, found in results if run.planted), PLANTED_RUNS)
        )
        show(kind, f"simulated, {mistake}", sum(caught), len(caught))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    reference = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        real_runs(reference)
        simulated_runs(reference)
