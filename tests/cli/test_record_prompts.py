"""What `screener record` asks and says at a terminal."""

from support import samples_with, start


def test_an_extra_n_at_the_confirmation_loses_no_result(paper, cli, keys):
    keys("n", "n", "n", "n", "y")
    cli("record")
    assert paper.done


def test_the_prompt_says_at_once_that_a_control_fails(lab, cli, keys):
    start(lab, samples_with([0.1] * 3), controls=True).next_stage()
    keys("p")
    assert "THE CONTROL PL1-NEG FAILS" in cli("record", code=1).text


def test_a_clock_that_has_gone_backwards_is_noted(paper, cli, time_machine):
    time_machine.move_to(0)
    assert "clock has gone backwards" in cli("record", "--rest", "neg").err
    cli("verify")


def test_a_script_is_not_asked_to_confirm_a_result_for_the_rest(paper, cli, keys):
    keys(terminal=False)
    cli("record", "--rest", "negative")
    assert paper.done
