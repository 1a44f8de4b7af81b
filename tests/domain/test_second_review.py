"""Whose entries still need a second reviewer."""

import pytest

from screener.domain import events
from screener.domain.second_review import is_entry, unreviewed_authors


def history(*steps):
    """Return the events for steps such as "ann enters" and "bo reviews"."""
    found = []
    for number, step in enumerate(steps):
        name, action = step.split()
        fields = {"id": number, "operator": name}
        entry = events.ResultRecorded(panel=None, **fields)
        found.append(entry if action == "enters" else events.EntriesReviewed(**fields))
    return found


@pytest.mark.parametrize(
    "steps, authors",
    [
        (["Ann enters", "bo enters"], {"ann", "bo"}),
        (["ann enters", "bo enters", "ANN reviews"], {"ann"}),
        (["ann enters", "ann reviews"], {"ann"}),
        (["ann enters", "bo enters", "ann reviews", "bo enters"], {"ann", "bo"}),
    ],
)
def test_an_entry_is_reviewed_by_a_later_review_of_someone_else(steps, authors):
    assert unreviewed_authors(reversed(history(*steps))) == authors


@pytest.mark.parametrize(
    "event, counts",
    [
        (events.ResultCorrected(panel=None), True),
        (events.TestRestored(), True),
        (events.SampleReinstated(), True),
        (events.SampleWithdrawn(pooled=True), True),
        (events.MembersChanged(old_value='["S1"]', new_value='["S1", "S2"]'), True),
        (events.MembersChanged(old_value='["S1", "S2"]', new_value='["S1"]'), False),
        (events.SampleWithdrawn(), False),
        (events.TestVoided(), False),
        (events.TubeScanned(), False),
    ],
)
def test_whatever_makes_a_result_or_a_tube_count_is_an_entry(event, counts):
    assert is_entry(event) is counts
