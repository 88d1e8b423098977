"""The value of each kind of objective, as a range that allows for the oracle's own error."""

import dataclasses
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from audit.oracle import dense, odd, references, regions, sphere
from audit.oracle.interference import output_rows
from audit.oracle.limits import Limit, limits_of, objective_of, ring_of
from audit.oracle.margins import norm_db, steps_db
from audit.oracle.sphere import db

MAXIMISED = ("coverage", "directivity", "slope", "sensitivity", "beam_over_noise")


@dataclass(frozen=True)
class Range:
    low_db: float = -np.inf
    high_db: float = np.inf

    @classmethod
    def about(cls, value_db, error_db=1e-3):
        return cls(float(value_db - error_db), float(value_db + error_db))

    def __str__(self):
        return f"{self.low_db:.3f} to {self.high_db:.3f} dB"


@dataclass(frozen=True)
class MeanSquare:
    """The mean of |F − target|² is |matrix @ weights − target|²."""

    matrix: np.ndarray
    target: np.ndarray

    def db(self, weights):
        return float(db(np.linalg.norm(self.matrix @ weights - self.target)))


def _is_curve(antenna, region):
    return region["kind"] == "cut" or (antenna.is_line and not regions.counts_whole(region))


def is_defined(antenna, goal):
    """The manual does not weigh a curve against an area, or the steerings of a sector."""
    if goal["kind"] not in ("region_power", "least_squares"):
        return True
    parts = [goal[key] for key in ("region", "quiet") if key in goal]
    return antenna.scan is None and len({_is_curve(antenna, part) for part in parts}) == 1


def _nodes(antenna, region, count):
    """Return about `count` samples that share a region equally, and the share of each."""
    if region["kind"] == "cut":
        steps = (np.arange(count // 4) + 0.5) / (count // 4)
        points = regions.charts(region, antenna)[0](steps, steps, None)
        return antenna.nominal(points), float(sphere.angle_between(*points[:2])) / 360
    if _is_curve(antenna, region):
        total = 2 * count
        points, share = (
            sphere.polar(360 * (np.arange(total) + 0.5) / total) @ antenna.axes,
            1 / total,
        )
    else:
        points, share = _cap_around(dense.scatter(antenna, region, 1000).points, 2 * count)
    samples = antenna.nominal(points)
    return samples[regions.binds(region, samples, antenna)], share


def _cap_around(points, count):
    """Return a Fibonacci lattice on a cap that holds the points, and each node's share."""
    middle = points.sum(axis=0) + 1e-9
    middle /= np.linalg.norm(middle)
    depth = 1 - sphere.cos(min(1.15 * sphere.angle_between(points, middle).max(initial=0) + 1, 180))
    index = np.arange(count) + 0.5
    angles = np.degrees(np.arccos(1 - depth * index / count))
    return sphere.around(middle, angles, 180 * (1 + 5**0.5) * index), depth / 2 / count


def _frequencies(antenna):
    """Return a mean's frequencies and their weights: three, or for filters the whole band."""
    if not antenna.filters:
        ratios = np.unique(np.linspace(*antenna.band, 3))
        return ratios, np.ones(len(ratios))
    # Few nodes would let the oracle's weights hide between them. Delays across the array add lobes.
    lobes = 2 * np.linalg.norm(antenna.centred, axis=1).max() * np.ptp(antenna.band)
    nodes, sizes = np.polynomial.legendre.leggauss(2 * antenna.filters["taps"] + int(3 * lobes) + 6)
    return np.interp(nodes, [-1, 1], antenna.band), sizes


def region_mean_square(antenna, goal, count):
    polarization = "co" if goal["kind"] == "least_squares" else goal.get("polarization", "total")
    matrices, targets, total = [], [], 0
    ratios, sizes = _frequencies(antenna)
    count //= 5 if antenna.filters else 1
    for key in (key for key in ("region", "quiet") if key in goal):
        samples, share = _nodes(antenna, goal[key], count)
        every = samples[np.tile(np.arange(len(samples)), len(ratios))]
        samples = dataclasses.replace(every, ratios=np.repeat(ratios, len(samples)))
        roots = np.repeat(share * sizes, len(samples) // len(ratios)) ** 0.5
        rows = antenna.rows(samples, polarization) * roots[:, None, None]
        rows = rows.reshape(-1, len(antenna.active))
        target = np.zeros(len(rows))
        if goal["kind"] == "least_squares" and key == "region":
            level_db = Limit(goal[key], goal.get("target_db", 0)).level_db(samples, antenna)
            target = sphere.from_db(level_db) * roots
        matrices.append(rows)
        targets.append(target)
        total += roots @ roots
    scale = (total or np.nan) ** -0.5
    return MeanSquare(np.vstack(matrices) * scale, np.concatenate(targets) * scale)


def radiated_power(antenna, goal, count):
    points, shares = references.sphere_nodes(antenna, goal.get("half_space"), count)
    rows = antenna.rows(antenna.nominal(points)) * shares[:, None, None] ** 0.5
    matrix = rows.reshape(-1, len(antenna.positions))
    return MeanSquare(matrix, np.zeros(len(matrix)))


def mean_square(antenna, goal, effort=1):
    count = references.node_count(antenna, effort)
    build = radiated_power if goal["kind"] == "directivity" else region_mean_square
    return build(antenna, goal, count)


def _mean_db(antenna, goal, weights, least_error_db):
    *rough, fine = (mean_square(antenna, goal, effort).db(weights) for effort in (0.6, 1, 2.3))
    noise_db = db(1 + dense.uncertainty(antenna, weights) / sphere.from_db(fine))
    return fine, least_error_db + 2 * np.abs(np.subtract(rough, fine)).max() + (
        noise_db if noise_db < 3 else np.inf
    )


def _region_mean(antenna, goal, weights):
    if not is_defined(antenna, goal):
        return Range()
    mean_db, error_db = _mean_db(antenna, goal, weights, 0.1)
    return Range.about(mean_db, error_db) if np.isfinite(mean_db) else Range()


def _directivity(antenna, goal, weights):
    mean_db, error_db = _mean_db(antenna, goal, weights, 0.01)
    peak_db = db(antenna.magnitude(weights, antenna.nominal(antenna.beam))[0])
    return Range.about(peak_db - mean_db, error_db)


def _worst_level(antenna, goal, weights):
    limit, error = limits_of(goal)[0], dense.uncertainty(antenna, weights)
    found = dense.search(antenna, limit, weights)
    if not np.isfinite(found.worst_db):
        return Range()
    most_db = dense.excess_db(antenna, limit, weights, found.samples, error).max() + 0.02
    if limit.is_floor:
        # The oracle may miss the bottom of a null.
        return Range(-most_db if most_db < 10 else -np.inf, 0.002 - found.worst_db)
    return Range(found.worst_db - 0.002, float(most_db))


def _slope(antenna, goal, weights):
    if not odd.lies_along_uv(antenna):
        return Range()
    slope = abs(odd.slope_row(antenna, odd.odd_beam_of(antenna.table)) @ weights)
    error_db = 0.005 + db(
        1 + (20 * antenna.error + 1e-5) * np.abs(weights).sum() / (slope + 1e-300)
    )
    noise_db = db(np.linalg.norm(weights)) if goal["kind"] == "sensitivity" else 0
    return Range.about(db(slope) - noise_db, error_db if error_db < 1 else np.inf)


def sidelobes_beyond(goal, width_db):
    """Return the shelf that a beamwidth promises. Past 90°, a width is 2 − sin a."""
    width = min(sphere.from_db(width_db), 2 if goal.get("measure") == "angle" else 1)
    angle = np.degrees(np.arcsin(min(width, 2 - width)))
    start = angle if width <= 1 else 180 - angle
    return shelf_of(goal, start)


def shelf_of(goal, start):
    """Return a beamwidth's level as a shelf."""
    relative = {key: goal[key] for key in goal.keys() & {"relative_to"}}
    return ring_of(goal) | {
        "kind": "shelf",
        "start": start,
        "max_db": goal["sidelobe_db"],
        **relative,
    }


def _beam_over_noise(antenna, goal, weights):
    size = antenna.magnitude(weights, antenna.nominal(antenna.beam))[0]
    error_db = 1e-3 + db(1 + dense.uncertainty(antenna, weights) / (size + 1e-300))
    return Range.about(db(size) - db(np.linalg.norm(weights)), error_db)


def _output_power(antenna, goal, weights):
    return Range.about(db(np.linalg.norm(output_rows(antenna, goal) @ weights)))


def _own_cost(antenna, goal, weights):
    return Range.about(db(goal["function"](cp.Constant(weights * antenna.steering)).value) / 2)


OBJECTIVES = {
    "weight_energy": lambda antenna, goal, weights: Range.about(norm_db(goal, weights)),
    "max_weight": lambda antenna, goal, weights: Range.about(norm_db(goal, weights)),
    "peak_sidelobe": _worst_level,
    "coverage": _worst_level,
    "region_power": _region_mean,
    "least_squares": _region_mean,
    "directivity": _directivity,
    "slope": _slope,
    "sensitivity": _slope,
    # A beamwidth is judged as the shelf that it promises.
    "beamwidth": lambda antenna, goal, weights: Range(),
    "output_power": _output_power,
    "cvxpy_cost": _own_cost,
    "step_energy": lambda antenna, goal, weights: Range.about(steps_db(antenna, weights)),
    "beam_over_noise": _beam_over_noise,
}


def objective_range(antenna, weights):
    goal = objective_of(antenna.table)
    return OBJECTIVES[goal["kind"]](antenna, goal, weights)
