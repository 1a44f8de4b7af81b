"""Test IDs, plates and wells."""

import re
from collections.abc import Iterator
from itertools import count

from screener.domain.test import Test
from screener.panel import Result

PLATE_SHAPES = {96: (8, 12), 384: (16, 24)}
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"  # no vowels, so no words and no I or O
_WELL = re.compile(r"([A-Z])[ :-]?0*([1-9][0-9]?)")
TEST_ID = re.compile(rf"T([0-9]+)[{_LETTERS}]{{2}}")


def new_test_id(number: int, plan_digest: str) -> str:
    """T, a serial number and two check letters.

    One wrong or two swapped digits never give another test's ID in the batch, and the salt
    keeps a file that was made for another database from matching here.
    """
    check = (number * 173 + int(plan_digest[:8], 16)) % 397
    return f"T{number}{_LETTERS[check // 20]}{_LETTERS[check % 20]}"


def parse_well(text: str) -> tuple[int, int] | None:
    """Row and column, from 0. A1 and a01 are the same well."""
    match = _WELL.fullmatch(text.strip().upper())
    return (ord(match[1]) - ord("A"), int(match[2]) - 1) if match else None


def well_name(row: int, column: int) -> str:
    return f"{chr(ord('A') + row)}{column + 1}"


def normalize_well(text: str) -> str:
    """A01 as A1. Any other position stays as it is."""
    return well_name(*place) if (place := parse_well(text)) else text


def _wells(plate_size: int) -> list[str]:
    rows, columns = PLATE_SHAPES[plate_size]
    return [well_name(row, column) for column in range(columns) for row in range(rows)]


def free_wells(first_plate: int, plate_size: int, controls: bool) -> Iterator[tuple[int, str]]:
    """Plate number and well for each test in turn: down the columns, as pipettes and robots go."""
    wells = _wells(plate_size)[: -2 if controls else None]
    return ((number, well) for number in count(first_plate) for well in wells)


def plate_name(number: int) -> str:
    return f"PL{number}"


def control_tests(plate: str, plate_size: int, stage: int) -> list[Test]:
    """In the last two wells, far from the first samples."""
    negative, positive = _wells(plate_size)[-2:]
    return [
        Test(f"{plate}-NEG", stage, "", (), plate, negative, control=Result.NEGATIVE),
        Test(f"{plate}-POS", stage, "", (), plate, positive, control=Result.POSITIVE),
    ]
