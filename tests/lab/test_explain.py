"""What `explain` and the audit trail say must be true."""

from screener import Lab, read_manifest
from support import EXAMPLES, awaited, calls, events, finish, start, story


def test_a_run_with_true_results_has_no_retracted_or_empty_inference(lab):
    batch = start(lab, read_manifest(EXAMPLES / "paper.csv").samples, max_stages=4)
    finish(lab, batch, {"S05"})
    assert events(batch, "inference_retracted") == []
    assert not any(" 0 member" in story(batch, name) for name in calls(batch))


def test_each_entry_is_shown_with_its_own_operator(lab, paper):
    pool = awaited(paper)[0]
    lab.record({pool: "neg"})
    with Lab(operator="supervisor") as other:
        other.correct({pool: "pos"}, "wrong row")
    told = story(paper, "S1")
    assert "Entered as negative by tech" in told and "Corrected to positive by supervisor" in told


def test_an_explanation_follows_the_order_of_events(lab, trio):
    trio.withdraw("S1", "lost")
    lab.reinstate("S1", "found")
    finish(lab, trio)
    lab.release()
    told = story(trio, "S1")
    places = [
        told.index(words) for words in ("withdrawn by", "reinstated by", "Stage 1", "Released")
    ]
    assert places == sorted(places)
