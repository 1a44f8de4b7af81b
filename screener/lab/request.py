"""The arguments of `Lab.record` and `Lab.correct`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from screener.domain.statements import TubeStatements
from screener.files.source import Pathlike, Source

TypedResults = Mapping[str, str] | Iterable[tuple[str, str]]  # A result in words, by test ID.


@dataclass(frozen=True, kw_only=True)
class RecordRequest:
    results: TypedResults = ()
    files: Sequence[Pathlike | Source] = ()
    plate: str | None = None
    rest: str | None = None
    batch: str | None = None
    config: Pathlike | None = None
    tubes: TubeStatements
    instrument: str | None = None
    lot: str | None = None
    correction_reason: str | None = None  # Set only if the results are corrections.
