"""Issue the tests that are due, and describe the tests that await a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from screener.domain import ids
from screener.domain.call import PENDING
from screener.domain.events import Event, TestIssued
from screener.domain.plate import Plate, group_for_plates, plate_conflicts
from screener.domain.test import Test, TestState
from screener.lab.transaction import Transaction
from screener.settings import Settings
from screener.store import queries
from screener.store.batches import BatchStore
from screener.text import listed
from screener.views.stage import BenchTest, Stage, merge_stages

AdjustSettings = Callable[[Settings], Settings]  # Applies one command's config and arguments.


def next_stage(transaction: Transaction, batch_ids: Sequence[int], adjust: AdjustSettings) -> Stage:
    """Issue the next stage of each batch that is ready. If none is, return the open tests again."""
    batches = list(map(transaction.batch, batch_ids))
    for batch in batches:
        if not batch.is_finished():
            transaction.upgrade(batch.row.id)
    notes = transaction.take_upgrade_notes()
    waiting = [batch for batch in batches if batch.count_open_tests()]
    ready = [batch for batch in batches if batch not in waiting and batch.count_due_tests()]
    if not ready:
        stage = open_stage(transaction, waiting or batches[-1:], adjust)
        return replace(stage, notes=tuple(notes))

    indexes = group_for_plates([batch.settings for batch in ready])
    groups = [[ready[index] for index in group] for group in indexes]
    transaction.save([event for group in groups for event in _issue_tests(transaction, group)])
    first, *others = (group[0] for group in groups)
    notes += [
        f"{other.row.name} cannot share a plate with {first.row.name}: they differ in "
        f"{listed(plate_conflicts(other.settings, first.settings))}."
        for other in others
    ]
    notes += [
        f"{batch.row.name} is not in this run: it still awaits results on "
        f"{listed(batch.open_plates())}."
        for batch in waiting
    ]
    return replace(open_stage(transaction, ready, adjust), new=True, notes=tuple(notes))


def _issue_tests(transaction: Transaction, batches: Sequence[BatchStore]) -> Iterator[Event]:
    """Put the due tests of these batches on new plates, which they share."""
    settings, counters = batches[0].settings, queries.counters(transaction.db)
    wells = ids.free_wells(counters["plate"] + 1, settings.plate_size, settings.controls)
    serial = counters["test"]
    stages_by_plate: dict[int, dict[int, int]] = {}  # For each plate, the stage of each batch.
    for batch in batches:
        batch_id, stage = batch.row.id, batch.row.stage + 1
        batch.update(stage=stage)
        for number in batch.blocks_with_due_tests():
            block = transaction.block(batch_id, number)
            for pool, members in block.due_pools():
                serial += 1
                plate_number, well = next(wells)
                test_id = ids.new_test_id(serial, batch.row.plan_sha256)
                test = Test(test_id, stage, pool, members, ids.plate_name(plate_number), well)
                block.add_test(test)
                stages_by_plate.setdefault(plate_number, {})[batch_id] = stage
                yield block.tag(_issued(test, block.ids_as_json(members)))
    for plate_number, stages in stages_by_plate.items():
        plate = Plate(ids.plate_name(plate_number), settings, list(stages))
        if settings.controls:
            stage = stages[plate.batch_ids[0]]
            plate.controls = ids.control_tests(plate.name, settings.plate_size, stage)
        transaction.add_plate(plate, plate_number)
        for control in plate.controls:
            yield from plate.for_each_batch(_issued(control, "[]"))
    queries.raise_counters(transaction.db, test=serial, plate=max(stages_by_plate, default=0))


def _issued(test: Test, sample_ids: str) -> TestIssued:
    return TestIssued(
        test_id=test.id,
        new_value=sample_ids,
        stage=test.stage,
        pool=test.pool,
        plate=test.plate,
        well=test.well,
        control=test.control,
    )


def open_stage(
    transaction: Transaction,
    batches: Sequence[BatchStore],
    adjust: AdjustSettings = lambda settings: settings,
    plate: str | None = None,
) -> Stage:
    """Return the tests of these batches that await a result, on one plate or on any."""
    open_ids = queries.open_test_ids(transaction.db, plate)
    order = {test_id: index for index, test_id in enumerate(open_ids)}

    def merged(stages: Sequence[Stage]) -> Stage:
        stage = merge_stages(stages)
        return replace(stage, tests=tuple(sorted(stage.tests, key=lambda test: order[test.id])))

    stages = [_stage_of_batch(transaction, b, adjust(b.settings), plate) for b in batches]
    groups = group_for_plates([batch.settings for batch in batches])
    runs = tuple(merged([stages[index] for index in group]) for group in groups)
    return runs[0] if len(runs) == 1 else replace(merged(runs), runs=runs)


def _stage_of_batch(
    transaction: Transaction, batch: BatchStore, settings: Settings, plate: str | None
) -> Stage:
    if plate:
        keys = queries.find_tests(transaction.db, plate=plate)
        numbers = {key.block for key in keys if key.block and key.batch_id == batch.row.id}
    else:
        numbers = {*batch.blocks_with_open_tests(), *batch.blocks_with_due_tests()}
    tests, held = [], []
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
            )
            for test in open_tests
            if plate in (None, test.plate)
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
