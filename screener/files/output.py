"""Write files whole or not at all, and keep users' text as text in them."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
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


def form_of(what: str, path: Pathlike | None, form: str | None, forms: Sequence[str]) -> str:
    """The format that was asked for; else that of the file's ending; else the first."""
    ending = Path(path).suffix.lower().lstrip(".") if path else ""
    form = form or {"htm": "html", "txt": "csv"}.get(ending, ending) or forms[0]
    if form not in forms:
        raise ScreenerError(
            f"{what} cannot be written as {form}. The file's ending, or --format, must be "
            f"{' or '.join(forms)}."
        )
    return form


def write_file(path: Pathlike, data: bytes, inputs: Iterable[Pathlike] = ()) -> None:
    for source in inputs:
        if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
            raise ScreenerError(f"{path} is an input of this command. Choose another name.")
    with pending_files() as files:
        files.write(Path(path), data)


class PendingFiles:
    """Drafts that take their names together, and can give them back."""

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._old: dict[Path, Path] = {}  # where each file that made way has gone
        self._streams: list[tuple[Path, bytes]] = []

    def write(self, path: Path, data: bytes) -> None:
        with writing(path):
            if path.is_char_device() or path.is_fifo():
                self._streams.append((path, data))
                return
            target = path.resolve()
            if target in self._drafts:
                raise ScreenerError(f"{path} is named twice. Give each output its own name.")
            if target.exists():
                _check_replaceable(path, data)
            self._drafts[target] = draft = draft_beside(target)
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())

    def make_way(self) -> None:
        """Move the old files aside. Whatever would stop their replacement stops this."""
        for target in self._drafts:
            with writing(target):
                if target.exists():
                    self._old[target] = target.replace(draft_beside(target))
        while self._streams:  # last, since what goes down a pipe cannot be taken back
            path, data = self._streams.pop(0)
            with writing(path):
                path.write_bytes(data)

    def _place(self, then: str) -> None:
        for path, data in self._streams:
            with writing(path, then):
                path.write_bytes(data)
        for target, draft in self._drafts.items():
            with writing(target, then):
                draft.replace(target)

    def _put_back(self) -> list[str]:
        """Gives a sentence for each file that could not return."""
        stuck = []
        while self._old:
            target, old = self._old.popitem()
            try:
                old.replace(target)
            except OSError as error:
                stuck.append(f"The earlier {target} is now {old} ({error.strerror}).")
        return stuck

    def _tidy(self) -> None:
        for spare in *self._drafts.values(), *self._old.values():
            with suppress(OSError):  # a stray draft is no reason to report a failure
                spare.unlink()


@contextmanager
def pending_files(then: str = "") -> Iterator[PendingFiles]:
    """Files written in the block get their names only once the whole block has succeeded.

    To tie them to a transaction, open that inside this block, and call `make_way()` before it
    commits. Even a kill then leaves no file that disagrees with the database. `then` is what
    to say if a file fails after the commit all the same.
    """
    files = PendingFiles()
    try:
        try:
            yield files
        except BaseException as error:
            if stuck := files._put_back():
                raise ScreenerError(" ".join([str(error), *stuck]).strip()) from error
            raise
        files._place(then)
    finally:
        files._tidy()


def _check_replaceable(path: Path, data: bytes) -> None:
    # Opening for writing also finds a file that is read-only, or open in Excel.
    with path.open("r+b") as existing:
        start = existing.read(_SNIFFED)
    for kind, mark in _PRECIOUS.items():
        if mark.search(start) and not mark.search(data[:_SNIFFED]):
            raise ScreenerError(f"{path} is a {kind}. Choose another name.")


def draft_beside(target: Path) -> Path:
    return target.with_name(f".screener-{os.urandom(6).hex()}.tmp")


@contextmanager
def writing(path: Path, then: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its free space, and "
            f"that no other program has the file open. {then}".strip()
        ) from error
