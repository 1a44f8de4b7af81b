"""Helpers for wording messages."""

from collections.abc import Iterable


def closest(word: str, known: Iterable[str]) -> list[str]:
    """Return the known word that is most like `word`, or an empty list if none is close."""
    from difflib import get_close_matches  # Only errors need it, and it slows start-up.

    spellings = {name.casefold(): name for name in known}
    return [spellings[name] for name in get_close_matches(word.casefold(), spellings, n=1)]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the closest known word, or "" if none is close."""
    return "".join(f" Did you mean {name}?" for name in closest(word, known))


def visible(text: str) -> str:
    """Escape control characters, so that a user's text cannot control a terminal or a page."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text.replace("\xa0", " "))


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun in the singular or plural, such as "1,200 tests"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], limit: int = 10) -> str:
    """Join the items with commas. Past the limit, end with "and 12 more"."""
    words = [str(item) for item in items]
    if len(words) <= limit + 1:  # Naming the last item is shorter than "and 1 more".
        return ", ".join(words)
    return f"{', '.join(words[:limit])} and {len(words) - limit:,} more"
