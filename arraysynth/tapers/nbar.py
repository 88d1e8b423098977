"""Constructors of the continuous n-bar tapers: Taylor's, Bayliss's and Chesley's."""

import functools
from typing import Literal

from arraysynth.core.errors import require, warn
from arraysynth.core.kinds import kind
from arraysynth.tapers import models
from arraysynth.tapers.base import Taper
from arraysynth.tapers.levels import sidelobe_ratio
from arraysynth.tapers.series import Modes, Series
from arraysynth.tapers.sources import (
    CircularSource,
    LineSource,
    Merit,
    Sampling,
    Source,
    chosen_series,
    taylor_series,
)

Zeros = Literal["auto", "fit", "exact"]
Radius = float | tuple[float, float] | None

# Bayliss tabulated the first range; Doerry and Bickel vouch for his polynomials over the second.
_TABULATED_DB = (17.5, 45.0)
_FITTED_DB = (15.0, 60.0)


@kind(Taper)
def taylor(
    sidelobe_db: float,
    nbar: int | Literal["efficiency"] | None = None,
    *,
    max_nbar: int = 30,
    sampling: Sampling = "cells",
) -> Source:
    """Taylor's line source: n̄ − 1 sidelobes near `sidelobe_db`, and the rest falling as 1/u.

    On a plane it applies along both x and y. The result has `nbar` and `dilation`.

    Args:
        sidelobe_db: The level from the peak, of either sign.
        nbar: The first zero that is not moved. By default it is the least, from 2A² + ½ up, that
            reaches the level. "efficiency" takes the greatest gain among those that reach it.
        max_nbar: Where the search for the best n̄ stops. Keep it under the aperture's length in
            wavelengths.
        sampling: "cells" puts each element in the middle of its share of the aperture; "ends"
            puts the outermost on its ends.
    """
    series = taylor_series(sidelobe_db, nbar, max_nbar, circular=False)
    return LineSource(series, sidelobe_db, sampling)


@kind(Taper)
def taylor_circular(
    sidelobe_db: float,
    nbar: int | Literal["efficiency"] | None = None,
    *,
    max_nbar: int = 30,
    radius: Radius = None,
) -> Source:
    """Taylor's sum taper for a circular or elliptical aperture.

    `radius` is one number or the semi-axes along x and y, in wavelengths; elements outside get 0.
    By default it is the circle or ellipse that cut the array, or else one through its outermost
    element. The other arguments are as for `taylor`.
    """
    radii = _radii(radius)
    series = taylor_series(sidelobe_db, nbar, max_nbar, circular=True)
    return CircularSource(series, sidelobe_db, radii)


@kind(Taper)
def bayliss(
    sidelobe_db: float,
    nbar: int | Merit | None = None,
    *,
    zeros: Zeros = "auto",
    max_nbar: int = 30,
    sampling: Sampling = "cells",
) -> Source:
    """Bayliss's line source: a difference along x, positive for x > 0.

    On a plane it is multiplied by `taylor(sidelobe_db)` along y; `separable` gives other pairs.
    `zeros` is "fit" for Bayliss's polynomials, "exact" for the ideal pattern that they
    approximate, or "auto" for the fit from 17.5 to 45 dB, where he tabulated it, and exact zeros
    elsewhere. `nbar` may also be "sensitivity", for the greatest slope at unit power. The other
    arguments are as for `taylor`.
    """
    series = _bayliss_series(Modes(False, 1), sidelobe_db, nbar, zeros, max_nbar)
    return LineSource(series, sidelobe_db, sampling)


@kind(Taper)
def bayliss_circular(
    sidelobe_db: float,
    nbar: int | Merit | None = None,
    *,
    zeros: Zeros = "auto",
    max_nbar: int = 30,
    radius: Radius = None,
    axis: Literal["x", "y"] = "x",
) -> Source:
    """Bayliss's difference taper for a circular or elliptical aperture.

    The difference runs along `axis`, with positive weights on its positive side. `radius` is as
    for `taylor_circular`, and the other arguments as for `bayliss`.
    """
    radii = _radii(radius)
    series = _bayliss_series(Modes(True, 1), sidelobe_db, nbar, zeros, max_nbar)
    return CircularSource(series, sidelobe_db, radii, axis)


@kind(Taper)
def chesley(
    sidelobe_db: float | None = None,
    nbar: int | Literal["efficiency"] | None = None,
    *,
    terms_db: tuple[float, float] | None = None,
    max_nbar: int = 30,
    radius: Radius = None,
) -> Source:
    """Chesley's delta-delta taper for a circular or elliptical aperture, varying as sin 2φ.

    Its ideal pattern is the difference of two of Taylor's, which are solved for from
    `sidelobe_db`. To set them yourself, give their two levels as `terms_db` in its place, such
    as (68, 48). The other arguments are as for `taylor_circular`.
    """
    radii = _radii(radius)
    require(
        (sidelobe_db is None) != (terms_db is None),
        "the level is set by sidelobe_db or by terms_db. Give exactly one of them.",
    )
    if terms_db is not None:
        second, first = sorted(
            models.taylor_parameter(sidelobe_ratio(level, "terms_db")) for level in terms_db
        )
        require(
            first - second > 1e-3,
            f"terms_db = {list(terms_db)} cancel each other. Give levels about 20 dB apart.",
        )
        ratio = max(models.chesley_ratio(first, second), 1.0)
    else:
        assert sidelobe_db is not None
        ratio = sidelobe_ratio(sidelobe_db)
        first, second = models.chesley_parameters(ratio)
    model = functools.partial(models.chesley_zeros, first, second)
    series = chosen_series(Modes(True, 2), model, ratio, nbar, max_nbar)
    return CircularSource(series, sidelobe_db, radii)


def _bayliss_series(
    modes: Modes, sidelobe_db: float, nbar: int | Merit | None, zeros: Zeros, max_nbar: int
) -> Series:
    ratio, depth = sidelobe_ratio(sidelobe_db), abs(sidelobe_db)
    if zeros == "exact" or (zeros == "auto" and not _TABULATED_DB[0] <= depth <= _TABULATED_DB[1]):
        model = functools.partial(models.exact_bayliss_zeros, ratio)
        return chosen_series(modes, model, ratio, nbar, max_nbar)
    model = functools.partial(models.fitted_bayliss_zeros, ratio)
    series = chosen_series(modes, model, ratio, nbar, max_nbar, fitted=True)
    if not _FITTED_DB[0] <= depth <= _FITTED_DB[1]:
        warn(
            f"sidelobe_db = {sidelobe_db:g} is outside the {_FITTED_DB[0]:g} to "
            f"{_FITTED_DB[1]:g} dB over which Bayliss's polynomials hold. Use zeros = 'exact'."
        )
    return series


def _radii(radius: Radius) -> tuple[float, float] | None:
    if radius is None:
        return None
    radii = radius if isinstance(radius, tuple) else (radius, radius)
    require(min(radii) >= 1e-6, f"radius = {radius} leaves no aperture. Give a value above 0.")
    return radii
