"""A design's own claims: its mask, margins, objective and status, and the form of its weights."""

import numpy as np

from audit.driver import drives_of
from audit.oracle import dense, margins, objectives, odd, regions, sphere, swept
from audit.oracle.antenna import Samples
from audit.oracle.limits import (
    ODD_BEAMS,
    constraints_of,
    has_floor,
    is_taper_only,
    limits_of,
    objective_of,
)

TOLERANCE_DB = 0.01
# The package's search polishes a peak to about this.
ROUNDING_DB = 0.002
# The keys that make a solve a local search.
SEARCHES = {"hardware", "thinning", "placement"}
# The oracle finds the margins of these in every case, and has no region to look for their place in.
_SWEPT = ("gain", "focus", "reflected_power", *swept.NOISE_FLOORS)


def _place(antenna, where):
    point = sphere.lifted(where.u, where.v) @ antenna.axes
    if where.theta is not None:
        point = sphere.polar(where.theta, where.phi)
    if where.position is not None:
        point = np.array(where.position)
    beam = antenna.beam if where.steer is None else sphere.polar(*where.steer)
    return Samples(point[None], np.array([where.frequency_ratio or 1.0]), beam[None])


def _is_witnessed(antenna, item, weights, margin):
    """Return whether the pattern is as bad as reported at the place reported, in the region."""
    samples, error = _place(antenna, margin.where), 2 * dense.uncertainty(antenna, weights)
    if item["kind"] in ODD_BEAMS:
        level_db = sphere.db(antenna.magnitude(weights, samples, "co")[0]) - item.get("level_db", 0)
        return margin.margin_db < -TOLERANCE_DB or abs(level_db) <= 2 * TOLERANCE_DB
    # Cosines of fractional power, and grounds, change abruptly at an element's horizon.
    nudges = np.vstack([np.zeros(3), 1e-9 * np.eye(3), -1e-9 * np.eye(3)])
    near = samples[[0] * len(nudges)]
    near = Samples(near.points + nudges, near.ratios, near.beams)
    return any(
        regions.binds(limit.region, samples, antenna, 1e-6)[0]
        and dense.excess_db(antenna, limit, weights, near, error).max()
        >= min(-margin.margin_db, 100) - ROUNDING_DB
        for limit in limits_of(item)
    )


def check_mask(context, design, table=None, label=""):
    """Compare each reported margin with the dense check, which also shows if the mask holds."""
    antenna, weights = context.antenna, context.unsteered(drives_of(design))
    items = constraints_of(table or context.table)
    if len(items) != len(design.margins):
        context.report(
            "margin", f"{label}{len(design.margins)} margins for {len(items)} constraints"
        )
        return
    for number, (item, margin) in enumerate(zip(items, design.margins, strict=True), 1):
        found, name = (
            margins.violation(antenna, item, weights),
            f"{label}constraint {number} ({item['kind']})",
        )
        told = f"{name} has a margin of {margin.margin_db:.4f} dB at {margin.where}"
        seen = f"the oracle finds {-found.least_db:.4f} dB {found.where}"
        # In a null, the depth reached says nothing more, whether under a floor or a ceiling.
        is_understated = min(found.least_db, 30) > ROUNDING_DB - min(margin.margin_db, 100)
        has_place = margin.where is not None and item["kind"] not in _SWEPT
        if design.status != "missed" and found.least_db > TOLERANCE_DB + ROUNDING_DB:
            context.report("mask-broken", f"{design.status}, and {told}; {seen}")
        elif is_understated and item["kind"] not in (*ODD_BEAMS, "cvxpy_constraints"):
            context.report("margin", f"{design.status}, and {told}; {seen}")
        elif found.is_exact and min(-margin.margin_db, 100) > found.least_db + ROUNDING_DB:
            context.report("margin", f"{told}; {seen}")
        elif has_place and not _is_witnessed(antenna, item, weights, margin):
            context.report("margin-place", f"{told}, which is not so there; {seen}")


def check_objective(context, design):
    antenna, weights = context.antenna, context.unsteered(drives_of(design))
    goal = objective_of(context.table)
    if goal["kind"] == "beamwidth":
        shelf = objectives.sidelobes_beyond(goal, design.objective_db + 1e-3)
        found = margins.violation(antenna, shelf, weights)
        is_widest = shelf["start"] >= (179 if "measure" in goal else 89)
        if found.least_db > TOLERANCE_DB + ROUNDING_DB and not (
            is_widest and design.status == "missed"
        ):
            text = f"the sidelobes from {shelf['start']:.2f}° are {found.least_db:.3f} dB too high"
            context.report("objective", f"{design.status} beamwidth, but {text} at {found.where}")
        return
    found = objectives.objective_range(antenna, weights)
    if design.objective_db > -150 and not found.low_db <= design.objective_db <= found.high_db:
        context.report(
            "objective", f"{goal['kind']} is {design.objective_db:.3f} dB; the oracle finds {found}"
        )


def _has_local_reference(context):
    """Return whether a relative level is one that the manual leaves to sequential steps."""
    table, goal = context.table, objective_of(context.table)
    if any(
        item["kind"] == "reflected_power" and "per_incident" not in item
        for item in table["constraints"]
    ):
        return True
    return any(
        (limit.relative_to != "beam" and not limit.is_floor)
        or (
            context.antenna.is_swept
            and (limit.relative_to != "beam" or limit.is_floor or item is goal)
        )
        for item in (*table["constraints"], goal)
        for limit in limits_of(item)
        if limit.relative_to
    )


def is_convex(context):
    """Return whether the manual promises the optimum, perhaps under a restriction."""
    table, antenna = context.table, context.antenna
    kinds = [item["kind"] for item in constraints_of(table)]
    if table.get("weights") == "phase_only" or "amplitude_range" in kinds or is_taper_only(table):
        return False
    if antenna.filters:
        return True
    if table.keys() & SEARCHES or (antenna.copolar and not antenna.is_factored):
        return False
    if _has_local_reference(context):
        return False
    has_free_phase = any(map(has_floor, constraints_of(table)))
    has_free_phase |= objective_of(table)["kind"] == "coverage"
    is_fixed = table.get("phase") == "zero" or table.get("weights") == "real"
    is_off_beam = any(item["kind"] == "gain" and "theta" in item for item in table["constraints"])
    is_off_beam |= "focus" in kinds
    has_free_phase |= is_off_beam and objective_of(table)["kind"] in (
        "directivity",
        "beam_over_noise",
    )
    return is_fixed or not (
        has_free_phase
        or (kinds.count("gain") + kinds.count("focus") > 1 and table.get("phase") == "free")
    )


def check_status(context, design):
    status, gap_db = design.status, abs(design.objective_db - (design.bound_db or 0))
    facts = f"violation {design.worst_violation_db:.3f}, objective {design.objective_db:.3f}"
    facts += f", bound {design.bound_db}, {design.method}, {objective_of(context.table)['kind']}"
    if (status == "missed") != (design.worst_violation_db > TOLERANCE_DB):
        context.report("status", f"{status} with {facts}")
    if status == "optimal" and (design.bound_db is None or gap_db > TOLERANCE_DB + 1e-9):
        context.report("status", f"optimal with {facts}")
    is_local = context.table.get("weights") == "phase_only" or context.table.keys() & SEARCHES
    if status == "optimal" and is_local:
        context.report("status", f"a local search is optimal, with {facts}")
    if status in ("feasible", "missed") and is_convex(context):
        beam = odd.odd_beam_of(context.table)
        context.report(f"convex-{status}", facts + (f", {beam['kind']}" if beam else ""))


def _is_on_steps(values, step):
    return np.allclose(values / step, np.round(values / step), atol=1e-6)


def check_weights(context, design):
    """Check that the weights are of the kind asked for, and that the hardware can hold them."""
    table, antenna, weights = context.table, context.antenna, context.unsteered(drives_of(design))
    hardware, live = table.get("hardware", {}), design.weights[design.weights != 0]
    close = 1e-7 * np.abs(weights).max()
    holds = {"zero where dead or failed": not weights[~antenna.active].any()}
    if "phase_bits" in hardware:
        holds["on the phase steps"] = _is_on_steps(
            np.angle(live), 2 * np.pi / 2 ** hardware["phase_bits"]
        )
    if "attenuator_step_db" in hardware and len(live):
        below_db = sphere.db(live).max() - sphere.db(live)
        holds["on the attenuator's steps"] = _is_on_steps(below_db, hardware["attenuator_step_db"])
        holds["in the attenuator's range"] = (
            below_db.max() <= hardware["attenuator_range_db"] + 1e-6
        )
    if antenna.filters:
        response = antenna.element_weights(weights, np.ones(1))[0]
        holds["the response of the taps"] = np.abs(response - design.weights).max() <= close
        holds["real taps"] = not (antenna.is_real and np.iscomplexobj(design.taps))
    elif not hardware and not is_taper_only(table):
        profile = np.where(antenna.active, table.get("profile", 1.0), 1)
        is_phase_only = table.get("weights") == "phase_only"
        shared = weights / profile if is_phase_only else weights
        fitted = antenna.basis @ np.linalg.lstsq(antenna.basis, shared)[0]
        holds["equal in each subarray"] = np.abs(fitted - shared).max() <= 100 * close
        if is_phase_only:
            holds["of the profile's amplitudes"] = (
                np.ptp(np.abs(shared[antenna.active])) <= 100 * close
            )
        if table.get("weights") == "real":
            holds["real before steering"] = (
                np.abs((weights / antenna.subarray_phases).imag).max() <= close
            )
    for name in (name for name, is_so in holds.items() if not is_so):
        context.report("weights", f"the weights are not {name} ({design.status}, {design.method})")


def same_figures(design, other, within_db):
    """Return whether two judgements of the same weights agree, down to the depth of a null."""
    figures = [
        [item.objective_db, *(m.margin_db for m in item.margins)] for item in (design, other)
    ]
    low, high = (
        np.array([-140, *[-30] * len(design.margins)]),
        np.array([140, *[60] * len(design.margins)]),
    )
    return np.allclose(*(np.clip(row, low, high) for row in figures), rtol=0, atol=within_db)


def figures(design):
    margins_db = ", ".join(f"{margin.margin_db:.3f}" for margin in design.margins)
    return f"{design.status}, objective {design.objective_db:.3f}, margins [{margins_db}]"


def check_again(context, design):
    """Check that the design survives `check`, printing, and saving and loading."""
    package = context.package
    loaded = package.reloaded(design, context.table)
    if loaded.design is None:
        context.report("reload", loaded.message)
        return
    names = ("status", "objective_db", "bound_db", "margins", "restrictions", "notes")
    changed = [name for name in names if getattr(design, name) != getattr(loaded.design, name)]
    if changed or not np.array_equal(drives_of(design), drives_of(loaded.design)):
        context.report("reload", f"a saved design comes back with other {changed or 'weights'}")
    again = package.check(loaded.design.problem, drives_of(design))
    if again.design is None or not same_figures(design, again.design, ROUNDING_DB):
        found = again.message or figures(again.design)
        context.report("recheck", f"solve gives {figures(design)}; check gives {found}")
    if context.seed % 4 == 0 and (printed := package.summary(design)).design is None:
        context.report("summary", f"a design cannot be printed: {printed.message}")
