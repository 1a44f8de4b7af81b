"""Bring a batch that an earlier version last changed under today's rules.

The schema is migrated when a database is opened, and that changes no call. A batch is upgraded
only when it is next written to or released, and each change is then an ordinary event.
"""

from collections.abc import Iterable, Iterator, Sequence

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import CallStatus
from screener.domain.events import Event, ResultEvent
from screener.domain.membership import state_membership
from screener.domain.plate import Records, update_void_tests
from screener.domain.test import Membership
from screener.panel import Result
from screener.settings import Settings
from screener.store.batches import RULES_VERSION, BatchStore
from screener.store.database import Database
from screener.store.events import read_events, result_events
from screener.store.releases import set_earlier_report
from screener.views.messages import describe_call
from screener.views.outcome import Outcome


def upgrade_batch(records: Records, batch: BatchStore, blocks: Sequence[Block]) -> list[Event]:
    """Change the observations that today's rules cannot trust, and return the events."""
    is_from_version_0_1 = batch.row.is_from_version_0_1
    batch.update(rules=RULES_VERSION)
    if not is_from_version_0_1:
        return []
    changes = [event for block in blocks for event in upgrade_block(batch.db, block)]
    # Version 0.1 left the tests of a failed plate open.
    for plate in map(records.plate, batch.open_plates()):
        if plate.failure:
            changes += update_void_tests(plate, records.on_plate(plate.name))
    return changes


def upgrade_block(db: Database, block: Block) -> list[Event]:
    """Change one block as its upgrade does, and return the events. Nothing is stored."""
    return [*_mark_lost_tubes_unsure(db, block), *_invalidate_misjudged_pools(db, block)]


def doubtful_calls(batch: BatchStore, notable_ids: Iterable[str]) -> list[str]:
    """Return the samples whose status an upgrade would change. Nothing is stored.

    The rules of every version agree on a block in which all calls are plainly negative.
    """
    if not batch.row.needs_upgrade:
        return []
    block_of, found = batch.blocks_by_sample(), []
    for block in map(batch.load_block, sorted({block_of[name] for name in notable_ids})):
        before = dict(block.calls)
        if batch.row.is_from_version_0_1:
            upgrade_block(batch.db, block)
        block.settle()
        changed = (n for n, old in before.items() if old.status is not block.calls[n].status)
        found += block.sample_ids(changed)
    return sorted(found)


def mark_earlier_reports(
    db: Database, blocks: Sequence[Block], outcome: Outcome
) -> Iterator[Event]:
    """Remember each answer of version 0.1 that the upgrade changed, since it may have gone out."""
    changed = {
        sample_id: old
        for sample_id, old, new in outcome.calls
        if old.made and old.status is not new.status
    }
    for block in blocks:
        for number, sample in block.samples.items():
            if call := changed.get(sample.id):
                block.earlier_reports[number] = call
                set_earlier_report(db, block, number, None)
                yield events.CallReportedEarlier(
                    batch_id=block.batch_id, sample_id=sample.id, new_value=str(call), call=call
                )


def describe_upgrade(outcome: Outcome) -> Iterator[str]:
    """Yield a note for each result and each status that an upgrade has changed."""
    for event in outcome.events_of(events.TestJudgedAgain):
        yield f"The old negative of {event.test_id} is taken back: {event.reason}."
    for sample_id, old, new in outcome.calls:
        if old.status is not new.status:
            yield (
                f"{sample_id} in {outcome.batch} was {old.status}. Under this version's rules it "
                f"is {describe_call(new)}."
            )


def _mark_lost_tubes_unsure(db: Database, block: Block) -> Iterator[Event]:
    """Version 0.1 left a lost tube in a cancelled test, without asking whether it had gone in."""
    for sample in sorted(block.withdrawn):
        sample_id, kind = block.samples[sample].id, events.SampleWithdrawn.kind
        withdrawal = next(read_events(db, batch_id=block.batch_id, sample_id=sample_id, kind=kind))
        for test in [test for test in block.tests.values() if sample in test.members]:
            # With its result, 0.1 could only say that all lost tubes were in, or that none was.
            went_in = any(result.id < withdrawal.id for result in result_events(db, test.id))
            would_be_cleared = block.calls[sample].status is CallStatus.WITHDRAWN and (
                test.panel == {"": Result.NEGATIVE}
            )
            if would_be_cleared or not went_in:
                reason = "an earlier version did not ask whether the lost tube had gone in"
                yield from state_membership(block, test, {sample: Membership.UNSURE}, reason)


def _invalidate_misjudged_pools(db: Database, block: Block) -> Iterator[Event]:
    """Version 0.1 judged a pool by a single sample's cut-off if its other tubes were withdrawn."""
    for test in block.tests.values():
        # A void test is included, because its plate may come back.
        negative = test.panel == {"": Result.NEGATIVE}
        if negative and test.pooled and block.withdrawn.intersection(test.possible_members):
            # Only the first result can have a Ct, because a correction could not come from a file.
            first_result = result_events(db, test.id)[0]
            if _has_ct_within_pool_cutoff(first_result, block.settings):
                test.observe({"": Result.INVALID})
                event = events.TestJudgedAgain(
                    test_id=test.id,
                    old_value=Result.NEGATIVE,
                    new_value=Result.INVALID,
                    reason="an earlier version missed that its Ct is within a pool's cut-off",
                )
                yield block.tag(event)


def _has_ct_within_pool_cutoff(result: ResultEvent, settings: Settings) -> bool:
    assay = result.replaced_settings.get("assay", settings.as_dict().get("assay"))
    if result.panel != {"": Result.NEGATIVE} or not isinstance(assay, dict):
        return False
    # The Cts of a target without a name were stored under "Ct".
    targets = {
        name.casefold() for name in ("Ct", *(assay.get("targets") or result.measurement.cts))
    }
    cts = (
        ct
        for name, values in result.measurement.cts.items()
        if name.casefold() in targets
        for ct in values
    )
    return any(ct and ct <= (assay.get("pool_ct_cutoff") or 0) for ct in cts)
