"""Find the hidden rows, hidden columns and number formats of an xlsx file, which calamine omits."""

import io
import re
from collections.abc import Iterator, Mapping

from screener.readers.tables.appearance import Appearance, column_index, formats_that_change_ids

_LAST_COLUMN = 16_384
_ADDRESS = re.compile(r"([A-Za-z]{1,3})[0-9]+")
_HIDES_CELLS = re.compile(rb"""\b(?:hidden=["'](?:1|true)|(?:ht|width)=["']0(?:\.0*)?["'])""")


def read_appearances(parts: Mapping[str, bytes]) -> dict[str, Appearance]:
    """Return the appearance of each sheet that hides or reformats cells, by the sheet's name.

    `parts` holds the files of the workbook's zip archive.
    """
    parts = {name.replace("\\", "/").lower(): xml for name, xml in parts.items()}
    formats = _formats_by_style(parts.get("xl/styles.xml", b""))
    wanted = {
        name.rpartition("/")[2]: xml
        for name, xml in parts.items()
        if "worksheets" in name and name.endswith(".xml") and (formats or _HIDES_CELLS.search(xml))
    }
    if not wanted:
        return {}
    files = {
        attributes["Id"]: attributes["Target"].lower().rpartition("/")[2]
        for tag, attributes in _elements(parts.get("xl/_rels/workbook.xml.rels", b""))
        if tag == "Relationship"
    }
    return {
        attributes["name"]: _sheet_appearance(wanted[file], formats)
        for tag, attributes in _elements(parts.get("xl/workbook.xml", b""))
        if tag == "sheet" and (file := files.get(attributes.get("id", ""), "")) in wanted
    }


def _formats_by_style(xml: bytes) -> dict[int, str]:
    """Return the format of each cell style that adds zeros or text, by the style's number."""
    if b"formatCode" not in xml:
        return {}
    codes: dict[str, str] = {}
    styles: list[str] = []
    in_cell_styles = False
    for tag, attributes in _elements(xml):
        if tag == "numFmt":
            codes.setdefault(attributes.get("numFmtId", ""), attributes.get("formatCode", ""))
        elif tag in ("cellXfs", "cellStyleXfs"):
            in_cell_styles = tag == "cellXfs"
        elif tag == "xf" and in_cell_styles:
            styles.append(codes.get(attributes.get("numFmtId", ""), ""))
    return formats_that_change_ids(dict(enumerate(styles)))


def _sheet_appearance(xml: bytes, formats: Mapping[int, str]) -> Appearance:
    """Return what one sheet hides and reformats. Rows and cells need not state their addresses."""
    appearance, row, column = Appearance(), 0, -1
    for tag, attributes in _elements(xml):
        if tag == "c" and formats:
            address = _ADDRESS.fullmatch(attributes.get("r", ""))
            column = column_index(address[1]) if address else column + 1
            appearance.set_format(row, column, formats.get(int(attributes.get("s", 0))))
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), -1
            if _is_hidden(attributes, "ht"):
                appearance.hidden_rows.add(row)
        elif tag == "col" and _is_hidden(attributes, "width"):
            first, last = max(int(attributes["min"]), 1), min(int(attributes["max"]), _LAST_COLUMN)
            appearance.hidden_columns.update(range(first - 1, last))
    return appearance


def _is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    """Return whether a row or column is marked as hidden, or has a size of zero."""
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size) or 1) == 0


def _elements(xml: bytes) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each element's name and attributes, without namespaces, in little memory."""
    from xml.parsers import expat  # Most files do not need it.

    found: list[tuple[str, dict[str, str]]] = []
    parser, file = expat.ParserCreate(), io.BytesIO(xml)
    parser.StartElementHandler = lambda tag, attributes: found.append((tag, attributes))
    while chunk := file.read(1 << 16):
        try:
            parser.Parse(chunk)
        except expat.ExpatError as error:
            raise ValueError(error) from None
        for tag, attributes in found:
            yield tag.rpartition(":")[2], {k.rpartition(":")[2]: v for k, v in attributes.items()}
        found.clear()
