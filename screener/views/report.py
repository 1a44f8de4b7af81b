"""The data that the supervisor's report on one batch is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from screener.domain.block import Block
from screener.domain.events import Event
from screener.domain.plate import Plate
from screener.domain.release import Hold
from screener.plan import Plan
from screener.views.status import Status
from screener.views.tally import Tally


@dataclass(frozen=True)
class ReportData:
    status: Status
    plan: Plan
    blocks: Sequence[Block]
    holds: Mapping[int, Hold | None]  # By number, for each sample whose call has yet to go out.
    plates: Sequence[Plate]
    shared_with: Mapping[str, Sequence[str]]  # For each plate, the other batches on it.
    tally: Tally
    events: Sequence[Event]
    chain_head: str
