"""Independent answers: slow, plain, and sharing no code with screener."""

from functools import cache
from itertools import product
from math import prod

import numpy as np


def cubic_hdp(risks, cap=None):
    """The paper's h and H, as it states them."""
    q = [1 - risk for risk in sorted(risks)]

    @cache
    def h(a, b):
        if b - a == 1 or (positive := 1 - prod(q[a:b])) == 0:
            return 0
        return min(
            1
            + (1 - prod(q[a:x])) / positive * (h(a, x) + 1)
            + (1 - prod(q[x:b])) / positive * h(x, b)
            for x in range(a + 1, b)
        )

    @cache
    def whole(a):
        stops = range(a + 1, min(len(q), a + (cap or len(q))) + 1)
        return min((1 + (1 - prod(q[a:b])) * h(a, b) + whole(b) for b in stops), default=0)

    return whole(0)


def cuts(a, b):
    """Every way to cut [a, b) into ranges."""
    if a == b:
        yield []
    for x in range(a + 1, b + 1):
        yield from ([(a, x), *rest] for rest in cuts(x, b))


def cheapest_by_enumeration(risks, stages, cap, confirm, hold):
    """List every plan of the class, as the tests that it uses on each status pattern."""
    risks = np.sort(risks)
    status = np.array(list(product((0, 1), repeat=len(risks))))
    chance = np.where(status, risks, 1 - risks).prod(axis=1)

    def positive(a, b):
        return status[:, a:b].max(axis=1)

    def tested(parts, left):
        for choice in product(*(resolved(a, b, left - 1) for a, b in parts)) if left else ():
            yield sum(1 + positive(*part) * then for part, then in zip(parts, choice, strict=True))

    def covers(a, b, left):
        return [plan for parts in cuts(a, b) for plan in tested(parts, left)]

    @cache
    def resolved(a, b, left):
        if b - a == 1:
            return [0]
        plans = [plan for parts in cuts(a, b) if len(parts) > 1 for plan in tested(parts, left)]
        for x in range(a + 1, b) if hold and left > 1 else ():
            inferred = [1] if confirm and b - x == 1 else resolved(x, b, left - 1)
            for first, then, other in product(covers(a, x, left), inferred, covers(x, b, left - 1)):
                plans.append(first + np.where(positive(a, x), other, then))
        return plans

    firsts = [parts for parts in cuts(0, len(risks)) if all(b - a <= cap for a, b in parts)]
    return min(chance @ plan for parts in firsts for plan in tested(parts, stages))


def every_plan(risks, stages, cap, confirm, hold, sensitivity, specificity):
    """One row for each plan of the class: its expected tests, then each sample's sensitivity.

    A plan is a table of the tests that it expects and the chance of each positive call, with a
    line for each status pattern. `sensitivity` is a function of the pool's size.
    """
    risks = np.sort(risks)
    status = np.array(list(product((0, 1), repeat=len(risks))))
    each = np.where(status, risks, 1 - risks)
    test, *calls = np.eye(1 + len(risks))

    @cache
    def reacts(a, b):
        return np.where(status[:, a:b].any(axis=1), sensitivity(b - a), 1 - specificity)[:, None]

    def tested(parts, left):
        for choice in product(*(resolved(a, b, left - 1) for a, b in parts)) if left else ():
            yield sum(test + reacts(*part) * then for part, then in zip(parts, choice, strict=True))

    @cache
    def resolved(a, b, left):
        if b - a == 1:
            return [calls[a]]
        plans = [plan for parts in cuts(a, b) if len(parts) > 1 for plan in tested(parts, left)]
        for x in range(a + 1, b) if hold and left > 1 else ():
            inferred = (
                [*tested([(x, b)], 1)] if confirm and b - x == 1 else resolved(x, b, left - 1)
            )
            afresh = [plan for parts in cuts(x, b) for plan in tested(parts, left - 1)]
            for parts in cuts(a, x):
                quiet = prod(1 - reacts(*part) for part in parts)
                for first, then, other in product(tested(parts, left), inferred, afresh):
                    plans.append(first + quiet * then + (1 - quiet) * other)
        return plans

    given = [status[:, i] * np.delete(each, i, axis=1).prod(axis=1) for i in range(len(risks))]
    weights = np.column_stack([each.prod(axis=1), *given])
    firsts = [parts for parts in cuts(0, len(risks)) if all(b - a <= cap for a, b in parts)]
    return np.array([(weights * p).sum(axis=0) for parts in firsts for p in tested(parts, stages)])


def cheapest_partition(risks, cost):
    """`cost` gives a pool's expected tests from its sorted risks."""
    risks = sorted(risks)
    return min(sum(cost(risks[a:b]) for a, b in parts) for parts in cuts(0, len(risks)))


def classic_cost(method):
    """Count the tests of the textbook procedure on every status pattern."""

    def tests(statuses):
        if len(statuses) == 1 or not any(statuses):
            return 1
        if method != "sterrett":
            return 1 + len(statuses) - (method == "dorfman-prime" and not any(statuses[:-1]))
        first = statuses.index(1) + 1
        return first if first == len(statuses) else 1 + first + tests(statuses[first:])

    def cost(risks):
        order = [*risks[-2::-1], risks[-1]]
        return sum(
            tests(statuses) * prod(p if s else 1 - p for p, s in zip(order, statuses, strict=True))
            for statuses in product((0, 1), repeat=len(risks))
        )

    return cost
