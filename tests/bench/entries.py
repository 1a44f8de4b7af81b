"""Running plates, and every way to enter their results: rightly, wrongly, and again."""

import copy
import csv
from pathlib import Path

from bench.world import NEGATIVE, any_panel, export, typed


def run(s, plate, *, careful=False):
    """Finish the pools as the sheet has them, and run the plate."""
    if plate.ran:
        return
    for well in plate.pools:
        for tube in well.absent:
            if tube.gone or tube in well.struck:
                if well.entered:  # it had a result too early, so nobody was asked about this tube
                    well.untold.add(tube)
            elif not careful and s.chance(s.misses):
                well.untold.add(tube)
            else:
                well.add(tube)
    fails = not careful and s.chance(s.failures)
    plate.run(s.random, fails=fails or not s.honest, invalids=0 if careful else s.invalids)
    if not s.honest and not fails:
        for well in plate.controls:
            well.measure(s.random, well.truth)
    for well in plate.wells:
        inside = [tube.name for tube in well.inside]
        s.note(f"{plate.name} ran: {well.id} held {inside}, and shows {well.shows} {well.cts}")


def contents(wells):
    """The options that say just what was in the wells, unless a tube is in one and not another."""
    absent = {tube.name for well in wells for tube in well.absent}
    if any(tube.name in absent for well in wells for tube in well.inside):
        return {}
    return {"as_issued": True, "without": sorted(absent)}


def enter(s, said, *, reason=None, telling=False, results=None, **options):
    """Record `said`, a panel for each well; or correct it. It is typed unless given otherwise."""
    told = contents(said) if telling else {}
    if results is None:
        results = {well.id: typed(panel) if panel else "open" for well, panel in said.items()}
    if reason:
        outcomes = s.do(s.lab.correct, results, reason, **told, **options)
    else:
        outcomes = s.do(s.lab.record, results, **told, **options)
    if outcomes is None:
        return False
    taken = {entry["id"] for outcome in outcomes for entry in outcome.as_dict()["recorded"]}
    for well in map(s.bench.wells.get, taken):
        well.entered = said.get(well)  # what a replaced export had said is gone with it
    for well in said if told else ():
        if reason or well.id in taken:  # only a correction takes back "it did not go in"
            well.untold = set() if reason else well.untold & well.inside.keys()
    if reason:
        s.bench.disturb(*(outcome.batch for outcome in outcomes))
    return True


def shown(wells):
    return {well: well.shows for well in wells}


def unread(s, wells):
    return [well for well in wells if not well.entered and s.state(well) != "cancelled"]


def finished_plate(s):
    """A plate that has results to give, run if it has not been."""
    waiting = [plate for plate in s.bench.plates.values() if unread(s, plate.pools)]
    if plate := s.pick([p for p in waiting if s.awaited(p.wells) or s.chance(0.2)]):
        run(s, plate)
    return plate


def tells(s):
    return s.chance(0.4)


def run_plate(s):
    if plate := s.pick(plate for plate in s.bench.plates.values() if not plate.ran):
        run(s, plate)


def type_results(s):
    if plate := finished_plate(s):
        wells = unread(s, plate.pools)
        wells = wells if s.chance(0.6) else s.some(wells)
        wells += unread(s, plate.controls) if s.chance(0.8) else []
        enter(s, shown(wells), telling=tells(s))


def type_the_rest(s):
    if not (plate := finished_plate(s)):
        return
    scope, wells = {"plate": plate.name}, unread(s, plate.wells)
    if s.chance(0.4):
        scope = {"batch": (batch := s.pick(plate.pools).batch)}
        wells = unread(s, [well for well in s.bench.wells.values() if well.batch == batch])
        for other in dict.fromkeys(well.plate for well in wells):
            run(s, other)
            wells += unread(s, other.controls)
    named = {w.id: typed(w.shows) for w in wells if w.control or typed(w.shows) != NEGATIVE}
    enter(s, shown(wells), results=named, rest="neg", telling=tells(s), **scope)


def fill_in_worklist(s):
    if not (plate := finished_plate(s)) or not s.awaited(plate.wells):
        return
    path = s.folder / "worklist.csv"
    path.unlink(missing_ok=True)
    s.lab.next_stage(path, plate=plate.name)
    with path.open(encoding="utf-8-sig", newline="") as file:
        heading, *lines = csv.reader(file)
    wells = [s.bench.wells[line[0]] for line in lines]
    for line, well in zip(lines, wells, strict=True):
        line[heading.index("result")] = typed(well.shows)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([heading, *lines])
    enter(s, shown(wells), results=(), files=[str(path)], telling=tells(s))


def enter_export(s, plate, wells=None, **options):
    """`wells` are what the file says, if it is not this plate's own."""
    wells, named = wells or plate.wells, not wells and s.chance(0.5)
    path = Path(s.folder, f"{plate.name}.txt")
    path.write_text(export(wells, named=named))
    said = {s.bench.wells[well.id]: well.shows for well in wells}
    where = None if named else plate.name
    return enter(s, said, results=(), files=[str(path)], plate=where, **options)


def read_export(s):
    if plate := finished_plate(s):
        enter_export(s, plate, telling=tells(s))


def read_another_runs_export(s):
    if plate := finished_plate(s):
        wells = [copy.copy(well) for well in plate.wells]
        for well in wells:
            well.inside = {}
            well.measure(s.random, well.truth if well.control else any_panel(s.random, well.shows))
        s.note(f"this is the export of another run: {[well.shows for well in wells]}")
        enter_export(s, plate, wells)


def mistype(s):
    """Also a control, and also a test that has not run."""
    if well := s.pick(unread(s, s.bench.wells.values())):
        if s.chance(0.7):
            run(s, well.plate)
        said = {control: control.shows or control.truth for control in well.plate.controls}
        said = {control: panel for control, panel in said.items() if not control.entered}
        enter(s, said | {well: any_panel(s.random, well.analytes)})


def miscorrect(s):
    if well := s.pick(w for w in s.bench.wells.values() if s.state(w) != "open"):
        panel = any_panel(s.random, well.analytes) if s.chance(0.8) else None
        options = {}
        if not s.honest and s.chance(0.3):
            options = {"as_issued": s.chance(0.3), "without": [t.name for t in s.some(well.issued)]}
            well.untold.update(well.issued)
        enter(s, {well: panel}, reason="a slip", **options)


def enter_cancelled(s):
    """It had been run all the same."""
    cancelled = [w for w in s.bench.wells.values() if s.state(w) == "cancelled"]
    if well := s.pick(cancelled):
        run(s, well.plate)
        said = shown([well, *unread(s, well.plate.controls)])
        enter(s, said, reason="it had run", telling=tells(s))


def say_what_was_in(s):
    if well := s.pick(w for w in s.bench.wells.values() if w.entered and w.shows and w.issued):
        enter(s, shown([well]), reason="asked who pooled it", telling=True)


def slips(s):
    wells = s.bench.wells.values()
    return [well for well in wells if well.entered and (well.entered != well.shows or well.untold)]


def put_right(s, well):
    """There must be a way, and it needs no false entry."""
    plate = well.plate
    if not plate.ran:
        early = [other for other in plate.wells if other.entered]
        enter(s, dict.fromkeys(early if well.control else [well]), reason="not run", must=True)
        return
    said = shown([well, *(c for c in plate.controls if c is not well and not c.entered)])
    telling = bool(well.untold)
    if s.chance(0.3) and enter_export(s, plate, reason="the right export", telling=telling):
        return
    if not enter(s, said, reason="misread", telling=telling):
        alone = [well, *plate.controls]
        enter_export(s, plate, alone, reason="its Ct is borderline", telling=True, must=True)


def correct_a_slip(s):
    if well := s.pick(slips(s)):
        put_right(s, well)
