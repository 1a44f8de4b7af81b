"""A release as a table. The same release must give the same bytes, in every later version."""

import io
from collections.abc import Mapping
from typing import Any

from screener.domain.released import Finding, Release, ReleasedCall
from screener.errors import ScreenerError
from screener.text import listed
from screener.writers import tables as exports

FORMS = ("csv", "json", "xlsx")


def release_bytes(release: Release, form: str) -> bytes:
    if form not in FORMS:
        raise ScreenerError(f"A release's table cannot be {form}. Choose from {listed(FORMS)}.")
    rows = [_row(release, call, nested=form == "json") for call in release.calls]
    if form == "xlsx":
        return _repacked(exports.workbook(rows, "release", created=release.at))
    return exports.render(rows, form, "release")


def _row(release: Release, call: ReleasedCall, nested: bool) -> dict[str, Any]:
    before = call.previous_findings
    return {
        "sample_id": call.sample_id,
        "status": call.status,
        "basis": call.basis,
        "pool_size": call.pool_size,
        "flags": list(call.flags),
        "urgent_recollection": call.urgent_recollection,
        "note": call.note,
        "batch": call.batch,
        "corrected": call.corrected,
        "previous": (_as_data(before) if nested else _in_words(before)) or None,
        "reason": call.reason,
        "release": release.number,
        "released_at": release.at,
        "released_by": release.operator,
        "release_reason": release.reason,
        "chain_head": release.chain_head,
        "analytes": _as_data(call.findings),
    }


def _as_data(findings: Mapping[str, Finding]) -> dict[str, dict[str, Any]]:
    return {name: finding._asdict() for name, finding in findings.items()}


def _in_words(findings: Mapping[str, Finding]) -> str:
    """Such as 'CT: positive (individual); NG: negative (pool)'."""
    parts = []
    for name, finding in findings.items():
        words = f"{finding.status} ({finding.basis})" if finding.basis else finding.status
        parts.append(f"{name}: {words}" if name else words)
    return "; ".join(parts)


def _repacked(workbook: bytes) -> bytes:
    """A zip file tells which system made it, and each zlib compresses in its own way."""
    from zipfile import ZipFile, ZipInfo

    out = io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as source, ZipFile(out, "w") as plain:
        for name in source.namelist():
            entry = ZipInfo(name)  # uncompressed, and dated 1980
            entry.create_system = 0
            plain.writestr(entry, source.read(name))
    return out.getvalue()
