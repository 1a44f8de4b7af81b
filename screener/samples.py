"""A sample as a plan lists it, and the checks that make it valid."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from screener.errors import FieldError

MAX_SAMPLES = 1_000_000
MAX_ID_LENGTH = 100

_HL7_TIME = re.compile(r"[0-9]{4}([0-9]{2}){0,5}(\.[0-9]{1,4})?([+-][0-9]{4})?")


class Sample(NamedTuple):
    """One sample: its chance of being positive, and where its tube stands.

    Samples of different strata are never pooled together.
    """

    id: str
    risk: float
    rack: str = ""
    position: str = ""
    stratum: str = ""


class SampleDetails(NamedTuple):
    """What a manifest says about a sample that does not affect the other samples' pools."""

    urgent: bool = False
    order: str = ""  # The laboratory system's number for the order.
    patient: str = ""
    collected: str = ""  # The time of collection, in the form of HL7: 20250701 or 202507010930.


def risk_of_any(risks: Iterable[float]) -> float:
    """Return the chance of having at least one analyte, if the analytes occur independently."""
    combined = 0.0
    for risk in risks:
        combined += (1 - combined) * risk
    return combined


def risk_per_analyte(risk: float, analytes: int) -> float:
    """Return the risk of each of that many equally likely analytes, given the risk of any."""
    return 1 - math.pow(1 - risk, 1 / analytes)


def id_problem(sample_id: str) -> str | None:
    """Return what is wrong with a sample ID and how to fix it, or None if it is valid."""
    if not sample_id.strip():
        return "the sample ID is empty. Fill it in."
    if len(sample_id) > MAX_ID_LENGTH:
        return f"the sample ID is longer than {MAX_ID_LENGTH} characters. Is it the right column?"
    if not sample_id.isprintable() or sample_id != sample_id.strip():
        return f"the sample ID {sample_id!r} holds an invisible character. Retype it."
    return None


def check_samples(samples: Sequence[Sample]) -> None:
    """Refuse too few or too many samples, an invalid or repeated ID, and an impossible risk."""
    if not 0 < len(samples) <= MAX_SAMPLES:
        raise FieldError(
            ("samples",), f"a plan takes 1 to {MAX_SAMPLES:,} samples. Split the batch."
        )
    number_by_id: dict[str, int] = {}
    for number, sample in enumerate(samples, 1):
        problem = id_problem(sample.id)
        first_number = number_by_id.setdefault(sample.id, number)
        if first_number != number:
            problem = f"'{sample.id}' is also sample {first_number}. Give each its own ID."
        if not 0 <= sample.risk <= 1:
            problem = f"the risk {sample.risk} is not a chance from 0 to 1."
        if problem:
            raise FieldError(("samples", str(number)), problem)


def details_problem(details: SampleDetails) -> str | None:
    """Return what is wrong with a sample's details and how to fix it, or None."""
    if not isinstance(details.urgent, bool):
        return "'urgent' must be true or false."
    for name, text in ("order", details.order), ("patient", details.patient):
        if not isinstance(text, str) or not text.isprintable() or text != text.strip():
            return f"the {name} {text!r} is not one line of visible text. Retype it."
    if details.collected and not _HL7_TIME.fullmatch(details.collected):
        return (
            f"the time of collection {details.collected!r} is not valid. Write it as 20250701 or "
            "202507010930."
        )
    return None
