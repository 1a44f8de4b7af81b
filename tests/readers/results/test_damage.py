"""Whatever happens to one cell of a positive row, the test is never negative."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from screener import ScreenerError, Settings
from screener.assay.run import TestReadings, judge_run
from screener.readers.results.description import packaged_format, packaged_names
from shapes import CT, MAPPED, MAPPING, SHAPES, WORKLIST
from support import read_results

ALL_SHAPES = SHAPES | {"worklist": WORKLIST, "mapped": MAPPED}
RULE = Settings().updated({"assay": {"targets": ["V"], "ct_cutoff": 37}, "result_columns": MAPPING})
TESTS = [(f"T{n}", f"A{n}", {"V": n == 2}) for n in (1, 2, 3)]
SPREADSHEET_JUNK = ["#N/A", "#VALUE!", "###", "=A1", "27-Mar", "27/03/2026", "45743", "2.73E+04"]
ODD_NUMBERS = ["0", "0.0", "-1", "-1.00", "1", "2731", "27310", "27,310.5", "1e999", "inf", "nan"]
DAMAGED_VALUES = ["27.31.", "<27", ">40", "Not", "V NOT", "neg?", "Undeterm", "Negative Control"]
PLACEHOLDERS = ["", " ", "?", "-", "--", "N/A", "NA", "None", "null", "not done", "pending"]
OTHER_COLUMNS = ["FALSE", "TRUE", "Y", "N", "no", "V", "IC"]
STRUCTURE = ["[end]", "RESULT TABLE", '"', "\n", "\t", "a;b", ";"]
NEGATIVES = ["Undetermined", "Negative", "NaN", "NEG"]
JUNK = [
    *SPREADSHEET_JUNK,
    *ODD_NUMBERS,
    *DAMAGED_VALUES,
    *PLACEHOLDERS,
    *OTHER_COLUMNS,
    *STRUCTURE,
    *NEGATIVES,
]


def results(text):
    """Return the second test's results, when it is found by its name and by its well."""
    Path("run.csv").write_text(text, encoding="utf-8")
    found = []
    try:
        file = read_results("run.csv", RULE)
    except ScreenerError:
        return found
    for rows in (
        [row for row in file.readings if row.name == "T2"],
        [row for row in file.readings if row.well == "A2"],
    ):
        if not all(row.blank for row in rows):
            others = [[r for r in file.readings if r.name == f"T{n}"] for n in (1, 3)]
            tests = [TestReadings("T", True, None, file.by_hand, r) for r in (rows, *others) if r]
            try:
                found.append(judge_run(tests, RULE)[0][0].result)
            except ScreenerError:
                continue
    return found


def cell_positions(shape):
    """Return the line and column of each cell that belongs to the positive test."""
    start, end = (len(shape.lines(TESTS[:n])) for n in (1, 2))
    lines = shape.lines(TESTS)
    return [(at, n) for at in range(start, end) for n in range(lines[at].count(";") + 1)]


def became_real_negative(shape, old, new):
    """Return whether the damage turned the value itself into a real negative or a late Ct."""

    def bare(text):
        return re.sub(r"[\s_]|(?<=[a-z])[-.]", "", text.casefold())

    if shape.positive not in old:
        return False
    new = new.split(";")[0].split("\n")[0].strip("\"' \t\r\xa0\u200b\ufeff")
    late = re.fullmatch(r"\+?[0-9]*[.,]?[0-9]*", new) and new.strip("+.,")
    if late and 37 < float(new.replace(",", ".")) <= 60:
        return True
    return bare(new) in [bare(prefix + word) for word in shape.negatives for prefix in ("", "V ")]


def assert_not_negative(shape, place, damage):
    lines = [line.split(";") for line in shape.lines(TESTS)]
    at, n = place
    old = lines[at][n]
    lines[at][n] = new = damage(old)
    text = "".join(";".join(cells) + "\n" for cells in lines)
    assert became_real_negative(shape, old, new) or "negative" not in results(text), (old, new)


def test_every_packaged_format_has_a_shape():
    assert list(SHAPES) == packaged_names()


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_undamaged_it_is_positive_and_its_neighbour_would_be_negative(name):
    assert set(results(ALL_SHAPES[name].text(TESTS))) == {"positive"}
    assert name not in SHAPES or read_results("run.csv").format is packaged_format(name)
    assert set(results(ALL_SHAPES[name].text([(n, w, {"V": False}) for n, w, _ in TESTS]))) == {
        "negative"
    }


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_no_known_kind_of_junk_gives_a_negative(name):
    for place in cell_positions(ALL_SHAPES[name]):
        for junk in JUNK:
            assert_not_negative(ALL_SHAPES[name], place, lambda _, junk=junk: junk)


@pytest.mark.parametrize("name", ALL_SHAPES)
@settings(max_examples=60)
@given(data=st.data())
def test_no_edit_of_a_cell_gives_a_negative(name, data):
    def damage(cell):
        start = data.draw(st.integers(0, len(cell)))
        end = data.draw(st.integers(start, len(cell)))
        new = st.sampled_from(JUNK) | st.text(st.characters(codec="utf-8"), max_size=4)
        return cell[:start] + data.draw(new) + cell[end:]

    assert_not_negative(
        ALL_SHAPES[name], data.draw(st.sampled_from(cell_positions(ALL_SHAPES[name]))), damage
    )


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_a_file_that_breaks_off_in_the_row_gives_no_negative(name):
    start, text = len(ALL_SHAPES[name].text(TESTS[:1])), ALL_SHAPES[name].text(TESTS[:2])
    assert [end for end in range(start, len(text)) if "negative" in results(text[:end])] == []


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_a_lost_cell_gives_no_negative(name):
    for at, n in cell_positions(ALL_SHAPES[name]):
        lines = [line.split(";") for line in ALL_SHAPES[name].lines(TESTS)]
        if lines[at].pop(n) == CT and lines[at][n:] == [""] and "" in ALL_SHAPES[name].negatives:
            continue  # This leaves an empty Ct, which is how this format writes a negative.
        assert "negative" not in results("".join(";".join(cells) + "\n" for cells in lines)), n
