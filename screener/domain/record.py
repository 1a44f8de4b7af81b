"""The rules for taking results and corrections."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from screener.domain import plate as plates
from screener.domain.block import Block
from screener.domain.events import Event, Kind
from screener.domain.membership import Membership, doubt, other_cutoff, place
from screener.domain.plate import Records, TestRef
from screener.domain.test import Test, TestState
from screener.errors import ScreenerError, raise_problems
from screener.panel import Panel, Result, all_results_are, describe_panel, format_panel, overall
from screener.text import listed

AS_THE_REST = "given as the rest"


class UnscannedTubesError(ScreenerError):
    """A refusal that is a question: did these tubes go in? `tubes` has them by test ID."""

    def __init__(self, message: str, tubes: Mapping[str, Sequence[str]]) -> None:
        super().__init__(message)
        self.tubes = tubes


@dataclass(frozen=True)
class Entry:
    """A result on its way in. Without a panel, it takes the test's result back."""

    ref: TestRef
    panel: Panel | None
    reason: str | None = None
    detail: Mapping[str, Any] = field(default_factory=dict)  # for the audit trail
    source: str | None = None
    source_sha256: str | None = None
    measured: bool = False  # it comes from an instrument's export
    ct: Mapping[str, float] = field(default_factory=dict)
    borderline: bool = False

    @property
    def test(self) -> Test:
        return self.ref.test


@dataclass
class ResultRecorder:
    """One command's results. `as_issued` and `without` say what was in the wells."""

    records: Records
    reason: str | None = None  # given for a correction, and only then
    as_issued: bool = False
    without: Collection[str] = ()
    went_in: Collection[str] = ()  # unscanned, and vouched for one by one
    events: list[Event] = field(default_factory=list)
    unchanged: list[TestRef] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _was_pooled: dict[str, bool] = field(default_factory=dict)  # of the tests that `fill` changed

    def fill(self, ref: TestRef) -> None:
        """Settle who was in the well. This comes before judging, since it decides the cut-off."""
        test, block = ref
        if not block or test.id in self._was_pooled or not (self.as_issued or self.without):
            return
        was_pooled = test.pooled
        out = [n for n in test.issued if _named(self.without, test, block.samples[n].id)]
        # Only a correction overrules someone who said that a tube was left out.
        back = set(test.issued if self.reason else test.unsure).difference(out)
        events = place(block, test, back if self.as_issued else (), Membership.IN, self.reason)
        if events := events + place(block, test, out, Membership.OUT, self.reason):
            self._was_pooled[test.id] = was_pooled
            self.events += events

    def take(self, entries: Sequence[Entry]) -> None:
        entries = _once_each(entries)
        for entry in entries:
            self.fill(entry.ref)
        self._check_without(entries)
        taken = self._corrections(entries) if self.reason else self._new_results(entries)
        touched = [self.records.plate(p) for p in dict.fromkeys(e.test.plate for e in taken)]
        failed_before = {plate.name for plate in touched if plate.failure}
        for entry in taken:
            if entry.test.control:
                self._observe(entry)
        pools = [entry for entry in taken if not entry.test.control]
        self._check_scans(pools)
        for entry in pools:
            self._observe(entry)

        for plate in touched:
            mine = [entry.ref for entry in taken if entry.test.plate == plate.name]
            whole = self.records.on_plate(plate.name) if any(t.control for t, _ in mine) else mine
            self.events += plates.follow(plate, whole)
            if missing := plates.lacking_controls(plate, whole):
                raise ScreenerError(
                    f"The results of plate {plate.name} cannot count without its controls. Give "
                    f"{missing} with them; 'invalid' if one was not run."
                )
            if plate.failure:
                self.notes.append(
                    f"PLATE {plate.name} FAILED: {plate.failure}. None of its results count, and "
                    "its pools will be issued again."
                )
            elif plate.name in failed_before:
                self.notes.append(f"Plate {plate.name} has passed after all. Its results count.")
        self.notes += _on_unsure([entry.ref for entry in pools])

    def _check_without(self, entries: Sequence[Entry]) -> None:
        for name in self.without:
            tests = [
                test.id
                for test, block in (entry.ref for entry in entries)
                if block and any(_named([name], test, s) for s in block.sample_ids(test.issued))
            ]
            if not tests:
                raise ScreenerError(
                    f"--without names {name}, which is in none of these tests. Check the ID, and "
                    "give the result of the test that it was meant for."
                )
            if len(tests) > 1:
                raise ScreenerError(
                    f"{name} is on the lines of {listed(tests)}. Name each test that it missed, "
                    f"as in --without {tests[0]}:{name}."
                )

    def _new_results(self, entries: Sequence[Entry]) -> list[Entry]:
        fresh, skipped, faults = [], [], []
        for entry in entries:
            test, panel = entry.test, entry.panel
            assert panel
            remedy = f"screener correct {test.id}={format_panel(panel)} --reason TEXT"
            if test.panel and test.id in self._was_pooled:
                flag = "--without SAMPLE" if self.without else "--as-issued"
                faults.append(f"{test.id} has a result. To change who was in it: {remedy} {flag}")
            elif test.panel == panel or (
                test.panel and test.void and all_results_are(panel, Result.INVALID)
            ):
                self.unchanged.append(entry.ref)
            elif test.panel:
                was = describe_panel(test.panel)
                faults.append(f"{test.id} is already {was}. To change it: {remedy}")
            elif test.state is not TestState.CANCELLED:
                fresh.append(entry)
            elif entry.source and overall(panel) is not Result.POSITIVE:
                skipped.append(test.id)  # a stale line; a positive is never passed over
            else:
                faults.append(f"{test.id} was cancelled. If it was run all the same: {remedy}")
        raise_problems("Nothing was recorded", faults)
        if skipped:
            self.notes.append(f"Cancelled, so not recorded: {listed(skipped)}.")
        return fresh

    def _corrections(self, entries: Sequence[Entry]) -> list[Entry]:
        changes, faults = [], []
        for entry in entries:
            test, was_pooled = entry.test, self._was_pooled.get(entry.test.id)
            other_file = entry.measured and entry.source_sha256 != test.source_sha256
            if test.state is TestState.OPEN and not (test.control or entry.source):
                faults.append(f"{test.id} has no result to correct. Use 'screener record'.")
            elif was_pooled not in (None, test.pooled) and _rests_on_old_cutoff(entry):
                faults.append(other_cutoff(test))
            elif entry.panel != test.panel or other_file or test.id in self._was_pooled:
                changes.append(entry)
            else:
                self.unchanged.append(entry.ref)
        raise_problems("Nothing was corrected", faults)
        return changes

    def _check_scans(self, pools: Sequence[Entry]) -> None:
        tubes, faults, vouched = {}, [], set(self.went_in)
        for entry in pools:
            test, block = entry.ref
            names = self._not_scanned(test, block) if block and entry.panel else []
            names = [name for name in names if not _named(vouched, test, name)]
            if names and not (self.as_issued or self.records.plate(test.plate).failure):
                tubes[test.id] = names
                faults.append(
                    f"{test.id} ({test.plate} {test.well}) has no scan of {listed(names)}. Scan "
                    "what is missing; or say that it went in with --as-issued, or that it did not "
                    "with --without."
                )
        try:
            raise_problems("Nothing was stored", faults)
        except ScreenerError as refusal:
            raise UnscannedTubesError(str(refusal), tubes) from None

    def _not_scanned(self, test: Test, block: Block) -> list[str]:
        wanted = block.settings.require_scans or self.records.plate(test.plate).scanning
        if test.panel or not wanted:
            return []
        # Of a tube that is gone and still in, someone has said that it was pooled.
        known = {*test.scanned, *block.gone}
        return block.sample_ids(n for n in test.members if n not in known)

    def _observe(self, entry: Entry) -> None:
        (test, block), panel = entry.ref, entry.panel
        plate, before, detail = self.records.plate(test.plate), test.result, dict(entry.detail)
        reasons = [self.reason, entry.reason]
        if block and panel:
            if test.id in self._was_pooled:
                detail["samples"] = block.sample_ids(test.members)
            names = self._not_scanned(test, block)
            if names := [n for n in names if self.as_issued or _named(self.went_in, test, n)]:
                detail["not_scanned"] = names
        if block and test.panel is None and not self.reason:
            before = None  # a void well had no result either
        _keep_measurements(test, entry)
        test.void = bool(block and plate.failure)
        test.observe(panel)
        if panel and "" not in panel:
            detail["analytes"] = dict(panel)
        if test.ct:
            detail["lowest_ct"] = dict(test.ct)
        if test.void:
            detail["reported"] = overall(panel) if panel else None
            reasons.append(plate.failure)
        fields = {
            "test_id": test.id,
            "old_value": before,
            "new_value": test.result,
            "reason": "; ".join(filter(None, reasons)) or None,
            "detail": detail,
            "source": entry.source,
            "source_sha256": entry.source_sha256,
        }
        kind = Kind.CORRECTED if self.reason else Kind.RESULT
        self.events += [block.event(kind, **fields)] if block else plate.events(kind, **fields)
        if block and not panel:  # nobody was asked about a tube that went while it had a result
            self.events += doubt(block, test, block.gone, self.reason)


def _named(names: Collection[str], test: Test, sample_id: str) -> bool:
    """By its ID alone, or as TEST:SAMPLE, since one ID can be on the lines of two tests."""
    return any(f"{mark}{sample_id}" in names for mark in ("", f"{test.id}:", f"{test.id.lower()}:"))


def _rests_on_old_cutoff(entry: Entry) -> bool:
    """It keeps, for some analyte, what was judged by a borderline Ct."""
    old, new = entry.test.panel or {}, entry.panel or {}
    return entry.test.borderline and not entry.measured and bool(old.items() & new.items())


def _keep_measurements(test: Test, entry: Entry) -> None:
    """A Ct stays with a result that a person confirms, and goes with one that is overruled."""
    old, new = test.panel or {}, entry.panel or {}
    if entry.measured or not (old and new):
        test.ct, test.borderline = entry.ct, entry.borderline
        test.source_sha256 = entry.source_sha256 if entry.measured else None
    else:
        test.ct = {name: ct for name, ct in test.ct.items() if old[name] is new[name]} | {
            **entry.ct
        }


def _once_each(entries: Sequence[Entry]) -> list[Entry]:
    """Of two that agree, an instrument's is kept, since it has the Cts."""
    kept: dict[str, Entry] = {}
    for entry in entries:
        other = kept.setdefault(entry.test.id, entry)
        if other.panel != entry.panel:
            raise ScreenerError(
                f"{entry.test.id} is given two different results. Keep the right one."
            )
        if entry.measured and not other.measured:
            kept[entry.test.id] = entry
    return list(kept.values())


def _on_unsure(refs: Sequence[TestRef]) -> Iterator[str]:
    for test, block in refs:
        if block and test.panel and test.unsure and test.result is not Result.INVALID:
            yield (
                f"Nobody has said whether {listed(block.sample_ids(test.unsure))} went into "
                f"{test.id}. If you know, use 'screener correct {test.id}="
                f"{format_panel(test.panel)}' with --as-issued or --without."
            )


def the_rest(
    named: Sequence[TestRef], waiting: Sequence[TestRef], given: Collection[str]
) -> list[TestRef]:
    """Of the tests that `--rest` reaches, those that it fills in. Never a control."""
    rest = [
        ref
        for ref in waiting
        if ref.block
        and ref.test.panel is None
        and ref.test.state is not TestState.CANCELLED
        and ref.test.id not in given
    ]
    # A void plate may come back, so it takes no result that was meant for another plate.
    meant = {test.plate for test, _ in named if test.id in given}
    if meant or not all(test.void for test, _ in rest):
        rest = [ref for ref in rest if not ref.test.void or ref.test.plate in meant]
    # An old command or worklist, given again, must not fill in a stage that has not run.
    plates_reached = {test.plate for test, _ in waiting}
    stages = {(block.batch_id, test.stage) for test, block in rest if block}
    for test, block in named if rest else ():
        if test.plate not in plates_reached and not (
            block and (block.batch_id, test.stage) in stages
        ):
            raise ScreenerError(
                f"{test.id} is not of the stage that --rest would fill in, on plate "
                f"{rest[0].test.plate}. Give the results of that stage, or leave --rest out."
            )
    return rest
