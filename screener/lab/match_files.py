"""The first two steps for a results file: parse it, and match its rows to tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.assay.match import Match, is_matched_by_well, match_rows
from screener.domain.plate import Plate, TestRef, group_for_plates
from screener.errors import Hint, ScreenerError
from screener.files.source import Pathlike, Source
from screener.lab.configs import with_config
from screener.lab.transaction import Transaction
from screener.readers.results.results_file import ResultsFile, parse_results
from screener.settings import Scope, Settings


class MatchedRow(NamedTuple):
    """One row of a file, with the test that it is about."""

    file: ResultsFile
    match: Match

    @property
    def ref(self) -> TestRef:
        return self.match.ref

    @property
    def by_well(self) -> bool:
        """Whether the row was matched by its well, because it does not name its test."""
        return is_matched_by_well(self.match)


@dataclass
class ReadingRules:
    """The settings by which one command reads each batch's results."""

    transaction: Transaction
    config: Pathlike | None
    _by_batch: dict[int, Settings] = field(default_factory=dict)

    def stored(self, batch_id: int) -> Settings:
        """Return the settings that a batch was started with."""
        return self.transaction.batch(batch_id).settings

    def settings(self, batch_id: int) -> Settings:
        """Return a batch's settings, with the command's config applied."""
        if batch_id not in self._by_batch:
            stored = self.stored(batch_id)
            self._by_batch[batch_id] = with_config(stored, self.config, Scope.RESULTS)
        return self._by_batch[batch_id]

    def batch_of(self, ref: TestRef) -> int:
        """Return the batch whose settings apply to a test."""
        return self.transaction.batch_ids(ref)[0]

    def groups(self, batch_ids: Iterable[int]) -> list[list[int]]:
        """Return the batches in groups that read a file in the same way."""
        ids = list(dict.fromkeys(batch_ids))
        groups = group_for_plates([self.stored(batch_id) for batch_id in ids])
        return [[ids[index] for index in group] for group in groups]


def match_file(
    rules: ReadingRules, path: Pathlike | Source, plate: Plate | None, likely: Sequence[int]
) -> tuple[list[MatchedRow], list[str]]:
    """Return the rows of a file that match tests, and notes on the file.

    Only the rows tell which batches a file is for, but it takes a batch's settings to read them.
    So the `likely` batches are tried first, and the file is read again for any that differ.
    """
    errors = []
    for first_batch, *_ in rules.groups(likely):
        try:
            first_rows, notes = _parse_and_match(rules, path, plate, first_batch)
            break
        except ScreenerError as error:
            errors.append(error)
    else:
        raise errors[0]
    matched = []
    for batch_id, *_ in rules.groups(rules.batch_of(row.ref) for row in first_rows):
        rows = first_rows
        if len(rules.groups([first_batch, batch_id])) > 1:
            rows, _ = _parse_and_match(rules, path, plate, batch_id)
        notes += [note for file in files_of(rows) for note in file.notes]
        group = rules.groups([batch_id, *(rules.batch_of(row.ref) for row in rows)])[0]
        matched += [row for row in rows if rules.batch_of(row.ref) in group]
    return matched, notes


def _parse_and_match(
    rules: ReadingRules, path: Pathlike | Source, plate: Plate | None, batch_id: int
) -> tuple[list[MatchedRow], list[str]]:
    transaction, rows, notes = rules.transaction, [], []
    files = parse_results(path, rules.settings(batch_id), transaction.find, by_well=bool(plate))
    for file in files:
        matches, unmatched = match_rows(
            transaction,
            str(file.source.path),
            file.readings,
            by_hand=file.by_hand,
            plate=plate,
            unknown=transaction.unknown_test,
        )
        rows += [MatchedRow(file, match) for match in matches]
        notes += unmatched if matches else [*unmatched, *file.notes]
    if rows:
        return rows, notes
    problem = (
        f"{files[0].source.path} ({files[0].format.name}): no row matches a test. Name the "
        "samples in it by their test IDs."
    )
    if plate:
        raise ScreenerError(problem)
    raise ScreenerError(f"{problem} To match by well, name the plate.", Hint(plate="PLATE"))


def files_of(rows: Iterable[MatchedRow]) -> list[ResultsFile]:
    """Return the files that these rows come from, each once."""
    return list({id(row.file): row.file for row in rows}.values())
