"""The plan: one shape for every method, and the rules that make one valid.

Samples are numbered from 1. A pool is named by its members: `7`, `1-6`, `1-4+9`.
Where branches split the same samples in different ways, a suffix tells them apart: `1-6/b`.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from screener.errors import FieldError, KeyPath, ScreenerError
from screener.settings import Settings
from screener.text import listed

MAX_SAMPLES = 1_000_000
MAX_ID_LENGTH = 100

Spans = tuple[tuple[int, int], ...]

_POOL = re.compile(r"{0}(\+{0})*(/\w+)?".format(r"[1-9][0-9]{0,8}(-[1-9][0-9]{0,8})?"))


class Sample(NamedTuple):
    id: str
    risk: float
    rack: str = ""
    position: str = ""
    stratum: str = ""


class Split(NamedTuple):
    """What to do with a set that is known to be positive.

    The `test` pools run together. If all are negative, `hold` is inferred positive;
    if not, its samples are tested one stage later, in the `otherwise` pools.
    """

    test: tuple[str, ...]
    hold: str | None = None
    otherwise: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.test, self.hold) if self.hold else self.test


@lru_cache(maxsize=1 << 19)
def spans(pool: str) -> Spans:
    """A pool's members, as (first, last) pairs."""
    if not (match := _POOL.fullmatch(pool)):
        raise ValueError(pool)
    if match.lastindex is None:  # most are one sample
        return ((int(pool),) * 2,)
    found = []
    for piece in pool.partition("/")[0].split("+"):
        first, _, last = piece.partition("-")
        found.append(span := (int(first), int(last or first)))
        if span[0] > span[1]:
            raise ValueError(pool)
    return tuple(found)


def members(pool: str) -> tuple[int, ...]:
    return tuple(n for first, last in spans(pool) for n in range(first, last + 1))


@lru_cache(maxsize=1 << 19)
def size(pool: str) -> int:
    total = 0
    for first, last in spans(pool):
        total += last - first + 1
    return total


def pool_name(pieces: Iterable[tuple[int, int]]) -> str:
    return "+".join([str(a) if a == b else f"{a}-{b}" for a, b in _joined(pieces)])


def _joined(pieces: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sorted, with neighbours merged. Overlaps stay, so that a check can see them."""
    joined: list[tuple[int, int]] = []
    for first, last in sorted(pieces):
        if joined and joined[-1][1] + 1 == first:
            joined[-1] = (joined[-1][0], last)
        else:
            joined.append((first, last))
    return joined


def splits_under(pool: str, splits: Mapping[str, Split]) -> dict[str, Split]:
    """Every split that can follow a positive `pool`."""
    found: dict[str, Split] = {}
    waiting = [pool]
    while waiting:
        name = waiting.pop()
        if name not in found and (split := splits.get(name)):
            found[name] = split
            waiting += reversed((*split.parts, *split.otherwise))
    return found


def risk_of_any(risks: Iterable[float]) -> float:
    """The chance of at least one analyte, if they occur independently."""
    combined = 0.0
    for risk in risks:
        combined += (1 - combined) * risk
    return combined


def equal_share(risk: float, analytes: int) -> float:
    """The risk of each of so many equally likely analytes, given the risk of any."""
    return 1 - math.pow(1 - risk, 1 / analytes)


def id_problem(sample_id: str) -> str | None:
    if not sample_id.strip():
        return "the sample ID is empty. Fill it in."
    if len(sample_id) > MAX_ID_LENGTH:
        return f"the sample ID is longer than {MAX_ID_LENGTH} characters. Is it the right column?"
    if not sample_id.isprintable() or sample_id != sample_id.strip():
        return f"the sample ID {sample_id!r} holds an invisible character. Retype it."
    return None


def check_samples(samples: Sequence[Sample]) -> None:
    if not 0 < len(samples) <= MAX_SAMPLES:
        raise FieldError(
            ("samples",), f"a plan takes 1 to {MAX_SAMPLES:,} samples. Split the batch."
        )
    seen: dict[str, int] = {}
    for number, sample in enumerate(samples, 1):
        problem = id_problem(sample.id)
        if seen.setdefault(sample.id, number) != number:
            problem = f"'{sample.id}' is also sample {seen[sample.id]}. Give each its own ID."
        if not 0 <= sample.risk <= 1:
            problem = f"the risk {sample.risk} is not a chance from 0 to 1."
        if problem:
            raise FieldError(("samples", str(number)), problem)


@dataclass(frozen=True)
class Plan:
    """A complete design. Making one checks all of it."""

    samples: tuple[Sample, ...]
    first_stage: tuple[str, ...]
    splits: Mapping[str, Split]
    settings: Settings = field(default_factory=Settings)
    analyte_risks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by sample ID

    def __post_init__(self) -> None:
        check_samples(self.samples)
        self._check_analyte_risks()
        self._check_parts(("first_stage",), self.first_stage, f"1-{len(self.samples)}")
        for name, split in self.splits.items():
            self._check_split(name, split)
        used = set(self.first_stage)
        for split in self.splits.values():
            used.update(split.parts, split.otherwise)
        for name in self.splits:
            if name not in used:
                raise FieldError(
                    ("splits", name), "no pool leads to this split. Use it or remove it."
                )
        self._check_limits()

    def _check_analyte_risks(self) -> None:
        if not self.analyte_risks:
            return
        numbers = {sample.id: str(number) for number, sample in enumerate(self.samples, 1)}
        for sample_id, risks in self.analyte_risks.items():
            if sample_id not in numbers:
                raise FieldError(("analyte_risks",), f"'{sample_id}' is no sample. Check the ID.")
            for name, risk in risks.items():
                if not 0 <= risk <= 1:
                    path = ("samples", numbers[sample_id], "risks", name)
                    raise FieldError(path, f"the risk {risk} is not a chance from 0 to 1.")

    def _check_parts(self, path: KeyPath, parts: Sequence[str], whole: str) -> None:
        try:
            pieces = [span for pool in parts for span in spans(pool)]
            wanted = spans(whole)
        except ValueError as error:
            problem = f"'{error}' is no pool. Name it by its sample numbers: 7, 1-6 or 1-4+9."
            raise FieldError(path, problem) from None
        if (held := _joined(pieces)) != list(wanted) and held != _joined(wanted):
            for pool in (whole, *parts):
                if max(last for _, last in spans(pool)) > len(self.samples):
                    raise FieldError(
                        path, f"'{pool}' is not within samples 1 to {len(self.samples)}."
                    )
            raise FieldError(path, _mismatch(pieces, wanted))
        for pool in parts:
            if not (pool.isdigit() or pool in self.splits or size(pool) == 1):
                raise FieldError(
                    path, f"nothing says what to do if {pool} is positive. Add its split."
                )

    def _check_split(self, name: str, split: Split) -> None:
        path = ("splits", name)
        if not split.test:
            raise FieldError(path, "a split must test at least one pool.")
        # With two parts or more, each is smaller than the whole: no cycle can form.
        if len(split.parts) < 2:
            raise FieldError(
                path, "one part alone would be a cycle. Split it in two parts or more."
            )
        self._check_parts(path, split.parts, name)
        if split.hold and split.otherwise != (split.hold,):
            self._check_parts((*path, "otherwise"), split.otherwise, split.hold)
        if split.otherwise and not split.hold:
            raise FieldError((*path, "otherwise"), "it needs a 'hold', whose samples it tests.")

    def _check_limits(self) -> None:
        for key, found in ("max_pool_size", self.largest_pool), ("max_stages", self.max_stages):
            if found > (getattr(self.settings, key) or found):
                raise FieldError(
                    ("settings", key), f"this plan needs {found}. Change one of the two."
                )
        self.settings.sensitivity_at(self.largest_pool)
        for pool in self.first_stage if any(sample.stratum for sample in self.samples) else ():
            if len(strata := {self.samples[n - 1].stratum for n in members(pool)}) > 1:
                raise FieldError(
                    ("first_stage",), f"{pool} mixes the strata {listed(sorted(strata))}."
                )

    def run_settings(self, settings: Settings | None) -> Settings:
        """Settings for a run of this plan, checked: a design cannot change at the start."""
        if settings is None:
            return self.settings
        limits = (settings.max_pool_size, self.largest_pool), (settings.max_stages, self.max_stages)
        floors = (
            (settings.min_sensitivity, self.settings.min_sensitivity),
            (settings.min_sample_sensitivity, self.settings.min_sample_sensitivity),
        )
        if (
            any(limit and limit < found for limit, found in limits)
            or any((asked or 0) > (kept or 0) for asked, kept in floors)
            or settings.confirm_positives != self.settings.confirm_positives
            or not set(settings.strata_columns) <= set(self.settings.strata_columns)
        ):
            raise ScreenerError(
                "This plan was not made under the config's limits, confirmation and strata. "
                "Run 'screener plan' again with that config."
            )
        return settings

    @cached_property
    def largest_pool(self) -> int:
        return max(map(size, self.first_stage))

    @cached_property
    def top_down(self) -> list[tuple[str, Split]]:
        """Each split, after all the splits that lead to it."""
        return sorted(self.splits.items(), key=lambda item: -size(item[0]))

    @cached_property
    def max_stages(self) -> int:
        """The worst case, repeats of invalid tests aside."""
        return self._longest_path(wait=1)

    @cached_property
    def max_draws(self) -> int:
        """The most tests that one sample can go into, repeats of invalid tests aside."""
        return self._longest_path(wait=0)

    def _longest_path(self, wait: int) -> int:
        """A test counts 1, and a stage spent on hold counts `wait`."""
        left: dict[str, int] = {}  # for a set that is known to be positive
        confirmation = int(self.settings.confirm_positives)
        for name, split in reversed(self.top_down):
            steps = 1 + max([left.get(pool, 0) for pool in split.test])
            if split.hold:
                tested = 1 + max([left.get(pool, 0) for pool in split.otherwise])
                steps = max(steps, wait + tested, wait + left.get(split.hold, confirmation))
            left[name] = steps
        return 1 + max(left.get(pool, 0) for pool in self.first_stage)

    @property
    def infers_calls(self) -> bool:
        """Whether a sample can be called positive without a test of its own."""
        held = (split.hold for split in self.splits.values() if split.hold)
        return not self.settings.confirm_positives and any(size(pool) == 1 for pool in held)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the content. Databases hold it, so its recipe must never change."""
        samples = [(s.id, float(s.risk), s.rack, s.position, s.stratum) for s in self.samples]
        content = [self.settings.as_dict(), samples, self.first_stage, self.splits]
        if each := {
            sample_id: {name: float(risk) for name, risk in risks.items()}
            for sample_id, risks in self.analyte_risks.items()
            if risks
        }:
            content.append(each)
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _mismatch(pieces: list[tuple[int, int]], whole: Spans) -> str:
    wanted = {n for first, last in whole for n in range(first, last + 1)}
    rule = f"The pools must hold each of {pool_name(whole)} once."
    for first, last in pieces:
        for number in range(first, last + 1):
            if number not in wanted:
                inside = any(a <= number <= b for a, b in whole)
                return (
                    f"sample {number} {'is in two pools' if inside else 'does not belong'}. {rule}"
                )
            wanted.remove(number)
    return f"sample {min(wanted)} is in no pool. {rule}" if wanted else rule
