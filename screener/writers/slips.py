"""A release for a lab that keeps a paper register: a list to copy from, and a slip a sample."""

import re
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from screener.analyser_words import shows_resistance
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.release import Release, ReleaseItem, reported_analytes
from screener.settings import Settings
from screener.views.messages import describe_values
from screener.writers.pages import local_time, render

_BASES = {
    Basis.INDIVIDUAL: "Tested alone",
    Basis.POOL: "Tested in a pool",
    Basis.INFERRED: "Inferred, never tested alone",
}
_NO_ANSWER = {
    CallStatus.WITHDRAWN: "No result: specimen withdrawn",
    CallStatus.PENDING: "No result yet",
}


class Slip(NamedTuple):
    """A released call in the words of its slip and of its line in the register."""

    item: ReleaseItem
    results: list[str]  # One for each analyte.
    previous: list[str]  # The results that this corrects.
    basis: str
    measured: str  # The analyser's own words, and any value.
    resistant: bool
    assay: str  # What was tested for, if the results do not say so and the settings do.


def register_and_slips(
    release: Release,
    settings_by_batch: Mapping[str, Settings],
    changed: Collection[tuple[str, str]] = (),
) -> bytes:
    """Return the release as a page to print. `changed` has the ID and batch of outdated calls."""
    items = sorted(release.items, key=lambda item: _in_number_order(item.sample_id))
    slips = [_slip(item, settings_by_batch[item.batch]) for item in items]
    released = local_time(datetime.fromisoformat(release.at))
    return render(
        "release.html", release=release, released=released, changed=changed, slips=slips
    ).encode()


def _in_number_order(sample_id: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), sample_id)


def _slip(item: ReleaseItem, settings: Settings) -> Slip:
    call, words = item.call, item.call.instrument_result or ""
    values = describe_values(call.values, settings.assay.unit if settings.assay else None)
    before = item.previous
    basis = _BASES[call.basis] if call.basis else ""
    return Slip(
        item,
        results=_results(call, settings),
        previous=[*_results(before, settings), *filter(None, [before.instrument_result])]
        if before
        else [],
        basis=f"{basis} of {call.pool_size}" if call.basis is Basis.POOL else basis,
        measured="; ".join(filter(None, [words, values])),
        resistant=shows_resistance(words),
        assay=(settings.lis or {}).get("name") or ", ".join(settings.targets.get("", ())),
    )


def _results(call: Call, settings: Settings) -> list[str]:
    own_words = (settings.assay and settings.assay.words) or {}
    results = []
    for name, each in reported_analytes(call).items():
        words = own_words.get(each.status) or _NO_ANSWER.get(each.status, each.status.capitalize())
        if each.basis is Basis.INFERRED:
            words += " (presumptive)"
        results.append(f"{name}: {words}" if name else words)
    return results
