"""Live one seeded history, and check it after every step."""

import tempfile
from dataclasses import replace
from pathlib import Path

from bench import actions, backups, batches, checks, entries, files, releases, repairs
from bench.session import OPERATORS, Session

# Each with its weight.
ROUTINE = {
    batches.start: 1,
    batches.next_stage: 10,
    actions.pipette: 2,
    releases.release: 3,
    releases.deliver: 1,
    entries.run_plate: 1,
    entries.type_results: 3,
    entries.type_the_rest: 2,
    files.fill_in_worklist: 1,
    files.read_export: 4,
}
WITH_CARTRIDGES = {entries.run_cartridge: 16}
# A history has only a few kinds of trouble, so that they meet each other often.
TROUBLE = [
    {actions.lose: 4, actions.withdraw_again: 1},
    {actions.lose: 4, actions.find_again: 3},
    {actions.lose: 2, entries.say_what_was_in: 2},
    {actions.lose_and_misremember: 2, actions.withdraw_again: 1, repairs.correct_a_slip: 2},
    {actions.mislabel: 1, actions.reject: 1},
    {actions.reject: 1, actions.find_again: 1},
    {actions.retest: 2},
    {actions.scan: 3, actions.scan_at_the_wrong_well: 1},
    {actions.misplace: 5, repairs.correct_a_slip: 2},
    {actions.misplace: 5, entries.say_what_was_in: 2},
    {actions.void: 3},
    {batches.close: 2},
    {batches.add_late_tests: 5, entries.run_plate: 3, batches.start_with_a_worse_assay: 0.3},
    {backups.restore: 2, releases.release: 6, backups.restore_over_a_damaged_file: 1},
    {
        backups.restore_while_a_colleague_works: 1,
        backups.restore_after_a_switch_to_wal: 1,
        backups.interrupt_a_restore: 1,
    },
    {entries.mistype: 3, repairs.correct_a_slip: 3},
    {entries.miscorrect: 3, repairs.correct_a_slip: 3},
    {files.read_another_runs_export: 2, files.read_an_earlier_file: 2, repairs.correct_a_slip: 3},
    {entries.enter_cancelled: 2},
]


def live(seed, *, honest=True, trouble=None, **setup):
    """Return how often each command, option and situation came up. A failure lists its steps.

    Unless `honest`, wells show anything at all, and nobody puts that right. `trouble` gives actions
    with their weights, and `setup` fields of `batches.Setup`. By default, the seed chooses both.
    """
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder:
        session = Session(seed, folder, honest=honest)
        session.setup = replace(batches.any_setup(session), **setup)
        try:
            _live(session, trouble)
        except Exception as error:
            error.add_note("\n".join([f"live({seed}, honest={honest})", *session.steps]))
            raise
        finally:
            session.lab.close()
    counts = session.counts
    counts["histories"] = 1
    counts["histories with overlapping blocks"] = int(counts["array"] + counts["own pools"] > 0)
    counts["steps"] = sum(not step.startswith("#") for step in session.steps)
    return counts


def _live(s, trouble):
    weights = ROUTINE | (WITH_CARTRIDGES if s.setup.cartridges else {})
    for kind in [trouble] if trouble else s.random.sample(TROUBLE, s.pick([1, 2, 3, 4, 6])):
        weights |= kind
    if not s.honest:
        weights[entries.miscorrect] = 4
    first = [batches.start] * s.pick([1, 1, 2]) + [batches.next_stage]
    for action in first + s.random.choices(list(weights), list(weights.values()), k=s.setup.steps):
        before = len(s.steps)
        s.lab.operator = s.pick(OPERATORS)
        action(s)
        if len(s.steps) > before:
            checks.after_step(s)
        if s.chance(0.02):
            checks.all_can_be_read(s)
    repairs.finish(s)
    checks.after_step(s)
    if s.honest:
        assert not s.bench.misled()
        checks.everyone_has_an_answer(s.bench)
    releases.release_everything(s)
    checks.after_step(s)
    checks.everything_has_gone_out(s)
    releases.deliver(s)
    checks.all_can_be_read(s)
