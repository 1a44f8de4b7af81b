"""Apply what a person says about the tubes when they give results."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from screener.domain.block import Block
from screener.domain.events import Event
from screener.domain.ids import serial_number
from screener.domain.membership import said_in, state_membership
from screener.domain.plate import Records
from screener.domain.test import Membership, SampleRef, Test, TestState
from screener.domain.tubes import open_own_test, request_own_test
from screener.errors import Hint, Message, ScreenerError
from screener.text import listed

BlockTest = tuple[Test, Block]


class TubeStatements(NamedTuple):
    """What a command says about tubes. Each is named by its sample ID, or as TEST:SAMPLE."""

    with_: Collection[str] = ()  # These went in, even if they were issued for another test.
    without: Collection[str] = ()  # These did not go in.
    as_issued: bool = False  # Every unsure or unscanned tube went in.
    went_in: Collection[str] = ()  # These went in, if they are unscanned. Others are ignored.


class AppliedStatements(NamedTuple):
    """What `apply_statements` did."""

    events: list[Event]
    was_pooled: dict[str, bool]  # For each test whose tubes changed: whether it was a pool before.
    not_scanned: dict[str, list[str]]  # By test: tubes that lack a scan, and are said to be in.
    assumed_in: list[str]  # The tubes that `as_issued` counts as in, each with its test.
    notes: list[str]


def unscanned_tubes(records: Records, test: Test, block: Block) -> tuple[int, ...]:
    """Return the tubes that should have been scanned into a test without a result, and were not."""
    expected = block.settings.require_scans or records.plate(test.plate).has_scans
    return test.tubes_that_are(Membership.IN_BY_ISSUE) if expected and not test.panel else ()


def apply_statements(
    records: Records, tests: Sequence[BlockTest], said: TubeStatements, reason: str | None
) -> AppliedStatements:
    """Apply the statements to the tests that the command answers.

    This comes before their results are judged, because a test's tubes decide its cut-off.
    """
    applied = AppliedStatements([], {}, {}, [], [])
    if not any(said):
        return applied
    named_in = [_resolve(name.strip(), tests, going_in=True) for name in said.with_]
    applied.notes.extend(_check_unnamed_tests(records, tests, said.with_, named_in))
    named_out = [_resolve(name.strip(), tests, going_in=False) for name in said.without]
    for test_id, sample_id in set(named_in).intersection(named_out):
        raise ScreenerError(
            f"{sample_id} is said to be both in and out of {test_id}. If it went into another "
            "well, name that well's test.",
            Hint(with_=f"TEST:{sample_id}", without=sample_id),
        )
    new_strays, kept_out = [], []
    for test, block in tests:
        going_in = [sample_id for test_id, sample_id in named_in if test_id == test.id]
        going_out = [sample_id for test_id, sample_id in named_out if test_id == test.id]
        numbers = {block.samples[sample].id: sample for sample in test.tubes}
        unscanned = unscanned_tubes(records, test, block)
        statements = {}
        for sample_id, sample in numbers.items():
            is_stray_elsewhere = any(name == sample_id for _, name in named_in)
            if sample_id in going_out:
                statements[sample] = Membership.OUT
            elif sample_id in going_in or (
                sample in unscanned and _names(said.went_in, test, sample_id)
            ):
                statements[sample] = said_in(test, sample)
            elif said.as_issued and not is_stray_elsewhere:
                if sample in test.unsure or sample in unscanned:
                    statements[sample] = Membership.IN_BY_WORD
                    applied.assumed_in.append(f"{sample_id} ({test.id})")
                elif test.tubes[sample] is Membership.OUT:
                    kept_out.append(f"{sample_id} ({test.id})")
        strays = {name: ref for name, ref in test.strays.items() if name not in going_out}
        for sample_id in going_in:
            if sample_id not in numbers and sample_id not in strays:
                found = _find_strays(records, test, block, sample_id, applied.notes)
                stray_block, stray = found[0]
                strays[sample_id] = SampleRef(stray_block.batch_id, stray_block.number, stray)
                new_strays += [(*each, test, block) for each in found]
        if vouched := [n for n in unscanned if statements.get(n) is Membership.IN_BY_WORD]:
            applied.not_scanned[test.id] = block.sample_ids(vouched)
        was_pooled = test.pooled
        if changes := state_membership(block, test, statements, reason, strays):
            applied.events.extend(changes)
            applied.was_pooled[test.id] = was_pooled
    for stray_block, stray, host, host_block in new_strays:
        applied.events.extend(_follow_up_stray(stray_block, stray, host, host_block, named_in))
    for host, block in {host.id: (host, block) for _, _, host, block in new_strays}.values():
        if host.size > (limit := block.settings.max_pool_size or host.size):
            applied.notes.append(
                f"{host.id} now holds {host.size} samples, and the lab's largest pool is {limit}. "
                "If it is negative, consider a retest of its samples."
            )
    applied.notes.extend(_notes(applied.assumed_in, kept_out))
    return applied


def _check_unnamed_tests(
    records: Records,
    tests: Sequence[BlockTest],
    names: Collection[str],
    named_in: Sequence[tuple[str, str]],
) -> Iterator[str]:
    """Say which of several tests a tube is taken to be in, where the person has not named one.

    If that says nothing new of any tube, they must mean another test.
    """
    by_id = {test.id: (test, block) for test, block in tests}
    unnamed = [pair for name, pair in zip(names, named_in, strict=True) if name.strip() == pair[1]]
    if len(tests) == 1 or not unnamed:
        return

    def is_news(test_id: str, sample_id: str) -> bool:
        test, block = by_id[test_id]
        in_doubt = {*test.tubes}.difference(test.members)
        return sample_id in block.sample_ids(in_doubt.union(unscanned_tubes(records, test, block)))

    if len(unnamed) == len(names) and not any(is_news(*pair) for pair in unnamed):
        test_id, sample_id = unnamed[0]
        raise ScreenerError(
            f"{sample_id} counts as in {test_id} already. If it went into another test by "
            "mistake, name that test.",
            Hint(with_=f"TEST:{sample_id}"),
        )
    places = listed((f"{sample_id} ({test_id})" for test_id, sample_id in unnamed), 50)
    yield f"Taken to be in the test that it was issued for: {places}."


def _names(names: Collection[str], test: Test, sample_id: str) -> bool:
    """Return whether the sample is among the names, by its ID alone or as TEST:SAMPLE."""
    prefixes = "", f"{test.id}:", f"{test.id.lower()}:"
    return any(f"{prefix}{sample_id}" in names for prefix in prefixes)


def _resolve(name: str, tests: Sequence[BlockTest], *, going_in: bool) -> tuple[str, str]:
    """Return the test ID and the sample ID that SAMPLE or TEST:SAMPLE means."""
    found = [
        (test.id, sample_id)
        for test, block in tests
        for sample_id in [*block.sample_ids(test.tubes), *test.strays]
        if _names([name], test, sample_id)
    ]
    if len(found) > 1:
        example = f"{found[0][0]}:{name}"
        raise ScreenerError(
            f"{name} is listed in tests {listed(test_id for test_id, _ in found)}. Name each test "
            f"that it {'went into' if going_in else 'missed'}.",
            Hint(with_=example) if going_in else Hint(without=example),
        )
    if found:
        return found[0]
    if not going_in:
        raise ScreenerError(
            f"{name} is said to have been left out, but it is in none of these tests. Check the "
            "ID, and give the result of the test that it was meant for."
        )
    test_id, _, sample_id = name.partition(":")
    if sample_id and any(test.id == test_id.upper() for test, _ in tests):
        return test_id.upper(), sample_id
    if len(tests) == 1:
        return tests[0][0].id, name
    raise ScreenerError(
        f"{name} is listed in none of these tests. If it went into one of their wells by mistake, "
        "name that test too. If that was a control's well, void the plate.",
        Hint(with_="TEST:SAMPLE"),
    )


def _find_strays(
    records: Records, host: Test, block: Block, sample_id: str, notes: list[str]
) -> list[tuple[Block, int]]:
    """Return the sample whose tube went into `host`.

    If that could be of several batches, the likeliest is followed by all that were at hand too.
    """
    if not (samples := records.samples_with_id(sample_id, host.plate)):
        raise ScreenerError(
            f"There is no sample '{sample_id}' in any batch, so it cannot be added to {host.id}. "
            "Check the ID."
        )

    def is_on_plate(other: Block, sample: int) -> bool:
        return any(test.plate == host.plate for test in other.tests_issued_for(sample))

    likeliest = max(samples, key=lambda s: (is_on_plate(*s), s[0].batch_id == block.batch_id))
    others = [
        each
        for each in samples
        if each[0] is not likeliest[0] and (is_on_plate(*each) or _is_in_work(*each))
    ]
    if len(samples) > 1:
        notes.append(
            f"Several batches have the ID {sample_id}. The tube is taken for that of the nearest "
            "or newest, and any other that is on this plate or still in work is tested again too. "
            "If it may be yet another's, ask for a retest of that."
        )
    return [likeliest, *others]


def _is_in_work(block: Block, sample: int) -> bool:
    """Return whether the sample has been in a test, and may have been on the bench lately."""
    is_settled = sample in block.released and block.calls[sample] == block.released[sample]
    is_wanted = sample in block.retests or sample in block.samples_in_progress()
    return bool(block.tests) and (is_wanted or not is_settled)


def _follow_up_stray(
    block: Block, sample: int, host: Test, host_block: Block, named_in: Collection[tuple[str, str]]
) -> Iterator[Event]:
    """Make a stray tube unsure in the test that it was meant for, and give it a test of its own.

    It stays in that test only if the same command names it there too.
    """
    reason = f"it went into {host.id} by mistake"
    for test in _meant_for(block, sample, host, same_batch=block.batch_id == host_block.batch_id):
        if sample in test.members and (test.id, block.samples[sample].id) not in named_in:
            yield from state_membership(block, test, {sample: Membership.UNSURE}, reason)
    if not open_own_test(block, sample):
        yield request_own_test(block, sample, reason)


def _meant_for(block: Block, sample: int, host: Test, *, same_batch: bool) -> list[Test]:
    """Return each test that a tube may have been meant for when it went into `host`."""
    issued = block.tests_issued_for(sample)
    if host.in_cartridge:  # Cartridges of several stages run side by side.
        return issued
    if stages := {test.stage for test in issued if test.plate == host.plate}:
        return [test for test in issued if test.stage in stages]
    # The slip may be reported late, so any stage counts that was not over when `host` was issued.
    before = [test.stage for test in issued if serial_number(test.id) < serial_number(host.id)]
    first = host.stage if same_batch else max(before, default=0)
    return [test for test in issued if test.stage >= first or test.state is TestState.OPEN]


def _notes(assumed_in: Sequence[str], kept_out: Sequence[str]) -> Iterator[str]:
    if assumed_in:
        yield f"Counted as in, without a scan or a word on each: {listed(assumed_in, 400)}."
    if kept_out:
        yield Message(
            f"Said earlier to be out, and still out: {listed(kept_out, 400)}. If one of them did "
            "go in, name it.",
            Hint("correct", "TEST=RESULT", with_="SAMPLE", reason="TEXT"),
        )
