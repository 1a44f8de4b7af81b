"""Whatever a spreadsheet does to a file, a positive well never becomes negative."""

import random
from pathlib import Path

import pytest
import xlsxwriter

from results_files import judge_file
from screener import ScreenerError
from shapes import MAPPED, MAPPING, SHAPES, WORKLIST, Shape

WELLS = {"T1HD": "A1", "T2RT": "B1", "T3DP": "C1", "T4PG": "D1"}
ELISA = Shape("Sample;Well;Signal", "{name};{well};{value}", ("0.07",), "2.75")
ALL_SHAPES = SHAPES | {"worklist": WORKLIST, "mapped": MAPPED, "values": ELISA, "grid": None}
VALUES = {"assay": {"positive_at": 1.1}, "result_columns": {"test": "Sample", "value": "Signal"}}
CTS = {"assay": {"targets": ["V"], "ct_cutoff": 37}, "result_columns": MAPPING}
ROUNDS = 60


class Sheet:
    """The cells of a file, and what a spreadsheet has done to them."""

    def __init__(self, lines, chance):
        self.rows = [line.split(";") for line in lines]
        self.chance = chance
        self.merged = self.hidden_row = self.hidden_column = self.end = None
        self.has_hidden_sheet = False

    def any_row(self):
        return self.chance.randrange(len(self.rows))

    def any_column(self):
        return self.chance.randrange(max(map(len, self.rows)))

    def merge(self):
        top, left = self.any_row(), self.any_column()
        height, width = self.chance.choice([(1, 0), (2, 0), (0, 1), (1, 1)])
        self.merged = top, left, top + height, left + width

    def hide(self):
        self.hidden_row, self.hidden_column = self.any_row(), self.any_column()
        self.has_hidden_sheet = self.chance.random() < 0.3

    def blank_a_name(self):
        places = [(row, i) for row in self.rows for i, cell in enumerate(row) if cell in WELLS]
        if places:
            row, column = self.chance.choice(places)
            row[column] = ""

    def repeat_a_header(self):
        self.rows.insert(self.any_row() + 1, list(self.chance.choice(self.rows[:2])))

    def add_a_column(self):
        column, text = self.any_column(), self.chance.choice(["", "ok", "Negative", "0", "Notes"])
        for row in self.rows:
            row.insert(column, text)

    def cut_the_end_off(self):
        self.end = self.chance.random()

    def save(self):
        if not (self.merged or self.hidden_row is not None):
            text = "".join(";".join(row) + "\n" for row in self.rows)
            return text[: int(len(text) * (self.end or 1))]
        rows = self.rows[: max(1, int(len(self.rows) * (self.end or 1)))]
        with xlsxwriter.Workbook("run.xlsx", {"strings_to_formulas": False}) as book:
            sheet = book.add_worksheet("Run")
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            if self.merged:
                top, left, *_ = self.merged
                kept = "".join(row[left] for row in rows[top : top + 1] if left < len(row))
                sheet.merge_range(*self.merged, kept, book.add_format())
            if self.hidden_row is not None:
                sheet.set_row(self.hidden_row, options={"hidden": True})
                sheet.set_column(self.hidden_column, self.hidden_column, options={"hidden": True})
            if self.has_hidden_sheet:
                book.add_worksheet("Notes").activate()
                sheet.hide()
        return Path("run.xlsx")


DAMAGE = [
    Sheet.merge,
    Sheet.hide,
    Sheet.blank_a_name,
    Sheet.repeat_a_header,
    Sheet.add_a_column,
    Sheet.cut_the_end_off,
]


def lines_of(name, positive):
    if name == "grid":
        values = {well: "2.75" if test == positive else "0.07" for test, well in WELLS.items()}
        return ["Reader", ";1;2", *(f"{well[0]};{value};0.04" for well, value in values.items())]
    return ALL_SHAPES[name].lines([(t, well, {"V": t == positive}) for t, well in WELLS.items()])


def results(content, config, by_well):
    try:
        verdicts, _ = judge_file(content, config, by_well=by_well)
    except ScreenerError:
        return {}
    return {key: verdict.result for key, verdict in verdicts.items()}


@pytest.mark.parametrize("name", ALL_SHAPES)
def test_a_positive_well_never_becomes_negative(name):
    config = VALUES if name in ("values", "grid") else CTS
    negatives = 0
    for seed in range(ROUNDS):
        chance = random.Random(f"{name} {seed}")
        positive = chance.choice(list(WELLS))
        sheet = Sheet(lines_of(name, positive), chance)
        for damage in chance.sample(DAMAGE, chance.randint(1, 3)):
            damage(sheet)
        content = sheet.save()
        for by_well in False, True:
            found = results(content, config, by_well)
            assert found.get(positive, found.get(WELLS[positive])) != "negative", seed
            negatives += list(found.values()).count("negative")
    assert negatives > ROUNDS / 2  # Refusing every file would pass the test above.


@pytest.mark.parametrize("name", [name for name in SHAPES if name != "opticon"])
@pytest.mark.parametrize("well", ["B1", "B2"])
def test_a_positive_replicate_that_lost_its_name_stops_the_negative(name, well):
    tests = [("T1HD", "A1", False), ("T2RT", "B1", False), ("", well, True)]
    text = SHAPES[name].text([(test, place, {"V": shown}) for test, place, shown in tests])
    assert results(text, CTS, by_well=False).get("T2RT") != "negative"


def test_the_exception_is_a_number_that_is_cut_into_another():
    config = VALUES | {"assay": {"positive_at": 1000}}
    assert results("Sample,Signal\nT1HD,25000"[:-2], config, by_well=False) == {"T1HD": "negative"}
