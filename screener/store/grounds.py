"""What a call needs behind it, under the rules of any release.

This shares no logic with the rules that make calls, so it can catch their mistakes too.
"""

from screener.store.account import Account, Test


def lacking(account: Account, sample: str) -> str | None:
    """Why a sample's call is not justified; None if it is."""
    call = account.calls[sample]
    negatives = _valid(account, sample, "negative")
    match call.status, call.basis:
        case "negative", "pool" | "individual":
            if not negatives:
                return "no valid negative test held it"
            if not any(len(test.members) == call.pool_size for test in negatives):
                return f"no valid negative test of {call.pool_size} held it"
            if _has_own(_valid(account, sample, "positive")) and not _has_own(negatives):
                return "its own test is positive"
        case "positive", "individual":
            if not _has_own(_valid(account, sample, "positive")):
                return "it has no valid positive test of its own"
        case "positive", "inferred":
            if account.settings.get("confirm_positives"):
                return "this batch confirms every positive by a test of its own"
            if not _is_left_alone(account, sample):
                return "it is in no valid positive test whose other members are all cleared"
        case "withdrawn", None:
            if sample not in account.withdrawn:
                return "nobody withdrew it"
        case "pending" | "inconclusive", None:
            pass  # these claim nothing
        case _:
            return "screener makes no such call"
    return None


def _valid(account: Account, sample: str, result: str) -> list[Test]:
    """The tests that held a sample and gave that result, on plates whose controls passed."""
    tests = account.tests_holding(sample)
    return [test for test in tests if test.result == result and _passed(account, test.plate)]


def _passed(account: Account, plate: str) -> bool:
    controls = account.controls_on(plate)
    if account.settings.get("controls") and len(controls) < 2:
        return False
    return all(test.result == test.control for test in controls)


def _has_own(tests: list[Test]) -> bool:
    return any(len(test.members) == 1 for test in tests)


def _is_left_alone(account: Account, sample: str) -> bool:
    """Whether a test is positive, and every other member of it is cleared."""
    return any(
        all(other == sample or _valid(account, other, "negative") for other in test.members)
        for test in _valid(account, sample, "positive")
    )
