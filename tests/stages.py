"""Builds stages without a database, for the tests of the files that are written from a stage."""

from screener import Sample, Settings
from screener.domain.ids import free_wells, new_test_id, well_name
from screener.panel import Result
from screener.views.stage import BenchTest, Stage


def racked(count, rows=8, columns=12, rack="R", prefix="SYN-"):
    """Return samples whose tubes fill racks down the columns."""
    tubes = []
    for number in range(count):
        full_racks, index = divmod(number, rows * columns)
        position = well_name(index % rows, index // rows)
        tubes.append(Sample(f"{prefix}{number + 1:03}", 0.01, f"{rack}{full_racks + 1}", position))
    return tubes


def scattered(tubes, pools):
    """Deal the tubes into pools, so that neighbours are separated as in risk order."""
    return [tubes[first::pools] for first in range(pools)]


def stage_of(pools, number=1, held=(), **settings):
    """Return a stage. `pools` is one batch's list of pools, or `{(batch, stage): pools}`."""
    settings = Settings(**settings)
    batches = pools if isinstance(pools, dict) else {("monday", number): pools}
    wells = free_wells(1, settings.plate_size, settings.controls)
    tests = []
    for (batch, stage), batch_pools in batches.items():
        for pool in batch_pools:
            test_id = new_test_id(1001 + len(tests), "ab" * 32)
            plate, well = next(wells)
            tests.append(BenchTest(test_id, f"PL{plate}", well, tuple(pool), None, batch, stage))
    control_wells = ("G12", "H12") if settings.plate_size == 96 else ("O24", "P24")
    controls = [
        BenchTest(f"{plate}-{result[:3].upper()}", plate, well, (), result)
        for plate in dict.fromkeys(test.plate for test in tests)
        for well, result in zip(control_wells, (Result.NEGATIVE, Result.POSITIVE), strict=True)
        if settings.controls
    ]
    return Stage("", 0, True, tuple(tests), tuple(controls), tuple(held), settings)
