"""Groups the figures of a period's batches by month, week, batch or stratum.

Negatives are called before positives, so a batch that has not run to its end is kept out of the
figures that it would distort.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from fractions import Fraction
from typing import Any, NamedTuple

from screener.errors import ScreenerError
from screener.text import counted, listed
from screener.views.ct_shifts import SeenShift
from screener.views.tally import CallCounts, Tally

GROUPINGS = ("month", "week", "batch", "stratum")
Day = date | str | None


class BatchFigures(NamedTuple):
    """The current figures of one batch."""

    name: str
    day: date  # The day on which it started, in the lab's time zone.
    done: bool
    closed: bool
    strata: Mapping[str, Tally]


@dataclass
class Summary:
    """The figures of a period, for each group of batches and in total."""

    by: str
    since: date | None = None
    until: date | None = None
    groups: dict[str, Tally] = field(default_factory=dict)
    total: Tally = field(default_factory=Tally)
    ct_shifts: list[SeenShift] = field(default_factory=list)  # For the whole period.

    def covers(self, day: date) -> bool:
        """Return whether the day is within the period."""
        return (self.since or day) <= day <= (self.until or day)

    def take(self, batches: Iterable[BatchFigures]) -> None:
        """Add the batches' figures to their groups and to the total."""
        for batch in batches:
            for stratum, tally in batch.strata.items():
                part = _countable_part(batch, tally)
                self.groups.setdefault(self._group_name(batch, stratum), Tally()).add(part)
                self.total.add(part)
        if self.by != "batch":
            self.groups = dict(sorted(self.groups.items()))
        if list(self.total.analytes) == [""]:
            # No assay names an analyte, so these counts would only repeat the overall ones.
            for tally in (self.total, *self.groups.values()):
                tally.analytes.clear()

    def _group_name(self, batch: BatchFigures, stratum: str) -> str:
        year, week, _ = batch.day.isocalendar()
        names = {
            "month": f"{batch.day:%Y-%m}",
            "week": f"{year}-W{week:02}",
            "batch": batch.name,
            "stratum": stratum,
        }
        return names[self.by]

    def label(self, group: str) -> str:
        """Return the name under which a group is shown."""
        return group or "(no stratum)"

    def counts(self) -> Iterator[tuple[str, CallCounts, dict[str, CallCounts]]]:
        """Yield a name, the total count and each group's count.

        The first item is for any analyte, unless there is only one. The rest are for each analyte.
        """
        if len(self.total.analytes) != 1:
            name = "any analyte" if self.total.analytes else ""
            yield name, self.total.calls, {key: tally.calls for key, tally in self.groups.items()}
        for name, total in self.total.analytes.items():
            groups = {
                key: tally.analytes[name]
                for key, tally in self.groups.items()
                if name in tally.analytes
            }
            yield name or "assays that name no analyte", total, groups

    @property
    def warnings(self) -> list[str]:
        """Sentences that say where the positives were far from what the risks predicted."""
        warnings = []
        for name, total, groups in self.counts():
            positives = f"positives for {name}" if name else "positives"
            if overall := total.drift(self.total.batches_left_out):
                warnings.append(
                    f"Far {overall} {positives} came than the risks predicted: "
                    f"{total.found:,} against {total.predicted:,.1f} (SD {total.sd:,.1f})."
                )
            drifts = {
                key: count.drift(self.groups[key].batches_left_out) for key, count in groups.items()
            }
            for direction in ("more", "fewer"):
                names = [self.label(key) for key, drift in drifts.items() if drift == direction]
                if names and direction != overall:
                    warnings.append(
                        f"Far {direction} {positives} came than predicted in {listed(names, 5)}."
                    )
        return [*warnings, _DRIFT_REMEDY] if warnings else []

    @property
    def notes(self) -> list[str]:
        """Sentences that say which batches and samples the figures leave out."""
        total = self.total
        notes = []
        if not total.batches:
            notes.append("No batch was started in this period.")
        if total.unfinished:
            notes.append(
                f"Unfinished: {listed(sorted(total.unfinished), 5)}. Negatives come first, so such "
                "a batch counts only among the samples and the faults. Batches without a positive "
                "also end first, so the latest positivity may yet rise."
            )
        if total.closed:
            notes.append(
                f"Closed early: {listed(sorted(total.closed), 5)}. Negatives come first, so such a "
                "batch is left out of the positivity."
            )
        if unanswered := total.calls.unanswered:
            # These are not a random subset: a tube is usually found to be missing because its
            # pool was positive and it was needed again.
            upper_bound = (total.calls.positives + unanswered) / (total.calls.answered + unanswered)
            notes.append(
                f"The positivity leaves out {counted(unanswered, 'sample')} that ended as "
                f"withdrawn or inconclusive. Counted as positive, they would make it "
                f"{upper_bound:.2%}."
            )
        return notes

    def as_dict(self) -> dict[str, Any]:
        """Return the summary as plain values for JSON."""
        return {
            "since": self.since and self.since.isoformat(),
            "until": self.until and self.until.isoformat(),
            "by": self.by,
            "groups": [{"group": name, **tally.as_dict()} for name, tally in self.groups.items()],
            "total": self.total.as_dict(),
            "ct_shifts": [shift.as_dict() for shift in self.ct_shifts],
            "warnings": self.warnings,
            "notes": self.notes,
        }


_DRIFT_REMEDY = (
    "Pools that are sized for the wrong risks waste tests. Check the assay, and then revise the "
    "prevalence or run 'screener risk fit' on recent results."
)


def _countable_part(batch: BatchFigures, tally: Tally) -> Tally:
    """Return the part of a batch's figures that belongs in the summary.

    Negatives are called first, so calls count only if the batch ran to its end.
    """
    if batch.done and not batch.closed:
        return tally
    tally = replace(
        tally, calls=CallCounts(), analytes={name: CallCounts() for name in tally.analytes}
    )
    if batch.done:  # It was closed early, so its number of tests is final.
        return replace(tally, closed={batch.name})
    return replace(
        tally,
        unfinished={batch.name},
        unfinished_tests=tally.tests,
        tests=0,
        repeats=0,
        controls=Fraction(0),
        single_tests=0,
        waits=Counter(),
        unreleased=0,
    )


def empty_summary(since: Day, until: Day, by: str) -> Summary:
    """Check the arguments, and return an empty summary for that period."""
    if by not in GROUPINGS:
        raise ScreenerError(f"A summary cannot be by '{by}'. Choose from {listed(GROUPINGS)}.")
    first, last = _parse_day(since), _parse_day(until)
    if first and last and first > last:
        raise ScreenerError(f"The period ends on {last}, before it begins on {first}. Swap them.")
    return Summary(by, first, last)


def _parse_day(day: Day) -> date | None:
    if isinstance(day, datetime):
        return day.astimezone().date()
    if not isinstance(day, str):
        return day
    parts = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", day.strip())
    try:
        if parts:
            return date(*map(int, parts.groups()))
    except ValueError:
        pass
    raise ScreenerError(f"'{day}' is not a day. Write year-month-day, as in 2025-07-31.")
