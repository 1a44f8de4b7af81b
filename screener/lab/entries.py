"""The methods of `Lab` that enter results, and put things right."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from screener.domain import tubes
from screener.domain.block import Block
from screener.domain.events import Event, SampleReinstated
from screener.domain.plate import void_plate
from screener.domain.statements import TubeStatements
from screener.errors import ScreenerError
from screener.files.source import Pathlike, Source
from screener.lab.arguments import (
    OneOrMoreIds,
    normalize_id,
    required_text,
    unique_ids,
)
from screener.lab.connection import CHANGED_SINCE_PREVIEW, LabConnection
from screener.lab.request import RecordRequest, TypedResults
from screener.lab.samples import find_sample, withdraw_tube
from screener.views.outcome import Outcome

BatchNames = str | Mapping[str, str] | None  # One batch for all samples, or one by sample ID.
Previewed = Sequence[Outcome] | None  # The outcomes of a dry run, which must be repeated exactly.


class LabEntries(LabConnection):
    """The part of `Lab` that takes results, corrections, and statements about tubes."""

    def record(
        self,
        results: TypedResults = (),
        *,
        files: Sequence[Pathlike | Source] = (),
        plate: str | None = None,
        rest: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        with_: OneOrMoreIds = (),
        without: OneOrMoreIds = (),
        went_in: OneOrMoreIds = (),
        instrument: str | None = None,
        lot: str | None = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Record typed results and results files. `rest` is the result of every other open test.

        `with_` names tubes that went in, even into the wrong well, and `without` tubes that did
        not, each as SAMPLE or TEST:SAMPLE. `as_issued` says that every unsure or unscanned tube
        went in, and `went_in` says so of the unscanned tubes that it names. If `previewed` holds
        the outcomes of a dry run, exactly those are stored, or else nothing.
        """
        request = RecordRequest(
            results=results,
            files=files,
            plate=plate,
            rest=rest,
            batch=batch,
            config=config,
            tubes=TubeStatements(
                unique_ids(with_), unique_ids(without), as_issued, unique_ids(went_in)
            ),
            instrument=instrument,
            lot=lot,
        )
        return self._record(request, dry_run, previewed)

    def correct(
        self,
        results: TypedResults,
        reason: str,
        *,
        files: Sequence[Pathlike | Source] = (),
        plate: str | None = None,
        batch: str | None = None,
        config: Pathlike | None = None,
        as_issued: bool = False,
        with_: OneOrMoreIds = (),
        without: OneOrMoreIds = (),
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Replace results that were entered wrongly. The old values stay in the audit trail."""
        request = RecordRequest(
            results=results,
            files=files,
            plate=plate,
            batch=batch,
            config=config,
            tubes=TubeStatements(unique_ids(with_), unique_ids(without), as_issued),
            correction_reason=required_text(reason, "reason"),
        )
        return self._record(request, dry_run, previewed)

    def _record(self, request: RecordRequest, dry_run: bool, previewed: Previewed) -> list[Outcome]:
        from screener.lab.record import record_results

        with self._begin(write=True, commit=not dry_run) as transaction:
            return _as_previewed(record_results(transaction, request), previewed)

    def void(
        self,
        plate: str,
        reason: str,
        *,
        undo: bool = False,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that a plate's run failed. None of its results count, and its pools are reissued."""
        reason = required_text(reason, "reason")
        with self._begin(write=True, commit=not dry_run) as transaction:
            events = void_plate(transaction, normalize_id(plate), reason, undo=undo)
            return _as_previewed(transaction.save(events), previewed)

    def withdraw(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        pooled: bool | Mapping[str, bool | None] | None = None,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that tubes are lost or used up. `pooled` says whether they went into their tests."""

        def rule(block: Block, sample: int, reason: str) -> Iterator[Event]:
            said = pooled.get(block.samples[sample].id) if isinstance(pooled, Mapping) else pooled
            return withdraw_tube(self._db, block, sample, reason, said)

        return self._apply_to_samples(rule, samples, reason, batch, dry_run, previewed)

    def reinstate(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Undo a withdrawal or a rejection. If the sample has both, undo only the withdrawal."""
        return self._apply_to_samples(tubes.reinstate, samples, reason, batch, dry_run, previewed)

    def reject(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Say that specimens are unfit, so that no call on them may stand."""
        return self._apply_to_samples(tubes.reject, samples, reason, batch, dry_run, previewed)

    def retest(
        self,
        samples: OneOrMoreIds,
        reason: str,
        *,
        batch: BatchNames = None,
        dry_run: bool = False,
        previewed: Previewed = None,
    ) -> list[Outcome]:
        """Give each sample a test of its own in the next stage."""
        return self._apply_to_samples(tubes.retest, samples, reason, batch, dry_run, previewed)

    def _apply_to_samples(
        self,
        rule: Callable[[Block, int, str], Iterable[Event]],
        samples: OneOrMoreIds,
        reason: str,
        batch: BatchNames,
        dry_run: bool,
        previewed: Previewed,
    ) -> list[Outcome]:
        reason, events = required_text(reason, "reason"), list[Event]()
        with self._begin(write=True, commit=not dry_run) as transaction:
            for sample_id in unique_ids(samples):
                batch_name = batch.get(sample_id) if isinstance(batch, Mapping) else batch
                events += rule(*find_sample(transaction, sample_id, batch_name), reason)
            outcomes = _as_previewed(transaction.save(events), previewed)
        for outcome in outcomes:
            outcome.notes += [
                f"{event.sample_id} is no longer lost, but its rejection stands. To undo that too, "
                "reinstate it again."
                for event in outcome.events_of(SampleReinstated)
                if event.still_rejected
            ]
        return outcomes


def _as_previewed(outcomes: list[Outcome], previewed: Previewed) -> list[Outcome]:
    """Return the outcomes, or raise an error if they differ from those of their dry run."""
    if previewed is not None and _changes(outcomes) != _changes(previewed):
        raise ScreenerError(CHANGED_SINCE_PREVIEW)
    return outcomes


def _changes(outcomes: Sequence[Outcome]) -> list[object]:
    """Return the parts of the outcomes that must be the same as in their preview."""
    return [(outcome.events, outcome.calls, outcome.owed) for outcome in outcomes]
