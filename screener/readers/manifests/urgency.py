"""Find the samples that a manifest or its orders mark as urgent."""

from operator import methodcaller

from screener.readers.manifests.tubes import TubeTable, describe_row
from screener.readers.tables.table import normalize_heading
from screener.text import listed

_URGENT = {"urgent", "stat", "asap", "emergency", "rush", "cito"}
_ROUTINE = {"routine", "normal", "standard", "noturgent", "nonurgent", "no", "n", "false", "0"}
_YES = {"yes", "y", "true", "1", "x"}

# The words that mean "urgent" under each heading. A priority of 1 could be the highest or lowest.
URGENT_WORDS_BY_HEADING = {
    "urgent": _URGENT | _YES,
    "stat": _URGENT | _YES,
    "priority": _URGENT,
    "urgency": _URGENT,
}


def read_urgent_ids(tubes: TubeTable, notes: list[str]) -> list[str]:
    """Return the IDs of the urgent samples.

    An unclear value under the heading "urgent" is a problem. Under the other headings it only gets
    a note, because those columns may be about something else.
    """
    urgent_ids = []
    for heading, urgent_words in URGENT_WORDS_BY_HEADING.items():
        for file, column in tubes.find_columns(methodcaller("column", heading)):
            unclear = set()
            urgent, routine = set(), set()
            for index, number, cells in tubes.rows_in(file):
                text = cells[column]
                if normalize_heading(text) in urgent_words:
                    urgent_ids.append(tubes.ids[index])
                    file.use_columns("urgent", column)
                    urgent.add(index)
                elif normalize_heading(text) in _ROUTINE:
                    routine.add(index)
                elif text in ("", "-"):
                    continue
                elif heading == "urgent":
                    location = describe_row(file, number)
                    tubes.problems.append(f"{location}: is '{text}' urgent? Write yes or no.")
                else:
                    unclear.add(f"'{text}'")
            if file is tubes:  # Of a tube's several orders, one urgent one is enough.
                tubes.problems += [
                    f"{tubes.ids[index]} is urgent in one row and not in another. Correct one."
                    for index in sorted(urgent & routine)
                ]
            if heading == "urgent":
                file.use_columns("urgent", column)
            if unclear:
                notes.append(
                    f"{file.table}: {listed(sorted(unclear), 5)} under "
                    f"'{file.table.header[column]}' makes no sample urgent. To have one tested "
                    "singly, write 'urgent' there."
                )
    return list(dict.fromkeys(urgent_ids))
