"""Start batches of every layout, issue their stages, and close them."""

from dataclasses import dataclass, replace
from itertools import combinations

from bench.world import CUTOFF, POOL_CUTOFF, Plate, Tube, Well
from screener import Assay, Sample, ScreenerError, Settings, make_plan
from screener.pools import members
from support import DESIGNS, samples_with

ANALYTES = [(), (), ("CT", "NG"), ("HIV", "HBV", "HCV")]
RISKS = [0.005, 0.02, 0.06, 0.15, 0.2]


@dataclass
class Setup:
    """How the lab of one history works. A number is the chance of that thing."""

    layouts: list  # Each gives the risks, the design's settings, and any pools of the lab's own.
    designs: list  # For the layout `nested`.
    assay: dict
    command_line: float
    cartridges: bool
    second_reviewer: bool
    shared_ids: float
    weak_positives: float
    misses: float  # A tube misses its well, and nobody notices.
    failures: float  # A run fails.
    invalids: float
    steps: int = 40


def any_setup(s):
    overlap = [own_pools, own_pools, own_pools, nested]
    return Setup(
        layouts=s.pick([[nested]] * 6 + [overlap] * 3 + [[array, nested]]),
        designs=DESIGNS,
        assay=any_assay(s),
        command_line=s.pick([0, 0, 0.5]),
        cartridges=s.chance(0.15),
        second_reviewer=s.chance(0.15),
        shared_ids=s.pick([0, 0, 0.4]),
        weak_positives=s.pick([0, 0, 0, 0, 0.5]),
        misses=s.pick([0, 0, 0.15]),
        failures=s.pick([0, 0, 0.15]),
        invalids=s.pick([0, 0, 0.15]),
    )


def any_assay(s):
    analytes = s.pick(ANALYTES)
    rule = Assay(
        targets=() if analytes else ("N1",),
        ct_cutoff=CUTOFF,
        pool_ct_cutoff=POOL_CUTOFF,
        internal_control="IC" if s.chance(0.7) else None,
    )
    return {
        "analytes": list(analytes) or None,
        "assay": rule,
        "controls": s.chance(0.4),
        "refuse_stray_signal": s.chance(0.2),
    }


def nested(s):
    risks = [s.pick(RISKS) for _ in range(s.pick([2, 2, 3, 3, 4, 5, 8]))]
    return risks, s.pick(s.setup.designs), None


def array(s):
    """With fewer samples, the planner finds that overlapping pools save nothing."""
    return [s.pick([0.06, 0.08, 0.1]) for _ in range(s.pick([21, 25]))], {"method": "array"}, None


def own_pools(s):
    """A grid, a ring, or any pools at all. The last may leave a sample in one pool, or none."""
    count = s.pick([4, 5, 6])
    any_pools = {tuple(sorted(s.random.sample(range(count), s.pick([2, 3])))) for _ in range(3)}
    grids = [[(0, 1), (2, 3), (0, 2), (1, 3)], [(0, 1, 2), (3, 4, 5), (0, 3), (1, 4), (2, 5)]]
    pools = s.pick([*grids, list(combinations(range(3), 2)), sorted(any_pools), sorted(any_pools)])
    return [s.pick(RISKS) for _ in range(max(map(max, pools)) + 1)], {}, pools


def more_than_a_plate(s):
    """A few pairs, and so many single tests that the first stage needs two plates."""
    if s.plans:
        return nested(s)
    return [0.02] * 6 + [0.45] * 96, {"method": "dorfman", "max_pool_size": 2}, None


def _sample_ids(s, batch, count):
    """Some may be those of an earlier batch. No ID is in more than two."""
    used = [tube.name for _, tubes in s.plans.values() for tube in tubes]
    free = [name for name in used if used.count(name) == 1]
    return [
        free.pop(0) if free and s.chance(s.setup.shared_ids) else f"{batch}{number}"
        for number in range(1, count + 1)
    ]


def _new_plan(s, name):
    """Return a plan, and its tubes as they arrive."""
    risks, design, pools = s.pick(s.setup.layouts)(s)
    run = {
        "invalid_repeats": s.pick([0, 1, 1, 2]),
        "require_scans": s.chance(0.05),
        "second_reviewer": s.setup.second_reviewer,
        "cartridges": s.setup.cartridges,
    }
    assay = s.setup.assay if s.chance(0.85) else any_assay(s)
    settings = Settings(
        **design, **run, **assay | ({"controls": False} if run["cartridges"] else {})
    )
    ids = _sample_ids(s, name, len(risks))
    pools = pools and {f"P{n}": [ids[index] for index in pool] for n, pool in enumerate(pools)}
    plan = make_plan(map(Sample, ids, risks), settings, pools=pools)
    analytes, tubes = settings.analyte_names, []
    share = max(1.1 / len(ids), 0.08) / len(analytes)
    for block, first_stage in enumerate(plan.blocks):
        for number in sorted({number for pool in first_stage for number in members(pool)}):
            truth = frozenset(analyte for analyte in analytes if s.chance(share))
            weak = bool(truth) and s.chance(s.setup.weak_positives)
            sample_id = plan.samples[number - 1].id
            tubes.append(Tube(sample_id, name, truth, truth, block, len(first_stage) > 1, weak))
    if any(tube.overlapping for tube in tubes):
        s.counts["own pools" if pools else "array"] += 1
    positives = {t.name: [*sorted(t.truth), *["weak"] * t.weak] for t in tubes if t.truth}
    s.note(f"plan {name}: {ids}, {risks}, {design | run}, {pools}, {assay}; positive: {positives}")
    return plan, tubes


def start(s):
    """Start a new batch, or one that a restore has lost, perhaps under another name."""
    if len(s.batches) == 3:
        return
    name = next((name for name in s.plans if name not in s.batches), None)
    if name is None:
        name = "ABC"[len(s.batches)]
        s.plans[name] = _new_plan(s, name)
    elif s.counts["restore"] == 1 and not s.setup.shared_ids and s.chance(0.3):
        sent = [sample_id for batch, sample_id in s.outside.sent if batch == name]
        s.plans[f"{name}-again"], name = s.plans.pop(name), f"{name}-again"
        s.outside.held.update((name, sample_id) for sample_id in sent)
    plan, tubes = s.plans[name]
    s.bench.settings[name] = plan.settings
    lost = {sample_id for batch, sample_id in s.outside.sent if batch not in s.bench.settings}
    for tube in (replace(tube, batch=name, authors=set()) for tube in tubes):
        s.bench.tubes[tube.key] = tube
        s.bench.disturb_tube(tube)
        s.counts["shared ID"] += bool(s.bench.namesakes(tube))
        if tube.name in lost:
            s.outside.maybe_sent.add(tube.key)
    s.steps.append(f"start({name!r})")
    s.batches[name] = s.lab.start(plan, name)


def start_with_a_worse_assay(s):
    """No plan can find 90% of the positives with a test that finds 70% of them."""
    planned = Settings(sensitivity=0.98, specificity=0.99, min_sensitivity=0.9)
    plan = make_plan(samples_with([s.pick(RISKS) for _ in range(4)]), planned)
    s.steps.append("start('worse', sensitivity=0.7)")
    try:
        s.lab.start(plan, "worse", settings=planned.updated({"sensitivity": 0.7}))
    except ScreenerError as refusal:
        s.note(f"refused: {refusal}")
    else:
        raise AssertionError("a plan started below its minimum sensitivity")


def next_stage(s):
    set_out(s, s.do("next_stage", batch=s.pick([None, None, None, *s.batches]), must=True))


def add_late_tests(s):
    """Onto a plate with no result yet. By a slip, it may be in the instrument already."""
    if s.chance(0.5):
        start(s)
    plates = [p for p in s.bench.plates.values() if not any(well.entered for well in p.wells)]
    if plate := s.pick(plates):
        ran = plate.ran
        if stage := s.do("next_stage", onto=plate.name):
            for well in set_out(s, stage):
                assert well.plate is plate, f"{well.id} is not on {plate.name}"
                if ran:
                    s.note(f"{plate.name} has run, so {well.id} stays empty")
                    well.leave_unfilled()
                    s.counts["unfilled well"] += 1


def set_out(s, stage):
    """Put the new tests of a stage on the bench, and return their wells."""
    bench, running = s.bench, {well.batch for well in s.awaited()}
    tests = [test for test in stage["tests"] + stage["controls"] if test["id"] not in bench.wells]
    wells = [_new_well(s, test) for test in tests]
    for batch in {well.batch for well in wells if not well.control}:
        own = [well for well in wells if well.batch == batch]
        s.counts["stage on two plates"] += len({well.plate for well in own}) > 1
        s.counts["issued while others run"] += batch in running
    for plate in {well.plate for well in wells}:
        s.counts["shared plate"] += len({well.batch for well in plate.pools}) > 1
    return wells


def _new_well(s, test):
    bench, batch = s.bench, test.get("batch", "")
    if (name := test["plate"]) not in bench.plates:
        assert name not in s.names_used, f"{name} was given out before"
        settings = bench.settings[batch]
        has_control = bool(settings.assay.internal_control)
        bench.plates[name] = Plate(name, settings.analyte_names, settings.cartridges, has_control)
    assert test["id"] not in s.names_used, f"{test['id']} was given out before"
    s.names_used |= {test["id"], name}
    plate, tubes = bench.plates[name], [bench.tubes[batch, n] for n in test.get("samples", ())]
    control = str(test["expected"]) if "expected" in test else None
    well = Well(test["id"], plate, test["well"], tubes, batch, control, test.get("stage", 0))
    s.note(f"issued {well.id} on {name} {well.place} for {batch}: {test.get('samples')}")
    assert all(other.place != well.place for other in plate.wells), "two tests share a well"
    bench.wells[well.id] = well
    plate.wells.append(well)
    for tube in tubes:
        assert not tube.gone, f"{well.id} asks for {tube.name}, which is gone"
        assert tube.name not in bench.binned, f"{well.id} asks for {tube.name}, thrown away"
        if tube.awaits_retest:  # If the tube was lost meanwhile, its call may have gone out.
            bench.settled.discard(tube.key)
        tube.awaits_retest = False
    return well


def close(s):
    name = s.pick(sorted(s.bench.closed) or s.batches)
    undo = name in s.bench.closed and s.chance(0.8)
    if s.do("close", batch=name, reason="no reagent", undo=undo or None, must=undo):
        (s.bench.closed.discard if undo else s.bench.closed.add)(name)
        # Reopening brings back the retests, and the need for tubes that another batch is done with.
        for tube in s.bench.tubes.values():
            if undo and tube.batch == name and (tube.awaits_retest or s.bench.namesakes(tube)):
                s.bench.binned.discard(tube.name)
