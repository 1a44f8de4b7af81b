"""Read a user's file as bytes and as text, whichever encoding it was saved in."""

import codecs
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from screener.errors import ScreenerError

MAX_BYTES = 400 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

Pathlike = str | Path


def each_path(paths: Pathlike | Sequence[Pathlike]) -> Sequence[Pathlike]:
    """Return a sequence of paths, given either one path or several."""
    return [paths] if isinstance(paths, str | Path) else paths


def _read_up_to_limit(file: BinaryIO) -> bytes | None:
    """Return the file's content, or None if it is larger than MAX_BYTES.

    It is read in chunks, because a pipe has no size to check, and a single `read(MAX_BYTES)` would
    allocate that much memory.
    """
    chunks, size = [], 0
    while chunk := file.read(1 << 20):
        chunks.append(chunk)
        if (size := size + len(chunk)) > MAX_BYTES:
            return None
    return b"".join(chunks)


@dataclass
class Source:
    """The content of an input file, together with its path."""

    path: Path
    data: bytes
    guessed_code_page: bool = False  # Set by `text` when it falls back to Windows-1252.

    @classmethod
    def read(cls, path: "Pathlike | Source") -> "Source":
        """Read the file at `path`. If `path` is already a Source, return it unchanged."""
        if isinstance(path, Source):
            return path
        path = Path(path)
        try:
            with path.open("rb") as file:
                data = None if path.stat().st_size > MAX_BYTES else _read_up_to_limit(file)
        except OSError as error:
            raise ScreenerError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
        if data is None:
            raise ScreenerError(f"{path} is larger than {MAX_BYTES >> 20} MB. Split it.")
        return cls.of(path, data)

    @classmethod
    def of(cls, name: Pathlike, data: bytes) -> "Source":
        """Return a Source for bytes that are already in memory, such as an upload.

        The name is only shown in messages. It is never opened.
        """
        if not data.strip():
            raise ScreenerError(f"{name} is empty. Save or export it again.")
        return cls(Path(name), data)

    @cached_property
    def sha256(self) -> str:
        """The SHA-256 hash of the content, in hexadecimal."""
        return hashlib.sha256(self.data).hexdigest()

    def text(self, encoding: str | None = None) -> str:
        """Return the content as text.

        An encoding that the file itself shows, such as by a byte-order mark, takes precedence over
        `encoding`. With neither, UTF-8 is tried first, and then Windows-1252.
        """
        encoding = self._detect_unicode_encoding() or encoding
        try:
            try:
                text = self.data.decode(encoding or "utf-8")
            except UnicodeDecodeError:
                if encoding:
                    raise
                text, self.guessed_code_page = self.data.decode("cp1252"), True
        except LookupError:
            raise ScreenerError(
                f"'{encoding}' is not a known encoding. Try cp1252 or cp1251."
            ) from None
        except UnicodeError:
            text = "\0"  # The check below then refuses the file, as it does a binary one.
        # Remove byte-order marks, and the end-of-file character that old Windows programs add.
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise ScreenerError(
                f"{self.path} is not readable as {encoding or 'plain'} text. Check that it is the "
                "right file. Then save it as UTF-8, or name its encoding in the config."
            )
        return text

    def encoding_notes(self, used_texts: Iterable[str]) -> list[str]:
        """Return a note if the encoding was guessed and any of the texts depends on that guess."""
        if not self.guessed_code_page:
            return []
        for text in used_texts:
            if not text.isascii():
                return [
                    f"{self.path} was read as Windows-1252. If '{text}' is wrong, give --encoding."
                ]
        return []

    def _detect_unicode_encoding(self) -> str | None:
        """Return the encoding that the first bytes of the file show, or None."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.data.startswith(mark):
                return encoding
        # In UTF-16, every second byte of ordinary Latin text is zero.
        start = self.data[:400]
        for high_bytes, encoding in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
            if high_bytes.count(0) > len(high_bytes) / 2:
                return encoding
        return None
