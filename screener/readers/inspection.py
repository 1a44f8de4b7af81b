"""What screener makes of a results file or a manifest, with no batch."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from screener.assay.reading import Reading, Sign
from screener.assay.run import Well, judge_run
from screener.errors import ScreenerError
from screener.files.source import Pathlike, Source
from screener.panel import Result, describe_panel, parse_result
from screener.readers.manifests.manifest import read_manifest
from screener.readers.results import results_file as results
from screener.readers.tables.table import TableFile
from screener.settings import Settings

Kind = Literal["results", "manifest"]


@dataclass(frozen=True)
class Columns:
    """Those of one table."""

    taken: dict[str, str]  # each role, with the heading that fills it
    checked: list[str] = field(default_factory=list)  # for the instrument's own doubts
    ignored: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # an alarming cell there stops a negative


@dataclass
class Inspection:
    file: str
    kind: Kind
    format: str
    columns: list[Columns]
    rows: list[dict[str, Any]]
    tests: list[dict[str, Any]] = field(default_factory=list)  # of results, judged as pools
    instrument: str = ""
    lot: str = ""
    notes: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def inspect_file(
    path: Pathlike,
    settings: Settings | None = None,
    sheet: str | None = None,
    kind: Kind | None = None,
) -> Inspection:
    """A file is taken for results if any format fits it, unless `kind` says what it is."""
    settings = settings or Settings()
    if kind not in (None, "results", "manifest"):
        raise ScreenerError(f"'{kind}' is no kind of file. Give 'results' or 'manifest'.")
    if kind == "manifest":
        return _manifest(path, settings, sheet)
    file = TableFile(Source.read(path), settings.encoding, sheet)
    if (tables := results.recognise(file, settings)) or kind == "results":
        read = results.read_found(file, tables, settings)
        for table in (table for _, table in tables if table.sheet not in read.sheets):
            read.notes.append(f"{table} is in another format. See it with --sheet.")
        return _results(read, settings)
    try:
        found = _manifest(path, settings, sheet)
    except ScreenerError as error:
        refusal = results.unrecognised(file, settings)
        raise ScreenerError(
            f"{path} is neither results nor a manifest.\n  As results: {refusal}\n"
            f"  As a manifest: {error}"
        ) from None
    if not any(row["risk"] is not None or row["position"] for row in found.rows):
        found.notes.append("If it holds results, no format fits it. See why with --as results.")
    return found


def _manifest(path: Pathlike, settings: Settings, sheet: str | None) -> Inspection:
    try:
        manifest, lacking = read_manifest(path, settings, sheet), []
    except ScreenerError as error:  # a scan gets its risks only when it is planned
        manifest = read_manifest(path, replace(settings, prevalence=0.01), sheet)
        lacking = [f"'screener plan' will need risks: {error}"]
    rows = [
        {
            "sample_id": sample.id,
            "risk": None if lacking else sample.risk,
            "rack": sample.rack,
            "position": sample.position,
            "stratum": sample.stratum,
            "urgent": sample.id in manifest.urgent,
        }
        for sample in manifest.samples
    ]
    [table] = manifest.tables
    columns = [Columns(table.taken, ignored=table.ignored)]
    notes = manifest.notes + lacking
    return Inspection(str(path), "manifest", table.layout, columns, rows, notes=notes)


def _results(file: results.ResultsFile, settings: Settings) -> Inspection:
    rows = [_row(reading) for reading in file.readings]
    found = Inspection(str(file.source.path), "results", file.format.name, [], rows)
    found.instrument, found.lot, found.notes = file.instrument, file.lot, list(file.notes)
    for columns in map(_columns, file.readers):
        if columns not in found.columns:
            found.columns.append(columns)
    try:
        found.tests, notes = _tests(file, settings)
    except ScreenerError as error:
        notes = [f"Unless the batch has other settings, 'screener record' would refuse it: {error}"]
    found.notes += notes
    return found


def _columns(reader: results.Reader) -> Columns:
    def headings(columns: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(filter(None, (reader.block.header[at] for at in columns))))

    flags = reader.flags
    return Columns(reader.taken, *map(headings, (flags.checked, flags.ignored, flags.unknown)))


def _row(reading: Reading) -> dict[str, Any]:
    agrees = Sign.PRESENT if reading.ct or reading.result is Result.POSITIVE else Sign.ABSENT
    flags = [str(flag) for flag in reading.flags if flag.sign is not agrees]
    remarks = [reading.refusal, reading.doubt, reading.role and f"typed as '{reading.role}'"]
    return {
        "row": reading.row,
        "name": reading.name,
        "well": reading.well or (reading.line.well if reading.line else ""),
        "target": reading.target,
        "ct": reading.ct,
        "value": _value(reading),
        "remarks": list(dict.fromkeys([*filter(None, remarks), *flags])),
    }


def _value(reading: Reading) -> str:
    if written := reading.written:
        each = (f"{name}: {word}" for name, word in written.each.items())
        return ", ".join(filter(None, (written.text, *each)))
    if reading.panel:
        return describe_panel(reading.panel)
    if reading.measured:
        return f"Ct {reading.ct:g}" if reading.ct else "no amplification"
    return reading.result.value if reading.result else ""


def _tests(file: results.ResultsFile, settings: Settings) -> tuple[list[dict[str, Any]], list[str]]:
    """Without a batch, each name or well is taken for a pool."""
    rows: dict[str, list[Reading]] = {}
    for reading in file.readings:
        rows.setdefault(reading.name or reading.well or f"row {reading.row}", []).append(reading)
    wells = [
        Well(name, True, _control(readings), file.by_hand, readings)
        for name, readings in rows.items()
        if not all(reading.blank for reading in readings)
    ]
    if not wells:
        return [], ["No row has a result."]
    verdicts, notes = judge_run(wells, settings)
    tests = [
        {
            "name": well.test_id,
            "result": verdict.result.value,
            "analytes": {name: result.value for name, result in verdict.panel.items() if name},
            "reason": verdict.reason,
        }
        for well, verdict in zip(wells, verdicts, strict=True)
    ]
    return tests, notes


def _control(readings: Sequence[Reading]) -> Result | None:
    """Our own controls are known by their names, such as PL1-NEG."""
    match = re.fullmatch(r"PL[0-9]+-(NEG|POS)", readings[0].name.upper())
    return parse_result(match[1]) if match else None
