"""Stages built by hand, for the tests of what is written from one."""

from screener import Sample, Settings
from screener.domain.ids import free_wells, new_test_id, well_name
from screener.panel import Result
from screener.views.stage import BenchTest, Stage


def racked(count, rows=8, columns=12, rack="R", prefix="SYN-"):
    """Tubes that fill racks down the columns."""
    tubes = []
    for number in range(count):
        full, place = divmod(number, rows * columns)
        position = well_name(place % rows, place // rows)
        tubes.append(Sample(f"{prefix}{number + 1:03}", 0.01, f"{rack}{full + 1}", position))
    return tubes


def scattered(tubes, pools):
    """As risk order does: neighbours go into different pools."""
    return [tubes[first::pools] for first in range(pools)]


def stage_of(pools, number=1, held=(), **settings):
    """`pools` is one batch's list of pools, or `{(batch, stage): pools}`."""
    settings = Settings(**settings)
    batches = pools if isinstance(pools, dict) else {("monday", number): pools}
    wells = free_wells(1, settings.plate_size, settings.controls)
    tests = []
    for (batch, stage), its_pools in batches.items():
        for pool in its_pools:
            test_id = new_test_id(1001 + len(tests), "ab" * 32)
            plate, well = next(wells)
            tests.append(BenchTest(test_id, f"PL{plate}", well, tuple(pool), None, batch, stage))
    ends = ("G12", "H12") if settings.plate_size == 96 else ("O24", "P24")
    controls = [
        BenchTest(f"{plate}-{result[:3].upper()}", plate, well, (), result)
        for plate in dict.fromkeys(test.plate for test in tests)
        for well, result in zip(ends, (Result.NEGATIVE, Result.POSITIVE), strict=True)
        if settings.controls
    ]
    return Stage("", 0, True, tuple(tests), tuple(controls), tuple(held), settings)
