"""A lab's database: its batches, and all that reaches across them."""

import getpass
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from screener.domain import membership as tube_rules
from screener.domain import plate as plate_rules
from screener.domain.block import Block
from screener.domain.events import Event, Kind
from screener.domain.scan import Scan
from screener.errors import ScreenerError
from screener.files import output
from screener.files.source import Pathlike, Source
from screener.lab import issue as staging
from screener.lab import scan as tubes
from screener.lab.batch import Batch
from screener.lab.batch_names import new_name
from screener.lab.record import Intake, RecordRequest, Results
from screener.lab.transaction import Transaction, as_id, now, required_text
from screener.plan import Plan
from screener.settings import Settings
from screener.store import batches as batch_store
from screener.store import database, queries
from screener.store import events as chain
from screener.views.outcome import Outcome
from screener.views.stage import Stage

if TYPE_CHECKING:
    from screener.lab.release import Exported, Review
    from screener.store.backup import Restoration
    from screener.verify.checks import Verification
    from screener.views.summary import Day, Summary

Samples = str | Iterable[str]
Batches = str | Mapping[str, str] | None  # one for all samples, or by sample ID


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
        self.operator = _operator(operator)
        self._db = database.connect(self.path, create=create, shared=shared)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _begin(self, *, write: bool = False, keep: bool = True) -> Iterator[Transaction]:
        with database.transaction(self._db, self.path, write=write, keep=keep):
            yield Transaction(self._db, self.operator)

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
        with self._begin(write=True) as transaction:
            database.migrate(self._db)
            name, at = new_name(self._db, name, plan), now()
            batch_id = batch_store.add_batch(self._db, name, at, plan, settings)
            detail = {"batch": name, "samples": len(plan.samples), "settings": settings.as_dict()}
            event = Event(Kind.STARTED, new_value=plan.digest, detail=detail, batch_id=batch_id)
            if file:
                event.source, event.source_sha256 = (
                    required_text(file.path.name, "name"),
                    file.sha256,
                )
            chain.append(self._db, at, self.operator, [event])
            return Batch(self._begin, transaction.batch_store(batch_id).header)

    def batches(
        self, *, unfinished: bool = False, newest: int | None = None, holding: str | None = None
    ) -> list[Batch]:
        """All, oldest first; or the `unfinished` and the `newest` few; or those `holding` an ID."""
        with self._begin() as transaction:
            if holding is not None:
                headers = [
                    transaction.batch_store(s.batch_id).header
                    for s in tubes.shelves(transaction, holding)
                ]
            elif unfinished or newest:
                headers = queries.newest(self._db, newest or 0)
                headers += queries.unfinished(self._db) if unfinished else []
            else:
                headers = queries.batches(self._db)
            return [Batch(self._begin, header) for header in sorted(set(headers))]

    def batch(self, name: str | None = None) -> Batch:
        """The batch of that name; else the one unfinished batch, or the newest if none is."""
        with self._begin() as transaction:
            return Batch(self._begin, transaction.batch(name))

    def next_stage(
        self,
        *outputs: Pathlike,
        plate: str | None = None,
        transfers: Pathlike | None = None,
        transfer_volume: float | None = None,
        config: Pathlike | None = None,
        labels: Pathlike | None = None,
        sheet_order: str | None = None,
        label_stock: str | None = None,
    ) -> Stage:
        """Issue all that is due in any batch, on shared plates. With `plate`, give that again."""
        papers = staging.StageOutputs(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        with (
            output.pending_files(staging.ISSUED) as files,
            self._begin(write=not plate) as transaction,
        ):
            if plate:
                stage = _on_the_bench(transaction, plate, papers)
            else:
                stage = staging.next_stage(transaction, _under_way(transaction), papers)
            return staging.write(self._db, stage, papers, files)

    def stage(self, plate: str | None = None) -> Stage:
        """The tests that await a result in any batch, or on one plate. Nothing is issued."""
        with self._begin() as transaction:
            return _on_the_bench(transaction, plate, staging.StageOutputs())

    def scan(
        self,
        barcode: str,
        *,
        plate: str | None = None,
        pool: str | None = None,
        undo: bool = False,
        dry_run: bool = False,
    ) -> Scan:
        """Name a tube's well, and store that it went in. `pool` is the label in hand."""
        with self._begin(write=True, keep=not dry_run) as transaction:
            return tubes.scan(transaction, barcode, plate, pool, undo)

    def record(
        self,
        results: Results = (),
        *,
        files: Sequence[Pathlike | Source] = (),
        plate: str | None = None,
        rest: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        without: Samples = (),
        went_in: Samples = (),
        instrument: str | None = None,
        lot: str | None = None,
        dry_run: bool = False,
        previewed: Sequence[Outcome] | None = None,
    ) -> list[Outcome]:
        """Take typed results and results files. `rest` is the result of every other open test.

        `as_issued` says that every tube in doubt went in, and `without` names those that did not.
        `went_in` vouches for just those unscanned tubes, and leaves any other doubt as it is.
        Given the outcomes of a dry run as `previewed`, it does just what they show, or nothing.
        """
        given = RecordRequest(results, files, plate, rest, batch, config, as_issued, _each(without))
        given.instrument, given.lot, given.went_in = instrument, lot, _each(went_in)
        with self._begin(write=True, keep=not dry_run) as transaction:
            outcomes = Intake(transaction, given).run()
            if previewed is not None and _recorded(outcomes) != _recorded(previewed):
                raise ScreenerError(_CHANGED_MEANWHILE)
            return outcomes

    def correct(
        self,
        results: Results,
        reason: str,
        *,
        files: Sequence[Pathlike] = (),
        plate: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        without: Samples = (),
        dry_run: bool = False,
    ) -> list[Outcome]:
        """Replace results that were entered wrongly. The old values stay in the audit trail."""
        given = RecordRequest(results, files, plate, None, batch, config, as_issued, _each(without))
        given.reason = required_text(reason, "reason")
        with self._begin(write=True, keep=not dry_run) as transaction:
            return Intake(transaction, given).run()

    def void(
        self, plate: str, reason: str, *, undo: bool = False, dry_run: bool = False
    ) -> list[Outcome]:
        """The run failed: none of the plate's results count, and its pools are issued again."""
        with self._begin(write=True, keep=not dry_run) as transaction:
            events = plate_rules.void(
                transaction, as_id(plate), required_text(reason, "reason"), undo=undo
            )
            return transaction.store(events)

    def withdraw(
        self,
        samples: Samples,
        reason: str,
        *,
        pooled: bool | Mapping[str, bool | None] | None = None,
        batch: Batches = None,
        dry_run: bool = False,
    ) -> list[Outcome]:
        """The tubes are lost or used up. `pooled` says whether they went into their open tests."""

        def rule(block: Block, number: int, reason: str) -> Iterator[Event]:
            said = pooled.get(block.samples[number].id) if isinstance(pooled, Mapping) else pooled
            return tube_rules.withdraw(block, number, reason, said)

        return self._to_tubes(rule, samples, reason, batch, dry_run)

    def reinstate(
        self, samples: Samples, reason: str, *, batch: Batches = None, dry_run: bool = False
    ) -> list[Outcome]:
        """Undo a withdrawal or a rejection."""
        return self._to_tubes(tube_rules.reinstate, samples, reason, batch, dry_run)

    def reject(
        self, samples: Samples, reason: str, *, batch: Batches = None, dry_run: bool = False
    ) -> list[Outcome]:
        """The specimens are unfit, so no call on them may stand."""
        return self._to_tubes(tube_rules.reject, samples, reason, batch, dry_run)

    def retest(
        self, samples: Samples, reason: str, *, batch: Batches = None, dry_run: bool = False
    ) -> list[Outcome]:
        """Give each a test of its own, in the next stage."""
        return self._to_tubes(tube_rules.retest, samples, reason, batch, dry_run)

    def _to_tubes(
        self,
        rule: Callable[[Block, int, str], Iterable[Event]],
        samples: Samples,
        reason: str,
        batch: Batches,
        dry_run: bool,
    ) -> list[Outcome]:
        reason, events = required_text(reason, "reason"), list[Event]()
        with self._begin(write=True, keep=not dry_run) as transaction:
            for name in _each(samples):
                where = batch.get(name) if isinstance(batch, Mapping) else batch
                events += rule(*tubes.find(transaction, name, where), reason)
            return transaction.store(events)

    def release(
        self,
        path: Pathlike | None = None,
        *,
        batch: str | None = None,
        include: Samples = (),
        reason: str | None = None,
        dry_run: bool = False,
        previewed: "Review | None" = None,
    ) -> "Review":
        """Record the review of every call that is ready, and write them to `path`.

        `include` names held calls that go out all the same. Given the review of a dry run as
        `previewed`, it releases just those calls, or nothing.
        """
        from screener.lab import release as releasing

        if (form := releasing.form_of(path, None)) == "hl7":
            raise ScreenerError("HL7 files go into a folder. Use 'screener export release'.")
        pending = output.pending_files("The release is recorded: use 'screener export release'.")
        with pending as files, self._begin(write=True, keep=not dry_run) as transaction:
            review = releasing.make_release(transaction, batch, _each(include), reason)
            if previewed is not None and review.released != previewed.released:
                raise ScreenerError(_CHANGED_MEANWHILE)
            if dry_run:
                review.number = None
            elif path and review.number:
                # The file gets its name after the commit: nothing goes out that is not on record.
                files.write(Path(path), releasing.export(transaction, None, form, None).files[""])
                files.make_way()
            return review

    def export_release(
        self,
        number: int | None = None,
        path: Pathlike | None = None,
        format: str | None = None,
        *,
        config: Pathlike | None = None,
    ) -> "Exported":
        """A release again, byte for byte; by default the newest. For `hl7`, `path` is a folder."""
        from screener.files.folder import write_folder
        from screener.lab import release as releasing

        with self._begin() as transaction:
            exported = releasing.export(
                transaction, number, releasing.form_of(path, format), config
            )
        if path and "" in exported.files:
            output.write_file(path, exported.files[""])
        elif path:
            write_folder(path, exported.files)
        return exported

    def owed(self) -> dict[str, list[str]]:
        """For each batch, the samples whose call has changed since its release."""
        with self._begin():
            return queries.owed(self._db)

    def summary(
        self,
        path: Pathlike | None = None,
        *,
        since: "Day" = None,
        until: "Day" = None,
        by: str = "month",
    ) -> "Summary":
        """Of the batches started on those local days, by month, week, batch or stratum."""
        from screener.lab.reports import summarise
        from screener.writers.reports.summary import save_summary

        with self._begin() as transaction:
            summary = summarise(transaction, since, until, by)
        if path:
            save_summary(summary, path)
        return summary

    def verify(self, against: Pathlike | None = None) -> "Verification":
        """Check the whole database; and that it still holds the history of an earlier export."""
        from screener.readers.exports import read_export
        from screener.verify.checks import verify

        export = read_export(against) if against else []
        with self._begin():
            return verify(self._db, export)

    def backup(self, path: Pathlike) -> None:
        """A consistent copy, even while others work. It never overwrites a file."""
        from screener.store.backup import backup

        backup(self._db, self.path, Path(path))

    @staticmethod
    def restore(
        backup: Pathlike,
        path: Pathlike = "screener.db",
        *,
        operator: str | None = None,
        dry_run: bool = False,
    ) -> "Restoration":
        """Put a backup in the database's place. No test ID or plate name is given out twice."""
        from screener.store.backup import restore

        return restore(Path(backup), Path(path), _operator(operator), dry_run)


_CHANGED_MEANWHILE = (
    "Someone has changed the batch since you looked. Nothing was stored: look again."
)


def _recorded(outcomes: Sequence[Outcome]) -> list[object]:
    return [(outcome.events, outcome.calls, outcome.owed) for outcome in outcomes]


def _each(samples: Samples) -> Collection[str]:
    return [samples] if isinstance(samples, str) else dict.fromkeys(samples).keys()


def _under_way(transaction: Transaction) -> list[int]:
    return [header.id for header in transaction.under_way()]


def _on_the_bench(
    transaction: Transaction, plate: str | None, papers: staging.StageOutputs
) -> Stage:
    name = as_id(plate) if plate else None
    batch_ids = transaction.plate(name).batch_ids if name else _under_way(transaction)
    return staging.on_the_bench(
        transaction, list(map(transaction.batch_store, batch_ids)), papers, name
    )


def _operator(name: str | None) -> str:
    try:
        return required_text(getpass.getuser() if name is None else name, "operator's name")
    except (OSError, KeyError, ImportError):
        raise ScreenerError("Your login has no name. Give one with --operator.") from None
