"""Match the rows of a results file to tests, and check that the file fits those tests."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from screener.assay.reading import Reading, ResultOrigin, WorklistLine
from screener.domain.block import Block
from screener.domain.ids import PLATE_SHAPES, TEST_ID, normalize_well, parse_well
from screener.domain.plate import Plate, Records, TestRef
from screener.domain.test import Test
from screener.errors import Hint, Message, ScreenerError, prefixed, raise_problems
from screener.text import counted, listed

# This is tried on a sample's name in lower case, with only its letters and digits.
_CONTROL_NAME = re.compile(
    r"(ntc|ptc|nc|pc|blank|empty|water|h2o|std|standard|neg|negative|positive)[0-9]*"
    r"|(neg|pos|notemplate).*(control|ctrl|ctl)[0-9]*"
    r"|pos"  # No digits may follow, since "Pos 1" may be a position.
)
_ID_SEPARATOR = re.compile(r"[\s|]+")
_SPREADSHEET_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?(E\+?[0-9]{1,2})?", re.IGNORECASE)
_SPREADSHEET_DIGITS = 15  # A spreadsheet rounds a number that has more digits than this.
_WRONG_WORKLIST = (
    "The sheet may be half sorted, or from another database or an earlier copy of this one."
)


class Match(NamedTuple):
    """A reading, and the test that it belongs to."""

    ref: TestRef
    reading: Reading


def match_rows(
    records: Records,
    file: str,
    readings: Sequence[Reading],
    *,
    by_hand: bool,
    plate: Plate | None,
    unknown: Callable[[str], str],
) -> tuple[list[Match], list[str]]:
    """Return the readings that belong to a test, and a note on those that belong to none.

    A reading is matched by its test ID or, if `plate` is given, by its well. Raises if a row
    contradicts the plate, or names a test that does not exist. `unknown` is given such a name,
    and returns the message for it.
    """
    by_position = {ref.test.well: ref for ref in records.on_plate(plate.name)} if plate else {}
    matches: list[Match] = []
    unmatched: list[Reading] = []
    problems: list[str] = []
    remarks: list[Match] = []
    for reading in readings:
        named = records.find(reading.name)
        if named and reading.origin is ResultOrigin.REMARK and not by_hand:
            remarks.append(Match(named, reading))
            continue
        ref = named or by_position.get(reading.well)
        # An export may hold other samples, but a name like a test ID is never matched by well.
        if not named and (by_hand or (plate and TEST_ID.fullmatch(reading.name.upper()))):
            problems.append(prefixed(f"row {reading.row}", unknown(reading.name)))
        elif not ref:
            if reading.name or not reading.blank:
                unmatched.append(reading)
        elif plate and by_hand and reading.blank and ref.test.plate != plate.name:
            continue  # One worklist covers all the plates of a stage.
        elif plate and (problem := _placement_problem(ref.test, reading, plate)):
            problems.append(f"row {reading.row}: {problem}")
        else:
            matches.append(Match(ref, reading))
    raise_problems(file, problems)
    if plate and any(map(is_matched_by_well, matches)):
        _check_wells_fit_plate(file, readings, plate)
    in_export = {match.ref.test.id for match in matches}
    matches += [remark for remark in remarks if remark.ref.test.id in in_export]
    return matches, _unmatched_notes(file, unmatched)


def is_matched_by_well(match: Match) -> bool:
    """Return whether the reading was matched by its well, and not by a test ID."""
    return match.reading.name.strip().upper() != match.ref.test.id


def _unmatched_notes(file: str, readings: Sequence[Reading]) -> list[str]:
    """Return a note that lists the readings that matched no test, if there are any."""
    if not readings:
        return []
    labels = dict.fromkeys(
        " ".join(filter(None, (reading.well, reading.name))) or f"row {reading.row}"
        for reading in readings
    )
    return [f"{file}: no test for {counted(len(readings), 'row')}: {listed(labels, 400)}."]


def _placement_problem(test: Test, reading: Reading, plate: Plate) -> str | None:
    """Return a problem if the row does not fit what was issued for that well of the plate."""
    if test.plate != plate.name or reading.well not in ("", test.well):
        return (
            f"{test.id} belongs in {test.plate} {test.well}, not {plate.name} {reading.well}. "
            "Check that the file is of this plate. If the names in the file are right, record it "
            "without naming a plate."
        )
    if test.control or not (reading.control_type or is_control_name(reading.name)):
        return None
    if reading.control_type:
        marked = f"marked as '{reading.control_type}'"
    else:
        marked = f"named '{reading.name}'"
    return (
        f"{reading.well} is {marked}, but {plate.name} has the pool {test.id} there. Check that "
        "the file is of this plate."
    )


def is_control_name(name: str) -> bool:
    """Return whether labs give this name to a control, a standard or an empty well."""
    return bool(_CONTROL_NAME.fullmatch("".join(filter(str.isalnum, name.casefold()))))


def _check_wells_fit_plate(file: str, readings: Sequence[Reading], plate: Plate) -> None:
    """Raise if the file is of a larger plate, whose wells would be matched to the wrong tests."""
    size = plate.settings.plate_size
    rows, columns = PLATE_SHAPES[size]
    for reading in readings:
        row, column = parse_well(reading.well) or (0, 0)
        if row >= rows or column >= columns:
            raise ScreenerError(
                f"{file} has a well {reading.well}, and {plate.name} has only {size} wells. Check "
                "the file, or name its samples by test ID."
            )


def missing_controls_problem(plate: Plate, tests_in_file: Sequence[Test]) -> str | None:
    """Return a problem if an instrument's file lacks a control of the plate.

    A run needs its own controls. Those of an earlier run of the plate say nothing about it.
    """
    missing = {control.id for control in plate.controls} - {test.id for test in tests_in_file}
    if not missing:
        return None
    return Message(
        f"The results of plate {plate.name} cannot count: the file has no result for the "
        f"control {' or '.join(sorted(missing))}. Give the control that name in the run, or name "
        "the plate so that rows are matched by well. If the control was not run, void the plate.",
        Hint(plate=plate.name),
        Hint("void", plate.name, reason="TEXT"),
    )


def worklist_line_problems(ref: TestRef, line: WorklistLine, *, answered: bool) -> Iterator[str]:
    """Yield the ways in which a line of a worklist differs from the test that it names.

    A result for other tubes than the test holds would blame or clear the wrong people. A line
    may lack a tube only if it is not `answered`, which means that its test is getting a result.
    """
    test, block = ref
    plate_differs = line.plate.upper() not in ("", test.plate)
    if plate_differs or normalize_well(line.well) not in ("", test.well):
        position = f"{line.plate} {line.well}".strip()
        yield (
            f"{test.id} is in {test.plate} {test.well}, and its line says {position}. "
            f"{_WRONG_WORKLIST}"
        )
    if not block:
        return  # A control holds no samples.

    on_line, other_ids = _samples_in_cell(block, test, line.samples)
    size = len(test.members) if line.pool_size is None else line.pool_size
    if other_ids or (not line.samples and size > len(test.issued)):
        issued = listed(block.sample_ids(test.issued), 4)
        found = listed(other_ids, 4) or counted(size, "tube")
        yield f"{test.id} is for {issued}, and its line lists {found}. {_WRONG_WORKLIST}"
    elif answered and test.panel is None:
        missing = [number for number in test.members if on_line and number not in on_line]
        if missing or size < len(test.members):
            yield Message(
                f"{test.id} holds {len(test.members)}, and its line lacks "
                f"{listed(block.sample_ids(missing)) or 'a tube'}. If the tube was left out, say "
                "so when you record the result, or withdraw it if it is gone. If it went in, put "
                "it back on the line.",
                Hint(without="SAMPLE"),
                Hint("withdraw", "SAMPLE", reason="TEXT"),
            )


def _samples_in_cell(block: Block, test: Test, cell: str) -> tuple[set[int], list[str]]:
    """Return the numbers of the test's samples that a cell names, and the cell's other words."""
    if not cell:
        return set(), []
    words_left = _count_words(cell)
    words_of_id = {number: _count_words(block.samples[number].id) for number in test.issued}
    found = set()
    # An ID may contain spaces, so "A 1" must be tried before "A".
    for number in sorted(words_of_id, key=lambda number: -words_of_id[number].total()):
        if words_of_id[number] <= words_left:
            words_left -= words_of_id[number]
            found.add(number)
    if not found:
        found = {n for n in test.members if _is_id_as_number(block.samples[n].id, cell)}
        if len(found) == 1:
            return found, []
    return found, list(words_left)


def _count_words(text: str) -> Counter[str]:
    """Return how often each word occurs in a sample's ID or in a list of IDs."""
    return Counter(filter(None, _ID_SEPARATOR.split(text)))


def _is_id_as_number(sample_id: str, cell: str) -> bool:
    """Return whether the cell is this ID after a spreadsheet has turned it into a number.

    A spreadsheet drops leading zeros, and may round the number or write it as 1.23E+11.
    """
    if not (_SPREADSHEET_NUMBER.fullmatch(sample_id) and _SPREADSHEET_NUMBER.fullmatch(cell)):
        return False
    mantissa, has_exponent, _ = cell.upper().partition("E")
    if has_exponent:
        tolerance = 10.0 ** min(0, 2 - len(mantissa))
    else:
        tolerance = 1e-14 if len(sample_id) > _SPREADSHEET_DIGITS else 0.0
    id_number, cell_number = (float(text.replace(",", ".")) for text in (sample_id, cell))
    return math.isclose(id_number, cell_number, rel_tol=tolerance)
