"""The results files of the shared table of faults give their right results."""

import pytest

from screener import inspect_file, load_config, load_plan

REST = {"plate": "PL1", "rest": "neg"}
VALUES = "assay: {positive_at: 1.1}\nresult_columns: {test: Sample, value: OD450}\n"


@pytest.fixture
def faults(shared):
    return shared / "faults" / "results"


@pytest.fixture
def record(shared, faults, lab, cli):
    """Return a function that gives the command's words for a dry run of one of the files."""
    lab.start(load_plan(shared / "cases" / "plan.yaml"))
    lab.next_stage()

    def run(name, config="../../cases/rule.yaml", code=0, **options):
        flags = [word for key, value in options.items() for word in (f"--{key}", value)]
        words = ["--file", faults / name, "--config", faults / config, *flags]
        return cli("record", *words, "--dry-run", code=code).text

    return run


def letters(said):
    """Return the first letter of the results of the plate's four wells, or "-" for none."""
    return "".join(said.partition(f" PL1 {row}1 ")[2][:1] or "-" for row in "ABCD")


@pytest.mark.parametrize(
    "name, config, options, expected",
    [
        ("merged-ct.xlsx", None, {}, "ppnn"),
        ("merged-result.xlsx", None, REST, "ppnn"),
        ("preliminary.csv", None, {}, "in--"),
        ("genexpert-french.csv", "mtb.yaml", {}, "npi-"),
        ("ariamx.csv", "../../cases/rule-ic.yaml", {}, "np--"),
        ("qtower.csv", None, {}, "np--"),
        ("lightcycler-last-row-negative.txt", None, {}, "npnn"),
        ("zero-errors.csv", "zero-errors.yaml", {}, "npp-"),
        ("amp-without-ct.txt", None, {}, "niip"),
    ],
)
def test_files_that_are_read(record, name, config, options, expected):
    assert letters(record(name, *filter(None, [config]), **options)) == expected


@pytest.mark.parametrize(
    "name, config, options, message",
    [
        ("name-on-first-row.csv", "name-on-first-row.yaml", {}, "row 5 is not negative"),
        ("name-on-first-row.csv", "name-on-first-row-targets.yaml", {}, "name_holds_below"),
        ("hidden-sheet.xlsx", None, REST, "cell B2 (sheet Late)"),
        ("elisa-od.csv", "elisa-od.yaml", {}, "'positive_at'"),
        ("elisa-grid.csv", None, {"plate": "PL1"}, "'positive_at'"),
        ("zero-ct.csv", "zero-ct.yaml", {}, "'no_amplification'"),
    ],
)
def test_files_that_are_refused(record, name, config, options, message):
    assert message in record(name, *filter(None, [config]), code=1, **options)


@pytest.mark.parametrize("config", ["name-on-first-row.yaml", "name-on-first-row-targets.yaml"])
def test_a_name_may_hold_for_the_rows_below(record, faults, write, tmp_path, config):
    write("lab.yaml", (faults / config).read_text() + "  name_holds_below: true\n")
    assert letters(record("name-on-first-row.csv", tmp_path / "lab.yaml")) == "nppn"


@pytest.mark.parametrize("name", ["elisa-od.csv", "elisa-grid.csv"])
def test_optical_densities(record, write, tmp_path, name):
    write("lab.yaml", VALUES)
    said = record(name, tmp_path / "lab.yaml", plate="PL1")
    assert letters(said) == "npnp" and "Ct" not in said


def test_a_controls_ct_is_not_shown(record):
    said = record("genexpert-control-ct.csv", "mtb.yaml")
    assert letters(said) == "p---" and "25" not in said


@pytest.mark.parametrize(
    "name, config, expected",
    [
        ("amp-without-ct.txt", "../../cases/rule.yaml", "nnpp"),
        ("zero-ct.csv", "zero-ct.yaml", "npnn"),
    ],
)
def test_the_lines_of_inspect_lift_the_invalid_results(
    record, faults, write, tmp_path, name, config, expected
):
    lines = inspect_file(faults / name, load_config(faults / config)).config_lines
    write("lab.yaml", (faults / config).read_text() + "\n".join(lines))
    assert letters(record(name, tmp_path / "lab.yaml")) == expected
