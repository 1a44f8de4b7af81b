"""Figures for a set of samples: the calls, the tests used, and the time to release."""

import math
from collections import Counter
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from screener.design.interval import wilson_interval


@dataclass
class CallCounts:
    """Counts the calls for one analyte, or for any analyte."""

    positives: int = 0
    negatives: int = 0
    unanswered: int = 0  # Samples that ended as withdrawn or inconclusive.
    # The rest cover only the answered samples whose plan had a risk p for this analyte.
    with_risk: int = 0  # The number of such samples.
    found: int = 0  # The positives among them.
    predicted: float = 0.0  # The sum of p.
    variance: float = 0.0  # The sum of p(1 - p).

    def add(self, other: "CallCounts") -> None:
        """Add the other's counts to these."""
        for item in fields(self):
            setattr(self, item.name, getattr(self, item.name) + getattr(other, item.name))

    @property
    def answered(self) -> int:
        """The number of samples that were called positive or negative."""
        return self.positives + self.negatives

    @property
    def positivity(self) -> float | None:
        return self.positives / self.answered if self.answered else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of the positivity, or None if no sample was answered."""
        return wilson_interval(self.positives, self.answered) if self.answered else None

    @property
    def sd(self) -> float:
        """The standard deviation of the number of positives that the risks predict."""
        return math.sqrt(self.variance)

    def drift(self, batches_left_out: int = 0) -> str | None:
        """Return "more" or "fewer" if the positives are far from the prediction, or else None."""
        # Allow three standard deviations, plus one sample because small counts are skewed. With
        # very many samples even a tiny difference is significant, so it must also exceed 20%.
        tolerance = max(3 * self.sd + 1, self.predicted / 5)
        if self.found > self.predicted + tolerance:
            return "more"
        # Batches without a positive finish first, so allow one positive for each batch left out.
        return "fewer" if self.found + batches_left_out < self.predicted - tolerance else None

    def as_dict(self, batches_left_out: int) -> dict[str, Any]:
        """Return the counts as plain values for JSON."""
        prediction = {
            "samples": self.with_risk,
            "found": self.found,
            "predicted": self.predicted,
            "sd": self.sd,
            "drift": self.drift(batches_left_out),
        }
        return {
            "positives": self.positives,
            "negatives": self.negatives,
            "unanswered": self.unanswered,
            "positivity": self.positivity,
            "interval": self.interval and list(self.interval),
            "prediction": prediction if self.with_risk else None,
        }


@dataclass
class Tally:
    """The figures of one stratum of one batch, or the sum of several of those."""

    batches: set[str] = field(default_factory=set)
    unfinished: set[str] = field(default_factory=set)
    closed: set[str] = field(default_factory=set)  # Batches that were closed early.
    samples: int = 0
    calls: CallCounts = field(default_factory=CallCounts)  # The calls for any analyte.
    analytes: dict[str, CallCounts] = field(default_factory=dict)
    tests: int = 0  # This includes repeats, but not controls.
    repeats: int = 0
    controls: Fraction = Fraction(0)  # A plate's controls are divided among its tests.
    single_tests: int = 0  # Testing singly would take one for each answered sample.
    unfinished_tests: int = 0
    invalid_tests: int = 0
    failed_plates: set[str] = field(default_factory=set)
    discordant_pools: int = 0
    # For each number of hours, how many samples waited that long for their first release.
    waits: Counter[float] = field(default_factory=Counter)
    unreleased: int = 0

    def add(self, other: "Tally") -> None:
        """Add the other's figures to these."""
        for item in fields(self):
            mine, theirs = getattr(self, item.name), getattr(other, item.name)
            if isinstance(mine, set | Counter):
                mine.update(theirs)
            elif isinstance(mine, int | Fraction):
                setattr(self, item.name, mine + theirs)
        self.calls.add(other.calls)
        for name, count in other.analytes.items():
            self.analytes.setdefault(name, CallCounts()).add(count)

    @property
    def batches_left_out(self) -> int:
        """The number of batches that are left out of the positivity."""
        return len(self.unfinished) + len(self.closed)

    @property
    def samples_left_out(self) -> int:
        """The number of samples in the batches that are left out of the positivity."""
        return self.samples - self.calls.answered - self.calls.unanswered

    @property
    def tests_used(self) -> Fraction:
        return self.tests + self.controls

    @property
    def saving(self) -> float | None:
        """The fraction of tests saved against testing singly, or None if nothing was answered."""
        return float(1 - self.tests_used / self.single_tests) if self.single_tests else None

    def hours(self, percent: int) -> float | None:
        """Return the hours within which this percentage of the released calls were released.

        Return None if no call was released.
        """
        total = self.waits.total()
        released = 0
        for hours in sorted(self.waits):
            released += self.waits[hours]
            if 100 * released >= percent * total:
                return hours
        return None

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain values for JSON."""
        left_out = self.batches_left_out
        return {
            "batches": len(self.batches),
            "unfinished_batches": len(self.unfinished),
            "closed_batches": len(self.closed),
            "samples": self.samples,
            "left_out": self.samples_left_out,
            **self.calls.as_dict(left_out),
            "analytes": {name: count.as_dict(left_out) for name, count in self.analytes.items()},
            "tests_used": _json_number(self.tests_used),
            "controls": _json_number(self.controls),
            "repeats": self.repeats,
            "single_tests": self.single_tests,
            "saving": self.saving,
            "unfinished_tests": self.unfinished_tests,
            "released": self.waits.total(),
            "unreleased": self.unreleased,
            "hours_to_release": {
                "median": self.hours(50),
                "p90": self.hours(90),
                "max": self.hours(100),
            },
            "invalid_tests": self.invalid_tests,
            "failed_plates": len(self.failed_plates),
            "discordant_pools": self.discordant_pools,
        }


def _json_number(number: Fraction) -> float:
    return int(number) if number.denominator == 1 else float(number)
