"""Manifests and rack scans: which samples there are, their risks and where they stand."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from screener import values
from screener.errors import ScreenerError, counted, listed, refuse_all
from screener.files.source import Pathlike, Source, each_path
from screener.plan import MAX_SAMPLES, Sample, id_problem
from screener.readers.tables import IsHeader, Table, key, parse_number, read_table
from screener.readers.workbooks import Unsafe, is_workbook
from screener.rules.labels import parse_well, plain_well
from screener.settings import Settings

_ID = (
    ("sample_id",),
    (
        *("sample", "sample name", "sample no", "sample number", "sample barcode", "lab id"),
        *("specimen", "specimen id", "specimen barcode", "accession", "accession number"),
        *("accession no", "accession id", "barcode", "2D barcode", "tube barcode", "tube id"),
        *("tube code", "id"),
    ),
)
_RISK = (("risk", "risk %"), ("probability", "probability %", "prob", "p", "risk score"))
_RACK = (("rack",), ("rack id",), ("rack barcode", "rack name"))
_POSITION = (
    ("position",),
    ("rack position", "tube position", "location cell"),
    ("well",),
    ("pos",),
)

_NO_TUBE = {"notube", "empty"}
_UNREAD = {"noread", "nocode", "noscan", "nobarcode", "unreadable", "decodeerror"}
NO_VALUE = {"", "na", "n/a"}
_MANGLED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9][.,][0-9]+E[0-9]{2}", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)")
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="([\w-]+)"')  # how some exports guard leading zeros

Seen = dict[str, tuple[Table, int]]  # where each sample ID was first found


@dataclass(frozen=True)
class TableRead:
    """What screener made of one file."""

    name: str
    layout: str
    taken: dict[str, str]  # each role, such as "sample ID", with the heading that filled it
    ignored: list[str]


@dataclass
class Manifest:
    samples: list[Sample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the user must be told
    tables: list[TableRead] = field(default_factory=list)


def read_manifest(
    paths: Pathlike | Sequence[Pathlike], settings: Settings | None = None, sheet: str | None = None
) -> Manifest:
    """Several files, such as one scan a rack, make one manifest."""
    settings = settings or Settings()
    manifest = Manifest()
    seen: Seen = {}
    for path in each_path(paths):
        table = sample_table(Source.read(path), settings, sheet)
        _Reader(table, settings, manifest).read(seen)
    manifest.notes += _look_alikes(manifest.samples)
    return manifest


def _look_alikes(samples: Sequence[Sample]) -> Iterator[str]:
    """Allowed, but more often one tube that was entered twice."""
    for what, keys in (
        ("differ only in letter case", [s.id.casefold() for s in samples]),
        ("share a rack position", [(s.rack, s.position) if s.position else s.id for s in samples]),
    ):
        if len(counts := Counter[object](keys)) < len(samples):
            alike = (s.id for s, k in zip(samples, keys, strict=True) if counts[k] > 1)
            yield f"Check these samples, which {what}: {listed(alike)}."


def sample_table(source: Source, settings: Settings, sheet: str | None = None) -> Table:
    def has(*columns: Sequence[Sequence[str]]) -> IsHeader:
        wanted = [{key(name) for choice in column for name in choice} for column in columns]
        return lambda keys: all(names.intersection(keys) for names in wanted)

    def is_scan_row(keys: list[str]) -> bool:
        return len(keys) > 1 and bool(parse_well(keys[0]) and keys[1]) and not any(keys[2:])

    ids = _names(settings.id_column, _ID)
    headers = [has(ids, _names(settings.risk_column, _RISK)), has(ids, _POSITION), has(ids)]
    wanted = f"a '{ids[0][0]}' column. Add one, or name yours with --id-column"
    try:
        return read_table(source, headers, wanted, settings.encoding, sheet)
    except ScreenerError as no_header:
        try:
            table = read_table(source, [is_scan_row], wanted, settings.encoding, sheet)
        except ScreenerError:
            raise no_header from None
        # Some scanners write just a well and a barcode a line. A short number is no barcode.
        table.rows.insert(0, (table.header_row, table.header))
        table.header = ["position", "sample_id"]
        if (
            table.above
            or settings.id_column
            or not all(
                parse_well(well) and not re.fullmatch(r"[01]([.,][0-9]*)?|.*%", code)
                for _, (well, code, *_) in table.rows
            )
        ):
            raise
        return table


def _names(chosen: str | None, usual: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    return ((chosen,),) if chosen else usual


def id_column(table: Table, settings: Settings) -> int:
    return table.column(*_names(settings.id_column, _ID), flag="--id-column") or 0


def risk_column(table: Table, settings: Settings) -> int | None:
    if settings.risk_column:
        return table.need(settings.risk_column)
    return table.column(*_RISK, flag="--risk-column")


def identified(
    table: Table, settings: Settings, faults: list[str], seen: Seen | None = None
) -> Iterator[tuple[int, str, list[str]]]:
    """Each row's number, sample ID and cells. Whatever is wrong with an ID goes into `faults`."""
    column = id_column(table, settings)
    seen = {} if seen is None else seen
    faults += table.shape_faults()
    for number, cells in table.rows:
        cell = cells[column]
        sample_id = guarded[1] if (guarded := _KEPT_AS_TEXT.fullmatch(cell)) else str(cell)
        why = cell.why if isinstance(cell, Unsafe) else ""
        if _MANGLED.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell):
            why = "a spreadsheet has mangled it"
        if why:
            problem = (
                f"the ID {cell} is not safe: {why}. Get the IDs again, in a column set to Text."
            )
        elif sample_id in seen:
            other, row = seen[sample_id]
            place = f"row {row}" if other is table else f"row {row} of {other}"
            problem = f"the ID {sample_id} is also in {place}. Each needs its own."
        elif cell == table.header[column]:
            problem = "the header appears again. Delete this row."
        elif _TOTAL.fullmatch(cell):
            problem = f"'{cell}' is a row of totals, not a sample. Delete this row."
        else:
            problem = id_problem(sample_id) or ""
        if problem:
            faults.append(f"row {number}: {problem}")
        else:
            seen[sample_id] = table, number
        yield number, sample_id, cells


class _Reader:
    def __init__(self, table: Table, settings: Settings, manifest: Manifest) -> None:
        self.table, self.settings, self.manifest = table, settings, manifest
        self.risk = risk_column(table, settings)
        self.rack, self.position = table.column(*_RACK), table.column(*_POSITION)
        self.stratum = table.need(settings.strata_columns[0]) if settings.stratify_by else None
        self.in_percent = self.risk is not None and "%" in table.header[self.risk]

    def read(self, seen: Seen) -> None:
        table, prevalence = self.table, self.settings.prevalence
        if self.risk is None and prevalence is None:
            raise ScreenerError(
                f"{table} has no 'risk' column. Name yours with --risk-column, or give one risk "
                "for all with --prevalence."
            )
        self._leave_out_empty_slots()
        self._check_percent()
        if not 0 < len(table.rows) <= MAX_SAMPLES - len(self.manifest.samples):
            found = counted(len(table.rows), "sample")
            raise ScreenerError(f"{table} has {found}. A plan takes 1 to {MAX_SAMPLES:,}.")
        faults: list[str] = []
        filled, columns = [], (self.rack, self.position, self.stratum, self.risk)
        for number, sample_id, cells in identified(table, self.settings, faults, seen):
            rack, position, stratum, risk = ["" if c is None else str(cells[c]) for c in columns]
            if self.stratum is not None and not stratum:
                faults.append(f"row {number}: '{self.settings.stratify_by}' is empty. Fill it in.")
            if position and self.rack is None:
                rack = table.source.path.stem
            try:
                if (chance := self._risk(risk)) is None:
                    filled.append(number)
            except ScreenerError as error:
                faults.append(f"row {number}: {error}")
                continue
            chance = (prevalence or 0.0) if chance is None else chance
            self.manifest.samples.append(
                Sample(sample_id, chance, rack, position and plain_well(position), stratum)
            )
        refuse_all(str(table), faults)
        self._report(filled)
        self.manifest.tables.append(self._described())

    def _described(self) -> TableRead:
        header = self.table.header
        roles = {"sample ID": id_column(self.table, self.settings), "risk": self.risk}
        roles |= {"rack": self.rack, "position": self.position, "stratum": self.stratum}
        taken = {role: header[column] for role, column in roles.items() if column is not None}
        ignored = [heading for heading in header if heading and heading not in taken.values()]
        layout = "a list of samples" if self.position is None else "a rack scan"
        return TableRead(str(self.table), layout, taken, ignored)

    def _risk(self, cell: str) -> float | None:
        if cell.casefold() in NO_VALUE:
            if self.settings.prevalence is None:
                raise ScreenerError("the risk is missing. Fill it in, or give --prevalence.")
            return None
        number = parse_number(cell.removesuffix("%").strip())
        if number is None:
            raise ScreenerError(f"the risk '{cell[:30]}' is not a number. Write it as 0.05 or 5%.")
        risk = values.percent(number) if self.in_percent or cell.endswith("%") else number
        if not 0 <= risk <= 1:
            raise ScreenerError(f"the risk {cell} is not from 0 to 1. Write it as 0.05 or 5%.")
        return abs(risk)

    def _check_percent(self) -> None:
        """A workbook stores a cell that shows 5% as 0.05."""
        if self.risk is not None and self.in_percent and is_workbook(self.table.source):
            numbers = [parse_number(cells[self.risk]) for _, cells in self.table.rows]
            if 0 < max((number or 0 for number in numbers), default=0) <= 1:
                raise ScreenerError(
                    f"{self.table}: under '{self.table.header[self.risk]}', 0.05 could mean 5% or "
                    "0.05%. Head the column 'risk', with chances from 0 to 1, or save it as CSV."
                )

    def _leave_out_empty_slots(self) -> None:
        if self.position is None:
            return
        column, status = id_column(self.table, self.settings), self.table.column("status")
        tubes, unread, empty = [], [], 0
        for row in self.table.rows:
            cells = row[1]
            mark = key(cells[column] or (cells[status] if status is not None else ""))
            bare = not cells[column] and (self.risk is None or not cells[self.risk])
            if mark in _NO_TUBE:
                empty += 1
            elif mark in _UNREAD or (bare and cells[self.position]):
                unread.append(plain_well(cells[self.position]))
            else:
                tubes.append(row)
        self.table.rows = tubes
        if empty:
            self.manifest.notes.append(f"{self.table}: no tube in {counted(empty, 'position')}.")
        if unread:
            self.manifest.notes.append(
                f"{self.table}: {counted(len(unread), 'position')} unread, and NOT in the plan: "
                f"{listed(unread, 384)}. If a tube stands there, scan the rack again."
            )

    def _report(self, filled: list[int]) -> None:
        table, notes = self.table, self.manifest.notes
        if self.risk is None:
            notes += [
                f"{table}: all get the prevalence. If '{heading}' holds risks, give --risk-column."
                for column, heading in enumerate(table.header)
                if all(0 < (parse_number(cells[column]) or 0) < 1 for _, cells in table.rows)
            ]
        elif filled:
            risks = counted(len(filled), "missing risk")
            notes.append(f"{table}: the prevalence fills {risks}, in rows {listed(filled)}.")
        elif self.settings.prevalence is not None:
            notes.append(f"{table}: every sample has its own risk, so the prevalence is not used.")
        added = self.manifest.samples[-len(table.rows) :]
        notes += table.source.doubts(sample.id for sample in added)
