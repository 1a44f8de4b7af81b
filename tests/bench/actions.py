"""What happens to tubes and plates, and what the technician then tells screener."""


def being_pooled(s):
    wells = [well for well in s.awaited() if not well.ran]
    return [(w, tube) for w in wells for tube in w.absent if not tube.gone and tube not in w.missed]


def pipette(s):
    for well, tube in s.some(being_pooled(s)):
        if tube not in well.struck:
            s.note(f"{tube.name} goes into {well.id}")
            well.add(tube)


def misplace(s):
    """A tube goes into another well, instead of its own or as well. Nobody says so yet."""
    well, tube = s.pick(being_pooled(s)) or (None, None)
    if not well or tube in well.struck:
        return
    hosts = [
        host
        for host in s.awaited(well.plate.wells if s.chance(0.8) else None)
        if not host.ran
        and host.analytes == well.analytes
        and all(other.name != tube.name for other in (*host.issued, *host.inside))
    ]
    if host := s.pick(hosts):
        s.note(f"{tube.name} of {tube.batch} goes into {host.id} by mistake")
        host.add(tube)
        host.untold.add(tube)
        if s.chance(0.7):
            s.note(f"and it misses {well.id}")
            well.missed.add(tube)
            well.untold.add(tube)


def _scan(s, tube, **options):
    s.steps.append(f"scan({tube.name!r}, **{options})")
    answer = s.lab.scan(tube.name, **options)
    s.counts["scan undo" if options.get("undo") else "scan"] += 1
    s.read_tests()
    return answer


def scan(s):
    """The tube goes where screener says, unless the scan is taken back first."""
    found = [(well, tube) for well, tube in being_pooled(s) if tube in well.struck]
    for well, tube in (found or s.some(being_pooled(s)))[:8]:
        # Without a pool's label, one scan is for all of the tube's wells on the plate.
        own = [other for other in well.plate.wells if tube in other.issued]
        is_clear = not any(other.ran or tube in other.missed for other in own)
        by_plate = is_clear and not s.bench.namesakes(tube) and s.chance(0.5)
        where = {"plate": well.plate.name} if by_plate else {"pool": well.id}
        if not (answer := _scan(s, tube, **where)).ok:
            continue
        wells = [s.bench.wells[test_id] for test_id in answer.test_ids]
        assert set(wells) <= set(own if by_plate else [well]), f"{tube.name} is sent astray"
        assert (answer.plate, answer.wells) == (well.plate.name, tuple(w.place for w in wells))
        for each in wells:
            if s.chance(0.3):
                assert _scan(s, tube, pool=each.id, undo=True).ok
            else:
                each.add(tube)
                each.untold.discard(tube)


def scan_at_the_wrong_well(s):
    """The scan must stop the tube, and be on record."""
    tube = s.pick(tube for _, tube in being_pooled(s))
    others = [w for w in s.awaited() if tube and all(t.name != tube.name for t in w.issued)]
    if other := s.pick(others):
        count = "SELECT count(*) FROM events WHERE sample_id = ?", [tube.name]
        before = s.lab._db.execute(*count).fetchone()
        assert not _scan(s, tube, pool=other.id).ok, f"{tube.name} is sent astray"
        assert s.lab._db.execute(*count).fetchone() > before, "a stopped scan is not on record"


def any_tube(s):
    """Mostly one that is in work."""
    busy = [tube for well in s.awaited() for tube in well.issued]
    return s.pick(busy if busy and s.chance(0.6) else s.bench.tubes.values())


def _tell(s, command, tube, reason, **options):
    """Give a command about one tube, and return whether it was accepted."""
    batch = tube.batch if s.bench.namesakes(tube) or s.chance(0.2) else None
    return s.do(command, tube.name, reason=reason, batch=batch, **options) is not None


def strike(s, tube):
    for well in s.bench.wells.values():
        if tube in well.absent and (well.ran or not well.entered):
            well.struck.add(tube)


def withdraw(s, tube, *, lying=False):
    """The technician thinks of the tests that await a result, or else of the tube's last ones.

    One word covers them all, so for a tube that is in just one of them, the true word is none.
    """
    wells = [well for well in s.bench.wells.values() if tube in well.issued]
    wells = s.awaited(wells) or [well for well in wells if well.stage == wells[-1].stage]
    went_in = {tube in well.inside for well in wells}
    pooled = None
    if (len(went_in) == 1 or (went_in and lying)) and s.chance(0.6):
        pooled = (tube in s.pick(wells).inside) != lying
    if not _tell(s, "withdraw", tube, "lost", pooled=pooled):
        return
    tube.lost = True
    strike(s, tube)
    if pooled:
        tube.authors.add(s.lab.operator)
    for well in wells:
        if pooled not in (None, tube in well.inside):
            s.note(f"that was untrue of {well.id}")
            well.untold.add(tube)
            well.lied_about.add(tube)


def lose(s):
    if not (tube := s.pick(unfit(s)) or any_tube(s)).gone:
        withdraw(s, tube)


def lose_and_misremember(s):
    if not (tube := any_tube(s)).gone:
        withdraw(s, tube, lying=True)


def withdraw_again(s):
    if tube := s.pick(tube for tube in s.bench.tubes.values() if tube.lost):
        withdraw(s, tube)


def find_again(s):
    """A lost tube turns up, or a rejection was a mistake. An unfit specimen stays unfit."""
    tubes = s.bench.tubes.values()
    if not (tube := s.pick(t for t in tubes if t.lost or (t.rejected and not t.mislabelled))):
        return
    _tell(s, "reinstate", tube, "found", must=True)
    if tube.lost:
        tube.lost = False
    else:
        tube.rejected = False
    tube.authors.add(s.lab.operator)
    s.bench.binned.discard(tube.name)
    for well in s.bench.wells.values():
        if tube in well.absent and well.noisy:
            s.bench.disturb(tube.batch)  # judged as a pool, that well was a false positive
        if tube in well.struck and not (tube.gone or well.ran or well.entered) and s.chance(0.7):
            s.note(f"{tube.name} goes into {well.id} after all, as the printed sheet says")
            well.struck.remove(tube)
            if tube not in well.missed:
                well.add(tube)


def mislabel(s):
    """From now on, another patient's specimen bears the label."""
    if not (tube := any_tube(s)).gone and not tube.weak:
        analytes = s.bench.settings[tube.batch].analyte_names
        tube.mislabelled, tube.carries = True, frozenset(s.some(analytes))
        s.note(f"{tube.name} is mislabelled, and carries {sorted(tube.carries)}")


def unfit(s):
    return [tube for tube in s.bench.tubes.values() if tube.mislabelled and not tube.rejected]


def reject(s):
    tube = s.pick(unfit(s)) or any_tube(s)
    if _tell(s, "reject", tube, "unfit", must=not tube.rejected):
        tube.rejected = True
        strike(s, tube)
        s.bench.settled.discard(tube.key)


def retest(s):
    for tube in dict.fromkeys([any_tube(s), any_tube(s)]):
        if _tell(s, "retest", tube, "the ward asks"):
            tube.awaits_retest = True
            s.bench.disturb_tube(tube)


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
    if s.do("void", plate.name, reason="the seal", undo=plate.voided or None, must=must):
        plate.voided = not plate.voided
        s.bench.disturb(*(well.batch for well in plate.pools))
        if not plate.said_to_have_failed:
            for well in plate.pools:
                well.authors.add(s.lab.operator)
