"""Layouts with no lattice, and so no grating lobes. They are good starts for a placement."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, located, require
from arraysynth.core.kinds import kind
from arraysynth.geometry import outlines, packing
from arraysynth.geometry.array import Array
from arraysynth.geometry.layouts import SPEED_OF_LIGHT, Units, _scale, _scaled_outline, points
from arraysynth.geometry.outlines import Outline, require_positive
from arraysynth.spec.layout import require_room_in_outline, require_room_on_line
from arraysynth.tapers.base import Taper

GOLDEN_ANGLE = float(np.pi * (3 - 5**0.5))

_RADII = np.linspace(0, 1, 4097)
_BATCHES = 60


@kind(Array)
def sunflower(
    count: int,
    radius: float,
    *,
    taper: Taper | None = None,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """`count` elements on Vogel's spiral, inside a circle of this `radius` about the origin.

    Element k, from 0, lies k golden angles (137.5°) from +x, on the circle that holds k + ½
    elements' share of the aperture. With a `taper`, the density of elements follows the magnitude
    of that taper along a radius, so that equal weights imitate it. Units are as for `linear`.
    """
    require_positive(count=count, radius=radius)
    limits.check_limit("elements", count, limits.ELEMENTS, "Use a smaller array.")
    factor = _scale(units, frequency, wave_speed).factor
    shares = (np.arange(count) + 0.5) / count
    if taper is not None:
        from scipy.integrate import cumulative_trapezoid

        with located("taper"):
            density = _along_radius(taper, radius * factor)
        # In the square of the radius, an even density gives a straight line.
        within = cumulative_trapezoid(density, _RADII**2, initial=0)
        shares = np.interp(shares * within[-1], within, _RADII**2)
    places = radius * np.sqrt(shares) * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    coordinates = np.column_stack([places.real, places.imag])
    array = points(coordinates, snap=0, units=units, frequency=frequency, wave_speed=wave_speed)
    return dataclasses.replace(array, outline=outlines.circle(radius * factor))


def _along_radius(taper: Taper, radius: float) -> Floats:
    """Return the taper's magnitude at `_RADII`, for an aperture of this radius in wavelengths."""
    require(
        taper.beam in ("sum", "shaped"),
        f"{taper.kind} makes a difference beam, which no density of equal weights can. "
        "Give a sum taper.",
    )
    try:
        return np.abs(taper.illumination(_RADII))
    except InputError:
        # A taper with no continuous form is read from a half-wave line across the aperture.
        half = int(np.clip(2 * radius, 2, 2000))
        sizes = np.abs(taper.weights(2 * half + 1))[half:]
        return np.asarray(np.interp(_RADII, np.arange(half + 1) / (half + 0.5), sizes))


@kind(Array)
def random_points(
    count: int,
    *,
    span: float | None = None,
    radius: float | None = None,
    outline: Outline | None = None,
    min_spacing: float | None = None,
    seed: int = 0,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """`count` elements at random, no two of them nearer than `min_spacing`.

    They lie along x within a `span` that is centred on the origin, or in the x-y plane within a
    `radius` or an `outline`. The spacing is half a wavelength unless it is given. The same `seed`
    gives the same layout. Units are as for `linear`.
    """
    require(
        [span, radius, outline].count(None) == 2,
        "give one of span, for a line, and radius or outline, for a plane.",
    )
    require_positive(count=count)
    limits.check_limit("elements", count, limits.ELEMENTS, "Use a smaller array.")
    require(seed >= 0, f"seed = {seed} is negative. Give 0 or more.")
    factor = _scale(units, frequency, wave_speed).factor
    spacing = 0.5 / factor if min_spacing is None else min_spacing
    require(spacing >= 0, f"min_spacing = {spacing:g} is negative. Give 0 or more.")
    spacing, random = max(spacing, 1e-5 / factor), np.random.default_rng(seed)
    outline = outline if radius is None else outlines.circle(radius)
    if outline is not None:
        require_room_in_outline(count, outline, spacing)
        coordinates = _in_outline(count, outline, spacing, random)
    else:
        assert span is not None
        require_positive(span=span)
        require_room_on_line(count, span, spacing)
        room = np.sort(random.random(count)) * max(span - (count - 1) * spacing, 0)
        coordinates = room + spacing * np.arange(count) - span / 2
    array = points(coordinates, snap=0, units=units, frequency=frequency, wave_speed=wave_speed)
    return dataclasses.replace(array, outline=_scaled_outline(outline, factor))


def _in_outline(
    count: int, outline: Outline, spacing: float, random: np.random.Generator
) -> Floats:
    """Keep each even draw that has room. Once the gaps are full, push the rest in among them."""
    kept = spare = np.zeros((0, 2))
    for _ in range(_BATCHES):
        drawn = packing.evenly_inside(outline, count + 200, random)
        spare = np.vstack([spare, drawn[: count - len(spare)]])[::-1]
        drawn = drawn[np.asarray(KDTree(kept).query(drawn)[0]) >= spacing]
        pairs = KDTree(drawn).query_pairs(spacing, output_type="ndarray")
        has_room = np.ones(len(drawn), dtype=bool)
        for earlier, later in pairs[np.argsort(pairs[:, 1], kind="stable")].tolist():
            has_room[later] &= not has_room[earlier]
        kept = np.vstack([kept, drawn[has_room]])
        if len(kept) >= count:
            return kept[:count]
    crowded = np.vstack([kept, spare + random.normal(0, spacing / 3, spare.shape)])[:count]
    found = packing.separated(crowded, outline, spacing) if len(crowded) == count else None
    if found is None:
        raise InputError(
            f"no way was found to fit {count} elements at random with min_spacing = {spacing:g}, "
            "since only a nearly regular grid is so dense. Reduce the count or the spacing, or "
            "use a triangular lattice."
        )
    return found
