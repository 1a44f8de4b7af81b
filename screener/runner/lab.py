"""A lab's database and its batches. Test IDs name their batch, so results are taken here."""

import getpass
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Self

from screener.errors import ScreenerError, listed, refuse_all, suggest
from screener.files import output
from screener.files.source import Pathlike, Source
from screener.plan import Plan
from screener.result import Result, parse_result
from screener.rules.model import Event, Kind, State
from screener.runner import recording
from screener.runner.batch import Batch, with_config
from screener.runner.command import Command, Outcome, now, stated
from screener.runner.recording import Entry
from screener.settings import Settings
from screener.store import chain, database, ledger, verify
from screener.store.ledger import Filed, Ledger

Results = Mapping[str, str] | Iterable[tuple[str, str]]


class Lab:
    """Each method is one transaction: it happens wholly, or raises ScreenerError and does not."""

    def __init__(
        self,
        path: Pathlike = "screener.db",
        *,
        operator: str | None = None,
        create: bool = False,
        shared: bool = False,
    ) -> None:
        self.path = Path(path)
        self.operator = stated(_login() if operator is None else operator, "operator's name")
        self._db = database.connect(self.path, create=create, shared=shared)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def _transaction(
        self, *, write: bool = False, keep: bool = True
    ) -> AbstractContextManager[None]:
        return database.transaction(self._db, self.path, write=write, keep=keep)

    def _headers(self) -> list[ledger.Header]:
        return ledger.headers(self._db)

    def _batch(self, header: ledger.Header) -> Batch:
        return Batch(self._db, self.path, self.operator, header)

    def start(
        self,
        plan: Plan,
        name: str | None = None,
        *,
        settings: Settings | None = None,
        source: Pathlike | None = None,
    ) -> Batch:
        """Store a plan as a new batch. The same plan starts again only under a name of its own.

        `settings` replace the plan's own for the run; `source` is its file, for the audit trail.
        """
        settings = plan.run_settings(settings)
        file = Source.read(source) if source else None
        with self._transaction(write=True):
            database.migrate(self._db)
            name = _new_name(name, plan, ledger.headers(self._db))
            at = now()
            batch_id = ledger.add_batch(self._db, name, at, plan, settings)
            detail = {"batch": name, "samples": len(plan.samples), "settings": settings.as_dict()}
            event = Event(Kind.STARTED, new_value=plan.digest, detail=detail)
            if file:
                event.source, event.source_sha256 = stated(file.path.name, "name"), file.sha256
            chain.append(self._db, batch_id, at, self.operator, [event])
            return self._batch(Ledger.open(self._db, batch_id).header)

    def batches(self) -> list[Batch]:
        with self._transaction():
            return [self._batch(header) for header in self._headers()]

    def batch(self, name: str | None = None) -> Batch:
        """The batch of that name; else the one unfinished batch, or the newest if none is."""
        with self._transaction():
            batches = self.batches()
            names = [batch.name for batch in batches]
            if name is not None:
                for batch in batches:
                    if batch.name.casefold() == name.strip().casefold():
                        return batch
                hint = suggest(name, names) or " 'screener batches' lists them."
                raise ScreenerError(f"There is no batch '{name}'.{hint}")
            unfinished = [batch for batch in batches if not batch.done]
        if len(unfinished) > 1:
            choices = listed((batch.name for batch in unfinished), 50)
            raise ScreenerError(f"Several batches are unfinished: {choices}. Choose with --batch.")
        if not batches:
            raise ScreenerError("There is no batch yet. Begin one with 'screener start PLAN.yaml'.")
        return (unfinished or batches)[-1]

    def record(
        self,
        results: Results = (),
        *,
        files: Sequence[Pathlike] = (),
        plate: str | None = None,
        rest: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        dry_run: bool = False,
    ) -> list[Outcome]:
        """Take typed results and results files. `rest` is the result of every other open test.

        `as_issued` says that the pools were made before a withdrawal, with that tube in them.
        """
        with self._transaction(write=True, keep=not dry_run):
            entries, notes = self._typed(results), list[str]()
            named = [entry.filed for entry in entries]
            if files:
                from screener.runner import matching

                base = self.batch(batch) if batch else self._likely_batch(plate)
                reading = with_config(base.settings, config, fixed=())
                found, notes = matching.read(self._db, files, plate, reading, bool(rest))
                judged, remarks = matching.entries(self._db, found, config)
                entries += judged
                notes += remarks
                named += [filed for filed, _, _ in found]
            elif plate and not rest:
                raise ScreenerError("--plate goes with --file or --rest. Add one, or leave it out.")
            if rest:
                entries += self._rest(named, entries, parse_result(rest), batch, plate)
            outcomes = self._each_batch(entries, batch, as_issued, recording.record)
            outcomes[0].notes += notes
            plates = dict.fromkeys(filed.test.plate for filed in named if files)
            waiting = (ledger.find_tests(self._db, plate=p, state=State.OPEN) for p in plates)
            if left := [filed.test.id for tests in waiting for filed in tests if filed.tree]:
                outcomes[0].notes.append(f"Left without a result: {listed(left, 100)}.")
            return outcomes

    def correct(
        self,
        results: Results,
        reason: str,
        *,
        batch: str | None = None,
        as_issued: bool = False,
        dry_run: bool = False,
    ) -> list[Outcome]:
        """Replace results that were entered wrongly. The old values stay in the audit trail."""
        reason = stated(reason, "reason")
        with self._transaction(write=True, keep=not dry_run):
            take = partial(recording.correct, reason=reason)
            return self._each_batch(self._typed(results), batch, as_issued, take)

    def _typed(self, results: Results) -> list[Entry]:
        entries, faults = [], []
        for test_id, word in results.items() if isinstance(results, Mapping) else results:
            try:
                if not (filed := recording.find_test(self._db, test_id)):
                    raise ScreenerError(recording.unknown_test(self._db, test_id))
                entries.append(Entry(filed, parse_result(word)))
            except ScreenerError as error:
                faults.append(str(error))
        refuse_all("Nothing was stored", faults)
        return entries

    def _likely_batch(self, plate: str | None) -> Batch:
        """Whose settings read a file, before its rows have told which batch it is for."""
        batches = self.batches() or [self.batch()]
        if on_plate := plate and recording.plate_tests(self._db, plate):
            return next(batch for batch in batches if batch.id == on_plate[0].batch_id)
        return max(batches, key=lambda b: (not b.done, bool(b.settings.result_columns), b.id))

    def _rest(
        self,
        named: list[Filed],
        given: list[Entry],
        result: Result,
        batch: str | None,
        plate: str | None,
    ) -> list[Entry]:
        batch_ids = {filed.batch_id for filed in named}
        if len(batch_ids) > 1:
            raise ScreenerError(
                "--rest needs one batch, and these tests are from several. Split them."
            )
        if plate:
            tests = recording.plate_tests(self._db, plate)
        else:
            tests = Ledger.open(self._db, min(batch_ids or {self.batch(batch).id})).open_tests()
        taken = {entry.test.id for entry in given}
        rest = [
            f for f in tests if f.test.state is State.OPEN and f.tree and f.test.id not in taken
        ]
        # An old command or worklist, given again, must not fill in a stage that has not run.
        for filed in named if rest else ():
            if (filed.batch_id, filed.test.stage) != (rest[0].batch_id, rest[0].test.stage):
                raise ScreenerError(
                    f"{filed.test.id} is not of the stage that --rest would fill in, stage "
                    f"{rest[0].test.stage}. Give the results of that stage, or leave --rest out."
                )
        return [Entry(filed, result, "given as the rest") for filed in rest]

    def _each_batch(
        self,
        entries: list[Entry],
        batch: str | None,
        as_issued: bool,
        take: Callable[[Command, list[Entry]], Outcome],
    ) -> list[Outcome]:
        by_batch: dict[int, dict[str, Entry]] = {}
        chosen = self.batch(batch) if batch else None
        for entry in [recording.as_issued(self._db, e) for e in entries] if as_issued else entries:
            name = entry.test.id
            if chosen and entry.filed.batch_id != chosen.id:
                raise ScreenerError(
                    f"{name} is not in batch {chosen.name}. Check it, or drop --batch."
                )
            if (
                by_batch.setdefault(entry.filed.batch_id, {}).setdefault(name, entry).result
                != entry.result
            ):
                raise ScreenerError(f"{name} is given two different results. Keep the right one.")
        if not by_batch:
            raise ScreenerError(
                "There is no result to store. 'screener next-stage' shows which tests await one; "
                "a worklist needs its 'result' column filled in."
            )
        return [
            take(Command(Ledger.open(self._db, batch_id), self.operator), list(group.values()))
            for batch_id, group in by_batch.items()
        ]

    def verify(self, against: Pathlike | None = None) -> verify.Verification:
        """Check the whole database; and that it still holds the history of an earlier export."""
        from screener.readers.exports import read_export

        export = read_export(against) if against else []
        with self._transaction():
            return verify.verify(self._db, export)

    def backup(self, path: Pathlike) -> None:
        """A consistent copy, even while others work. It never overwrites a file."""
        target = Path(path)
        if os.path.lexists(target):
            raise ScreenerError(f"{target} exists already. Give the backup a new name.")
        draft = output.draft_beside(target)
        with output.writing(target):
            database.create_private(draft, shared=False)
            try:
                database.copy(self._db, self.path, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        raise ScreenerError("Your login has no name. Give one with --operator.") from None


def _new_name(name: str | None, plan: Plan, others: list[ledger.Header]) -> str:
    taken = {other.name.casefold() for other in others}
    if name is None:
        if twin := next((other for other in others if other.plan_sha256 == plan.digest), None):
            raise ScreenerError(
                f"This plan was already started, as {twin.name} at {twin.started_at}. Go on with "
                "'screener next-stage'; or, to run it once more, give a new name with --batch."
            )
        return next(n for i in count(len(others) + 1) if (n := f"batch-{i}") not in taken)
    if (name := checked_name(name)).casefold() in taken:
        raise ScreenerError(f"There is already a batch {name}. Choose another name.")
    return name


def checked_name(name: str) -> str:
    if not (name := name.strip()) or not name.isprintable() or len(name) > 100:
        raise ScreenerError("A batch's name must be 1 to 100 visible characters. Choose another.")
    return name
