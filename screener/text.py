"""Helpers for wording messages."""

from collections.abc import Iterable


def closest(word: str, known: Iterable[str]) -> list[str]:
    """The known word that is most like it, if any is close."""
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in known}
    return [spellings[name] for name in get_close_matches(word.casefold(), spellings, n=1)]


def suggest(word: str, known: Iterable[str]) -> str:
    return "".join(f" Did you mean {name}?" for name in closest(word, known))


def visible(text: str) -> str:
    """Control characters as escapes, so that a user's text cannot steer a terminal or a page."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text.replace("\xa0", " "))


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], limit: int = 10) -> str:
    words = [str(item) for item in items]
    limit += len(words) == limit + 1  # naming the last is shorter than "and 1 more"
    more = f" and {len(words) - limit:,} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more
