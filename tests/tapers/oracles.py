"""Pattern figures from weights alone, by direct sums that share no code with the package."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar


def db(field):
    return 20 * np.log10(np.abs(field))


def centred_line(count, spacing=0.5):
    return spacing * (np.arange(count) - (count - 1) / 2)


def field(weights, x, u):
    return np.exp(2j * np.pi * np.multiply.outer(u, x)) @ weights


def lobes(weights, x, stop, samples):
    """Return the place and height of each maximum of |F| on 0 ≤ u ≤ stop, ends included."""
    u = np.linspace(0, stop, samples)
    size = np.abs(field(weights, x, u))
    padded = np.r_[-1, size, -1]
    found = np.flatnonzero((size > padded[:-2]) & (size >= padded[2:]))
    places, low, high = u[found], u[np.maximum(found - 1, 0)], u[np.minimum(found + 1, samples - 1)]
    for _ in range(3):  # Newton's method on |F|²
        waves = np.exp(2j * np.pi * np.outer(places, x))
        value, slope, bend = (waves @ (weights * (2j * np.pi * x) ** k) for k in range(3))
        step = (value.conj() * slope).real / np.abs(abs(slope) ** 2 + (value.conj() * bend).real)
        places = np.clip(places + step, low, high)
    return places, np.abs(field(weights, x, places))


def sidelobes_db(weights, x, stop=1.0, samples=2001):
    """Return each sidelobe relative to the first lobe, which is the beam."""
    heights = lobes(weights, x, stop, samples)[1]
    return db(heights[1:] / heights[0])


def beamwidth(weights, x, stop, level=0.5**0.5):
    peak = abs(weights.sum())
    return 2 * brentq(lambda u: abs(field(weights, x, u)) - peak * level, 0, stop, xtol=1e-14)


def first_null(weights, x):
    beam, sidelobe = lobes(weights, x, 1.0, 2001)[0][:2]
    return minimize_scalar(
        lambda u: abs(field(weights, x, u)) ** 2, bounds=(beam, sidelobe), options={"xatol": 1e-12}
    ).x


def disc_quadrature(rings=48, spokes=96):
    """Return x, y and the share of the area at Gauss points of the unit disc."""
    nodes, shares = np.polynomial.legendre.leggauss(rings)
    radius, angle = (nodes + 1) / 2, 2 * np.pi * np.arange(spokes) / spokes
    x, y = np.outer(radius, np.cos(angle)).ravel(), np.outer(radius, np.sin(angle)).ravel()
    return x, y, np.repeat(shares * radius / spokes, spokes)
