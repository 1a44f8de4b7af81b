"""Issue a stage, and describe the one that is on the bench."""

from pathlib import Path

from screener.errors import ScreenerError, listed
from screener.plan import Sample
from screener.rules import labels
from screener.rules.model import PENDING, Event, Kind, State, Test
from screener.rules.stage import BenchTest, Stage
from screener.runner.command import Command
from screener.settings import Settings
from screener.store.database import Database
from screener.store.ledger import Ledger, find_tests, next_numbers


def issue(command: Command) -> None:
    ledger, settings = command.ledger, command.ledger.settings
    stage = ledger.header.stage + 1
    ledger.update(stage=stage)
    serial, first_plate = next_numbers(ledger.db)
    wells = labels.free_wells(first_plate, settings.plate_size, settings.controls)
    issued: list[tuple[Test, str]] = []
    for tree in map(command.tree, ledger.due_trees()):
        for pool, members in tree.due_pools():
            test_id = labels.new_test_id(serial + len(issued), ledger.header.plan_sha256)
            tree.issue(test := Test(test_id, stage, pool, members, *next(wells)))
            issued.append((test, tree.id_list(members)))
    for plate in dict.fromkeys(test.plate for test, _ in issued) if settings.controls else ():
        command.controls += labels.control_tests(plate, settings.plate_size, stage)
    for test, samples in issued + [(control, "[]") for control in command.controls]:
        detail = {"stage": stage, "pool": test.pool, "plate": test.plate, "well": test.well}
        detail |= {"control": test.control} if test.control else {}
        command.events.append(Event(Kind.ISSUED, test.id, new_value=samples, detail=detail))
    command.store()


def current(ledger: Ledger, new: bool, settings: Settings) -> Stage:
    open_tests = ledger.open_tests()
    numbers = {filed.tree for filed in open_tests if filed.tree}.union(ledger.due_trees())
    samples: dict[int, Sample] = {}
    pending = []
    for tree in map(ledger.tree, sorted(numbers)):
        samples |= tree.samples
        pending += [n for n in tree.samples if tree.calls.get(n, PENDING).status == PENDING.status]
    tests = [
        BenchTest(
            t.id,
            t.plate,
            t.well,
            tuple(samples[n] for n in t.members),
            t.control,
            "" if t.control else ledger.header.name,
            t.stage,
        )
        for _, _, t in open_tests
    ]
    plates = {test.plate for test in tests if not test.control}
    tested = {number for filed in open_tests for number in filed.test.members}
    return Stage(
        *(ledger.header.name, ledger.header.stage, new),
        tests=tuple(test for test in tests if not test.control),
        controls=tuple(test for test in tests if test.control and test.plate in plates),
        held=tuple(samples[number] for number in pending if number not in tested),
        settings=settings,
    )


def spare_unrecorded(db: Database, path: Path) -> None:
    """Showing a stage again must not wipe results that were typed into its worklist."""
    if not path.is_file():
        return
    from screener.readers.results import filled_in

    if filled := sorted(
        filled_in(path) & {f.test.id for f in find_tests(db, state=State.OPEN) if f.tree}
    ):
        raise ScreenerError(
            f"{path} holds results that are not recorded yet ({listed(filled, 3)}). Run "
            f"'screener record --file {path}' first, or write to another file."
        )
