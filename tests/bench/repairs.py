"""Putting slips right, and bringing every batch to its end."""

from bench import actions, batches, checks, releases
from bench.entries import enter, run, shown, unread
from bench.files import enter_export


def slips(s):
    wells = [well for well in s.bench.wells.values() if well.entered]
    return [
        well
        for well in wells
        if well.entered != well.shows or well.untold or (well.lacks_its_ct and well.cts)
    ]


def put_right(s, well):
    """There must be a way, and it needs no false entry."""
    plate = well.plate
    if not well.ran:
        early = [other for other in plate.wells if other.entered]
        enter(s, dict.fromkeys(early if well.control else [well]), reason="not run", must=True)
        return
    said = shown([well, *(c for c in plate.controls if c is not well and not c.entered)])
    telling = bool(well.untold)
    if plate.ran and s.chance(0.3) and enter_export(s, plate, reason="its export", telling=telling):
        return
    needs_ct = well.lacks_its_ct and well.entered == well.shows
    if needs_ct or not enter(s, said, reason="misread", telling=telling):
        alone = list(dict.fromkeys([well, *plate.controls]))
        enter_export(s, plate, alone, named=True, reason="its Ct", telling=True, must=True)


def correct_a_slip(s):
    if well := s.pick(slips(s)):
        put_right(s, well)


def put_all_right(s):
    while wells := slips(s):
        put_right(s, wells[0])
        checks.after_step(s)
        assert len(s.steps) < 3000, "a slip cannot be put right"
    while actions.unfit(s):
        actions.reject(s)
        checks.after_step(s)
    for plate in s.bench.plates.values():
        if not plate.said_to_have_failed and any(well.misleads for well in plate.pools):
            actions.void(s, plate)
            checks.after_step(s)


def finish(s):
    """With care from here on, every batch must end."""
    while s.plans.keys() - s.batches.keys():
        batches.start(s)
    for _ in range(60):
        if s.honest:
            put_all_right(s)
        if all(batch.done for batch in s.batches.values()):
            return
        batches.next_stage(s)
        for plate in dict.fromkeys(well.plate for well in s.awaited()):
            run(s, plate, careful=True)
            # Results come one by one, but for a large plate that would be slow.
            while wells := s.awaited(plate.wells):
                said = shown([*(wells if wells[6:] else wells[:1]), *unread(s, plate.controls)])
                enter(s, said, telling=True, must=True)
                checks.after_step(s)
        if s.chance(0.3):
            releases.release(s)
            checks.after_step(s)
    raise AssertionError("a batch does not end")
