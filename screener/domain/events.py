"""The events of the audit trail."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    # What people did and saw
    STARTED = "started"
    ISSUED = "issued"
    SCANNED = "scanned"
    SCAN_UNDONE = "scan_undone"
    TEST_CHANGED = "test_changed"
    RUN = "run"
    RESULT = "result"
    CORRECTED = "corrected"
    WITHDRAWN = "withdrawn"
    REJECTED = "rejected"
    TUBE_REINSTATED = "tube_reinstated"
    RETEST = "retest"
    VOIDED = "voided"
    VOID_UNDONE = "void_undone"
    CLOSED = "closed"
    REOPENED = "reopened"
    RELEASED = "released"
    RESTORED = "database_restored"
    # What follows from that
    TEST_VOIDED = "test_voided"
    TEST_RESTORED = "test_restored"
    JUDGED_AGAIN = "judged_again"
    CANCELLED = "cancelled"
    SUPERSEDED = "superseded"
    REINSTATED = "reinstated"
    INFERRED = "inferred"
    RETRACTED = "inference_retracted"
    CALL = "call"


GIVES_RESULT = (Kind.RESULT, Kind.CORRECTED)


@dataclass(slots=True)
class Event:
    kind: Kind
    test_id: str | None = None
    sample_id: str | None = None
    old_value: str | None = None
    new_value: str | None = None
    reason: str | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    source: str | None = None
    source_sha256: str | None = None
    batch_id: int = 0
    block: int | None = None  # the one that it changes


Row = Mapping[str, Any]  # an event as the audit trail stores it


def detail_of(event: Row) -> dict[str, Any]:
    return dict(json.loads(event["detail"] or "{}"))
