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
from screener.lab.transaction import Command, stated
from screener.plan import Plan
from screener.settings import Settings
from screener.store import events as chain
from screener.store import queries as lookup
from screener.store.batches import Header, Ledger, Reported
from screener.text import listed
from screener.views import messages as story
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
    ) -> AbstractContextManager[Command]: ...


class Batch:
    """Get one from a Lab. Each method is one transaction."""

    def __init__(self, begin: Begin, header: Header) -> None:
        self._begin = begin
        self.id, self.name, self.plan_sha256 = header.id, header.name, header.plan_sha256

    @contextmanager
    def _ledger(self) -> Iterator[Ledger]:
        with self._begin() as command:
            yield command.ledger(self.id)

    @property
    def settings(self) -> Settings:
        with self._ledger() as ledger:
            return ledger.settings

    @property
    def done(self) -> bool:
        with self._ledger() as ledger:
            return not any(ledger.outstanding())

    def plan(self) -> Plan:
        with self._ledger() as ledger:
            return ledger.plan(ledger.trees())

    def status(self) -> Status:
        with self._ledger() as ledger:
            header, (awaiting, due) = ledger.header, ledger.outstanding()
            notable, released = ledger.notable_calls(), ledger.released_ids(owed=False)
            keep = {name for name, call in notable.items() if not release.is_final(call)}
            for tree in map(ledger.tree, ledger.busy_released_trees() if released else ()):
                keep.update(tree.sample_ids(release.may_be_needed(tree)))
            disposable = [name for name in released if name not in keep]
            return Status(
                batch=self.name,
                started_at=header.started_at,
                stage=header.stage,
                done=not awaiting and not due,
                closed_reason=header.closed_reason,
                samples=header.sample_count,
                counts=ledger.status_counts(),
                tests_used=ledger.tests_used(),
                awaiting=awaiting,
                due=due,
                notable=notable,
                analytes=list(ledger.settings.analytes or ()),
                plates=ledger.open_plates(),
                failed_plates=ledger.failed_plates(),
                released=len(released),
                owed=ledger.released_ids(owed=True),
                disposable=disposable,
                keep=sorted(set(ledger.sample_ids()).difference(disposable)) if disposable else [],
            )

    def overlaps(self) -> list[str]:
        """Notes on what other batches share with this one: its plan, or IDs still pending there."""
        with self._ledger() as ledger:
            twins = [
                b.name for b in lookup.with_plan(ledger.db, self.plan_sha256) if b.id != self.id
            ]
            notes = [f"The same plan was started before, as {listed(twins)}."] if twins else []
            return notes + [
                f"Also in {batch}, and still pending there: {listed(names)}. Check that no tube is "
                "tested twice, and that no ID was given to two tubes."
                for batch, names in lookup.pending_elsewhere(ledger.db, self.id).items()
            ]

    def stage(self) -> Stage:
        """The tests that await a result. Nothing is issued."""
        with self._begin() as command:
            return staging.on_the_bench(command, [command.ledger(self.id)], staging.Papers())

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
        papers = staging.Papers(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        with output.pending_files(staging.ISSUED) as files, self._begin(write=True) as command:
            stage = staging.next_stage(command, [self.id], papers)
            return staging.write(command.db, stage, papers, files)

    def withdraw(
        self, sample_id: str, reason: str, *, pooled: bool | None = None, dry_run: bool = False
    ) -> Outcome:
        """The tube is lost or used up. `pooled` says whether it had gone into its open test."""
        with self._begin(write=True, keep=not dry_run) as command:
            tree, number = tubes.find(command, sample_id, self.name)
            events = tube_rules.withdraw(tree, number, stated(reason, "reason"), pooled)
            return command.store(events)[0]

    def close(self, reason: str, *, undo: bool = False, dry_run: bool = False) -> Outcome:
        """Give the batch up, so that samples without a call become inconclusive; or `undo` that."""
        reason = stated(reason, "reason")
        with self._begin(write=True, keep=not dry_run) as command:
            ledger = command.ledger(self.id)
            if undo and ledger.header.closed_reason is None:
                raise ScreenerError(f"Batch {self.name} is not closed. There is nothing to undo.")
            if not (undo or any(ledger.outstanding())):
                raise ScreenerError(
                    f"Batch {self.name} has ended already. There is nothing to close."
                )
            ledger.update(closed_reason=None if undo else reason)
            for number in () if undo else ledger.retested_trees():
                command.tree(self.id, number).retests.clear()
            event = Event(Kind.REOPENED if undo else Kind.CLOSED, reason=reason, batch_id=self.id)
            return command.store([event], whole=[self.id])[0]

    def explain(self, sample_id: str) -> Explanation:
        with self._begin() as command:
            return explain(command, tubes.find(command, sample_id, self.name))

    def results(self, sample_id: str | None = None) -> list[dict[str, Any]]:
        """One row a sample, by sample ID; or just that sample's."""
        with self._ledger() as ledger:
            row = _row_maker(ledger.settings, self.name, chain.head(ledger.db, self.id))
            return [row(name, found) for name, found in ledger.reported(sample_id).items()]

    def audit(self) -> list[dict[str, Any]]:
        """One row an event, in order."""
        with self._ledger() as ledger:
            more = {"batch": self.name, "chain_head": chain.head(ledger.db, self.id)}
            return [event | more for event in chain.read(ledger.db, batch_id=self.id)]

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

            with self._begin() as command:
                found = dossier(command, self.id, self.status(), self.audit())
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
            "note": story.note_on(found.call, settings),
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
