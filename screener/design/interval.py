"""The uncertainty of a share that was counted."""

import math

_Z_95 = 1.959964  # The normal quantile for a two-sided 95% interval.


def wilson_interval(positives: int, samples: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for a proportion. It is valid even with few or no positives."""
    centre = positives + _Z_95**2 / 2
    scale = samples + _Z_95**2
    margin = _Z_95 * math.sqrt(positives * (samples - positives) / samples + _Z_95**2 / 4)
    low = (centre - margin) / scale if positives else 0.0
    high = (centre + margin) / scale if positives < samples else 1.0
    return low, high
