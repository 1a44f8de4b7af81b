"""Test lists of IDs without a header, and files in memory. All data is synthetic."""

import pytest
import xlsxwriter

from screener import ScreenerError, Settings, read_manifest
from screener.files.source import Source
from screener.readers.manifests.bare_lists import UnclearFirstLineError

REGISTER = ["0410/26", "0411/26", "0412/26"]


def ids(*texts, **options):
    files = [Source.of(f"list{number}.txt", text.encode()) for number, text in enumerate(texts)]
    return [s.id for s in read_manifest(files, Settings(prevalence=0.02), **options).samples]


@pytest.mark.parametrize(
    "lines",
    [
        REGISTER,
        ["0071", "0072"],
        ["S1", "S2", "S3"],
        ["S9", "S10", "S11"],
        ["999/26", "1000/26"],
        ["TB 41", "tb 42", "VL-7", "TB 43"],
        ["AB1234", "CD5678", "EF9012"],
    ],
)
def test_a_first_line_with_the_shape_of_the_others_is_an_id(lines):
    assert ids("\n".join(lines)) == lines


@pytest.mark.parametrize("line", ["{}\r\n", " {} \n\n", "{};\n;\n", "\t{}\r", '"{}"\n'])
@pytest.mark.parametrize("start", ["", "\ufeff", "sep=;\n"])
def test_the_way_a_list_is_saved_does_not_matter(start, line):
    assert ids(start + "".join(map(line.format, REGISTER))) == REGISTER


def test_a_workbook_may_hold_the_list():
    with xlsxwriter.Workbook("list.xlsx") as book:
        book.add_worksheet().write_column(2, 1, REGISTER)
    assert [s.id for s in read_manifest("list.xlsx", Settings(prevalence=0.02)).samples] == REGISTER


@pytest.mark.parametrize(
    "lines",
    [
        ["Registre", *REGISTER],
        ["04/10/26", *REGISTER],
        ["2026", "7000000101", "7000000102"],
        ["DAY1", "LAB1", "LAB2"],
        ["Rack 1", "S1", "S2", "Rack 2", "S3"],
        ["Who", "Ann", "Bob"],
        ["0410/26"],
    ],
)
def test_any_other_first_line_is_asked_about(lines):
    text = "\n".join(lines)
    with pytest.raises(UnclearFirstLineError, match="a sample ID or a heading") as question:
        ids(text)
    assert (question.value.file, question.value.line) == ("list0.txt", lines[0])
    assert ids(text, first_lines={lines[0]: True}) == lines
    if lines[1:]:
        assert ids(text, first_lines={lines[0]: False}) == lines[1:]


def test_an_answer_holds_only_for_the_line_that_was_asked_about():
    with pytest.raises(UnclearFirstLineError, match="'Registre'"):
        ids("X-1\nS1\nS2", "Registre\nS3\nS4", first_lines={"X-1": True})


def test_a_heading_under_a_title_does_not_become_a_sample():
    with pytest.raises(ScreenerError, match="row 2: 'Registre' looks like another heading"):
        ids("Monday\nRegistre\nS1\nS2", first_lines={"Monday": False})


@pytest.mark.parametrize(
    "text", ["Z-100,Ann\nZ-101,Bob", "23.5\n31.0", "A1 7000101\nA2 7000102", "S1 0.1\nS2 0.2"]
)
def test_lines_that_are_not_single_ids_are_refused(text):
    with pytest.raises(ScreenerError, match="has no header row"):
        ids(text)


def test_the_ids_are_checked_as_in_any_manifest():
    with pytest.raises(ScreenerError, match="row 3: the ID S1 is also in row 1"):
        ids("S1\nS2\nS1")


def test_a_single_file_and_its_orders_may_be_in_memory():
    orders = Source.of("orders.csv", b"barcode,risk\nS1,0.1\nS2,0.2\n")
    manifest = read_manifest(Source.of("pasted", b"S1\nS2"), join=orders)
    assert [sample[:2] for sample in manifest.samples] == [("S1", 0.1), ("S2", 0.2)]
