"""Check that an export which is matched by well names no other plate, test or sample."""

import re
from collections.abc import Iterator, Sequence

from screener.assay.match import is_control_name
from screener.domain.ids import TEST_ID, normalize_well, plate_name
from screener.lab.check_files import FileDoubt
from screener.lab.match_files import MatchedRow, files_of
from screener.lab.transaction import Transaction
from screener.readers.results.results_file import ResultsFile
from screener.store import queries
from screener.store.database import Database
from screener.text import listed

_SHORT_NUMBER = re.compile("[0-9]{1,3}")
_DECIMAL = re.compile("-?[0-9]+[.,][0-9]{1,4}")  # A measurement, whose digits are no ID.
_MOST_PARTS_OF_AN_ID = 4
_PLATE_HEADING = re.compile("plate|run|experiment|file", re.IGNORECASE)
_PLATE_NAME = re.compile(r"(?<![a-z])PL[ _-]?([0-9]{1,9})(?![0-9])", re.IGNORECASE)


def check_plate_names(db: Database, rows: Sequence[MatchedRow], plate: str) -> Iterator[FileDoubt]:
    """Doubt an export that is matched by well, if it is described as that of another plate."""
    for file in files_of(row for row in rows if row.by_well):
        for place, text in _descriptions(file).items():
            named = {plate_name(int(number)) for number in _PLATE_NAME.findall(text)}
            # A name or a header may mention two plates, but the rows of two must not be mixed.
            is_excused = plate in named and place in ("name", "header")
            others = named.intersection(queries.recent_plates(db)) - {plate} if named else ()
            if others and not is_excused:
                message = (
                    f"The {place} of {file.source.path.name} speaks of {listed(sorted(others))}. "
                    f"Check that it is the export of {plate}."
                )
                yield FileDoubt("other_plate", plate, file, message)
                break


def _descriptions(file: ResultsFile) -> dict[str, str]:
    """Return the texts in which a file may name its plate, by what a person calls their place."""
    sections = [use.section for use in file.columns]
    header = (cell for each in sections for _, cells in each.table.title_rows for cell in cells)
    column = {
        cells[index]
        for each in sections
        for index, heading in enumerate(each.header)
        if _PLATE_HEADING.search(heading)
        for _, cells in each.rows
    }
    return {
        "name": file.source.path.stem,
        "sheet": " ".join(filter(None, file.sheets)),
        "header": " ".join(header),
        "table": " ".join(column),
    }


def check_names_in_wells(
    transaction: Transaction, rows: Sequence[MatchedRow], plate: str
) -> Iterator[FileDoubt]:
    """Doubt an export in which a well's name gives a test or a sample that is not in that well."""
    if not (files := list(files_of(row for row in rows if row.by_well))):
        return
    tests = transaction.on_plate(plate)
    own = {
        test.well: {test.id, *test.strays, *(block.sample_ids(test.tubes) if block else ())}
        for test, block in tests
    }
    on_plate = {_spelling(name) for names in own.values() for name in names}
    pool_wells = {test.well for test, block in tests if block}

    def is_foreign(name: str, well: str) -> bool:
        its_own = {_spelling(word) for each in own.get(well, ()) for word in _words(each)}
        if well in pool_wells and is_control_name(name) and _spelling(name) not in its_own:
            return True
        return any(
            _spelling(word) in on_plate or (well in own and _is_known(transaction, word))
            for word in _words(name)
            if _spelling(word) not in its_own and not _is_default_name(word, well)
        )

    for file in files:
        named = [(row.name, row.well) for row in file.readings if row.well]
        named += [(text, well) for well, each in file.format.texts_by_well.items() for text in each]
        misplaced = [
            f"{name} in {well}" for name, well in dict.fromkeys(named) if is_foreign(name, well)
        ]
        if misplaced:
            message = (
                f"{file.source.path.name} has {listed(misplaced)}, and {plate} does not. Its "
                "results go by well, and may reach the wrong samples. If the names are right, "
                "replace each by just its test ID, and record the file without a plate."
            )
            yield FileDoubt("other_layout", plate, file, message)


def _words(name: str) -> set[str]:
    """Return whatever in a name may be an ID. An ID may itself have a hyphen or a space."""
    if _DECIMAL.fullmatch(name):
        return {name}
    parts = list(re.finditer(r"[^\W_]+", name))
    words = {
        name[first.start() : last.end()]
        for index, first in enumerate(parts)
        for last in parts[index : index + _MOST_PARTS_OF_AN_ID]
    }
    return words.union([name], (match[0] for match in TEST_ID.finditer(name.upper()))) - {""}


def _is_default_name(word: str, well: str) -> bool:
    """Return whether an instrument may have given the well this name by itself."""
    return bool(_SHORT_NUMBER.fullmatch(word)) or normalize_well(word) == well


def _spelling(name: str) -> str:
    """Return an ID without what a spreadsheet or a typist may change."""
    return name.upper().lstrip("0")


def _is_known(transaction: Transaction, name: str) -> bool:
    if TEST_ID.fullmatch(name):
        return bool(transaction.find(name))
    return bool(queries.samples_with_id(transaction.db, name))
