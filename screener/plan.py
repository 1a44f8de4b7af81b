"""The plan, which has the same shape for every method, and the checks that make it valid."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from screener.errors import FieldError, Hint, KeyPath, ScreenerError
from screener.pools import (
    Spans,
    block_problem,
    connected_pools,
    members,
    merged_spans,
    pool_name,
    pool_size,
    spans,
)
from screener.samples import Sample, SampleDetails, check_samples, details_problem
from screener.settings import Settings
from screener.text import listed


class Split(NamedTuple):
    """What to do with a pool that is known to be positive.

    The `test` pools are tested in the same stage. If they are all negative, the `hold` pool is
    inferred to be positive. If not, its samples are tested one stage later, in the `otherwise`
    pools.
    """

    test: tuple[str, ...]
    hold: str | None = None
    otherwise: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[str, ...]:
        """The tested pools and the held one, which together contain each sample once."""
        return (*self.test, self.hold) if self.hold else self.test


def splits_under(pool: str, splits: Mapping[str, Split]) -> dict[str, Split]:
    """Return every split that can follow a positive result for the pool, including its own."""
    reachable: dict[str, Split] = {}
    stack = [pool]
    while stack:
        name = stack.pop()
        if name not in reachable and (split := splits.get(name)):
            reachable[name] = split
            stack += reversed((*split.parts, *split.otherwise))
    return reachable


@dataclass(frozen=True)
class Plan:
    """The samples, the pools of the first stage, and the split of every pool that can be positive.

    Creating a plan checks all of it, so a plan that exists is valid.
    """

    samples: tuple[Sample, ...]
    first_stage: tuple[str, ...]
    splits: Mapping[str, Split]
    settings: Settings = field(default_factory=Settings)
    # The risk of each analyte, by sample ID and then by analyte.
    analyte_risks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    details: Mapping[str, SampleDetails] = field(default_factory=dict)  # By sample ID.

    def __post_init__(self) -> None:
        check_samples(self.samples)
        self._check_analyte_risks()
        self._check_details()
        self._check_first_stage()
        for name, split in self.splits.items():
            self._check_split(name, split)
        self._check_every_split_is_used()
        self._check_limits()
        self._check_strata()
        self._check_urgent_samples()

    def _check_analyte_risks(self) -> None:
        if not self.analyte_risks:
            return
        numbers = {sample.id: str(number) for number, sample in enumerate(self.samples, 1)}
        for sample_id, risks in self.analyte_risks.items():
            if sample_id not in numbers:
                raise FieldError(
                    ("analyte_risks",), f"there is no sample '{sample_id}'. Check the ID."
                )
            for name, risk in risks.items():
                if not 0 <= risk <= 1:
                    path = ("samples", numbers[sample_id], "risks", name)
                    raise FieldError(path, f"the risk {risk} is not a chance from 0 to 1.")

    def _check_details(self) -> None:
        if not self.details:
            return
        numbers = {sample.id: str(number) for number, sample in enumerate(self.samples, 1)}
        for sample_id, details in self.details.items():
            if sample_id not in numbers:
                raise FieldError(("details",), f"there is no sample '{sample_id}'. Check the ID.")
            if problem := details_problem(details):
                raise FieldError(("samples", numbers[sample_id]), problem)

    def _check_first_stage(self) -> None:
        path, sample_count = ("first_stage",), len(self.samples)
        all_spans = _checked_spans(path, self.first_stage)
        if not self.overlaps:
            self._check_parts(path, self.first_stage, f"1-{sample_count}")
            return
        self._check_within_samples(path, self.first_stage)
        covered = 0
        for first, last in [*sorted(all_spans), (sample_count + 1, 0)]:
            if first > covered + 1:
                raise FieldError(path, f"sample {covered + 1} is in no pool. Put it into one.")
            covered = max(covered, last)
        for pool in self.first_stage:
            for (_, last), (first, _) in pairwise(sorted(spans(pool))):
                if first <= last:
                    raise FieldError(path, f"'{pool}' names sample {first} twice. Name it once.")
        for block in self.blocks:
            if len(block) == 1:
                self._check_splits_exist(path, block)
            elif problem := self._overlap_problem(block):
                raise FieldError(path, problem)
        for pool, expected in zip(self.first_stage, chain(*self.blocks), strict=True):
            if pool != expected:
                raise FieldError(
                    path,
                    f"{expected} overlaps pools that are listed before {pool}. List the pools "
                    "that overlap one after another.",
                )

    def _overlap_problem(self, block: Sequence[str]) -> str | None:
        """Return what is wrong with the pools of an overlapping block, or None."""
        pools = {pool: members(pool) for pool in block}
        for pool, count in Counter(block).items():
            if count > 1 or pool in self.splits:
                others = Counter(chain.from_iterable(map(members, block)))
                shared = next(number for number in pools[pool] if others[number] > 1)
                cause = "is listed twice" if count > 1 else "has a split, so it cannot overlap"
                return f"sample {shared} is in two pools, and {pool} {cause}. Remove one of them."
        return block_problem(pools)

    def _check_parts(self, path: KeyPath, parts: Sequence[str], whole: str) -> None:
        """Check that the parts contain each sample of `whole` once, and have splits if needed."""
        part_spans = _checked_spans(path, parts)
        whole_spans = _checked_spans(path, [whole])
        covered = merged_spans(part_spans)
        # The first comparison is only for speed: the spans of a name are usually merged already.
        if covered != whole_spans and covered != merged_spans(whole_spans):
            self._check_within_samples(path, (whole, *parts))
            raise FieldError(path, _describe_mismatch(part_spans, spans(whole)))
        self._check_splits_exist(path, parts)

    def _check_within_samples(self, path: KeyPath, pools: Iterable[str]) -> None:
        for pool in pools:
            if max(last for _, last in spans(pool)) > len(self.samples):
                raise FieldError(path, f"'{pool}' is not within samples 1 to {len(self.samples)}.")

    def _check_splits_exist(self, path: KeyPath, pools: Iterable[str]) -> None:
        for pool in pools:
            if not (pool.isdigit() or pool in self.splits or pool_size(pool) == 1):
                raise FieldError(
                    path, f"nothing says what to do if {pool} is positive. Add its split."
                )

    def _check_split(self, name: str, split: Split) -> None:
        path = ("splits", name)
        if not split.test:
            raise FieldError(path, "a split must test at least one pool.")
        # With two parts or more, each is smaller than the whole, so splits cannot form a cycle.
        if len(split.parts) < 2:
            raise FieldError(
                path, "one part alone would be a cycle. Split it in two parts or more."
            )
        self._check_parts(path, split.parts, name)
        if split.hold and split.otherwise != (split.hold,):
            self._check_parts((*path, "otherwise"), split.otherwise, split.hold)
        if split.otherwise and not split.hold:
            raise FieldError((*path, "otherwise"), "it needs a 'hold', whose samples it tests.")

    def _check_every_split_is_used(self) -> None:
        used = set(self.first_stage)
        for split in self.splits.values():
            used.update(split.parts, split.otherwise)
        for name in self.splits:
            if name not in used:
                raise FieldError(
                    ("splits", name), "no pool leads to this split. Use it or remove it."
                )

    def _check_limits(self) -> None:
        for setting, needed in (
            ("max_pool_size", self.largest_pool),
            ("max_stages", self.max_stages),
        ):
            limit = getattr(self.settings, setting)
            if limit and needed > limit:
                raise FieldError(
                    ("settings", setting),
                    f"this plan needs {needed}. Raise the limit, or change the plan.",
                )
        self.settings.sensitivity_at(self.largest_pool)  # Raises if its table is too short.

    def _check_strata(self) -> None:
        if not any(sample.stratum for sample in self.samples):
            return
        for pool in self.first_stage:
            strata = {self.samples[n - 1].stratum for n in members(pool)}
            if len(strata) > 1:
                raise FieldError(
                    ("first_stage",), f"{pool} mixes the strata {listed(sorted(strata))}."
                )

    def _check_urgent_samples(self) -> None:
        urgent = {sample_id for sample_id, details in self.details.items() if details.urgent}
        for pool in self.first_stage if urgent else ():
            ids = [self.samples[number - 1].id for number in members(pool)]
            if len(ids) > 1 and (pooled := sorted(urgent.intersection(ids))):
                raise FieldError(
                    ("first_stage",),
                    f"{pool} has {listed(pooled)}, and an urgent sample is tested singly. Take it "
                    "out of the pool, or do not mark it as urgent.",
                )

    def run_settings(self, settings: Settings | None) -> Settings:
        """Return the settings for a run of this plan: the given ones, or else the plan's own.

        Settings that would need a different design are refused, since starting does not replan.
        """
        if settings is None:
            return self.settings
        planned = self.settings
        needs_other_design = (
            (settings.max_pool_size or math.inf) < self.largest_pool
            or (settings.max_stages or math.inf) < self.max_stages
            or (settings.min_sensitivity or 0) > (planned.min_sensitivity or 0)
            or (settings.min_sample_sensitivity or 0) > (planned.min_sample_sensitivity or 0)
            or settings.confirm_positives != planned.confirm_positives
            or not set(settings.strata_columns) <= set(planned.strata_columns)
        )
        if needs_other_design:
            raise ScreenerError(
                "This plan was not made under the config's limits, confirmation and strata. "
                "Make the plan again with that config.",
                Hint("plan", "SAMPLES", config="FILE", output="PLAN"),
            )
        return settings

    @cached_property
    def overlaps(self) -> bool:
        """Whether any sample is in more than one first-stage pool."""
        return sum(map(pool_size, self.first_stage)) > len(self.samples)

    @cached_property
    def blocks(self) -> tuple[tuple[str, ...], ...]:
        """The first-stage pools of each block, in their order. A nested block has exactly one."""
        pools = self.first_stage
        if not self.overlaps:
            return tuple([(pool,) for pool in pools])
        groups = connected_pools([members(pool) for pool in pools])
        return tuple([tuple([pools[index] for index in group]) for group in groups])

    @cached_property
    def largest_pool(self) -> int:
        """The number of samples in the largest pool."""
        return max(map(pool_size, self.first_stage))

    @cached_property
    def top_down(self) -> list[tuple[str, Split]]:
        """Each pool's name and split, ordered so that it follows every split that leads to it."""
        return sorted(self.splits.items(), key=lambda item: -pool_size(item[0]))

    @cached_property
    def max_stages(self) -> int:
        """The most stages that a run can take, not counting repeats of invalid tests."""
        return max(self._longest_path(hold_length=1), 2 if self.overlaps else 1)

    @cached_property
    def max_draws(self) -> int:
        """The most tests that one sample can go into, not counting repeats of invalid tests."""
        draws = self._longest_path(hold_length=0)
        if self.overlaps:  # A sample goes into each of its pools, and then into a test of its own.
            pool_counts = Counter(chain.from_iterable(map(members, self.first_stage)))
            draws = max(draws, max(pool_counts.values()) + 1)
        return draws

    def _longest_path(self, hold_length: int) -> int:
        """Return the longest way through the splits. A test counts 1, a hold `hold_length`."""
        remaining: dict[str, int] = {}  # For each pool, once it is known to be positive.
        confirmation = int(self.settings.confirm_positives)
        for name, split in reversed(self.top_down):
            longest = 1 + max([remaining.get(pool, 0) for pool in split.test])
            if split.hold:
                if_tested = 1 + max([remaining.get(pool, 0) for pool in split.otherwise])
                if_inferred = remaining.get(split.hold, confirmation)
                longest = max(longest, hold_length + if_tested, hold_length + if_inferred)
            remaining[name] = longest
        return 1 + max(remaining.get(pool, 0) for pool in self.first_stage)

    @property
    def infers_calls(self) -> bool:
        """Whether a sample can be called positive without a test of its own."""
        held = (split.hold for split in self.splits.values() if split.hold)
        return not self.settings.confirm_positives and any(pool_size(pool) == 1 for pool in held)

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the plan. Databases store it, so how it is computed must never change."""
        samples = [(s.id, float(s.risk), s.rack, s.position, s.stratum) for s in self.samples]
        content: list[object] = [self.settings.as_dict(), samples, self.first_stage, self.splits]
        analyte_risks = {
            sample_id: {name: float(risk) for name, risk in risks.items()}
            for sample_id, risks in self.analyte_risks.items()
            if risks
        }
        if analyte_risks:  # Plans without them keep the digest that they have always had.
            content.append(analyte_risks)
        if details := {sample_id: d for sample_id, d in self.details.items() if any(d)}:
            content.append(["details", details])
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _checked_spans(path: KeyPath, pools: Iterable[str]) -> list[tuple[int, int]]:
    """Return the spans of all these pools, and refuse a name that is malformed."""
    try:
        return [span for pool in pools for span in spans(pool)]
    except ValueError as error:
        problem = f"'{error}' is not a pool. Name it by its sample numbers: 7, 1-6 or 1-4+9."
        raise FieldError(path, problem) from None


def _describe_mismatch(part_spans: list[tuple[int, int]], whole: Spans) -> str:
    """Name the first sample that the parts repeat, add or omit, compared with the whole."""
    unseen = {n for first, last in whole for n in range(first, last + 1)}
    rule = f"The pools must hold each of {pool_name(whole)} once."
    for first, last in part_spans:
        for number in range(first, last + 1):
            if number not in unseen:
                in_whole = any(low <= number <= high for low, high in whole)
                problem = "is in two pools" if in_whole else "does not belong"
                return f"sample {number} {problem}. {rule}"
            unseen.remove(number)
    return f"sample {min(unseen)} is in no pool. {rule}" if unseen else rule
