"""Check that a call is justified by the tests, under the rules of any version.

This shares no logic with the rules that make calls, so it can catch their mistakes too.
"""

from screener.verify.replay import Replay, ReplayedCall, ReplayedTest


def why_unjustified(replay: Replay, sample: str) -> str | None:
    """Return why a sample's call is not justified, or None if it is."""
    call = replay.calls[sample]
    if sample in replay.rejected and call.status != "withdrawn":
        return "it was rejected"
    if not (names := list(replay.settings.get("analytes", ()))):
        return _Justification(replay, sample, "").why_unjustified(call)
    each = {name: ReplayedCall(**fields) for name, fields in (call.analytes or {}).items()}
    statuses = {each.get(name, ReplayedCall()).status for name in names}
    if call.status not in statuses or (call.status != "positive" and "positive" in statuses):
        return "that is not what its analytes say"
    if call.status == "negative" and len(statuses) > 1:
        return "not all its analytes are negative"
    problems = (
        (name, _Justification(replay, sample, name).why_unjustified(each[name])) for name in each
    )
    return next((f"for {name}, {problem}" for name, problem in problems if problem), None)


class _Justification:
    """Checks the call of one sample for one analyte."""

    def __init__(self, replay: Replay, sample: str, analyte: str) -> None:
        self.replay, self.sample, self.analyte = replay, sample, analyte

    def why_unjustified(self, call: ReplayedCall) -> str | None:
        replay, sample = self.replay, self.sample
        negatives, positives = (
            self._valid_tests(sample, "negative"),
            self._valid_tests(sample, "positive"),
        )
        match call.status, call.basis:
            case "negative", "pool" | "individual":
                if not negatives:
                    return "no valid negative test held it"
                sizes = {len(self._possible_members(test)) for test in negatives}
                sizes |= {len(test.members) + len(test.unsure) for test in negatives}
                if call.pool_size not in sizes:
                    return f"no valid negative test of {call.pool_size} held it"
                if self._includes_own_test(positives) and not self._includes_own_test(negatives):
                    return "its own test is positive"
            case "positive", "individual":
                if not self._includes_own_test(positives):
                    return "it has no valid positive test of its own"
            case "positive", "inferred":
                if replay.settings.get("confirm_positives"):
                    return "this batch confirms every positive by a test of its own"
                if not any(map(self._others_are_cleared, positives)):
                    return "it is in no valid positive test whose other members are all cleared"
            case "withdrawn", None:
                if sample not in replay.withdrawn | replay.rejected:
                    return "nobody withdrew it"
            case "pending" | "inconclusive", None:
                pass  # These calls claim nothing about the sample.
            case _:
                return "screener makes no such call"
        return None

    def _valid_tests(self, sample: str, result: str) -> list[ReplayedTest]:
        """Return the tests that held a sample and gave this result, on plates that passed."""
        tests = self.replay.tests_holding(sample)
        return [
            t for t in tests if t.result_for(self.analyte) == result and self._plate_passed(t.plate)
        ]

    def _plate_passed(self, plate: str) -> bool:
        controls = self.replay.controls_on(plate)
        if self.replay.settings.get("controls") and len(controls) < 2:
            return False
        return plate not in self.replay.voided and all(
            test.result_for(self.analyte) == test.control for test in controls
        )

    def _possible_members(self, test: ReplayedTest) -> list[str]:
        """Return who may be in a test. Calls made by version 0.1 did not track unsure tubes."""
        old = self.sample in self.replay.called_by_format_1
        return test.members if old and test.members else [*test.members, *test.unsure, *test.strays]

    def _includes_own_test(self, tests: list[ReplayedTest]) -> bool:
        return any(len(self._possible_members(test)) == 1 for test in tests)

    def _others_are_cleared(self, test: ReplayedTest) -> bool:
        if test.strays:  # A stray tube may explain the test, whatever its own result is.
            return False
        others = set(self._possible_members(test)) - {self.sample}
        return all(
            s not in self.replay.rejected and self._valid_tests(s, "negative") for s in others
        )
