"""The checks before release, as functions of blocks and plates. All Cts here are synthetic."""

from copy import deepcopy

import pytest

from domain.memory import MemoryLab, controls, dorfman, pair
from screener.domain.checks import check_block, check_plate
from screener.domain.cts import predicted_ct
from screener.domain.test import Measurement

N1 = {"assay": {"targets": ["N1"], "ct_cutoff": 37, "internal_control": "IC"}}
TWO_TARGETS = {"assay": {"targets": ["N1", "N2"], "ct_cutoff": 37}}
DUPLEX = {"analytes": ["CT", "NG"], "assay": {"ct_cutoff": 37}}
SINGLY = {"max_stages": 1}


def measure(lab, samples, word, **cts):
    """Record a result from an instrument. A target has one Ct, or a list of replicates."""
    cts = {name: ct if isinstance(ct, list) else [ct] for name, ct in cts.items()}
    lowest = {
        analyte: min(found)
        for analyte, targets in lab.settings.targets.items()
        if (found := [ct for name in targets for ct in cts.get(name, ()) if ct])
    }
    test_id = lab.issue()[samples]
    lab.record({test_id: word}, export="run.csv", ct=lowest, measurement=Measurement(cts))


def clear_the_rest(lab):
    lab.record(dict.fromkeys(lab.issue().values(), "neg"))


def findings(lab):
    found = [check for block in lab.blocks for check in check_block(block)]
    for name, plate in lab.plates.items():
        found += check_plate(plate, lab.on_plate(name))
    return found


def named(lab):
    return [(check.kind, " ".join(check.samples)) for check in findings(lab)]


def pool_of_four(pool_ct, *member_cts, **settings):
    lab = MemoryLab([0.01] * 4, method="dorfman", **N1, **settings)
    measure(lab, "S1 S2 S3 S4", "pos", N1=pool_ct)
    for number, ct in enumerate(member_cts, 1):
        measure(lab, f"S{number}", "pos" if ct <= 37 else "neg", N1=ct)
    clear_the_rest(lab)
    return lab


@pytest.mark.parametrize(
    "cts, size, expected", [([20], 4, 22), ([20, 20], 8, 22), ([30] * 5, 5, 30), ([9, 40], 2, 10)]
)
def test_members_predict_the_ct_of_their_mixture(cts, size, expected):
    assert predicted_ct(cts, size) == pytest.approx(expected)


@pytest.mark.parametrize(
    "pool_ct, words",
    [(22.9, "4.1 cycles earlier"), (23, None), (27, None), (31, None), (31.1, "4.1 cycles later")],
)
def test_a_pool_may_differ_from_its_members_by_four_cycles(pool_ct, words):
    found = findings(pool_of_four(pool_ct, 25))
    assert [words in check.message for check in found] == ([True] if words else [])


def test_a_finding_names_the_pool_and_its_members_and_changes_nothing():
    lab = pool_of_four(18, 30)
    before = deepcopy(lab.blocks)
    [check] = findings(lab)
    assert (check.kind, check.test_id, check.samples) == ("pool_ct", "T1", ["S1", "S2", "S3", "S4"])
    assert "missed" in check.message and lab.blocks == before


def test_the_tolerance_is_a_setting():
    assert findings(pool_of_four(25, 25, ct_tolerance=1.5))
    assert not findings(pool_of_four(18, 25, ct_tolerance=10))


def test_a_member_that_amplified_past_its_cutoff_counts():
    assert named(pool_of_four(30, 38)) == [("pool_ct", "S1 S2 S3 S4")]


def test_nothing_is_predicted_if_no_member_amplified():
    assert not findings(pool_of_four(18))


@pytest.mark.parametrize("second", ["open", "typed", "lost", "invalid"])
def test_nothing_is_predicted_while_another_member_may_explain_the_pool(second):
    lab = dorfman(2, **N1)
    measure(lab, "S1 S2", "pos", N1=18)
    measure(lab, "S1", "pos", N1=33)
    if second == "typed":
        lab.answer(S2="pos")
    elif second == "lost":
        lab.withdraw("S2", pooled=False)
    elif second == "invalid":
        measure(lab, "S2", "invalid", N1=29)
    assert not findings(lab)


def test_nothing_is_predicted_from_an_inferred_positive():
    lab = pair(**N1)
    measure(lab, "S1 S2", "pos", N1=18)
    measure(lab, "S1", "neg", N1=None)
    assert lab.call("S2").basis == "inferred" and not findings(lab)


def test_a_retest_that_explains_the_pool_ends_the_finding():
    lab = pool_of_four(18, 34)
    lab.retest("S1")
    measure(lab, "S1", "pos", N1=16.2)
    assert not findings(lab)


def test_replicates_are_averaged_and_the_internal_control_is_no_target():
    lab = dorfman(2, **N1)
    measure(lab, "S1 S2", "pos", N1=[21, None, 31], IC=35)
    measure(lab, "S1", "pos", N1=25, IC=22)
    measure(lab, "S2", "neg", N1=None, IC=22)
    assert not findings(lab)


def test_each_target_is_compared_by_itself():
    lab = dorfman(2, **TWO_TARGETS)
    measure(lab, "S1 S2", "pos", N1=26, N2=19)
    measure(lab, "S1", "pos", N1=25, N2=25)
    clear_the_rest(lab)
    [check] = findings(lab)
    assert "Ct 19.0 for N2, which is 7.0 cycles earlier" in check.message


@pytest.mark.parametrize("pool_ct, fires", [(21, False), (14, True)])
def test_an_analysers_probes_are_compared_and_its_control_is_not(pool_ct, fires):
    lab = dorfman(2, assay={"targets": ["MTB"]})
    measure(lab, "S1 S2", "pos", rpoB1=pool_ct, SPC=26)
    measure(lab, "S1", "pos", rpoB1=20, SPC=33)
    clear_the_rest(lab)
    assert ["for rpoB1" in check.message for check in findings(lab)] == ([True] if fires else [])


def test_an_analyte_without_an_answer_does_not_silence_another():
    lab = dorfman(2, invalid_repeats=0, **DUPLEX)
    measure(lab, "S1 S2", "CT+NG", CT=18, NG=25)
    measure(lab, "S1", "CT+NG:invalid", CT=33)
    clear_the_rest(lab)
    [check] = findings(lab)
    assert "for CT" in check.message


def plate_of(*cts, **settings):
    """Return a lab whose samples were tested singly, in A1, B1 and so on to H1, and then A2."""
    lab = MemoryLab([0.3] * len(cts), **SINGLY, **N1, **settings)
    for number, ct in enumerate(cts, 1):
        measure(lab, f"S{number}", "pos" if ct and ct <= 37 else "neg", N1=ct)
    return lab


@pytest.mark.parametrize(
    "cts, suspects",
    [
        ([18, 33], ["S2"]),
        ([18.1, 33], []),
        ([35, 14, 36], ["S1", "S3"]),
        ([14, None, 36], []),
        ([14, 38], []),  # It is negative.
        ([10, 29], []),  # It is not weak.
        ([14, *[None] * 7, 36], ["S9"]),  # A1 and A2
        ([*[None] * 7, 14, 36], []),  # H1 and A2
    ],
)
def test_a_weak_positive_beside_a_much_stronger_well(cts, suspects):
    assert named(plate_of(*cts)) == [("carry_over", name) for name in suspects]


def test_cartridges_have_no_neighbours():
    assert not findings(plate_of(14, 36, cartridges=True))


@pytest.mark.parametrize(
    "settings, source, well, fires",
    [
        (DUPLEX, ("CT", {"CT": 15}), ("NG", {"NG": 35}), False),
        (DUPLEX, ("NG", {"NG": 15}), ("CT+NG", {"CT": 20, "NG": 35}), True),
        (DUPLEX, ("NG", {"NG": 15}), ("CT", {"CT": 20, "NG": 39}), False),
        (TWO_TARGETS, ("pos", {"N1": 15, "N2": 15}), ("pos", {"N1": 22, "N2": 33}), False),
    ],
)
def test_only_an_analyte_that_is_weakly_positive_can_be_carried_over(settings, source, well, fires):
    lab = MemoryLab([0.3] * 2, **SINGLY, **settings)
    measure(lab, "S1", source[0], **source[1])
    measure(lab, "S2", well[0], **well[1])
    assert named(lab) == ([("carry_over", "S2")] if fires else [])


@pytest.mark.parametrize(
    "others, word, control_ct, fires",
    [
        ([24, 25, 25, 26], "neg", 30.1, True),
        ([24, 25, 25, 26], "neg", 30, False),
        ([24, 25, 25, 26], "pos", 36, False),  # A strong target may outcompete the control.
        ([24], "neg", 36, False),
    ],
)
def test_a_negative_with_a_late_internal_control(others, word, control_ct, fires):
    lab = MemoryLab([0.3] * (len(others) + 1), **SINGLY, **N1)
    measure(lab, "S1", word, IC=control_ct)
    for number, ct in enumerate(others, 2):
        measure(lab, f"S{number}", "neg", IC=ct)
    assert named(lab) == ([("late_control", "S1")] if fires else [])


def after_a_failed_plate(word, **settings):
    lab = dorfman(2, **settings)
    lab.answer(S1_S2=word)
    lab.void("PL1")
    return lab


@pytest.mark.parametrize(
    "first, repeat, fires", [("pos", "neg", True), ("pos", "pos", False), ("neg", "neg", False)]
)
def test_a_positive_on_a_failed_plate_whose_repeat_is_negative(first, repeat, fires):
    lab = after_a_failed_plate(first)
    assert not findings(lab)
    lab.answer(S1_S2=repeat)
    assert named(lab) == ([("void_positive", "S1 S2")] if fires else [])


def test_a_repeat_that_lacks_one_analyte_of_the_failed_well():
    lab = after_a_failed_plate("CT+NG", **DUPLEX)
    lab.answer(S1_S2="CT")
    assert named(lab) == [("void_positive", "S1 S2")]


def test_single_tests_stand_in_for_a_repeat_that_was_invalid():
    lab = after_a_failed_plate("pos", invalid_repeats=0)
    lab.answer(S1_S2="invalid")
    lab.answer(S1="neg", S2="neg")
    assert named(lab) == [("void_positive", "S1 S2")]


def twenty_pools(positive, risk=0.01, **settings):
    lab = MemoryLab([risk] * 80, method="dorfman", max_pool_size=4, **settings)
    tests = list(lab.issue().values())
    results = dict.fromkeys(tests, "neg") | dict.fromkeys(tests[:positive], "pos")
    lab.record(results | (controls("PL1", "pos") if settings else {}))
    return lab


def test_far_too_many_positives_put_the_negatives_of_the_plate_in_doubt_too():
    [check] = findings(twenty_pools(12))
    assert (check.kind, check.test_id, len(check.samples)) == ("many_positives", None, 80)
    assert "12 of the 20 tests of PL1" in check.message


def test_positives_that_the_risks_allow_and_those_of_a_failed_plate_are_not_too_many():
    assert not findings(twenty_pools(5))
    assert not findings(twenty_pools(12, risk=0.1))
    assert not findings(twenty_pools(20, controls=True))


def test_the_members_of_positive_pools_are_expected_to_be_positive():
    lab = twenty_pools(7)
    lab.finish([f"S{number}" for number in range(1, 29, 4)])
    assert len(lab.with_status("positive")) == 7 and not findings(lab)


@pytest.mark.parametrize("member, fires", [("NOT DETECTED", True), ("DETECTED", False)])
def test_resistance_that_no_member_shows(member, fires):
    lab = dorfman(2)
    for samples, resistance in ("S1 S2", "DETECTED"), ("S1", member):
        words = Measurement(instrument_result=f"MTB DETECTED LOW; RIF Resistance {resistance}")
        lab.record({lab.issue()[samples]: "pos"}, export="run.csv", measurement=words)
    assert not findings(lab)
    clear_the_rest(lab)
    assert named(lab) == ([("resistance", "S1 S2")] if fires else [])


def test_a_positive_with_no_word_on_resistance_is_named_before_the_others_are_done():
    lab = dorfman(2)
    words = Measurement(instrument_result="MTB DETECTED LOW; RIF Resistance DETECTED")
    lab.record({lab.issue()["S1 S2"]: "pos"}, export="run.csv", measurement=words)
    lab.record({lab.issue()["S1"]: "pos"})
    assert named(lab) == [("resistance", "S1 S2")]
