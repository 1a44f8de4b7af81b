"""Issue what is due, describe what is on the bench, and write its papers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from screener.domain import ids as labels
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.domain.plate import Plate, differences, sharing
from screener.domain.test import Test, TestState
from screener.errors import ScreenerError
from screener.files.output import PendingFiles
from screener.files.source import Pathlike
from screener.lab.configs import with_config
from screener.lab.transaction import Transaction
from screener.settings import Settings
from screener.store import queries
from screener.store.batches import BatchStore
from screener.store.database import Database
from screener.text import listed
from screener.views import messages
from screener.views.outcome import Outcome
from screener.views.stage import BenchTest, Stage, joined

ISSUED = "The stage is issued all the same: give the command again for its files."


@dataclass(frozen=True)
class StageOutputs:
    """What to write for a stage, and how."""

    outputs: Sequence[Pathlike] = ()
    transfers: Pathlike | None = None
    labels: Pathlike | None = None
    config: Pathlike | None = None
    transfer_volume: float | None = None
    sheet_order: str | None = None
    label_stock: str | None = None

    def settings(self, stored: Settings) -> Settings:
        names = "transfer_volume", "sheet_order", "label_stock"
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        return with_config(stored, self.config).updated(given)


def next_stage(transaction: Transaction, batch_ids: Sequence[int], papers: StageOutputs) -> Stage:
    """Issue the batches that are ready. If none is, show again what is awaited."""
    batch_stores = list(map(transaction.batch_store, batch_ids))
    notes = list(
        changed_calls(
            transaction.catch_up(b.header.id for b in batch_stores if any(b.outstanding()))
        )
    )
    waiting = [batch_store for batch_store in batch_stores if batch_store.outstanding()[0]]
    ready = [
        batch_store
        for batch_store in batch_stores
        if batch_store not in waiting and batch_store.outstanding()[1]
    ]
    if not ready:
        return replace(
            on_the_bench(transaction, waiting or batch_stores[-1:], papers), notes=tuple(notes)
        )
    groups = [[ready[i] for i in group] for group in sharing([b.settings for b in ready])]
    transaction.store([event for group in groups for event in _issue(transaction, group)])
    notes += [
        f"{group[0].header.name} cannot share a plate with {groups[0][0].header.name}: they differ "
        f"in {listed(differences(group[0].settings, groups[0][0].settings))}."
        for group in groups[1:]
    ]
    notes += [
        f"{b.header.name} is not in this run: it still awaits results on {listed(b.open_plates())}."
        for b in waiting
    ]
    return replace(on_the_bench(transaction, ready, papers), new=True, notes=tuple(notes))


def changed_calls(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Of old batches that have just come under today's rules."""
    for outcome in outcomes:
        yield from outcome.notes
        for name, old, new in outcome.calls:
            if old.status is not new.status:
                yield (
                    f"{name} in {outcome.batch} was {old.status}. Under this version's rules it "
                    f"is {messages.describe_call(new)}."
                )


def _issue(transaction: Transaction, batch_stores: Sequence[BatchStore]) -> Iterator[Event]:
    """All that is due in batches that can share plates."""
    settings, last = batch_stores[0].settings, queries.counters(transaction.db)
    wells = labels.free_wells(last["plate"] + 1, settings.plate_size, settings.controls)
    serial, batches_on = last["test"], dict[int, dict[int, int]]()  # by plate: each batch's stage
    for batch_store in batch_stores:
        batch_id, stage = batch_store.header.id, batch_store.header.stage + 1
        batch_store.update(stage=stage)
        for block in (transaction.block(batch_id, number) for number in batch_store.due_trees()):
            for pool, members in block.due_pools():
                serial, (number, well) = serial + 1, next(wells)
                test_id = labels.new_test_id(serial, batch_store.header.plan_sha256)
                block.issue(
                    test := Test(test_id, stage, pool, members, labels.plate_name(number), well)
                )
                batches_on.setdefault(number, {})[batch_id] = stage
                samples = block.id_list(members)
                yield block.event(
                    Kind.ISSUED, test_id=test_id, new_value=samples, detail=_where(test)
                )
    for number, stages in batches_on.items():
        plate = Plate(labels.plate_name(number), settings, list(stages))
        if settings.controls:
            stage = stages[plate.batch_ids[0]]
            plate.controls = labels.control_tests(plate.name, settings.plate_size, stage)
        transaction.add_plate(plate, number)
        for test in plate.controls:
            detail = _where(test) | {"control": test.control}
            yield from plate.events(Kind.ISSUED, test_id=test.id, new_value="[]", detail=detail)
    queries.count_up_to(transaction.db, test=serial, plate=max(batches_on, default=0))


def _where(test: Test) -> dict[str, object]:
    return {"stage": test.stage, "pool": test.pool, "plate": test.plate, "well": test.well}


def on_the_bench(
    transaction: Transaction,
    batch_stores: Sequence[BatchStore],
    papers: StageOutputs,
    plate: str | None = None,
) -> Stage:
    """The tests of these batches that await a result."""
    order = {name: place for place, name in enumerate(queries.open_test_ids(transaction.db, plate))}

    def in_order(stage: Stage) -> Stage:
        return replace(stage, tests=tuple(sorted(stage.tests, key=lambda test: order[test.id])))

    stages = [_of_batch(transaction, b, papers.settings(b.settings), plate) for b in batch_stores]
    groups = sharing([batch_store.settings for batch_store in batch_stores])
    runs = tuple(in_order(joined([stages[index] for index in group])) for group in groups)
    return runs[0] if len(runs) == 1 else replace(in_order(joined(runs)), runs=runs)


def _of_batch(
    transaction: Transaction, batch_store: BatchStore, settings: Settings, plate: str | None
) -> Stage:
    header, tests, held = batch_store.header, [], []
    if plate:
        filed = queries.tests(transaction.db, plate=plate)
        numbers = {f.block for f in filed if f.block and f.batch_id == header.id}
    else:
        numbers = {*batch_store.awaited_trees(), *batch_store.due_trees()}
    for block in (transaction.block(header.id, number) for number in sorted(numbers)):
        awaited = block.open_tests()
        tests += [
            BenchTest(
                id=test.id,
                plate=test.plate,
                well=test.well,
                samples=tuple(block.samples[number] for number in test.members),
                batch=header.name,
                stage=test.stage,
                scanned=tuple(block.sample_ids(test.scanned)),
            )
            for test in awaited
            if plate in (None, test.plate)
        ]
        busy = block.gone.union(*(test.members for test in awaited))
        held += [
            sample
            for number, sample in block.samples.items()
            if number not in busy and not block.calls.get(number, PENDING).made
        ]
    controls = [
        BenchTest(test.id, test.plate, test.well, (), test.control, stage=test.stage)
        for name in dict.fromkeys(test.plate for test in tests)
        for test in transaction.plate(name).controls
        if test.state is TestState.OPEN
    ]
    return Stage(
        batch=header.name,
        number=header.stage,
        new=False,
        tests=tuple(tests),
        controls=tuple(controls),
        held=tuple(held),
        settings=settings,
    )


def write(db: Database, stage: Stage, papers: StageOutputs, files: PendingFiles) -> Stage:
    """Call this last in the transaction: if that then fails, the old files return."""
    if not (papers.outputs or papers.transfers or papers.labels):
        return stage
    from screener.writers.bench import worklists

    wanted: list[tuple[Path, Callable[[Stage, Path], bytes]]]
    wanted = [(Path(path), worklists.render) for path in papers.outputs]
    if papers.transfers:
        wanted.append((Path(papers.transfers), worklists.transfers))
    if papers.labels:
        wanted.append((Path(papers.labels), _label_page))
    written, notes = [], []
    for path, render in wanted:
        # One worklist serves any mix of assays. Sheets, labels and robots go run by run.
        whole = render is worklists.render and path.suffix.lower() in (".csv", ".txt", "")
        for index, run in enumerate([stage] if whole else stage.each_run()):
            target = path.with_stem(f"{path.stem}-{run.tests[0].plate}") if index else path
            _spare_unrecorded(db, target)
            files.write(target, render(run, target))
            written.append(target)
            notes += worklists.robot_notes(run, target)
    files.make_way()
    return replace(stage, files=tuple(written), notes=(*stage.notes, *dict.fromkeys(notes)))


def _label_page(stage: Stage, path: Path) -> bytes:
    from screener.writers.bench.labels import label_page

    if path.suffix.lower() not in (".html", ".htm"):
        raise ScreenerError(f"Labels are a page to print. End the name {path.name} in .html.")
    return label_page(stage).encode()


def _spare_unrecorded(db: Database, path: Path) -> None:
    """Showing a stage again must not wipe results that were typed into its worklist."""
    if not path.is_file():
        return
    from screener.readers.results.results_file import filled_in

    if filled := sorted(filled_in(path).intersection(queries.open_test_ids(db))):
        raise ScreenerError(
            f"{path} holds results that are not recorded yet ({listed(filled, 3)}). Run "
            f"'screener record --file {path}' first, or write to another file."
        )
