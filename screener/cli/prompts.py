"""Questions at the terminal. A script is never asked."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NoReturn

from typer import Exit

from screener.cli.output import console
from screener.domain.record import UnscannedTubesError
from screener.errors import Hint, ScreenerError
from screener.panel import (
    Panel,
    all_results_are,
    describe_panel,
    format_panel,
    parse_panel,
    short_name,
)
from screener.text import counted, listed, visible
from screener.views.stage import BenchTest, Stage

if TYPE_CHECKING:
    from screener.lab.lab import Lab
    from screener.views.outcome import Outcome

Take = Callable[..., list["Outcome"]]  # `Lab.record`, with the command's flags filled in


class _CancelledError(Exit):
    """The user declined to go on. Typer ends the command with the given exit code."""


def _cancel() -> NoReturn:
    console.print_cancelled()
    raise _CancelledError(code=1)


def _input(question: str) -> str:
    try:
        return input(visible(question)).strip()
    except (EOFError, KeyboardInterrupt):
        console.line()
        _cancel()


def confirm(question: str) -> None:
    """No is the default."""
    if _input(f"{question} [y/N] ").casefold() not in ("y", "yes"):
        _cancel()


def which_batch(lab: "Lab", sample: str, ask: bool, *, prefer_current: bool = False) -> str:
    """The batch of a sample. With `prefer_current`, the default batch settles a tie."""
    batches = lab.batches(holding=sample)
    names = [batch.name for batch in batches]
    if len(names) == 1:
        return names[0]
    if prefer_current:
        current = lab.batches(unfinished=True) or lab.batches(newest=1)
        if len(current) == 1 and current[0].name in names:
            return current[0].name
    if not ask:
        raise ScreenerError(f"{sample} is in the batches {listed(names)}. Choose with --batch.")
    console.say(f"{sample} is in {len(names)} batches:")
    for number, batch in enumerate(batches, 1):
        console.say(f"{batch.name}: {batch.results(sample.strip())[0]['status']}", f"{number:3}. ")
    choices = {str(number): name for number, name in enumerate(names, 1)}
    while not (chosen := choices.get(_input(f"Which one? 1 to {len(names)}: "))):
        continue
    return chosen


def pooled(lab: "Lab", sample: str, batch: str) -> bool | None:
    """Whether a tube that is gone went into its open test first. None if nobody knows."""
    name = sample.strip()
    tests = [t for t in lab.batch(batch).stage().tests if name in (s.id for s in t.samples)]
    if not (test := next((test for test in tests if name not in test.scanned), None)):
        return None
    try:
        lab.withdraw(sample, "to see", pooled=True, batch=batch, dry_run=True)
    except ScreenerError:  # no answer would be taken, as for a tube on two lines
        return None
    where = f"{test.id} ({test.plate} {test.well})"
    console.say(f"{name} is on the line of {where}, which awaits its result.")
    answers = {"y": True, "yes": True, "n": False, "no": False, "?": None, "": None}
    question = "Did the tube go into that pool? y, n, or Enter if you do not know: "
    while (reply := _input(question).casefold()) not in answers:
        continue
    return answers[reply]


def _left_out(test_id: str, tubes: Sequence[str]) -> list[str]:
    """Which of a test's unscanned tubes did not go in. There is no default."""
    console.say(f"{test_id} has no scan of {listed(tubes, len(tubes))}.")
    while True:
        reply = _input("Type y if all of these went in, or else the IDs of those that did not: ")
        named = [reply] if reply in tubes else reply.replace(",", " ").split()
        if named and set(named) <= set(tubes):
            return named
        if reply.casefold() in ("y", "yes"):
            return []


def results(stage: Stage, take: Take, without: Sequence[str]) -> list["Outcome"]:
    """Ask test by test, and record the answers. A refusal loses none of them."""
    if not stage.tests:
        raise ScreenerError("No test awaits a result. Issue the next stage.", Hint("next-stage"))
    return _Dialogue(stage).run(take, without)


class _Dialogue:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.analytes = stage, stage.settings.analyte_names
        self.tests = {test.id: test for test in (*stage.controls, *stage.tests)}
        self.answers: dict[str, Panel] = {}

    def run(self, take: Take, without: Sequence[str]) -> list["Outcome"]:
        names = [short_name(name) for name in self.analytes]
        positive = "p (positive)"
        if len(names) > 1:
            positive = f"what is positive ({', '.join(names)}, or several as {'+'.join(names[:2])})"
        title = ", ".join(f"{name}, stage {number}" for name, number in self.stage.batches.items())
        console.say(
            f"{title}. Type {positive}, n (negative) or i (invalid). Enter skips a test, b goes "
            "back, a test's ID goes to that test, and q stops."
        )
        self._go_through(list(self.tests.values()))
        shown: Mapping[str, Panel] = {}
        while self.answers:
            if shown != self.answers:
                self._sum_up(shown := dict(self.answers))
            # Not n, which is what the finger types once too often.
            reply = _input("Record these? y, a test's ID to change it, or 'discard': ").upper()
            if reply in ("Y", "YES"):
                try:
                    return self._record(take, without)
                except _CancelledError:
                    continue  # Only a follow-up question was cancelled, so keep the results.
                except ScreenerError as refusal:
                    console.error(refusal.message)
            elif reply == "DISCARD":
                break
            elif reply in self.tests:
                self._go_through([self.tests[reply]])
            else:
                console.say(
                    f"Your {counted(len(self.answers), 'answer')} will wait for one of those."
                )
        _cancel()

    def _record(self, take: Take, without: Sequence[str]) -> list["Outcome"]:
        typed = {test: format_panel(panel) for test, panel in self.answers.items()}
        try:
            return take(typed)
        except UnscannedTubesError as doubt:
            went_in, out = list[str](), list(without)
            for test, tubes in doubt.tubes.items():
                missed = _left_out(test, tubes)
                went_in += [name for name in tubes if name not in missed]
                out += [f"{test}:{name}" for name in missed]
            return take(typed, went_in=went_in, without=out)

    def _sum_up(self, answers: Mapping[str, Panel]) -> None:
        groups: dict[str, list[str]] = {}
        for test_id, panel in answers.items():
            groups.setdefault(describe_panel(panel), []).append(test_id)
        for words, tests in groups.items():
            console.say(f"{console.sentence(words)}: {listed(tests, len(tests))}.")
        for test in self.tests.values():
            self._warn_of_failure(test)

    def _go_through(self, tests: Sequence[BenchTest]) -> None:
        places, at = {test.id: place for place, test in enumerate(tests)}, 0
        while at < len(tests):
            reply = _input(self._question(tests[at]))
            try:
                if reply:  # an analyte's name comes before a letter that steers
                    self.answers[tests[at].id] = parse_panel(reply, self.analytes)
                    self._warn_of_failure(tests[at])
                at += 1
            except ScreenerError as error:
                if reply.upper() == "Q":
                    return
                if reply.upper() == "B" or reply.upper() in places:
                    at = places.get(reply.upper(), max(at - 1, 0))
                else:
                    console.say(str(error))

    def _warn_of_failure(self, test: BenchTest) -> None:
        panel = self.answers.get(test.id)
        if test.control and panel and not all_results_are(panel, test.control):
            console.say(
                f"THE CONTROL {test.id} FAILS: it should be {test.control}. No result of "
                f"{test.plate} will count. If that was a slip, go back to it."
            )

    def _question(self, test: BenchTest) -> str:
        content = listed([s.id for s in test.samples], 2) or f"{test.control} control"
        so_far = f" [{format_panel(self.answers[test.id])}]" if test.id in self.answers else ""
        return f"{test.id}  {test.plate} {test.well}  {content}{so_far}: "
