"""The IDs of tests, and the names of plates and wells."""

import re
from collections.abc import Iterator
from itertools import count

from screener.domain.test import Test
from screener.panel import Result

PLATE_SHAPES = {96: (8, 12), 384: (16, 24)}
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"  # Without vowels, no ID spells a word or has an I or O.
_WELL = re.compile(r"([A-Z])[ :-]?0*([1-9][0-9]?)")
TEST_ID = re.compile(rf"T([0-9]+)[{_LETTERS}]{{2}}")


def new_test_id(number: int, plan_digest: str) -> str:
    """Return a test's ID: T, its serial number and two check letters.

    One wrong digit, or two swapped ones, never give the ID of another test in the batch. The
    letters also depend on the plan, so a file that was made for another database does not match.
    """
    check = (number * 173 + int(plan_digest[:8], 16)) % 397
    return f"T{number}{_LETTERS[check // 20]}{_LETTERS[check % 20]}"


def serial_number(test_id: str) -> int:
    """Return the number in a test's ID, which rises with each test that is issued."""
    return int(match[1]) if (match := TEST_ID.fullmatch(test_id)) else 0


def parse_well(text: str) -> tuple[int, int] | None:
    """Return a well's row and column, counted from 0, or None. A1 and a01 are the same well."""
    match = _WELL.fullmatch(text.strip().upper())
    return (ord(match[1]) - ord("A"), int(match[2]) - 1) if match else None


def well_name(row: int, column: int) -> str:
    """Return the name, such as B3, of the well in this row and column, counted from 0."""
    return f"{chr(ord('A') + row)}{column + 1}"


def normalize_well(text: str) -> str:
    """Return A01 as A1. Text that is not a well is returned as it is."""
    return well_name(*place) if (place := parse_well(text)) else text


def wells_in_order(plate_size: int) -> list[str]:
    rows, columns = PLATE_SHAPES[plate_size]
    return [well_name(row, column) for column in range(columns) for row in range(rows)]


def free_wells(first_plate: int, plate_size: int, controls: bool) -> Iterator[tuple[int, str]]:
    """Yield a plate number and a well for each test. They go down the columns, as pipettes do."""
    wells = wells_in_order(plate_size)[: -2 if controls else None]
    return ((number, well) for number in count(first_plate) for well in wells)


def plate_name(number: int) -> str:
    return f"PL{number}"


def control_tests(plate: str, plate_size: int, stage: int) -> list[Test]:
    """Return a plate's two controls. They take its last wells, far from the first samples."""
    negative, positive = wells_in_order(plate_size)[-2:]
    return [
        Test(f"{plate}-NEG", stage, "", (), plate, negative, control=Result.NEGATIVE),
        Test(f"{plate}-POS", stage, "", (), plate, positive, control=Result.POSITIVE),
    ]
