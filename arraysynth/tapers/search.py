"""One-dimensional searches and the reading of a sidelobe level, shared by the taper families."""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.fields.brackets import bisect, zoom_to_peak

LEVELS_DB = (1.0, 160.0)
"""Past the deeper end, the zeros of a small array crowd closer than floating point can tell."""
LEVEL_SLACK_DB = 0.1
"""A taper whose sidelobes are this little above the level counts as reaching it."""
FIT_LEVELS_DB = (15.0, 80.0)
FIT_NBARS = (2, 30)


def sidelobe_ratio(sidelobe_db: float, name: str = "sidelobe_db") -> float:
    """Return the main beam's field over the sidelobes', from a level of either sign."""
    low, high = LEVELS_DB
    require(
        low <= abs(sidelobe_db) <= high,
        f"{name} = {sidelobe_db:g} is out of range. Give {low:g} to {high:g} dB, of either sign.",
    )
    return float(10 ** (abs(sidelobe_db) / 20))


def search_range(value: float, low: float, high: float) -> tuple[float, float]:
    """Return the values that a fit to a mask may try: of the given one's sign, and holding it."""
    low, high = min(low, abs(value)), max(high, abs(value))
    return (low, high) if value >= 0 else (-high, -low)


def greatest(function: Callable[[Floats], Floats], low: float, high: float, samples: int) -> float:
    """Return the greatest |function| on an interval whose lobes the samples resolve."""
    return zoom_to_peak(lambda x: np.abs(function(x)), np.linspace(low, high, samples), 4, 33)[1]


def roots_between(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Return the root in each of many brackets, by bisection to full precision."""
    sign_at_high = np.sign(function(high))
    low, high = bisect(lambda x: np.sign(function(x)) == sign_at_high, low, high, 56)
    return (low + high) / 2
