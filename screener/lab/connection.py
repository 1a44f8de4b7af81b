"""The open database behind a `Lab`, and its transactions."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from screener.files.source import Pathlike
from screener.lab.arguments import operator_name
from screener.lab.transaction import Transaction
from screener.store import database

CHANGED_SINCE_PREVIEW = (
    "Someone has changed the batch since you looked. Nothing was stored: look again."
)


class LabConnection:
    """The base of `Lab`, which opens and closes its database."""

    def __init__(
        self,
        path: Pathlike = "screener.db",
        *,
        operator: str | None = None,
        create: bool = False,
        shared: bool = False,
    ) -> None:
        self.path = Path(path)
        self.operator = operator_name(operator)
        self._db = database.connect(self.path, create=create, shared=shared)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the database."""
        self._db.close()

    @contextmanager
    def _begin(self, *, write: bool = False, commit: bool = True) -> Iterator[Transaction]:
        with database.transaction(self._db, self.path, write=write, commit=commit):
            yield Transaction(self._db, self.operator, writing=write)

    @contextmanager
    def _snapshot(self) -> Iterator[Transaction]:
        """Read from a private copy, so that slow work does not hold up the bench."""
        from screener.store.copies import snapshot

        with (
            closing(snapshot(self._db, self.path)) as copy,
            database.transaction(copy, self.path, write=False),
        ):
            yield Transaction(copy, self.operator, writing=False)
