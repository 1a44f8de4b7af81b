"""The outcomes of a plate's results, sorted for the eye."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.domain.call import CallStatus
from screener.domain.events import Event, Kind
from screener.panel import Result, all_results_are, describe_panel
from screener.views.messages import describe_call, describe_cts
from screener.views.outcome import Outcome
from screener.views.stage import Stage

_ALSO = {
    Kind.TEST_VOIDED: "Void, and not counted",
    Kind.CANCELLED: "Cancelled, do not run",
    Kind.SUPERSEDED: "Superseded, and kept on record",
}


class Reading(NamedTuple):
    test: str
    well: str
    mark: str  # a result, or void; of a control, passed or failed
    words: str
    ct: str
    remark: str
    expected: Result | None  # of a control
    positives: list[str]  # analytes

    @property
    def plain(self) -> bool:
        """It needs no second look."""
        return self.mark == "void" or (self.mark == Result.NEGATIVE and not self.remark)


@dataclass
class Preview:
    readings: dict[str, Reading] = field(default_factory=dict)  # by well
    notes: list[str] = field(default_factory=list)
    calls: dict[tuple[bool, str], list[str]] = field(default_factory=dict)  # plain ones last
    run: str = ""


def of(stage: Stage, outcomes: Sequence[Outcome]) -> Preview:
    seen = Preview()
    expected = {control.id: control.control for control in stage.controls}
    for outcome in outcomes:
        seen.notes += outcome.notes
        wells = {test: place.split()[-1] for test, place in outcome.wells.items()}
        for event in outcome.of_kind(Kind.RESULT):
            test = event.test_id or ""
            seen.readings[wells[test]] = _reading(event, wells[test], expected.get(test))
        for event in outcome.of_kind(Kind.RUN):
            facts = [(name, event.detail[name]) for name in ("instrument", "lot")]
            seen.run = ", ".join(f"{name} {value}" for name, value in facts if value)
        lists = {words: outcome.tests(kind) for kind, words in _ALSO.items()}
        lists["Had that result already"] = outcome.unchanged
        lists["Already released, so a correction is owed"] = outcome.owed
        seen.notes += [f"{words}: {', '.join(ids)}." for words, ids in lists.items() if ids]
        for name, _, call in sorted(outcome.calls, key=lambda change: change.sample_id):
            plain = call.status is CallStatus.NEGATIVE and not call.needs_attention
            words = "negative" if plain else describe_call(call, ct=False)
            seen.calls.setdefault((plain, words), []).append(name)
    seen.calls = dict(sorted(seen.calls.items()))
    return seen


def _reading(event: Event, well: str, expected: Result | None) -> Reading:
    test, detail = event.test_id or "", event.detail
    panel = detail.get("analytes") or {"": Result(detail.get("reported") or event.new_value or "")}
    mark, words = str(event.new_value), describe_panel(panel)
    if "reported" in detail:
        mark, words = "void", f"void, read as {words}"
    elif expected:
        mark = "passed" if all_results_are(panel, expected) else "failed"
    return Reading(
        test=test,
        well=well,
        mark=mark,
        words=words,
        ct=describe_cts(detail.get("ct", {})),
        remark=event.reason or "",
        expected=expected,
        positives=[name for name in panel if name and panel[name] is Result.POSITIVE],
    )
