"""Find the largest pool that would still find enough of a lab's own positives.

The *agreement* of a pool size is the share of the single positives whose Ct, once it is delayed by
that size's shift, is still within the cut-off for pools.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

from screener import validate
from screener.assay_settings import Assay
from screener.design.ct_shift import CtPair, MeasuredSize, measure_sizes, pair_warnings, shift_for
from screener.design.interval import wilson_interval
from screener.errors import FieldError, Hint, ScreenerError
from screener.settings import Settings
from screener.text import counted, listed

DEFAULT_MIN_AGREEMENT = 0.85
ENOUGH_POSITIVES = 30
USUAL_SIZES = 16  # Sizes up to this are always studied, and larger ones if pairs reach them.
_ROUNDING = 1e-9  # A value that is exactly on a limit must not fail by a rounding error.


@dataclass(frozen=True)
class CtValues:
    """The Cts of samples that were tested singly, and any pairs. An unnamed target is ""."""

    singles: Mapping[str, Sequence[float]]
    pairs: Mapping[str, Sequence[CtPair]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # The SHA-256 of each file, by path.


class PoolSizeFigures(NamedTuple):
    """What pools of one size would do to the positives of one target."""

    size: int
    target: str
    shift: float
    positives: int
    found: int
    observed: MeasuredSize | None  # None if there are no pairs of this size.

    @property
    def agreement(self) -> float:
        """The share of the single positives that would still be found."""
        return self.found / self.positives

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the agreement."""
        return wilson_interval(self.found, self.positives)

    @property
    def lost(self) -> int:
        """How many of the single positives would be missed."""
        return self.positives - self.found

    @property
    def measured(self) -> bool:
        """Whether the shift comes from pairs of this very size."""
        return self.observed is not None and self.observed.shift is not None

    def ruled_out_by_pairs(self, min_agreement: float) -> bool:
        """Return whether too few of the real pools of this size found their positive."""
        if self.observed is None:
            return False
        return self.observed.found / self.observed.pairs < min_agreement - _ROUNDING

    def reaches(self, min_agreement: float) -> bool:
        """Return whether both the calculated and the observed agreement are high enough."""
        calculated = self.agreement >= min_agreement - _ROUNDING
        return calculated and not self.ruled_out_by_pairs(min_agreement)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, for JSON."""
        return {
            "size": self.size,
            "shift": self.shift,
            "measured": self.measured,
            "agreement": self.agreement,
            "interval": list(self.interval),
            "lost": self.lost,
            "pairs": self.observed and self.observed._asdict(),
        }


@dataclass(frozen=True)
class TargetStudy:
    """The figures of one target for every pool size from 1 up."""

    name: str
    cts: list[float]  # Those of the positives, from the strongest to the weakest.
    cutoff: float
    pool_cutoff: float
    pool_sizes: list[PoolSizeFigures]
    largest_pool: int
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, for JSON."""
        return {
            "positives": len(self.cts),
            "largest_pool": self.largest_pool,
            "notes": self.notes,
            "pool_sizes": [figures.as_dict() for figures in self.pool_sizes],
        }


@dataclass(frozen=True)
class DilutionStudy:
    """What `dilution` found. With several targets, its own figures are the worst of theirs."""

    targets: dict[str, TargetStudy]
    min_agreement: float
    single_sensitivity: float | None
    notes: list[str]
    files: Mapping[str, str]

    @property
    def worst_target(self) -> TargetStudy:
        """The target that allows the smallest pools, or else that loses the most in them."""
        return min(
            self.targets.values(),
            key=lambda each: (each.largest_pool, each.pool_sizes[each.largest_pool - 1].agreement),
        )

    @property
    def largest_pool(self) -> int:
        """The largest size that reaches the required agreement, as all smaller sizes do."""
        return self.worst_target.largest_pool

    @property
    def pool_sizes(self) -> list[PoolSizeFigures]:
        """For each size from 1 up, the figures of the target with the lowest agreement."""
        of_each_size = zip(*(target.pool_sizes for target in self.targets.values()), strict=True)
        return [min(each, key=lambda f: (f.agreement, -f.shift)) for each in of_each_size]

    @property
    def config(self) -> dict[str, Any]:
        """The settings that follow from the study, as `Settings.updated` takes them."""
        table = {
            figures.size: round(figures.agreement * (self.single_sensitivity or 1), 6)
            for figures in self.pool_sizes[: self.largest_pool]
        }
        return {"max_pool_size": self.largest_pool, "sensitivity": table}

    def as_dict(self) -> dict[str, Any]:
        """Return the study as plain values, for JSON."""
        study = self.worst_target.as_dict() | {
            "min_agreement": self.min_agreement,
            "notes": self.notes,
            "pool_sizes": [figures.as_dict() for figures in self.pool_sizes],
        }
        if len(self.targets) > 1:
            study["targets"] = {name: target.as_dict() for name, target in self.targets.items()}
        return study


def dilution(
    values: CtValues, settings: Settings, min_agreement: float = DEFAULT_MIN_AGREEMENT
) -> DilutionStudy:
    """Return the share of the single positives that each pool size would still find.

    The settings give the assay's cut-offs, and may give the sensitivity of a single test.
    """
    min_agreement = validate.chance(min_agreement, ("min_agreement",))
    if not min_agreement:
        raise FieldError(("min_agreement",), "expected a share above 0, such as 85%.")
    matched, matching_notes = _match_targets(values)
    notes = [*values.notes, *matching_notes]
    sizes = [pair.pool_size for _, pairs in matched.values() for pair in pairs]
    last_size = max([USUAL_SIZES, *sizes])

    targets = {}
    for name, (cts, pairs) in matched.items():
        cutoffs = _cutoffs(settings.assay or Assay(), name)
        if target := _study_target(name, cts, pairs, cutoffs, last_size, min_agreement):
            targets[name] = target
        else:
            notes.append(f"No Ct of {name or 'a sample'} is within the cut-off of {cutoffs[0]:g}.")
    if not targets:
        cause = " ".join(["There is no positive to study.", *notes])
        raise ScreenerError(f"{cause} Give the Cts of positive samples, and check the cut-off.")
    notes += _notes_of_targets(targets)
    single_sensitivity = settings.sensitivity_at(1) if settings.sensitivity else None
    return DilutionStudy(targets, min_agreement, single_sensitivity, notes, values.files)


def _notes_of_targets(targets: Mapping[str, TargetStudy]) -> list[str]:
    """Return each distinct note once. If there are several targets, it names those it is about."""
    names_by_note: dict[str, list[str]] = {}
    for name, target in targets.items():
        for note in target.notes:
            names_by_note.setdefault(note, []).append(name)
    if len(targets) == 1:
        return list(names_by_note)
    return [f"{listed(names)}: {note}" for note, names in names_by_note.items()]


def _match_targets(
    values: CtValues,
) -> tuple[dict[str, tuple[Sequence[float], Sequence[CtPair]]], list[str]]:
    """Return the Cts and the pairs of each target, and notes on how the two were matched."""
    singles, pairs = values.singles, values.pairs
    if not pairs or not singles:
        return {name: (cts, ()) for name, cts in singles.items()}, []
    if list(singles) == [""]:
        note = f"The single Cts name no target, so they stand for each of {listed(pairs)}."
        matched = {name: (singles[""], of_target) for name, of_target in pairs.items()}
        return matched, [note] if len(pairs) > 1 else []
    if list(pairs) == [""]:
        note = f"The pairs name no target, so they stand for each of {listed(singles)}."
        matched = {name: (cts, pairs[""]) for name, cts in singles.items()}
        return matched, [note] if len(singles) > 1 else []

    known = {name.casefold() for name in singles}
    if unknown := [name for name in pairs if name.casefold() not in known]:
        raise ScreenerError(
            f"There are pairs of {listed(unknown)}, but the single Cts are of {listed(singles)}. "
            "Give a target the same name in both files, or remove its pairs."
        )
    by_key = {name.casefold(): of_target for name, of_target in pairs.items()}
    matched = {name: (cts, by_key.get(name.casefold(), ())) for name, cts in singles.items()}
    without = [name for name in singles if name.casefold() not in by_key]
    note = f"There are no pairs of {listed(without)}, so those shifts are estimated."
    return matched, [note] if without else []


def _cutoffs(assay: Assay, target: str) -> tuple[float, float]:
    """Return a target's cut-offs for a single test and for a pool."""
    single, pooled = assay.cutoff(target), assay.cutoff(target, pooled=True)
    if not single or not pooled:
        raise ScreenerError(
            f"There is no Ct cut-off for {target or 'Cts that name no target'}. Give the highest "
            "Ct at which a single test is positive.",
            Hint(ct_cutoff="X"),
        )
    return single, pooled


def _study_target(
    name: str,
    all_cts: Sequence[float],
    all_pairs: Sequence[CtPair],
    cutoffs: tuple[float, float],
    last_size: int,
    min_agreement: float,
) -> TargetStudy | None:
    """Return the study of one target, or None if it has no positive."""
    cutoff, pool_cutoff = cutoffs
    cts = sorted(ct for ct in all_cts if ct <= cutoff)
    if not cts:
        return None
    pairs = [pair for pair in all_pairs if pair.single_ct <= cutoff]
    measured = measure_sizes(pairs, pool_cutoff)
    pool_sizes = []
    for size in range(1, last_size + 1):
        shift = shift_for(size, measured)
        found = len(cts) if size == 1 else bisect_right(cts, pool_cutoff - shift + _ROUNDING)
        pool_sizes.append(PoolSizeFigures(size, name, shift, len(cts), found, measured.get(size)))
    # A plan may use any size up to its limit, so the first size that fails ends the range.
    largest_pool = len(list(takewhile(lambda each: each.reaches(min_agreement), pool_sizes)))

    notes = [
        f"Left out: {counted(count, noun)} past the single test's cut-off of {cutoff:g}."
        for noun, count in [("Ct", len(all_cts) - len(cts)), ("pair", len(all_pairs) - len(pairs))]
        if count
    ]
    if len(cts) < ENOUGH_POSITIVES:
        notes.append(
            f"Few positives: only {len(cts)}, so the figures are uncertain. Use at least "
            f"{ENOUGH_POSITIVES} consecutive ones."
        )
    notes += pair_warnings(pairs, pool_cutoff)
    for figures in pool_sizes:
        if figures.observed and figures.ruled_out_by_pairs(min_agreement):
            notes.append(
                f"Only {figures.observed.found} of {counted(figures.observed.pairs, 'real pool')} "
                f"of {figures.size} found their positive. That rules out this size and larger ones."
            )
            break
    notes += _notes_on_missed_pairs(pool_sizes[:largest_pool])
    return TargetStudy(name, cts, cutoff, pool_cutoff, pool_sizes, largest_pool, notes)


def _notes_on_missed_pairs(allowed: Sequence[PoolSizeFigures]) -> list[str]:
    """Return a note if real pools of an allowed size did worse than the calculation says."""
    worse = [
        f"{observed.found} of {observed.pairs} for pools of {figures.size}"
        for figures in allowed
        if (observed := figures.observed) and observed.found / observed.pairs < figures.agreement
    ]
    if not worse:
        return []
    return [
        f"Real pools found their positive less often than calculated: {listed(worse, 4)}. Unless "
        "the pairs were chosen to be weak, the figures and the config's sensitivities are too high."
    ]
