"""`Lab` is a lab's database: its batches, and everything that reaches across them.

Modules that only some methods need are imported inside them, to keep the daily commands quick.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from screener.domain import tubes
from screener.domain.block import Block
from screener.domain.events import Event, SampleReinstated
from screener.domain.plate import void_plate
from screener.domain.scan import Scan
from screener.domain.statements import TubeStatements
from screener.errors import Hint, ScreenerError
from screener.files import output
from screener.files.source import Pathlike, Source
from screener.lab import issue
from screener.lab.arguments import (
    OneOrMoreIds,
    normalize_id,
    operator_name,
    required_text,
    unique_ids,
)
from screener.lab.batch import Batch
from screener.lab.batch_names import name_for_new_batch
from screener.lab.configs import settings_for_run
from screener.lab.record import record_results
from screener.lab.request import RecordRequest, TypedResults
from screener.lab.samples import KnownIds, find_in_all_batches, find_sample, known_ids
from screener.lab.scan import scan
from screener.lab.stage_files import STAGE_WAS_ISSUED, StageOutputs, write_stage_files
from screener.lab.start import start_batch
from screener.lab.transaction import Transaction
from screener.plan import Plan
from screener.settings import Settings
from screener.store import database, deliveries, queries
from screener.store.events import utc_now
from screener.views.outcome import Outcome
from screener.views.stage import Stage

if TYPE_CHECKING:
    from screener.domain.release import Release
    from screener.lab.delivery import Exported, NewReleases
    from screener.lab.receive import Intake, Receipt
    from screener.lab.restore import Restoration
    from screener.verify.checks import Verification
    from screener.views.found import Found
    from screener.views.review import Review
    from screener.views.summary import Day, Summary

BatchNames = str | Mapping[str, str] | None  # One batch for all samples, or one by sample ID.
Previewed = Sequence[Outcome] | None  # The outcomes of a dry run, which must be repeated exactly.
_CHANGED_SINCE_PREVIEW = (
    "Someone has changed the batch since you looked. Nothing was stored: look again."
)


class Lab:
    """A lab's database.

    Each method is one transaction. It either happens completely, or raises ScreenerError and
    changes nothing. With `dry_run`, a method returns what would happen, and stores nothing.
    """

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

    def start(
        self,
        plan: Plan,
        name: str | None = None,
        *,
        settings: Settings | None = None,
        source: Pathlike | None = None,
    ) -> Batch:
        """Store a plan as a new batch. A plan that was started before needs a `name`.

        `settings` replace the plan's own for this run. `source` is the plan's file, whose name and
        hash go into the audit trail.
        """
        settings = settings_for_run(plan, settings)
        file = Source.read(source) if source else None
        with self._begin(write=True) as transaction:
            database.migrate(self._db)
            name = name_for_new_batch(self._db, name, plan)
            return Batch(self._begin, start_batch(transaction, plan, name, settings, file))

    def receive(
        self, intake: "Intake", name: str | None = None, *, dry_run: bool = False
    ) -> "Receipt":
        """Start the samples that `plan_intake` has planned, and keep the plan as a file.

        The file goes into the folder "plans" beside the database.
        """
        from screener.lab.receive import Receipt, new_plan_path, write_plan

        plan = intake.plan
        settings = settings_for_run(plan, None)
        pending_files = output.pending_files(
            "The batch was started, and the database has its plan."
        )
        with pending_files as files, self._begin(write=not dry_run) as transaction:
            known = known_ids(self._db, [sample.id for sample in plan.samples])
            name = name_for_new_batch(self._db, name, plan)
            path = new_plan_path(self.path, name)
            if not dry_run:
                database.migrate(self._db)
                start_batch(transaction, plan, name, settings, write_plan(plan, path, files))
            return Receipt(intake, name, path, known, dry_run)

    def known_ids(self, ids: Iterable[str]) -> KnownIds:
        """Return those of the sample IDs that a batch has already."""
        with self._begin():
            return known_ids(self._db, list(ids))

    def batches(
        self,
        *,
        unfinished: bool = False,
        newest: int | None = None,
        holding: str | None = None,
        unreleased: int | None = None,
    ) -> list[Batch]:
        """Return batches, the oldest first. By default that is all of them.

        Otherwise it is the `unfinished` ones, the `newest` few, and the newest few with calls that
        are `unreleased`. Or it is those that are `holding` a sample ID.
        """
        with self._begin() as transaction:
            if holding is not None:
                samples = find_in_all_batches(transaction, holding)
                rows = [transaction.batch(sample.batch_id).row for sample in samples]
            elif unfinished or newest or unreleased:
                rows = queries.newest_batches(self._db, newest or 0)
                rows += queries.unfinished_batches(self._db) if unfinished else []
                rows += queries.batches_with_unreleased_calls(self._db, unreleased or 0)
            else:
                rows = queries.all_batches(self._db)
            return [Batch(self._begin, row) for row in sorted(set(rows))]

    def batch(self, name: str | None = None) -> Batch:
        """Return the named batch. The default is the one unfinished batch, or else the newest."""
        with self._begin() as transaction:
            return Batch(self._begin, transaction.choose_batch(name))

    def find(self, name: str) -> "Found":
        """Return the samples, the test, the plate and the batch that have this ID or name."""
        from screener.lab.find import find

        with self._begin() as transaction:
            return find(transaction, name)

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
        onto: str | None = None,
        dry_run: bool = False,
    ) -> Stage:
        """Issue all that is due in any batch, on shared plates, and write the files named.

        With `plate`, nothing is issued, and that plate's open tests are returned again. `onto`
        names a plate that has not been run, whose free wells take the tests.
        """
        wanted = StageOutputs(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        pending_files = output.pending_files(STAGE_WAS_ISSUED)
        with (
            pending_files as files,
            self._begin(write=not plate, commit=not dry_run) as transaction,
        ):
            if plate:
                stage = _open_stage(transaction, plate, wanted)
            else:
                batch_ids = [row.id for row in transaction.current_batches()]
                stage = issue.next_stage(transaction, batch_ids, wanted.adjust, onto)
            return stage if dry_run else write_stage_files(self._db, stage, wanted, files)

    def stage(self, plate: str | None = None) -> Stage:
        """Return the tests that await a result in any batch, or on one plate. Nothing is issued."""
        with self._begin() as transaction:
            return _open_stage(transaction, plate, StageOutputs())

    def scan(
        self,
        barcode: str,
        *,
        plate: str | None = None,
        pool: str | None = None,
        undo: bool = False,
        dry_run: bool = False,
    ) -> Scan:
        """Return a tube's well, and store that the tube went in.

        `pool` is the test whose label was scanned last, as the previous answer gives it.
        """
        with self._begin(write=True, commit=not dry_run) as transaction:
            return scan(transaction, barcode, plate, pool, undo)

    def record(
        self,
        results: TypedResults = (),
        *,
        files: Sequence[Pathlike | Source] = (),
        plate: str | None = None,
        rest: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        with_: OneOrMoreIds = (),
        without: OneOrMoreIds = (),
        went_in: OneOrMoreIds = (),
        instrument: str | None = None,
        lot: str | None = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Record typed results and results files. `rest` is the result of every other open test.

        `with_` names tubes that went in, even into the wrong well, and `without` tubes that did
        not, each as SAMPLE or TEST:SAMPLE. `as_issued` says that every unsure or unscanned tube
        went in, and `went_in` says so of the unscanned tubes that it names. If `previewed` holds
        the outcomes of a dry run, exactly those are stored, or else nothing.
        """
        request = RecordRequest(
            results=results,
            files=files,
            plate=plate,
            rest=rest,
            batch=batch,
            config=config,
            tubes=TubeStatements(
                unique_ids(with_), unique_ids(without), as_issued, unique_ids(went_in)
            ),
            instrument=instrument,
            lot=lot,
        )
        return self._record(request, dry_run, previewed)

    def correct(
        self,
        results: TypedResults,
        reason: str,
        *,
        files: Sequence[Pathlike | Source] = (),
        plate: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        with_: OneOrMoreIds = (),
        without: OneOrMoreIds = (),
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Replace results that were entered wrongly. The old values stay in the audit trail."""
        request = RecordRequest(
            results=results,
            files=files,
            plate=plate,
            batch=batch,
            config=config,
            tubes=TubeStatements(unique_ids(with_), unique_ids(without), as_issued),
            correction_reason=required_text(reason, "reason"),
        )
        return self._record(request, dry_run, previewed)

    def _record(self, request: RecordRequest, dry_run: bool, previewed: Previewed) -> list[Outcome]:
        with self._begin(write=True, commit=not dry_run) as transaction:
            return _as_previewed(record_results(transaction, request), previewed)

    def void(
        self,
        plate: str,
        reason: str,
        *,
        undo: bool = False,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that a plate's run failed. None of its results count, and its pools are reissued."""
        reason = required_text(reason, "reason")
        with self._begin(write=True, commit=not dry_run) as transaction:
            events = void_plate(transaction, normalize_id(plate), reason, undo=undo)
            return _as_previewed(transaction.save(events), previewed)

    def withdraw(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        pooled: bool | Mapping[str, bool | None] | None = None,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that tubes are lost or used up. `pooled` says whether they went into their tests."""

        def rule(block: Block, sample: int, reason: str) -> Iterator[Event]:
            said = pooled.get(block.samples[sample].id) if isinstance(pooled, Mapping) else pooled
            return tubes.withdraw(block, sample, reason, said)

        return self._apply_to_samples(rule, samples, reason, batch, dry_run, previewed)

    def reinstate(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Undo a withdrawal or a rejection. If the sample has both, undo only the withdrawal."""
        return self._apply_to_samples(tubes.reinstate, samples, reason, batch, dry_run, previewed)

    def reject(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that specimens are unfit, so that no call on them may stand."""
        return self._apply_to_samples(tubes.reject, samples, reason, batch, dry_run, previewed)

    def retest(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Give each sample a test of its own in the next stage."""
        return self._apply_to_samples(tubes.retest, samples, reason, batch, dry_run, previewed)

    def _apply_to_samples(
        self,
        rule: Callable[[Block, int, str], Iterable[Event]],
        samples: OneOrMoreIds,
        reason: str,
        batch: BatchNames,
        dry_run: bool,
        previewed: Previewed,
    ) -> list[Outcome]:
        reason, events = required_text(reason, "reason"), list[Event]()
        with self._begin(write=True, commit=not dry_run) as transaction:
            for sample_id in unique_ids(samples):
                batch_name = batch.get(sample_id) if isinstance(batch, Mapping) else batch
                events += rule(*find_sample(transaction, sample_id, batch_name), reason)
            outcomes = _as_previewed(transaction.save(events), previewed)
        for outcome in outcomes:
            outcome.notes += [
                f"{event.sample_id} is no longer lost, but its rejection stands. To undo that too, "
                "reinstate it again."
                for event in outcome.events_of(SampleReinstated)
                if event.still_rejected
            ]
        return outcomes

    def release(
        self,
        path: Pathlike | None = None,
        *,
        batch: str | None = None,
        include: OneOrMoreIds = (),
        reason: str | None = None,
        dry_run: bool = False,
        previewed: "Review | None" = None,
    ) -> "Review":
        """Record the review of every call that is ready, and write those calls to `path`.

        `include` names held calls that go out anyway. If `previewed` is the review of a dry run,
        exactly its calls are released, or else nothing.
        """
        from screener.lab.delivery import (
            load_release,
            make_way,
            record_delivery,
            release_format,
            render_release,
        )
        from screener.lab.release import release_calls

        if (format := release_format(path, None)) == "hl7":
            raise ScreenerError(
                "HL7 messages go into a folder. Release first, and then export the release.",
                Hint("export", "release", format="hl7", output="FOLDER"),
            )
        pending_files = output.pending_files("The release was recorded. Export it again.")
        with pending_files as files, self._begin(write=True, commit=not dry_run) as transaction:
            review = release_calls(transaction, batch, unique_ids(include), reason)
            if previewed is not None and not review.has_same_calls(previewed):
                raise ScreenerError(_CHANGED_SINCE_PREVIEW)
            if path and review.number:
                review.notes += make_way(transaction, review.number, path)
            if dry_run:
                review.number = None
            elif path and review.number:
                # The file gets its name after the commit, so nothing goes out that is not stored.
                stored = load_release(transaction, review.number)
                files.write(Path(path), render_release(transaction, stored, format, None).files[""])
        if path and review.number:
            review.notes += record_delivery(self._begin, review.number, format, path)
        return review

    def export_release(
        self,
        number: int | None = None,
        path: Pathlike | None = None,
        format: str | None = None,
        *,
        config: Pathlike | None = None,
    ) -> "Exported":
        """Return a release's files, and write them to `path`, which for "hl7" is a folder.

        The default is the newest release. The same release always gives the same bytes.
        """
        from screener.lab.delivery import export_release, release_format

        return export_release(self._begin, number, path, release_format(path, format), config)

    def export_new_releases(
        self,
        folder: Pathlike,
        format: str = "csv",
        *,
        config: Pathlike | None = None,
        dry_run: bool = False,
    ) -> "NewReleases":
        """Write every release that has not yet been written in this format into the folder."""
        from screener.lab.delivery import export_new_releases, release_format

        format = release_format(None, format)
        return export_new_releases(self._begin, folder, format, config, dry_run)

    def record_delivery(self, number: int, format: str) -> list[str]:
        """Record that the bytes from `export_release` were handed on. Return any notes on that."""
        from screener.lab.delivery import load_release, record_delivery, release_format

        with self._begin() as transaction:
            load_release(transaction, number)
        return record_delivery(self._begin, number, release_format(None, format), None)

    def newest_releases(self, count: int) -> list["Release"]:
        """Return the newest releases, the last one first. Their calls are left out."""
        from screener.store.releases import newest_releases

        with self._begin():
            return newest_releases(self._db, count)

    def unexported(self) -> list[int]:
        """Return the numbers of the releases that were never written out, or only in part."""
        with self._begin():
            return deliveries.undelivered(self._db)

    def owed(self) -> dict[str, list[str]]:
        """Return, for each batch, the samples whose call has changed since its release."""
        with self._begin():
            return queries.corrections_owed(self._db)

    def summary(
        self,
        path: Pathlike | None = None,
        *,
        since: "Day" = None,
        until: "Day" = None,
        by: str = "month",
    ) -> "Summary":
        """Summarise the batches started on those local days, by month, week, batch or stratum."""
        from screener.lab.reports import summarise
        from screener.writers.reports.summary import save_summary

        with self._snapshot() as transaction:
            summary = summarise(transaction, since, until, by)
        if path:
            save_summary(summary, path)
        return summary

    def verify(self, against: Pathlike | None = None) -> "Verification":
        """Check the whole database, and that it still holds the history in an earlier export."""
        from screener.readers.exports import read_export
        from screener.verify.checks import verify

        export = read_export(against) if against else []
        with self._snapshot() as transaction:
            return verify(transaction.db, export)

    def backup(self, path: Pathlike) -> None:
        """Write a consistent copy, even while others work. It never overwrites a file."""
        from screener.store.copies import backup

        backup(self._db, self.path, Path(path))
        # A database that is read-only can be backed up too.
        with suppress(ScreenerError), self._begin(write=True):
            queries.add_backup(self._db, utc_now(), str(Path(path).resolve()))

    def last_backup(self) -> str | None:
        """Return the time of the newest backup in UTC, or None if none has been recorded."""
        with self._begin():
            return queries.last_backup(self._db)

    @staticmethod
    def restore(
        backup: Pathlike,
        path: Pathlike = "screener.db",
        *,
        operator: str | None = None,
        dry_run: bool = False,
    ) -> "Restoration":
        """Put a backup in the database's place. No ID is given out, or call released, twice."""
        from screener.lab.restore import restore

        return restore(Path(backup), Path(path), operator_name(operator), dry_run)


def _as_previewed(outcomes: list[Outcome], previewed: Previewed) -> list[Outcome]:
    """Return the outcomes, or raise an error if they differ from those of their dry run."""
    if previewed is not None and _changes(outcomes) != _changes(previewed):
        raise ScreenerError(_CHANGED_SINCE_PREVIEW)
    return outcomes


def _changes(outcomes: Sequence[Outcome]) -> list[object]:
    """Return the parts of the outcomes that must be the same as in their preview."""
    return [(outcome.events, outcome.calls, outcome.owed) for outcome in outcomes]


def _open_stage(transaction: Transaction, plate: str | None, wanted: StageOutputs) -> Stage:
    name = normalize_id(plate) if plate else None
    if name:
        batch_ids = transaction.plate(name).batch_ids
    else:
        batch_ids = [row.id for row in transaction.current_batches()]
    batches = list(map(transaction.batch, batch_ids))
    return issue.open_stage(transaction, batches, wanted.adjust, name)
