"""What the events of one batch say. This takes their word, and applies no rule."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass
class Test:
    stage: int
    pool: str
    plate: str
    well: str
    control: str | None  # what a control well should give
    members: list[str]  # sample IDs
    result: str | None = None
    state: str = "open"
    unsure: set[str] = field(default_factory=set)  # they may have gone in
    scanned: list[str] = field(default_factory=list)
    analytes: dict[str, str] | None = None  # what the well showed for each
    shown: str | None = field(default=None, compare=False)  # for any, even on a failed plate

    def gave(self, analyte: str) -> str | None:
        """The name "" stands for any analyte."""
        if analyte and self.result == self.shown:
            return (self.analytes or {}).get(analyte)
        return self.result


class Call(NamedTuple):
    status: str = "pending"
    basis: str | None = None
    pool_size: int | None = None
    discordant: bool = False
    amended: bool = False
    urgent_recollection: bool = False
    ct: float | None = None
    analytes: Mapping[str, Mapping[str, Any]] | None = None


class Account:
    """Begins with a batch's first event, and takes the others in order."""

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
        self.tests: dict[str, Test] = {}
        self.calls: dict[str, Call] = {}  # by sample ID; a sample without one is pending
        self.of_format_1: set[str] = set()  # samples whose call was made with nobody unsure
        self.withdrawn: set[str] = set()
        self.rejected: set[str] = set()
        self.voided: dict[str, str] = {}  # plate: reason
        self.runs: dict[str, tuple[str | None, str | None]] = {}  # plate: instrument and lot
        self.released: dict[tuple[int, str], Mapping[str, Any]] = {}  # by release and sample
        self.last_release: dict[str, int] = {}
        self.inferred: dict[frozenset[str], str] = {}  # samples: the positive test behind them
        self._issued_with: dict[str, list[Test]] = defaultdict(list)
        self._controls: dict[str, list[Test]] = defaultdict(list)

    def tests_holding(self, sample: str) -> list[Test]:
        """A positive test holds the only sample that may be in it."""
        return [
            test
            for test in self._issued_with[sample]
            if sample in test.members
            or (test.result == "positive" and not test.members and test.unsure == {sample})
        ]

    def controls_on(self, plate: str) -> list[Test]:
        return self._controls[plate]

    def take(self, event: Mapping[str, Any]) -> None:
        test_id, sample, new = event["test_id"], event["sample_id"], event["new_value"]
        detail = json.loads(event["detail"]) if event["detail"] else {}
        match event["kind"]:
            case "issued":
                self._issue(test_id, json.loads(new), detail)
            case "call" if detail:
                self.calls[sample] = Call(**detail)
                self.of_format_1.discard(sample)
            case "call":
                self.calls[sample] = _call_from_prose(new)
                self.of_format_1.add(sample)
            case "withdrawn":
                self.withdrawn.add(sample)
            case "rejected":
                self.rejected.add(sample)
            case "tube_reinstated":
                self.withdrawn.discard(sample)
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
            case "retest" | "database_restored":
                pass
            case _ if test_id:
                _change_test(self.tests[test_id], event, detail)
            case unknown:
                raise ValueError(f"event {event['id']} is of the unknown kind '{unknown}'")

    def _release(self, event: Mapping[str, Any], detail: Mapping[str, Any]) -> None:
        sample, number = event["sample_id"], detail["release"]
        if Call(**detail["call"]) != self.calls[sample]:
            raise ValueError(f"event {event['id']} releases a call that {sample} did not have")
        self.released[number, sample] = {
            **detail,
            **{name: event[name] for name in ("at", "operator", "reason")},
            "corrects": self.last_release.get(sample),
        }
        self.last_release[sample] = number

    def _issue(self, test_id: str, members: list[str], detail: Mapping[str, Any]) -> None:
        if "control" not in detail:  # on a shared plate, that may be at another batch's stage
            self.stage = detail["stage"]
        self.tests[test_id] = test = Test(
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


def _change_test(test: Test, event: Mapping[str, Any], detail: Mapping[str, Any]) -> None:
    new = event["new_value"]
    match event["kind"]:
        case "result" | "corrected":
            if new != "invalid" or detail or not _FORMAT_1_VOIDING.fullmatch(event["reason"] or ""):
                test.shown, test.analytes = detail.get("reported", new), detail.get("analytes")
            test.members = detail.get("samples", test.members)  # if recorded as issued
            test.unsure.difference_update(test.members)
            _give(test, new)
        case "judged_again":  # that can only take a result away
            test.shown = "invalid"
            _give(test, "invalid")
        case "test_voided" | "test_restored":
            if new not in (None, "invalid", test.shown):
                raise ValueError(f"event {event['id']} brings back a result that was never seen")
            if test.state != "cancelled":
                _give(test, new)
        case "test_changed":
            before, test.members = [*test.members, *test.unsure], json.loads(new)
            # Format 1 never asked whether a withdrawn tube had gone in.
            test.unsure = set(detail.get("unsure", before)).difference(test.members)
            test.scanned = [sample for sample in test.scanned if sample in test.members]
        case "scanned":
            test.scanned.append(event["sample_id"])
        case "scan_undone":
            test.scanned.remove(event["sample_id"])
        case "cancelled" | "superseded":
            test.state = event["kind"]
        case "reinstated":
            test.state = "done" if test.result else "open"
        case unknown:
            raise ValueError(f"event {event['id']} is of the unknown kind '{unknown}'")


def _give(test: Test, result: str | None) -> None:
    test.result = result
    if result is None:
        test.state = "open"
    elif test.state != "superseded":
        test.state = "done"


_FORMAT_1_VOIDING = re.compile(r".* \(control PL[0-9]+-(NEG|POS) failed\)", re.DOTALL)
_PROSE = re.compile(r"(?P<status>\w+)( \((pool of (?P<size>\d+))?(?P<notes>.*)\))?")


def _call_from_prose(text: str) -> Call:
    """Format 1 stores a call in frozen words: 'negative (pool of 6, discordant, amended)'."""
    if not (match := _PROSE.fullmatch(text)):
        raise ValueError(f"'{text}' is no call")
    status, notes = match["status"], (match["notes"] or "").split(", ")
    basis, size = None, None
    if match["size"]:
        basis, size = "pool", int(match["size"])
    elif "individual" in notes:
        basis, size = "individual", 1 if status == "negative" else None
    elif "inferred" in notes:
        basis = "inferred"
    return Call(
        status,
        basis,
        size,
        discordant="discordant" in notes,
        amended="amended" in notes,
        urgent_recollection="urgent recollection" in notes,
    )
