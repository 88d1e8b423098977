"""The options of constraints and objectives. Limits are set from what equal weights reach."""

import numpy as np

from audit.cases import Code
from audit.options import near, signals
from audit.options.draft import Option
from audit.options.regions import angles, level, region
from audit.oracle import coupling, margins, sphere


def _polarised(d):
    """Return the polarisation of the beam. A cross-polar limit comes beside a co-polar beam."""
    return {"polarization": "co"} if d.has("polarization") else {}


def _ceiling(d, item, deeper_db=0):
    item = item | d.relative()
    item |= d.frequencies(may_leave_band="relative_to" not in item)
    level_db = d.reached_db(item | {"max_db": 0}) - d["tightness"] - deeper_db
    return item | {"max_db": level(d, max(level_db, d.top_of(item) - 120))}


def _floor(d, item):
    # Beside a user's own terms, the oracle cannot tell whether a gain is implied.
    has_own = d.choices["cap"] == "cvxpy_constraints" or d.choices["objective"] == "cvxpy_cost"
    item = item | ({} if has_own and item["kind"] != "pedestal" else d.relative())
    item |= d.frequencies()
    level_db = d.reached_db(item | _polarised(d) | {"min_db": 0}) + d["tightness"] / 4 - 0.3
    level_db = min(level_db, d.top_of(item) - 0.2)
    return item | _polarised(d) | {"min_db": level(d, level_db - 3 * d.has("level"))}


def _gain(d, lower_db=0, **where):
    item = {"kind": "gain", "level_db": d.top - lower_db, **where, **_polarised(d)}
    if not d.has("filters"):
        return item
    return item | d.frequencies() | ({"polarization": "co"} if d.antenna.copolar else {})


def _robust_gain(d):
    error = d.pick(0.02, 0.3)
    level_db = round(d.top + float(sphere.db(1 - error)) - 0.3, 1)
    return [{"kind": "robust_gain", "error": error, "level_db": level_db, **d.frequencies()}]


def _constant_beamwidth(d):
    item = {"kind": "constant_beamwidth", "width": round(d.lobe * d.between(0.9, 1.2), 1)}
    item |= {"level_db": d.top - 3, "within_db": d.pick(0.5, 1.5, 3)}
    item |= d.pick({}, {"within": 0}, {"within": 0.15})
    return [_gain(d), item | d["measure"] | d.frequencies()]


def _near_beam(d, share):
    point = sphere.around(d.antenna.beam, np.array(share * d.lobe), np.array(d.pick(0, 180, 50)))
    return angles(point)


def _mesa(d):
    item = {"kind": "mesa", "radius": round(d.lobe * d.between(0.2, 0.6), 1), **d["measure"]}
    item = _floor(d, item)
    return [item | d.pick({}, {"max_db": d.top_of(item) + 1.5})]


def _pedestal(d):
    span = {"start": round(0.3 * d.lobe, 1), "stop": round(d.lobe * d.between(0.4, 0.7), 1)}
    return [_gain(d), _floor(d, {"kind": "pedestal", **span, **d["measure"]})]


def _around_beam(d):
    reach = float(sphere.sin(0.35 * d.lobe))
    box = {
        "kind": "uv_box",
        "u": [-reach, reach / 2],
        "v": [-reach / 2, reach],
        "follow_beam": True,
    }
    cone = {"kind": "cone", "radius": 0.4 * d.lobe, "follow_beam": True}
    fixed = {"kind": "cone", "radius": 0.3 * d.lobe, **_near_beam(d, 0.1)}
    return d.pick(box, cone, fixed) if d.antenna.beam[2] > 0.1 else cone


def _floor_region(d):
    return [_floor(d, {"kind": "mask", "region": _around_beam(d)})]


def _odd(kind, **keys):
    return lambda d: [{"kind": kind, "level_db": d.top, **keys}]


def _rings(d):
    return {"start": d.start, **d["measure"], **d["extent"]}


def _shelf(d, **keys):
    return [_ceiling(d, {"kind": "shelf", **_rings(d), **_polarised(d), **keys})]


def _no_shelf(d):
    """Return no shelf, unless an option that was drawn would then have nothing to act on."""
    has_rings = d.choices["objective"] in ("peak_sidelobe", "beamwidth")
    is_idle = (d.has("measure") or d.has("extent")) and not has_rings
    return _shelf(d) if is_idle or (d.has("level") and not d.has("region")) else []


def _port(name):
    def draw(d):
        start = min(d.start + 0.5 * d.lobe, 1.15 * d.widest)
        return [_ceiling(d, {"kind": "shelf", **_rings(d), "start": start, "port": name})]

    return draw


def _extra_masks(d):
    items = []
    if d.has("region") or d.has("thin"):
        item = {"kind": "mask", "region": region(d, is_thin=d["thin"]), **_polarised(d)}
        is_wide = d.choices["region"] in ("ring", "beyond_beam")
        items.append(_ceiling(d, item, 0 if is_wide else d["depth"]))
    if d.has("filters") and d.choices["frequencies"] == "outside" and d.pick(0, 1):
        stop = {"frequencies": np.array([1.29, 1.3]) * d.table["array"]["frequency"]}
        items.append({"kind": "shelf", "start": 0, "max_db": d.top - d.pick(2, 10), **stop})
    if d["polarization"] == "cross":
        around = {"kind": "cone", "follow_beam": True, "radius": d.pick(d.start, 85)}
        items.append(_ceiling(d, {"kind": "mask", "region": around, "polarization": "cross"}, -2))
    return items


def _null(d, radius):
    where = d.aside() if radius or d.layout.is_line else d.pick(d.aside(), sphere.polar(70, 130))
    item = {"kind": "null", **angles(where), "radius": radius, **_polarised(d), **d.relative()}
    item |= d.frequencies(may_leave_band="relative_to" not in item)
    level_db = d.reached_db(item | {"max_db": 0}) - d["tightness"] - d["depth"]
    return [item | {"max_db": max(level_db, d.top_of(item) - 120)}]


def _norm_cap(kind, order):
    def draw(d):
        size_db = float(sphere.db(np.linalg.norm(d.plain_weights, order) + 1e-9))
        return [{"kind": kind, "max_db": round(size_db + d.pick(1.5, 4, 20), 1)}]

    return draw


def _step_limit(d):
    size_db = margins.steps_db(d.antenna, d.plain_weights + 1e-9)
    return [{"kind": "step_limit", "max_db": round(size_db + d.pick(-0.5, 2, 10), 1)}]


def _own_constraints(d):
    size = f"{np.abs(d.plain_weights).max() + 1e-9:.4g}"
    terms = [f"cp.abs(w) <= 1.6 * {size}", f"cp.abs(w[0]) <= 0.5 * {size}"]
    terms += [f"cp.real(w[-1]) <= 0.2 * {size}", f"cp.abs(w[0] - w[-1]) <= 0.3 * {size}"]
    item = {"kind": "cvxpy_constraints", "function": Code(f"lambda w: [{d.pick(*terms)}]")}
    # Own terms take away the implied gain.
    return [item, *([_gain(d)] if d.choices["beam"] == "implied" else [])]


def _own_cost(d):
    costs = "cp.sum(cp.abs(w))", "cp.sum_squares(w) + cp.square(cp.abs(w[0]))"
    return {"kind": "cvxpy_cost", "function": Code(f"lambda w: {d.pick(*costs)}")}


def _reflected_power(**keys):
    def draw(d):
        item = {"kind": "reflected_power", **keys, **d.frequencies()}
        if not d.has("coupling"):
            return [item | {"max_db": -10}]
        plain_db = coupling.reflected_db(d.antenna, item, d.plain_weights + 1e-9)
        return [item | {"max_db": round(plain_db + d.pick(-0.4, 0.3, 1.5), 1)}]

    return draw


def _from_beam(d):
    is_ratio = d["relative_to"] == "beam" and d.choices["cap"] != "cvxpy_constraints"
    return d.relative() if is_ratio else {}


def _coverage(d):
    keys = {"level_db": level(d, 0)} if d.has("level") else {}
    keys |= {"half_space": True} if d.relative(1) == {"relative_to": "half_space"} else {}
    return {"kind": "coverage", "region": _around_beam(d), **keys, **_polarised(d)}


def _peak_sidelobe(d):
    where = (
        {"region": region(d)} if d.has("region") and d.pick(0, 1) and not d.has("extent") else {}
    )
    port = {"port": d.choices["port"]} if d.has("port") and d.pick(0, 1) else {}
    return {
        "kind": "peak_sidelobe",
        **(where or _rings(d)),
        **_polarised(d),
        **port,
        **_from_beam(d),
        **d.frequencies(),
    }


def _least_squares(d):
    lit = {"kind": "ring", "stop": round(0.6 * d.lobe, 1), **d["measure"]}
    quiet = region(d) if d.has("region") else {"kind": "ring", "start": d.start, **d["measure"]}
    target_db = level(d, d.top - 2 * d.has("level"))
    return {"kind": "least_squares", "region": lit, "target_db": target_db, "quiet": quiet}


def _directivity(d):
    front = d.antenna.front
    is_in_front = front is not None and front @ d.antenna.beam > 0.1
    return {"kind": "directivity", "half_space": is_in_front and d.pick(False, True)}


def _beamwidth(d):
    keys = {**d["measure"], **d["extent"], **_from_beam(d)}
    reached_db = d.reached_db({"kind": "shelf", "start": d.start, "max_db": 0, **keys})
    return {"kind": "beamwidth", "sidelobe_db": min(reached_db - d["tightness"], -0.5), **keys}


OBJECTIVES = {
    "weight_energy": lambda d: {"kind": "weight_energy"},
    "max_weight": lambda d: {"kind": "max_weight"},
    "peak_sidelobe": _peak_sidelobe,
    "region_power": lambda d: {"kind": "region_power", "region": region(d), **_polarised(d)},
    "least_squares": _least_squares,
    "beamwidth": _beamwidth,
    "directivity": _directivity,
    "coverage": _coverage,
    "slope": lambda d: {"kind": "slope"},
    "sensitivity": lambda d: {"kind": "sensitivity"},
    "covariance": signals.covariance,
    "snapshots": signals.snapshots,
    "cvxpy_cost": _own_cost,
    "step_energy": lambda d: {"kind": "step_energy"},
    "beam_over_noise": lambda d: {"kind": "beam_over_noise"},
}


def _objective(goal):
    return lambda d: {"objective": goal(d)}


OPTIONS = [
    Option("scale", 0.8, {"unit": 0.0, "high": 60.0, "low": -40.0}, None),
    Option(
        "tightness",
        0.45,
        {
            "firm": lambda d: d.between(0, 1.5),
            "loose": lambda d: d.between(-3, -0.5),
            "easy": -6,
            "tight": lambda d: d.between(2, 12),
        },
        None,
        rare=("tight",),
    ),
    Option(
        "depth",
        0.88,
        {"ordinary": lambda d: d.pick(0, 3, 8), "deep": lambda d: d.pick(35, 100)},
        None,
        rare=("deep",),
    ),
    Option(
        "relative_to",
        0.65,
        {"none": None} | {name: name for name in ("beam", "isotropic", "half_space")},
        None,
        slow=("isotropic", "half_space"),
    ),
    Option("polarization", 0.75, {name: name for name in ("total", "co", "cross")}, None),
    Option(
        "beam",
        0.35,
        {
            "gain": lambda d: [_gain(d)],
            "implied": lambda d: [_gain(d)] if d.choices["objective"] == "cvxpy_cost" else [],
            "gain_off_beam": lambda d: [_gain(d, 1, **_near_beam(d, 0.25))],
            "two_gains": lambda d: [_gain(d), _gain(d, d.pick(1, 4), **_near_beam(d, 0.55))],
            "mesa": _mesa,
            "pedestal": _pedestal,
            "floor": _floor_region,
            "constant_beamwidth": _constant_beamwidth,
            "robust_gain": _robust_gain,
            "focus": lambda d: [near.focus(d)],
            "focus_and_gain": lambda d: [near.focus(d), _gain(d)],
            "near_floor": lambda d: [near.floor(d)],
            "difference_x": _odd("difference_beam"),
            "difference_y": _odd("difference_beam", axis="y"),
            "delta_delta": _odd("delta_delta_beam"),
        },
        "constraints",
        rare=("difference_x", "difference_y", "delta_delta"),
    ),
    Option(
        "shelf",
        0.55,
        {"open": _shelf, "bounded": lambda d: _shelf(d, stop=d.start + 20), "none": _no_shelf},
        "constraints",
    ),
    Option("masks", 1.0, {"as_drawn": _extra_masks}, "constraints"),
    Option(
        "port",
        0.85,
        {"sum": []} | {name: _port(name) for name in ("difference_x", "difference_y")},
        "constraints",
    ),
    Option(
        "null",
        0.75,
        {"none": [], "point": lambda d: _null(d, 0), "sector": lambda d: _null(d, d.pick(0.5, 4))},
        "constraints",
    ),
    Option(
        "cap",
        0.72,
        {
            "none": [],
            "weight_energy": _norm_cap("weight_energy", 2),
            "max_weight": _norm_cap("max_weight", np.inf),
            "amplitude_range": lambda d: [{"kind": "amplitude_range", "max_db": d.pick(6, 15)}],
            "cvxpy_constraints": _own_constraints,
            "step_limit": _step_limit,
        },
        "constraints",
        slow=("amplitude_range", "cvxpy_constraints"),
    ),
    Option(
        "reflection",
        0.6,
        {"none": [], "share": _reflected_power(), "absolute": _reflected_power(per_incident=False)},
        "constraints",
        slow=("share",),
    ),
    Option(
        "objective",
        0.2,
        {"none": {}} | {name: _objective(goal) for name, goal in OBJECTIVES.items()},
        slow=("beamwidth", "cvxpy_cost"),
    ),
]
