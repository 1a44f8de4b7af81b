"""Every kind of event can be stored, read back and described, and is documented."""

import json

import pytest

from screener.domain import events
from screener.domain.call import PENDING, Basis, Call, CallStatus
from screener.domain.test import Measurement
from screener.panel import Result
from support import ROOT

CALL = Call(CallStatus.POSITIVE, Basis.INFERRED, discordant=True, analytes={"CT": PENDING})
COLUMNS = {"test_id": "T1", "sample_id": "S1", "new_value": "positive", "reason": "a reason"}
COMMON_FIELDS = set(events.Event._defaults)
# A value for each field that a subclass of Event adds. A new field needs one here.
EXAMPLES = {
    "added_late": True,
    "batch": "monday",
    "call": CALL,
    "chain_head": "ab" * 32,
    "control": Result.NEGATIVE,
    "instrument": "Cycler 2",
    "last": {"test": 9, "plate": 2, "release": 1},
    "lot": "24K17",
    "lowest_ct": {"CT": 24.5},
    "measurement": Measurement({"N1": [24.5, None]}, {"OD": [1.2]}, "MTB DETECTED LOW"),
    "not_scanned": ["S2"],
    "note": "A note.",
    "out": ["S3"],
    "panel": {"CT": Result.POSITIVE, "NG": Result.INVALID},
    "plate": "PL1",
    "pool": "1-3",
    "pooled": False,
    "read_in_well": "C7",
    "release": 3,
    "release_reason": "reviewed",
    "releases_unknown": True,
    "replaced_settings": {"assay": {"ct_cutoff": 38}},
    "samples": ["S1", "S2"],
    "settings": {"controls": True},
    "source_test": "T2",
    "stage": 2,
    "still_rejected": True,
    "strays": ["S5"],
    "tried": "T3",
    "unsure": ["S4"],
    "void": True,
    "was": "out",
    "well": "A1",
}

every_class = pytest.mark.parametrize(
    "event_class", events.EVENT_CLASSES.values(), ids=events.EVENT_CLASSES
)


def example(event_class, only_required=False):
    own = event_class._required if only_required else event_class._defaults.keys() - COMMON_FIELDS
    return event_class(**COLUMNS, **{name: EXAMPLES[name] for name in own})


def read_back(event):
    columns = {name: getattr(event, name) for name in COLUMNS}
    return events.EVENT_CLASSES[event.kind].from_stored(
        columns, json.loads(json.dumps(event.detail))
    )


def comparable(event):
    """Return the event's fields. JSON has no tuples, so an empty one counts as a list."""
    return {name: [] if value == () else value for name, value in vars(event).items()}


def subclasses(parent):
    for child in parent.__subclasses__():
        yield child
        yield from subclasses(child)


@every_class
@pytest.mark.parametrize("only_required", [False, True])
def test_an_event_is_read_back_as_it_was_stored(event_class, only_required):
    event = example(event_class, only_required)
    assert comparable(read_back(event)) == comparable(event)


@every_class
def test_an_event_has_a_phrase_and_its_description_names_the_subject(event_class):
    event = example(event_class)
    assert event.phrase and event.phrase in event.describe()
    assert "S9" in event.describe("S9")


def test_the_manual_lists_every_kind_of_event():
    manual = (ROOT / "docs" / "reference" / "audit.md").read_text(encoding="utf-8")
    section = manual.split("\n## Events\n")[1].split("\n## ")[0]
    rows = "\n".join(line for line in section.splitlines() if line.startswith("| A"))
    assert [kind for kind in events.EVENT_CLASSES if f"`{kind}`" not in rows] == []


def test_every_class_without_subclasses_has_a_kind_of_its_own():
    leaves = {each for each in subclasses(events.Event) if not each.__subclasses__()}
    assert leaves == set(events.EVENT_CLASSES.values())


@pytest.mark.parametrize(
    "panel, void, counts_as",
    [
        ({"": Result.NEGATIVE}, False, "negative"),
        ({"": Result.NEGATIVE}, True, "invalid"),
        (None, False, None),
        (None, True, "invalid"),
    ],
)
def test_a_result_keeps_what_the_well_showed_even_on_a_failed_plate(panel, void, counts_as):
    event = events.ResultCorrected(panel=panel, void=void, new_value=counts_as)
    assert read_back(event) == event


def test_a_call_that_format_1_stored_only_in_words_is_understood():
    event = events.CallChanged.from_stored({"new_value": "negative (pool of 6, amended)"}, {})
    assert event.call == Call(CallStatus.NEGATIVE, Basis.POOL, amended=True)


@pytest.mark.parametrize("given", [{}, {"plate": "PL1", "plates": "PL2"}])
def test_a_missing_or_unknown_field_is_refused(given):
    with pytest.raises(TypeError, match="has the fields"):
        events.PlateVoided(**given)
