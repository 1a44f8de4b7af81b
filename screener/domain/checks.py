"""Checks before release, which look for signs of a mistake at the bench.

Each is a function of what was recorded, and none changes a call. A check that uses Cts works for
each target, and says nothing where there is no Ct.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from screener.analyser_words import is_about_resistance, shows_resistance
from screener.domain.block import Block
from screener.domain.call import PENDING, CallStatus
from screener.domain.cts import analytes_of, internal_control_ct, pool_cts, target_cts
from screener.domain.ids import parse_well, well_name
from screener.domain.plate import Plate, TestRef
from screener.domain.test import Test
from screener.panel import Result
from screener.settings import Settings
from screener.text import listed

WEAK_CT = 30  # From this Ct on, a positive is weak enough to have been carried over.
CARRY_OVER_CYCLES = 15
LATE_CONTROL_CYCLES = 5
_FEWEST_CONTROLS = 3  # A median of fewer internal controls says little.
# A plate has too many positives if they would be this unlikely even at this multiple of the risks.
_UNLIKELY, _RISK_MULTIPLE, _FEWEST_POSITIVES = 1e-3, 3, 4
_LEAST_RISK = 1e-3


class Check(NamedTuple):
    """Something that a check has found, and what the technician can do about it."""

    kind: str
    batch_id: int
    test_id: str | None  # None if it is about a whole plate.
    message: str
    samples: Sequence[str]
    batch: str = ""  # The batch's name, which is known once the check is stored.
    released: bool = False  # In a `Status`, whether the calls of all its samples have gone out.

    def describe(self, most_samples: int = 8) -> str:
        """Return the message, followed by the samples concerned."""
        label = "Sample" if len(self.samples) == 1 else "Samples"
        return f"{self.message} {label}: {listed(self.samples, most_samples)}."

    def as_dict(self) -> dict[str, Any]:
        """Return the check as commands print it in JSON."""
        names = "kind", "batch", "test_id", "message", "samples"
        return {name: getattr(self, name) for name in names}


def check_block(block: Block) -> list[Check]:
    """Return what the checks find among the tests of one block."""
    found = list(_pool_ct(block))
    for test in block.tests.values():
        if test.panel and Result.POSITIVE in test.panel.values():
            found += _void_positive(block, test) if test.void else _lost_resistance(block, test)
    return found


def check_plate(plate: Plate, refs: Sequence[TestRef]) -> list[Check]:
    """Return what the checks find among the tests of one plate."""
    if plate.failure:
        return []
    read = [ref for ref in refs if ref.test.panel]
    found = [*_many_positives(plate, read), *_empty_positive(read)]
    if not plate.settings.cartridges:  # Cartridges have no neighbours, and no common run.
        found += [*_carry_over(read, plate.settings), *_late_control(read, plate.settings)]
    return found


def _about(kind: str, block: Block, test: Test, message: str) -> Check:
    return Check(kind, block.batch_id, test.id, message, block.sample_ids(test.possible_members))


def _to_retest(test: Test) -> str:
    return "its members" if test.pooled else "the sample"


def _ct_in_words(ct: float, target: str) -> str:
    """Return "Ct 18.0 for N1". A Ct whose file named no target is stored under the name "Ct"."""
    return f"Ct {ct:.1f}" if target == "Ct" else f"Ct {ct:.1f} for {target}"


def _pool_ct(block: Block) -> Iterator[Check]:
    """Compare each positive pool's Ct with the Ct that its members predict."""
    for each in pool_cts(block):
        if abs(each.difference) <= block.settings.ct_tolerance:
            continue
        if each.difference < 0:
            side, cause = "earlier", "A positive may have been missed, or a tube swapped"
        else:
            side, cause = "later", "The pool may have been inhibited, or a tube did not go in"
        message = (
            f"{each.pool.id} has {_ct_in_words(each.measured, each.target)}, which is "
            f"{abs(each.difference):.1f} cycles {side} than its members predict. {cause}. Check "
            "the tubes, and retest its members."
        )
        yield _about("pool_ct", block, each.pool, message)


def _void_positive(block: Block, void: Test) -> Iterator[Check]:
    """Notice a well that was positive on a failed plate, if its samples are negative elsewhere."""
    if not void.possible_members:
        return
    positive = [name for name, result in (void.panel or {}).items() if result is Result.POSITIVE]
    repeats = [
        test
        for test in block.tests.values()
        if test.pool == void.pool and test.panel and not test.void and test.stage >= void.stage
        if any(test.panel[name] is Result.NEGATIVE for name in positive)
    ]
    if repeats:
        contradiction = f"its repeat {repeats[0].id} is negative"
    elif any(_all_are_negative(block, void.possible_members, name) for name in positive):
        # The repeat may have been invalid, so that the members were tested singly.
        contradiction = f"other tests have cleared {_to_retest(void)}"
    else:
        return
    message = (
        f"{void.id} was positive on the failed plate {void.plate}, and {contradiction}. One of the "
        f"two is wrong. Unless contamination explains the first, retest {_to_retest(void)}."
    )
    yield _about("void_positive", block, void, message)


def _all_are_negative(block: Block, samples: Iterable[int], analyte: str) -> bool:
    calls = (block.calls.get(sample, PENDING).each.get(analyte, PENDING) for sample in samples)
    return all(call.status is CallStatus.NEGATIVE for call in calls)


def _lost_resistance(block: Block, pool: Test) -> Iterator[Check]:
    """Notice a pool that showed resistance, if none of its members does.

    This waits for all members, unless a positive one could go out with no word on resistance.
    """
    words = pool.measurement.instrument_result
    if not (words and pool.pooled and shows_resistance(words)):
        return
    calls = [block.calls.get(sample, PENDING) for sample in pool.possible_members]
    if any(shows_resistance(call.instrument_result or "") for call in calls):
        return
    positives = [call for call in calls if call.status is CallStatus.POSITIVE]
    lacks_word = any(not is_about_resistance(call.instrument_result or "") for call in positives)
    if lacks_word or all(call.made for call in calls):
        message = (
            f"The pool {pool.id} showed resistance ({words}), and "
            "none of its members does. Check their results, and retest the positive ones."
        )
        yield _about("resistance", block, pool, message)


def _empty_positive(read: Sequence[TestRef]) -> Iterator[Check]:
    """Notice a positive well that none of its own tubes is in. It names the samples around it."""
    for empty, block in read:
        if not block or empty.result is not Result.POSITIVE or empty.possible_members:
            continue
        row, column = parse_well(empty.well) or (0, 0)
        around = {well_name(row + i, column + j) for i in (-1, 0, 1) for j in (-1, 0, 1)}
        samples: dict[int, list[str]] = {}  # By batch.
        for test, other in read:
            if other and (other is block or test.well in around or test.in_cartridge):
                samples.setdefault(other.batch_id, []).extend(other.sample_ids(test.tubes))
        message = (
            f"{empty.id} is positive, although none of its own tubes is in it. Unless a stray tube "
            "explains that, a neighbour may have gone into it, and missed its own well. Retest "
            "those that are negative."
        )
        for batch_id, names in samples.items():
            yield Check("empty_positive", batch_id, empty.id, message, list(dict.fromkeys(names)))


def _carry_over(read: Sequence[TestRef], settings: Settings) -> Iterator[Check]:
    """Notice a weak positive that lies beside a much stronger well."""
    by_well = {parse_well(test.well): test for test, _ in read if test.ct}
    for test, block in read:
        if not (block and test.ct and (weak := _weak_positive_cts(test, settings))):
            continue
        row, column = parse_well(test.well) or (0, 0)
        beside = [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]
        sources = [
            (source_ct, other, target, weak[target])
            for other in (by_well[well] for well in beside if well in by_well)
            for target, source_ct in target_cts(other, settings).items()
            if weak.get(target, 0) - source_ct >= CARRY_OVER_CYCLES
        ]
        if sources:
            source_ct, other, target, ct = min(sources, key=lambda source: source[0])
            remedy = "Retest any member that is only presumed positive"
            message = (
                f"{test.id} in {test.place} is a weak positive ({_ct_in_words(ct, target)}) beside "
                f"{other.well} (Ct {source_ct:.1f}). That may be contamination from its neighbour. "
                f"{remedy if test.pooled else 'Retest the sample'}."
            )
            yield _about("carry_over", block, test, message)


def _weak_positive_cts(test: Test, settings: Settings) -> dict[str, float]:
    """Return the Cts of the analytes that are positive, and weak in every target."""
    cts, panel = target_cts(test, settings), test.panel or {}
    strong = {
        name for target in cts if cts[target] < WEAK_CT for name in analytes_of(target, settings)
    }
    weak = {name for name, result in panel.items() if result is Result.POSITIVE} - strong
    return {
        target: ct for target, ct in cts.items() if weak.intersection(analytes_of(target, settings))
    }


def _late_control(read: Sequence[TestRef], settings: Settings) -> Iterator[Check]:
    """Notice a negative whose internal control is much later than those of the plate's others."""
    cts = {test.id: ct for test, _ in read if (ct := internal_control_ct(test, settings))}
    if len(cts) < _FEWEST_CONTROLS:
        return
    ordered = sorted(cts.values())
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    for test, block in read:
        delay = cts.get(test.id, 0) - median
        if block and test.result is Result.NEGATIVE and delay > LATE_CONTROL_CYCLES:
            message = (
                f"{test.id} in {test.place} is negative, but its internal control is "
                f"{delay:.1f} cycles later than the plate's median. Inhibition may have hidden a "
                f"positive. Retest {_to_retest(test)}."
            )
            yield _about("late_control", block, test, message)


def _many_positives(plate: Plate, read: Sequence[TestRef]) -> Iterator[Check]:
    """Notice a plate with far more positive tests than the samples' risks allow."""
    valid = [(test, block) for test, block in read if block and test.result is not Result.INVALID]
    positives = [(test, block) for test, block in valid if test.result is Result.POSITIVE]
    if len(positives) < _FEWEST_POSITIVES:
        return
    chances, expected = [], 0.0
    for test, block in valid:
        chances.append(_chance_of_positive(block, test))
        expected += chances[-1]
        if expected >= len(positives):  # An ordinary plate ends here, which saves time.
            return
    if _chance_of_at_least(len(positives), chances) >= _UNLIKELY:
        return
    message = (
        f"{len(positives)} of the {len(valid)} tests of {plate.name} are positive, which is far "
        "more than the samples' risks allow. Look for contamination, and check that the results "
        "are those of this run."
    )
    samples: dict[int, list[str]] = {}
    for test, block in valid:  # If the file is another run's, its negatives are wrong too.
        samples.setdefault(block.batch_id, []).extend(block.sample_ids(test.possible_members))
    for batch_id, ids in samples.items():
        yield Check("many_positives", batch_id, None, message, list(dict.fromkeys(ids)))


def _chance_of_positive(block: Block, test: Test) -> float:
    """Return a generous chance that a test is positive, given the results of earlier stages."""
    inside, cleared, positives = set(test.possible_members), set[int](), []
    for other in block.tests.values():
        if other.stage < test.stage:
            if (result := other.result) is Result.NEGATIVE:
                cleared.update(other.members)
            elif result is Result.POSITIVE:
                positives.append(other)
    chance = _chance_of_any(block, inside)
    for other in positives:
        left = set(other.possible_members) - cleared
        if shared := left & inside:
            chance = max(chance, _chance_of_any(block, shared) / _chance_of_any(block, left))
    return chance


def _chance_of_any(block: Block, samples: Iterable[int]) -> float:
    """Return the chance that any of the samples is positive, at a multiple of their risks."""
    chance_of_none = 1.0
    for sample in samples:
        chance_of_none *= 1 - min(_RISK_MULTIPLE * max(block.samples[sample].risk, _LEAST_RISK), 1)
    return 1 - chance_of_none


def _chance_of_at_least(count: int, chances: Sequence[float]) -> float:
    """Return the chance that at least `count` of these independent events happen."""
    exactly = [1.0] + [0.0] * (count - 1)  # The chance of exactly 0, 1, ... events so far.
    for chance in chances:
        exactly = [
            now * (1 - chance) + one_fewer * chance
            for now, one_fewer in zip(exactly, [0.0, *exactly], strict=False)
        ]
    return 1 - sum(exactly)
