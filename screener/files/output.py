"""Write files atomically, and write CSV that a spreadsheet will not run as formulas."""

import csv
import io
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from screener.errors import Hint, ScreenerError, hints_of
from screener.files.source import Pathlike

_FORMULA_START = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_BYTES_TO_IDENTIFY = 4096
_ABANDONED_AFTER_SECONDS = 3600
# A file that starts like one of these may only be overwritten by another of the same kind.
_PROTECTED_FILES = {
    "screener database": re.compile(rb"\ASQLite format 3.{53}SCRN", re.DOTALL),  # By its ID.
    "database": re.compile(rb"\ASQLite format 3"),
    "plan": re.compile(rb"^screener_plan:", re.MULTILINE),
    "risk model": re.compile(rb"^screener_risk_model:", re.MULTILINE),
    "manifest": re.compile(rb'\A[^\r\n]*[,;\t]"?risk"?[,;\t\r\n]', re.IGNORECASE),
}


def escape_formula(cell: str) -> str:
    """Return the cell with a leading apostrophe if a spreadsheet would run it as a formula."""
    if _FORMULA_START.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def unescape_formula(cell: str) -> str:
    """Return the cell without the apostrophe that `escape_formula` added, if it has one."""
    return cell[1:] if cell.startswith("'") and escape_formula(cell[1:]) == cell else cell


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return the header and rows as CSV, with any text that looks like a formula escaped."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [escape_formula(cell) if isinstance(cell, str) else cell for cell in row]
        for row in chain([header], rows)
    )
    return buffer.getvalue()


def encode_for_excel(text: str) -> bytes:
    """Encode the text so that Excel reads it correctly.

    Excel only recognises UTF-8 by a byte-order mark. Plain ASCII does not need one.
    """
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def choose_format(
    description: str, path: Pathlike | None, requested: str | None, allowed: Sequence[str]
) -> str:
    """Return the requested format, or else the file's extension, or else the first allowed one.

    `description` names the output in the error, such as "A release".
    """
    extension = Path(path).suffix.lower().lstrip(".") if path else ""
    chosen = requested or {"htm": "html", "txt": "csv"}.get(extension, extension) or allowed[0]
    if chosen not in allowed:
        raise ScreenerError(
            f"{description} cannot be written as {chosen}. The file's extension, or the format "
            f"that you choose, must be {' or '.join(allowed)}.",
            Hint(format=allowed[0]),
        )
    return chosen


def write_file(path: Pathlike, data: bytes, inputs: Iterable[Pathlike] = ()) -> None:
    """Write one file atomically, unless that would overwrite one of `inputs`."""
    for source in inputs:
        if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
            raise ScreenerError(f"{path} is an input of this command. Choose another name.")
    with pending_files() as files:
        files.write(Path(path), data)


class PendingFiles:
    """Output files that are written under temporary names, and then renamed together.

    Create one with `pending_files`.
    """

    def __init__(self) -> None:
        self._temporary_paths: dict[Path, Path] = {}  # Where each target's new content is.
        self._moved_aside: dict[Path, Path] = {}  # Where each target's old content is.
        self._streams: list[tuple[Path, bytes]] = []  # Pipes and devices cannot be renamed.

    def write(self, path: Path, data: bytes) -> None:
        """Write the data to a temporary file, which will be renamed to `path` on success."""
        with explain_write_errors(path):
            if path.is_char_device() or path.is_fifo():
                self._streams.append((path, data))
                return
            target = path.resolve()
            if target in self._temporary_paths:
                raise ScreenerError(f"{path} is named twice. Give each output its own name.")
            if target.exists():
                _check_replaceable(path, data)
            _remove_abandoned_files(target.parent)
            self._temporary_paths[target] = temporary = temporary_path_beside(target)
            with temporary.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, temporary)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())

    def move_old_files_aside(self) -> None:
        """Move the files that will be replaced to temporary names, and write to any streams.

        Anything that would prevent replacing a file, such as a lock, makes this fail too, at a
        point where everything can still be undone.
        """
        for target in self._temporary_paths:
            with explain_write_errors(target):
                if target.exists():
                    self._moved_aside[target] = target.replace(temporary_path_beside(target))
        # Streams come last, because writing to a pipe cannot be undone.
        while self._streams:
            path, data = self._streams.pop(0)
            with explain_write_errors(path):
                path.write_bytes(data)

    def _rename_into_place(self, failure_advice: str) -> None:
        """Write to any remaining streams, and give each new file its final name."""
        for path, data in self._streams:
            with explain_write_errors(path, failure_advice):
                path.write_bytes(data)
        for target, temporary in self._temporary_paths.items():
            with explain_write_errors(target, failure_advice):
                temporary.replace(target)

    def _restore_old_files(self) -> list[str]:
        """Move the old files back, and return a sentence for each one that could not be moved."""
        failures = []
        while self._moved_aside:
            target, old = self._moved_aside.popitem()
            try:
                old.replace(target)
            except OSError as error:
                failures.append(f"The earlier {target} is now {old} ({error.strerror}).")
        return failures

    def _delete_temporary_files(self) -> None:
        for path in chain(self._temporary_paths.values(), self._moved_aside.values()):
            with suppress(OSError):  # A leftover temporary file is not worth an error.
                path.unlink()


@contextmanager
def pending_files(failure_advice: str = "") -> Iterator[PendingFiles]:
    """Yield a PendingFiles whose files get their final names only if the block succeeds.

    To tie the files to a transaction, open the transaction inside this block, and call
    `move_old_files_aside()` before it commits. Even if the process is killed, no file then
    disagrees with the database. `failure_advice` is added to the error if a file still fails
    after the commit.
    """
    files = PendingFiles()
    try:
        try:
            yield files
        except BaseException as error:
            if failures := files._restore_old_files():
                message = " ".join([str(error), *failures]).strip()
                hints = error.hints if isinstance(error, ScreenerError) else ()
                raise ScreenerError(message, *hints) from error
            raise
        files._rename_into_place(failure_advice)
    finally:
        files._delete_temporary_files()


def _check_replaceable(path: Path, data: bytes) -> None:
    """Raise an error if the file is locked, or is of a protected kind that `data` is not."""
    # Opening for writing also detects a file that is read-only, or open in Excel.
    with path.open("r+b") as existing:
        start = existing.read(_BYTES_TO_IDENTIFY)
    for kind, signature in _PROTECTED_FILES.items():
        if signature.search(start) and not signature.search(data[:_BYTES_TO_IDENTIFY]):
            raise ScreenerError(f"{path} is a {kind}. Choose another name.")


def _remove_abandoned_files(folder: Path) -> None:
    """Remove the temporary files that a killed program left in the folder some time ago."""
    for path in folder.glob(".screener-*.tmp"):
        with suppress(OSError):
            if time.time() - path.stat().st_ctime > _ABANDONED_AFTER_SECONDS:
                path.unlink()


def temporary_path_beside(target: Path) -> Path:
    """Return a random, hidden path for a temporary file in the same folder as `target`."""
    return target.with_name(f".screener-{os.urandom(6).hex()}.tmp")


@contextmanager
def explain_write_errors(path: Path, failure_advice: str = "") -> Iterator[None]:
    """Turn an OSError in the block into a ScreenerError that says `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its free space, and "
            f"that no other program has the file open. {failure_advice}".strip(),
            *hints_of(failure_advice),
        ) from error
