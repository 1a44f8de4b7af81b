"""Arrange what a plate's results would do, for the page's preview."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.domain.call import CallStatus
from screener.domain.events import ResultRecorded, RunDescribed
from screener.panel import Result, all_results_are
from screener.views.messages import describe_call, describe_measurement
from screener.views.outcome import Outcome
from screener.views.stage import Stage


class WellResult(NamedTuple):
    """What the page shows in one well."""

    test: str
    well: str
    mark: str  # A result or "void". For a control it is "passed" or "failed".
    words: str
    ct: str
    remark: str
    expected: Result | None  # Set only for a control.
    positives: list[str]  # The positive analytes.

    @property
    def plain(self) -> bool:
        """Whether the technician need not look at this well again."""
        return self.mark == "void" or (self.mark == Result.NEGATIVE and not self.remark)


@dataclass
class Preview:
    readings: dict[str, WellResult] = field(default_factory=dict)  # By well.
    notes: list[str] = field(default_factory=list)
    calls: dict[tuple[bool, str], list[str]] = field(default_factory=dict)  # Plain ones come last.
    run: str = ""


def build_preview(stage: Stage, outcomes: Sequence[Outcome]) -> Preview:
    """Return what the page shows for the outcomes of recording one plate."""
    preview = Preview()
    expected = {control.id: control.control for control in stage.controls}
    for outcome in outcomes:
        preview.notes += [*outcome.notes, *outcome.describe_consequences()]
        preview.notes += [check.message for check in outcome.checks]
        for result in outcome.events_of(ResultRecorded):
            well = outcome.locations[result.test_id or ""].well
            preview.readings[well] = _well_result(result, well, expected.get(result.test_id or ""))
        for run in outcome.events_of(RunDescribed):
            preview.run = run.describe()
        lists = {
            "Had that result already": outcome.unchanged,
            "Already released, so a correction is owed": outcome.owed,
        }
        preview.notes += [f"{words}: {', '.join(ids)}." for words, ids in lists.items() if ids]
        for name, _, call in sorted(outcome.calls, key=lambda change: change.sample_id):
            plain = call.status is CallStatus.NEGATIVE and not call.needs_attention
            words = "negative" if plain else describe_call(call, ct=False)
            preview.calls.setdefault((plain, words), []).append(name)
    preview.calls = dict(sorted(preview.calls.items()))
    return preview


def _well_result(event: ResultRecorded, well: str, expected: Result | None) -> WellResult:
    panel, mark, words = event.panel or {}, str(event.new_value), event.shown
    if event.void:
        mark, words = "void", f"void, read as {words}"
    elif expected:
        mark = "passed" if all_results_are(panel, expected) else "failed"
    return WellResult(
        test=event.test_id or "",
        well=well,
        mark=mark,
        words=words,
        ct=describe_measurement(event.measurement),
        remark=event.reason or "",
        expected=expected,
        positives=[name for name in panel if name and panel[name] is Result.POSITIVE],
    )
