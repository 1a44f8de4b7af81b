"""Ask for a stage's results at the terminal, test by test."""

from screener.cli import console
from screener.errors import ScreenerError, listed, visible
from screener.result import parse_result
from screener.rules.stage import BenchTest, Stage

_NOTHING = "Nothing was recorded. Run 'screener record' to begin again."


def ask(stage: Stage) -> dict[str, str]:
    if not stage.tests:
        raise ScreenerError("No test awaits a result. Run 'screener next-stage'.")
    console.say(
        f"{stage.batch}, stage {stage.number}. Type p (positive), n (negative) or i (invalid). "
        "Enter skips a test, b goes back, a test's ID goes to that test, and q stops."
    )
    tests = {test.id: test for test in (*stage.controls, *stage.tests)}
    answers: dict[str, str] = {}
    _go_through(list(tests.values()), answers)
    while answers:
        for word in dict.fromkeys(answers.values()):
            named = [test for test, result in answers.items() if result == word]
            console.say(f"{word.capitalize()}: {listed(named, len(named))}")
        reply = _input("Record these? y, n, or a test's ID to change it: ")
        if reply in ("Y", "YES"):
            return answers
        if reply in ("N", "NO", "Q"):
            break
        if reply in tests:
            _go_through([tests[reply]], answers)
    raise ScreenerError(_NOTHING)


def _go_through(tests: list[BenchTest], answers: dict[str, str]) -> None:
    places, at = {test.id: place for place, test in enumerate(tests)}, 0
    while at < len(tests) and (reply := _input(_question(tests[at], answers))) != "Q":
        if reply == "B" or reply in places:
            at = places.get(reply, max(at - 1, 0))
            continue
        try:
            if reply:
                answers[tests[at].id] = parse_result(reply.lower())
            at += 1
        except ScreenerError as error:
            console.say(str(error))


def _question(test: BenchTest, answers: dict[str, str]) -> str:
    content = listed([s.id for s in test.samples], 2) or f"{test.control} control"
    so_far = f" [{answers[test.id]}]" if test.id in answers else ""
    return f"{test.id}  {test.plate} {test.well}  {content}{so_far}: "


def _input(question: str) -> str:
    try:
        return input(visible(question)).strip().upper()
    except (EOFError, KeyboardInterrupt):
        console.line()
        raise ScreenerError(_NOTHING) from None
