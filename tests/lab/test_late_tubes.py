"""Late tubes go into the free wells of a plate that has not been run. Urgent ones are marked."""

from pathlib import Path

import pytest

from screener import Sample, ScreenerError, Settings, make_plan
from screener.assay_settings import Assay
from support import calls, export, samples_with, start


def start_late(lab, count=2, **settings):
    samples = [Sample(f"L{number}", 0.6) for number in range(count)]
    return start(lab, samples, "late", **settings)


@pytest.mark.parametrize("late_is_older", [False, True])
def test_late_tubes_share_the_plate_and_its_controls(lab, late_is_older):
    late = start_late(lab, controls=True) if late_is_older else None
    first = start(lab, samples_with([0.01] * 4), "first", controls=True)
    first.next_stage()
    lab.record(plate="PL1", instrument="cycler")
    late = late or start_late(lab, controls=True)
    stage = lab.next_stage(onto="pl1")
    assert [(test.plate, test.well) for test in stage.tests] == [("PL1", "B1"), ("PL1", "C1")]
    assert lab.verify().faults == []
    controls = {control.id: "neg" for control in lab.stage("PL1").controls}
    lab.record(controls | {test.id: "neg" for test in lab.stage("PL1").tests})
    assert set(calls(late).values()) == {"pending"}  # The positive control has failed.
    assert lab.verify().faults == []


def test_an_empty_well_and_a_result_for_the_rest_do_not_clear_a_late_tube(lab):
    assay = Assay(targets=("N1",), ct_cutoff=38)
    start(lab, samples_with([0.01] * 4), "first", assay=assay).next_stage()
    late = start_late(lab, assay=assay)
    named, unnamed = lab.next_stage(onto="PL1").tests
    export("run.csv", [("", "A1", ""), (named.id, named.well, ""), ("", unnamed.well, "")])
    lab.record(files=["run.csv"], plate="PL1")
    with pytest.raises(ScreenerError, match="no result to store"):
        lab.record(plate="PL1", rest="neg")
    assert calls(late) == {"L0": "negative", "L1": "pending"}


@pytest.mark.parametrize(
    "problem, error",
    [
        ("run", "has been run"),
        ("full", "95 free wells"),
        ("other", "differ in"),
        ("none", "No test"),
    ],
)
def test_a_plate_that_cannot_take_them_is_refused(lab, problem, error):
    start(lab, samples_with([0.01] * 4), "first").next_stage()
    if problem == "run":
        lab.record(plate="PL1", rest="neg")
    if problem != "none":
        start_late(lab, 96 if problem == "full" else 2, controls=problem == "other")
    with pytest.raises(ScreenerError, match=error):
        lab.next_stage(onto="PL1")


def test_an_urgent_sample_is_marked_wherever_people_look(lab, cli):
    start(lab, samples_with([0.01] * 4), "first").next_stage()
    lab.start(make_plan([Sample("U", 0.01), Sample("V", 0.01)], Settings(), urgent=["U"]), "late")
    assert "would issue 2 tests" in cli("next-stage", "--onto", "PL1", "--dry-run").text
    reply = cli("next-stage", "--onto", "PL1", "-o", "sheet.html", "--labels", "labels.html")
    assert "URGENT" in reply.text and "must not have been run" in reply.text
    assert all(
        Path(name).read_text().count("URGENT") == 1 for name in ("sheet.html", "labels.html")
    )
    assert "URGENT: U." in cli("status", "--batch", "late").text
    lab.record({test.id: "neg" for test in lab.stage().tests})
    assert "URGENT: U." in cli("release", "-o", "out.csv").text
    assert "urgent" in Path("out.csv").read_text().splitlines()[0].split(",")
