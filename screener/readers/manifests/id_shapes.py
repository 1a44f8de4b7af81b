"""Tell IDs from headings, captions and other text by the way that they are written."""

import re

_DIGITS = re.compile(r"\d+")


def has_digit(text: str) -> bool:
    """Return whether the text has a digit, as nearly every ID does and few headings do."""
    return bool(_DIGITS.search(text))
