"""The Ct shift that routine pools show, and how many positives lie that near the cut-off."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

from screener.design.interval import wilson_interval
from screener.domain.block import Block
from screener.domain.call import PENDING, CallStatus
from screener.domain.cts import analytes_of, own_cts, pool_cts


class PositiveCt(NamedTuple):
    """The Ct of a positive sample's own test, with the cut-offs of its batch."""

    ct: float
    cutoff: float
    pool_cutoff: float


class SeenShift(NamedTuple):
    """What the pools of one size show for one target."""

    target: str
    pool_size: int
    pools: int
    shift: float  # The median, which a few swapped tubes do not move.
    positives: int  # Those of the target that have a Ct and a cut-off, from pools of any size.
    near_cutoff: int  # The positives that the shift would take past a single test's cut-off.
    near_pool_cutoff: int  # Those that it would take past a pool's cut-off.

    @property
    def expected_shift(self) -> float:
        """The shift that dilution alone gives."""
        return math.log2(self.pool_size)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain values for JSON."""
        return self._asdict() | {
            "expected_shift": self.expected_shift,
            "near_cutoff": self._share_as_dict(self.near_cutoff),
            "near_pool_cutoff": self._share_as_dict(self.near_pool_cutoff),
        }

    def _share_as_dict(self, count: int) -> dict[str, Any] | None:
        if not self.positives:
            return None
        interval = list(wilson_interval(count, self.positives))
        return {"positives": count, "share": count / self.positives, "interval": interval}


@dataclass
class RoutineCts:
    """Collects the shifts of pools by target and size, and the Cts of positives by target."""

    shifts: dict[tuple[str, int], list[float]] = field(default_factory=lambda: defaultdict(list))
    positives: dict[str, list[PositiveCt]] = field(default_factory=lambda: defaultdict(list))

    def add(self, block: Block) -> None:
        """Add the resolved pools and the positive samples of a block."""
        for each in pool_cts(block):
            self.shifts[each.target, each.pool.size].append(each.shift)
        if not (assay := block.settings.assay):
            return
        for sample, cts in own_cts(block).items():
            calls = block.calls.get(sample, PENDING).each
            positive = {name for name, call in calls.items() if call.status is CallStatus.POSITIVE}
            for target, ct in cts.items():
                cutoff = assay.cutoff(target)
                if cutoff and ct <= cutoff and positive & set(analytes_of(target, block.settings)):
                    pool_cutoff = assay.cutoff(target, pooled=True) or cutoff
                    self.positives[target].append(PositiveCt(ct, cutoff, pool_cutoff))

    def seen_shifts(self) -> list[SeenShift]:
        """Return the figures of each target and pool size, in that order."""
        seen = []
        for (target, size), shifts in sorted(self.shifts.items()):
            shift, positives = median(shifts), self.positives.get(target, [])
            seen.append(
                SeenShift(
                    target=target,
                    pool_size=size,
                    pools=len(shifts),
                    shift=shift,
                    positives=len(positives),
                    near_cutoff=sum(each.ct + shift > each.cutoff for each in positives),
                    near_pool_cutoff=sum(each.ct + shift > each.pool_cutoff for each in positives),
                )
            )
        return seen
