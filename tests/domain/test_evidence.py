"""What a set of results proves, whatever plan led to them."""

import pytest

from domain.memory import make_test
from screener.domain.call import PENDING, Basis, Call, CallStatus
from screener.domain.evidence import Evidence, Proof, combine_calls

POSITIVE = Call(CallStatus.POSITIVE, Basis.INDIVIDUAL)
INFERRED = Call(CallStatus.POSITIVE, Basis.INFERRED)
NEGATIVE = Call(CallStatus.NEGATIVE, Basis.POOL, 4)


def proof(*tests, rejected=()):
    return Proof("", tests, set(rejected))


def call(found, sample, may_infer=True):
    return found.call(sample, may_infer=may_infer, otherwise=CallStatus.PENDING)


def test_a_negative_call_rests_on_the_smallest_test_that_cleared_the_sample():
    found = proof(make_test([1], "negative"), make_test([1, 2, 3], "negative"))
    assert call(found, 1) == Call(CallStatus.NEGATIVE, Basis.INDIVIDUAL, 1)
    assert call(found, 2) == Call(CallStatus.NEGATIVE, Basis.POOL, 3)


@pytest.mark.parametrize(
    "result, void", [(None, False), ("invalid", False), ("negative", True), ("positive", True)]
)
def test_a_test_without_a_valid_result_proves_nothing(result, void):
    assert call(proof(make_test([1], result, void=void)), 1) == PENDING


def test_a_negative_clears_only_fit_samples_that_certainly_went_in():
    test = make_test([1, 2], "negative", unsure=(3,), left_out=(4,))
    assert proof(test, rejected=[2]).cleared_by_size == {1: 3}


def test_the_only_sample_left_to_explain_a_positive_is_inferred_if_that_is_allowed():
    found = proof(make_test([1, 2, 3], "positive"), make_test([1, 2], "negative"))
    assert call(found, 3) == INFERRED
    assert call(found, 3, may_infer=False) == PENDING


def test_an_unsure_tube_is_not_inferred_and_keeps_others_from_being_inferred():
    pool = make_test([1, 2], "positive", unsure=(3,))
    assert call(proof(pool, make_test([1], "negative")), 2) == PENDING
    assert call(proof(pool, make_test([1, 2], "negative")), 3) == PENDING


def test_a_negative_pool_that_missed_a_positive_clears_nobody():
    found = proof(make_test([1, 2, 3], "negative"), make_test([1], "positive"))
    assert call(found, 1) == POSITIVE._replace(discordant=True)
    assert call(found, 2) == call(found, 3) == PENDING


def test_a_sample_in_a_contradicted_negative_test_is_not_inferred():
    contradicted = make_test([1, 2], "negative"), make_test([1], "positive")
    found = proof(*contradicted, make_test([2, 3], "positive"), make_test([3], "negative"))
    assert call(found, 2).status == "pending"


def test_a_positive_pool_whose_members_are_all_negative_makes_them_discordant():
    found = proof(
        make_test([1, 2], "positive"), make_test([1], "negative"), make_test([2], "negative")
    )
    assert found.discordant == {1, 2}


@pytest.mark.parametrize(
    "positives, negatives, status",
    [(1, 0, "positive"), (1, 1, "inconclusive"), (2, 1, "positive"), (1, 3, "inconclusive")],
)
def test_own_tests_that_disagree_never_give_a_negative(positives, negatives, status):
    results = ["positive"] * positives + ["negative"] * negatives
    found = call(proof(*(make_test([1], result) for result in results)), 1)
    assert (found.status, found.discordant) == (status, negatives > 0)


@pytest.mark.parametrize("result, status", [("positive", "positive"), ("negative", "pending")])
def test_only_a_positive_shows_that_a_lone_unsure_tube_went_in(result, status):
    assert call(proof(make_test([], result, unsure=(1,))), 1).status == status


def test_a_positive_call_has_the_ct_of_its_own_test_and_not_of_its_pool():
    pool = make_test([1, 2], "positive", ct={"": 30.0})
    assert call(proof(pool, make_test([1], "positive", ct={"": 28.0})), 1).ct == 28.0


def test_samples_without_an_answer_are_recollected_if_only_they_can_explain_a_positive():
    found = proof(make_test([1, 2, 3], "positive"), make_test([1], "negative"))
    assert found.to_recollect({2, 3}) == {2, 3}
    assert found.to_recollect({2}) == set()


def test_a_sample_is_cleared_only_if_it_is_cleared_of_every_analyte():
    partly = make_test([1, 2], {"CT": "negative", "NG": "invalid"})
    wholly = make_test([2], {"CT": "negative", "NG": "negative"})
    evidence = Evidence([partly, wholly], ["CT", "NG"], set())
    assert evidence.cleared == {2}
    assert not evidence.decides(1) and evidence.decides(2)


def test_an_inference_rests_on_the_smallest_positive_test_that_needs_it():
    large, small = make_test([1, 2, 3], "positive"), make_test([2, 3], "positive")
    evidence = Evidence([large, small, make_test([1, 2], "negative")], [""], set())
    assert evidence.explained_only_by([3]) is small
    assert evidence.positive_within([2, 3]) is small
    assert evidence.positive_within([3]) is None


@pytest.mark.parametrize(
    "one, other, combined",
    [
        ("positive", "pending", "positive"),
        ("pending", "inconclusive", "pending"),
        ("inconclusive", "withdrawn", "inconclusive"),
        ("withdrawn", "negative", "withdrawn"),
        ("negative", "negative", "negative"),
    ],
)
def test_a_sample_is_negative_only_if_every_analyte_is(one, other, combined):
    calls = [Call(CallStatus(one)), Call(CallStatus(other))]
    for first, second in calls, calls[::-1]:
        assert combine_calls({"CT": first, "NG": second}).status == combined


def test_a_combined_call_has_the_weakest_basis_of_its_analytes():
    assert combine_calls({"CT": POSITIVE, "NG": INFERRED}).basis == "inferred"
    alone = Call(CallStatus.NEGATIVE, Basis.INDIVIDUAL, 1)
    assert combine_calls({"CT": alone, "NG": NEGATIVE}).pool_size == 4


def test_a_pending_sample_shows_no_negative_for_any_analyte():
    assert combine_calls({"CT": NEGATIVE, "NG": PENDING}).analytes == {"CT": PENDING, "NG": PENDING}
