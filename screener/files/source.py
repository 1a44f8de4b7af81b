"""Read a user's file as bytes and as text, however it was saved."""

import codecs
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from screener.errors import ScreenerError

MAX_BYTES = 400 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

Pathlike = str | Path


def each_path(paths: Pathlike | Sequence[Pathlike]) -> Sequence[Pathlike]:
    return [paths] if isinstance(paths, str | Path) else paths


def _all_of(file: BinaryIO) -> bytes | None:
    """None if it is too large. In chunks, since a pipe has no size and one read reserves all."""
    chunks, size = [], 0
    while chunk := file.read(1 << 20):
        chunks.append(chunk)
        if (size := size + len(chunk)) > MAX_BYTES:
            return None
    return b"".join(chunks)


@dataclass
class Source:
    path: Path
    data: bytes
    guessed_code_page: bool = False

    @classmethod
    def read(cls, path: "Pathlike | Source") -> "Source":
        if isinstance(path, Source):
            return path
        path = Path(path)
        try:
            with path.open("rb") as file:
                data = None if path.stat().st_size > MAX_BYTES else _all_of(file)
        except OSError as error:
            raise ScreenerError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
        if data is None:
            raise ScreenerError(f"{path} is larger than {MAX_BYTES >> 20} MB. Split it.")
        return cls.of(path, data)

    @classmethod
    def of(cls, name: Pathlike, data: bytes) -> "Source":
        """Bytes that are at hand, such as an upload. The name is only ever shown, never opened."""
        if not data.strip():
            raise ScreenerError(f"{name} is empty. Save or export it again.")
        return cls(Path(name), data)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def text(self, encoding: str | None = None) -> str:
        """What the file marks wins; then the user's encoding; then UTF-8, then Windows-1252."""
        encoding = self._marked_encoding() or encoding
        try:
            try:
                text = self.data.decode(encoding or "utf-8")
            except UnicodeDecodeError:
                if encoding:
                    raise
                text, self.guessed_code_page = self.data.decode("cp1252"), True
        except LookupError:
            raise ScreenerError(f"'{encoding}' is no encoding. Try cp1252 or cp1251.") from None
        except UnicodeError:
            text = "\0"
        if "\0" in (text := text.lstrip("\ufeff").rstrip("\x1a")):
            raise ScreenerError(
                f"{self.path} is not readable as {encoding or 'plain'} text. Check that it is the "
                "right file; then save it as UTF-8, or give its encoding by flag or in the config."
            )
        return text

    def doubts(self, taken: Iterable[str]) -> list[str]:
        """A note, if the code page was guessed and it matters to the text that was taken."""
        accented = self.guessed_code_page and next((t for t in taken if not t.isascii()), None)
        note = f"{self.path} was read as Windows-1252. If '{accented}' is wrong, give --encoding."
        return [note] if accented else []

    def _marked_encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        start = self.data[:400]
        for zeros, encoding in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
            if zeros.count(0) > len(zeros) / 2:
                return encoding
        return None
