"""Prints to the terminal. All output goes through here, so that control codes are escaped."""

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
_ASCII_SYMBOLS = str.maketrans("├└│█×µ", "+`|#xu")


def on_windows() -> bool:
    return os.name == "nt"


def width() -> int:
    """Return the number of columns at which text is wrapped."""
    return min(shutil.get_terminal_size().columns, 120)


def printable_symbols(text: str) -> str:
    """Replace our drawing symbols with ASCII if the terminal does not use Unicode."""
    return text if "utf" in (sys.stdout.encoding or "").lower() else text.translate(_ASCII_SYMBOLS)


def capitalise_first(words: str) -> str:
    """Capitalise the first letter only. The rest may hold a lab's own names."""
    return words[:1].upper() + words[1:]


def print_line(text: str = "") -> None:
    """Print one line without wrapping it, such as a command to copy or part of a drawing."""
    print(visible(text))


def print_wrapped(text: str, indent: str = "") -> None:
    """Print a wrapped paragraph. `indent` starts its first line, and the others line up."""
    print(_wrap(text, indent, " " * len(indent)))


def _wrap(text: str, first_indent: str, later_indent: str) -> str:
    wrapper = textwrap.TextWrapper(
        width(), first_indent, later_indent, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(visible(text))


def print_notes(notes: Iterable[str]) -> None:
    """Print notes and their hints to standard error."""
    sys.stdout.flush()
    for note in notes:
        print(_wrap(note, "Note: ", " " * 6), file=sys.stderr)
        _print_hints(note, indent=" " * 6)


def format_error(message: str) -> str:
    """Return an error message as it is printed, wrapped if it goes to a terminal."""
    lines = f"Error: {message}".split("\n")
    if not sys.stderr.isatty():  # In a log, each problem should stay on one line.
        return "\n".join(map(visible, lines))
    return "\n".join(_wrap(text, "", "    " if text.startswith(" ") else "") for text in lines)


def print_error(message: str) -> None:
    """Print an error and its hints to standard error."""
    print(format_error(message), file=sys.stderr)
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
    return format_command(words) if hint.words else quote_words(words)


def print_cancelled() -> None:
    """Say that the user chose not to go on. This is not an error, so it has no such prefix."""
    sys.stdout.flush()
    print("Cancelled. Nothing was stored.", file=sys.stderr)


def print_interrupted() -> None:
    """Say that the user stopped the command with Ctrl-C."""
    newline = "\n" if sys.stderr.isatty() else ""  # Move past the ^C that a terminal shows.
    print(f"{newline}Stopped. See 'screener status' for what was stored.", file=sys.stderr)


def print_json(value: Any) -> None:
    """Print a value as JSON."""
    print(json.dumps(value))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table.

    A column is aligned to the right if its heading starts with '>'. If all the headings are empty,
    there is no header row.
    """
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
    if screen.legacy_windows:  # An old console would print the escape codes for bold.
        screen = Console(width=width(), color_system=None)
    with screen.capture() as captured:
        screen.print(grid)
    print("\n".join(text.rstrip() for text in captured.get().splitlines()))


def format_command(words: Sequence[object]) -> str:
    """Return a screener command, with its words quoted for the user's shell."""
    return quote_words(["screener", *words])


def quote_words(words: Sequence[object]) -> str:
    """Join the words with spaces, quoting each as the user's shell requires."""
    quote = _quote_for_windows if on_windows() else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _quote_for_windows(word: str) -> str:
    """Quote a word for cmd or PowerShell.

    Double quotes suit both shells for most words. For the rest, guess which shell is in use.
    """
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    in_cmd = "PROMPT" in os.environ  # cmd sets this variable, and PowerShell does not.
    if not in_cmd and re.search(r'["`\u201c-\u201e]|\$[\w{(?$^:]', word):
        return "'" + re.sub(r"['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    # cmd replaces %NAME% even between quotes, so each percent sign is escaped outside them.
    parts = word.split("%") if in_cmd and word.count("%") > 1 else [word]
    # A backslash before a quote would escape it.
    escaped = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in parts)
    return "^%".join(f'"{part}"' for part in escaped)
