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
    bench.disturb(*misled)
    owed = session.lab.owed()
    for name, batch in session.batches.items():
        rows, status = {row["sample_id"]: row for row in batch.results()}, batch.status()
        tests = [t for t in session.tests.values() if t["batch"] == name and not t["void"]]
        if name not in misled:
            no_call_is_wrong(bench, rows)
        for analyte in bench.settings[name].analyte_names:
            every_call_is_justified(bench, rows, tests, analyte)
        changes_are_marked_and_owed(bench, rows, status, owed.get(name, []))
        pending = [n for n, row in rows.items() if is_open(row)]
        assert not (status.done and pending), f"{name} has ended, and {pending} are pending"
        for test in (test for test in tests if {POSITIVE, NEGATIVE} & {*test["shows"].values()}):
            controls = bench.wells[test["test_id"]].plate.controls
            passed = test["control"] or all(well.entered == well.truth for well in controls)
            assert passed, f"unjustified: {test['test_id']} counts without good controls"
        bench.calls |= rows
        if name not in misled:
            bench.binned.update(status.disposable)
    for well in session.awaited():
        for tube in well.absent:
            listed = tube.name in session.tests[well.id]["samples"] and tube not in well.untold
            assert not (listed and tube.gone), f"{well.id} asks for {tube.name}, which is gone"
            assert not (listed and tube in well.struck), f"{well.id} counts on {tube.name}"


def is_open(row):
    return any(call["status"] == "pending" for call in each_analyte(row).values())


def no_call_is_wrong(bench, rows):
    for name, row in rows.items():
        truth = bench.tubes[name].truth
        for analyte, call in each_analyte(row).items():
            wrong = NEGATIVE if analyte in truth else POSITIVE
            assert call["status"] != wrong, f"wrong call: {name} is {wrong} {analyte}"
        assert row["status"] != (NEGATIVE if truth else POSITIVE), f"wrong call: {name}"


def every_call_is_justified(bench, rows, tests, analyte):
    """By the entries alone, whether they are true or not."""
    positive, negative = (
        [t for t in tests if t["shows"].get(analyte) == result] for result in (POSITIVE, NEGATIVE)
    )
    cleared = {n for test in negative for n in test["samples"] if not bench.tubes[n].rejected}
    calls = {name: each_analyte(row)[analyte] for name, row in rows.items()}
    for name, call in calls.items():
        tube, why = bench.tubes[name], f"unjustified: {name} is {call['status']} {analyte}"
        ayes, noes = (
            sum(test["samples"] == {name} and not test["unsure"] for test in given)
            for given in (positive, negative)
        )
        if tube.rejected or call["status"] == "withdrawn":
            assert tube.gone and call["status"] == "withdrawn", why
        elif call["status"] == NEGATIVE:
            assert name in cleared and not ayes, why
            assert noes or call["basis"] == "pool", why
        elif call["basis"] == "inferred":
            assert not (bench.settings[tube.batch].confirm_positives or name in cleared), why
            grounds = (t for t in positive if name in t["samples"])
            assert any((t["samples"] | t["unsure"]) - cleared == {name} for t in grounds), why
        elif call["status"] == POSITIVE:
            assert ayes > noes, why
    for test in positive:
        possible_members = test["samples"] | test["unsure"]
        assert not possible_members or any(
            calls[name]["status"] != NEGATIVE or "discordant" in rows[name]["flags"]
            for name in possible_members
        ), f"the positive {test['test_id']} is lost without a trace"


def changes_are_marked_and_owed(bench, rows, status, owed):
    changed = {n for n, row in rows.items() if bench.sent.get(n, stated(row)) != stated(row)}
    marked = {name for name, row in rows.items() if row["correction_owed"]}
    assert changed <= marked, f"a change is not owed: {changed - marked}"
    assert changed == marked == set(owed) == set(status.owed), f"{changed} changed, {owed} owed"
    assert not changed & bench.settled, f"released negatives changed: {changed & bench.settled}"
    for name, row in rows.items():
        if bench.calls.get(name, row)["status"] not in ("pending", row["status"]):
            assert "amended" in row["flags"], f"{name} changed, and is not marked amended"


def must_be_held(session, name):
    """It is discordant; or negative, in a positive test that nobody has explained yet."""
    calls = session.bench.calls
    if "discordant" in calls[name]["flags"]:
        return True
    for test in session.tests.values() if calls[name]["status"] == NEGATIVE else ():
        possible_members = test["samples"] | test["unsure"]
        for analyte, result in test["shows"].items():
            if name in possible_members and result == POSITIVE and not test["void"]:
                statuses = {each_analyte(calls[n])[analyte]["status"] for n in possible_members}
                if "pending" in statuses and POSITIVE not in statuses:
                    return True
    return False


def all_can_be_read(session):
    assert not (faults := session.lab.verify().faults), faults
    assert session.pick(session.batches.values()).export("report")  # one, since it is slow
    for batch in session.batches.values():
        assert batch.export("results") and batch.export("audit")
        for row in batch.results():
            assert batch.explain(row["sample_id"]).call.status == row["status"]


def everyone_has_an_answer(bench):
    """Unless the tube is gone, its batch was given up, or its tests were spoilt."""
    wells = [w for w in bench.wells.values() if w.entered and INVALID in w.entered.values()]
    spoilt = {tube for well in wells for tube in well.issued}
    for name, tube in bench.tubes.items():
        if not (tube.gone or tube in spoilt or tube.batch in bench.closed):
            statuses = {call["status"] for call in each_analyte(bench.calls[name]).values()}
            assert statuses <= {POSITIVE, NEGATIVE}, f"{name} was given up without cause"
