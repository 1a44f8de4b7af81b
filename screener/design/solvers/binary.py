"""The paper's designs, which cut a positive range in two.

The left part, which has the lower risks, is tested. The right part is held. See `solution` for
the terms and for the layout of the tables.
"""

from collections.abc import Callable

import numpy as np

from screener.design.solvers.solution import (
    TIE_TOLERANCE,
    Floats,
    Ints,
    Part,
    PartSplit,
    Solution,
    SolverInput,
    single_samples,
)

# Once a pool without its last member is clear with a chance below this, two smaller pools are
# never worse. docs/reference/method.md calls the ranges that remain "the band".
MIN_CLEAR_CHANCE = 1 - 0.5**0.5
_TILE_CELLS = 72_000
# Equally cheap cuts are compared by their stages only up to these limits, because it is slow.
_MAX_TIES_COMPARED = 8
_MAX_LENGTH_COMPARED = 200


def max_useful_pool_sizes(risks: Floats) -> Ints:
    """Return, for each start, the largest first-stage pool that the optimal HDP can need."""
    # The difference of two of these sums is -log(Q) of the range between them.
    sums = np.concatenate([[0], np.cumsum(-np.log1p(-np.minimum(risks, 0.999)))])
    # The small margin ensures that rounding in a logarithm never excludes a useful pool.
    limits = sums[:-1] - np.log(MIN_CLEAR_CHANCE) + 1e-6
    stops: Ints = np.searchsorted(sums, limits, side="right")
    return stops - np.arange(len(risks))


def hdp(inputs: SolverInput) -> Solution:
    """Solve the paper's HDP, which assumes a perfect assay and has no limit on stages.

    With w = 1 - Q, the chance that a range is positive, the cost of [a, b) is

        g(a,b) = w(a,b) + min over cuts x of [g(a,x) + w(a,x) + g(x,b)]

    The left part is tested if the range is positive, which gives w(a,b). The right part needs a
    test of its own only if the left part is positive, which gives w(a,x).
    """
    width = inputs.width
    costs = inputs.new_table()
    for first, risks in inputs.tiles(max(96, _TILE_CELLS // width)):
        starts, longest = risks.shape
        positive_chance = 1 - np.cumprod(1 - risks, axis=1)
        left_terms = positive_chance.copy()  # Becomes g + w, at [start, length - 1].
        scratch = np.empty(starts * longest)
        with np.errstate():  # Leaving this context restores the buffer size.
            # With its usual buffer, NumPy copies long rows before adding them, at twice the cost.
            np.setbufsize(512)
            for cuts in range(1, longest):  # A range of cuts + 1 samples has this many cuts.
                same_stop = costs[first + cuts + 1 : first + cuts + 1 + starts]
                options = scratch[: starts * cuts].reshape(starts, cuts)
                np.add(left_terms[:, :cuts], same_stop[:, width - cuts :], out=options)
                best = options.min(axis=1)
                best += positive_chance[:, cuts]
                same_stop[:, width - cuts - 1] = best
                left_terms[:, cuts] += best

    sample_clear = 1 - inputs.risks

    def cut_costs(start: int, stop: int) -> Floats:
        """Return the cost of each cut, without the terms that are the same for all cuts."""
        left_clear = sample_clear[start : stop - 1].cumprod()
        left: Floats = _left_parts(costs, start, stop) - left_clear
        return left + costs[stop, width - (stop - start) + 1 :]

    return Solution(costs, _splitter(inputs.risks, cut_costs))


def error_aware(inputs: SolverInput) -> Solution:
    """Solve the paper's Appendix B, the variant of HDP for an assay that makes errors.

    Its h, the expected tests after a range has tested positive, ignores every result but the
    latest. So it is not the design's true cost, which only `evaluate` gives.
    """
    width = inputs.width
    se = inputs.settings.sensitivity_at(1)
    fp = 1 - (inputs.settings.specificity or 1.0)  # The chance of a false positive.
    h_table = inputs.new_table()
    clear_table = inputs.new_table()

    def positive_result_chance(clear: Floats) -> Floats:
        # It is used as a divisor, so it must not be 0.
        return (se + (fp - se) * clear).clip(min=1e-300)

    def later_tests(
        h_left: Floats, h_right: Floats, left_clear: Floats, right_clear: Floats, clear: Floats
    ) -> Floats:
        """Return the tests after the left part's, times the chance of a positive range result."""
        change_if_clear = fp - se
        # The chance that the range and its left part test positive; then, its right part as well.
        left_positive = se * change_if_clear * left_clear + (se * se + fp * change_if_clear * clear)
        both_positive = se * se * change_if_clear * (left_clear + right_clear) + (
            se**3 + (fp**3 - se**3 - 2 * se * se * change_if_clear) * clear
        )
        # The right part is split if the left part tests negative, or if both test positive.
        right_is_split = positive_result_chance(clear) - left_positive + both_positive
        tests: Floats = left_positive * (1 + h_left) + right_is_split * h_right
        return tests

    for first, risks in inputs.tiles(max(8, _TILE_CELLS // 4 // width)):
        starts, longest = risks.shape
        clear = np.cumprod(1 - risks, axis=1)
        h_by_start = np.zeros_like(clear)  # At [start, length - 1], as `clear` is.
        clear_table[first + 1 : first + 1 + starts, -1] = clear[:, 0]
        for cuts in range(1, longest):
            stops = slice(first + cuts + 1, first + cuts + 1 + starts)
            right = (stops, slice(width - cuts, None))
            range_clear = clear[:, cuts : cuts + 1]
            best = later_tests(
                h_left=h_by_start[:, :cuts],
                h_right=h_table[right],
                left_clear=clear[:, :cuts],
                right_clear=clear_table[right],
                clear=range_clear,
            ).min(axis=1)
            h = 1 + best / positive_result_chance(range_clear[:, 0])
            h_by_start[:, cuts] = h_table[stops, width - cuts - 1] = h
            clear_table[stops, width - cuts - 1] = range_clear[:, 0]

    def cut_costs(start: int, stop: int) -> Floats:
        column = width - (stop - start)
        return later_tests(
            h_left=_left_parts(h_table, start, stop),
            h_right=h_table[stop, column + 1 :],
            left_clear=_left_parts(clear_table, start, stop),
            right_clear=clear_table[stop, column + 1 :],
            clear=clear_table[stop, column],
        )

    rows = slice(1 if inputs.equal_risks else None)  # With equal risks, all rows are the same.
    costs = h_table[rows] * positive_result_chance(clear_table[rows])
    return Solution(np.broadcast_to(costs, h_table.shape), _splitter(inputs.risks, cut_costs))


def truncated(inputs: SolverInput) -> Solution:
    """Follow HDP until the last stage allowed, which tests every unresolved sample singly."""
    unlimited = hdp(inputs)

    def split(part: Part) -> PartSplit:
        start, stop = part.start, part.stop
        stages_left = part.level - 1
        if not stages_left:
            return PartSplit(single_samples(start, stop))
        cut = unlimited.split(part).test[0].stop
        if stages_left > 1:
            otherwise = [Part(cut, stop, stages_left - 1)]
        else:
            otherwise = single_samples(cut, stop)
        return PartSplit([Part(start, cut, stages_left)], Part(cut, stop, stages_left), otherwise)

    return Solution(unlimited.costs, split, (inputs.settings.max_stages or 1) - 1)


def _left_parts(table: Floats, start: int, stop: int) -> Floats:
    """Return the table's value for [start, cut), for each cut of the range."""
    return table[start + 1 : stop, ::-1].diagonal()


def _splitter(
    risks: Floats, cut_costs: Callable[[int, int], Floats]
) -> Callable[[Part], PartSplit]:
    """Return a function that splits a range at its cheapest cut.

    Among equally cheap cuts it prefers the fewest stages, and then the cut nearest the middle.
    """
    choices: dict[tuple[float, int], tuple[int, int]] = {}
    risk_list = risks.tolist()

    def choose(start: int, stop: int) -> tuple[int, int]:
        """Return the length of the tested part, and the stages that the range then needs."""
        length = stop - start
        if length <= 2:
            return 1, 2 * (length - 1)
        # Ranges of one risk and one length share a choice. Their key is negative, unlike a start.
        equal_risks = risk_list[start] == risk_list[stop - 1]
        key = (-1 - risk_list[start] if equal_risks else start, length)
        if key not in choices:
            costs = cut_costs(start, stop)
            ties = ((costs <= costs.min() + TIE_TOLERANCE).nonzero()[0] + 1).tolist()
            ties.sort(key=lambda left_length: abs(2 * left_length - length - 0.5))
            if length > _MAX_LENGTH_COMPARED:
                choices[key] = ties[0], 0  # Only short ranges compare stages, so 0 is never read.
            else:
                if len(ties) > _MAX_TIES_COMPARED:
                    ties = ties[:1]
                # The held part may wait one stage for the left part's result before its own test.
                stages = [
                    max(1 + choose(start, start + left)[1], 2 + choose(start + left, stop)[1])
                    for left in ties
                ]
                choices[key] = ties[stages.index(min(stages))], min(stages)
        return choices[key]

    def split(part: Part) -> PartSplit:
        cut = part.start + choose(part.start, part.stop)[0]
        held = Part(cut, part.stop)
        return PartSplit([Part(part.start, cut)], held, [held])

    return split
