"""Match the rows of a results file to tests, and check that the file fits them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from screener.assay.reading import Line, Reading
from screener.domain.block import Block
from screener.domain.ids import PLATE_SHAPES, TEST_ID, normalize_well, parse_well
from screener.domain.plate import Plate, Records, TestRef
from screener.domain.test import Test
from screener.errors import ScreenerError, raise_problems
from screener.text import counted, listed

_CONTROL_NAME = re.compile(
    r"(ntc|ptc|nc|pc|blank|empty|water|h2o|std|standard|neg|negative|positive)[0-9]*"
    r"|(neg|pos|notemplate).*(control|ctrl|ctl)[0-9]*"
    r"|pos"  # 'Pos 1' may be a position
)
_BETWEEN_IDS = re.compile(r"[\s|]+")
_AS_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?(E\+?[0-9]{1,2})?", re.IGNORECASE)


class Match(NamedTuple):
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
    """By test ID; and by well, if the plate is named. Gives notes on the rows that are left."""
    wells = {ref.test.well: ref for ref in records.on_plate(plate.name)} if plate else {}
    matches, unmatched, faults = [], [], []
    for reading in readings:
        named, in_well = records.find(reading.name), wells.get(reading.well)
        ref = named or in_well
        if not named and (by_hand or (plate and TEST_ID.fullmatch(reading.name.upper()))):
            faults.append(f"row {reading.row}: {unknown(reading.name)}")
        elif not ref:
            if reading.name or not reading.blank:
                unmatched.append(reading)
        elif plate and by_hand and reading.blank and ref.test.plate != plate.name:
            continue  # one worklist covers all plates of a stage
        elif plate and (fault := _misplaced(ref.test, reading, plate)):
            faults.append(f"row {reading.row}: {fault}")
        else:
            matches.append(Match(ref, reading))
    raise_problems(file, faults)
    if plate and any(by_well(match) for match in matches):
        _refuse_larger_plate(file, readings, plate)
    rows = dict.fromkeys(
        " ".join(filter(None, (r.well, r.name))) or f"row {r.row}" for r in unmatched
    )
    note = f"{file}: no test for {counted(len(unmatched), 'row')}: {listed(rows, 400)}."
    return matches, [note] if unmatched else []


def by_well(match: Match) -> bool:
    return match.reading.name.strip().upper() != match.ref.test.id


def _misplaced(test: Test, reading: Reading, plate: Plate) -> str | None:
    if test.plate != plate.name or reading.well not in ("", test.well):
        return (
            f"{test.id} belongs in {test.plate} {test.well}, not {plate.name} {reading.well}. "
            "Check the file and --plate. If the names in the file are right, leave --plate out."
        )
    plain_name = "".join(filter(str.isalnum, reading.name.casefold()))
    if not test.control and (reading.role or _CONTROL_NAME.fullmatch(plain_name)):
        how = f"typed as '{reading.role}'" if reading.role else f"named '{reading.name}'"
        return (
            f"{reading.well} is {how}, but {plate.name} has the pool {test.id} there. Check the "
            "file and --plate."
        )
    return None


def _refuse_larger_plate(file: str, readings: Sequence[Reading], plate: Plate) -> None:
    size = plate.settings.plate_size
    rows, columns = PLATE_SHAPES[size]
    for reading in readings:
        row, column = parse_well(reading.well) or (0, 0)
        if row >= rows or column >= columns:
            raise ScreenerError(
                f"{file} has a well {reading.well}, and {plate.name} has only {size} wells. Check "
                "the file, or name its samples by test ID."
            )


def missing_controls(plate: Plate, read: Sequence[Test]) -> str | None:
    """An instrument's run is vouched for by its own controls, not by those of an earlier run."""
    if missing := sorted({c.id for c in plate.controls} - {test.id for test in read}):
        return (
            f"The results of plate {plate.name} cannot count: the file has no result for the "
            f"control {' or '.join(missing)}. Name it so in the run, or match by well with "
            f"--plate {plate.name}. If it was not run, use 'screener void {plate.name}'."
        )
    return None


def line_faults(ref: TestRef, line: Line, *, answered: bool) -> Iterator[str]:
    """A result for other tubes than the test holds would blame or clear the wrong people.

    Unless the line is `answered`, now or by --rest, it only has to belong to its test.
    """
    test, block = ref
    stale = "The sheet may be half sorted, or from another database or an earlier copy of this one."
    if line.plate.upper() not in ("", test.plate) or normalize_well(line.well) not in (
        "",
        test.well,
    ):
        where = f"{line.plate} {line.well}".strip()
        yield f"{test.id} is in {test.plate} {test.well}, and its line says {where}. {stale}"
    if not block:
        return
    on_line, strangers = _on_line(block, test, line.samples) if line.samples else (None, [])
    size = len(test.members) if line.pool_size is None else line.pool_size
    if strangers or (on_line is None and size > len(test.issued)):
        holds = listed(block.sample_ids(test.issued), 4)
        lists = listed(strangers, 4) or counted(size, "tube")
        yield f"{test.id} is for {holds}, and its line lists {lists}. {stale}"
    elif answered and test.panel is None:
        struck = block.sample_ids(n for n in test.members if on_line and n not in on_line)
        if struck or size < len(test.members):
            yield (
                f"{test.id} holds {len(test.members)}, and its line lacks "
                f"{listed(struck) or 'a tube'}. Name a tube that was left out with --without, or "
                "run 'screener withdraw' if it is gone. If it went in, put it back on the line."
            )


def _on_line(block: Block, test: Test, cell: str) -> tuple[set[int], list[str]]:
    """The test's samples that a worklist's cell names, and the words in it that are left over."""
    words, found = Counter(filter(None, _BETWEEN_IDS.split(cell))), set()
    ids = {n: Counter(filter(None, _BETWEEN_IDS.split(block.samples[n].id))) for n in test.issued}
    for number in sorted(ids, key=lambda n: -ids[n].total()):  # 'A 1' before 'A'
        if ids[number] <= words:
            words -= ids[number]
            found.add(number)
    if not found:
        found = {n for n in test.members if _retyped(block.samples[n].id, cell)}
        if len(found) == 1:
            return found, []
    return found, list(words)


def _retyped(sample_id: str, cell: str) -> bool:
    """A spreadsheet takes a lone barcode for a number: it drops zeros, and may round it."""
    if not (_AS_NUMBER.fullmatch(sample_id) and _AS_NUMBER.fullmatch(cell)):
        return False
    digits, mark, _ = cell.upper().partition("E")
    tolerance = 10.0 ** min(0, 2 - len(digits)) if mark else 1e-14 * (len(sample_id) > 15)
    one, other = (float(text.replace(",", ".")) for text in (sample_id, cell))
    return math.isclose(one, other, rel_tol=tolerance)
