"""What the events of one batch say. This takes their word, and applies no rule."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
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


class Call(NamedTuple):
    status: str = "pending"
    basis: str | None = None
    pool_size: int | None = None
    discordant: bool = False
    amended: bool = False
    urgent_recollection: bool = False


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
        self.withdrawn: set[str] = set()
        self.inferred: dict[frozenset[str], str] = {}  # samples: the positive test behind them
        self._issued_with: dict[str, list[Test]] = defaultdict(list)
        self._controls: dict[str, list[Test]] = defaultdict(list)

    def tests_holding(self, sample: str) -> list[Test]:
        return [test for test in self._issued_with[sample] if sample in test.members]

    def controls_on(self, plate: str) -> list[Test]:
        return self._controls[plate]

    def take(self, event: Mapping[str, Any]) -> None:
        test_id, sample, new = event["test_id"], event["sample_id"], event["new_value"]
        detail = json.loads(event["detail"]) if event["detail"] else {}
        match event["kind"]:
            case "issued":
                self._issue(test_id, json.loads(new), detail)
            case "result" | "corrected":
                test = self.tests[test_id]
                test.result = new
                test.members = detail.get("samples", test.members)  # if recorded as issued
                if test.state != "superseded":
                    test.state = "done"
            case "test_changed":
                self.tests[test_id].members = json.loads(new)
            case "cancelled" | "superseded":
                self.tests[test_id].state = event["kind"]
            case "reinstated":
                self.tests[test_id].state = "done"
            case "withdrawn":
                self.withdrawn.add(sample)
            case "closed":
                self.closed_reason = event["reason"]
            case "inferred":
                self.inferred[frozenset(detail["samples"])] = detail["from"]
            case "inference_retracted":
                self.inferred.pop(frozenset(detail["samples"]), None)
            case "call":
                self.calls[sample] = _call_from_prose(new)
            case unknown:
                raise ValueError(f"event {event['id']} is of the unknown kind '{unknown}'")

    def _issue(self, test_id: str, members: list[str], detail: Mapping[str, Any]) -> None:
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
