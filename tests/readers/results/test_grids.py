"""Test the plate-shaped grids of plate readers. All files are synthetic."""

from pathlib import Path

import pytest
import yaml

from results_files import judge_file, letters, workbook
from screener import ScreenerError

ELISA = {"assay": {"positive_at": 1.1}}
GRID = ",1,2\nA,0.1,2.5\nB,OVRFLW,0.2\n"
WHOLE_PLATE = ",Temperature," + ",".join(map(str, range(1, 13))) + "\n"


def naming(value):
    return ELISA | {"result_columns": {"well": "Well", "value": value}}


def read(content, config=ELISA):
    return letters(content, config, by_well=True)


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.lower().replace("ovrflw", "3"),
        GRID.replace(",", ";").replace(".", ","),
        GRID.replace(",", "\t").replace("\n", "\r\n\r\n").encode("utf-16"),
        f"Run 7\nDate,today\n{GRID}Printed,today\n",
        "450,,01,02,\n,A,0.1,2.5,\n,B,3,0.2,\n",
        ",1.0,2.0\nA,0.1,2.5\nB,3,0.2\n",
        "<>,1,2\nA,0.1,2.5,450\nB,3,0.2,450\n",
        f"Layout\n,1,2\nA,SPL1,SPL2\nB,SPL3,BLK\nResults\n{GRID}",
    ],
)
def test_a_grid_gives_the_same_results_however_it_is_saved(text):
    verdicts, _ = judge_file(text, ELISA, by_well=True)
    results = {well: verdict.result[0] for well, verdict in verdicts.items()}
    assert results == {"A1": "n", "A2": "p", "B1": "p", "B2": "n"}


def test_a_grid_without_letters_must_be_a_whole_plate():
    rows = [",," + ",".join(["0.1"] * 11 + ["2"]) + "\n"] * 8
    assert read(WHOLE_PLATE + "".join(rows) + "End\n") == ("n" * 11 + "p") * 8
    with pytest.raises(ScreenerError, match="no header row"):
        read(WHOLE_PLATE + "".join(rows[1:]))


@pytest.mark.parametrize(
    "text",
    [
        "620\n,1,2\nA,0.1,0.1\n450\n,1,2\nA,0.1,2.5\n",
        ",1,2\nA,0.1,0.1,620\n,0.1,2.5,450\n",
    ],
)
def test_the_config_must_choose_among_several_grids(text):
    with pytest.raises(ScreenerError, match=r"several grids.*'620'.*'450'"):
        read(text)
    assert read(text, naming("450")) == "np"


def test_a_lone_grid_of_another_wavelength_is_refused():
    with pytest.raises(ScreenerError, match="asks for 'OD450'"):
        read(f"Raw data (620)\n{GRID}", naming("OD450"))


@pytest.mark.parametrize("rows", ["A,0,1,2,5\nB,3,0,2", "A,0.1,2.5\n,3,0.2", "A,0,1\nA,3,0"])
def test_a_row_that_does_not_fit_is_refused(rows):
    with pytest.raises(ScreenerError, match="does not fit the grid"):
        read(f",1,2\n{rows}\n")


def test_a_map_of_test_ids_names_the_wells():
    path = workbook({"Map": ",1,2\nA,T1HD,T2RT\nB,T3DP,T4PG", "Values": GRID})
    assert letters(path, ELISA) == "nppn"


def test_a_value_goes_from_a_grid_to_the_release(cli, write):
    write("day.csv", "sample_id,risk\nS1,0.5\nS2,0.5\n")
    cli("start", "day.csv", "--config", "elisa")
    cli("next-stage")
    cli("record", "--plate", "PL1", "--file", write("run.csv", ",1,2\nA,0.07,\nB,2.73,\n"))
    cli("release", "-o", "release.csv")
    cli("export", "release", "-o", "release.hl7", "--config", write("lis.yaml", "lis: {code: AB}"))
    cli("export", "results", "-o", "results.csv")
    cli("export", "report", "-o", "report.html")
    names = "results.csv", "release.csv", "report.html", *Path("release.hl7").glob("*S2*")
    texts = {name: Path(name).read_text(encoding="utf-8") for name in names}
    texts["explain"] = cli("explain", "S2").text
    assert [name for name, text in texts.items() if "2.73" not in text or " Ct " in text] == []


@pytest.mark.parametrize(
    "value, text",
    [
        ("S/CO", f"Raw data\nOD{GRID}"),
        ("S/CO", f"Absorbance\nStart time,today\n{GRID}"),
        ("S/CO", f"Raw Data (450)\n{GRID}"),
        ("OD/CO", f"OD 450{GRID}"),
        ("OD ratio", f"Absorbance\n{GRID}"),
        ("S/CO", f"HCV Index\nOD 450{GRID}"),
        ("S/CO", f"Protocol,HCV S/CO\nAbsorbance 450 nm\nStart time,today\n{GRID}"),
        ("OD/Cut-off", f"OD 450{GRID}"),
        ("S/C.O.", f"OD 450{GRID}"),
        ("S/CO", f"Protocol,HCV S/CO\nA450{GRID}"),
        ("S/CO", f"Protocol,HCV S/CO\n450 nm\n{GRID}"),
        ("S/CO", f"Absorbance 450 nm\nPlate index,1\n{GRID}"),
        ("S/CO", f"Absorbance 450 nm\nInterpretation,Signal/CO\nDate,today\n{GRID}"),
        ("S/CO", f"A450\n{GRID}"),
        ("S/CO", f"Ratio 450/620\n{GRID}"),
        ("S/CO", "<>,1,2\nA,0.1,2.5,450\nB,3,0.2,450\n"),
        ("450", f"Wavelength 620 nm\n<>{GRID}"),
        ("450", f"Wavelength 620 nm\nStart time,today\n{GRID}"),
    ],
)
def test_the_only_grid_is_refused_if_it_says_that_it_is_of_something_else(value, text):
    with pytest.raises(ScreenerError, match="the config asks for"):
        read(text, naming(value))


def test_a_positive_word_in_another_grid_stops_a_negative():
    text = f"{GRID}Interpretation\n,1,2\nA,POS,POS\nB,POS,NEG\n"
    verdicts, _ = judge_file(text, ELISA, by_well=True)
    assert (verdicts["A1"].result, verdicts["B2"].result) == ("invalid", "negative")


def test_a_grid_without_its_corner_is_refused():
    with pytest.raises(ScreenerError, match="would move one well"):
        read("1,2,3\nA,8.4,0.1,0.1\nB,0.1,0.1,0.1\n")


def test_a_typed_negative_does_not_count_beside_a_high_value_in_the_assays_own_column():
    verdicts, _ = judge_file("test_id,result,S/CO\nT1BC,neg,8.4\nT2BC,neg,0.1\n", naming("S/CO"))
    assert [verdict.result for verdict in verdicts.values()] == ["invalid", "negative"]


def test_the_assays_unit_says_which_quantity_a_grid_must_have():
    config = {"assay": {"positive_at": 1.1, "unit": "S/CO"}}
    assert read(f"Absorbance 450 nm\nSignal/Cutoff{GRID}", config) == read(GRID)
    with pytest.raises(ScreenerError, match="the config asks for 'S/CO'"):
        read(f"OD{GRID}", config)


def test_raw_readings_are_refused_where_the_config_asks_for_a_concentration():
    config = {"assay": {"positive_at": 1.1, "unit": "IU/mL"}}
    assert read(f"Absorbance 450 nm\nIU/mL{GRID}", config) == read(GRID)
    with pytest.raises(ScreenerError, match="the config asks for 'IU/mL'"):
        read(f"450{GRID}", config)


@pytest.mark.parametrize(
    "value, labels, is_doubted",
    [
        ("S/CO", "", True),
        ("S/CO", "Messwerte", True),
        ("S/CO", "Protocol,HCV S/CO\nDate,today\n", True),
        ("S/CO", "HCV Index\n", True),
        ("S/CO", "S/CO", False),
        ("S/CO", "Absorbance 450 nm\nRatio", False),
        ("Messwerte", "Messwerte", False),
        ("OD450", "450", False),
        ("OD450", "Absorbance 450 nm\n", False),
        ("OD450", "Absorbance", True),
        ("OD450", "", True),
        ("OD450", "Raw Data (450)\n", False),
        ("OD450", "Transmission (%) 450 nm\n", True),
        ("OD450", "Standard deviation based on Raw Data (450)\n", True),
        ("OD450", "Raw Data (450) mOD\n", True),
        ("OD", "Reference data (620 nm)\n", True),
        ("OD", "Absorbance 620\n", True),
    ],
)
def test_a_grid_that_does_not_name_its_measurement_is_doubted_until_release(
    cli, write, value, labels, is_doubted
):
    config = write("lab.yaml", yaml.safe_dump(naming(value)))
    cli("start", write("day.csv", "sample_id,risk\nS1,0.5\nS2,0.5\n"), "--config", config)
    cli("next-stage")
    grid = write("run.csv", f"{labels},1,2\nA,0.07,\nB,0.4,\n")
    said = cli("record", "--plate", "PL1", "--file", grid).text
    assert ("does not say" in " ".join(said.split())) is is_doubted
    checks = cli("release", "--json").json["checks"]
    expected = [("unnamed_grid", ["S1", "S2"])] if is_doubted else []
    assert [(check["kind"], sorted(check["samples"])) for check in checks] == expected


def test_the_unit_as_a_label_does_not_excuse_another_wavelength():
    config = {"assay": {"positive_at": 0.3, "unit": "OD"}} | {
        "result_columns": {"well": "Well", "value": "450"}
    }
    with pytest.raises(ScreenerError, match="the config asks for '450'"):
        read(f"Wavelength 620 nm\nOD{GRID}", config)


def kinds_of_checks(cli, write, plate, name, text, *flags):
    """Start a batch of two with the config for ELISA, record the file, and return its checks."""
    manifest = write("day.csv", f"sample_id,risk\n{plate}-1,0.5\n{plate}-2,0.5\n")
    cli("start", manifest, "--config", "elisa")
    cli("next-stage")
    cli("record", "--plate", plate, "--file", write(name, text), *flags)
    return [check["kind"] for check in cli("release", "--json").json["checks"]]


@pytest.mark.parametrize(
    "value, grid",
    [
        ("Plate 1", "Absorbance 450 nm\nDate,today\nPlate 1\n,1,2\nA,0.05,\nB,0.62,\n"),
        ("450", ",1,2\nA,0.04,,450\nB,0.62,,450\n"),
        ("Raw data", "Raw data\n<>,1,2\nA,0,\nB,0.4,\n"),
    ],
)
def test_naming_a_grid_of_raw_readings_does_not_make_it_one_of_ratios(cli, write, value, grid):
    config = "--config", write("lab.yaml", f"result_columns: {{test: Sample, value: '{value}'}}")
    assert kinds_of_checks(cli, write, "PL1", "run.csv", grid, *config) == ["unnamed_grid"]


@pytest.mark.parametrize(
    "name, header, first, kinds",
    [
        ("today.csv", "", "0.08", []),
        ("PL2.csv", "Plate ID,PL2 after PL1\n", "0.08", []),
        ("PL77.csv", "", "0.08", []),
        ("today.csv", "Saved again\n", "0.07", ["same_file"]),
        ("run_pl1.csv", "", "0.08", ["other_plate"]),
        ("PL2.csv", "Plate ID,PL1\n", "0.08", ["other_plate"]),
    ],
)
def test_another_plates_grid_is_known_by_its_values_its_name_or_its_header(
    cli, write, name, header, first, kinds
):
    grid = "S/CO,1,2\nA,{},\nB,0.12,\n"
    assert kinds_of_checks(cli, write, "PL1", "yesterday.csv", grid.format("0.07")) == []
    assert kinds_of_checks(cli, write, "PL2", name, header + grid.format(first)) == kinds
