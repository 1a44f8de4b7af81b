"""All that is on record about one batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from screener.domain.block import Block
from screener.domain.plate import Plate
from screener.plan import Plan
from screener.views.status import Status
from screener.views.tally import Tally


@dataclass(frozen=True)
class ReportData:
    status: Status
    plan: Plan
    blocks: Sequence[Block]
    plates: Sequence[Plate]
    shared_with: Mapping[str, Sequence[str]]  # the other batches on each plate
    tally: Tally
    audit: Sequence[Mapping[str, Any]]
