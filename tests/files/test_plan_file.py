from pathlib import Path

import pytest
import yaml

from screener import (
    Sample,
    ScreenerError,
    Settings,
    draw_plan,
    load_config,
    load_plan,
    make_plan,
    save_plan,
)
from screener.files import yamlfile
from screener.files.config import packaged_configs
from support import DESIGNS, samples_with

BY_HAND = """\
screener_plan: 1
samples:
  1: {id: 007, risk: 0.01}
  2: {id: no, risk: 2%}
  3: {id: 1e5, risk: 0.03}
first_stage: [1-3]
splits:
  1-3: {test: [1], hold: 2-3}
  2-3: {test: [2, 3]}
"""


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_plan_comes_back_whole_and_gives_the_same_bytes(design):
    plan = make_plan(samples_with([1e-7, *(n / 400 for n in range(25))]), Settings(**design))
    save_plan(plan, "one.yaml")
    loaded = load_plan("one.yaml")
    save_plan(loaded, "two.yaml")
    assert (loaded, loaded.digest) == (plan, plan.digest)
    assert Path("one.yaml").read_bytes() == Path("two.yaml").read_bytes()


def test_ids_stay_text_for_any_yaml_reader():
    ids = [
        "007",
        "no",
        "1e5",
        "null",
        "~",
        "a: b",
        '"q"',
        "back\\slash",
        "#1",
        "Müller",
        "🧪",
        "*a",
    ]
    save_plan(make_plan([Sample(name, 0.1) for name in ids]), "plan.yaml")
    assert [sample.id for sample in load_plan("plan.yaml").samples] == ids
    other = yaml.safe_load(Path("plan.yaml").read_text(encoding="utf-8"))
    assert [sample["id"] for sample in other["samples"].values()] == ids


@pytest.mark.parametrize("parser", [yamlfile._Parser, yaml.BaseLoader])
def test_a_plan_can_be_written_by_hand(write, parser, monkeypatch):
    monkeypatch.setattr(yamlfile, "_Parser", parser)
    assert list(draw_plan(load_plan(write("plan.yaml", BY_HAND)))) == [
        "test 1-3 (3 samples)",
        "├ test 1: 007, risk 0.01",
        "└ hold 2-3",
        "  ├ test 2: no, risk 0.02",
        "  └ test 3: 1e5, risk 0.03",
    ]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("[1-3]", "[1-3, 3]", "line 6: first_stage: sample 3 is in two pools"),
        ("[1-3]", "[2-3]", "line 6: .*sample 1 is in no pool"),
        ("[1-3]", "[1-4]", "line 6: .*not within samples 1 to 3"),
        ("[2, 3]", "[1, 3]", "line 9: splits > 2-3: sample 1 does not belong"),
        ("[2, 3]", "[2-3]", "line 9: .*cycle"),
        ("hold: 2-3", "hold: 2-3, otherwise: [2]", "line 8: .*otherwise: sample 3 is in no pool"),
        ("hold:", "hodl:", "line 8: .*unknown key. Did you mean hold"),
        ("  2-3: {test: [2, 3]}\n", "", "line 8: .*if 2-3 is positive"),
        ("splits:", "splits:\n  1-2: {test: [1, 2]}", "line 8: .*no pool leads"),
        ("id: no", "id: 007", "line 4: .*also sample 1"),
        ("risk: 0.03", "risk: 3", "line 5: .*from 0 to 1"),
        ("risk: 0.03", "risk: .nan", "line 5: .*expected a number"),
        ("  3: {", "  2: {", "line 5: '2' is given twice"),
        ("plan: 1", "plan: 3", "newer version"),
        ("samples:", "settings: {max_stages: 2}\nsamples:", "line 2: .*this plan needs 4"),
        ("id: no", "id: !!python/object/apply:os.getcwd []", "line 4: the tag"),
        ("[1-3]", "[" * 50 + "]" * 50, "nested more than"),
        ("[1-3]", "[1-3", r"line \d"),
    ],
)
def test_an_invalid_plan_is_refused_with_the_line_number(write, old, new, message):
    with pytest.raises(ScreenerError, match=message):
        load_plan(write("plan.yaml", BY_HAND.replace(old, new)))


def test_an_alias_bomb_is_refused(write):
    lines = ["a0: &a0 [x]"] + [f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]" for n in range(1, 12)]
    with pytest.raises(ScreenerError, match="aliases repeat"):
        load_config(write("bomb.yaml", "\n".join(lines)))


@pytest.mark.parametrize("name", ["respiratory-pcr", "sti-hpv", "blood-minipool"])
def test_clinical_configs_confirm_and_ask_for_the_labs_own_limits(name, write):
    text = packaged_configs()[name].read_text(encoding="utf-8")
    plan = make_plan(samples_with([0.01] * 50), load_config(name))
    assert plan.settings.confirm_positives and not plan.infers_calls
    assert plan.largest_pool <= 8 and plan.max_stages <= 3
    assert "own validated limits" in text
    for commented in "analytes:", "assay:", "  ", "controls:":
        text = text.replace(f"\n# {commented}", f"\n{commented}")
    uncommented = load_config(write("mine.yaml", text))
    assert uncommented.controls and uncommented.assay.ct_cutoff == 37


def test_the_papers_config_sets_no_limit():
    assert load_config("paper-hdp") == Settings()
