"""Issue the tests that are due, and describe the tests that await a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from screener.domain import ids
from screener.domain.call import PENDING
from screener.domain.events import Event, RunDescribed, TestIssued
from screener.domain.plate import Plate, group_for_plates, plate_conflicts, wells_for_late_tests
from screener.domain.test import Test, TestState
from screener.errors import Hint, ScreenerError
from screener.lab.arguments import normalize_id
from screener.lab.transaction import Transaction
from screener.settings import Settings
from screener.store import queries
from screener.store.batches import BatchStore
from screener.text import listed
from screener.views.stage import BenchTest, Stage, merge_stages

AdjustSettings = Callable[[Settings], Settings]  # Applies one command's config and arguments.


def next_stage(
    transaction: Transaction,
    batch_ids: Sequence[int],
    adjust: AdjustSettings,
    onto: str | None = None,
) -> Stage:
    """Issue the next stage of each batch that is ready. If none is, return the open tests again.

    The tests go onto new plates, or into the free wells of the plate `onto`.
    """
    batches = list(map(transaction.batch, batch_ids))
    for batch in batches:
        if not batch.is_finished():
            transaction.upgrade(batch.row.id)
    notes = transaction.take_upgrade_notes()
    # A cartridge runs by itself, so it never holds another test up.
    ready = [
        batch
        for batch in batches
        if batch.count_due_tests() and (batch.settings.cartridges or not batch.count_open_tests())
    ]
    waiting = [batch for batch in batches if batch not in ready and batch.count_open_tests()]
    if onto:
        return _issue_onto(transaction, transaction.plate(normalize_id(onto)), ready, adjust, notes)
    if not ready:
        stage = open_stage(transaction, waiting or batches[-1:], adjust)
        return replace(stage, notes=tuple(notes))

    indexes = group_for_plates([batch.settings for batch in ready])
    groups = [[ready[index] for index in group] for group in indexes]
    transaction.save([event for group in groups for event in _on_new_plates(transaction, group)])
    first, *others = (group[0] for group in groups)
    notes += [
        _cannot_share(other, first.row.name, first.settings)
        for other in others
        if not (other.settings.cartridges or first.settings.cartridges)
    ]
    notes += [
        f"{batch.row.name} is not in this run: it still awaits results on "
        f"{listed(batch.open_plates())}."
        for batch in waiting
        if not batch.settings.cartridges
    ]
    stage = open_stage(transaction, ready, adjust, only_newest=True)
    return replace(stage, new=True, notes=tuple(notes))


def _cannot_share(batch: BatchStore, other: str, settings: Settings) -> str:
    return (
        f"{batch.row.name} cannot share a plate with {other}: they differ in "
        f"{listed(plate_conflicts(batch.settings, settings))}."
    )


def _issue_onto(
    transaction: Transaction,
    plate: Plate,
    ready: Sequence[BatchStore],
    adjust: AdjustSettings,
    notes: Sequence[str],
) -> Stage:
    """Put the due tests into the free wells of a plate, and return just those tests."""
    first = transaction.batch_name(plate.batch_ids[0])
    fitting = [batch for batch in ready if not plate_conflicts(batch.settings, plate.settings)]
    left_out = [_cannot_share(b, first, plate.settings) for b in ready if b not in fitting]
    tests = [ref.test for ref in transaction.on_plate(plate.name)]
    if ready and not fitting:
        raise ScreenerError(f"{left_out[0]} Give it a plate of its own.", Hint("next-stage"))
    wells = wells_for_late_tests(plate, tests, sum(b.count_due_tests() for b in fitting))
    places = ((plate.name, well) for well in wells)
    events: list[Event] = list(_issue_tests(transaction, fitting, places, added_late=True))
    # The audit trail of each batch has the controls, instrument and lot of its plates.
    joining = [batch.row.id for batch in fitting if batch.row.id not in plate.batch_ids]
    events += [_issued(c, "[]").for_batch(b) for b in joining for c in plate.controls]
    if plate.instrument or plate.lot:
        run = RunDescribed(plate=plate.name, instrument=plate.instrument, lot=plate.lot)
        events += [run.for_batch(batch_id) for batch_id in joining]
    plate.batch_ids = [*plate.batch_ids, *joining]
    transaction.save(events)
    stage = open_stage(transaction, fitting, adjust, plate.name, only_newest=True)
    warning = (
        f"{plate.name} must not have been run yet. Add these tests to its run by their IDs. An "
        "empty well would read as negative, so a result for the rest does not reach them."
    )
    return replace(stage, new=True, controls=(), notes=(*notes, *left_out, warning))


def _on_new_plates(transaction: Transaction, batches: Sequence[BatchStore]) -> Iterator[Event]:
    """Put the due tests of these batches on new plates, which they share."""
    settings, last = batches[0].settings, queries.counters(transaction.db)["plate"]
    wells = ids.free_wells(last + 1, settings.plate_size, settings.controls)
    places = ((ids.plate_name(number), well) for number, well in wells)
    stages_by_plate: dict[str, dict[int, int]] = {}  # For each plate, the stage of each batch.
    for event in _issue_tests(transaction, batches, places):
        stages_by_plate.setdefault(event.plate, {})[event.batch_id] = event.stage
        yield event
    for number, (name, stages) in enumerate(stages_by_plate.items(), last + 1):
        plate = Plate(name, settings, list(stages))
        if settings.controls:
            plate.controls = ids.control_tests(
                name, settings.plate_size, stages[plate.batch_ids[0]]
            )
        transaction.add_plate(plate, number)
        for control in plate.controls:
            yield from plate.for_each_batch(_issued(control, "[]"))
    queries.raise_counters(transaction.db, plate=last + len(stages_by_plate))


def _issue_tests(
    transaction: Transaction,
    batches: Sequence[BatchStore],
    places: Iterator[tuple[str, str]],
    added_late: bool = False,
) -> Iterator[TestIssued]:
    """Give each due test an ID, and the next plate and well of `places`."""
    serial = queries.counters(transaction.db)["test"]
    for batch in batches:
        batch.update(stage=(stage := batch.row.stage + 1))
        for number in batch.blocks_with_due_tests():
            block = transaction.block(batch.row.id, number)
            for pool, members in block.due_pools():
                serial += 1
                test_id = ids.new_test_id(serial, batch.row.plan_sha256)
                test = Test(test_id, stage, pool, members, *next(places), added_late=added_late)
                block.add_test(test)
                yield block.tag(_issued(test, block.ids_as_json(members)))
    queries.raise_counters(transaction.db, test=serial)


def _issued(test: Test, sample_ids: str) -> TestIssued:
    return TestIssued(
        test_id=test.id,
        new_value=sample_ids,
        stage=test.stage,
        pool=test.pool,
        plate=test.plate,
        well=test.well,
        control=test.control,
        added_late=test.added_late or None,
    )


def open_stage(
    transaction: Transaction,
    batches: Sequence[BatchStore],
    adjust: AdjustSettings = lambda settings: settings,
    plate: str | None = None,
    *,
    only_newest: bool = False,
) -> Stage:
    """Return the tests of these batches that await a result, on one plate or on any.

    With `only_newest`, tests that were issued before each batch's latest stage are left out.
    """
    open_ids = queries.open_test_ids(transaction.db, plate)
    order = {test_id: index for index, test_id in enumerate(open_ids)}

    def merged(stages: Sequence[Stage]) -> Stage:
        stage = merge_stages(stages)
        return replace(stage, tests=tuple(sorted(stage.tests, key=lambda test: order[test.id])))

    stages = [
        _stage_of_batch(transaction, batch, adjust(batch.settings), plate, only_newest)
        for batch in batches
    ]
    groups = group_for_plates([batch.settings for batch in batches])
    runs = tuple(merged([stages[index] for index in group]) for group in groups)
    return runs[0] if len(runs) == 1 else replace(merged(runs), runs=runs)


def _stage_of_batch(
    transaction: Transaction,
    batch: BatchStore,
    settings: Settings,
    plate: str | None,
    only_newest: bool,
) -> Stage:
    if plate:
        keys = queries.find_tests(transaction.db, plate=plate)
        numbers = {key.block for key in keys if key.block and key.batch_id == batch.row.id}
    else:
        numbers = {*batch.blocks_with_open_tests(), *batch.blocks_with_due_tests()}
    tests, held, urgent = [], [], set(batch.urgent_ids())
    for number in sorted(numbers):
        block = transaction.block(batch.row.id, number)
        open_tests = block.open_tests()
        tests += [
            BenchTest(
                id=test.id,
                plate=test.plate,
                well=test.well,
                samples=tuple(block.samples[sample] for sample in test.members),
                batch=batch.row.name,
                stage=test.stage,
                scanned=tuple(block.sample_ids(test.scanned)),
                urgent=bool(urgent) and not urgent.isdisjoint(block.sample_ids(test.members)),
                in_cartridge=test.in_cartridge,
                added_late=test.added_late,
            )
            for test in open_tests
            if plate in (None, test.plate) and (test.stage == batch.row.stage or not only_newest)
        ]
        not_held = block.unavailable.union(*(test.members for test in open_tests))
        held += [
            block.samples[sample]
            for sample in block.samples
            if sample not in not_held and not block.calls.get(sample, PENDING).made
        ]
    controls = [
        BenchTest(control.id, control.plate, control.well, (), control.control, stage=control.stage)
        for name in dict.fromkeys(test.plate for test in tests)
        for control in transaction.plate(name).controls
        if control.state is TestState.OPEN
    ]
    return Stage(
        batch=batch.row.name,
        number=batch.row.stage,
        new=False,
        tests=tuple(tests),
        controls=tuple(controls),
        held=tuple(held),
        settings=settings,
    )


def current_stage(transaction: Transaction, plate: str | None, adjust: AdjustSettings) -> Stage:
    """Return the tests that await a result in the current batches, or on one plate."""
    name = normalize_id(plate) if plate else None
    if name:
        batch_ids = transaction.plate(name).batch_ids
    else:
        batch_ids = [row.id for row in transaction.current_batches()]
    batches = list(map(transaction.batch, batch_ids))
    return open_stage(transaction, batches, adjust, name)
