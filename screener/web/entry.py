"""Turn the fields in which a person has chosen results into the text that `Lab.record` takes."""

from collections.abc import Mapping, Sequence

from flask import abort

from screener.analyser_words import TB_RESULTS
from screener.errors import raise_problems
from screener.panel import Result, format_panel
from screener.settings import Settings
from screener.text import listed
from screener.typed_result import parse_typed_result

_WORDS = "words"


def choices_of_words(settings: Settings) -> Sequence[str]:
    """Return the analyser's results that a person can choose for this assay, if there are any."""
    targets = [target.upper() for targets in settings.targets.values() for target in targets]
    return TB_RESULTS if targets == ["MTB"] else ()


def typed_results(form: Mapping[str, str], analytes: Sequence[str]) -> dict[str, str]:
    """Return each test's result as a person would type it.

    A field's name is a test's ID and an analyte's index, as in "T1BC:0", or else "T1BC:words".
    """
    panels: dict[str, dict[str, Result]] = {}
    words: dict[str, str] = {}
    numbered = {str(number): name for number, name in enumerate(analytes)}
    for name, value in form.items():
        test, colon, part = name.partition(":")
        if part == _WORDS and value in ("", *TB_RESULTS):
            words |= {test: value} if value else {}
        elif part in numbered and value in list(Result):
            panels.setdefault(test, {})[numbered[part]] = Result(value)
        elif colon:
            abort(400, "These results do not fit the tests. Open Results again.")
    problems = [
        f"{test} has no result for {listed(missing)}. Give one for each analyte."
        for test, panel in panels.items()
        if (missing := [name for name in analytes if name not in panel])
    ]
    problems += [
        f"{test} is marked {format_panel(panels[test])}, but also '{text}'. Choose one."
        for test, text in words.items()
        if test in panels and parse_typed_result(text, analytes)[0] != panels[test]
    ]
    raise_problems("Nothing was stored", problems)
    return {test: format_panel(panel) for test, panel in panels.items()} | words
