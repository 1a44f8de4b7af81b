"""List the levels at which `solver` must solve each range.

A level is what a positive range may still use up: stages, and sensitivity. A positive sample is
found only if every test on the way to it is positive. So under a floor for every sample, each test
raises the sensitivity that the remaining tests must have together. The best split of a range
depends on that, and on the stages that are left.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from screener.design.solvers import staged
from screener.settings import Settings

_MAX_DISTINCT_SENSITIVITIES = 48


class Level(NamedTuple):
    """The limits within which a positive range is split."""

    stages_left: float  # Infinite if there is no stage limit.
    # A fraction, so that the same tests in another order lead to exactly the same level.
    required_sensitivity: Fraction


class NextLevels(NamedTuple):
    """The levels at which the parts of a range are split. None means that a part is not allowed."""

    # For a tested part, indexed by its length. A single sample is never split, so it has no level.
    if_tested: list[Level | None]
    if_held: Level | None


def build_levels(settings: Settings, width: int) -> dict[Level, NextLevels]:
    """Return every level that can be reached, each after all the levels that it leads to.

    The last one is therefore the level of the first stage.
    """
    rounding_step = Fraction(0)
    while (levels := _reachable_levels(settings, width, rounding_step)) is None:
        # A long sensitivity table gives too many levels. Round more, so that close ones merge.
        rounding_step = 2 * rounding_step or Fraction(1, 10_000)
    in_order = sorted(levels, key=lambda level: (level.stages_left, -level.required_sensitivity))
    return {level: levels[level] for level in in_order}


def _reachable_levels(
    settings: Settings, width: int, rounding_step: Fraction
) -> dict[Level, NextLevels] | None:
    """Return the levels that the first stage leads to, or None if there are too many.

    Required sensitivities are rounded up to a multiple of the step, so the floor always holds.
    """
    sensitivities = [settings.sensitivity_at(length) for length in range(width + 1)]
    single_sensitivity = _as_fraction(sensitivities[1])
    worst_sensitivity = _as_fraction(min(sensitivities))

    def make_level(stages_left: float, required: Fraction) -> Level:
        """Return a level, without the requirement if no choice could fail to meet it."""
        most_tests = int(min(stages_left, width))
        always_met = stages_left == 1 or required <= worst_sensitivity**most_tests
        return Level(stages_left, Fraction(0) if always_met else required)

    @cache
    def level_after(parent: Level, test_sensitivity: float) -> Level | None:
        """Return the level of a part after a test of it, or None if the limits forbid that."""
        required = parent.required_sensitivity / _as_fraction(test_sensitivity)
        # At least one of the part's samples will still have to be tested singly.
        if parent.stages_left == 1 or required > single_sensitivity:
            return None
        if rounding_step and required > parent.required_sensitivity:
            rounded = math.ceil(required / rounding_step) * rounding_step
            required = min(rounded, single_sensitivity)
        return make_level(parent.stages_left - 1, required)

    max_stages = settings.max_stages
    limit_matters = max_stages == 1 or staged.stages_after_first(max_stages, width)
    first_stage = make_level(
        max_stages if max_stages and limit_matters else math.inf,
        _as_fraction(settings.min_sample_sensitivity or 0),
    )
    levels: dict[Level, NextLevels] = {}
    stack = [(first_stage, width)]  # Each level to visit, with the longest range that reaches it.
    while stack:
        level, longest = stack.pop()
        if level in levels and len(levels[level].if_tested) > longest:
            continue
        if_tested: list[Level | None] = [None, None]  # For the lengths 0 and 1.
        if_tested += [level_after(level, test) for test in sensitivities[2 : longest + 1]]
        # The first stage holds nothing. Without a stage limit, later stages can share its level.
        may_hold = settings.method == "hdp" and not (limit_matters and level == first_stage)
        # Holding takes a stage but no test, so it loses no sensitivity.
        if_held = level_after(level, 1) if may_hold else None
        levels[level] = NextLevels(if_tested, if_held)
        if len({known.required_sensitivity for known in levels}) > _MAX_DISTINCT_SENSITIVITIES:
            return None
        stack += [(child, length) for length, child in enumerate(if_tested) if child]
        if if_held:
            stack.append((if_held, longest))
    return levels


def _as_fraction(chance: float) -> Fraction:
    """Return the decimal that the user wrote, rather than its nearest binary number."""
    return Fraction(str(chance))
