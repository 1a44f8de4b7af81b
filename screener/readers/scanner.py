"""Explain an unknown barcode that a wrongly set up scanner may have made of a known one."""

import re
from collections.abc import Callable, Iterator

# A scanner presses the keys of a US keyboard. Each layout lists what those keys type instead.
_US_KEYS = "qwertyuiopasdfghjklzxcvbnm1234567890-/.;,]QWERTYUIOPASDFGHJKLZXCVBNM_:"
_LAYOUTS = {
    "French": "azertyuiopqsdfghjklwxcvbn,&é\"'(-è_çà)!:m;$AZERTYUIOPQSDFGHJKLWXCVBN?°M",
    "Belgian": "azertyuiopqsdfghjklwxcvbn,&é\"'(§è!çà)=:m;$AZERTYUIOPQSDFGHJKLWXCVBN?°M",
    "German": "qwertzuiopasdfghjklyxcvbnm1234567890ß-.ö,+QWERTZUIOPASDFGHJKLYXCVBNM?Ö",
    "Spanish or Portuguese": (
        "qwertyuiopasdfghjklzxcvbnm1234567890'-.ñ,+QWERTYUIOPASDFGHJKLZXCVBNM?Ñ"
    ),
}
_SYMBOLOGY_PREFIX = re.compile(r"\][A-Za-z][0-9A-Za-z]")
_CAPS_LOCK = "Caps Lock may be on. Turn it off."
_PREFIX = "The scanner may add a symbology prefix. Turn off its code ID (AIM ID)."


def explain_unknown_barcode(barcode: str, is_known: Callable[[str], bool]) -> str | None:
    """Return a message with the likely cause and its remedy, or None if no cause fits.

    The barcode is never accepted as the other one, since it may really be another tube's.
    """
    for meant, causes in _possible_barcodes(barcode):
        if causes and meant and meant != barcode and is_known(meant):
            return (
                f"{barcode} is in no batch, but {meant} is. {' '.join(causes)} Then scan the tube "
                "again."
            )
    return None


def _possible_barcodes(typed: str) -> Iterator[tuple[str, list[str]]]:
    """Yield what the label may say, each with the causes that would give the typed text."""
    for text, layout_causes in _in_other_layouts(typed):
        for cased, case_causes in (text, []), (text.swapcase(), [_CAPS_LOCK]):
            causes = [*layout_causes, *case_causes]
            yield cased, causes
            if prefix := _SYMBOLOGY_PREFIX.match(cased):
                yield cased[prefix.end() :], [*causes, _PREFIX]


def _in_other_layouts(typed: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the text itself, and then what it would be if the keyboard layouts differed."""
    yield typed, []
    for name, keys in _LAYOUTS.items():
        cause = (
            f"The scanner and the computer may have different keyboard layouts, such as US and "
            f"{name}. Set the scanner to the computer's layout."
        )
        yield typed.translate(str.maketrans(keys, _US_KEYS)), [cause]
        yield typed.translate(str.maketrans(_US_KEYS, keys)), [cause]
