"""Results that a person typed: into our worklist, or into a plain table."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from screener.assay.reading import Flag, Line, Reading, Written
from screener.errors import ScreenerError, raise_problems
from screener.panel import Result, is_result_word, overall, parse_panel, parse_result
from screener.readers.results.description import Format
from screener.readers.results.flags import Flags, ct_flag, of_whole_test
from screener.readers.results.sections import Block
from screener.readers.results.words import Words
from screener.readers.tables.table import key, parse_number
from screener.text import listed

_FAILED = ("fail*", "invalid", "error", "#*")
_ABSENT = ("neg", "negative", "not detected", "undetermined", "undet*")
_DOUBTFUL = ("inhibit*", "not valid", "aborted", "inconclusive", "indeterminate", "equivocal")
_INTERNAL_CONTROL = {"flag": Words([*_ABSENT, *_FAILED, *_DOUBTFUL, "retest"]), "ok": Words(["*"])}
TYPED = Format(
    "results table",
    by_hand=True,
    columns={"test": ("test_id", "test", "id")},
    result={"": ("result",)},
    ct={"": ("ct",)},
    checks={
        "status": {
            "flag": Words(_FAILED),
            "positive": Words(["pos", "positive", "detected", "reactive"]),
            "ok": Words(["*"]),
        },
        "ic": _INTERNAL_CONTROL,
        "internalcontrol": _INTERNAL_CONTROL,
    },
    ignore=Words(["batch"]),
)
_OF_A_WORKLIST = ("plate", "well", "samples", "pool_size")
_KEPT = Words(["(blank)", "false", "0", "no", "n", "falsch", "faux"])
_DASHES = ("-", "\u2013", "\u2212")


def formats(analytes: Sequence[str]) -> list[Format]:
    """Named analytes may each have a column, in place of 'result'."""
    each = replace(TYPED, result={}, ct={}, needs=[(name,) for name in analytes])
    return [TYPED, each] if analytes[0] else [TYPED]


class TypedRows:
    def __init__(self, block: Block, analytes: Sequence[str]) -> None:
        self.block, self.analytes = block, analytes
        self.of_analyte = {name: at for name in analytes if (at := self._own(name)) is not None}
        self.roles = {"test": self._column(*TYPED.columns["test"])}
        self.roles |= {n: self._column(n) for n in ("result", "ct", "omit", *_OF_A_WORKLIST)}
        columns = {role: at for role, at in self.roles.items() if at is not None}
        columns |= {f"result of {name}": at for name, at in self.of_analyte.items()}
        self.taken = {role: block.header[at] for role, at in columns.items()}
        self.flags = Flags(block, list(columns.values()))
        # A column that is filled in every line, such as 'Assay', holds no stray result.
        self.remarks = [at for at in self.flags.unknown if not all(c[at] for _, c in block.rows)]

    def _own(self, analyte: str) -> int | None:
        """An analyte's column. Beside a result, 'Ct' is the Ct, and only 'CT' is the analyte CT."""
        header = self.block.header
        if analyte and analyte in header:
            return header.index(analyte)
        if not analyte or (key(analyte) == "ct" and self.block.columns(["result"])):
            return None
        return next((columns[0] for columns in self.block.columns([analyte])), None)

    def _column(self, *names: str) -> int | None:
        for columns in self.block.columns(names):
            free = [at for at in columns if at not in self.of_analyte.values()]
            if len(free) > 1:
                both = " and ".join(f"'{self.block.header[at]}'" for at in free)
                raise ScreenerError(
                    f"{self.block.table}: the columns {both} could both be meant. Rename one."
                )
            if free:
                return free[0]
        return None

    def read(self) -> list[Reading]:
        readings, faults = [], []
        for number, cells in self.block.rows:
            row = {role: "" if at is None else str(cells[at]) for role, at in self.roles.items()}
            own = {name: cells[at] for name, at in self.of_analyte.items() if cells[at]}
            if row["test"] or row["result"] or row["ct"] or own:  # or else it is a footer
                try:
                    reading = self._reading(number, row, own, self._appended(cells, row["result"]))
                    if reading.blank:
                        reading = reading._replace(flags=(*reading.flags, *self._strays(cells)))
                    readings.append(self.flags.added(reading, cells, of_target=False))
                except ScreenerError as error:
                    faults.append(f"row {number}: {error}")
        raise_problems(str(self.block.table), faults)
        return readings

    def _strays(self, cells: Sequence[str]) -> Iterator[Flag]:
        """Remarks that would be results in the right column, such as an analyte's name."""
        for at in self.remarks:
            with suppress(ScreenerError):
                if overall(parse_panel(cells[at], self.analytes)) is not Result.NEGATIVE:
                    yield Flag(self.block.header[at] or f"column {at + 1}", cells[at])

    def _appended(self, cells: Sequence[str], result: str) -> list[str]:
        """People and scripts add a result to the end of a line, under no heading."""
        beyond = list(filter(None, cells[len(self.block.header) :]))
        if beyond[1:] or (beyond and result not in ("", *beyond) and not is_result_word(beyond[0])):
            raise ScreenerError(
                "it has more cells than the header. Keep one result, and put quotes around a value "
                "that holds the separator, such as a decimal comma."
            )
        return headless(self.block.header, cells)

    def _reading(
        self, number: int, row: dict[str, str], own: dict[str, str], appended: list[str]
    ) -> Reading:
        ct, words = parse_number(row["ct"]), {n: c for n, c in own.items() if not parse_number(c)}
        cts = {name: parse_number(cell) for name, cell in own.items() if name not in words}
        if len(self.of_analyte) < len(self.analytes):  # a lone 'CT' of numbers is the Ct
            ct = ct or next((cts.pop(name) for name in list(cts) if key(name) == "ct"), None)
        reading = Reading(number, row["test"], ct=ct, other_cts=cts, line=_line(row))
        text = row["result"] or (appended.pop() if appended else "")
        if text or words:
            written = Written(str(self.block.table), text, words, appended)
            reading = reading._replace(written=written)
        elif ct or cts:
            raise ScreenerError("it has no clear result. Write one in words.")
        if not ct and (flag := ct_flag("Ct", row["ct"], by_hand=True)):
            reading = reading._replace(flags=(of_whole_test(flag),))
        # People leave out empty cells, so only the file's very end can be cut.
        at_the_end = self.block.table.breaks_off and number == self.block.rows[-1][0]
        if reading.written and at_the_end and number in self.block.cut:
            reading = reading._replace(doubt="the row is cut short")
        if row["omit"] not in _KEPT:
            reading = reading._replace(doubt="omitted")
        return reading


def headless(header: Sequence[str], cells: Sequence[str]) -> list[str]:
    """The filled cells after the last heading."""
    end = max(at for at, heading in enumerate(header) if heading) + 1
    return [str(cell) for cell in cells[end:] if cell]


def check_dashes(place: str, readings: Sequence[Reading]) -> None:
    """Someone who spells negatives out means something else by a dash, such as 'not done'."""
    results = [
        (reading.row, cell)
        for reading in readings
        if (written := reading.written)
        for cell in (written.text, *written.each.values())
    ]
    dashes = [number for number, cell in results if cell in _DASHES]
    words = (cell for _, cell in results if cell not in _DASHES and is_result_word(cell))
    if dashes and (spelt := next((w for w in words if parse_result(w) is Result.NEGATIVE), None)):
        raise ScreenerError(
            f"{place}: '-' is ambiguous in row {listed(dict.fromkeys(dashes))}, since other "
            f"negatives are written '{spelt}'. Write '{spelt}' there too, or empty the cell if the "
            "test has no result."
        )


def _line(row: dict[str, str]) -> Line:
    """A tube may have been struck from the samples, without a change to the pool's size."""
    samples, size = row["samples"], None
    if row["pool_size"].isdecimal():
        size = int(row["pool_size"][:9])
        size = min(size, len(samples.split("|" if " | " in samples else None)) or size)
    return Line(row["plate"], row["well"], samples, size)
