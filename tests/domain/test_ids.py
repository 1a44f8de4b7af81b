"""The IDs of tests, and the names of wells."""

from itertools import islice

import pytest

from screener.domain import ids

DIGEST = "ab" * 32


@pytest.mark.parametrize("digits", ["7", "42", "1308", "90517"])
def test_one_wrong_digit_or_two_swapped_neighbours_change_the_check_letters(digits):
    slips = {digits[:i] + new + digits[i + 1 :] for i in range(len(digits)) for new in "0123456789"}
    slips |= {
        digits[:i] + digits[i + 1] + digits[i] + digits[i + 2 :] for i in range(len(digits) - 1)
    }
    right = ids.new_test_id(int(digits), DIGEST)
    assert ids.TEST_ID.fullmatch(right)[1] == digits
    for slip in slips - {digits}:
        assert ids.new_test_id(int(slip), DIGEST)[-2:] != right[-2:]


def test_the_check_letters_depend_on_the_plan():
    assert ids.new_test_id(1, DIGEST) != ids.new_test_id(1, "cd" * 32)


@pytest.mark.parametrize(
    "text, place, name",
    [
        ("A1", (0, 0), "A1"),
        (" b03 ", (1, 2), "B3"),
        ("P:24", (15, 23), "P24"),
        ("A0", None, "A0"),
        ("NTC", None, "NTC"),
    ],
)
def test_a_well_is_read_in_any_spelling_and_other_text_is_kept(text, place, name):
    assert (ids.parse_well(text), ids.normalize_well(text)) == (place, name)


def test_wells_go_down_the_columns_and_then_on_to_the_next_plate():
    wells = list(islice(ids.free_wells(3, 96, controls=False), 97))
    assert [wells[i] for i in (0, 1, 8, 95, 96)] == [
        (3, "A1"),
        (3, "B1"),
        (3, "A2"),
        (3, "H12"),
        (4, "A1"),
    ]


@pytest.mark.parametrize("size, negative, positive", [(96, "G12", "H12"), (384, "O24", "P24")])
def test_the_controls_take_the_last_two_wells_and_no_test_does(size, negative, positive):
    assert [(test.id, test.well, test.control) for test in ids.control_tests("PL1", size, 1)] == [
        ("PL1-NEG", negative, "negative"),
        ("PL1-POS", positive, "positive"),
    ]
    wells = {well for _, well in islice(ids.free_wells(1, size, controls=True), 2 * size)}
    assert len(wells) == size - 2 and wells.isdisjoint([negative, positive])
