"""`Batch` is one run of a plan: its stages, its samples and its exports."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from screener.domain import release, tubes
from screener.domain.call import PENDING
from screener.domain.disposal import disposable_tubes
from screener.domain.events import BatchClosed, BatchReopened
from screener.domain.tube_notes import note_on_dropped_retests
from screener.errors import ScreenerError
from screener.files.source import Pathlike
from screener.lab.arguments import required_text
from screener.lab.outdated import outdated_calls
from screener.lab.samples import find_sample, withdraw_tube
from screener.lab.transaction import BeginTransaction
from screener.lab.upgrade import doubtful_calls
from screener.plan import Plan
from screener.settings import Settings
from screener.store import queries
from screener.store.batches import BatchRow, BatchStore, SampleResult
from screener.store.checks import load_checks
from screener.store.events import chain_head, read_event_rows, read_events
from screener.text import listed
from screener.views.outcome import Outcome
from screener.views.status import Status

if TYPE_CHECKING:
    from screener.views.explanation import Explanation
    from screener.views.stage import Stage

EXPORT_FORMATS = {
    "results": ("csv", "json", "xlsx"),
    "audit": ("csv", "json", "xlsx", "sqlite"),
    "report": ("html",),
}


class Batch:
    """One batch of a lab. Get it from `Lab.start` or `Lab.batch`. Each method is a transaction."""

    def __init__(self, begin: BeginTransaction, row: BatchRow) -> None:
        self._begin = begin
        self.id, self.name, self.plan_sha256 = row.id, row.name, row.plan_sha256

    @contextmanager
    def _store(self) -> Iterator[BatchStore]:
        with self._begin() as transaction:
            yield transaction.batch(self.id)

    @property
    def settings(self) -> Settings:
        """The settings that the batch was started with."""
        with self._store() as store:
            return store.settings

    @property
    def done(self) -> bool:
        """Whether no test is due or awaits a result."""
        with self._store() as store:
            return store.is_finished()

    def plan(self) -> Plan:
        """Return the plan that the batch was started from."""
        with self._store() as store:
            return store.load_plan(store.load_blocks())

    def status(self) -> Status:
        """Return where the batch stands."""
        with self._store() as store:
            awaiting, due = store.count_open_tests(), store.count_due_tests()
            notable, released = store.notable_calls(), store.released_ids(changed=False)
            block_of = store.blocks_by_sample() if released else {}
            outdated = (name for name, batch in outdated_calls(store.db) if batch == self.name)
            set_back = {block_of[name] for name in outdated if name in block_of}
            disposable = released and disposable_tubes(
                released,
                block_of=block_of,
                notable_calls=notable,
                unfinished_blocks={*store.unfinished_blocks(), *set_back},
                needed_elsewhere=queries.needed_elsewhere(store.db, self.id),
            )
            gone_out = set(released)
            return Status(
                batch=self.name,
                started_at=store.row.started_at,
                stage=store.row.stage,
                done=not awaiting and not due,
                closed_reason=store.row.closed_reason,
                samples=store.row.sample_count,
                counts=store.count_statuses(),
                tests_used=store.count_used_tests(),
                awaiting=awaiting,
                due=due,
                notable=notable,
                analytes=list(store.settings.analytes or ()),
                plates=store.open_plates(),
                failed_plates=store.failed_plates(),
                released=len(released),
                owed=store.released_ids(changed=True),
                disposable=disposable,
                keep=sorted(block_of.keys() - set(disposable)) if disposable else [],
                checks=[
                    check._replace(released=gone_out.issuperset(check.samples))
                    for check in load_checks(store.db, self.id)
                ],
                urgent=store.urgent_ids(),
                cartridges=store.settings.cartridges,
                doubtful=doubtful_calls(store, notable),
            )

    def overlaps(self) -> list[str]:
        """Return notes on other batches, and lost ones, with the same plan or the same IDs."""
        with self._store() as store:
            same_plan = queries.batches_with_plan(store.db, self.plan_sha256)
            others = [row.name for row in same_plan if row.id != self.id]
            notes = [f"The same plan was started before, as {listed(others)}."] if others else []
            if reported := store.ids_with_earlier_reports():
                notes.append(
                    f"A call went out before the database was restored for {listed(reported)}. "
                    "It does not go out again unless you include it by name."
                )
            return notes + [
                f"Also in {batch}, and still pending there: {listed(names)}. Check that no tube is "
                "tested twice, and that no ID was given to two tubes."
                for batch, names in queries.pending_elsewhere(store.db, self.id).items()
            ]

    def stage(self) -> "Stage":
        """Return the tests that await a result. Nothing is issued."""
        from screener.lab import issue

        with self._begin() as transaction:
            return issue.open_stage(transaction, [transaction.batch(self.id)])

    def next_stage(
        self,
        *outputs: Pathlike,
        transfers: Pathlike | None = None,
        transfer_volume: float | None = None,
        config: Pathlike | None = None,
        labels: Pathlike | None = None,
        sheet_order: str | None = None,
        label_stock: str | None = None,
        onto: str | None = None,
        dry_run: bool = False,
    ) -> "Stage":
        """Issue every test that is due. While results are outstanding, return those tests again."""
        from screener.files import output
        from screener.lab import issue
        from screener.lab.stage_files import STAGE_WAS_ISSUED, StageOutputs, write_stage_files

        wanted = StageOutputs(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        with (
            output.pending_files(STAGE_WAS_ISSUED) as files,
            self._begin(write=True, commit=not dry_run) as transaction,
        ):
            stage = issue.next_stage(transaction, [self.id], wanted.adjust, onto)
            return stage if dry_run else write_stage_files(transaction, stage, wanted, files)

    def withdraw(
        self, sample_id: str, reason: str, *, pooled: bool | None = None, dry_run: bool = False
    ) -> Outcome:
        """Say that a tube is lost or used up. `pooled` says whether it went into its open test."""
        with self._begin(write=True, commit=not dry_run) as transaction:
            block, sample = find_sample(transaction, sample_id, self.name)
            reason = required_text(reason, "reason")
            events = withdraw_tube(transaction.db, block, sample, reason, pooled)
            return transaction.save(events)[0]

    def close(self, reason: str, *, undo: bool = False, dry_run: bool = False) -> Outcome:
        """Give the batch up, so that samples without a call become inconclusive, or `undo` that."""
        reason = required_text(reason, "reason")
        with self._begin(write=True, commit=not dry_run) as transaction:
            transaction.upgrade(self.id)
            store = transaction.batch(self.id)
            if undo and store.row.closed_reason is None:
                raise ScreenerError(f"Batch {self.name} is not closed. There is nothing to undo.")
            if not undo and store.is_finished():
                raise ScreenerError(
                    f"Batch {self.name} has ended already. There is nothing to close."
                )
            store.update(closed_reason=None if undo else reason)
            history = list(read_events(transaction.db, batch_id=self.id)) if undo else []
            blocks = [transaction.block(self.id, number) for number in store.block_numbers()]
            notes = [] if undo else note_on_dropped_retests(blocks)
            tubes.set_closed(blocks, not undo, history)
            event = (BatchReopened if undo else BatchClosed)(reason=reason, batch_id=self.id)
            [outcome] = transaction.save([event], whole_batches=[self.id])
            outcome.notes += notes
            return outcome

    def explain(self, sample_id: str) -> "Explanation":
        """Return a sample's call, with the tests, inferences and entries behind it."""
        from screener.lab.explain import explain

        with self._begin() as transaction:
            return explain(transaction, find_sample(transaction, sample_id, self.name))

    def results(self, sample_id: str | None = None) -> list[dict[str, Any]]:
        """Return a row for each sample in the order of their IDs, or for just the one named."""
        with self._store() as store:
            head = chain_head(store.db, self.id)
            results = store.sample_results(sample_id).items()
            return [_result_row(store, head, name, result) for name, result in results]

    def audit(self) -> list[dict[str, Any]]:
        """Return a row for each event, in order."""
        with self._store() as store:
            extra = {"batch": self.name, "chain_head": chain_head(store.db, self.id)}
            return [row | extra for row in read_event_rows(store.db, batch_id=self.id)]

    def export(
        self,
        what: str,
        path: Pathlike | None = None,
        format: str | None = None,
        *,
        appendix: bool = True,
    ) -> bytes:
        """Return the "results", the "audit" trail or the "report", and write it to `path`.

        The format defaults to the ending of the path. The report's `appendix` draws each pool that
        is positive or flagged.
        """
        from screener.files import output
        from screener.lab.delivery import write_other_export

        if what not in EXPORT_FORMATS:
            choices = listed(EXPORT_FORMATS)
            raise ScreenerError(f"There is no export '{what}'. Choose from {choices}.")
        format = output.choose_format(f"The {what}", path, format, EXPORT_FORMATS[what])
        if what == "report":
            from screener.lab.reports import gather_report
            from screener.writers.reports.report import render_report

            with self._begin() as transaction:
                report = gather_report(transaction, self.id, self.status())
            data = render_report(report, appendix=appendix).encode()
        elif format == "sqlite":
            from screener.store.audit_tables import read_audit_tables
            from screener.writers.audit_database import audit_database

            with self._store() as store:
                data = audit_database(read_audit_tables(store.db, store.row))
        else:
            from screener.writers import tables

            data = tables.render(
                self.results() if what == "results" else self.audit(), format, what
            )
        if path:
            write_other_export(self._begin, path, data)
        return data


def _result_row(store: BatchStore, head: str, name: str, result: SampleResult) -> dict[str, Any]:
    call = result.call.as_dict()
    ct, analytes = call.pop("ct"), call.pop("analytes")
    measured = {name: call.pop(name) for name in ("values", "instrument_result")}
    return {  # Scripts may count columns, so new ones go last.
        "sample_id": name,
        **call,
        "note": release.note_for(result.call, store.settings),
        "batch": store.row.name,
        "chain_head": head,
        "release": result.release,
        "released_at": result.released_at,
        "released_by": result.released_by,
        "correction_owed": result.correction_owed,
        "ct": ct,
        "analytes": analytes or {name: PENDING.answer() for name in store.settings.analytes or ()},
        **measured,
    }
