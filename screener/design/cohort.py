"""Put samples into the order in which a plan numbers them."""

from collections.abc import Collection, Iterable
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from screener.design.solvers.solution import Floats
from screener.errors import ScreenerError
from screener.samples import Sample, check_samples
from screener.text import listed


class Cohort(NamedTuple):
    """The samples of a plan, in order: the urgent ones, and then each stratum by rising risk."""

    samples: tuple[Sample, ...]
    urgent_count: int
    stratum_risks: list[Floats]  # The risks in each stratum, without the urgent samples.


def build_cohort(samples: Iterable[Sample], urgent_ids: Collection[str]) -> Cohort:
    """Check the samples and sort them. Samples of equal risk keep the order that they came in."""
    given = list(samples)
    urgent_ids = frozenset(urgent_ids)
    check_samples(given)
    urgent = [sample for sample in given if sample.id in urgent_ids]
    if unknown := urgent_ids.difference(sample.id for sample in urgent):
        raise ScreenerError(
            f"There is no sample {listed(sorted(unknown))} to mark as urgent. Check the ID."
        )
    others = [sample for sample in given if sample.id not in urgent_ids]
    others.sort(key=attrgetter("risk"))
    others.sort(key=attrgetter("stratum"))
    stratum_risks = [
        np.array([sample.risk for sample in stratum], dtype=float)
        for _, stratum in groupby(others, key=attrgetter("stratum"))
    ]
    return Cohort((*urgent, *others), len(urgent), stratum_risks)
