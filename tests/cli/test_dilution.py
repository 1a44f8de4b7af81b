"""Tests of `dilution`: its figures, the files that it reads, and the two that it writes."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pypdfium2
import pytest
from pytest import approx

import screener
from screener.files.source import Source
from screener.writers.reports.dilution import ct_histogram
from support import EXAMPLES

CUTOFF = "--ct-cutoff", 37
# A shift of 1, 2, 3 or 4 cycles loses 2, 5, 15 or 25 of these 100 positives.
CTS = [20] * 75 + [33.5] * 10 + [34.1] * 10 + [35.5] * 3 + [36.5] * 2


def table(header, rows):
    return "".join(f"{line}\n" for line in [header, *rows])


@pytest.fixture
def study(cli, write):
    """Run the command on CTS, with pairs given as (size, single Ct, pool Ct)."""

    def run(pairs=(), *flags, cts=CTS):
        words = [write("cts.csv", table("ct", cts)), *CUTOFF, *flags]
        if pairs:
            rows = [",".join(map(str, pair)) for pair in pairs]
            words += ["--pairs", write("pairs.csv", table("pool_size,single_ct,pool_ct", rows))]
        return cli("dilution", *words, "--json").json

    return run


def column(reply, key, *sizes):
    return [reply["pool_sizes"][size - 1][key] for size in sizes]


def test_the_belgian_positives_give_the_reference_values(cli, shared):
    reply = cli("dilution", shared / "reference/belgium_positive_ct.csv", *CUTOFF, "--json").json
    kept = [1583, 1536, 1494, 1471, 1418, 1389, 1376, 1318]
    assert column(reply, "agreement", 2, 3, 4, 5, 8, 10, 11, 16) == [n / 1632 for n in kept]
    assert (reply["positives"], reply["largest_pool"], reply["notes"]) == (1632, 10, [])


def test_the_lstc_pairs_give_the_reference_shifts(cli, shared):
    folder = shared / "reference"
    files = folder / "belgium_positive_ct.csv", "--pairs", folder / "lstc_pairs_of_5.csv"
    reply = cli("dilution", *files, *CUTOFF, "--json").json
    expected = {"ORF1ab": (1.6766, 1.5953), "N": (1.4929, 1.4964), "S": (2.7811, 3.2691)}
    for target, means in expected.items():
        of_five = reply["targets"][target]["pool_sizes"][4]
        pairs = of_five["pairs"]
        assert (pairs["mean_shift"], pairs["weakest_third_shift"]) == approx(means, abs=5e-5)
        assert of_five["shift"] == approx(max(means), abs=5e-5)
    assert reply["pool_sizes"][1:] == reply["targets"]["S"]["pool_sizes"][1:]


def test_without_pairs_each_doubling_costs_one_cycle(study):
    reply = study(cts=[*CTS, "Undetermined", ">40", 38.2])
    assert column(reply, "agreement", 1, 2, 4, 8, 16) == [1, 0.98, 0.95, 0.85, 0.75]
    assert column(reply, "interval", 8) == [approx([0.7672, 0.9069], abs=1e-4)]
    assert (reply["positives"], reply["largest_pool"]) == (100, 11)  # 33.5 + log2(12) > 37
    assert "2 rows without a Ct" in reply["notes"][0] and "1 Ct past" in reply["notes"][1]
    assert study((), "--min-agreement", "96%")["largest_pool"] == 2
    assert column(study((), "--pool-ct-cutoff", 39), "agreement", 4, 16) == [1, 0.95]


def test_other_sizes_are_scaled_from_the_nearest_measured_one(study):
    reply = study([(4, 20, 20.5)] * 20 + [(10, 20, 24)] * 20)
    expected = [0, 0, 0.5, 0.5 + math.log2(6 / 4), 4 + math.log2(7 / 10), 4]
    assert column(reply, "shift", 1, 2, 4, 6, 7, 10) == approx(expected)
    assert [each["size"] for each in reply["pool_sizes"] if each["measured"]] == [4, 10]
    assert reply["notes"] == []


def test_real_pools_that_missed_rule_out_their_size_and_larger_ones(study):
    reply = study([(4, 20, 21)] * 16 + [(4, 36, "Undetermined")] * 4 + [(8, 20, 22)] * 20)
    assert column(reply, "shift", 4) == [1] and column(reply, "agreement", 4) == [0.98]
    assert reply["largest_pool"] == 3 and "Only 16 of 20 real pools of 4" in reply["notes"][-1]
    assert study([(2, 30, "")])["largest_pool"] == 1


def test_a_size_is_not_supported_if_a_smaller_one_fails(study):
    reply = study([(4, 20, 24)] * 20 + [(8, 20, 21)] * 20)
    assert column(reply, "agreement", 4, 8) == [0.75, 0.98] and reply["largest_pool"] == 2


@pytest.mark.parametrize(
    "pairs, cts, warning",
    [
        ([], CTS[:29], "Few positives: only 29"),
        ([(5, 20, 22)] * 19, CTS, "Few pairs: 19 pairs for pools of 5"),
        ([(5, 22, 20)] * 20, CTS, "columns are swapped"),
        ([(4, 20, 23)] * 20 + [(8, 20, 21)] * 20, CTS, "contradict each other"),
        ([(5, 20, 22)] * 20 + [(5, 20, 29), (5, 18, "")], CTS, "Check rows 22, 23."),
    ],
)
def test_weak_evidence_gives_a_warning(study, pairs, cts, warning):
    [note] = study(pairs, cts=cts)["notes"]
    assert warning in note


@pytest.mark.parametrize("cell", ["350", "-3", "0", "3O.5", "#VALUE!", "1e400"])
def test_what_cannot_be_a_ct_is_refused_with_its_row(cli, write, cell):
    good, bad = write("good.csv", "ct\n30\n"), write("bad.csv", f"id,ct\nA,30\nB,{cell}\n")
    pairs = write("pairs.csv", f"pool_size,single_ct,pool_ct\n5,20,22\n5,20,{cell}\n")
    for files in [bad], [good, "--pairs", pairs]:
        error = cli("dilution", *files, *CUTOFF, "-o", "out.html", code=1).err
        assert f"row 3: '{cell}' cannot be a Ct" in error and not Path("out.html").exists()


@pytest.mark.parametrize(
    "words, remedy",
    [
        ("cts.csv", "Try: --ct-cutoff X"),
        ("cts.csv --ct-cutoff 370", "cannot be a Ct"),
        ("cts.csv --ct-cutoff 10", "no positive"),
        ("cts.csv cts.csv --ct-cutoff 37", "only once"),
        ("cts.csv --ct-cutoff 37 --min-agreement 85", "--min-agreement"),
        ("cts.csv --ct-cutoff 37 --pairs pairs.csv", "same name in both files"),
        ("cts.csv --ct-cutoff 37 -o a.html -o a.pdf", ".html or .yaml"),
        ("cts.csv --ct-cutoff 37 -o a.html -o lab.yaml", "would be lost: controls"),
        ("cts.csv --ct-cutoff 37 --config lab.yaml -o lab.yaml", "is an input"),
    ],
)
def test_a_refusal_names_the_remedy_and_writes_nothing(cli, write, words, remedy):
    write("cts.csv", "target,ct\nN,30\n")
    write("pairs.csv", "target,pool_size,single_ct,pool_ct\nE,5,20,22\n")
    write("lab.yaml", "controls: true\n")
    assert remedy in cli("dilution", *words.split(), code=1).text
    assert len(list(Path().iterdir())) == 3 and Path("lab.yaml").read_text() == "controls: true\n"


@pytest.mark.parametrize(
    "text", ["Ct\r\n30,5\r\n21\r\n", "Title\n\nSample;Cq\nA;30,5\nNTC;35\nB;21\nMean;28\n"]
)
def test_a_table_in_memory_may_have_decimal_commas(text):
    assert screener.read_cts(Source.of("upload.csv", text.encode())).singles == {"": [30.5, 21]}


def test_an_export_gives_only_the_targets_of_its_samples(write):
    rows = [
        "A1,S1,N1,UNKNOWN,false,30",
        "A1,S1,RNase P,UNKNOWN,false,25",
        "A2,S1,N1,UNKNOWN,false,31",
        "A3,S2,N1,UNKNOWN,false,Undetermined",
        "A4,S3,N1,UNKNOWN,true,22",
        "A5,,N1,STANDARD,false,18",
        "A6,Pos Ctrl,N1,UNKNOWN,false,24",
        "A7,,N1,UNKNOWN,false,35",
    ]
    header = "Well Position,Sample Name,Target Name,Task,Omit,CT"
    values = screener.read_cts(write("run.csv", table(header, rows)))
    assert list(values.singles) == ["N1"] and sorted(values.singles["N1"]) == [30.5, 35]
    assert "internal control: RNase P" in " ".join(values.notes)
    assert "2 rows of controls and standards" in " ".join(values.notes)
    with pytest.raises(screener.ScreenerError, match="row 2: '300' cannot be a Ct"):
        screener.read_cts(write("run.csv", table(header, [rows[0] + "0"])))


def test_a_config_says_which_wells_hold_the_controls():
    settings = screener.load_config(EXAMPLES / "pcr.yaml")
    values = screener.read_cts(EXAMPLES / "synthetic-quantstudio.txt", settings)
    assert values.singles == {"N1": [31.204]}


def test_targets_are_kept_apart_and_the_worst_decides(cli, write):
    rows = [f"N,{ct}" for ct in CTS] + ["e,34.5"] * 40
    config = write("lab.yaml", "assay: {targets: [N, E], ct_cutoff: {N: 37, E: 36}}")
    cts = write("cts.csv", table("target,ct", rows))
    reply = cli("dilution", cts, "--config", config, "--json").json
    largest = {name: target["largest_pool"] for name, target in reply["targets"].items()}
    assert largest == {"N": 11, "E": 2} and (reply["largest_pool"], reply["positives"]) == (2, 40)
    assert column(reply, "agreement", 2, 3) == [0.98, 0]


def test_plan_and_compare_take_the_config_as_it_is(cli, study):
    outputs = "-o", "pooling.yaml", "-o", "report.html", "--sensitivity", 0.9
    assert study((), *outputs, "--dry-run")["dry_run"] and not list(Path().glob("[pr]*"))
    study((), *outputs)
    study((), *outputs)  # Its own files may be replaced.
    settings = screener.load_config("pooling.yaml")
    assert settings.max_pool_size == 11
    assert [settings.sensitivity[size] for size in (1, 2, 8)] == approx([0.9, 0.882, 0.765])
    config = "--config", "pooling.yaml"
    planned = cli("plan", EXAMPLES / "synthetic-day.csv", *config, "-o", "plan.yaml", "--json").json
    assert planned["largest_pool"] <= 11 and planned["sensitivity"] < 0.9
    assert "Dilution" not in cli("compare", "--samples", 20, "--prevalence", 0.02, *config).text


def test_the_histogram_marks_the_positives_that_the_largest_pool_loses():
    settings = screener.Settings(assay=screener.Assay(ct_cutoff=37))
    chart = ct_histogram(screener.dilution(screener.CtValues({"": CTS}), settings))
    titles = " ".join(title.text for title in ElementTree.fromstring(chart).iter("title"))
    assert re.findall(r"Ct (\d+) to \d+: (\d+) lost", titles) == [
        ("34", "10"),
        ("35", "3"),
        ("36", "2"),
    ]


def test_the_report_is_one_page_and_the_terminal_has_80_columns(cli, write, browser):
    targets = "<b>ORF1ab</b>", "N", "S", "E"
    cts = [f"{target},{ct}" for target in targets for ct in [*CTS[::4], 39, "Undetermined"]]
    pairs = [f"{target},{pair}" for target in targets for pair in ("5,20,22", "24,20,21")]
    files = (
        write("cts.csv", table("target,ct", cts)),
        "--pairs",
        write("pairs.csv", table("target,pool_size,single_ct,pool_ct", pairs)),
    )
    output = cli("dilution", *files, *CUTOFF, "-o", "report.html")
    assert max(map(len, (output.out + output.err).splitlines())) <= 80
    assert "<script" not in Path("report.html").read_text(encoding="utf-8")
    page = browser.new_page()
    page.goto(Path("report.html").resolve().as_uri())
    for paper in "A4", "Letter":
        [sheet] = pypdfium2.PdfDocument(page.pdf(format=paper))
        text = " ".join(sheet.get_textpage().get_text_bounded().split())
        for words in "<b>ORF1ab</b>", "Few positives", "not a clinical or regulatory validation":
            assert words in text


@pytest.mark.parametrize("heading, positives, largest", [("sample_id", 28, 1), ("test", 68, 16)])
def test_replicates_in_a_plain_table_count_once(cli, write, heading, positives, largest):
    cts = [(f"S{n}", 25) for n in range(20)] * 3 + [(f"W{n}", 36.5) for n in range(8)]
    rows = [f"{name if heading == 'sample_id' else 'PCR'},{ct}" for name, ct in cts]
    path = write("cts.csv", table(f"{heading},ct", rows))
    reply = cli("dilution", path, *CUTOFF, "--json").json
    assert (reply["positives"], reply["largest_pool"]) == (positives, largest)


def test_an_invalid_row_of_a_plain_table_is_left_out(cli, write):
    path = write("cts.csv", table("ct,result", ["20,pos", "21,invalid", "22,"]))
    assert cli("dilution", path, *CUTOFF, "--json").json["positives"] == 2


def test_real_pools_that_do_worse_than_the_calculation_get_a_note(study):
    reply = study([(8, 20, 23)] * 17 + [(8, 20, "")] * 3, cts=[20] * 40)
    assert any("than calculated: 17 of 20 for pools of 8" in note for note in reply["notes"])


@pytest.mark.parametrize(
    "header, rows, positives",
    [
        ("Sample Name,Detector,Ct", ["S1,N1,30", "S1,RNaseP,24", "S2,N1,31", "S2,RNaseP,24"], 2),
        ("sample_id,target,ct", ["S1,N1,30", "S1,N2,31", "S1,N3,32"] * 3, 1),
        ("ID,Sample,Ct", ["1,Swab,30", "2,Swab,31", "3,Saliva,32"], 3),
        ("Sample,Ct", ["Swab,30"] * 10 + ["Saliva,31", "BAL,32"], 12),
        ("sample_id,day,ct", ["S1,2025-01-01,30", "S1,2025-02-01,31"], 2),
        ("sample_id,place,run,ct", ["S1,A1,1,30", "S1,A2,2,31"], 1),
    ],
)
def test_only_rows_that_differ_in_nothing_but_numbers_and_wells_are_replicates(
    cli, write, header, rows, positives
):
    reply = cli("dilution", write("cts.csv", table(header, rows)), *CUTOFF, "--json").json
    assert reply["positives"] == positives
