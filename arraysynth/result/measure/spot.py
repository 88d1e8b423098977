"""The spot that a focus makes: where it peaks along the axis, and its depth and widths."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.fields.brackets import bisect, zoom_to_peak
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.result.driven import Driven
from arraysynth.spec.problem import antenna_of

# In wavelengths. Nearer to the array than this, the field is that of its nearest element.
_NEAREST = 0.5
# The axis is searched out to this many times the focus's range, in steps of this share of a range.
_FARTHEST, _RANGE_STEP = 20.0, 0.004
_PER_SPOT, _SPOTS = 8, 12


class _Lobe(NamedTuple):
    """The place and the height of a peak on a line, and its width at half power if it has one."""

    place: float
    height: float
    width: float | None


def axial_figures(driven: Driven, centre: Floats, focus: Floats, ratio: float) -> dict[str, float]:
    """Return the figures of the ray from the array's middle through the focus, in wavelengths."""
    distance = float(np.linalg.norm(focus - centre))
    found = {"focus_range_wavelengths": distance}
    if distance <= _NEAREST:
        return found
    count = int(math.log(_FARTHEST * distance / _NEAREST) / _RANGE_STEP)
    ranges = np.geomspace(_NEAREST, _FARTHEST * distance, count)
    lobe = _lobe(_line(driven, centre, (focus - centre) / distance, ratio), ranges, distance)
    if lobe is not None:
        found["axial_peak_db"] = float(to_db(lobe.height))
        found["axial_peak_range_wavelengths"] = lobe.place
        found |= {} if lobe.width is None else {"focal_depth_wavelengths": lobe.width}
    return found


def spot_widths(driven: Driven, centre: Floats, focus: Floats, ratio: float) -> dict[str, float]:
    """Return the half-power widths across that ray at the focus, by "az" and "el"."""
    antenna, distance = antenna_of(driven.problem), float(np.linalg.norm(focus - centre))
    own = OwnAxes.of(antenna)
    ray = (focus - centre) / distance if distance > 1e-9 else own.rows[2]
    ways = dict(zip(("az", "el"), own.beam_tangents(ray), strict=True))
    if own.rank == 1:
        del ways["az" if own.runs_in_elevation(ray) else "el"]
    found = {}
    for name, way in ways.items():
        aperture = max(float(np.ptp(antenna.array.positions @ way)), 0.5)
        spot = max(distance / aperture, 0.5) / ratio
        offsets = spot * np.linspace(-_SPOTS, _SPOTS, 2 * _SPOTS * _PER_SPOT + 1)
        lobe = _lobe(_line(driven, focus, way, ratio), offsets, 0.0)
        if lobe is not None and lobe.width is not None:
            found[name] = lobe.width
    return found


def _line(driven: Driven, start: Floats, way: Floats, ratio: float) -> Callable[[Floats], Floats]:
    def height(places: Floats) -> Floats:
        points = start + np.multiply.outer(places.ravel(), way)
        return np.abs(driven.near(points, ratio)).reshape(places.shape)

    return height


def _lobe(height: Callable[[Floats], Floats], places: Floats, start: float) -> _Lobe | None:
    """Return the lobe that `start` is on, or None if the field rises to an end of the line."""
    heights, top = height(places), int(np.abs(places - start).argmin())
    while 0 < top < len(places) - 1 and heights[top - 1 : top + 2].max() > heights[top]:
        top += int(heights[top - 1 : top + 2].argmax()) - 1
    if not 0 < top < len(places) - 1 or not heights[top]:
        return None
    place, peak = map(
        float, zoom_to_peak(height, np.linspace(places[top - 1], places[top + 1], 17), 4, 17)
    )
    half = peak / math.sqrt(2)
    low = np.flatnonzero(heights < half)
    before, after = low[low < top], low[low > top]
    if not (len(before) and len(after)):
        return _Lobe(place, peak, None)
    outer, inner = [before[-1], after[0]], [before[-1] + 1, after[0] - 1]
    edges = bisect(lambda at: height(at) < half, places[inner], places[outer], 4, 16)
    return _Lobe(place, peak, float(np.ptp(np.mean(edges, axis=0))))
