"""Read and judge a synthetic results file as `record` does, without a database."""

from pathlib import Path

import xlsxwriter

from screener import Settings
from screener.assay.run import TestReadings, judge_run
from screener.domain.ids import TEST_ID
from screener.readers.results.results_file import parse_results

PCR = {"assay": {"targets": ["V"], "ct_cutoff": 37}}


def judge_file(content, config=PCR, *, pooled=True, control=None, by_well=False):
    """Return the verdicts by test ID, or by well, and all notes. `content` may be a Path."""
    if not isinstance(content, Path):
        Path("run.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        content = Path("run.csv")
    settings = Settings().updated(config)
    tests, notes = {}, []
    for file in parse_results(content, settings, TEST_ID.fullmatch, by_well=by_well):
        notes += file.notes
        for row in file.readings:
            if key := row.name if TEST_ID.fullmatch(row.name) else by_well and row.well:
                test = tests.setdefault(key, TestReadings(key, pooled, control, file.by_hand, []))
                test.readings.append(row)
    run = [test for test in tests.values() if not all(row.blank for row in test.readings)]
    verdicts, more = judge_run(run, settings)
    return {test.test_id: each for test, each in zip(run, verdicts, strict=True)}, notes + more


def letters(content, config=PCR, **options):
    """Return the first letter of each test's result, in the order of the file."""
    verdicts, _ = judge_file(content, config, **options)
    return "".join(verdict.result[0] for verdict in verdicts.values())


def workbook(sheets, change=None):
    """Write sheets whose cells are separated by commas. `change` is given the sheets by name."""
    with xlsxwriter.Workbook("run.xlsx", {"strings_to_numbers": True}) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
        if change:
            change(book.sheetnames)
    return Path("run.xlsx")
