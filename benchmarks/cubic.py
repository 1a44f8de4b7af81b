"""The baseline: the paper's recurrence over every range, one NumPy step a length. O(N³).

python benchmarks/cubic.py SAMPLES.csv        (risks in the second column)
"""

import sys

import numpy as np


def expected_tests(risks):
    q = 1 - np.sort(risks)
    n = len(q)
    from_start, to_stop = np.zeros((n + 1, n + 1)), np.zeros((n + 1, n + 1))  # g, by length
    less_clear, clear = np.zeros((n + 1, n + 1)), np.ones(n + 1)  # g - Q, and Q
    for length in range(1, n + 1):
        starts = n - length + 1
        clear = clear[:starts] * q[length - 1 :]
        g = 0
        if length > 1:
            cuts = less_clear[1:length, :starts] + to_stop[length - 1 : 0 : -1, length:]
            g = 2 - clear + cuts.min(axis=0)
        from_start[length, :starts] = to_stop[length, length:] = g
        less_clear[length, :starts] = g - clear
    best = np.zeros(n + 1)
    for a in reversed(range(n)):
        best[a] = 1 + (from_start[1 : n - a + 1, a] + best[a + 1 :]).min()
    return best[0]


if __name__ == "__main__":
    print(expected_tests(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1)))
