"""The null, the lobes and the slope of a difference or delta-delta beam."""

import numpy as np

from audit.oracle.limits import ODD_BEAMS
from audit.oracle.sphere import lifted

NULL_DEPTH_DB = 30.0


def odd_beam_of(table):
    return next((item for item in table.get("constraints", []) if item["kind"] in ODD_BEAMS), None)


def sides_of(item):
    """Return the side of the null on which each lobe lies, in (u, v), and its sign."""
    if item["kind"] == "delta_delta_beam":
        return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]), np.array([1, -1, 1, -1])
    return np.outer([1, -1], [1, 0] if item.get("axis", "x") == "x" else [0, 1]), np.array([1, -1])


def lies_along_uv(antenna):
    """Return whether the lobes lie along u and v, which cannot reach round every null."""
    least = 0.05 if antenna.layout.is_planar else 0.5
    return (antenna.beam @ antenna.axes[2]) > least


def beside(antenna, offsets):
    """Return samples at offsets in (u, v) from the beam."""
    sines = (antenna.axes @ antenna.beam)[:2] + np.reshape(offsets, (-1, 2))
    return antenna.nominal(lifted(*sines.T) @ antenna.axes)


def slope_row(antenna, item):
    """Return the row that gives ∂F/∂u, ∂F/∂v or ∂²F/∂u∂v in the null."""
    (sides, signs), step = sides_of(item), 1e-5
    rows = antenna.rows(beside(antenna, step * sides), "co")[:, 0]
    return signs @ rows / (2 * step) ** (len(signs) // 2)


def has_lobes_at(antenna, item, weights, distance):
    """Return whether the lobes are as high as one another, and all peak this far from the null."""
    offsets = lobe_offsets(antenna, item, weights)
    heights = antenna.magnitude(weights, beside(antenna, offsets), "co")
    return (
        np.allclose(np.hypot(*offsets.T), distance, atol=0.002)
        and np.ptp(heights) < 0.005 * heights[0]
    )


def lobe_offsets(antenna, item, weights):
    """Return the offset in (u, v) of the first high peak on each side of the null."""
    sides, rng = sides_of(item)[0], np.random.default_rng(0)
    widths = 1 / np.maximum(np.ptp(antenna.positions @ antenna.axes[:2].T, axis=0), 1)
    is_factor = antenna.layout.is_planar and "element" not in antenna.table

    def heights(offsets):
        samples = beside(antenna, offsets)
        is_seen = is_factor | (np.linalg.norm(samples.points, axis=1) <= 1 + 1e-12)
        found = antenna.magnitude(weights, samples, "co") * is_seen
        is_own_side = (offsets * sides[:, None] >= 0).all(axis=2)
        return found.reshape(offsets.shape[:2]) * is_own_side

    rays = (sides * widths)[:, None] * np.linspace(0.02, 4, 200)[:, None]
    along, each = heights(rays), np.arange(len(sides))
    is_peak = (along[:, :-1] >= along[:, 1:]) & (along[:, :-1] >= along.max(axis=1)[:, None] / 2)
    offsets = rays[each, is_peak.argmax(axis=1)]
    for radius in 0.15 * 0.75 ** np.arange(24):
        steps = radius * widths * rng.normal(size=(len(sides), 24, 2)) * [1, not antenna.is_line]
        steps[:, 0] = 0
        trials = offsets[:, None] + steps
        offsets = trials[each, heights(trials).round(14).argmax(axis=1)]
    return offsets
