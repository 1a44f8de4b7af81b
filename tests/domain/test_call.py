"""The words and the stored form of a call."""

import json

import pytest

from screener.domain.call import PENDING, Basis, Call, CallStatus

POOLED = Call(CallStatus.NEGATIVE, Basis.POOL, 6)
POSITIVE = Call(CallStatus.POSITIVE, Basis.INDIVIDUAL, ct=24.5)
CALLS = {
    "pending": PENDING,
    "negative (pool of 6)": POOLED,
    "positive (inferred, discordant, amended)": Call(
        CallStatus.POSITIVE, Basis.INFERRED, discordant=True, amended=True
    ),
    "withdrawn (urgent recollection)": Call(CallStatus.WITHDRAWN, urgent_recollection=True),
    "positive (individual, CT positive, NG negative)": POSITIVE._replace(
        analytes={"CT": POSITIVE, "NG": POOLED}
    ),
}


@pytest.mark.parametrize("words", CALLS)
def test_a_call_keeps_the_words_that_the_audit_trail_stores(words):
    assert str(CALLS[words]) == words


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_stored_call_is_read_back_unchanged(call):
    read = Call.from_fields(json.loads(json.dumps(call.fields())))
    assert read == call and read.status is call.status and read.basis is call.basis


def test_a_call_needs_attention_if_it_has_a_flag_or_an_analyte_without_an_answer():
    partly = POSITIVE._replace(analytes={"CT": POSITIVE, "NG": Call(CallStatus.INCONCLUSIVE)})
    assert partly.needs_attention and POOLED._replace(amended=True).needs_attention
    assert not any(call.needs_attention for call in (PENDING, POOLED, POSITIVE))


def test_only_an_inferred_call_is_presumptive():
    calls = [Call(CallStatus.POSITIVE, basis) for basis in Basis]
    assert [call.basis for call in calls if call.as_dict()["presumptive"]] == ["inferred"]
