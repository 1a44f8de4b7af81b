"""What a positive range may still use up: stages, and sensitivity.

Under a floor for every sample, each test on the way down leaves less sensitivity to lose. So a
range is solved once for each `need`: the sensitivity that the rest of the way must still have.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from screener.design.solvers import staged
from screener.settings import Settings

_MOST_NEEDS = 48


class Level(NamedTuple):
    stages: float  # infinite without a limit
    need: Fraction  # exact, so that the same tests in another order lead to the same level


class Onward(NamedTuple):
    """The levels that one level's parts go on to. None where the limits forbid such a part."""

    tested: list[Level | None]  # by the part's length. A single sample needs no level
    held: Level | None


def ladder(settings: Settings, width: int) -> dict[Level, Onward]:
    """Every level that can be reached, each after those that it uses. The first stage is last."""
    step = Fraction(0)
    while (levels := _reachable(settings, width, step)) is None:
        step = 2 * step or Fraction(1, 10_000)  # a long table: let near needs share a level
    return dict(sorted(levels.items(), key=lambda item: (item[0].stages, -item[0].need)))


def _reachable(settings: Settings, width: int, step: Fraction) -> dict[Level, Onward] | None:
    """Needs are rounded up to a multiple of `step`. None if there are too many even so."""
    sensitivity = [settings.sensitivity_at(length) for length in range(width + 1)]
    alone, least = _exact(sensitivity[1]), _exact(min(sensitivity))

    def level(stages: float, need: Fraction) -> Level:
        idle = stages == 1 or need <= least ** int(min(stages, width))  # no choice can break it
        return Level(stages, Fraction(0) if idle else need)

    @cache
    def after(parent: Level, test: float) -> Level | None:
        need = parent.need / _exact(test)
        if parent.stages == 1 or need > alone:  # one of its samples must yet be tested singly
            return None
        if step and need > parent.need:
            need = min(math.ceil(need / step) * step, alone)
        return level(parent.stages - 1, need)

    limited = settings.max_stages == 1 or staged.levels(settings.max_stages, width)
    stages = settings.max_stages if settings.max_stages and limited else math.inf
    first = level(stages, _exact(settings.min_sample_sensitivity or 0))
    found: dict[Level, Onward] = {}
    waiting = [(first, width)]
    while waiting:
        parent, longest = waiting.pop()
        if parent in found and len(found[parent].tested) > longest:
            continue
        tested = [None, None, *(after(parent, test) for test in sensitivity[2 : longest + 1])]
        holding = settings.method == "hdp" and not (limited and parent == first)
        held = after(parent, 1) if holding else None
        found[parent] = Onward(tested, held)
        if len({known.need for known in found}) > _MOST_NEEDS:
            return None
        waiting += [(part, length) for length, part in enumerate(tested) if part]
        if held:
            waiting.append((held, longest))
    return found


def _exact(chance: float) -> Fraction:
    return Fraction(str(chance))
