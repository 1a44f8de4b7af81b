"""Read the rows of one block of an instrument's export, as its format describes them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from screener.assay.reading import Flag, Reading
from screener.domain.ids import normalize_well, parse_well
from screener.errors import ScreenerError, raise_problems
from screener.panel import Result, is_result_word, overall, parse_panel
from screener.readers.results.description import Names
from screener.readers.results.flags import Flags, ct_flag, is_alarming, of_whole_test, shown
from screener.readers.results.sections import Block
from screener.readers.results.words import meaning, plain
from screener.readers.tables.table import key, keys, parse_number
from screener.readers.tables.workbooks import Unsafe
from screener.settings import Settings

Columns = list[list[int]]  # for each heading of a role, the columns that have it

_SEVERAL = re.compile(r"\s*[|;\n]\s*")
_MORE_THAN_A_NAME = re.compile(r",\s|\b(not?|non|neg|negative)\b", re.IGNORECASE)


class Rows:
    def __init__(self, block: Block, settings: Settings) -> None:
        self.block, self.form, self.analytes = block, block.format, settings.analyte_names
        self.words = block.format.words
        self.ct, self.result = (self._found(of) for of in (self.form.ct, self.form.result))
        if len(self.ct) == len(self.result) > 1 and self.ct.keys().isdisjoint(self.result):
            self.ct = dict(zip(self.result, self.ct.values(), strict=True))  # they pair up in order
        self.roles = self._found(self.form.columns)
        taken = dict(self.roles)
        for role, of in ("ct", self.ct), ("result", self.result):
            taken |= {f"{role} of {target}" if target else role: at for target, at in of.items()}
        self.taken = {
            role: " | ".join(block.header[columns[0]] for columns in found)
            for role, found in taken.items()
        }
        self.repeated = [columns for found in taken.values() for columns in found if columns[1:]]
        self.flags = Flags(block, {at for found in taken.values() for cs in found for at in cs})
        self.channel = self._channel(settings)
        # A file that spells out a lack of amplification means something else by a blank.
        cts = {_cell(cells, columns) for _, cells in block.rows for columns in self.ct.values()}
        self.spelt_out = any(ct and ct in self.words["no_amplification"] for ct in cts)
        self.faults = block.shape_faults()

    def _found(self, wanted: Mapping[str, Names]) -> dict[str, Columns]:
        return {name: at for name, names in wanted.items() if (at := self.block.columns(names))}

    def _channel(self, settings: Settings) -> str:
        """The target that the block's title names. Of several names, the config's is meant."""
        patterns = self.form.target_title
        titles = (names for line in reversed(self.block.titles) for names in patterns.matches(line))
        names = next(titles, ("",))
        control = settings.assay.internal_control if settings.assay else None
        known = [name for targets in settings.targets.values() for name in targets]
        spelling = {key(name): name for name in (*known, control) if name}
        return next((spelling[key(n)] for n in reversed(names) if key(n) in spelling), names[-1])

    def text(self, cells: Sequence[str], role: str) -> str:
        found = (cells[columns[0]] for columns in self.roles.get(role, ()))
        return next((str(cell) for cell in found if cell and cell not in self.words["empty"]), "")

    def read(self) -> list[Reading]:
        readings, doubt = [], ""
        for number, cells in self.block.rows:
            well = self.text(cells, "well")
            well = normalize_well(well) if parse_well(well) else ""
            row = Reading(number, self.text(cells, "test"), well)
            values = (_cell(cells, at) for of in (self.ct, self.result) for at in of.values())
            if row.name or row.well or any(values):  # or else it is a footer
                row = row._replace(target=self.text(cells, "target") or self.channel)
                found = list(self._values(row, cells))
                if self._is_another_header(found):
                    doubt = f"it is in a table that the format does not know, from row {number}"
                if doubt:
                    found = [reading._replace(doubt=doubt, unknown=True) for reading in found]
                of_target = len(found) == 1 and bool(row.target)
                readings += [self._weighed(reading, cells, of_target) for reading in found]
        raise_problems(str(self.block.table), self.faults)
        return readings

    def _is_another_header(self, row: Sequence[Reading]) -> bool:
        """It has the heading of the names where a name should be, and no value."""
        odd = (reading.name for reading in row if reading.unknown and reading.doubt)
        return any(key(name) in keys(self.form.columns.get("test", ())) for name in odd)

    def _values(self, row: Reading, cells: Sequence[str]) -> Iterator[Reading]:
        cts = {target: _cell(cells, columns) for target, columns in self.ct.items()}
        if not self.form.result or (self.ct and not self.result and not self.form.own_verdict):
            for target, cell in cts.items():
                yield self._with_ct(row._replace(target=target or row.target), cell)
            return
        others = {t: ct_in(cell) for t, cell in cts.items() if t not in self.result}
        odd = {
            target: flag
            for target, cell in cts.items()
            if cell not in self.words["no_amplification"]
            and (flag := ct_flag(f"the Ct of {target}" if target else "the Ct", cell))
        }
        flags = tuple(of_whole_test(odd[target]) for target in others if target in odd)
        beside = row._replace(other_cts=others, flags=flags)
        for target, columns in (self.result or {"": []}).items():
            reading = beside._replace(
                target=target or row.target,
                ct=ct_in(cts.get(target, "")),
                own_verdict=self.form.own_verdict,
                own_column=bool(target),
            )
            if target in odd:
                reading = reading._replace(flags=(*reading.flags, odd[target]))
            yield from self._with_words(reading, _cell(cells, columns))
            beside = row._replace(flags=flags)

    def _with_ct(self, reading: Reading, cell: str) -> Reading:
        nothing = self.words["no_amplification"]
        if cell in nothing and (cell or not self.spelt_out) and not isinstance(cell, Unsafe):
            return reading._replace(measured=True, from_blank=not cell)
        if ct := ct_in(cell):
            return reading._replace(measured=True, ct=ct)
        if not cell:
            return reading._replace(unknown=not self.spelt_out)
        return reading._replace(doubt=f"the Ct is '{shown(cell)}'", unknown=not _is_error(cell))

    def _with_words(self, reading: Reading, cell: str) -> Iterator[Reading]:
        verdict = self.form.own_verdict
        if not cell and (verdict or not reading.ct):
            yield reading._replace(doubt="it has no result" if verdict else "")
            return
        # Only words that name their target can stand several to a cell.
        several = any("<target>" in word for word in self.words["negative"].patterns)
        for word in list(filter(None, _SEVERAL.split(cell) if several else ())) or [cell]:
            if found := self._with_word(reading, word):
                yield found
            elif word in ("", "-") and not verdict:  # from a machine, a dash may mean no value
                self.faults.append(
                    f"row {reading.row}: it has no clear result. Write one in words."
                )
            else:
                doubt = f"the result is '{shown(word)}'"
                yield reading._replace(doubt=doubt, unknown=not _is_error(cell))

    def _with_word(self, reading: Reading, word: str) -> Reading | None:
        for result in Result.INVALID, Result.POSITIVE, Result.NEGATIVE:
            if plain(word) in self.words[result].exact:
                return reading._replace(result=result)
        # 'Not detected' must be tried before a pattern that ends in 'detected'.
        for result in Result.INVALID, Result.NEGATIVE, Result.POSITIVE:
            for names in self.words[result].matches(word):
                if all(map(self._is_a_name, names)):
                    return reading._replace(result=result, target=(*names, reading.target)[0])
        if self.analytes[0] and not (reading.target or reading.own_verdict or is_result_word(word)):
            with suppress(ScreenerError):
                panel = parse_panel(word, self.analytes)
                return reading._replace(result=overall(panel), panel=panel)
        return None

    def _is_a_name(self, text: str) -> bool:
        """What fits <target> may hold another target's result, in any of the format's words."""
        starts = [text[: gap.start()] for gap in re.finditer(r"\W|$", text)]
        own = (fit for result in Result for s in starts for fit in self.words[result].matches(s))
        return not (any(own) or _MORE_THAN_A_NAME.search(text) or is_alarming(text))

    def _weighed(self, reading: Reading, cells: Sequence[str], of_target: bool) -> Reading:
        reading = self.flags.added(reading, cells, of_target)
        role = self.text(cells, "role")
        kind = meaning(role, {name: self.words[name] for name in ("sample", "control")})
        if kind == "control":
            reading = reading._replace(role=role)
        elif role and not kind and self.words["sample"]:
            flag = Flag(self.taken["role"], shown(role), unknown=True)
            reading = reading._replace(flags=(*reading.flags, flag))
        if reading.row in self.block.cut and not reading.blank:
            return reading._replace(doubt="the row is cut short", unknown=False)
        if self.text(cells, "omit") not in self.words["kept"]:
            return reading._replace(doubt="omitted", unknown=False)
        for first, *others in self.repeated:
            if any(cells[other] != cells[first] for other in others):
                heading = self.block.header[first]
                return reading._replace(doubt=f"the columns '{heading}' disagree", unknown=True)
        return reading


def ct_in(cell: str) -> float | None:
    """Instruments write 0 or -1 for none. How high a Ct can be is a rule of the run."""
    number = parse_number(cell)
    return number if number and number >= 1 else None


def _is_error(cell: str) -> bool:
    """A spreadsheet's doing, which no description of the format would mend."""
    return cell.startswith("#") or isinstance(cell, Unsafe)


def _cell(cells: Sequence[str], found: Columns) -> str:
    return next((cells[columns[0]] for columns in found if cells[columns[0]]), "")
