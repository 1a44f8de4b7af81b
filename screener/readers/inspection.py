"""Show how screener reads a results file or a manifest, without a batch or a database."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from screener.assay.judge_rows import Remedy
from screener.assay.reading import (
    MeasuredCt,
    MeasuredValue,
    Reading,
    ResultInWords,
    Severity,
    TypedText,
)
from screener.assay.remedies import NotUnderstoodError
from screener.assay.run import TestReadings, judge_run
from screener.domain.ids import TEST_ID
from screener.errors import ScreenerError
from screener.files.source import Pathlike, Source
from screener.panel import Result, describe_panel, parse_result
from screener.readers.manifests.manifest import read_manifest
from screener.readers.results.config_lines import config_lines
from screener.readers.results.flags import ColumnUse
from screener.readers.results.recognition import RecognisedTable, no_format_error, recognise
from screener.readers.results.results_file import (
    ResultsFile,
    check_nothing_is_left_out,
    read_main_format,
    with_other_cells,
)
from screener.readers.tables.table import TableFile
from screener.settings import Settings

FileKind = Literal["results", "manifest"]

_CONTROL_ID = re.compile(r"PL[0-9]+-(NEG|POS)")


@dataclass(frozen=True)
class Columns:
    """What is done with the columns of one table, by heading."""

    taken: dict[str, str]  # The heading that fills each role, such as "well".
    checked: list[str] = field(default_factory=list)  # These may hold the instrument's warnings.
    ignored: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # An alarming cell here stops a negative.


@dataclass
class Inspection:
    """How a file was read: its format, columns and rows, and the results that they would give."""

    file: str
    kind: FileKind
    format: str
    columns: list[Columns]
    rows: list[dict[str, Any]]
    tests: list[dict[str, Any]] = field(default_factory=list)  # Each is judged as a pool.
    instrument: str = ""
    lot: str = ""
    notes: list[str] = field(default_factory=list)
    config_lines: list[str] = field(default_factory=list)  # They would lift invalid results.

    def as_dict(self) -> dict[str, Any]:
        """Return the inspection as values that can be written as JSON."""
        return asdict(self)


def inspect_file(
    path: Pathlike,
    settings: Settings | None = None,
    sheet: str | None = None,
    kind: FileKind | None = None,
) -> Inspection:
    """Return how screener reads a file. Nothing is stored.

    Unless `kind` says what the file is, it is read as results if any format of results fits it,
    and otherwise as a manifest.
    """
    settings = settings or Settings()
    if kind not in (None, "results", "manifest"):
        raise ScreenerError(f"'{kind}' is not a kind of file. Give 'results' or 'manifest'.")
    if kind == "manifest":
        return _inspect_manifest(path, settings, sheet)

    file = TableFile(Source.read(path), settings.encoding, sheet)
    tables = recognise(file, settings)
    if tables or kind == "results":
        return _inspect_results(file, tables, settings)

    try:
        inspection = _inspect_manifest(path, settings, sheet)
    except ScreenerError as as_manifest:
        as_results = no_format_error(file, settings)
        raise ScreenerError(
            f"{path} is neither results nor a manifest.\n  As results: {as_results}\n"
            f"  As a manifest: {as_manifest}",
            *as_results.hints,
            *as_manifest.hints,
        ) from None
    # With only a column of IDs to go by, the file may just as well hold results.
    if not any(row["risk"] is not None or row["position"] for row in inspection.rows):
        inspection.notes.append(
            "If it holds results, no format fits it. See why with --as results."
        )
    return inspection


def _inspect_manifest(path: Pathlike, settings: Settings, sheet: str | None) -> Inspection:
    """Return how a manifest or a rack scan is read."""
    risk_notes = []
    try:
        manifest = read_manifest(path, settings, sheet)
    except ScreenerError as error:
        # A rack scan gets its risks only when it is planned, so any prevalence will do here.
        manifest = read_manifest(path, replace(settings, prevalence=0.01), sheet)
        risk_notes = [f"'screener plan' will need risks: {error}"]
    rows = [
        {
            "sample_id": sample.id,
            "risk": None if risk_notes else sample.risk,
            "rack": sample.rack,
            "position": sample.position,
            "stratum": sample.stratum,
            "urgent": sample.id in manifest.urgent,
        }
        for sample in manifest.samples
    ]
    [table] = manifest.tables
    columns = [Columns(table.taken, ignored=table.ignored)]
    notes = manifest.notes + risk_notes
    return Inspection(str(path), "manifest", table.layout, columns, rows, notes=notes)


def _inspect_results(
    file: TableFile, tables: Sequence[RecognisedTable], settings: Settings
) -> Inspection:
    """Return how the tables in the file's main format are read and judged."""
    results = read_main_format(file, tables, settings)
    [results] = with_other_cells(file, [results], settings, _is_test_id)
    unread_notes = [
        f"{table} is in another format. See it with --sheet."
        for _, table in tables
        if table.sheet not in results.sheets
    ]
    distinct_columns = []
    for columns in map(_describe_columns, results.columns):
        if columns not in distinct_columns:
            distinct_columns.append(columns)
    tests, remedies, judging_notes = _judge_as_pools(results, settings)
    try:
        check_nothing_is_left_out(file, [results], settings, _is_test_id, by_well=False)
    except ScreenerError as error:
        tests, judging_notes = (
            [],
            [f"Unless rows are matched by well, 'screener record' would refuse it: {error}"],
        )
    return Inspection(
        file=str(results.source.path),
        kind="results",
        format=results.format.name,
        columns=distinct_columns,
        rows=[_describe_reading(reading) for reading in results.readings],
        tests=tests,
        instrument=results.instrument,
        lot=results.lot,
        notes=[
            *results.notes,
            *filter(None, [results.format.doubt]),
            *unread_notes,
            *judging_notes,
        ],
        config_lines=config_lines(remedies, results.format, settings),
    )


def _is_test_id(name: str) -> bool:
    """Return whether the name has the form of a test ID. There is no batch to look it up in."""
    return bool(TEST_ID.fullmatch(name.upper()))


def _describe_columns(use: ColumnUse) -> Columns:
    """Return the columns of a section by their headings."""

    def headings(columns: Sequence[int]) -> list[str]:
        return _distinct([use.section.header[column] for column in columns])

    return Columns(
        use.heading_by_role, headings(use.checked), headings(use.ignored), headings(use.unknown)
    )


def _describe_reading(reading: Reading) -> dict[str, Any]:
    """Return one entry of `Inspection.rows`."""
    return {
        "row": reading.row,
        "name": reading.name,
        "well": reading.well or (reading.line.well if reading.line else ""),
        "target": reading.target,
        "ct": reading.ct,
        "value": _describe_value(reading),
        "remarks": _describe_flags(reading),
    }


def _describe_value(reading: Reading) -> str:
    """Return the reading's value in words, or "" if it has none."""
    match reading.value:
        case TypedText(text=text, by_analyte=by_analyte):
            columns = [f"{analyte}: {word}" for analyte, word in by_analyte.items()]
            return ", ".join(filter(None, (text, *columns)))
        case ResultInWords(result=result, panel=panel):
            return describe_panel(panel) if panel else result.value
        case MeasuredCt(ct=ct):
            return f"Ct {ct:g}" if ct else "no amplification"
        case MeasuredValue():
            return str(reading.value)
        case _:
            return ""


def _describe_flags(reading: Reading) -> list[str]:
    """Return the reading's flags, the gravest first, without those that only confirm its value."""
    gravest = (
        reading.first_flag(Severity.REFUSES_FILE),
        reading.first_flag(Severity.INVALIDATES_ROW),
    )
    remarks = [flag.text for flag in gravest if flag]
    if reading.control_type:
        remarks.append(f"typed as '{reading.control_type}'")
    shows_target = reading.ct or reading.result is Result.POSITIVE
    confirming = Severity.TARGET_PRESENT if shows_target else Severity.TARGET_ABSENT
    for flag in reading.flags:
        if not (flag.severity.discards_value or flag.severity is confirming):
            remarks.append(flag.text)
    return _distinct(remarks)


def _judge_as_pools(
    results: ResultsFile, settings: Settings
) -> tuple[list[dict[str, Any]], Sequence[Remedy], list[str]]:
    """Return the entries of `Inspection.tests`, remedies and notes. Each name or well is a pool."""
    by_name: dict[str, list[Reading]] = {}
    for reading in results.readings:
        name = reading.name or reading.well or f"row {reading.row}"
        by_name.setdefault(name, []).append(reading)
    tests = [
        TestReadings(name, True, _expected_of_control(readings[0].name), results.by_hand, readings)
        for name, readings in by_name.items()
        if not all(reading.blank for reading in readings)
    ]
    if not tests:
        return [], [], ["No row has a result."]
    try:
        verdicts, notes = judge_run(tests, settings)
    except ScreenerError as error:
        note = f"Unless the batch has other settings, 'screener record' would refuse it: {error}"
        return [], error.remedies if isinstance(error, NotUnderstoodError) else [], [note]
    entries = [
        {
            "name": test.test_id,
            "result": verdict.result.value,
            "analytes": {name: result.value for name, result in verdict.panel.items() if name},
            "reason": verdict.reason,
        }
        for test, verdict in zip(tests, verdicts, strict=True)
    ]
    return entries, [remedy for verdict in verdicts for remedy in verdict.remedies], notes


def _expected_of_control(name: str) -> Result | None:
    """Return the expected result if this is the ID of a plate's control, such as PL1-NEG."""
    match = _CONTROL_ID.fullmatch(name.upper())
    return parse_result(match[1]) if match else None


def _distinct(texts: Sequence[str]) -> list[str]:
    """Return each text that is not empty once, in the order of first appearance."""
    return list(dict.fromkeys(filter(None, texts)))
