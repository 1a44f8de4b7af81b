"""Write files whole or not at all, and keep users' text as text in them."""

import csv
import io
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from screener.errors import ScreenerError
from screener.files.source import Pathlike

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_SNIFFED = 4096
_PRECIOUS = {  # only another of its kind may replace one of these
    "database": re.compile(rb"\ASQLite format 3"),
    "plan": re.compile(rb"^screener_plan:", re.MULTILINE),
    "risk model": re.compile(rb"^screener_risk_model:", re.MULTILINE),
    "manifest": re.compile(rb'\A[^\r\n]*[,;\t]"?risk"?[,;\t\r\n]', re.IGNORECASE),
}


def defused(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe stops it."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def restored(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and defused(cell[1:]) == cell else cell


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    for part in [header], rows:
        writer.writerows([defused(c) if isinstance(c, str) else c for c in row] for row in part)
    return out.getvalue()


def for_spreadsheet(text: str) -> bytes:
    """Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_file(path: Pathlike, data: bytes, inputs: Iterable[Pathlike] = ()) -> None:
    for source in inputs:
        if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
            raise ScreenerError(f"{path} is an input of this command. Choose another name.")
    with pending_files() as write:
        write(Path(path), data)


@contextmanager
def pending_files() -> Iterator[Callable[[Path, bytes], None]]:
    """Files written in the block take their names only if the whole block succeeds."""
    drafts: dict[Path, Path] = {}

    def write(path: Path, data: bytes) -> None:
        with writing(path):
            if path.is_char_device() or path.is_fifo():
                path.write_bytes(data)
                return
            target = path.resolve()
            if target in drafts:
                raise ScreenerError(f"{path} is named twice. Give each output its own name.")
            if target.exists():
                # Opening for writing also finds a file that is read-only, or open in Excel.
                with target.open("r+b") as existing:
                    start = existing.read(_SNIFFED)
                for kind, mark in _PRECIOUS.items():
                    if mark.search(start) and not mark.search(data[:_SNIFFED]):
                        raise ScreenerError(f"{path} is a {kind}. Choose another name.")
            drafts[target] = draft = draft_beside(target)
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())

    try:
        yield write
        for target, draft in drafts.items():
            with writing(target):
                draft.replace(target)
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def draft_beside(target: Path) -> Path:
    return target.with_name(f".screener-{os.urandom(6).hex()}.tmp")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its free space, and "
            "that no other program has the file open."
        ) from error
