"""Directions as unit vectors, and the angles that name them, in degrees."""

import functools

import numpy as np


def db(values):
    return 20 * np.log10(np.maximum(np.abs(values), 1e-300))


def from_db(level_db):
    return 10 ** (np.asarray(level_db) / 20)


def sin(degrees):
    return np.sin(np.radians(degrees))


def cos(degrees):
    return np.cos(np.radians(degrees))


def stacked(u, v, w):
    return np.stack(np.broadcast_arrays(u, v, w), -1).astype(float)


def polar(theta, phi=0.0):
    return stacked(sin(theta) * cos(phi), sin(theta) * sin(phi), cos(theta))


def azel(azimuth, elevation=0.0):
    return stacked(cos(elevation) * sin(azimuth), sin(elevation), cos(elevation) * cos(azimuth))


def lifted(u, v):
    """Return the points in front with these sines. Past the horizon, w is 0."""
    return stacked(u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0)))


def in_view(u, v):
    """Return the points in front with these sines, pulled in to the horizon if past it."""
    size = np.maximum(np.hypot(u, v), 1)
    return lifted(u / size, v / size)


def polar_angles(points):
    u, v, w = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(np.hypot(u, v), w)), np.degrees(np.arctan2(v, u))


def azel_angles(points):
    u, v, w = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(u, w)), np.degrees(np.arctan2(v, np.hypot(u, w)))


def angle_between(first, second):
    chords = np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1)
    return np.degrees(2 * np.arctan2(*chords))


def tangents(points):
    """Return θ̂ and φ̂."""
    theta, phi = polar_angles(points)
    return polar(theta + 90, phi), polar(90.0, phi + 90)


def around(axis, angle, turn):
    """Return the directions at an angle from an axis, and a turn about it."""
    first, second = tangents(axis)
    sideways = cos(turn)[..., None] * first + sin(turn)[..., None] * second
    return cos(angle)[..., None] * axis + sin(angle)[..., None] * sideways


def direction_of(table, default=(0.0, 0.0, 1.0)):
    """Return the direction that a table names by either pair of angles."""
    if "azimuth" in table or "elevation" in table:
        return azel(table.get("azimuth", 0), table.get("elevation", 0))
    if "theta" in table or "phi" in table:
        return polar(table.get("theta", 0), table.get("phi", 0))
    return np.array(default)


@functools.cache
def fibonacci(count):
    """Return directions that each stand for the same solid angle."""
    index = np.arange(count) + 0.5
    return polar(np.degrees(np.arccos(1 - 2 * index / count)), 180 * (1 + 5**0.5) * index)


def in_polygon(corners, x, y, slack):
    """Return which points are in a polygon that has grown by `slack`, which may be negative."""
    is_inside, distance = np.zeros(len(x), dtype=bool), np.full(len(x), np.inf)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        dx, dy = x1 - x0, y1 - y0
        if dy:
            is_inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * dx / dy)
        along = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0, 1)
        distance = np.minimum(distance, np.hypot(x - x0 - along * dx, y - y0 - along * dy))
    return np.where(is_inside, distance, -distance) >= -slack
