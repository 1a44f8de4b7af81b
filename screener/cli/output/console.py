"""All that reaches the terminal goes through here, so that users' text stays text."""

import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from screener.errors import Hint, hints_of
from screener.text import visible

_MAX_HINTS = 10
_PLAIN = str.maketrans("├└│█×µ", "+`|#xu")


def on_windows() -> bool:
    return os.name == "nt"


def width() -> int:
    return min(shutil.get_terminal_size().columns, 120)


def drawn(text: str) -> str:
    """Our own symbols, as ASCII where the console has no others."""
    return text if "utf" in (sys.stdout.encoding or "").lower() else text.translate(_PLAIN)


def sentence(words: str) -> str:
    """With a capital, and the rest as it is: it may hold a lab's own names."""
    return words[:1].upper() + words[1:]


def line(text: str = "") -> None:
    """As it is, however long: a command to copy, or a line of a drawing."""
    print(visible(text))


def say(text: str, indent: str = "") -> None:
    print(_wrapped(text, indent, " " * len(indent)))


def _wrapped(text: str, first: str, later: str) -> str:
    wrapper = textwrap.TextWrapper(
        width(), first, later, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(visible(text))


def warn(notes: Iterable[str]) -> None:
    sys.stdout.flush()
    for note in notes:
        print(_wrapped(note, "Note: ", " " * 6), file=sys.stderr)
        _print_hints(note, indent=" " * 6)


def as_error(message: str) -> str:
    parts = f"Error: {message}".split("\n")
    if not sys.stderr.isatty():  # in a log, one fault is one line
        return "\n".join(map(visible, parts))
    return "\n".join(_wrapped(part, "", "    " if part.startswith(" ") else "") for part in parts)


def error(message: str) -> None:
    print(as_error(message), file=sys.stderr)
    _print_hints(message)


def _print_hints(message: str, indent: str = "") -> None:
    """Print each hint of a message once, on a line of its own that can be copied."""
    for text in list(dict.fromkeys(map(_format_hint, hints_of(message))))[:_MAX_HINTS]:
        print(visible(f"{indent}Try: {text}"), file=sys.stderr)


def _format_hint(hint: Hint) -> str:
    words = list(hint.words)
    for name, value in hint.options.items():
        words.append("--" + name.rstrip("_").replace("_", "-"))
        if value is not True:
            words.append(str(value))
    return command(words) if hint.words else command(words).removeprefix("screener ")


def print_cancelled() -> None:
    """Say that the user chose not to go on. This is not an error, so it has no such prefix."""
    sys.stdout.flush()
    print("Cancelled. Nothing was stored.", file=sys.stderr)


def interrupted() -> None:
    after_the_echo = "\n" if sys.stderr.isatty() else ""  # a terminal shows ^C
    print(f"{after_the_echo}Stopped. See 'screener status' for what was stored.", file=sys.stderr)


def emit(value: Any) -> None:
    print(json.dumps(value))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with '>' is set to the right. With no words, there is no header."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    titles = [heading.lstrip(">") for heading in headings]
    grid = Table(box=None, pad_edge=False, show_header=any(titles), header_style="bold")
    for heading, title in zip(headings, titles, strict=True):
        grid.add_column(
            Text(title), justify="left" if heading == title else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(Text(visible(str(cell))) for cell in row))
    screen = Console(width=width())
    if screen.legacy_windows:  # an old console would show the codes for bold as they are
        screen = Console(width=width(), color_system=None)
    with screen.capture() as captured:
        screen.print(grid)
    print("\n".join(text.rstrip() for text in captured.get().splitlines()))


def command(words: Sequence[object]) -> str:
    """Quoted for the user's own shell."""
    quote = _for_windows if on_windows() else shlex.quote
    return " ".join(["screener", *(quote(str(word)) for word in words)])


def _for_windows(word: str) -> str:
    """Double quotes suit both cmd and PowerShell. Only where they do not must we guess which."""
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    in_cmd = "PROMPT" in os.environ  # cmd sets it, and PowerShell does not
    if not in_cmd and re.search(r'["`\u201c-\u201e]|\$[\w{(?$^:]', word):
        return "'" + re.sub(r"['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    # cmd replaces %NAME% even between quotes, so each percent sign is escaped outside them.
    parts = word.split("%") if in_cmd and word.count("%") > 1 else [word]
    # A backslash before a quote would escape it.
    doubled = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in parts)
    return "^%".join(f'"{part}"' for part in doubled)
