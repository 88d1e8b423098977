"""The near field of point-like elements: Σ wₙ gₙ exp(−j2πrₙ) / rₙ, with rₙ in wavelengths."""

import numpy as np
from scipy.spatial.distance import cdist

from arraysynth.core.arrays import Complexes, Floats, in_blocks
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.transform import phasors


def near_responses(antenna: Antenna, points: Floats, ratio: Floats | float = 1.0) -> Complexes:
    """Return each element's field per unit weight at points of shape (m, 3), as shape (m, n).

    Each element radiates its far-field pattern, toward the point as seen from itself. Distances are
    in wavelengths at the design frequency, of which `ratio` is the frequency.
    """
    require(
        antenna.element.copolar is None,
        "the near field is worked out for scalar elements, and these are polarised.",
    )
    positions, ratios = antenna.array.positions, np.broadcast_to(ratio, len(points))[:, None]
    ranges = np.maximum(cdist(points, positions), 1e-12)
    rows = phasors(-np.ones((1, 1)), (ranges * ratios).reshape(-1, 1)).reshape(ranges.shape)
    rows /= ranges
    for element, members in () if antenna.is_isotropic else antenna.groups():
        ways = (points[:, None] - positions[members]) / ranges[:, members, None]
        gains = element.field(ways.reshape(-1, 3), np.repeat(ratios, len(members)))
        rows[:, members] *= gains.reshape(len(points), -1)
    return rows


def near_field(
    antenna: Antenna, weights: Complexes, points: Floats, ratio: float = 1.0
) -> Complexes:
    """Return the field, shape (m,), of weights as applied."""
    return in_blocks(lambda at: near_responses(antenna, at, ratio) @ weights, points, len(weights))
