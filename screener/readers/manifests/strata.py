"""Read each tube's stratum. Only samples of the same stratum may share a pool."""

import json

from screener.readers.manifests.sample_ids import is_mangled
from screener.readers.manifests.tubes import TubeColumn, TubeTable
from screener.readers.tables.table import normalize_heading, normalize_headings
from screener.settings import Settings


def read_strata(tubes: TubeTable, settings: Settings) -> list[str]:
    """Return the name of each tube's stratum, which is "" if the settings ask for no strata.

    With several columns, the name joins their values, as in "swab / north".
    """
    headings: list[str] = []
    for name in settings.strata_columns:
        if normalize_heading(name) in normalize_headings(tubes.headings):
            headings.append(name)
        else:  # It may be a list of headings with commas between them.
            headings += [part.strip() for part in name.split(",")]
    columns = [_read_stratum_column(tubes, heading) for heading in headings]
    if not columns:
        return [""] * len(tubes.ids)
    if len(columns) == 1:
        return columns[0]
    return [" / ".join(map(_quote_if_needed, values)) for values in zip(*columns, strict=True)]


def _quote_if_needed(value: str) -> str:
    """Quote a value that contains a slash, so that two strata can never get the same name."""
    return json.dumps(value, ensure_ascii=False) if "/" in value else value


def _read_stratum_column(tubes: TubeTable, heading: str) -> list[str]:
    """Return each tube's value in one column, and record a problem for any that is missing."""
    role = f"stratum {heading}"
    if normalize_heading(heading) == "rack" and "rack" in tubes.roles:
        # The rack's name may come from a column with another heading, the title or the file name.
        tubes.roles[role] = tubes.roles["rack"]
        column = TubeColumn(heading, tubes.racks, tubes.own_row)
    else:
        column = tubes.required_column(role, heading)
    values = list(column.texts)
    for index, value in enumerate(values):
        if not value and not tubes.has_order(index):
            # Its stratum is unknown, so it gets one of its own and shares no pool.
            values[index] = f"no order: {tubes.ids[index]}"
        elif not value or (value[0] == "#" and is_mangled(value)):
            tubes.problems.append(
                f"{column.location(index)}: '{heading}' is {value or 'empty'}. Fill it in."
            )
    return values
