"""Close in on a crossing or a peak of a function of one variable.

SciPy's searches ask for one point at a time, where a field costs about as much at many.
"""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats


def bisect(
    is_past: Callable[[Floats], Bools], before: Floats, past: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """Return the two ends of many brackets, each narrowed to where `is_past` turns true."""
    for _ in range(halvings):
        middle = (before + past) / 2
        crossed = is_past(middle)
        before, past = np.where(crossed, before, middle), np.where(crossed, middle, past)
    return before, past


def zoom_to_peak(
    height: Callable[[Floats], Floats], points: Floats, rounds: int, count: int
) -> tuple[float, float]:
    """Return the place and the height of the highest peak, which the rising `points` resolve.

    Each later round takes `count` points between the neighbours of the best so far.
    """
    for _ in range(rounds):
        heights = height(points)
        best = int(np.argmax(heights))
        place = float(points[best])
        points = np.linspace(
            points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], count
        )
    return place, float(heights[best])


def greatest(function: Callable[[Floats], Floats], low: float, high: float, samples: int) -> float:
    """Return the greatest |function| on an interval whose lobes the samples resolve."""
    return zoom_to_peak(lambda x: np.abs(function(x)), np.linspace(low, high, samples), 4, 33)[1]


def roots_between(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Return the root in each of many brackets, by bisection to full precision."""
    sign_at_high = np.sign(function(high))
    low, high = bisect(lambda x: np.sign(function(x)) == sign_at_high, low, high, 56)
    return (low + high) / 2
