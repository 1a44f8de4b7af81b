"""What happens to batches, tubes and plates, and what the technician then tells screener."""

import copy
import json

from bench import checks, entries
from bench.world import CUTOFF, NEGATIVE, POOL_CUTOFF, Plate, Tube, Well
from screener import Assay, Lab, Sample, Settings, make_plan
from support import DESIGNS

ANALYTES = [(), (), ("CT", "NG"), ("HIV", "HBV", "HCV")]


def any_assay(s):
    analytes = s.pick(ANALYTES)
    cutoffs = {"ct_cutoff": CUTOFF, "pool_ct_cutoff": POOL_CUTOFF}
    rule = Assay(targets=() if analytes else ("N1",), **cutoffs, internal_control="IC")
    return {"analytes": list(analytes) or None, "assay": rule, "controls": s.chance(0.4)}


def start(s):
    if len(s.batches) == 3:
        return
    name, design = "ABC"[len(s.batches)], s.pick(DESIGNS)
    run = {"invalid_repeats": s.pick([0, 1, 1, 2]), "require_scans": s.chance(0.05)}
    settings = Settings(**design, **run, **(s.assay if s.chance(0.85) else any_assay(s)))
    risks = [s.pick([0.005, 0.02, 0.06, 0.15, 0.2]) for _ in range(s.pick([2, 2, 3, 3, 4, 5, 8]))]
    samples = [Sample(f"{name}{number}", risk) for number, risk in enumerate(risks, 1)]
    analytes = settings.analyte_names
    for sample in samples:
        truth = frozenset(a for a in analytes if s.chance(1.1 / len(samples) / len(analytes)))
        s.bench.tubes[sample.id] = Tube(sample.id, name, truth, truth)
    positives = {
        n: sorted(t.truth) for n, t in s.bench.tubes.items() if t.batch == name and t.truth
    }
    s.note(f"start {name}: {risks}, {design | run}, {analytes}; the positives are {positives}")
    s.bench.settings[name] = settings
    s.batches[name] = s.lab.start(make_plan(samples, settings), name)


def next_stage(s):
    bench, name = s.bench, s.pick([None, None, None, *s.batches])
    stage = (s.batches[name] if name else s.lab).next_stage()
    s.steps.append(f"{name or 'lab'}.next_stage()")
    for test in (test for test in (*stage.tests, *stage.controls) if test.id not in bench.wells):
        if test.plate not in bench.plates:
            assert test.plate not in s.names_used, f"{test.plate} was given out before"
            bench.plates[test.plate] = Plate(test.plate, bench.settings[test.batch].analyte_names)
        assert test.id not in s.names_used, f"{test.id} was given out before"
        s.names_used |= {test.id, test.plate}
        tubes, plate = [bench.tubes[sample.id] for sample in test.samples], bench.plates[test.plate]
        s.note(f"issued {test.id} on {test.plate}: {[tube.name for tube in tubes]}")
        well = Well(
            test.id, plate, test.well, tubes, test.batch, test.control and str(test.control)
        )
        assert all(other.place != well.place for other in plate.wells), "two tests share a well"
        bench.wells[well.id] = well
        plate.wells.append(well)
        for tube in tubes:
            assert not tube.gone, f"{test.id} asks for {tube.name}, which is gone"
            assert tube.name not in bench.binned, f"{test.id} asks for {tube.name}, thrown away"
        if len({other.batch for other in plate.pools}) > 1:
            s.accepted["shared plate"] += 1
    s.read_tests()


def being_pooled(s):
    wells = [well for well in s.awaited() if not well.plate.ran]
    return [(well, tube) for well in wells for tube in well.absent if not tube.gone]


def pipette(s):
    for well, tube in s.some(being_pooled(s)):
        if tube not in well.struck:
            s.note(f"{tube.name} goes into {well.id}")
            well.add(tube)


def scan(s):
    """The tube goes where screener says, unless the scan is taken back first."""
    found = [(well, tube) for well, tube in being_pooled(s) if tube in well.struck]
    for well, tube in found or s.some(being_pooled(s)):
        answer = s.do(s.lab.scan, tube.name, pool=well.id, must=True)
        if answer.ok:
            assert (answer.plate, answer.well) == (well.plate.name, well.place)
            if s.chance(0.3):
                assert s.do(s.lab.scan, tube.name, pool=well.id, undo=True, must=True).ok
            else:
                well.add(tube)
                well.untold.discard(tube)


def any_tube(s):
    """Mostly one that is in work."""
    busy = [tube for well in s.awaited() for tube in well.issued]
    return s.pick(busy if busy and s.chance(0.6) else s.bench.tubes.values())


def strike(s, tube):
    for well in s.bench.wells.values():
        if tube in well.absent and (well.plate.ran or not well.entered):
            well.struck.add(tube)


def withdraw(s, tube, *, lying=False):
    """The technician thinks of a test that awaits a result, or else of the tube's last."""
    wells = [well for well in s.bench.wells.values() if tube in well.issued]
    well = s.pick(s.awaited(wells) or wells[-1:])
    pooled = (tube in well.inside) != lying if well and s.chance(0.6) else None
    if s.do(s.lab.withdraw, tube.name, "lost", pooled=pooled) is None:
        return
    tube.lost = True
    strike(s, tube)
    if lying and pooled is not None:
        s.note(f"that was untrue of {well.id}")
        well.untold.add(tube)


def lose(s):
    if not (tube := any_tube(s)).gone:
        withdraw(s, tube)


def lose_and_misremember(s):
    if not (tube := any_tube(s)).gone:
        withdraw(s, tube, lying=True)


def withdraw_again(s):
    if tube := s.pick(tube for tube in s.bench.tubes.values() if tube.lost):
        withdraw(s, tube)


def find_again(s):
    if tube := s.pick(t for t in s.bench.tubes.values() if t.gone and not t.mislabelled):
        s.do(s.lab.reinstate, tube.name, "found", must=True)
        tube.lost = tube.rejected = False
        s.bench.binned.discard(tube.name)
        if any(well.noisy for well in s.bench.wells.values() if tube in well.absent):
            s.bench.disturb(tube.batch)  # judged as a pool, that well was a false positive


def mislabel(s):
    """From now on, another patient's specimen bears the label."""
    if not (tube := any_tube(s)).gone:
        analytes = s.bench.settings[tube.batch].analyte_names
        tube.mislabelled, tube.carries = True, frozenset(s.some(analytes))
        s.note(f"{tube.name} is mislabelled, and carries {sorted(tube.carries)}")


def unfit(s):
    return [tube for tube in s.bench.tubes.values() if tube.mislabelled and not tube.rejected]


def reject(s):
    tube = s.pick(unfit(s)) or any_tube(s)
    if s.do(s.lab.reject, tube.name, "unfit", must=not tube.rejected) is not None:
        tube.rejected = True
        strike(s, tube)
        s.bench.settled.discard(tube.name)


def retest(s):
    tubes = {any_tube(s).name, any_tube(s).name}
    if s.do(s.lab.retest, sorted(tubes), "the ward asks") is not None:
        s.bench.settled -= tubes
        s.bench.binned -= tubes


def failed_unnoticed(s):
    plates = [plate for plate in s.bench.plates.values() if plate.ran and not plate.voided]
    return [plate for plate in plates if any(well.shows != well.truth for well in plate.wells)]


def void(s, plate=None):
    """A failed plate, or by mistake a good one. Or take that back, rightly or not."""
    voided = [plate for plate in s.bench.plates.values() if plate.voided]
    plate = plate or s.pick(s.pick([failed_unnoticed(s), voided]) or s.bench.plates.values())
    if not plate:
        return
    must = not plate.voided or all(control.entered for control in plate.controls)
    if s.do(s.lab.void, plate.name, "the seal", undo=plate.voided or None, must=must):
        plate.voided = not plate.voided
        s.bench.disturb(*(well.batch for well in plate.pools))


def close(s):
    name = s.pick(sorted(s.bench.closed) or s.batches)
    undo = name in s.bench.closed and s.chance(0.8)
    if s.do(s.batches[name].close, "no reagent", undo=undo or None, must=undo):
        (s.bench.closed.discard if undo else s.bench.closed.add)(name)


def release(s, *, everything=False):
    bench, batch = s.bench, None if everything else s.pick([None, None, *s.batches])
    before = s.path.read_bytes()
    held = [item.sample_id for item in s.lab.release(batch=batch, dry_run=True).held]
    assert s.path.read_bytes() == before, "a dry run changed the database"
    include = held if everything else s.some(held) if s.chance(0.2) else []
    reason = "reviewed" if include else None
    review = s.do(s.lab.release, batch=batch, include=include, reason=reason, must=True)
    if review.number is None:
        return
    assert f"R{review.number}" not in s.names_used, "a release's number was given out before"
    s.names_used.add(f"R{review.number}")
    data = bench.exports[review.number] = s.lab.export_release(format="json").files[""]
    for row in json.loads(data):
        name, stated = row["sample_id"], checks.stated(row)
        assert stated == checks.stated(bench.calls[name]), f"{name} goes out as it is not"
        assert bench.sent.get(name) != stated, f"{name} goes out twice"
        assert row["corrected"] == (name in bench.sent), f"{name} is wrongly marked as corrected"
        assert name in include or not checks.must_be_held(s, name), f"{name} was not held"
        bench.sent[name] = stated
        if row["status"] == NEGATIVE and name not in include:
            bench.settled.add(name)


def back_up_or_restore(s):
    """A restore turns the bench back too, as if all since the backup had been entered again."""
    path = s.folder / "backup.db"
    if not s.backup:
        s.steps.append("lab.backup()")
        s.lab.backup(path)
        s.backup = copy.deepcopy(s.bench)
        return
    s.steps.append("Lab.restore()")
    s.lab.close()
    Lab.restore(path, s.path, operator="tech")
    s.open()
    s.bench, s.batches = copy.deepcopy(s.backup), {b.name: b for b in s.lab.batches()}
    s.read_tests()
    s.accepted["restore"] += 1


def put_all_right(s):
    while wells := entries.slips(s):
        entries.put_right(s, wells[0])
        checks.after_step(s)
        assert len(s.steps) < 3000, "a slip cannot be put right"
    while unfit(s):
        reject(s)
        checks.after_step(s)
    for plate in s.bench.plates.values():
        if not plate.said_to_have_failed and any(well.misleads for well in plate.pools):
            void(s, plate)
            checks.after_step(s)


def finish(s):
    """With care from here on, every batch must end."""
    for _ in range(60):
        if s.honest:
            put_all_right(s)
        if all(batch.done for batch in s.batches.values()):
            return
        next_stage(s)
        for well in s.awaited():
            entries.run(s, well.plate, careful=True)
            if s.state(well) == "open":
                said = entries.shown([well, *entries.unread(s, well.plate.controls)])
                entries.enter(s, said, telling=True, must=True)
                checks.after_step(s)
        if s.chance(0.3):
            release(s)
            checks.after_step(s)
    raise AssertionError("a batch does not end")
