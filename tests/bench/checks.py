"""What must hold after every step, and at the end."""

from bench.world import INVALID, NEGATIVE, POSITIVE


def each_analyte(row):
    return row["analytes"] or {"": row}


def stated(row):
    """What a report says, from a row of the results or of a release."""
    answers = [(call["status"], call["basis"], call["ct"]) for call in each_analyte(row).values()]
    if row["status"] in ("withdrawn", "pending"):  # then no analyte's result goes out
        answers = row["status"]
    return answers, "discordant" in row["flags"], row["urgent_recollection"]


def after_step(session):
    bench = session.bench
    misled = bench.misled() if session.honest else set(session.batches)
    # A weak sample is positive in a pool and negative alone, so true results may disagree.
    unsteady = misled | {tube.batch for tube in bench.tubes.values() if tube.weak}
    owed = session.lab.owed()
    bench.disturb(*unsteady)
    for name, batch in session.batches.items():
        rows = {bench.tubes[name, row["sample_id"]]: row for row in batch.results()}
        status = batch.status()
        tests = [t for t in session.tests.values() if t["batch"] == name and not t["void"]]
        if name not in misled:
            for tube, row in rows.items():
                call_is_true(tube, row)
        for analyte in bench.settings[name].analyte_names:
            every_call_is_justified(bench.settings[name], rows, tests, analyte)
        changes_are_marked_and_owed(session, rows, status, owed.get(name, []))
        pending = [tube.name for tube, row in rows.items() if is_open(row)]
        assert not (status.done and pending), f"{name} has ended, and {pending} are pending"
        for test in (test for test in tests if {POSITIVE, NEGATIVE} & {*test["shows"].values()}):
            controls = bench.wells[test["test_id"]].plate.controls
            passed = test["control"] or all(well.entered == well.truth for well in controls)
            assert passed, f"unjustified: {test['test_id']} counts without good controls"
        bench.calls |= {tube.key: row for tube, row in rows.items()}
        no_needed_tube_is_disposable(session, rows, set(status.disposable))
        bench.binned.update(status.disposable)
    bench.disturb(*unsteady)
    for well in session.awaited():
        for tube in well.absent:
            listed = tube.name in session.tests[well.id]["samples"] and tube not in well.untold
            assert not (listed and tube.gone), f"{well.id} asks for {tube.name}, which is gone"
            assert not (listed and tube in well.struck), f"{well.id} counts on {tube.name}"


def is_open(row):
    return any(call["status"] == "pending" for call in each_analyte(row).values())


def call_is_true(tube, row):
    """`row` is from the results, or from a release."""
    for analyte, call in each_analyte(row).items():
        wrong = NEGATIVE if analyte in tube.truth else POSITIVE
        if not (tube.weak and analyte in tube.truth):
            assert call["status"] != wrong, f"wrong call: {tube.name} is {wrong} {analyte}"
    wrong = NEGATIVE if tube.truth else POSITIVE
    assert tube.weak or row["status"] != wrong, f"wrong call: {tube.name}"


def every_call_is_justified(settings, rows, tests, analyte):
    """By the entries alone, whether they are true or not."""
    negative = [t for t in tests if t["shows"].get(analyte) == NEGATIVE]
    # A positive test with a stray tube in it says nothing about its own members.
    positive = [t for t in tests if t["shows"].get(analyte) == POSITIVE and not t["strays"]]
    rejected = {tube.name for tube in rows if tube.rejected}
    cleared = {name for test in negative for name in test["samples"]} - rejected
    for tube, row in rows.items():
        name, call = tube.name, each_analyte(row)[analyte]
        why = f"unjustified: {name} is {call['status']} {analyte}"
        ayes, noes = (
            sum(t["samples"] == {name} and not (t["unsure"] or t["strays"]) for t in given)
            for given in (positive, negative)
        )
        if tube.rejected or call["status"] == "withdrawn":
            assert tube.gone and call["status"] == "withdrawn", why
        elif call["status"] == NEGATIVE:
            assert name in cleared and not ayes, why
            assert noes or call["basis"] == "pool", why
        elif call["basis"] == "inferred":
            assert not (settings.confirm_positives or tube.overlapping or name in cleared), why
            grounds = (t for t in positive if name in t["samples"])
            assert any((t["samples"] | t["unsure"]) - cleared == {name} for t in grounds), why
        elif call["status"] == POSITIVE:
            assert ayes > noes, why
    plainly_negative = {
        tube.name
        for tube, row in rows.items()
        if each_analyte(row)[analyte]["status"] == NEGATIVE and "discordant" not in row["flags"]
    }
    for test in positive:
        possible_members = test["samples"] | test["unsure"]
        is_lost = possible_members and possible_members <= plainly_negative
        assert not is_lost, f"the positive {test['test_id']} is lost without a trace"


def changes_are_marked_and_owed(session, rows, status, owed):
    bench, sent = session.bench, session.outside.sent
    unknown = {t.name for t in rows if t.key in session.outside.maybe_sent and t.key not in sent}
    changed = {
        tube.name
        for tube, row in rows.items()
        if sent.get(tube.key, stated(row)) != stated(row)
        # After a restore, a call that has gone out is pending until its tests are entered again.
        and (row["status"] != "pending" or "amended" in row["flags"])
    }
    marked = {tube.name for tube, row in rows.items() if row["correction_owed"]}
    assert changed <= marked, f"a change is not owed: {changed - marked}"
    assert changed == marked - unknown, f"{changed} changed, {marked} marked"
    assert marked == set(owed) == set(status.owed), f"{marked} marked, {owed} owed"
    for tube, row in rows.items():
        was_settled = tube.name in changed and tube.key in bench.settled
        assert not was_settled, f"a released negative changed: {tube.name}"
        if bench.calls.get(tube.key, row)["status"] not in ("pending", row["status"]):
            assert "amended" in row["flags"], f"{tube.name} changed, and is not marked amended"


def no_needed_tube_is_disposable(session, rows, disposable):
    """The next result, or a retest of a doubtful call, may call for any tube of the block."""
    if not disposable:
        return
    in_work = {(tube.batch, tube.block) for well in session.awaited() for tube in well.issued}
    in_doubt = {
        tube.block
        for tube, row in rows.items()
        if "discordant" in row["flags"] or row["basis"] == "inferred"
    }
    for tube in (tube for tube in rows if tube.name in disposable):
        blocks = {(each.batch, each.block) for each in (tube, *session.bench.namesakes(tube))}
        is_needed = blocks & in_work or tube.block in in_doubt
        assert not is_needed, f"{tube.name} may be needed, and is called disposable"
        assert tube.key in session.outside.sent, f"{tube.name} is disposable before its release"


def must_be_held(session, tube):
    """It is discordant; or negative, in a positive test that nobody has explained yet."""
    calls = session.bench.calls
    if "discordant" in calls[tube.key]["flags"]:
        return True
    if calls[tube.key]["status"] != NEGATIVE:
        return False
    for test in session.tests.values():
        possible_members = test["samples"] | test["unsure"]
        if test["batch"] != tube.batch or tube.name not in possible_members or test["void"]:
            continue
        keys = [(tube.batch, name) for name in possible_members]
        keys += [key for key in calls if key[1] in test["strays"]]
        if len(keys) > len(possible_members) + len(test["strays"]):
            continue  # A stray's ID is in two batches, and either may be meant.
        for analyte in (a for a, result in test["shows"].items() if result == POSITIVE):
            statuses = {each_analyte(calls[k]).get(analyte, calls[k])["status"] for k in keys}
            if "pending" in statuses and POSITIVE not in statuses:
                return True
    return False


def all_can_be_read(session):
    assert not (faults := session.lab.verify().faults), faults
    batch = session.pick(session.batches.values())
    assert batch.export("report")  # one, since it is slow
    for batch in session.batches.values():
        assert batch.export("results") and batch.export("audit")
        for row in batch.results()[:10]:
            assert batch.explain(row["sample_id"]).call.status == row["status"]


def everyone_has_an_answer(bench):
    """Unless the tube is gone, its batch was given up, or its tests were spoilt."""
    wells = [w for w in bench.wells.values() if w.entered and INVALID in w.entered.values()]
    spoilt = {tube for well in wells for tube in well.issued}
    for key, tube in bench.tubes.items():
        if tube.gone or tube.batch in bench.closed:
            continue
        assert not tube.awaits_retest, f"the retest of {tube.name} was dropped"
        statuses = {call["status"] for call in each_analyte(bench.calls[key]).values()}
        is_answered = statuses <= {POSITIVE, NEGATIVE}
        assert is_answered or tube in spoilt or tube.weak, f"{tube.name} was given up without cause"


def everything_has_gone_out(session):
    for key, row in session.bench.calls.items():
        assert session.outside.sent.get(key) == stated(row), f"{key[1]} cannot be released"
    for number, data in session.outside.exports.items():
        assert session.lab.export_release(number, format="json").files[""] == data
