"""Ways to make and run batches, shared by the tests."""

import sys
from itertools import product
from pathlib import Path

from screener import Sample, Settings, make_plan
from screener.domain.block import build_blocks
from screener.domain.test import Test
from screener.panel import Result
from screener.readers.results.results_file import parse_results

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
SCREENER = [sys.executable, "-m", "screener"]

DESIGNS = [
    {},
    {"max_pool_size": 3},
    {"max_stages": 1},
    {"max_stages": 2},
    {"max_stages": 3},
    {"max_stages": 4},
    {"max_stages": 5, "confirm_positives": True},
    {"confirm_positives": True},
    {"method": "orc"},
    {"method": "orc", "max_stages": 3},
    {"method": "dorfman"},
    {"method": "dorfman-prime"},
    {"method": "dorfman-prime", "confirm_positives": True},
    {"method": "sterrett"},
    {"method": "sterrett", "confirm_positives": True},
    {"method": "hdp-truncated", "max_stages": 3},
    {"method": "hdp-truncated", "max_stages": 4, "confirm_positives": True},
    {"method": "hdp-error-aware", "sensitivity": 0.9, "specificity": 0.95},
]


def samples_with(risks):
    return [Sample(f"S{number}", risk) for number, risk in enumerate(risks, 1)]


def start(lab, samples, name=None, **settings):
    return lab.start(make_plan(samples, Settings(**settings)), name)


def open_tests(batch):
    """The ID of each test of the stage, by its samples: 'S1 S2'."""
    return {" ".join(s.id for s in test.samples): test.id for test in batch.next_stage().tests}


def awaited(batch):
    return [test.id for test in batch.stage().tests]


def answer(lab, batch, **results):
    """Record one stage: `S1_S2="pos"` is that pool's result."""
    tests = open_tests(batch)
    return lab.record({tests[pool.replace("_", " ")]: word for pool, word in results.items()})[0]


def finish(lab, batch, positives=()):
    while not (stage := batch.next_stage()).done:
        truthful = {
            t.id: "+" if any(s.id in positives for s in t.samples) else "-" for t in stage.tests
        }
        lab.record(truthful | {control.id: control.control for control in stage.controls})


def calls(batch, field="status"):
    return {row["sample_id"]: row[field] for row in batch.results()}


def with_status(batch, status):
    return {name for name, found in calls(batch).items() if found == status}


def patterns(plan):
    """Every set of positive samples, by number, with its chance."""
    for statuses in product((False, True), repeat=len(plan.samples)):
        chance = 1.0
        for sample, positive in zip(plan.samples, statuses, strict=True):
            chance *= sample.risk if positive else 1 - sample.risk
        yield {number for number, positive in enumerate(statuses, 1) if positive}, chance


def run_in_memory(plan, is_positive):
    """The runner's logic without its store. Gives the tests, the stages and the calls."""
    tests, stages, found = 0, 0, {}
    for block in build_blocks(plan, plan.settings):
        stage = 0
        while due := block.due_pools():
            stage += 1
            for pool, members in due:
                tests += 1
                block.add_test(test := Test(f"T{tests}", stage, pool, members))
                test.observe({"": Result.POSITIVE if is_positive(members) else Result.NEGATIVE})
            block.settle()
        stages, found = max(stages, stage), found | block.calls
    return tests, stages, found


def export(name, wells, targets=("N1",)):
    """A cycler's table. `wells` has a name, a well and a Ct (or one for each target) a row."""
    lines = ["Well Position,Sample Name,Target Name,CT"]
    for sample, well, cts in wells:
        each = cts if isinstance(cts, dict) else dict.fromkeys(targets, cts)
        lines += [f"{well},{sample},{t},{each.get(t) or 'Undetermined'}" for t in targets]
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def events(batch, kind):
    return [event for event in batch.audit() if event["kind"] == kind]


def story(batch, sample):
    return " ".join(batch.explain(sample).steps)


def read_results(path, settings=None):
    """A file as `record` reads it, with no batch to look its names up in."""
    (file,) = parse_results(path, settings or Settings(), lambda name: None, by_well=False)
    return file


def hl7_without_corrections(data):
    """The fields of HL7 messages, without those that version 0.2.0 got wrong."""
    segments = [line.split("|") for line in data.decode().split("\r")]
    for fields in segments:
        if fields[0] == "OBR":
            fields[4] = fields[4].split("^")[::2]  # The test had no name.
        elif fields[0] == "OBX":
            fields[2], fields[3] = fields[2].replace("CWE", "CE"), fields[3].split("^")[::2]
            fields[8] = ""  # No result was flagged as normal or abnormal.
    return segments
