"""Seeded random problems at the edges of what is sensible, and what must hold for each.

CI runs the first few. `python tests/hard_cases.py FIRST LAST` runs any range of seeds.
"""

import collections
import sys
import time
import warnings

import dense
import numpy as np

import arraysynth as syn

# The dense check's own allowance for rounding, on top of the 0.01 dB tolerance.
REFUTED_DB = 0.0105


def random_array(rng):
    spacing = float(rng.choice([0.1, 0.25, 0.4, 0.5, 0.5, 0.5, 0.6, 0.7, 1.0, 2.0]))
    kind = rng.choice(
        ["linear", "linear", "rectangular", "triangular", "skewed", "points", "rings"]
    )
    if kind == "linear":
        return {
            "kind": "linear",
            "count": int(rng.choice([1, 2, 3, 8, 15, 24, 50, 120])),
            "spacing": spacing,
        }
    if kind == "rectangular":
        return {"kind": "rectangular", "spacing": spacing, "shape": rng.integers(1, 13, 2).tolist()}
    if kind == "triangular":
        return {"kind": "triangular", "spacing": spacing, "radius": spacing * rng.uniform(0.5, 6)}
    if kind == "skewed":
        return {
            "kind": "skewed",
            "spacing": spacing,
            "shift": 0.3 * spacing,
            "radius": spacing * rng.uniform(1, 5),
        }
    if kind == "rings":
        return {
            "kind": "rings",
            "radii": [0, spacing, 2 * spacing],
            "counts": [1, 6, int(rng.integers(5, 14))],
        }
    count = int(rng.choice([2, 5, 20, 40]))
    size = spacing * np.sqrt(count) * np.array([1, 1, rng.choice([0, 0, 0.2])])
    return {"kind": "points", "coordinates": (rng.uniform(-0.5, 0.5, (count, 3)) * size).tolist()}


def random_region(rng, is_line):
    side, low = float(rng.choice([-1, 1])), rng.uniform(0.55, 0.95)
    width = float(rng.choice([1e-5, 1e-3, 0.03, 0.2]))
    phi = (0.0 if side > 0 else 180.0) if is_line else rng.uniform(0, 360)
    regions = [
        {
            "kind": "cone",
            "theta": float(rng.choice([50, 70, 88, 90])),
            "phi": phi,
            "radius": 60 * width,
        },
        {"kind": "uv_box", "u": sorted([side * low, side * (low + width)]), "v": [-0.2, 0.25]},
        {
            "kind": "azel_box",
            "azimuth": sorted([side * 90, side * (90 - 90 * width - 0.3)]),
            "elevation": [-10, 15],
        },
        {"kind": "ring", "start": 60 * low, "stop": 60 * low + 30 * width},
    ]
    if rng.random() < 0.2:
        return {"kind": "union", "regions": regions[:2]}
    if rng.random() < 0.1:
        return {"kind": "difference", "regions": [regions[3], {"kind": "uv_box", "v": [0.1, 1]}]}
    return regions[rng.integers(4)]


def random_table(seed):
    rng = np.random.default_rng(seed)
    table = {"array": random_array(rng)}
    array = syn.Problem(table["array"]).array
    lobe = np.degrees(np.arcsin(min(1 / max(array.diameter, 0.1), 0.4)))
    top = float(rng.choice([0, 0, 0, 60, -40]))
    if rng.random() < 0.4:
        table["steer"] = {
            "theta": rng.uniform(0, 35),
            "phi": 0 if array.is_line else rng.choice([0, 45, 17.0]),
        }
    start = min(lobe * rng.uniform(1, 3), 70)
    if rng.random() < 0.35:
        radius = min(lobe * rng.uniform(0.2, 1.5), 25)
        start = min(start + radius, 75)
        constraints = [
            {
                "kind": "mesa",
                "radius": radius,
                "min_db": top - rng.choice([0.2, 1, 3]),
                "max_db": top,
            }
        ]
    else:
        constraints = [{"kind": "gain", "level_db": top}]
    goal = rng.choice(["weight_energy", "max_weight", "peak_sidelobe"])
    table["objective"] = {"kind": str(goal)} | ({"start": start} if goal == "peak_sidelobe" else {})
    if goal != "peak_sidelobe" and rng.random() < 0.8:
        constraints.append(
            {"kind": "shelf", "start": start, "max_db": top - rng.choice([3, 10, 20, 30, 60])}
        )
    if rng.random() < 0.5:
        depth = rng.choice([30, 60, 120])
        constraints.append(
            {"kind": "mask", "region": random_region(rng, array.is_line), "max_db": top - depth}
        )
    if rng.random() < 0.2:
        cap = top - 10 * np.log10(len(array)) + rng.choice([0.5, 3, 20])
        constraints.append({"kind": "weight_energy", "max_db": cap})
    if rng.random() < 0.15:
        table["element"] = {"kind": "cosine", "power": float(rng.choice([0.5, 1, 2]))}
    if rng.random() < 0.1:
        table["weights"] = "real"
    return table | {"constraints": constraints}


def top_db(table):
    first = table["constraints"][0]
    return first.get("level_db", first.get("max_db"))


def eased(table, easing_db):
    constraints = [
        item | {"max_db": item["max_db"] + easing_db} if "max_db" in item else item
        for item in table["constraints"]
    ]
    return table | {"constraints": constraints}


def judge(table, *, follow=True):
    """Solve, assert every promise against the dense oracle, and return the status."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem = syn.Problem(**table)
            design = syn.solve(problem, time_limit=120)
        except syn.InputError as error:
            assert "overlap" in str(error) or "empty" in str(error), error  # noqa: PT017
            return "refused"
        except syn.InfeasibleError as error:
            easing_db = error.conflict.easing_db
            assert error.conflict.culprits  # noqa: PT017
        else:
            return judge_design(table, design)
        positions = problem.array.positions
        if len(positions) <= 60:
            weights = dense.by_hand(table, positions)
            # Weights that miss by v dB each way would show that easing by 2v is enough.
            if weights is not None and np.abs(weights).max() < 1e6 * 10 ** (top_db(table) / 20):
                missed_db = max(dense.violations(table, positions, weights))
                assert missed_db > max(min(easing_db or 100, 100) / 2 - 0.05, 0), missed_db
        if follow and easing_db is not None:
            assert judge(eased(table, easing_db), follow=False) != "infeasible"
            # The remedy is rounded up by 0.02 to 0.03 dB, so this lands on the edge of feasibility.
            judge(eased(table, easing_db - 0.025), follow=False)
    return "infeasible"


def judge_design(table, design):
    positions = design.problem.array.positions
    assert not any("time limit" in note for note in design.notes)
    worst = max(dense.violations(table, positions, design.weights))
    assert worst <= design.worst_violation_db + 0.001, (worst, design.worst_violation_db)
    assert design.status == "missed" or worst <= REFUTED_DB
    if table["objective"]["kind"] == "peak_sidelobe" and design.objective_db > -140:
        assert dense.peak_db(table, positions, design.weights) <= design.objective_db + 0.001
    is_convex = design.method.startswith(("interior", "CVXPY")) and design.restrictions
    return design.status + " (unproved)" * bool(is_convex and design.status == "feasible")


if __name__ == "__main__":
    tally = collections.Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        began = time.monotonic()
        try:
            status = judge(random_table(seed))
        except Exception as error:
            status = f"FAILED {error!r:.150}"
        tally[status.split()[0]] += 1
        print(seed, status, f"{time.monotonic() - began:.1f} s", flush=True)
    print(dict(tally))
