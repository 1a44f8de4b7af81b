"""Read the Cts of a block's tests by target, and set a pool's Ct beside those of its members."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from screener.domain.block import Block
from screener.domain.call import PENDING, Basis, CallStatus
from screener.domain.test import Test
from screener.panel import Result
from screener.settings import Settings

CtsBySample = dict[int, dict[str, float]]
# An analyser may give the Cts of its probes, which no config names, and those of its own controls.
_ANALYSER_CONTROL = re.compile(r"IC|CIC|SPC|SAC|IQS.*", re.IGNORECASE)


class PoolCt(NamedTuple):
    """A pool's Ct for one target, and the Ct that its members predict."""

    pool: Test
    target: str
    measured: float
    predicted: float

    @property
    def difference(self) -> float:
        """How many cycles later than predicted the pool came up. It is negative if earlier."""
        return self.measured - self.predicted

    @property
    def shift(self) -> float:
        """How many cycles later the pool came up than its members would have undiluted."""
        return self.difference + math.log2(self.pool.size)


def predicted_ct(member_cts: Sequence[float], pool_size: int) -> float:
    """Return the Ct of a pool, given the Cts of those of its members that amplified."""
    return -math.log2(sum(2**-ct for ct in member_cts) / pool_size)


def _internal_control(test: Test, settings: Settings) -> str | None:
    configured = settings.assay.internal_control if settings.assay else None
    return test.measurement.internal_control or configured


def _mean_ct(replicates: Iterable[float | None]) -> float | None:
    amplified = [ct for ct in replicates if ct]
    return sum(amplified) / len(amplified) if amplified else None


def internal_control_ct(test: Test, settings: Settings) -> float | None:
    """Return the Ct of the test's internal control, if it has one that amplified."""
    name = _internal_control(test, settings)
    return _mean_ct(test.measurement.cts.get(name, ())) if name else None


def target_cts(test: Test, settings: Settings) -> dict[str, float]:
    """Return the Ct of each target that amplified. The internal control is no target."""
    measured, control, cts = test.measurement.cts, _internal_control(test, settings), {}
    for target, replicates in measured.items():
        if target != control and any(replicates) and (ct := _mean_ct(replicates)):
            cts[target] = ct
    if not cts:
        return cts
    named = {name for analyte, targets in settings.targets.items() for name in (analyte, *targets)}
    if named.isdisjoint(measured):
        return {name: ct for name, ct in cts.items() if not _ANALYSER_CONTROL.fullmatch(name)}
    # Any other target of the file is no part of the assay.
    return {target: ct for target, ct in cts.items() if target in named}


def analytes_of(target: str, settings: Settings) -> list[str]:
    """Return the analytes that a target stands for. One that no analyte names may be of any."""
    if not settings.analytes:
        return [""]
    named = [name for name, targets in settings.targets.items() if target in (name, *targets)]
    return named or list(settings.targets)


def own_cts(block: Block) -> CtsBySample:
    """Return the Cts of each sample's own valid tests. A retest's Ct replaces the earlier one."""
    found: CtsBySample = {}
    for test in block.tests.values():
        if test.void or not test.panel or test.pooled:
            continue
        for target, ct in target_cts(test, block.settings).items():
            results = [test.panel[name] for name in analytes_of(target, block.settings)]
            if set(results) != {Result.INVALID} and (sample := test.sole_sample):
                found.setdefault(sample, {})[target] = ct
    return found


def pool_cts(block: Block) -> Iterator[PoolCt]:
    """Yield each target of each positive pool for which the members predict a Ct.

    They do if one of them amplified, and each is negative or has the Ct of its own positive test.
    """
    pools = [
        test
        for test in block.tests.values()
        if test.measurement.cts and test.pooled and test.result is Result.POSITIVE
    ]
    of_samples = own_cts(block) if pools else {}
    if not of_samples:
        return
    for pool in pools:
        if pool.strays:  # A stray tube's Ct is in another block.
            continue
        members = {sample: of_samples.get(sample, {}) for sample in pool.possible_members}
        for target, ct in target_cts(pool, block.settings).items():
            amplified = [cts[target] for cts in members.values() if target in cts]
            if amplified and _all_are_resolved(block, members, target):
                yield PoolCt(pool, target, ct, predicted_ct(amplified, pool.size))


def _all_are_resolved(block: Block, members: CtsBySample, target: str) -> bool:
    """Return whether each member is negative for the target's analyte, or positive with a Ct."""
    for analyte in analytes_of(target, block.settings):
        for sample, cts in members.items():
            call = block.calls.get(sample, PENDING).each.get(analyte, PENDING)
            if call.status is CallStatus.NEGATIVE:
                continue
            has_ct = any(analyte in analytes_of(name, block.settings) for name in cts)
            if not (call.basis is Basis.INDIVIDUAL and has_ct):
                return False
    return True
