"""Replay the events of one batch, without validating them.

This reads the stored rows, and not the classes of screener.domain.events, so that a mistake in
those classes cannot hide itself.
"""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass
class ReplayedTest:
    """A test as its events describe it. Samples are given by their IDs."""

    stage: int
    pool: str
    plate: str
    well: str
    control: str | None  # For a control well, the result that it should give.
    members: list[str]
    result: str | None = None
    state: str = "open"
    unsure: set[str] = field(default_factory=set)  # Samples that may have gone in.
    scanned: set[str] = field(default_factory=set)
    strays: set[str] = field(default_factory=set)  # Tubes of other tests that went in by mistake.
    analytes: dict[str, str] | None = None  # What the well showed for each analyte.
    shown: str | None = field(default=None, compare=False)  # What the well showed, even if void.

    def result_for(self, analyte: str) -> str | None:
        """Return the result that counts for an analyte. The name "" stands for any analyte."""
        if analyte and self.result == self.shown:
            return (self.analytes or {}).get(analyte)
        return self.result


class ReplayedCall(NamedTuple):
    """A call as its event describes it."""

    status: str = "pending"
    basis: str | None = None
    pool_size: int | None = None
    discordant: bool = False
    amended: bool = False
    urgent_recollection: bool = False
    ct: float | None = None
    analytes: Mapping[str, Mapping[str, Any]] | None = None
    values: Mapping[str, Any] | None = None
    instrument_result: str | None = None


class Replay:
    """The state of a batch. Create it from the first event, and `apply` the others in order."""

    def __init__(self, started: Mapping[str, Any]) -> None:
        if started["kind"] != "started":
            raise ValueError(f"event {started['id']} is not its start")
        detail = json.loads(started["detail"])
        self.name: str = detail["batch"]
        self.started_at: str = started["at"]
        self.sample_count: int = detail["samples"]
        self.plan_sha256: str = started["new_value"]
        self.settings: dict[str, Any] = detail["settings"]
        self.stage = 0
        self.closed_reason: str | None = None
        self.tests: dict[str, ReplayedTest] = {}
        self.calls: dict[str, ReplayedCall] = {}  # By sample ID. A sample without one is pending.
        self.called_by_format_1: set[str] = set()
        self.withdrawn: set[str] = set()
        self.rejected: set[str] = set()
        self.voided: dict[str, str] = {}  # The reason, by plate.
        self.runs: dict[str, tuple[str | None, str | None]] = {}  # Instrument and lot, by plate.
        self.released: dict[tuple[int, str], Mapping[str, Any]] = {}  # By release and sample.
        self.last_release: dict[str, int] = {}
        # By sample, a call that went out before a restore or under 0.1, until the next release.
        self.earlier_reports: dict[str, Mapping[str, Any]] = {}
        self.releases_unknown = False
        self.inferred: dict[frozenset[str], str] = {}  # The source test of each set of samples.
        self._issued_with: dict[str, list[ReplayedTest]] = defaultdict(list)
        self._controls: dict[str, list[ReplayedTest]] = defaultdict(list)

    def tests_holding(self, sample: str) -> list[ReplayedTest]:
        """Return the tests that held a sample. A positive test did hold its lone unsure tube."""
        return [
            test
            for test in self._issued_with[sample]
            if sample in test.members
            or (
                test.result == "positive"
                and not test.members
                and test.unsure == {sample}
                and not test.strays
            )
        ]

    def controls_on(self, plate: str) -> list[ReplayedTest]:
        """Return the controls of a plate."""
        return self._controls[plate]

    def apply(self, event: Mapping[str, Any]) -> None:
        """Change the state as the event says. Raise ValueError if its kind is not known."""
        test_id, sample, new = event["test_id"], event["sample_id"], event["new_value"]
        detail = json.loads(event["detail"]) if event["detail"] else {}
        match event["kind"]:
            case "issued":
                self._issue(test_id, json.loads(new), detail)
            case "call" if detail:
                self.calls[sample] = ReplayedCall(**detail)
                self.called_by_format_1.discard(sample)
            case "call":
                self.calls[sample] = _call_from_words(new)
                self.called_by_format_1.add(sample)
            case "withdrawn":
                self.withdrawn.add(sample)
            case "rejected":
                self.rejected.add(sample)
            case "tube_reinstated":
                self.withdrawn.discard(sample)
                if not detail.get("still_rejected"):
                    self.rejected.discard(sample)
            case "voided":
                self.voided[detail["plate"]] = event["reason"]
            case "void_undone":
                del self.voided[detail["plate"]]
            case "run":
                self.runs[detail["plate"]] = detail["instrument"], detail["lot"]
            case "closed":
                self.closed_reason = event["reason"]
            case "reopened":
                self.closed_reason = None
            case "inferred":
                self.inferred[frozenset(detail["samples"])] = detail["from"]
            case "inference_retracted":
                self.inferred.pop(frozenset(detail["samples"]), None)
            case "released":
                self._release(event, detail)
            case "reported_earlier":
                self.earlier_reports[sample] = detail["call"]
                if "release" in detail:
                    self.last_release[sample] = detail["release"]
            case "database_restored":
                self.releases_unknown |= detail.get("releases_unknown", False)
            case "retest" | "scan_stopped" | "file_doubted" | "reviewed":
                pass
            case _ if test_id:
                _change_test(self.tests[test_id], event, detail)
            case unknown:
                raise ValueError(f"event {event['id']} is of the unknown kind '{unknown}'")

    def _release(self, event: Mapping[str, Any], detail: Mapping[str, Any]) -> None:
        sample, number = event["sample_id"], detail["release"]
        if ReplayedCall(**detail["call"]) != self.calls[sample]:
            raise ValueError(f"event {event['id']} releases a call that {sample} did not have")
        earlier = self.earlier_reports.pop(sample, None)
        self.released[number, sample] = {
            **detail,
            **{name: event[name] for name in ("at", "operator", "reason")},
            "corrects": self.last_release.get(sample),
            "previous": earlier if event["old_value"] else None,
        }
        self.last_release[sample] = number

    def _issue(self, test_id: str, members: list[str], detail: Mapping[str, Any]) -> None:
        if "control" not in detail:  # A shared plate's control may have another batch's stage.
            self.stage = detail["stage"]
        self.tests[test_id] = test = ReplayedTest(
            stage=detail["stage"],
            pool=detail["pool"],
            plate=detail["plate"],
            well=detail["well"],
            control=detail.get("control"),
            members=members,
        )
        for sample in members:
            self._issued_with[sample].append(test)
        if test.control:
            self._controls[test.plate].append(test)


def _change_test(test: ReplayedTest, event: Mapping[str, Any], detail: Mapping[str, Any]) -> None:
    new = event["new_value"]
    match event["kind"]:
        case "result" | "corrected":
            if new != "invalid" or detail or not _FORMAT_1_VOIDING.fullmatch(event["reason"] or ""):
                test.shown, test.analytes = detail.get("reported", new), detail.get("analytes")
            test.members = detail.get("samples", test.members)  # Set if its tubes changed too.
            test.unsure.difference_update(test.members)
            _set_result(test, new)
        case "judged_again":  # This can only take a result away.
            test.shown = "invalid"
            _set_result(test, "invalid")
        case "test_voided" | "test_restored":
            if new not in (None, "invalid", test.shown):
                raise ValueError(f"event {event['id']} brings back a result that was never seen")
            if test.state != "cancelled":
                _set_result(test, new)
        case "test_changed":
            before, test.members = [*test.members, *test.unsure], json.loads(new)
            # Format 1 never asked whether a withdrawn tube had gone in.
            test.unsure = set(detail.get("unsure", before)).difference(test.members)
            test.scanned.intersection_update(test.members)
            test.strays = set(detail.get("strays", ()))
        case "scanned":
            test.scanned.add(event["sample_id"])
        case "scan_undone":
            test.scanned.remove(event["sample_id"])
        case "cancelled" | "superseded":
            test.state = event["kind"]
        case "reinstated":
            test.state = "done" if test.result else "open"
        case unknown:
            raise ValueError(f"event {event['id']} is of the unknown kind '{unknown}'")


def _set_result(test: ReplayedTest, result: str | None) -> None:
    test.result = result
    if result is None:
        test.state = "open"
    elif test.state != "superseded":
        test.state = "done"


_FORMAT_1_VOIDING = re.compile(r".* \(control PL[0-9]+-(NEG|POS) failed\)", re.DOTALL)
_CALL_IN_WORDS = re.compile(r"(?P<status>\w+)( \((pool of (?P<size>\d+))?(?P<notes>.*)\))?")


def _call_from_words(text: str) -> ReplayedCall:
    """Return a call that format 1 stored in words, such as 'negative (pool of 6, amended)'."""
    if not (match := _CALL_IN_WORDS.fullmatch(text)):
        raise ValueError(f"'{text}' is no call")
    status, notes = match["status"], (match["notes"] or "").split(", ")
    basis, size = None, None
    if match["size"]:
        basis, size = "pool", int(match["size"])
    elif "individual" in notes:
        basis, size = "individual", 1 if status == "negative" else None
    elif "inferred" in notes:
        basis = "inferred"
    return ReplayedCall(
        status,
        basis,
        size,
        discordant="discordant" in notes,
        amended="amended" in notes,
        urgent_recollection="urgent recollection" in notes,
    )
