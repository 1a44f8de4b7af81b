"""Running tests, and typing their results: rightly, wrongly, and again."""

from bench.world import NEGATIVE, any_panel, typed


def run(s, plate, wells=None, *, careful=False):
    """Finish the pools as the sheet has them, and run the plate, or only some of its cartridges."""
    wells = [well for well in wells or plate.wells if not well.ran]
    fails = not careful and s.chance(s.setup.failures)
    for well in wells:
        for tube in well.absent:
            if tube in well.missed:
                continue
            if tube.gone or tube in well.struck:
                if well.entered:  # it had a result too early, so nobody was asked about this tube
                    well.untold.add(tube)
            elif not careful and s.chance(s.setup.misses):
                well.untold.add(tube)
            else:
                well.add(tube)
        shows_anything = fails or not (s.honest or well.control)
        well.run(s.random, fails=shows_anything, invalids=0 if careful else s.setup.invalids)
        inside = [tube.name for tube in well.inside]
        s.note(f"{plate.name} ran: {well.id} held {inside}, and shows {well.shows} {well.cts}")
    for tube in {tube for well in wells for tube in well.absent if tube.overlapping}:
        s.counts["in one well and out of another"] += any(tube in w.inside for w in wells)


def contents(s, wells):
    """Return the options that say just what was in the wells.

    The technician names every tube, or gives `as_issued` and names only what that gets wrong. What
    screener already shows as left out needs no second mention.
    """
    ids = [tube.name for well in wells for tube in (*well.issued, *well.strays)]
    as_issued, going_in, going_out = s.chance(0.6), [], []

    def name(well, tube):
        needs_test = ids.count(tube.name) > 1 or tube not in well.issued or s.chance(0.3)
        return f"{well.id}:{tube.name}" if needs_test else tube.name

    named = {t.name for w in wells for t in w.strays}
    named |= {t.name for w in wells for t in w.inside if t.name in s.tests[w.id]["left_out"]}
    for well in wells:
        left_out = s.tests[well.id]["left_out"]
        going_in += [name(well, t) for t in well.inside if t.name in named or not as_issued]
        going_out += [name(well, t) for t in well.absent if t.name not in left_out]
    if len(wells) > 1 and going_in and not any(":" in each for each in going_in):
        # Tubes that are known to be in are refused without any test, since that may be a slip.
        host = next(well for well in wells if going_in[0] in [t.name for t in well.inside])
        going_in[0] = f"{host.id}:{going_in[0]}"
    return {"as_issued": as_issued or None, "with_": going_in, "without": going_out}


def enter(s, said, *, reason=None, telling=False, results=None, cts=None, **options):
    """Record `said`, a panel for each well; or correct it. It is typed unless given otherwise.

    `cts` has the Cts of each well, if they come from an export. Returns the JSON, or None.
    """
    told, before = contents(s, said) if telling else {}, s.tests
    if results is None:
        results = {well.id: typed(panel) if panel else "open" for well, panel in said.items()}
    answer = s.do("correct" if reason else "record", results, reason=reason, **told, **options)
    if answer is None:
        return None
    taken = {entry["id"] for outcome in answer["batches"] for entry in outcome["recorded"]}
    for well in map(s.bench.wells.get, sorted(taken)):
        # A correction takes back what a replaced export had said about other wells.
        has_result = s.tests[well.id]["shown"]
        assert well in said or not has_result, f"{well.id} got a result that nobody gave"
        panel = said[well] if has_result else None
        if cts and panel:
            well.entered_cts = cts[well]
            well.files = tuple(options["files"]) if options["plate"] else ()
        elif panel != well.entered:
            well.entered_cts, well.files = None, ()
        well.entered = panel
        well.authors.add(s.lab.operator)
    if told:
        _note_what_was_told(s, said, taken, before, correcting=bool(reason))
    if reason:
        s.bench.disturb(*(outcome["batch"] for outcome in answer["batches"]))
    return answer


def _note_what_was_told(s, wells, taken, before, *, correcting):
    for well in wells:
        if well.id in taken or (correcting and well.entered):
            well.untold, well.lied_about = set(), set()
        for tube in well.strays:
            s.bench.disturb_tube(tube)
            if tube.name in s.tests[well.id]["strays"] - before[well.id]["strays"]:
                s.counts["stray tube"] += 1
                _note_doubt_about_own_wells(tube, well.plate)


def _note_doubt_about_own_wells(stray, plate):
    """Naming a stray also says that it may have missed its own wells, if its ID is unambiguous."""
    same_id = {tube for well in plate.wells for tube in well.issued if tube.name == stray.name}
    for well in plate.wells:
        if same_id == {stray} and stray in well.absent and stray not in well.lied_about:
            well.untold.discard(stray)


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


def tells(s, wells=()):
    """Whether the technician says what was in the wells. A wrong well is mostly noticed."""
    return s.chance(0.8 if any(well.strays for well in wells) else 0.4)


def run_plate(s):
    if plate := s.pick(plate for plate in s.bench.plates.values() if not plate.ran):
        run(s, plate)


def run_cartridge(s):
    """The other tests that were issued with it go on waiting."""
    if well := s.pick(well for well in s.awaited() if well.plate.cartridges):
        run(s, well.plate, [well])
        # From habit, the technician may add a result for the rest. It must answer none of them.
        rest = {"rest": "neg", "batch": well.batch} if s.chance(0.1) else {}
        enter(s, shown([well]), telling=tells(s, [well]), **rest)


def type_results(s):
    if plate := finished_plate(s):
        wells = unread(s, plate.pools)
        wells = wells if s.chance(0.6) else s.some(wells)
        wells += unread(s, plate.controls) if s.chance(0.8) else []
        if wells:
            enter(s, shown(wells), telling=tells(s, wells))


def type_the_rest(s):
    """Of one plate, or of a batch's latest stage. A well that stayed empty is overlooked."""
    if not (plate := finished_plate(s)):
        return
    scope, wells = {"plate": plate.name}, unread(s, plate.wells)
    if s.chance(0.4):
        scope = {"batch": (batch := s.pick(plate.pools).batch)}
        own = [well for well in s.bench.wells.values() if well.batch == batch]
        wells = unread(s, [well for well in own if well.stage == own[-1].stage])
        for other in dict.fromkeys(well.plate for well in wells):
            run(s, other)
            wells += unread(s, other.controls)
    wells = [well for well in wells if not well.unfilled]
    named = {w.id: typed(w.shows) for w in wells if w.control or typed(w.shows) != NEGATIVE}
    enter(s, shown(wells), results=named, rest="neg", telling=tells(s, wells), **scope)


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
            without = [tube.name for tube in s.some(well.issued)]
            with_ = [s.pick(s.bench.tubes.values()).name] if s.chance(0.4) else []
            options = {"as_issued": s.chance(0.3) or None, "with_": with_, "without": without}
            well.untold.update(well.issued)
        enter(s, {well: panel}, reason="a slip", **options)


def enter_cancelled(s):
    """It had been run all the same."""
    cancelled = [w for w in s.bench.wells.values() if s.state(w) == "cancelled"]
    if well := s.pick(cancelled):
        run(s, well.plate)
        said = shown([well, *unread(s, well.plate.controls)])
        enter(s, said, reason="it had run", telling=tells(s, [well]))


def say_what_was_in(s):
    if well := s.pick(w for w in s.bench.wells.values() if w.entered and w.shows and w.issued):
        enter(s, shown([well]), reason="asked who pooled it", telling=True)
