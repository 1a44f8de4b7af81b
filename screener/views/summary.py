"""A period's batches, in groups. What has not ended must not bend the figures of what has."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from fractions import Fraction
from typing import Any, NamedTuple

from screener.errors import ScreenerError
from screener.text import counted, listed
from screener.views.tally import Count, Tally

GROUPINGS = ("month", "week", "batch", "stratum")
Day = date | str | None


class Work(NamedTuple):
    """One batch, as it stands."""

    name: str
    day: date  # on which it started, by the lab's clock
    done: bool
    closed: bool
    strata: Mapping[str, Tally]


@dataclass
class Summary:
    by: str
    since: date | None = None
    until: date | None = None
    groups: dict[str, Tally] = field(default_factory=dict)
    total: Tally = field(default_factory=Tally)

    def covers(self, day: date) -> bool:
        return (self.since or day) <= day <= (self.until or day)

    def take(self, batches: Iterable[Work]) -> None:
        for batch in batches:
            for stratum, tally in batch.strata.items():
                part = _as_it_counts(batch, tally)
                self.groups.setdefault(self._group(batch, stratum), Tally()).add(part)
                self.total.add(part)
        if self.by != "batch":
            self.groups = dict(sorted(self.groups.items()))
        if list(self.total.analytes) == [""]:  # no assay names any, so they would say nothing new
            for tally in (self.total, *self.groups.values()):
                tally.analytes.clear()

    def _group(self, batch: Work, stratum: str) -> str:
        year, week, _ = batch.day.isocalendar()
        names = f"{batch.day:%Y-%m}", f"{year}-W{week:02}", batch.name, stratum
        return names[GROUPINGS.index(self.by)]

    def label(self, group: str) -> str:
        return group or "(no stratum)"

    def counts(self) -> Iterator[tuple[str, Count, dict[str, Count]]]:
        """For any analyte and then for each: its name in words, its total, and its groups."""
        if len(self.total.analytes) != 1:
            name = "any analyte" if self.total.analytes else ""
            yield name, self.total.calls, {key: t.calls for key, t in self.groups.items()}
        for name, total in self.total.analytes.items():
            groups = {key: t.analytes[name] for key, t in self.groups.items() if name in t.analytes}
            yield name or "assays that name no analyte", total, groups

    @property
    def warnings(self) -> list[str]:
        found = []
        for name, total, groups in self.counts():
            what = f"positives for {name}" if name else "positives"
            if overall := total.drift(self.total.batches_left_out):
                found.append(
                    f"Far {overall} {what} came than the risks predicted: {total.found:,} against "
                    f"{total.predicted:,.1f} (SD {total.sd:,.1f})."
                )
            drifts = {key: c.drift(self.groups[key].batches_left_out) for key, c in groups.items()}
            for way in ("more", "fewer"):
                names = [self.label(key) for key, drift in drifts.items() if drift == way]
                if names and way != overall:
                    found.append(f"Far {way} {what} came than predicted in {listed(names, 5)}.")
        return [*found, _REMEDY] if found else []

    @property
    def notes(self) -> list[str]:
        total, notes = self.total, []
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
            # They are no random few: a tube is mostly missed when its pool was positive.
            most = (total.calls.positives + unanswered) / (total.calls.answered + unanswered)
            notes.append(
                f"The positivity leaves out {counted(unanswered, 'sample')} that ended as "
                f"withdrawn or inconclusive. Counted as positive, they would make it {most:.2%}."
            )
        return notes

    def as_dict(self) -> dict[str, Any]:
        return {
            "since": self.since and self.since.isoformat(),
            "until": self.until and self.until.isoformat(),
            "by": self.by,
            "groups": [{"group": name, **tally.as_dict()} for name, tally in self.groups.items()],
            "total": self.total.as_dict(),
            "warnings": self.warnings,
            "notes": self.notes,
        }


_REMEDY = (
    "Pools that are sized for the wrong risks waste tests. Check the assay, and then revise the "
    "prevalence or run 'screener risk fit' on recent results."
)


def _as_it_counts(batch: Work, tally: Tally) -> Tally:
    """Negatives are called first, so the calls of a batch count only once it has run its course."""
    if batch.done and not batch.closed:
        return tally
    tally = replace(tally, calls=Count(), analytes={name: Count() for name in tally.analytes})
    if batch.done:  # its tests are spent for good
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


def period(since: Day, until: Day, by: str) -> Summary:
    """An empty summary, with its arguments checked."""
    if by not in GROUPINGS:
        raise ScreenerError(f"A summary cannot be by '{by}'. Choose from {listed(GROUPINGS)}.")
    first, last = _day(since), _day(until)
    if first and last and first > last:
        raise ScreenerError(f"The period ends on {last}, before it begins on {first}. Swap them.")
    return Summary(by, first, last)


def _day(given: Day) -> date | None:
    if isinstance(given, datetime):
        return given.astimezone().date()
    if not isinstance(given, str):
        return given
    parts = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", given.strip())
    try:
        if parts:
            return date(*map(int, parts.groups()))
    except ValueError:
        pass
    raise ScreenerError(f"'{given}' is not a day. Write year-month-day, as in 2025-07-31.")
