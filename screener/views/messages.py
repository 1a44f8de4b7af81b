"""Put calls, results and steps into words, for the terminal, the page and the report."""

from collections.abc import Mapping, Sequence

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.release import ReleaseItem
from screener.domain.steps import Step, StepState
from screener.domain.test import Measurement, Test, TestState
from screener.panel import describe_panel


def describe_call(call: Call, *, ct: bool = True) -> str:
    """Return a call in words, such as "positive for CT (Ct 24.5), by its own test"."""
    analytes = _analytes_with_status(call, call.status, ct=ct)
    for_analytes = f" for {analytes}" if call.status is CallStatus.POSITIVE and analytes else ""
    if call.basis is Basis.POOL:
        words = f"negative, tested in a pool of {call.pool_size}"
    elif call.basis is Basis.INFERRED:
        words = f"presumptive positive{for_analytes}: inferred, never tested alone"
    elif call.basis is Basis.INDIVIDUAL:
        words = f"{call.status}{for_analytes}, by its own test"
    else:
        words = call.status.value
    if ct and call.ct and not call.analytes:
        words += f", Ct {call.ct:.1f}"
    if ct and call.values:
        words += f", {describe_values(call.values)}"
    if call.instrument_result:
        words += f": {call.instrument_result}"
    for status in CallStatus:
        # In a positive call, an analyte that is not named is negative.
        implied = status is CallStatus.NEGATIVE and call.status is CallStatus.POSITIVE
        if status is not call.status and not implied:
            names = _analytes_with_status(call, status)
            words += f"; {status} for {names}" if names else ""
    flags = call.flags + (["recollect urgently"] if call.urgent_recollection else [])
    return f"{words} ({', '.join(flags)})" if flags else words


def _analytes_with_status(call: Call, status: CallStatus, *, ct: bool = False) -> str:
    return " and ".join(
        f"{name} (Ct {each.ct:.1f})" if ct and each.ct else name
        for name, each in call.analytes.items()
        if each.status is status
    )


def format_time(at: str) -> str:
    """Return a stored time to the minute. It stays in UTC."""
    return at[:16].replace("T", " ")


def describe_result(test: Test) -> str:
    """Return what a test showed, or why it shows nothing."""
    if test.state is TestState.CANCELLED:
        return "was cancelled"
    if test.void:
        return "void: its plate failed"
    return describe_panel(test.panel) if test.panel else "awaits a result"


def describe_cts(cts: Mapping[str, Sequence[float | None]]) -> str:
    """Return each target with the Cts of its replicates, such as "N1 24.5/none, IC 27.0"."""
    return ", ".join(
        f"{target} {'/'.join(f'{value:.1f}' if value else 'none' for value in values)}"
        for target, values in cts.items()
    )


def describe_values(values: Mapping[str, float | str], unit: str | None = None) -> str:
    """Return the numbers of an assay that gives them, such as "HBsAg 2.73" or "800 copies/mL"."""
    parts = []
    for target, value in values.items():
        number = value if isinstance(value, str) else f"{value:.10g}"
        parts.append(f"{target} {number}{f' {unit}' if unit else ''}")
    return ", ".join(parts)


def describe_measurement(measurement: Measurement) -> str:
    """Return whatever the instrument reported for a test: Cts, values, or its own words."""
    values = [
        describe_values({target: value})
        for target, replicates in measurement.values.items()
        for value in replicates
    ]
    parts = [describe_cts(measurement.cts), *values, measurement.instrument_result]
    return ", ".join(filter(None, parts))


def describe_step(step: Step, closed: bool) -> str:
    """Return where a step stands, briefly enough for one line of a drawn tree."""
    tests = ", ".join(f"{test.id} {describe_result(test)}" for test in step.tests)
    if closed and step.state in (StepState.HELD, StepState.DUE):
        return tests or "never tested"
    if step.state is StepState.CONTAINS_POSITIVE and step.source_test:
        inferred = f"inferred positive, since it holds {step.source_test.id}"
        return f"{tests}; {inferred}" if tests else inferred
    return {
        StepState.INFERRED: "inferred positive, not tested",
        StepState.CLEARED: tests or "cleared by other tests",
        StepState.WITHDRAWN: f"{tests}; withdrawn" if tests else "withdrawn",
        StepState.HELD: f"{tests}; its repeat waits for other pools" if tests else "held back",
        StepState.STRAY: f"{tests}; it held a stray tube",
        StepState.OVERLAPPING: "overlapping pools",
        StepState.DUE: f"{tests}; to be repeated" if tests else "not tested yet",
    }.get(step.state, tests)


def describe_held(item: ReleaseItem) -> str:
    """Return a held call and why it is held. A changed call is given in both its versions."""
    was = f", and was {describe_call(item.previous, ct=False)}" if item.previous else ""
    return f"Held, {item.call.status}{was} ({item.hold})"
