"""An oracle for masks: direct sums on dense samples, sharing nothing with the package's search.

Problems are given as plain tables. Sampling can under-read a violation but never over-read one.
"""

import numpy as np

SLACK = 1e-12


def sine(degrees):
    return np.sin(np.radians(degrees))


def vector(theta=0.0, phi=0.0):
    theta, phi = np.radians(theta), np.radians(phi)
    return np.stack(
        np.broadcast_arrays(
            np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
        ),
        -1,
    )


def lifted(u, v):
    u, v = np.broadcast_arrays(u, v)
    return np.stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))], -1).reshape(-1, 3)


def db(values):
    return 20 * np.log10(np.maximum(np.abs(values), 1e-300))


def rows(positions, points, table=None):
    """Return the matrix from applied weights to the field, for an isotropic or cosine element."""
    element = (table or {}).get("element")
    gain = np.maximum(points[:, 2:], 0) ** element.get("power", 1) if element else 1
    return gain * np.exp(2j * np.pi * points @ positions.T)


def field(positions, weights, points, table=None):
    blocks = np.array_split(points, len(points) * len(weights) // 500_000 + 1)
    return np.concatenate([rows(positions, block, table) @ weights for block in blocks])


def region_of(item):
    if "region" in item:
        return item["region"]
    if item["kind"] == "mesa":
        return {"kind": "ring", "stop": item["radius"]}
    if item["kind"] == "null":
        return {"radius": 0} | item | {"kind": "cone"}
    return item | {"kind": "ring"}


def inside(region, points, beam):
    u, v, w = points.T
    visible = (u * u + v * v <= 1 + SLACK) & (w >= -SLACK)
    kind = region["kind"]
    if kind in ("union", "intersection", "difference"):
        first, *rest = (inside(item, points, beam) for item in region["regions"])
        if kind == "union":
            return np.any([first, *rest], axis=0)
        return first & (np.all(rest, axis=0) if kind == "intersection" else ~np.any(rest, axis=0))
    if kind == "ring":
        distance = np.hypot(u - beam[0], v - beam[1])
        outer = sine(region["stop"]) if "stop" in region else 9
        return (
            visible
            & (distance >= sine(region.get("start", 0)) - SLACK)
            & (distance <= outer + SLACK)
        )
    if kind == "cone":
        chord = np.linalg.norm(
            points - vector(region.get("theta", 0), region.get("phi", 0)), axis=1
        )
        return (u * u + v * v <= 1 + SLACK) & (chord <= 2 * sine(region["radius"] / 2) + SLACK)
    if kind == "uv_box":
        spans = [(u, region.get("u", (-2, 2))), (v, region.get("v", (-2, 2)))]
    else:
        azimuth, elevation = np.degrees([np.arctan2(u, w), np.arcsin(np.clip(v, -1, 1))])
        spans = [
            (azimuth, region.get("azimuth", (-90, 90))),
            (elevation, region.get("elevation", (-90, 90))),
        ]
    return visible & np.all(
        [(x >= low - SLACK) & (x <= high + SLACK) for x, (low, high) in spans], axis=0
    )


def own_points(region, beam, count):
    """Return a grid in the region's own coordinates, which has its edges and fits thin ones."""
    kind = region["kind"]
    if "regions" in region:
        return np.vstack([own_points(item, beam, count) for item in region["regions"]])
    along, across = np.meshgrid(np.linspace(0, 1, 8 * count + 1), np.linspace(0, 1, count // 4 + 2))
    cos, sin = np.cos(2 * np.pi * along), np.sin(2 * np.pi * along)
    if kind == "ring":
        inner = sine(region.get("start", 0))
        radius = inner + across * (sine(region["stop"]) - inner if "stop" in region else 0.1)
        return lifted(beam[0] + radius * cos, beam[1] + radius * sin)
    if kind == "cone":
        theta, phi = region.get("theta", 0), region.get("phi", 0)
        angle = np.radians(region["radius"]) * across[..., None]
        sideways = cos[..., None] * vector(theta + 90, phi) + sin[..., None] * vector(90, phi + 90)
        return (np.cos(angle) * vector(theta, phi) + np.sin(angle) * sideways).reshape(-1, 3)
    first, second = np.r_[along, across].ravel(), np.r_[across, along].ravel()
    if kind == "uv_box":
        spans = np.clip([region.get("u", (-1, 1)), region.get("v", (-1, 1))], -1, 1)
        return lifted(np.interp(first, [0, 1], spans[0]), np.interp(second, [0, 1], spans[1]))
    azimuth = np.radians(np.interp(first, [0, 1], region.get("azimuth", (-90, 90))))
    elevation = np.radians(np.interp(second, [0, 1], region.get("elevation", (-90, 90))))
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)])


def samples(region, positions, beam, count):
    if np.ptp(positions[:, 1:], axis=0).max() < 1e-12:
        points = np.vstack(
            [vector(np.linspace(-90, 90, 100 * count + 1)), own_points(region, beam, 4)]
        )
        points = points[np.abs(points[:, 1]) < 1e-12]
    else:
        grid = np.linspace(-1, 1, 2 * count) + 1e-3
        horizon = vector(90, np.linspace(0, 360, 16 * count))
        points = np.vstack([lifted(grid[:, None], grid), horizon, own_points(region, beam, count)])
    return points[inside(region, points, beam)]


def beam_of(table):
    return vector(**table.get("steer", {}))


def violations(table, positions, weights, count=100):
    """Return each constraint's worst violation in dB. Margin is negative."""
    beam, found = beam_of(table), []
    for item in table.get("constraints", []):
        if item["kind"] == "gain":
            where = vector(item["theta"], item.get("phi", 0)) if "theta" in item else beam
            level = db(field(positions, weights, where[None], table))[0]
            found.append(abs(level - item.get("level_db", 0)))
        elif item["kind"] in ("weight_energy", "max_weight"):
            norm = np.linalg.norm(weights, 2 if item["kind"] == "weight_energy" else np.inf)
            found.append(db(norm) - item["max_db"])
        else:
            points = samples(region_of(item), positions, beam, count)
            level = db(field(positions, weights, points, table)) if len(points) else np.zeros(0)
            over = np.r_[level - item.get("max_db", np.inf), item.get("min_db", -np.inf) - level]
            found.append(over.max(initial=-np.inf))
    return found


def peak_db(table, positions, weights, count=100):
    """Return the value of a peak_sidelobe objective."""
    points = samples(region_of(table["objective"]), positions, beam_of(table), count)
    return db(field(positions, weights, points, table)).max()


def by_hand(table, positions, count=12):
    """Solve the sampled, zero-phase problem as a user of CVXPY would. Return weights or None."""
    import cvxpy as cp

    beam, centred = beam_of(table), positions - positions.mean(axis=0)
    is_real = table.get("weights") == "real"
    x = cp.Variable(len(positions), complex=not is_real)
    steering = np.exp(-2j * np.pi * centred @ beam)

    def pattern(item):
        return (
            rows(centred, samples(region_of(item), positions, beam, count), table) * steering
        ) @ x

    limits = []
    for item in table.get("constraints", []):
        if item["kind"] == "gain":
            where = vector(item["theta"], item.get("phi", 0)) if "theta" in item else beam
            row = (rows(centred, where[None], table) * steering)[0] / 10 ** (
                item.get("level_db", 0) / 20
            )
            limits.append(row @ x == 1)
        elif item["kind"] in ("weight_energy", "max_weight"):
            norm = cp.norm(x, 2 if item["kind"] == "weight_energy" else "inf")
            limits.append(norm / 10 ** (item["max_db"] / 20) <= 1)
        else:
            values = pattern(item)
            if "max_db" in item:
                limits.append(cp.abs(values / 10 ** (item["max_db"] / 20)) <= 1)
            if "min_db" in item:
                limits.append(cp.real(values / 10 ** (item["min_db"] / 20)) >= 1)
    goal = table.get("objective", {"kind": "weight_energy"})
    if goal["kind"] == "peak_sidelobe":
        cost = cp.norm(pattern(goal), "inf")
    else:
        cost = cp.norm(x, 2 if goal["kind"] == "weight_energy" else "inf")
    problem = cp.Problem(cp.Minimize(cost), limits)
    try:
        problem.solve(solver="CLARABEL")
    except cp.SolverError:
        return None
    return None if x.value is None else x.value * steering
