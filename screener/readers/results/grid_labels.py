"""Compare what a plate reader's grid says that it holds with what the config asks for.

The numbers alone do not show it: raw optical densities would all be low as ratios, and so would a
reference wavelength. No list of words knows every label, so a grid is only trusted if its own label
agrees with the config. One that neither agrees nor disagrees is in doubt.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto

_WAVELENGTH = re.compile(r"(?<![0-9])[3-8][0-9]{2}(?![0-9])")
_NANOMETRES = re.compile(r"(?<![0-9])([3-8][0-9]{2}) ?nm")
_RATIO, _DENSITY, _LIGHT, _OTHER_UNIT = "ratio", "optical density", "light", "another unit"
_QUANTITIES = {  # "OD/CO" is a ratio, which is why that comes first.
    _RATIO: re.compile(
        r"\b((S|OD|signal) ?(/|to) ?(C\.?OV?|cut-? ?off)|COI|ratio|index)\b", re.IGNORECASE
    ),
    _DENSITY: re.compile(
        r"\b(OD|O\.D|abs|absorbance|extin[ck]tion|optical|raw data)(?![a-z])", re.IGNORECASE
    ),
    _LIGHT: re.compile(r"\b(RLU|RFU|luminescence|fluorescence)\b", re.IGNORECASE),
}
_PLAIN_WORDS = frozenset(["a", "at", "data", "nm", "read", "value", "values"])


class Agreement(Enum):
    """How a grid's labels compare with the config."""

    AGREES = auto()
    DISAGREES = auto()
    UNKNOWN = auto()


def compare_labels(
    labels: Sequence[str], header: Sequence[str], headings: Sequence[str], unit: str | None
) -> Agreement:
    """Compare a grid's labels, the nearest first, and the lines above it, with the config.

    The config asks for a column with one of these `headings`, and for values in this `unit`.
    """
    asked = " ".join([*headings, unit or ""]).strip()
    if not asked:
        return Agreement.AGREES
    quantity = _quantity_of_label(asked) or (_OTHER_UNIT if unit else None)
    nearest = labels[0] if labels else ""
    wanted = set(_WAVELENGTH.findall(asked))
    given = set(_WAVELENGTH.findall(" ".join(labels)) or _NANOMETRES.findall(" ".join(header)))
    if wanted and given and wanted.isdisjoint(given):
        return Agreement.DISAGREES
    if quantity in (_RATIO, _OTHER_UNIT):  # It is calculated, so a header may describe the reading.
        if nearest.casefold() == (unit or "").casefold() != "" or _is_just(quantity, nearest):
            return Agreement.AGREES
    elif quantity and _is_just(quantity, nearest):
        return Agreement.AGREES if wanted == given else Agreement.UNKNOWN
    mentioned = {*map(_quantity_of_label, labels), *map(_quantity, header)}
    mentioned |= {_DENSITY} if given and quantity != _LIGHT else set()
    return Agreement.DISAGREES if quantity and mentioned - {None, quantity} else Agreement.UNKNOWN


def label_against_unit(
    labels: Sequence[str], header: Sequence[str], unit: str | None
) -> str | None:
    """Return the text that shows a grid to hold something else than the assay's `unit`, or None.

    Only the nearest label or line of the header that names a quantity counts. For example, "OD 450"
    is returned if the unit is "S/CO".
    """
    named = [(label, _quantity_of_label(label)) for label in labels]
    for text, quantity in named + [(line, _quantity(line)) for line in reversed(header)]:
        if not unit or text.casefold() == unit.casefold():
            break
        if quantity:
            return None if quantity == _quantity_of_label(unit) else text.strip()
    return None


def _is_just(quantity: str, label: str) -> bool:
    """Return whether the label names the quantity, and has no word that could qualify it."""
    if _quantity_of_label(label) != quantity:
        return False
    if quantity == _RATIO and _WAVELENGTH.search(label):  # That may be a ratio of two readings.
        return False
    rest = _QUANTITIES[quantity].sub(" ", label)
    return _PLAIN_WORDS.issuperset(re.findall(r"[^\W\d_]+|%", rest.casefold()))


def _quantity(text: str) -> str | None:
    return next((name for name, words in _QUANTITIES.items() if words.search(text)), None)


def _quantity_of_label(label: str) -> str | None:
    """Return what a label stands for. A wavelength alone stands for an optical density."""
    return _quantity(label) or (_DENSITY if _WAVELENGTH.search(label) else None)
