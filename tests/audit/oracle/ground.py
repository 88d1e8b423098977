"""What a satellite sees: its axes, regions on the ground, and the isoflux level."""

import functools
import json

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from audit.oracle import sphere
from audit.oracle.sphere import cos, sin

RADIUS_KM, SQUARED_ECCENTRICITY = 6378.137, 0.00669437999014132
_PER_SIDE, _PER_RIM = 1000, 20_000


def _centred(longitude, latitude, height=0.0, squared=SQUARED_ECCENTRICITY):
    normal = RADIUS_KM / np.sqrt(1 - squared * sin(latitude) ** 2)
    level, rise = (normal + height) * cos(latitude), (normal * (1 - squared) + height)
    return sphere.stacked(level * cos(longitude), level * sin(longitude), rise * sin(latitude))


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class View:
    """A satellite's table. The rows of `axes` are the array's, in Earth-centred axes."""

    def __init__(self, table, squared=SQUARED_ECCENTRICITY):
        longitude, latitude = table["longitude"], table.get("latitude", 0)
        self.height, self.squared = table.get("altitude_km", 35786.033), squared
        self.position = _centred(longitude, latitude, self.height, squared)
        down, east = -sphere.polar(90 - latitude, longitude), sphere.polar(90, longitude + 90)
        axes = np.array([east, np.cross(down, east), down])
        if "aim" in table:
            aim = _unit(_centred(*table["aim"]) - self.position)
            axes = Rotation.align_vectors([aim], [down])[0].apply(axes)
        self.axes = Rotation.from_rotvec(np.radians(table.get("yaw", 0)) * axes[2]).apply(axes)
        self.nadir = self.axes @ down

    def rays(self, longitude, latitude):
        return _unit(_centred(longitude, latitude) - self.position) @ self.axes.T

    def ground(self, points):
        """Return the range, longitude, latitude and elevation of each ray, or NaN in space."""
        ways, stretch = points @ self.axes, np.array([1, 1, 1 / (1 - self.squared)])
        a, b = (ways * ways) @ stretch, ways @ (stretch * self.position)
        room = b * b - a * (self.position**2 @ stretch - RADIUS_KM**2)
        ranges = (-b - np.sqrt(np.where((room >= 0) & (b < 0), room, np.nan))) / a
        vertical = _unit((self.position + ranges[:, None] * ways) * stretch)
        polar, longitude = sphere.polar_angles(vertical)
        return ranges, longitude, 90 - polar, 90 - sphere.angle_between(vertical, -ways)

    def lowered(self, points, elevation):
        """Return the rays, with those that end below an elevation moved in toward the nadir."""
        points = _unit(points)
        is_out = ~(self.ground(points)[3] >= elevation)
        inner, outer = np.tile(self.nadir, (is_out.sum(), 1)), points[is_out]
        for _ in range(44 * is_out.any()):
            middle = _unit(inner + outer + 1e-300)
            is_in = (self.ground(middle)[3] >= elevation)[:, None]
            inner, outer = np.where(is_in, middle, inner), np.where(is_in, outer, middle)
        points[is_out] = inner
        return points


def _cached(function):
    """Cache a function of a table."""
    by_text = functools.lru_cache(64)(lambda text: function(json.loads(text)))
    return lambda table: by_text(json.dumps(table, default=np.ndarray.tolist))


view_of = _cached(View)


def direction_of(table):
    """Return the direction that a table of any kind names."""
    if table.get("kind") != "toward":
        return sphere.direction_of(table)
    return view_of(table["satellite"]).rays(table["longitude"], table["latitude"])


def isoflux_db(table, points):
    bare = {"longitude": 0, "altitude_km": table.get("altitude_km")}
    view = view_of(table["satellite"]) if "satellite" in table else View(bare, 0.0)
    ranges = view.ground(view.lowered(points, table.get("min_elevation", 0)))[0]
    return table.get("level_db", 0) + sphere.db(ranges / view.height)


def _rings(table):
    """Return a region's outline and holes. The audit's regions have one polygon, or none."""
    if table["kind"] == "ground_polygon":
        return [table["vertices"], *table.get("holes", [])]
    if table["kind"] == "geojson":
        features = table["source"]["features"]
        chosen = next(item for item in features if item["properties"] == table["where"])
        return [ring[:-1] for ring in chosen["geometry"]["coordinates"]]
    return table["polygons"][0] if "polygons" in table else []


class _Area:
    """A region's ground, and its border as short chords of directions."""

    def __init__(self, table):
        self.view, self.least = view_of(table["satellite"]), table.get("min_elevation", 0)
        self.margin, self.is_whole = (
            table.get("pointing_error", 0),
            table["kind"] == "visible_earth",
        )
        self.rings = [np.unwrap(ring, period=360, axis=0) for ring in _rings(table)]
        self.paths = [np.vstack([ring, ring[:1]]) for ring in self.rings]
        self.paths += [np.unwrap(line, period=360, axis=0) for line in table.get("lines", [])]
        self.paths += [np.array([point, point]) for point in table.get("points", [])]
        turns = np.linspace(0, 360, _PER_RIM)
        self.rim = self.view.lowered(
            sphere.around(self.view.nadir, 90 + 0 * turns, turns), self.least
        )
        curves = [np.where(self.holds(self.rim, -1)[:, None], self.rim, np.nan)]
        for path in self.paths:
            places = _along(path, np.linspace(0, 1, _PER_SIDE * (len(path) - 1) + 1))
            curves.append(np.where(self._sees(*places)[:, None], self.view.rays(*places), np.nan))
        nodes = np.vstack([np.vstack([curve, np.full(3, np.nan)]) for curve in curves])
        kept = np.flatnonzero(np.isfinite(nodes[:, 0]))
        self.nodes = nodes[kept]
        self.chords = [np.nan_to_num(nodes[kept + way] - self.nodes) for way in (-1, 1)]
        self.tree = KDTree(self.nodes)

    def _sees(self, longitude, latitude):
        rays = self.view.position - _centred(longitude, latitude)
        return (
            sphere.angle_between(_unit(rays), sphere.polar(90 - latitude, longitude))
            <= 90 - self.least
        )

    def holds(self, points, least):
        _, longitude, latitude, elevation = self.view.ground(points)
        count = np.full(len(points), int(self.is_whole))
        for ring in self.rings:
            near = (longitude - ring[0, 0] + 180) % 360 - 180 + ring[0, 0]
            count += sphere.in_polygon(ring, near, latitude, 0)
        return (count % 2 == 1) & (elevation >= least)

    def depth(self, points):
        """Return how far inside the widened region each ray is, in radians, up to 0.01."""
        reach = np.radians(self.margin) + 0.01
        gaps, nearest = self.tree.query(points, distance_upper_bound=reach)
        near = np.flatnonzero(np.isfinite(gaps))
        offsets = points[near] - self.nodes[nearest[near]]
        for chord in (each[nearest[near]] for each in self.chords):
            share = np.clip((offsets * chord).sum(1) / ((chord * chord).sum(1) + 1e-300), 0, 1)
            apart = np.linalg.norm(offsets - share[:, None] * chord, axis=1)
            gaps[near] = np.minimum(gaps[near], apart)
        angles = 2 * np.arcsin(np.minimum(gaps, reach) / 2)
        return np.where(self.holds(points, self.least), angles, -angles) + np.radians(self.margin)


_area_of = _cached(_Area)


def _along(path, shares):
    return [np.interp(shares, np.linspace(0, 1, len(path)), side) for side in path.T]


def holds(table, points, beams, antenna, slack):
    is_real = np.abs(np.linalg.norm(points, axis=1) - 1) < 1e-9
    # Lines and points have no inside, so they need a little room to be found at all.
    room = 1e-7 * ("lines" in table and slack > 0)
    return is_real & (_area_of(table).depth(points) >= -slack - room)


def chart(table, s, t, beams, antenna):
    """Rays from the middle to each path in turn, and at the last a step out by the margin."""
    area, reach = _area_of(table), np.minimum(s / 0.8, 1) ** 0.5
    if area.is_whole:
        rim = area.rim[np.round(t * (_PER_RIM - 1)).astype(int)]
        points = _unit(area.view.nadir + reach[:, None] * (rim - area.view.nadir))
    else:
        numbers, shares = np.divmod(t * len(area.paths) * (1 - 1e-12), 1)
        points = np.empty((len(t), 3))
        for number, path in enumerate(area.paths):
            own = numbers == number
            # It rests at each corner, so that the step out reaches all round it.
            side, along = np.divmod(shares[own] * (len(path) - 1), 1)
            along = np.clip(1.4 * along - 0.2, 0, 1) if area.margin else along
            places = np.array(_along(path, (side + along) / (len(path) - 1)))
            if number == 0 and area.rings:
                middle = area.rings[0].mean(axis=0)[:, None]
                places = middle + reach[own] * (places - middle)
            points[own] = area.view.rays(*places)
    return sphere.around(points, area.margin * np.clip(8 * s - 6.4, 0, 1), 360 * 37 * t)
