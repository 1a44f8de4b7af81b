"""The events of the audit trail, with one class for each kind.

To add a kind of event:

1. Add a subclass of `Event` here, and declare any fields of its own. Those are stored as JSON
   in the column `detail`. Its `phrase` is what the terminal, the page, the report and
   `explain` say about it.
2. Return it from a rule. If it changes a block, pass it through `block.tag`, so that the block is
   settled and stored with it.
3. Add a case to `Replay.apply` in screener/verify/replay.py, which is independent of this file.
4. List it in docs/reference/audit.md.

The `kind` and the stored form of a released event must never change.
"""

import inspect
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, dataclass_transform

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import NO_MEASUREMENT, Measurement
from screener.panel import Panel, Result, describe_panel, overall

EVENT_CLASSES: dict[str, type["Event"]] = {}


# An event's fields are declared as in a dataclass. The decorator `dataclass` itself is not used,
# because generating its methods for every kind of event would slow the start of each command.
@dataclass_transform(kw_only_default=True)
class _Declared:
    """Takes a keyword for each field that the class and its bases declare."""

    _defaults: ClassVar[dict[str, Any]] = {}  # For every field, in order.
    _required: ClassVar[set[str]] = set()

    def __init_subclass__(cls) -> None:
        declared = inspect.get_annotations(cls)
        names = [
            name
            for name, kind in declared.items()
            if getattr(kind, "__origin__", None) is not ClassVar
        ]
        cls._defaults = cls._defaults | {name: getattr(cls, name, None) for name in names}
        cls._required = {name for name in cls._defaults if not hasattr(cls, name)}

    def __init__(self, **given: Any) -> None:
        vars(self).update(self._defaults, **given)
        if len(vars(self)) > len(self._defaults) or not self._required <= given.keys():
            raise TypeError(f"{type(self).__name__} has the fields {list(self._defaults)}.")


class Event(_Declared):
    """Something that happened. Most of these fields are columns of the table `events`."""

    kind: ClassVar[str]
    # A person stepped in to put something right. The report lists such events, and a corrected
    # call is released with their reasons.
    is_intervention: ClassVar[bool] = False

    batch_id: int = 0
    block: int | None = None  # The block that the event changes. This is not stored.
    test_id: str | None = None
    sample_id: str | None = None
    old_value: str | None = None
    new_value: str | None = None
    reason: str | None = None
    source: str | None = None
    source_sha256: str | None = None
    # These are set only on an event that was read from the database.
    id: int = 0
    at: str = ""
    operator: str = ""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            EVENT_CLASSES[cls.kind] = cls

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({vars(self)})"

    def for_batch(self, batch_id: int) -> Self:
        """Return a copy of the event that belongs to this batch."""
        values: dict[str, Any] = {**vars(self), "batch_id": batch_id}
        return type(self)(**values)

    @property
    def detail(self) -> dict[str, Any]:
        """The subclass's own fields, as they are stored. Those that are None are left out."""
        own = (item for item in vars(self).items() if item[0] not in _COMMON_FIELDS)
        return {name: value for name, value in own if value is not None}

    @classmethod
    def from_stored(cls, columns: Mapping[str, Any], detail: Mapping[str, Any]) -> Self:
        """Return the event that has these columns and this `detail`."""
        return cls(**columns, **detail)

    @property
    def phrase(self) -> str:
        """What happened, without naming the test or sample that it happened to."""
        raise NotImplementedError

    def describe(self, subject: str = "") -> str:
        """Return the event in words. `subject` names its test or sample, unless that is clear."""
        return f"{self.phrase}: {subject}" if subject else self.phrase


_COMMON_FIELDS = frozenset(Event._defaults)


# Events about a batch


class BatchStarted(Event):
    """A plan was stored as a batch. `new_value` is the plan's digest."""

    kind = "started"
    phrase = "The batch was started"
    batch: str
    samples: int
    settings: Mapping[str, Any]


class BatchClosed(Event):
    kind = "closed"
    phrase = "The batch was closed"
    is_intervention = True


class BatchReopened(Event):
    kind = "reopened"
    phrase = "The batch was reopened"
    is_intervention = True


class DatabaseRestored(Event):
    kind = "database_restored"
    phrase = "The database was restored from a backup"
    is_intervention = True
    last: Mapping[str, int]  # The last number that was given to a test, a plate and a release.
    releases_unknown: bool | None = None  # The old file could not be read.


# Events about a plate


class PlateEvent(Event):
    """It is stored once for each batch on the plate, so that each batch's trail is complete."""

    plate: str


class PlateVoided(PlateEvent):
    kind = "voided"
    is_intervention = True

    @property
    def phrase(self) -> str:
        return f"Plate {self.plate} was voided"


class PlateVoidUndone(PlateEvent):
    kind = "void_undone"
    is_intervention = True

    @property
    def phrase(self) -> str:
        return f"Plate {self.plate} is no longer void"


class RunDescribed(PlateEvent):
    """The instrument or the reagent lot of a plate became known."""

    kind = "run"
    instrument: str | None
    lot: str | None

    @property
    def detail(self) -> dict[str, Any]:
        return {"plate": self.plate, "instrument": self.instrument, "lot": self.lot}

    @property
    def phrase(self) -> str:
        known = {"instrument": self.instrument, "lot": self.lot}
        facts = ", ".join(f"{name} {value}" for name, value in known.items() if value)
        return f"Plate {self.plate}: {facts}"


class FileDoubted(PlateEvent):
    """Results were recorded from a file that may be the wrong one. The reason says why."""

    kind = "file_doubted"

    @property
    def phrase(self) -> str:
        return f"The export of plate {self.plate} is in doubt"


# Events about a test


class TestIssued(Event):
    """A test was put on a worklist. `new_value` is the JSON list of its sample IDs."""

    kind = "issued"
    phrase = "Issued"
    stage: int
    pool: str
    plate: str
    well: str
    control: Result | None = None
    added_late: bool | None = None  # It was put on a plate that had been issued before.


class TubeScanned(Event):
    kind = "scanned"
    phrase = "Scanned"
    was: str | None = None  # "out" or "unsure", if the tube did not count as in before the scan.


class ScanStopped(Event):
    """A tube was scanned for a pool or a plate that it does not belong in."""

    kind = "scan_stopped"
    tried: str  # That pool's test, or the plate.

    @property
    def phrase(self) -> str:
        return f"Scanned for {self.tried} by mistake, and stopped"


class ScanUndone(Event):
    kind = "scan_undone"
    phrase = "Scan taken back"


class MembersChanged(Event):
    """The tubes in a test changed. `old_value` and `new_value` list those that are in, as JSON."""

    kind = "test_changed"
    phrase = "Its tubes changed"
    unsure: Sequence[str] = ()
    out: Sequence[str] = ()
    strays: Sequence[str] | None = None  # Tubes that went in, and were issued for another test.

    @property
    def members(self) -> list[str]:
        """The IDs of the samples that are in the test now."""
        return list(json.loads(self.new_value or "[]"))

    @property
    def certain_tubes(self) -> list[str]:
        """The IDs of all samples that are in the well, with those that went in by mistake."""
        return [*self.members, *(self.strays or ())]


class ResultEvent(Event):
    """A test got a result, or lost it. `old_value` and `new_value` are the results that count."""

    panel: Panel | None  # What the well showed. None takes the result back.
    void: bool = False  # The plate has failed, so the result counts as invalid.
    measurement: Measurement = NO_MEASUREMENT
    lowest_ct: Mapping[str, float] = {}  # By analyte.
    read_in_well: str | None = None  # Set if the file had the test in another well than its own.
    # The settings that the command's config replaced, in order to read this result.
    replaced_settings: Mapping[str, Any] = {}
    samples: Sequence[str] | None = None  # Set if this command also changed the test's tubes.
    not_scanned: Sequence[str] = ()  # Tubes that have no scan, and were said to be in.

    @property
    def detail(self) -> dict[str, Any]:
        detail: dict[str, Any] = {}
        cts, values, words, _ = self.measurement
        measured = {"ct": cts, "values": values, "instrument_result": words}
        detail.update((key, value) for key, value in measured.items() if value)
        if self.read_in_well:
            detail["well"] = self.read_in_well
        detail.update(self.replaced_settings)
        if self.samples is not None:
            detail["samples"] = self.samples
        if self.not_scanned:
            detail["not_scanned"] = self.not_scanned
        if self.panel and "" not in self.panel:
            detail["analytes"] = dict(self.panel)
        if self.lowest_ct:
            detail["lowest_ct"] = dict(self.lowest_ct)
        if self.void:
            detail["reported"] = overall(self.panel) if self.panel else None
        return detail

    @classmethod
    def from_stored(cls, columns: Mapping[str, Any], detail: Mapping[str, Any]) -> Self:
        rest = dict(detail)
        shown = rest.pop("reported", columns["new_value"])
        by_analyte = rest.pop("analytes", None) or {"": shown}
        return cls(
            **columns,
            panel={name: Result(result) for name, result in by_analyte.items()} if shown else None,
            void="reported" in detail,
            measurement=Measurement(
                rest.pop("ct", {}), rest.pop("values", {}), rest.pop("instrument_result", "")
            ),
            lowest_ct=rest.pop("lowest_ct", {}),
            read_in_well=rest.pop("well", None),
            samples=rest.pop("samples", None),
            not_scanned=rest.pop("not_scanned", ()),
            replaced_settings=rest,
        )

    @property
    def shown(self) -> str:
        """What the well showed, in words, even if its plate has failed."""
        return describe_panel(self.panel) if self.panel else "no result"


class ResultRecorded(ResultEvent):
    kind = "result"

    @property
    def phrase(self) -> str:
        return f"Entered as {self.shown}"


class ResultCorrected(ResultEvent):
    kind = "corrected"
    is_intervention = True

    @property
    def phrase(self) -> str:
        return f"Corrected to {self.shown}"


class TestStateChanged(Event):
    """screener itself changed whether a test counts, because of something else that happened."""


class TestVoided(TestStateChanged):
    kind = "test_voided"
    phrase = "Voided"


class TestRestored(TestStateChanged):
    kind = "test_restored"
    phrase = "Brought back"


class TestCancelled(TestStateChanged):
    kind = "cancelled"
    phrase = "Cancelled, do not run"


class TestSuperseded(TestStateChanged):
    kind = "superseded"
    phrase = "Superseded, and kept on record"


class TestReinstated(TestStateChanged):
    kind = "reinstated"
    phrase = "Back in use"


class TestJudgedAgain(Event):
    """An upgrade found that version 0.1 had judged a pool by the wrong cut-off."""

    kind = "judged_again"
    phrase = "This version of screener takes it as invalid"


# Events about a sample


class TubeEvent(Event):
    """A person said what has become of a sample's tube."""

    is_intervention = True

    def describe(self, subject: str = "") -> str:
        return f"{subject or 'It'} {self.phrase}"


class SampleWithdrawn(TubeEvent):
    kind = "withdrawn"
    phrase = "was withdrawn"
    pooled: bool | None = None  # Whether the tube had gone into its open test, if that is known.


class SampleRejected(TubeEvent):
    kind = "rejected"
    phrase = "was rejected"


class SampleReinstated(TubeEvent):
    kind = "tube_reinstated"
    still_rejected: bool | None = None  # The tube was lost and rejected, and has been found.

    @property
    def phrase(self) -> str:
        return "was found, and is still rejected" if self.still_rejected else "was reinstated"


class RetestRequested(Event):
    kind = "retest"
    phrase = "A retest was asked for"
    is_intervention = True


class InferenceEvent(Event):
    """At least one of `samples` must be positive, to explain the positive `source_test`."""

    samples: Sequence[str]
    source_test: str

    @property
    def detail(self) -> dict[str, Any]:
        return {"samples": self.samples, "from": self.source_test}

    @classmethod
    def from_stored(cls, columns: Mapping[str, Any], detail: Mapping[str, Any]) -> Self:
        return cls(**columns, samples=detail["samples"], source_test=detail["from"])


class InferenceMade(InferenceEvent):
    kind = "inferred"
    phrase = "Inferred positive"


class InferenceRetracted(InferenceEvent):
    kind = "inference_retracted"
    phrase = "No longer inferred"


class CallChanged(Event):
    """A sample got a call, or its call changed. The two values are the calls in words."""

    kind = "call"
    call: Call

    @property
    def detail(self) -> dict[str, Any]:
        return self.call.fields()

    @classmethod
    def from_stored(cls, columns: Mapping[str, Any], detail: Mapping[str, Any]) -> Self:
        call = Call.from_fields(detail) if detail else _call_of_format_1(columns["new_value"])
        return cls(**columns, call=call)

    @property
    def phrase(self) -> str:
        return f"Called {self.new_value}"


def _call_of_format_1(words: str) -> Call:
    """Return a call that format 1 stored only in words, such as "negative (pool of 6, amended)"."""
    status, *notes = re.findall(r"\w+", words)
    return Call(
        CallStatus(status),
        basis=next((basis for basis in Basis if basis in notes), None),
        discordant="discordant" in notes,
        amended="amended" in notes,
    )


class EntriesReviewed(Event):
    """A person who cannot release a call reviewed what others had entered behind it."""

    kind = "reviewed"
    phrase = "The entries that others made were reviewed"


class ReportEvent(Event):
    """An event about a call that went out. `new_value` is that call in words."""

    call: Call

    @property
    def detail(self) -> dict[str, Any]:
        return super().detail | {"call": self.call.fields()}

    @classmethod
    def from_stored(cls, columns: Mapping[str, Any], detail: Mapping[str, Any]) -> Self:
        return super().from_stored(columns, {**detail, "call": Call.from_fields(detail["call"])})


class CallReleased(ReportEvent):
    """A call went out. For a correction, `old_value` is the call that went out before."""

    kind = "released"
    release: int
    chain_head: str
    note: str | None = None
    release_reason: str | None = None

    @property
    def phrase(self) -> str:
        what = "A correction was released" if self.old_value else "Released"
        return f"{what} as {self.new_value} in release {self.release}"


class CallReportedEarlier(ReportEvent):
    """A call went out before a restore, in this `release`. Without one, it may have gone out."""

    kind = "reported_earlier"
    release: int | None = None

    @property
    def phrase(self) -> str:
        if self.release is None:
            return f"It may have been reported as {self.new_value} before"
        return f"Released as {self.new_value} in release {self.release}, before the restore"
