"""Live one seeded history, and check it after every step."""

import tempfile
from pathlib import Path

from bench import actions, checks, entries
from bench.session import Session

# Each with its weight.
ROUTINE = {
    actions.start: 1,
    actions.next_stage: 10,
    actions.pipette: 2,
    actions.release: 3,
    entries.run_plate: 1,
    entries.type_results: 3,
    entries.type_the_rest: 2,
    entries.fill_in_worklist: 1,
    entries.read_export: 4,
}
# A history has only a few kinds of trouble, so that they meet each other often.
TROUBLE = [
    {actions.lose: 4, actions.withdraw_again: 1},
    {actions.lose: 4, actions.find_again: 3},
    {actions.lose: 2, entries.say_what_was_in: 2},
    {actions.lose_and_misremember: 2, actions.withdraw_again: 1, entries.correct_a_slip: 2},
    {actions.mislabel: 1, actions.reject: 1},
    {actions.reject: 1, actions.find_again: 1},
    {actions.retest: 2},
    {actions.scan: 3},
    {actions.void: 3},
    {actions.close: 2},
    {actions.back_up_or_restore: 1},
    {entries.mistype: 3, entries.correct_a_slip: 3},
    {entries.miscorrect: 3, entries.correct_a_slip: 3},
    {entries.read_another_runs_export: 2, entries.correct_a_slip: 3},
    {entries.enter_cancelled: 2},
]


def live(seed, *, honest=True, trouble=None):
    """Gives how often each command and option was accepted. A failure lists the steps to it.

    Unless `honest`, wells show anything at all, and nobody puts that right.
    """
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder:
        session = Session(seed, folder, honest=honest)
        try:
            _live(session, trouble)
        except Exception as error:
            error.add_note("\n".join([f"live({seed}, honest={honest})", *session.steps]))
            raise
        finally:
            session.lab.close()
    return session.accepted


def _live(s, trouble):
    s.assay = actions.any_assay(s)
    s.misses, s.failures, s.invalids = (s.pick([0, 0, 0.15]) for _ in range(3))
    weights = dict(ROUTINE)
    for kind in [trouble] if trouble else s.random.sample(TROUBLE, s.pick([1, 2, 3, 4, 6])):
        weights |= kind
    if not s.honest:
        weights[entries.miscorrect] = 4
    first = [actions.start] * s.pick([1, 1, 2]) + [actions.next_stage]
    for action in first + s.random.choices(list(weights), list(weights.values()), k=40):
        before = len(s.steps)
        action(s)
        if len(s.steps) > before:
            checks.after_step(s)
        if s.chance(0.02):
            checks.all_can_be_read(s)
    actions.finish(s)
    checks.after_step(s)
    if s.honest:
        assert not s.bench.misled()
        checks.everyone_has_an_answer(s.bench)
    actions.release(s, everything=True)
    checks.after_step(s)
    assert s.bench.sent == {name: checks.stated(row) for name, row in s.bench.calls.items()}
    for number, data in s.bench.exports.items():
        assert s.lab.export_release(number, format="json").files[""] == data
    checks.all_can_be_read(s)
