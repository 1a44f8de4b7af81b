"""The rules for recording results, and for correcting them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from screener.analyser_words import says_all_of
from screener.domain import events
from screener.domain.events import Event
from screener.domain.membership import doubt_unavailable_tubes, needs_other_cutoff, state_membership
from screener.domain.plate import Records, TestRef, missing_controls, update_void_tests
from screener.domain.statements import AppliedStatements, unscanned_tubes
from screener.domain.test import NO_MEASUREMENT, Measurement, Membership, Test, TestState
from screener.errors import Hint, Message, ScreenerError, raise_problems
from screener.panel import Panel, Result, all_results_are, describe_panel, format_panel, overall
from screener.text import listed
from screener.typed_result import parse_typed_result

REASON_FOR_REST = "given as the rest"


class UnscannedTubesError(ScreenerError):
    """Results were given for tests with unscanned tubes. `tubes` has their IDs, by test ID."""

    def __init__(self, message: str, tubes: Mapping[str, Sequence[str]]) -> None:
        super().__init__(message)
        self.tubes = tubes


@dataclass(frozen=True)
class ResultEntry:
    """A result that is about to be recorded for a test."""

    ref: TestRef
    panel: Panel | None  # None takes the test's result back.
    reason: str | None = None
    source: str | None = None
    source_sha256: str | None = None
    file_hashes: Sequence[str] = ()  # The SHA-256 of each file that it comes from.
    from_instrument: bool = False
    measurement: Measurement = NO_MEASUREMENT
    lowest_ct: Mapping[str, float] = field(default_factory=dict)  # By analyte.
    borderline: bool = False
    read_in_well: str | None = None
    replaced_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def test(self) -> Test:
        return self.ref.test


@dataclass
class ResultRecorder:
    """Applies the results of one command to their tests, and collects the events and notes."""

    records: Records
    tubes: AppliedStatements  # What the command said about tubes, which is applied already.
    correction_reason: str | None = None  # Set only if the results are corrections.
    events: list[Event] = field(default_factory=list)
    unchanged: list[TestRef] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def record(self, entries: Sequence[ResultEntry]) -> None:
        """Apply the entries to their tests, or raise ScreenerError if any cannot be accepted."""
        entries = _one_entry_per_test(entries)
        accept = self._corrections if self.correction_reason else self._new_results
        accepted = accept(entries)
        plates = [self.records.plate(p) for p in dict.fromkeys(e.test.plate for e in accepted)]
        failed_before = {plate.name for plate in plates if plate.failure}
        for entry in accepted:  # The controls come first, since they decide what else counts.
            if entry.test.control:
                self._apply(entry)
        pools = [entry for entry in accepted if not entry.test.control]
        self._check_scans(pools)
        for entry in pools:
            self._apply(entry)

        for plate in plates:
            refs = [entry.ref for entry in accepted if entry.test.plate == plate.name]
            if any(test.control for test, _ in refs):
                refs = self.records.on_plate(plate.name)
            self.events += update_void_tests(plate, refs)
            if missing := missing_controls(plate, refs):
                raise ScreenerError(
                    f"The results of plate {plate.name} cannot count without its controls. Give "
                    f"{' and '.join(missing)} with them. A control that was not run is 'invalid'."
                )
            if plate.failure:
                self.notes.append(
                    f"PLATE {plate.name} FAILED: {plate.failure}. None of its results count, and "
                    "its pools will be issued again."
                )
            elif plate.name in failed_before:
                self.notes.append(f"Plate {plate.name} has passed after all. Its results count.")
        self.notes += _notes_on_unsure_tubes([entry.ref for entry in pools])

    def _new_results(self, entries: Sequence[ResultEntry]) -> list[ResultEntry]:
        """Return the entries that give a test its first result."""
        new, skipped, problems = [], [], list[str]()
        for entry in entries:
            test, panel = entry.test, entry.panel
            assert panel
            words = "correct", f"{test.id}={_as_typed(entry, panel)}"
            if test.panel and test.id in self.tubes.was_pooled:
                text = f"{test.id} has a result already. To change its tubes, correct it."
                problems.append(Message(text, Hint(*words, reason="TEXT")))
            elif test.panel == panel and _changes_instrument_result(entry):
                known, given = (
                    test.measurement.instrument_result,
                    entry.measurement.instrument_result,
                )
                if entry.from_instrument and says_all_of(given, known):
                    new.append(replace(entry, reason="the export adds the analyser's words"))
                    continue
                text = (
                    f"{test.id} is already {known or describe_panel(panel)}. To change that to "
                    f"{given}, correct it."
                )
                problems.append(Message(text, Hint("correct", f"{test.id}=WORDS", reason="TEXT")))
            elif test.panel == panel or (
                test.panel and test.void and all_results_are(panel, Result.INVALID)
            ):
                self.unchanged.append(entry.ref)
            elif test.panel:
                text = (
                    f"{test.id} is already {describe_panel(test.panel)}. To change it, correct it."
                )
                problems.append(Message(text, Hint(*words, reason="TEXT")))
            elif test.state is not TestState.CANCELLED:
                new.append(entry)
            elif entry.source and overall(panel) is not Result.POSITIVE:
                skipped.append(test.id)  # The file is out of date. A positive is never skipped.
            else:
                text = f"{test.id} was cancelled. If it was run anyway, enter it as a correction."
                problems.append(Message(text, Hint(*words, reason="TEXT")))
        raise_problems("Nothing was recorded", problems)
        if skipped:
            self.notes.append(f"Cancelled, so not recorded: {listed(skipped)}.")
        return new

    def _corrections(self, entries: Sequence[ResultEntry]) -> list[ResultEntry]:
        """Return the entries that change a test's result, its file or its tubes."""
        changes, problems = [], list[str]()
        for entry in entries:
            test, was_pooled = entry.test, self.tubes.was_pooled.get(entry.test.id)
            other_file = entry.from_instrument and entry.source_sha256 != test.source_sha256
            if test.state is TestState.OPEN and not (test.control or entry.source):
                text = f"{test.id} has no result to correct. Record its result instead."
                problems.append(Message(text, Hint("record", f"{test.id}=RESULT")))
            elif was_pooled not in (None, test.pooled) and _keeps_borderline_result(entry):
                problems.append(needs_other_cutoff(test))
            elif (
                entry.panel != test.panel
                or other_file
                or test.id in self.tubes.was_pooled
                or _changes_instrument_result(entry)
            ):
                changes.append(entry)
            else:
                self.unchanged.append(entry.ref)
        raise_problems("Nothing was corrected", problems)
        return changes

    def _check_scans(self, pools: Sequence[ResultEntry]) -> None:
        """Raise UnscannedTubesError if a tube lacks its scan and nobody has said that it is in."""
        tubes, problems = {}, []
        for entry in pools:
            test, block = entry.ref
            if not (block and entry.panel):
                continue
            unscanned = unscanned_tubes(self.records, test, block)
            if self.records.plate(test.plate).failure:
                # Nobody is asked about a failed plate, but its results may come to count.
                unsure = dict.fromkeys(unscanned, Membership.UNSURE)
                self.events += state_membership(block, test, unsure, "it has no scan")
            elif names := block.sample_ids(unscanned):
                tubes[test.id] = names
                where = f"{test.id} ({test.place})" if test.place else test.id
                text = (
                    f"{where} has no scan of {listed(names)}. Scan "
                    "what is missing, or say whether it went in."
                )
                problems.append(Message(text, Hint(with_=names[0]), Hint(without=names[0])))
        try:
            raise_problems("Nothing was stored", problems)
        except ScreenerError as error:
            raise UnscannedTubesError(error.message, tubes) from None

    def _apply(self, entry: ResultEntry) -> None:
        """Give the test its result, and add the event that says so."""
        (test, block), panel = entry.ref, entry.panel
        plate, old_result = self.records.plate(test.plate), test.result
        samples = None
        if block and panel and test.id in self.tubes.was_pooled:
            samples = block.sample_ids(test.members)
        if block and test.panel is None and not self.correction_reason:
            old_result = None  # A void well counts as invalid, but it had no result.
        is_correction = self.correction_reason or test.panel is not None
        _update_measurements(test, entry)
        test.void = bool(block and plate.failure)
        test.observe(panel)
        reasons = [self.correction_reason, entry.reason, plate.failure if test.void else None]
        event_class = events.ResultCorrected if is_correction else events.ResultRecorded
        event = event_class(
            test_id=test.id,
            old_value=old_result,
            new_value=test.result,
            reason="; ".join(filter(None, reasons)) or None,
            source=entry.source,
            source_sha256=entry.source_sha256,
            panel=panel,
            void=test.void,
            measurement=entry.measurement,
            lowest_ct=test.ct,
            read_in_well=entry.read_in_well,
            replaced_settings=entry.replaced_settings,
            samples=samples,
            not_scanned=self.tubes.not_scanned.get(test.id, ()),
        )
        self.events += [block.tag(event)] if block else plate.for_each_batch(event)
        if block and not panel:
            # Nobody was asked about a tube that was lost while the test had a result.
            self.events += doubt_unavailable_tubes(block, test, self.correction_reason)


def _changes_instrument_result(entry: ResultEntry) -> bool:
    """Return whether the entry has the analyser's words, and they differ from those stored.

    An export may repeat tests that are recorded already. Only a positive's words say anything new.
    """
    words, known = entry.measurement.instrument_result, entry.test.measurement.instrument_result
    if entry.from_instrument:
        return overall(entry.panel or {}) is Result.POSITIVE and not says_all_of(known, words)
    return bool(words) and not (says_all_of(known, words) and says_all_of(words, known))


def _keeps_borderline_result(entry: ResultEntry) -> bool:
    """Return whether a typed entry keeps, for any analyte, a result from a borderline Ct."""
    old, new = entry.test.panel or {}, entry.panel or {}
    return entry.test.borderline and not entry.from_instrument and bool(old.items() & new.items())


def _update_measurements(test: Test, entry: ResultEntry) -> None:
    """Keep what was measured for a result that a person confirms, and drop it if overruled."""
    old, new = test.panel or {}, entry.panel or {}
    if entry.from_instrument or not (old and new):
        test.ct, test.borderline = entry.lowest_ct, entry.borderline
        test.source_sha256 = entry.source_sha256 if entry.from_instrument else None
        test.measurement = entry.measurement
        return
    confirmed = {name: ct for name, ct in test.ct.items() if old[name] is new[name]}
    test.ct = {**confirmed, **entry.lowest_ct}
    kept = test.measurement if old == new else NO_MEASUREMENT
    test.measurement = Measurement(
        cts=entry.measurement.cts or kept.cts,
        values=entry.measurement.values or kept.values,
        instrument_result=entry.measurement.instrument_result or kept.instrument_result,
        internal_control=entry.measurement.internal_control or kept.internal_control,
    )


def _one_entry_per_test(entries: Sequence[ResultEntry]) -> list[ResultEntry]:
    """Merge entries for the same test. Of two that agree, an instrument's is kept for its Cts."""
    kept: dict[str, ResultEntry] = {}
    for entry in entries:
        other = kept.setdefault(entry.test.id, entry)
        words, fuller = other.measurement.instrument_result, entry.measurement.instrument_result
        if says_all_of(words, fuller):
            words, fuller = fuller, words
        if other.panel != entry.panel or not says_all_of(fuller, words):
            raise ScreenerError(
                f"{entry.test.id} is given two different results. Keep the right one."
            )
        best = entry if entry.from_instrument and not other.from_instrument else other
        kept[entry.test.id] = replace(
            best, measurement=best.measurement._replace(instrument_result=fuller)
        )
    return list(kept.values())


def _as_typed(entry: ResultEntry, panel: Panel) -> str:
    """Return how to type the entry's result, in the analyser's words if those can be typed."""
    words = entry.measurement.instrument_result
    with suppress(ScreenerError):
        if words and parse_typed_result(words, list(panel))[0] == panel:
            return words
    return format_panel(panel)


def _notes_on_unsure_tubes(refs: Sequence[TestRef]) -> Iterator[str]:
    for test, block in refs:
        if block and test.panel and test.unsure and test.result is not Result.INVALID:
            pair = f"{test.id}={format_panel(test.panel)}"
            yield Message(
                f"Nobody has said whether {listed(block.sample_ids(test.unsure))} went into "
                f"{test.id}. If you know, say so in a correction.",
                Hint("correct", pair, with_=block.samples[test.unsure[0]].id, reason="TEXT"),
                Hint("correct", pair, without=block.samples[test.unsure[0]].id, reason="TEXT"),
            )


def remaining_tests(
    named: Sequence[TestRef], in_scope: Sequence[TestRef], answered: Collection[str]
) -> list[TestRef]:
    """Return the tests that get the result which was given for "the rest". That is no control.

    `in_scope` are the tests of the plate or stage, `named` are those that the command or its file
    mentions, and `answered` are the IDs of those that it gives a result for.
    """
    rest = [
        ref
        for ref in in_scope
        if ref.block
        and ref.test.panel is None
        and ref.test.state is not TestState.CANCELLED
        and ref.test.id not in answered
        and not ref.test.added_late  # Its plate may have been run before it was added.
    ]
    # A void plate may come back, so it takes no result that was meant for another plate.
    plates_meant = {test.plate for test, _ in named if test.id in answered}
    if plates_meant or not all(test.void for test, _ in rest):
        rest = [ref for ref in rest if not ref.test.void or ref.test.plate in plates_meant]
    if not rest:
        return []
    # An old command or worklist that is given again must not answer a stage that has not run.
    plates_in_scope = {test.plate for test, _ in in_scope}
    stages = {(block.batch_id, test.stage) for test, block in rest if block}
    for test, block in named:
        same_stage = block and (block.batch_id, test.stage) in stages
        if test.plate not in plates_in_scope and not same_stage:
            raise ScreenerError(
                f"{test.id} is not in the stage whose remaining tests would get this result, on "
                f"plate {rest[0].test.plate}. Give the results of that stage, or give no result "
                "for the rest."
            )
    return rest
