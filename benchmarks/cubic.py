"""The baseline for the speed of `plan`: the paper's recurrence over every range, in cubic time.

python benchmarks/cubic.py SAMPLES.csv        (with the risks in the second column)

It handles all ranges of one length in one NumPy step. screener/design/solvers/binary.py has the
formula, in which g is the cost of a range and Q is the chance that it has no positive sample.
"""

import sys

import numpy as np


def expected_tests(risks):
    """Return the expected tests of the optimal HDP design."""
    sample_clear = 1 - np.sort(risks)
    count = len(sample_clear)
    cost_by_start = np.zeros((count + 1, count + 1))  # g, at [length, start]
    cost_by_stop = np.zeros((count + 1, count + 1))  # g, at [length, stop]
    cost_minus_clear = np.zeros((count + 1, count + 1))  # g - Q, at [length, start]
    clear = np.ones(count + 1)  # Q of the ranges of the current length, at [start]
    for length in range(1, count + 1):
        starts = count - length + 1
        clear = clear[:starts] * sample_clear[length - 1 :]
        cost = 0
        if length > 1:
            cuts = cost_minus_clear[1:length, :starts] + cost_by_stop[length - 1 : 0 : -1, length:]
            cost = 2 - clear + cuts.min(axis=0)
        cost_by_start[length, :starts] = cost_by_stop[length, length:] = cost
        cost_minus_clear[length, :starts] = cost - clear
    tests_from = np.zeros(count + 1)  # The expected tests for the samples from each start onwards.
    for start in reversed(range(count)):
        options = cost_by_start[1 : count - start + 1, start] + tests_from[start + 1 :]
        tests_from[start] = 1 + options.min()
    return tests_from[0]


if __name__ == "__main__":
    print(expected_tests(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1)))
