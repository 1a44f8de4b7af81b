"""Independent answers for the tests of the solvers. They are slow and share no code with screener.

A range [start, stop) is a run of samples in order of rising risk. A status pattern says which
samples are truly positive, and the arrays here have one row for each possible pattern.
"""

from functools import cache
from itertools import product
from math import prod

import numpy as np


def cubic_hdp(risks, max_pool_size=None):
    """Return the expected tests of HDP, from the paper's recursions h and H as it states them."""
    q = [1 - risk for risk in sorted(risks)]

    @cache
    def tests_if_positive(start, stop):
        """This is the paper's h."""
        positive = 1 - prod(q[start:stop])
        if stop - start == 1 or positive == 0:
            return 0
        return min(
            1
            + (1 - prod(q[start:cut])) / positive * (tests_if_positive(start, cut) + 1)
            + (1 - prod(q[cut:stop])) / positive * tests_if_positive(cut, stop)
            for cut in range(start + 1, stop)
        )

    @cache
    def tests_from(start):
        """This is the paper's H."""
        furthest_stop = min(len(q), start + (max_pool_size or len(q)))
        options = [
            1 + (1 - prod(q[start:stop])) * tests_if_positive(start, stop) + tests_from(stop)
            for stop in range(start + 1, furthest_stop + 1)
        ]
        return min(options, default=0)

    return tests_from(0)


def divisions(start, stop):
    """Yield every way to divide a range into one or more ranges."""
    if start == stop:
        yield []
    for cut in range(start + 1, stop + 1):
        for rest in divisions(cut, stop):
            yield [(start, cut), *rest]


def first_stages(sample_count, max_pool_size):
    """Return every way to divide the samples into pools of at most that size."""
    return [
        pools
        for pools in divisions(0, sample_count)
        if all(stop - start <= max_pool_size for start, stop in pools)
    ]


def cheapest_by_enumeration(risks, stages, max_pool_size, confirm, may_hold):
    """Return the fewest expected tests of any plan within the limits, by listing all the plans.

    A plan is represented by the number of tests that it uses on each status pattern.
    """
    risks = np.sort(risks)
    status = np.array(list(product((0, 1), repeat=len(risks))))
    pattern_chances = np.where(status, risks, 1 - risks).prod(axis=1)

    def is_positive(start, stop):
        return status[:, start:stop].max(axis=1)

    def plans_testing(parts, stages_left):
        """Yield every plan that begins by testing these parts."""
        if not stages_left:
            return
        for splits in product(*(plans_if_positive(*part, stages_left - 1) for part in parts)):
            yield sum(
                1 + is_positive(*part) * split for part, split in zip(parts, splits, strict=True)
            )

    def plans_if_unknown(start, stop, stages_left):
        return [
            plan for parts in divisions(start, stop) for plan in plans_testing(parts, stages_left)
        ]

    @cache
    def plans_if_positive(start, stop, stages_left):
        if stop - start == 1:
            return [0]
        plans = []
        for parts in divisions(start, stop):
            if len(parts) > 1:
                plans += plans_testing(parts, stages_left)
        if not may_hold or stages_left <= 1:
            return plans
        for cut in range(start + 1, stop):  # The samples from the cut onwards are held.
            if confirm and stop - cut == 1:
                inferred_plans = [1]
            else:
                inferred_plans = plans_if_positive(cut, stop, stages_left - 1)
            for first, inferred, otherwise in product(
                plans_if_unknown(start, cut, stages_left),
                inferred_plans,
                plans_if_unknown(cut, stop, stages_left - 1),
            ):
                plans.append(first + np.where(is_positive(start, cut), otherwise, inferred))
        return plans

    return min(
        pattern_chances @ plan
        for pools in first_stages(len(risks), max_pool_size)
        for plan in plans_testing(pools, stages)
    )


def every_plan(risks, stages, max_pool_size, confirm, may_hold, sensitivity, specificity):
    """Return a row for each plan within the limits: its tests, and then each sample's sensitivity.

    `sensitivity` is a function of the pool's size. A plan is represented by a table with a row for
    each status pattern, which holds the expected tests and each sample's chance of a positive call.
    """
    risks = np.sort(risks)
    status = np.array(list(product((0, 1), repeat=len(risks))))
    status_chances = np.where(status, risks, 1 - risks)
    one_test, *positive_calls = np.eye(1 + len(risks))

    @cache
    def positive_result_chance(start, stop):
        is_positive = status[:, start:stop].any(axis=1)
        return np.where(is_positive, sensitivity(stop - start), 1 - specificity)[:, None]

    def plans_testing(parts, stages_left):
        """Yield every plan that begins by testing these parts."""
        if not stages_left:
            return
        for splits in product(*(plans_if_positive(*part, stages_left - 1) for part in parts)):
            yield sum(
                one_test + positive_result_chance(*part) * split
                for part, split in zip(parts, splits, strict=True)
            )

    @cache
    def plans_if_positive(start, stop, stages_left):
        if stop - start == 1:
            return [positive_calls[start]]
        plans = []
        for parts in divisions(start, stop):
            if len(parts) > 1:
                plans += plans_testing(parts, stages_left)
        if not may_hold or stages_left <= 1:
            return plans
        for cut in range(start + 1, stop):  # The samples from the cut onwards are held.
            if confirm and stop - cut == 1:
                inferred_plans = list(plans_testing([(cut, stop)], 1))
            else:
                inferred_plans = plans_if_positive(cut, stop, stages_left - 1)
            otherwise_plans = [
                plan
                for parts in divisions(cut, stop)
                for plan in plans_testing(parts, stages_left - 1)
            ]
            for parts in divisions(start, cut):
                all_negative = prod(1 - positive_result_chance(*part) for part in parts)
                for first, inferred, otherwise in product(
                    plans_testing(parts, stages_left), inferred_plans, otherwise_plans
                ):
                    plans.append(first + all_negative * inferred + (1 - all_negative) * otherwise)
        return plans

    # Tests are averaged over all patterns, and a sample's calls over those where it is positive.
    chances_if_positive = [
        status[:, sample] * np.delete(status_chances, sample, axis=1).prod(axis=1)
        for sample in range(len(risks))
    ]
    weights = np.column_stack([status_chances.prod(axis=1), *chances_if_positive])
    return np.array(
        [
            (weights * plan).sum(axis=0)
            for pools in first_stages(len(risks), max_pool_size)
            for plan in plans_testing(pools, stages)
        ]
    )


def cheapest_partition(risks, pool_cost):
    """Return the cost of the cheapest first stage. `pool_cost` takes the risks of one pool."""
    risks = sorted(risks)
    return min(
        sum(pool_cost(risks[start:stop]) for start, stop in pools)
        for pools in divisions(0, len(risks))
    )


def classic_cost(method):
    """Return a function that gives a pool's expected tests under a textbook method."""

    def tests_used(statuses):
        if len(statuses) == 1 or not any(statuses):
            return 1
        if method != "sterrett":
            last_is_inferred = method == "dorfman-prime" and not any(statuses[:-1])
            return 1 + len(statuses) - last_is_inferred
        up_to_first_positive = statuses.index(1) + 1
        if up_to_first_positive == len(statuses):  # The last sample is inferred.
            return len(statuses)
        return 1 + up_to_first_positive + tests_used(statuses[up_to_first_positive:])

    def pool_cost(risks):
        in_test_order = [*reversed(risks[:-1]), risks[-1]]
        total = 0
        for statuses in product((0, 1), repeat=len(risks)):
            chances = [
                risk if positive else 1 - risk
                for risk, positive in zip(in_test_order, statuses, strict=True)
            ]
            total += tests_used(statuses) * prod(chances)
        return total

    return pool_cost


def two_stage_by_enumeration(risks, pools, sensitivity, specificity):
    """Return the figures of pools that may overlap, by listing every status pattern and result.

    A sample is tested singly if all its pools test positive. `sensitivity` is a function of the
    pool's size. The figures are the expected tests and pipetting steps, and each sample's
    sensitivity and specificity.
    """
    status = np.array(list(product((0, 1), repeat=len(risks))))
    status_chances = np.where(status, risks, 1 - np.array(risks))
    positive_chances = np.column_stack(
        [np.where(status[:, p].any(axis=1), sensitivity(len(p)), 1 - specificity) for p in pools]
    )
    tested_singly = np.zeros(status.shape)
    for results in product((0, 1), repeat=len(pools)):
        chance = np.where(results, positive_chances, 1 - positive_chances).prod(axis=1)
        cleared = {
            s for pool, result in zip(pools, results, strict=True) if not result for s in pool
        }
        for sample in set(range(len(risks))) - cleared:
            tested_singly[:, sample] += chance
    single_tests = status_chances.prod(axis=1) @ tested_singly.sum(axis=1)
    accuracies = []
    for sample in range(len(risks)):
        chances = np.delete(status_chances, sample, axis=1).prod(axis=1) * tested_singly[:, sample]
        if_positive, if_clear = chances @ status[:, sample], chances @ (1 - status[:, sample])
        accuracies.append((if_positive * sensitivity(1), 1 - if_clear * (1 - specificity)))
    return len(pools) + single_tests, sum(map(len, pools)) + single_tests, accuracies


def grid_pools(rows, columns):
    """Return the rows and the columns of a grid that is filled row by row."""
    size = rows * columns
    across = [list(range(start, start + columns)) for start in range(0, size, columns)]
    return across + [list(range(column, size, columns)) for column in range(columns)]


def ring_pools(pool_count, size):
    """Return the pools of a ring, whose samples take the pairs (v, v+1), then (v, v+2)..."""
    pairs = [
        (v, (v + step) % pool_count) for step in range(1, pool_count) for v in range(pool_count)
    ]
    return [[s for s in range(size) if pool in pairs[s]] for pool in range(pool_count)]


def cheapest_arrays(risks, max_pool_size):
    """Return the fewest expected tests with plain pools, any grid and any ring at any place."""
    q = [1 - risk for risk in sorted(risks)]
    sizes = range(2, max_pool_size + 1)
    shapes = [[list(range(size))] for size in sizes]
    shapes += [grid_pools(rows, columns) for rows in sizes for columns in sizes]
    for m in range(3, 2 * max_pool_size + 4):
        rings = (ring_pools(m, n) for n in range(m, min(len(q), m * (m - 1) // 2) + 1))
        shapes += [ring for ring in rings if max(map(len, ring)) <= max_pool_size]

    def cost(pools, start):
        masked = {}  # For each sample, the chance that each of its pools has another positive.
        for pool in pools:
            for sample in pool:
                others_clear = prod(q[start + other] for other in pool if other != sample)
                masked[sample] = masked.get(sample, 1) * (1 - others_clear)
        return len(pools) + sum(1 - q[start + s] * (1 - chance) for s, chance in masked.items())

    sized = [(1 + max(map(max, pools)), pools) for pools in shapes]
    tests_from = [0] * (len(q) + 1)
    for start in reversed(range(len(q))):
        fitting = [(size, pools) for size, pools in sized if start + size <= len(q)]
        options = [cost(pools, start) + tests_from[start + size] for size, pools in fitting]
        tests_from[start] = min([1 + tests_from[start + 1], *options])
    return tests_from[0]
