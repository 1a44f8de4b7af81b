"""Refuse an export in which a row that names no test may belong to one."""

import re
from collections.abc import Callable, Iterator, Sequence

from screener.assay.reading import Reading, Severity
from screener.assay.signal import shows_signal
from screener.domain.ids import TEST_ID, normalize_well
from screener.panel import Result
from screener.settings import Settings

_WORD = re.compile(r"[^\W_]+")


def unnamed_row_problems(
    readings: Sequence[Reading],
    settings: Settings,
    is_test: Callable[[str], object],
    *,
    by_well: bool,
) -> Iterator[str]:
    """Yield a problem for each positive or doubtful row that would be matched to no test.

    Such a row may be a second target or a replicate of a test. If `by_well` is set, a row that
    has a well is matched by it.
    """
    unplaced = [
        row
        for row in readings
        if not (by_well and row.well) and (shows_signal(row, settings) or _is_doubtful(row))
    ]
    if not unplaced:
        return
    tests = {name for name in {row.name for row in readings} if name and is_test(name)}
    if not tests:
        return  # Nothing can be recorded from this file.
    wells_of_tests = {row.well for row in readings if row.name in tests}
    labs_own = {normalize_well(name).casefold() for name in settings.other_wells}

    for row in unplaced:
        if row.name in tests or not labs_own.isdisjoint([row.well.casefold(), row.name.casefold()]):
            continue
        if row.control_type and not (row.well and row.well in wells_of_tests):
            continue
        words = _WORD.findall(row.name.upper())
        start = f"row {row.row} is not negative, and"
        if similar := [word for word in words if TEST_ID.fullmatch(word) and is_test(word)]:
            yield (
                f"{start} its name '{row.name}' may mean {similar[0]}. Give it that test's ID, "
                "or a name without it."
            )
        elif not words and (not row.well or row.well in wells_of_tests):
            yield (
                f"{start} it names no test. Write its test's ID in it. If a name holds for the "
                "rows below it, put 'name_holds_below: true' under 'result_format' in the config."
            )
        elif not words and shows_signal(row, settings):
            yield (
                f"{start} it has no name. Name it, or name the plate so that rows are matched by "
                f"well. If {row.well} holds no test, list it under 'other_wells' in the config."
            )


def _is_doubtful(reading: Reading) -> bool:
    """Return whether the row is invalid, or has a flag that would stop a negative."""
    harmless = Severity.ROUTINE, Severity.TARGET_ABSENT
    has_flag = any(flag.severity not in harmless for flag in reading.flags)
    return has_flag or reading.result is Result.INVALID
