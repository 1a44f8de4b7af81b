"""`record` and `correct`: gather typed results, files and --rest, and hand them to the rules."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from screener.domain.events import Event
from screener.domain.plate import Plate, TestRef, describe_run
from screener.domain.record import AS_THE_REST, Entry, ResultRecorder, the_rest
from screener.errors import ScreenerError, raise_problems
from screener.files.source import Pathlike, Source
from screener.lab.transaction import Transaction, as_id, required_text
from screener.panel import parse_panel
from screener.store import queries
from screener.text import listed
from screener.views.outcome import Outcome

if TYPE_CHECKING:
    from screener.lab.result_files import Reader

Results = Mapping[str, str] | Iterable[tuple[str, str]]
TAKE_BACK = "open"  # as a correction: the test has no result after all


@dataclass
class RecordRequest:
    """One command's arguments."""

    results: Results = ()
    files: Sequence[Pathlike | Source] = ()
    plate: str | None = None
    rest: str | None = None
    batch: str | None = None
    config: Pathlike | None = None
    as_issued: bool = False
    without: Collection[str] = ()
    went_in: Collection[str] = ()
    instrument: str | None = None
    lot: str | None = None
    reason: str | None = None  # it is a correction


class Intake:
    def __init__(self, transaction: Transaction, given: RecordRequest) -> None:
        self.transaction, self.given = transaction, given
        self.plate = transaction.plate(as_id(given.plate)) if given.plate else None
        self.batch = transaction.batch(given.batch) if given.batch else None
        without = [required_text(name, "sample ID") for name in given.without]
        self.taking = ResultRecorder(
            transaction, given.reason, given.as_issued, without, given.went_in
        )

    def run(self) -> list[Outcome]:
        given, entries = self.given, self._typed()
        named, unsaid = [entry.ref for entry in entries], not (entries or self.plate)
        reader = self._read() if given.files else None
        if reader:
            entries += reader.entries()
            named += [match.ref for _, match in reader.matches]
            said = {
                file.source.path
                for file, m in reader.matches
                if m.ref.block and not m.reading.blank
            }
            unsaid = any(file.source.path not in said for file, _ in reader.matches)
        read = {self.plate.name} if self.plate else {entry.test.plate for entry in entries}
        rest = self._rest(named, entries, given.rest) if given.rest else []
        entries += rest + (self._no_longer_read(entries) if given.reason else [])
        self._check_reach(entries)
        for entry in entries:
            self.taking.fill(entry.ref)
        if reader:
            reader.check_rest(entry.test.id for entry in rest)
            reader.check_lines(entry.test.id for entry in entries)
        self.taking.take(entries)

        also = [
            b for ref in self.taking.unchanged or named for b in self.transaction.batch_ids(ref)
        ]
        also += self.plate.batch_ids if self.plate and not entries else []
        events = self._runs(entries, reader) + self.taking.events
        outcomes = self.transaction.store(events, also=also)
        self._annotate(outcomes, named if reader or given.rest else [])
        outcomes[0].unnamed = [e.test.id for e in rest if unsaid or e.test.plate not in read]
        return outcomes

    def _analytes(self, ref: TestRef) -> Sequence[str]:
        return (ref.block or self.transaction.plate(ref.test.plate)).settings.analyte_names

    def _typed(self) -> list[Entry]:
        results, entries, faults = self.given.results, [], []
        for test_id, word in results.items() if isinstance(results, Mapping) else results:
            try:
                if not (ref := self.transaction.find(test_id)):
                    raise ScreenerError(self.transaction.unknown_test(test_id))
                if self.given.reason and word.strip().casefold() == TAKE_BACK:
                    entries.append(Entry(ref, None))
                else:
                    before = ref.test.panel if self.given.reason else None
                    entries.append(Entry(ref, parse_panel(word, self._analytes(ref), before)))
            except ScreenerError as error:
                faults.append(str(error))
        raise_problems("Nothing was stored", faults)
        return entries

    def _read(self) -> "Reader":
        from screener.lab.result_files import Reader

        db, reader = (
            self.transaction.db,
            Reader(self.transaction, self.taking, self.plate, self.given.config),
        )
        if self.batch:
            likely = [self.batch.id]
        elif self.plate:
            likely = list(self.plate.batch_ids)
        else:
            headers = [*reversed(queries.unfinished(db)), *reversed(queries.newest(db, 3))]
            likely = [header.id for header in headers or [self.transaction.batch(None)]]
        for path in self.given.files:
            reader.read(path, likely)
        for file, _ in reader.matches if self.given.rest else ():
            if not file.by_hand:
                raise ScreenerError(
                    f"A test that is missing from {file.source.path} may never have run. Record "
                    "the file without --rest, and then see what is left."
                )
        return reader

    def _rest(self, named: Sequence[TestRef], entries: Sequence[Entry], word: str) -> list[Entry]:
        batch_ids = {block.batch_id for _, block in named if block} or {
            batch_id for ref in named for batch_id in self.transaction.batch_ids(ref)
        }
        if self.plate:
            waiting = self.transaction.on_plate(self.plate.name)
        elif self.batch or len(batch_ids) < 2:
            batch_id = (
                self.batch.id if self.batch else min(batch_ids or {self.transaction.batch(None).id})
            )
            numbers = self.transaction.batch_store(batch_id).unread_trees()
            stage = self.transaction.batch_store(batch_id).header.stage
            blocks = [self.transaction.block(batch_id, number) for number in numbers]
            waiting = [
                TestRef(test, block)
                for block in blocks
                for test in block.tests.values()
                if test.stage == stage or test.result is None
            ]
        elif self.given.files:  # the worklist of a shared run reaches just its own lines
            waiting = list(named)
        else:
            raise ScreenerError(
                "--rest needs one batch or one plate, and these tests are from several batches. "
                "Name their plate with --plate."
            )
        if self.batch:
            waiting = [ref for ref in waiting if self.batch.id in self.transaction.batch_ids(ref)]
        refs = the_rest(named, waiting, {entry.test.id for entry in entries})
        return [Entry(ref, parse_panel(word, self._analytes(ref)), AS_THE_REST) for ref in refs]

    def _no_longer_read(self, entries: Sequence[Entry]) -> list[Entry]:
        """What a replaced export said of other wells of the plate goes with it."""
        measured = [entry for entry in entries if entry.measured]
        replaced = {e.test.source_sha256 for e in measured} - {
            None,
            *(e.source_sha256 for e in measured),
        }
        given = {entry.test.id for entry in entries}
        return [
            Entry(ref, None, "its export was replaced by one without it")
            for plate in dict.fromkeys(entry.test.plate for entry in measured if replaced)
            for ref in self.transaction.on_plate(plate)
            if ref.test.source_sha256 in replaced and ref.test.id not in given
        ]

    def _check_reach(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            ref, test = entry.ref, entry.test
            if self.batch and self.batch.id not in self.transaction.batch_ids(ref):
                raise ScreenerError(
                    f"{test.id} is not in batch {self.batch.name}. Check it, or drop --batch."
                )
            if self.plate and test.plate != self.plate.name:
                raise ScreenerError(
                    f"{test.id} is on {test.plate}, not {self.plate.name}. Check it and --plate."
                )
        if not (entries or (self.plate and (self.given.instrument or self.given.lot))):
            raise ScreenerError(
                "There is no result to store. 'screener next-stage' shows which tests await one; "
                "a worklist needs its 'result' column filled in."
            )

    def _runs(self, entries: Sequence[Entry], reader: "Reader | None") -> list[Event]:
        """What a person says of the instrument and the lot outranks what a file says."""
        plates: dict[str, Plate] = {self.plate.name: self.plate} if self.plate else {}
        plates |= {entry.test.plate: self.transaction.plate(entry.test.plate) for entry in entries}
        files = {
            m.ref.test.plate: f for f, m in (reader.matches if reader else ()) if not f.by_hand
        }
        events = []
        for name, plate in plates.items():
            file = files.get(name)
            instrument = self.given.instrument or (
                file and not plate.instrument and file.instrument
            )
            lot = self.given.lot or (file and not plate.lot and file.lot)
            facts = [
                required_text(text, "instrument or lot") if text else None
                for text in (instrument, lot)
            ]
            events += describe_run(plate, *facts)
        return events

    def _annotate(self, outcomes: Sequence[Outcome], named: Sequence[TestRef]) -> None:
        by_name = {outcome.batch: outcome for outcome in outcomes}
        for ref in self.taking.unchanged:
            name = self.transaction.batch_store(self.transaction.batch_ids(ref)[0]).header.name
            by_name[name].unchanged.append(ref.test.id)
        outcomes[0].notes += dict.fromkeys(self.taking.notes)
        plates = dict.fromkeys(test.plate for test, _ in named)
        if left := [
            t for plate in plates for t in queries.open_test_ids(self.transaction.db, plate)
        ]:
            outcomes[0].notes.append(f"Left without a result: {listed(left, 100)}.")
