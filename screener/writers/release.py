"""A release as a table. The same release must give the same bytes, in every later version."""

import io
from collections.abc import Callable
from typing import Any

from screener.domain.call import Call
from screener.domain.release import Release, ReleaseItem, reported_analytes
from screener.writers import tables

# These come last, and only in a release that has any, so other releases keep their bytes.
_OPTIONAL_COLUMNS: dict[str, Callable[[ReleaseItem], object]] = {
    "instrument_result": lambda item: item.call.instrument_result,
    "values": lambda item: dict(item.call.values),
    "urgent": lambda item: item.details.urgent,
    "order": lambda item: item.details.order or None,
}


def release_table(release: Release, format: str) -> bytes:
    """Return a release as "csv", "json" or "xlsx", with a row for each sample."""
    rows = [_row(release, item, nested=format == "json") for item in release.items]
    for name, value_of in _OPTIONAL_COLUMNS.items():
        if any(map(value_of, release.items)):
            for row, item in zip(rows, release.items, strict=True):
                row[name] = value_of(item)
    if format == "xlsx":
        return _repacked(tables.workbook(rows, "release", created=release.at))
    return tables.render(rows, format, "release")


def _row(release: Release, item: ReleaseItem, nested: bool) -> dict[str, Any]:
    call, describe = item.call, _analytes_as_data if nested else _analytes_in_words
    return {
        "sample_id": item.sample_id,
        "status": call.status,
        "basis": call.basis,
        "pool_size": call.pool_size,
        "flags": call.flags,
        "urgent_recollection": call.urgent_recollection,
        "note": item.note,
        "batch": item.batch,
        "corrected": item.previous is not None,
        "previous": describe(item.previous) if item.previous else None,
        "reason": item.reason,
        "release": release.number,
        "released_at": release.at,
        "released_by": release.operator,
        "release_reason": release.reason,
        "chain_head": release.chain_head,
        "analytes": _analytes_as_data(call),
    }


def _analytes_as_data(call: Call) -> dict[str, dict[str, Any]]:
    return {name: each.answer() for name, each in reported_analytes(call).items()}


def _analytes_in_words(call: Call) -> str:
    """Return text such as "CT: positive (individual); NG: negative (pool)"."""
    parts = []
    for name, each in reported_analytes(call).items():
        words = f"{each.status} ({each.basis})" if each.basis else each.status
        parts.append(f"{name}: {words}" if name else words)
    return "; ".join(parts)


def _repacked(workbook: bytes) -> bytes:
    """Return the workbook without compression or system details, which differ between computers."""
    from zipfile import ZipFile, ZipInfo

    out = io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as source, ZipFile(out, "w") as plain:
        for name in source.namelist():
            entry = ZipInfo(name)  # By default it is uncompressed, and dated 1980.
            entry.create_system = 0
            plain.writestr(entry, source.read(name))
    return out.getvalue()
