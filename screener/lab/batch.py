"""One run of a plan: its stages, its samples and its exports."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

from screener.domain import membership as tube_rules
from screener.domain import release
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.errors import ScreenerError
from screener.files import output
from screener.files.source import Pathlike
from screener.lab import issue as staging
from screener.lab import scan as tubes
from screener.lab.explain import Explanation, explain
from screener.lab.transaction import Transaction, required_text
from screener.plan import Plan
from screener.settings import Settings
from screener.store import events as chain
from screener.store import queries
from screener.store.batches import BatchRow, BatchStore, Reported
from screener.text import listed
from screener.views import messages
from screener.views.outcome import Outcome
from screener.views.stage import Stage
from screener.views.status import Status

EXPORTS = {
    "results": ("csv", "json", "xlsx"),
    "audit": ("csv", "json", "xlsx"),
    "report": ("html",),
}


class Begin(Protocol):
    def __call__(
        self, *, write: bool = ..., keep: bool = ...
    ) -> AbstractContextManager[Transaction]: ...


class Batch:
    """Get one from a Lab. Each method is one transaction."""

    def __init__(self, begin: Begin, header: BatchRow) -> None:
        self._begin = begin
        self.id, self.name, self.plan_sha256 = header.id, header.name, header.plan_sha256

    @contextmanager
    def _ledger(self) -> Iterator[BatchStore]:
        with self._begin() as transaction:
            yield transaction.batch_store(self.id)

    @property
    def settings(self) -> Settings:
        with self._ledger() as batch_store:
            return batch_store.settings

    @property
    def done(self) -> bool:
        with self._ledger() as batch_store:
            return not any(batch_store.outstanding())

    def plan(self) -> Plan:
        with self._ledger() as batch_store:
            return batch_store.plan(batch_store.blocks())

    def status(self) -> Status:
        with self._ledger() as batch_store:
            header, (awaiting, due) = batch_store.header, batch_store.outstanding()
            notable, released = batch_store.notable_calls(), batch_store.released_ids(owed=False)
            keep = {name for name, call in notable.items() if not release.is_final(call)}
            for block in map(
                batch_store.block, batch_store.busy_released_trees() if released else ()
            ):
                keep.update(block.sample_ids(release.may_be_needed(block)))
            disposable = [name for name in released if name not in keep]
            return Status(
                batch=self.name,
                started_at=header.started_at,
                stage=header.stage,
                done=not awaiting and not due,
                closed_reason=header.closed_reason,
                samples=header.sample_count,
                counts=batch_store.status_counts(),
                tests_used=batch_store.tests_used(),
                awaiting=awaiting,
                due=due,
                notable=notable,
                analytes=list(batch_store.settings.analytes or ()),
                plates=batch_store.open_plates(),
                failed_plates=batch_store.failed_plates(),
                released=len(released),
                owed=batch_store.released_ids(owed=True),
                disposable=disposable,
                keep=sorted(set(batch_store.sample_ids()).difference(disposable))
                if disposable
                else [],
            )

    def overlaps(self) -> list[str]:
        """Notes on what other batches share with this one: its plan, or IDs still pending there."""
        with self._ledger() as batch_store:
            twins = [
                b.name
                for b in queries.with_plan(batch_store.db, self.plan_sha256)
                if b.id != self.id
            ]
            notes = [f"The same plan was started before, as {listed(twins)}."] if twins else []
            return notes + [
                f"Also in {batch}, and still pending there: {listed(names)}. Check that no tube is "
                "tested twice, and that no ID was given to two tubes."
                for batch, names in queries.pending_elsewhere(batch_store.db, self.id).items()
            ]

    def stage(self) -> Stage:
        """The tests that await a result. Nothing is issued."""
        with self._begin() as transaction:
            return staging.on_the_bench(
                transaction, [transaction.batch_store(self.id)], staging.StageOutputs()
            )

    def next_stage(
        self,
        *outputs: Pathlike,
        transfers: Pathlike | None = None,
        transfer_volume: float | None = None,
        config: Pathlike | None = None,
        labels: Pathlike | None = None,
        sheet_order: str | None = None,
        label_stock: str | None = None,
    ) -> Stage:
        """Issue every test that is due; or, while results are outstanding, give those again."""
        papers = staging.StageOutputs(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        with output.pending_files(staging.ISSUED) as files, self._begin(write=True) as transaction:
            stage = staging.next_stage(transaction, [self.id], papers)
            return staging.write(transaction.db, stage, papers, files)

    def withdraw(
        self, sample_id: str, reason: str, *, pooled: bool | None = None, dry_run: bool = False
    ) -> Outcome:
        """The tube is lost or used up. `pooled` says whether it had gone into its open test."""
        with self._begin(write=True, keep=not dry_run) as transaction:
            block, number = tubes.find(transaction, sample_id, self.name)
            events = tube_rules.withdraw(block, number, required_text(reason, "reason"), pooled)
            return transaction.store(events)[0]

    def close(self, reason: str, *, undo: bool = False, dry_run: bool = False) -> Outcome:
        """Give the batch up, so that samples without a call become inconclusive; or `undo` that."""
        reason = required_text(reason, "reason")
        with self._begin(write=True, keep=not dry_run) as transaction:
            batch_store = transaction.batch_store(self.id)
            if undo and batch_store.header.closed_reason is None:
                raise ScreenerError(f"Batch {self.name} is not closed. There is nothing to undo.")
            if not (undo or any(batch_store.outstanding())):
                raise ScreenerError(
                    f"Batch {self.name} has ended already. There is nothing to close."
                )
            batch_store.update(closed_reason=None if undo else reason)
            for number in () if undo else batch_store.retested_trees():
                transaction.block(self.id, number).retests.clear()
            event = Event(Kind.REOPENED if undo else Kind.CLOSED, reason=reason, batch_id=self.id)
            return transaction.store([event], whole=[self.id])[0]

    def explain(self, sample_id: str) -> Explanation:
        with self._begin() as transaction:
            return explain(transaction, tubes.find(transaction, sample_id, self.name))

    def results(self, sample_id: str | None = None) -> list[dict[str, Any]]:
        """One row a sample, by sample ID; or just that sample's."""
        with self._ledger() as batch_store:
            row = _row_maker(batch_store.settings, self.name, chain.head(batch_store.db, self.id))
            return [row(name, found) for name, found in batch_store.reported(sample_id).items()]

    def audit(self) -> list[dict[str, Any]]:
        """One row an event, in order."""
        with self._ledger() as batch_store:
            more = {"batch": self.name, "chain_head": chain.head(batch_store.db, self.id)}
            return [event | more for event in chain.read(batch_store.db, batch_id=self.id)]

    def export(
        self,
        what: str,
        path: Pathlike | None = None,
        format: str | None = None,
        *,
        appendix: bool = True,
    ) -> bytes:
        """`results`, `audit` or `report`. The format defaults to the ending of the path.

        The report's `appendix` draws each positive or flagged pool.
        """
        if what not in EXPORTS:
            raise ScreenerError(f"There is no export '{what}'. Choose from {listed(EXPORTS)}.")
        form = output.form_of(f"The {what}", path, format, EXPORTS[what])
        if what == "report":
            from screener.lab.reports import dossier
            from screener.writers.reports.report import report

            with self._begin() as transaction:
                found = dossier(transaction, self.id, self.status(), self.audit())
            data = report(found, appendix=appendix).encode()
        else:
            from screener.writers import tables as exports

            data = exports.render(self.results() if what == "results" else self.audit(), form, what)
        if path:
            output.write_file(path, data)
        return data


def _row_maker(
    settings: Settings, batch: str, chain_head: str
) -> Callable[[str, Reported], dict[str, Any]]:
    pending = {name: PENDING.answer() for name in settings.analytes or ()}

    def row(name: str, found: Reported) -> dict[str, Any]:
        call = found.call.as_dict()
        ct, analytes = call.pop("ct"), call.pop("analytes")
        return {  # scripts may count columns, so new ones go last
            "sample_id": name,
            **call,
            "note": messages.note_for(found.call, settings),
            "batch": batch,
            "chain_head": chain_head,
            "release": found.release,
            "released_at": found.released_at,
            "released_by": found.released_by,
            "correction_owed": found.owed,
            "ct": ct,
            "analytes": analytes or pending,
        }

    return row
