"""One run of a plan: its stages, its samples and its exports."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from screener.errors import ScreenerError, listed, suggest
from screener.files import output
from screener.files.source import Pathlike
from screener.plan import Plan
from screener.rules import story
from screener.rules.model import GIVES_RESULT, PENDING, Call, Event, Kind, Status, Test
from screener.rules.stage import Stage
from screener.runner import staging
from screener.runner.command import Command, Outcome, stated
from screener.settings import Settings
from screener.store import chain, database
from screener.store.ledger import Header, Ledger
from screener.writers import worklists

EXPORTS = {
    "results": ("csv", "json", "xlsx"),
    "audit": ("csv", "json", "xlsx"),
    "report": ("html",),
}
_FIXED_AT_START = ("confirm_positives", "invalid_repeats", "plate_size", "controls")


class Explanation(NamedTuple):
    sample_id: str
    call: Call
    steps: list[str]


def with_config(
    settings: Settings, config: Pathlike | None, fixed: Sequence[str] = _FIXED_AT_START
) -> Settings:
    """A batch's settings with a config laid over them, for one command."""
    if config is None:
        return settings
    from screener.files.config import load_config

    changed = load_config(config, settings)
    for name in fixed:
        if getattr(changed, name) != getattr(settings, name):
            raise ScreenerError(
                f"{config} changes {name}, which was fixed when the batch started. Take it out, "
                "and give it to 'screener plan' next time."
            )
    return changed


class Batch:
    """Get one from a Lab. Each method is one transaction."""

    def __init__(self, db: database.Database, path: Path, operator: str, header: Header) -> None:
        self._db, self._path, self._operator = db, path, operator
        self.id, self.name, self.plan_sha256 = header.id, header.name, header.plan_sha256

    @contextmanager
    def _ledger(self, *, write: bool = False, keep: bool = True) -> Iterator[Ledger]:
        with database.transaction(self._db, self._path, write=write, keep=keep):
            yield Ledger.open(self._db, self.id)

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
                notable=ledger.calls(notable=True),
            )

    def stage(self) -> Stage:
        """The tests that await a result. Nothing is issued."""
        with self._ledger() as ledger:
            return staging.current(ledger, False, ledger.settings)

    def next_stage(
        self,
        *outputs: Pathlike,
        transfers: Pathlike | None = None,
        transfer_volume: float | None = None,
        config: Pathlike | None = None,
    ) -> Stage:
        """Issue every test that is due; or, while results are outstanding, give those again."""
        with output.pending_files() as write, self._ledger(write=True) as ledger:
            settings = with_config(ledger.settings, config)
            if transfer_volume is not None:
                settings = replace(settings, transfer_volume=transfer_volume)
            awaiting, due = ledger.outstanding()
            if new := bool(due and not awaiting):
                staging.issue(Command(ledger, self._operator))
            stage = staging.current(ledger, new, settings)
            for path in map(Path, outputs):
                staging.spare_unrecorded(self._db, path)
                write(path, worklists.render(stage, path))
            if transfers:
                staging.spare_unrecorded(self._db, Path(transfers))
                write(Path(transfers), worklists.transfers(stage, Path(transfers)))
        return stage

    def withdraw(self, sample_id: str, reason: str, *, dry_run: bool = False) -> Outcome:
        """Take a lost or exhausted tube out of every test that has no result yet."""
        with self._ledger(write=True, keep=not dry_run) as ledger:
            command = Command(ledger, self._operator)
            tree_number, number = _locate(ledger, sample_id)
            tree = command.tree(tree_number)
            sample_id = tree.samples[number].id
            if (status := tree.calls.get(number, PENDING).status) != PENDING.status:
                raise ScreenerError(
                    f"{sample_id} is already {status}, so no test needs its tube. If a result "
                    "was wrong, use 'screener correct'."
                )
            tree.withdraw(number)
            command.events.append(
                Event(Kind.WITHDRAWN, None, sample_id, reason=stated(reason, "reason"))
            )
            return command.store()

    def close(self, reason: str, *, dry_run: bool = False) -> Outcome:
        """Give the batch up. Samples without a call become inconclusive."""
        with self._ledger(write=True, keep=not dry_run) as ledger:
            if not any(ledger.outstanding()):
                raise ScreenerError(
                    f"Batch {self.name} has ended already. There is nothing to close."
                )
            ledger.update(closed_reason=stated(reason, "reason"))
            command = Command(ledger, self._operator)
            command.events.append(Event(Kind.CLOSED, reason=ledger.header.closed_reason))
            for tree in ledger.trees():
                command.tree(tree.number).close()
            return command.store()

    def explain(self, sample_id: str) -> Explanation:
        def recorded(test: Test) -> str:
            events = [e for e in chain.read(self._db, test_id=test.id) if e["kind"] in GIVES_RESULT]
            return "".join(f" ({_who_and_why(event)})" for event in events)

        with self._ledger() as ledger:
            tree_number, number = _locate(ledger, sample_id)
            tree = ledger.tree(tree_number)
            sample_id = tree.samples[number].id
            steps = list(story.chain(tree, number, recorded))
            for event in chain.read(self._db, batch_id=self.id, sample_id=sample_id):
                if event["kind"] == Kind.WITHDRAWN:
                    steps.append(f"It was withdrawn ({_who_and_why(event)}).")
                elif "amended" in event["new_value"] and not event["old_value"].startswith(
                    "pending"
                ):
                    steps.append(f"Until {event['at']}, the call was {event['old_value']}.")
            call = tree.calls.get(number, PENDING)
            if tree.closed and call.status == "inconclusive":
                steps.append(f"The batch was closed: {ledger.header.closed_reason}")
            return Explanation(sample_id, call, steps)

    def results(self) -> list[dict[str, Any]]:
        """One row a sample, by sample ID."""
        with self._ledger() as ledger:
            note, head = ledger.settings.pooled_negative_note, chain.head(self._db, self.id)
            return [
                {
                    "sample_id": name,
                    **call.as_dict(),
                    "note": note if call.basis == "pool" else _NOTES.get(call.basis or ""),
                    "batch": self.name,
                    "chain_head": head,
                }
                for name, call in ledger.calls().items()
            ]

    def audit(self) -> list[dict[str, Any]]:
        """One row an event, in order."""
        with self._ledger():
            more = {"batch": self.name, "chain_head": chain.head(self._db, self.id)}
            return [event | more for event in chain.read(self._db, batch_id=self.id)]

    def export(self, what: str, path: Pathlike | None = None, format: str | None = None) -> bytes:
        """`results`, `audit` or `report`. The format defaults to the ending of the path."""
        if what not in EXPORTS:
            raise ScreenerError(f"There is no export '{what}'. Choose from {listed(EXPORTS)}.")
        ending = Path(path).suffix.lower().lstrip(".") if path else ""
        form = format or {"htm": "html", "txt": "csv"}.get(ending, ending) or EXPORTS[what][0]
        if form not in EXPORTS[what]:
            raise ScreenerError(
                f"The {what} cannot be {form}. Give --format {' or '.join(EXPORTS[what])}."
            )
        if what == "report":
            from screener.writers.report import report

            with self._ledger() as ledger:
                trees = list(ledger.trees())
                plan, controls = ledger.plan(trees), ledger.controls()
                data = report(self.status(), plan, trees, controls, self.audit()).encode()
        else:
            from screener.writers import exports

            data = exports.render(self.results() if what == "results" else self.audit(), form, what)
        if path:
            output.write_file(path, data)
        return data


_NOTES = {"inferred": "Presumptive: inferred from other tests, and never tested alone."}


def _who_and_why(event: dict[str, Any]) -> str:
    what = f"corrected from {event['old_value'] or 'cancelled'} by " * (
        event["kind"] == Kind.CORRECTED
    )
    ct = json.loads(event["detail"] or "{}").get("ct")
    facts = [
        f"{what}{event['operator']}, {event['at']}",
        ct and story.ct_in_words(ct),
        event["reason"],
    ]
    return "; ".join(filter(None, facts))


def _locate(ledger: Ledger, sample_id: str) -> tuple[int, int]:
    name = stated(sample_id, "sample ID")
    if place := ledger.locate(name):
        return place
    if others := ledger.other_batches_with(name):
        hint = f" It is in {listed(others)}: choose with --batch."
    else:
        hint = suggest(sample_id, ledger.sample_ids()[:50_000]) or " Check the ID."
    raise ScreenerError(f"There is no sample '{sample_id}' in batch {ledger.header.name}.{hint}")
