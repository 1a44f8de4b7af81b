"""When a tube may be thrown away."""

import pytest

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.disposal import disposable_tubes

BLOCK_OF = {"S1": 1, "S2": 1, "S3": 2}
POSITIVE = Call(CallStatus.POSITIVE, Basis.INDIVIDUAL)
INFERRED = Call(CallStatus.POSITIVE, Basis.INFERRED)


def disposable(released=BLOCK_OF, calls=(), unfinished=(), elsewhere=()):
    return disposable_tubes(
        released,
        block_of=BLOCK_OF,
        notable_calls=dict(calls),
        unfinished_blocks=unfinished,
        needed_elsewhere=elsewhere,
    )


def test_only_a_released_tube_is_disposable():
    assert disposable(released=["S2"], calls={"S2": POSITIVE}) == ["S2"]


def test_all_tubes_of_a_block_are_kept_while_it_has_a_test_to_come():
    assert disposable(unfinished=[1]) == ["S3"]


@pytest.mark.parametrize(
    "call",
    [
        INFERRED,
        POSITIVE._replace(discordant=True),
        POSITIVE._replace(analytes={"CT": POSITIVE, "NG": INFERRED}),
    ],
)
def test_all_tubes_of_a_block_are_kept_beside_a_call_in_doubt(call):
    assert disposable(calls={"S1": call}) == ["S3"]


def test_a_tube_without_an_answer_is_kept_alone():
    assert disposable(calls={"S1": Call(CallStatus.INCONCLUSIVE)}) == ["S2", "S3"]


def test_a_tube_that_another_batch_needs_is_kept():
    assert disposable(elsewhere={"S2"}) == ["S1", "S3"]
