"""The paper's designs: test the low-risk end of a positive range and hold the rest."""

from collections.abc import Callable

import numpy as np

from screener.design.solvers.solution import (
    TIE,
    Division,
    Floats,
    Ints,
    Part,
    Problem,
    Solution,
    singles,
)

# Pooling beats two smaller pools only while the chance of being clear stays above this.
BAND = 1 - 0.5**0.5
_TILE_CELLS = 72_000
_LOOK_AHEAD_TIES = 8
_LOOK_AHEAD_LENGTH = 200


def band(risks: Floats) -> Ints:
    """From each start, the largest first-stage pool that an optimal HDP can need."""
    hazard = np.concatenate([[0], np.cumsum(-np.log1p(-np.minimum(risks, 0.999)))])
    # The slack keeps a logarithm's last digit from ever narrowing the band.
    stops: Ints = np.searchsorted(hazard, hazard[:-1] - np.log(BAND) + 1e-6, side="right")
    return stops - np.arange(len(risks))


def hdp(problem: Problem) -> Solution:
    """g(a,b) = w(a,b) + min over x of [g(a,x) + w(a,x) + g(x,b)], where w = 1 - Q."""
    width = problem.width
    g = problem.table()
    for first, risks in problem.tiles(max(96, _TILE_CELLS // width)):
        count, longest = risks.shape
        w = 1 - np.cumprod(1 - risks, axis=1)
        tested = w.copy()  # g + w, at [start, length - 1]
        scratch = np.empty(count * longest)
        with np.errstate():  # restores the buffer size
            np.setbufsize(512)  # or NumPy copies long rows before it adds them, at twice the cost
            for cuts in range(1, longest):
                ending = g[first + cuts + 1 : first + cuts + 1 + count]
                options = scratch[: count * cuts].reshape(count, cuts)
                np.add(tested[:, :cuts], ending[:, width - cuts :], out=options)
                best = options.min(axis=1)
                best += w[:, cuts]
                ending[:, width - cuts - 1] = best
                tested[:, cuts] += best

    clear = 1 - problem.risks

    def cut_costs(a: int, b: int) -> Floats:
        left: Floats = _from_start(g, a, b) - clear[a : b - 1].cumprod()
        return left + g[b, width - (b - a) + 1 :]

    return Solution(g, _divider(problem.risks, cut_costs))


def error_aware(problem: Problem) -> Solution:
    """The paper's Appendix B. Its h forgets all results but the last, so it is no true cost."""
    width = problem.width
    se, fp = problem.settings.sensitivity_at(1), 1 - (problem.settings.specificity or 1.0)
    h, q = problem.table(), problem.table()

    def positive(clear: Floats) -> Floats:
        return (se + (fp - se) * clear).clip(min=1e-300)

    def weighted(h_left: Floats, h_right: Floats, qa: Floats, qb: Floats, qab: Floats) -> Floats:
        """The tests after the left part's, times the chance that the range tested positive."""
        lift = fp - se
        left_positive = se * lift * qa + (se * se + fp * lift * qab)
        both_positive = se * se * lift * (qa + qb) + (
            se**3 + (fp**3 - se**3 - 2 * se * se * lift) * qab
        )
        right_followed = positive(qab) - left_positive + both_positive
        tests: Floats = left_positive * (1 + h_left) + right_followed * h_right
        return tests

    for first, risks in problem.tiles(max(8, _TILE_CELLS // 4 // width)):
        count, longest = risks.shape
        clear = np.cumprod(1 - risks, axis=1)
        left = np.zeros_like(clear)
        q[first + 1 : first + 1 + count, -1] = clear[:, 0]
        for cuts in range(1, longest):
            stops = slice(first + cuts + 1, first + cuts + 1 + count)
            right = (stops, slice(width - cuts, None))
            whole = clear[:, cuts : cuts + 1]
            best = weighted(left[:, :cuts], h[right], clear[:, :cuts], q[right], whole).min(axis=1)
            left[:, cuts] = h[stops, width - cuts - 1] = 1 + best / positive(whole[:, 0])
            q[stops, width - cuts - 1] = whole[:, 0]

    def cut_costs(a: int, b: int) -> Floats:
        right, whole = slice(width - (b - a) + 1, None), q[b, width - (b - a)]
        return weighted(_from_start(h, a, b), h[b, right], _from_start(q, a, b), q[b, right], whole)

    rows = slice(1 if problem.uniform else None)
    costs = np.broadcast_to(h[rows] * positive(q[rows]), h.shape)
    return Solution(costs, _divider(problem.risks, cut_costs))


def truncated(problem: Problem) -> Solution:
    """HDP's own pools and splits until the last stage, which tests every open sample singly."""
    unlimited = hdp(problem)

    def divide(part: Part) -> Division:
        a, b, left = part.start, part.stop, part.stages - 1
        if not left:
            return Division(singles(a, b))
        x = unlimited.divide(part).test[0].stop
        otherwise = [Part(x, b, left - 1)] if left > 1 else singles(x, b)
        return Division([Part(a, x, left)], Part(x, b, left), otherwise)

    return Solution(unlimited.costs, divide, (problem.settings.max_stages or 1) - 1)


def _from_start(table: Floats, a: int, b: int) -> Floats:
    """The table's values for [a, x), for each cut x."""
    return table[a + 1 : b, ::-1].diagonal()


def _divider(risks: Floats, cut_costs: Callable[[int, int], Floats]) -> Callable[[Part], Division]:
    """Choose each range's cheapest cut; among ties, the one that needs the fewest stages."""
    known: dict[tuple[float, int], tuple[int, int]] = {}
    risk = risks.tolist()

    def choose(a: int, b: int) -> tuple[int, int]:
        """The length of the tested part, and the stages that the range then needs."""
        if b - a <= 2:
            return 1, 2 * (b - a - 1)
        key = (-1 - risk[a] if risk[a] == risk[b - 1] else a, b - a)  # like ranges share a key
        if key not in known:
            costs = cut_costs(a, b)
            ties = ((costs <= costs.min() + TIE).nonzero()[0] + 1).tolist()
            ties.sort(key=lambda length: abs(2 * length - (b - a) - 0.5))
            if b - a > _LOOK_AHEAD_LENGTH:
                known[key] = ties[0], 0  # never read: only short ranges look ahead
            else:
                ties = ties if len(ties) <= _LOOK_AHEAD_TIES else ties[:1]
                stages = [max(1 + choose(a, a + n)[1], 2 + choose(a + n, b)[1]) for n in ties]
                known[key] = ties[stages.index(min(stages))], min(stages)
        return known[key]

    def divide(part: Part) -> Division:
        x = part.start + choose(part.start, part.stop)[0]
        held = Part(x, part.stop)
        return Division([Part(part.start, x)], held, [held])

    return divide
