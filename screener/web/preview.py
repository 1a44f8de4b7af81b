"""Arrange what results or a change would do, for the page's preview."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.domain.call import CallStatus
from screener.domain.events import MembersChanged, ResultCorrected, ResultRecorded, RunDescribed
from screener.panel import Result, all_results_are
from screener.text import listed
from screener.views.messages import describe_call, describe_measurement
from screener.views.outcome import Outcome
from screener.views.stage import Stage
from screener.web.entry import choices_of_words


class WellResult(NamedTuple):
    """What the page shows in one well."""

    test: str
    well: str
    mark: str  # A result or "void". For a control it is "passed" or "failed".
    words: str
    measured: str  # Its Cts or values, and the analyser's words.
    remark: str
    expected: Result | None  # Set only for a control.
    positives: list[str]  # The positive analytes.

    @property
    def plain(self) -> bool:
        """Whether the technician need not look at this well again."""
        return self.mark == "void" or (self.mark == Result.NEGATIVE and not self.remark)


@dataclass
class Preview:
    readings: dict[str, WellResult] = field(default_factory=dict)  # By test.
    notes: list[str] = field(default_factory=list)
    calls: dict[tuple[bool, str], list[str]] = field(default_factory=dict)  # Plain ones come last.
    run: str = ""
    corrects: bool = False  # It changes a result that is stored.


def build_preview(outcomes: Sequence[Outcome], stage: Stage | None = None) -> Preview:
    """Return what the page shows for a change, or for recording the results of a stage."""
    preview = Preview()
    expected = {control.id: control.control for control in stage.controls} if stage else {}
    for outcome in outcomes:
        preview.notes += [*outcome.notes, *outcome.describe_consequences()]
        preview.notes += [check.describe() for check in outcome.checks]
        for result in outcome.events_of(ResultRecorded):
            test = result.test_id or ""
            well = "" if outcome.cartridges else outcome.locations[test].well
            preview.readings[test] = _well_result(result, well, expected.get(test))
        for corrected in outcome.events_of(ResultCorrected):
            now = corrected.measurement.instrument_result or corrected.shown
            before = corrected.old_value or "without a result"
            preview.corrects = True
            preview.notes.insert(0, f"{corrected.test_id} was {before}, and is now {now}.")
        for change in outcome.events_of(MembersChanged):
            unsure = f", and perhaps {listed(change.unsure)}" if change.unsure else ""
            holds = listed(change.certain_tubes, 20) or "no tube for certain"
            preview.notes.append(f"{change.test_id} now holds {holds}{unsure}.")
        for run in outcome.events_of(RunDescribed):
            preview.run = run.describe()
        lists = {
            "Had that result already": outcome.unchanged,
            "Already released, so a correction is owed": outcome.owed,
        }
        preview.notes += [f"{words}: {', '.join(ids)}." for words, ids in lists.items() if ids]
        for name, old, call in sorted(outcome.calls, key=lambda change: change.sample_id):
            plain = call.status is CallStatus.NEGATIVE and not call.needs_attention
            words = "negative" if plain else describe_call(call, ct=False)
            words += f"; was {old.status}" if old.made and old.status is not call.status else ""
            preview.calls.setdefault((plain, words), []).append(name)
    if stage and choices_of_words(stage.settings):
        preview.notes += _notes_on_missing_words(preview, stage)
    preview.notes = list(dict.fromkeys(preview.notes))
    preview.calls = dict(sorted(preview.calls.items()))
    return preview


def _notes_on_missing_words(preview: Preview, stage: Stage) -> list[str]:
    return [
        f"{test.id} is positive without a rifampicin result, so none is reported for "
        f"{test.samples[0].id}. To give it, choose what the analyser shows."
        for test in stage.tests
        if len(test.samples) == 1
        and (read := preview.readings.get(test.id))
        and read.mark == Result.POSITIVE
        and not read.measured
    ]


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
        measured=_measured(event),
        remark=event.reason or "",
        expected=expected,
        positives=[name for name in panel if name and panel[name] is Result.POSITIVE],
    )


def _measured(event: ResultRecorded) -> str:
    cts = [ct for replicates in event.measurement.cts.values() for ct in replicates]
    if any(cts):
        return "Ct: " + describe_measurement(event.measurement)
    return describe_measurement(event.measurement._replace(cts={}))
