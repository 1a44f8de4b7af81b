"""What a call needs behind it, under the rules of any release.

This shares no logic with the rules that make calls, so it can catch their mistakes too.
"""

from screener.verify.replay import Account, Call, Test


def lacking(account: Account, sample: str) -> str | None:
    """Why a sample's call is not justified; None if it is."""
    call = account.calls[sample]
    if sample in account.rejected and call.status != "withdrawn":
        return "it was rejected"
    if not (names := list(account.settings.get("analytes", ()))):
        return _Grounds(account, sample, "").lacking(call)
    each = {name: Call(**fields) for name, fields in (call.analytes or {}).items()}
    statuses = {each.get(name, Call()).status for name in names}
    if call.status not in statuses or (call.status != "positive" and "positive" in statuses):
        return "that is not what its analytes say"
    if call.status == "negative" and len(statuses) > 1:
        return "not all its analytes are negative"
    lacks = ((name, _Grounds(account, sample, name).lacking(each[name])) for name in each)
    return next((f"for {name}, {lack}" for name, lack in lacks if lack), None)


class _Grounds:
    """For one sample and one analyte."""

    def __init__(self, account: Account, sample: str, analyte: str) -> None:
        self.account, self.sample, self.analyte = account, sample, analyte

    def lacking(self, call: Call) -> str | None:
        account, sample = self.account, self.sample
        negatives, positives = self._valid(sample, "negative"), self._valid(sample, "positive")
        match call.status, call.basis:
            case "negative", "pool" | "individual":
                if not negatives:
                    return "no valid negative test held it"
                sizes = {len(self._suspects(test)) for test in negatives}
                sizes |= {len(test.members) + len(test.unsure) for test in negatives}
                if call.pool_size not in sizes:
                    return f"no valid negative test of {call.pool_size} held it"
                if self._has_own(positives) and not self._has_own(negatives):
                    return "its own test is positive"
            case "positive", "individual":
                if not self._has_own(positives):
                    return "it has no valid positive test of its own"
            case "positive", "inferred":
                if account.settings.get("confirm_positives"):
                    return "this batch confirms every positive by a test of its own"
                if not any(map(self._leaves_it_alone, positives)):
                    return "it is in no valid positive test whose other members are all cleared"
            case "withdrawn", None:
                if sample not in account.withdrawn | account.rejected:
                    return "nobody withdrew it"
            case "pending" | "inconclusive", None:
                pass  # these claim nothing
            case _:
                return "screener makes no such call"
        return None

    def _valid(self, sample: str, result: str) -> list[Test]:
        """The tests that held a sample and gave that result, on plates that passed."""
        tests = self.account.tests_holding(sample)
        return [t for t in tests if t.gave(self.analyte) == result and self._passed(t.plate)]

    def _passed(self, plate: str) -> bool:
        controls = self.account.controls_on(plate)
        if self.account.settings.get("controls") and len(controls) < 2:
            return False
        return plate not in self.account.voided and all(
            test.gave(self.analyte) == test.control for test in controls
        )

    def _suspects(self, test: Test) -> list[str]:
        """An old call is held to what its release could know."""
        old = self.sample in self.account.of_format_1
        return test.members if old and test.members else [*test.members, *test.unsure]

    def _has_own(self, tests: list[Test]) -> bool:
        return any(len(self._suspects(test)) == 1 for test in tests)

    def _leaves_it_alone(self, test: Test) -> bool:
        others = set(self._suspects(test)) - {self.sample}
        return all(s not in self.account.rejected and self._valid(s, "negative") for s in others)
