"""Questions that commands ask a person at a terminal. Scripts are never asked."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NoReturn

from typer import Exit

from screener.cli import console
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

if TYPE_CHECKING:
    from screener.lab.lab import Lab
    from screener.views.outcome import Outcome
    from screener.views.stage import BenchTest, Stage

RecordFunction = Callable[..., list["Outcome"]]  # `Lab.record`, with the flags filled in.


class _CancelledError(Exit):
    """The user declined to go on. Typer ends the command with the given exit code."""


def _cancel() -> NoReturn:
    console.print_cancelled()
    raise _CancelledError(code=1)


def _ask(question: str) -> str:
    """Return the user's reply. Ctrl-D and Ctrl-C cancel the command."""
    try:
        return input(visible(question)).strip()
    except (EOFError, KeyboardInterrupt):
        console.print_line()
        _cancel()


def confirm(question: str) -> None:
    """Ask a yes-or-no question, and cancel the command unless the reply is yes."""
    if _ask(f"{question} [y/N] ").casefold() not in ("y", "yes"):
        _cancel()


def confirm_doubts(preview: Sequence["Outcome"]) -> None:
    """Ask about each assumption in a dry run that only the person at the bench can confirm."""
    if preview[0].assumed_in:
        tubes = preview[0].assumed_in
        console.print_wrapped(f"--as-issued would count these as in: {listed(tubes, len(tubes))}.")
        confirm("Did each of them go into its test?")
    for doubt in preview[0].file_doubts:
        console.print_wrapped(doubt)
        confirm("Is it the right export for this plate?")


def ask_whether_sample_id(file: str, line: str) -> bool:
    """Ask whether the first line of a list is a sample ID. There is no default answer."""
    console.print_wrapped(f"{file} starts with '{line}'.")
    while True:
        reply = _ask("Type s if that is a sample's ID, or h if it is a heading: ").casefold()
        if reply in ("s", "h"):
            return reply == "s"


def which_batch(lab: "Lab", sample: str, ask: bool, *, prefer_current: bool = False) -> str:
    """Return the name of the batch that holds a sample.

    If several batches hold it, `prefer_current` chooses the batch that commands use by default.
    Failing that, the user chooses if `ask` is true, and otherwise this raises an error.
    """
    batches = lab.batches(holding=sample)
    names = [batch.name for batch in batches]
    if len(names) == 1:
        return names[0]
    if prefer_current:
        current = lab.batches(unfinished=True) or lab.batches(newest=1)
        if len(current) == 1 and current[0].name in names:
            return current[0].name
    if not ask:
        raise ScreenerError(f"{sample} is in the batches {listed(names)}. Choose one with --batch.")
    console.print_wrapped(f"{sample} is in {len(names)} batches:")
    for number, batch in enumerate(batches, 1):
        status = batch.results(sample.strip())[0]["status"]
        console.print_wrapped(f"{batch.name}: {status}", f"{number:3}. ")
    choices = {str(number): name for number, name in enumerate(names, 1)}
    while True:
        reply = _ask(f"Which one? 1 to {len(names)}: ")
        if reply in choices:
            return choices[reply]


def ask_whether_pooled(lab: "Lab", sample: str, batch: str) -> bool | None:
    """Ask whether a tube went into its open test before it was lost.

    Return None if the user does not know, or if the question does not apply.
    """
    sample_id = sample.strip()
    unscanned_in = [
        test
        for test in lab.batch(batch).stage().tests
        if any(member.id == sample_id for member in test.samples) and sample_id not in test.scanned
    ]
    if not unscanned_in:
        return None
    try:
        lab.withdraw(sample, "dry run", pooled=True, batch=batch, dry_run=True)
    except ScreenerError:  # The answer would be refused, as for a tube that is in two open tests.
        return None
    test = unscanned_in[0]
    where = f"{test.id} ({test.place})" if test.place else test.id
    console.print_wrapped(f"{sample_id} is listed in test {where}, which has no result yet.")
    answers = {"y": True, "yes": True, "n": False, "no": False, "?": None, "": None}
    while True:
        reply = _ask("Did the tube go into that pool? y, n, or Enter if you do not know: ")
        if reply.casefold() in answers:
            return answers[reply.casefold()]


def _ask_which_left_out(test_id: str, tubes: Sequence[str]) -> list[str]:
    """Ask which of a test's unscanned tubes did not go into it. There is no default answer."""
    console.print_wrapped(f"{test_id} has no scan of {listed(tubes, len(tubes))}.")
    while True:
        reply = _ask("Type y if all of these went in, or else the IDs of those that did not: ")
        named = [reply] if reply in tubes else reply.replace(",", " ").split()
        if named and set(named) <= set(tubes):
            return named
        if reply.casefold() in ("y", "yes"):
            return []


def ask_for_results(
    stage: "Stage", record: RecordFunction, without: Sequence[str]
) -> list["Outcome"]:
    """Ask for the result of each open test, and record the results.

    If they are refused, the user can change them without typing them all again.
    """
    if not stage.tests:
        raise ScreenerError("No test awaits a result. Issue the next stage.", Hint("next-stage"))
    return _ResultDialogue(stage).run(record, without)


class _ResultDialogue:
    """Collects the results of one stage at the keyboard."""

    def __init__(self, stage: "Stage") -> None:
        self.stage = stage
        self.analytes = stage.settings.analyte_names
        self.tests = {test.id: test for test in (*stage.controls, *stage.tests)}
        self.answers: dict[str, Panel] = {}

    def run(self, record: RecordFunction, without: Sequence[str]) -> list["Outcome"]:
        """Ask for every result, and then let the user record, change or discard them."""
        self._print_instructions()
        self._ask_for_results(list(self.tests.values()))
        last_shown: Mapping[str, Panel] = {}
        while self.answers:
            if last_shown != self.answers:
                last_shown = dict(self.answers)
                self._print_summary(last_shown)
            # The word is 'discard' and not 'n', because it is easy to type one 'n' too many.
            reply = _ask("Record these? y, a test's ID to change it, or 'discard': ").upper()
            if reply in ("Y", "YES"):
                try:
                    return self._record(record, without)
                except _CancelledError:
                    continue  # Only a follow-up question was cancelled, so keep the results.
                except ScreenerError as error:
                    console.print_error(error.message)
            elif reply == "DISCARD":
                break
            elif reply in self.tests:
                self._ask_for_results([self.tests[reply]])
            else:
                results = counted(len(self.answers), "result")
                console.print_wrapped(
                    f"Please type one of those replies. The {results} will be kept."
                )
        _cancel()

    def _print_instructions(self) -> None:
        names = [short_name(name) for name in self.analytes]
        positive = "p (positive)"
        if len(names) > 1:
            positive = f"what is positive ({', '.join(names)}, or several as {'+'.join(names[:2])})"
        title = ", ".join(f"{name}, stage {number}" for name, number in self.stage.batches.items())
        console.print_wrapped(
            f"{title}. Type {positive}, n (negative) or i (invalid). Enter skips a test, b goes "
            "back, a test's ID goes to that test, and q stops."
        )

    def _record(self, record: RecordFunction, without: Sequence[str]) -> list["Outcome"]:
        """Record the results, after asking about any tubes that were not scanned."""
        results = {test_id: format_panel(panel) for test_id, panel in self.answers.items()}
        try:
            return record(results)
        except UnscannedTubesError as error:
            went_in: list[str] = []
            left_out = list(without)
            for test_id, tubes in error.tubes.items():
                missing = _ask_which_left_out(test_id, tubes)
                went_in += [tube for tube in tubes if tube not in missing]
                left_out += [f"{test_id}:{tube}" for tube in missing]
            return record(results, went_in=went_in, without=left_out)

    def _print_summary(self, answers: Mapping[str, Panel]) -> None:
        tests_by_result: dict[str, list[str]] = {}
        for test_id, panel in answers.items():
            tests_by_result.setdefault(describe_panel(panel), []).append(test_id)
        for result, tests in tests_by_result.items():
            console.print_wrapped(
                f"{console.capitalise_first(result)}: {listed(tests, len(tests))}."
            )
        for test in self.tests.values():
            self._warn_if_control_failed(test)

    def _ask_for_results(self, tests: Sequence["BenchTest"]) -> None:
        """Ask for the result of each test in turn. The user may skip, go back, jump or stop."""
        index_of = {test.id: index for index, test in enumerate(tests)}
        index = 0
        while index < len(tests):
            test = tests[index]
            reply = _ask(self._question(test))
            try:
                # Try the reply as a result first, because an analyte may be called B or Q.
                if reply:
                    self.answers[test.id] = parse_panel(reply, self.analytes)
                    self._warn_if_control_failed(test)
                index += 1
            except ScreenerError as error:
                command = reply.upper()
                if command == "Q":
                    return
                if command in index_of:
                    index = index_of[command]
                elif command == "B":
                    index = max(index - 1, 0)
                else:
                    console.print_wrapped(str(error))

    def _warn_if_control_failed(self, test: "BenchTest") -> None:
        panel = self.answers.get(test.id)
        if test.control and panel and not all_results_are(panel, test.control):
            console.print_wrapped(
                f"THE CONTROL {test.id} FAILS: it should be {test.control}. No result of "
                f"{test.plate} will count. If you mistyped it, go back and change it."
            )

    def _question(self, test: "BenchTest") -> str:
        content = listed([sample.id for sample in test.samples], 2) or f"{test.control} control"
        previous = f" [{format_panel(self.answers[test.id])}]" if test.id in self.answers else ""
        return "  ".join(filter(None, [test.id, test.place, f"{content}{previous}: "]))
