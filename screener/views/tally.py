"""The figures of some work: what it found, what it cost, and how long it took."""

import math
from collections import Counter
from dataclasses import dataclass, field, fields
from fractions import Fraction
from itertools import accumulate
from typing import Any

_Z = 1.959964  # for 95%


def wilson(positives: int, samples: int) -> tuple[float, float]:
    """A 95% interval for a share, which also holds up when there are few positives or none."""
    centre, scale = positives + _Z**2 / 2, samples + _Z**2
    reach = _Z * math.sqrt(positives * (samples - positives) / samples + _Z**2 / 4)
    low = (centre - reach) / scale if positives else 0.0
    return low, (centre + reach) / scale if positives < samples else 1.0


@dataclass
class Count:
    """The calls for one analyte, or for any."""

    positives: int = 0
    negatives: int = 0
    unanswered: int = 0
    # Of the positives and negatives whose plan had a risk for it:
    with_risk: int = 0
    found: int = 0
    predicted: float = 0.0  # the sum of p
    variance: float = 0.0  # the sum of p(1 - p)

    def add(self, other: "Count") -> None:
        for item in fields(self):
            setattr(self, item.name, getattr(self, item.name) + getattr(other, item.name))

    @property
    def answered(self) -> int:
        return self.positives + self.negatives

    @property
    def positivity(self) -> float | None:
        return self.positives / self.answered if self.answered else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return wilson(self.positives, self.answered) if self.answered else None

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    def drift(self, batches_left_out: int = 0) -> str | None:
        """`more` or `fewer`, if what was found is far from what the risks predicted."""
        # Three SDs, and one sample more since a small count is skewed. Among very many samples
        # even a trifle is beyond chance, so the gap must also be large enough to matter.
        far = max(3 * self.sd + 1, self.predicted / 5)
        if self.found > self.predicted + far:
            return "more"
        # Batches without a positive end first, so each one that is missing may have taken one away.
        return "fewer" if self.found + batches_left_out < self.predicted - far else None

    def as_dict(self, batches_left_out: int) -> dict[str, Any]:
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
    """Of one stratum of one batch, or of any number of them together."""

    batches: set[str] = field(default_factory=set)
    unfinished: set[str] = field(default_factory=set)
    closed: set[str] = field(default_factory=set)  # before their end
    samples: int = 0
    calls: Count = field(default_factory=Count)  # for any analyte
    analytes: dict[str, Count] = field(default_factory=dict)
    tests: int = 0  # repeats included, controls not
    repeats: int = 0
    controls: Fraction = Fraction(0)  # those of a plate are shared out by its wells
    single_tests: int = 0  # one for each sample that got an answer
    unfinished_tests: int = 0
    invalid_tests: int = 0
    failed_plates: set[str] = field(default_factory=set)
    discordant_pools: int = 0
    waits: Counter[float] = field(default_factory=Counter)  # samples, by hours to first release
    unreleased: int = 0

    def add(self, other: "Tally") -> None:
        for item in fields(self):
            mine, theirs = getattr(self, item.name), getattr(other, item.name)
            if isinstance(mine, set | Counter):
                mine.update(theirs)
            elif isinstance(mine, int | Fraction):
                setattr(self, item.name, mine + theirs)
        self.calls.add(other.calls)
        for name, count in other.analytes.items():
            self.analytes.setdefault(name, Count()).add(count)

    @property
    def batches_left_out(self) -> int:
        """Of the counts of calls."""
        return len(self.unfinished) + len(self.closed)

    @property
    def samples_left_out(self) -> int:
        return self.samples - self.calls.answered - self.calls.unanswered

    @property
    def tests_used(self) -> Fraction:
        return self.tests + self.controls

    @property
    def saving(self) -> float | None:
        return float(1 - self.tests_used / self.single_tests) if self.single_tests else None

    def hours(self, percent: int) -> float | None:
        """The time from the start within which that share of the released calls went out."""
        times, wanted = sorted(self.waits), self.waits.total() * percent
        gone = accumulate(self.waits[time] for time in times)
        return next((t for t, n in zip(times, gone, strict=True) if 100 * n >= wanted), None)

    def as_dict(self) -> dict[str, Any]:
        left_out = self.batches_left_out
        return {
            "batches": len(self.batches),
            "unfinished_batches": len(self.unfinished),
            "closed_batches": len(self.closed),
            "samples": self.samples,
            "left_out": self.samples_left_out,
            **self.calls.as_dict(left_out),
            "analytes": {name: count.as_dict(left_out) for name, count in self.analytes.items()},
            "tests_used": plain(self.tests_used),
            "controls": plain(self.controls),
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


def plain(number: Fraction) -> float:
    return int(number) if number.denominator == 1 else float(number)
