"""Changed copies of a problem's table: the whole problem rotated, or a remedy applied."""

import numpy as np
from scipy.spatial.transform import Rotation

from audit.oracle import sphere
from audit.oracle.arrays import shortest_tilts, subarray_labels
from audit.oracle.elements import dipole_axis, without_files
from audit.oracle.limits import LEVELS, ODD_BEAMS

_ANGLES = ("theta", "phi", "azimuth", "elevation")
_ROUND_ELEMENTS = ("isotropic", "cosine", "obliquity", "cardioid")
_TIED_ELEMENTS = ("circular_aperture", "crossed_dipole", "gaussian", "tr38901")


def tables_in(value):
    """Return every table inside a value, and every function."""
    if isinstance(value, dict):
        return [value, *tables_in(list(value.values()))]
    if isinstance(value, list):
        return [table for item in value for table in tables_in(item)]
    return [value] if callable(value) else []


def _over(table):
    return table.get("over", LEVELS[table["kind"]][0]) if table.get("kind") in LEVELS else None


def _freedom(table, antenna):
    """Return which rotations the language can state: "any", "about_z" or a "half_turn" about z."""
    items = tables_in([table.get("constraints", []), table.get("objective", {})])
    tables = [item for item in items if isinstance(item, dict)]
    is_tied_to_x = antenna.is_line or "azimuth" in table.get("scan", {})
    is_tied_to_x |= antenna.copolar is not None and any(
        "polarization" in item or item.get("kind") == "least_squares" for item in tables
    )
    is_tied_to_x |= table.get("element", {}).get("kind") in _TIED_ELEMENTS
    if is_tied_to_x or any(
        item.get("kind") in ("azel_box", *ODD_BEAMS)
        or item.get("coordinates") == "azel"
        or _over(item) in ("azimuth", "elevation", "u", "v")
        or "port" in item
        for item in tables
    ):
        return "half_turn"
    rings = ("ring", "shelf", "mesa", "pedestal", "beamwidth", "constant_beamwidth")
    is_tied_to_z = "scan" in table or any(map(callable, items))
    is_tied_to_z |= "satellite" in table.get("steer", {})
    is_tied_to_z |= table.get("element", {"kind": "isotropic"})["kind"] not in _ROUND_ELEMENTS
    is_tied_to_z |= any(
        item.get("kind") in ("uv_box", "polygon", "cut")
        or item.get("half_space")
        or item.get("relative_to") == "half_space"
        or _over(item) in ("theta", "direction")
        or "satellite" in item
        or (
            (item.get("kind") in rings or ("start" in item and not _over(item)))
            and "measure" not in item
        )
        or (_over(item) == "angle" and any(other.get("kind") == "mask" for other in tables))
        for item in tables
    )
    return "about_z" if is_tied_to_z else "any"


def _negated(span):
    return [-span[1], -span[0]]


def _yawed(item, turn):
    satellite = item["satellite"]
    return item | {"satellite": satellite | {"yaw": satellite.get("yaw", 0) - turn}}


def _turned_level(level, turn):
    if callable(level):
        return lambda theta, phi: level(theta, phi - turn)
    if not isinstance(level, dict) or _over(level) in ("angle", "theta"):
        return level
    if level["kind"] == "isoflux":
        return _yawed(level, turn) if "satellite" in level else level
    if level["kind"] == "table":
        return level | {"at": [-x for x in level["at"][::-1]], "level_db": level["level_db"][::-1]}
    return level | {"start": -level["start"]}


def _turned(item, matrix, turn):
    """Return a constraint, objective or region rotated by a matrix: `turn` degrees, if about z."""
    if "satellite" in item:
        return _yawed(item, turn)
    item, kind = dict(item), item.get("kind")
    levels = {"min_db", "max_db", "target_db"} | ({"level_db"} if kind == "coverage" else set())
    for key in levels & item.keys():
        item[key] = _turned_level(item[key], turn)
    for key in {"region", "quiet", "volume"} & item.keys():
        item[key] = _turned(item[key], matrix, turn)
    for key in {"position", "centre", "normal"} & item.keys():
        item[key] = (matrix @ item[key]).tolist()
    if kind == "segment":
        return item | {key: (matrix @ item[key]).tolist() for key in ("start", "stop")}
    if kind == "disc" and "normal" not in item:
        item["normal"] = matrix[:, 2].tolist()
    if "regions" in item:
        item["regions"] = [_turned(part, matrix, turn) for part in item["regions"]]
    is_aimed = kind == "gain" and item.keys() & _ANGLES
    if is_aimed or (kind in (None, "null", "cone") and not item.get("follow_beam")):
        theta, phi = sphere.polar_angles(matrix @ sphere.direction_of(item))
        item = {key: value for key, value in item.items() if key not in _ANGLES}
        return item | {"theta": float(theta), "phi": float(phi)}
    if kind == "uv_box":
        (u0, u1), (v0, v1) = (np.clip(item.pop(key, [-1, 1]), -1.4, 1.4) for key in "uv")
        item |= {"kind": "polygon", "vertices": [[u0, v0], [u1, v0], [u1, v1], [u0, v1]]}
    if "vertices" in item:
        item["vertices"] = (np.array(item["vertices"]) @ matrix[:2, :2].T).tolist()
    if kind == "azel_box":
        item |= {key: _negated(item[key]) for key in ("azimuth", "elevation") if key in item}
    if kind == "cut":
        moved = {"start": 0, "stop": 360} if "theta" in item else {"phi": 0}
        item |= {key: item.get(key, default) + turn for key, default in moved.items()}
    return item


def _turned_element(element, matrix, turn):
    kind = element["kind"]
    if kind == "embedded":
        made = {id(item): _turned_element(item, matrix, turn) for item in element["patterns"]}
        return element | {"patterns": [made[id(item)] for item in element["patterns"]]}
    if kind == "dipole":
        return element | {"axis": (matrix @ dipole_axis(element)).tolist()}
    if kind == "function":
        return element | {"pattern": lambda theta, phi: element["pattern"](theta, phi - turn)}
    return element | {"phi": element["phi"] + turn} if kind == "tabulated" else element


def _is_on_the_ground(item):
    """Return whether a table is given on the earth, which does not turn with the array."""
    return "satellite" in item or item.get("kind") == "isoflux"


def rotated(table, files, antenna, rng):
    """Return the same problem in rotated axes, with the same weights, or None if it has none."""
    if any(_is_on_the_ground(item) for item in tables_in(table) if isinstance(item, dict)):
        return None
    # A box keeps to the axes, and a half turn negates the co-polar field that filters hold.
    has_box = any(item.get("volume", {}).get("kind") == "box" for item in table["constraints"])
    if has_box or (antenna.filters and antenna.copolar):
        return None
    freedom, layout = _freedom(table, antenna), antenna.layout
    turn = 180.0 if freedom == "half_turn" else float(rng.choice([90, 37, 200]))
    rotation = Rotation.from_euler("z", turn, degrees=True)
    matrix = (Rotation.random(None, rng) if freedom == "any" else rotation).as_matrix().round(15)
    element = without_files(table.get("element", {"kind": "isotropic"}), files)
    array = {"kind": "points", "coordinates": layout.positions @ matrix.T, "snap": 0}
    array |= {"dead": list(layout.dead), "frequency": table["array"].get("frequency")}
    if np.ptp(array["coordinates"][:, 1:], axis=0).max() < 1e-6 and not antenna.is_line:
        return None
    if layout.axes is not None or (element["kind"] != "isotropic" and freedom == "any"):
        axes = (
            np.tile(np.eye(3), (len(layout.positions), 1, 1))
            if layout.axes is None
            else layout.axes
        )
        array["normals"] = axes[:, :, 2] @ matrix.T
        is_tilt = np.allclose(shortest_tilts(axes[:, :, 2]), axes, atol=1e-9)
        if not is_tilt and element["kind"] not in _ROUND_ELEMENTS:
            return None
    copy = {key: value for key, value in table.items() if key != "taper"} | {"array": array}
    copy["element"] = _turned_element(element, matrix, turn)
    copy["steer"] = _turned(table.get("steer", {}), matrix, turn)
    copy["constraints"] = [_turned(item, matrix, turn) for item in table["constraints"]]
    if "objective" in table:
        copy["objective"] = _turned(table["objective"], matrix, turn)
    if "azimuth" in table.get("scan", {}):
        copy["scan"] = {key: _negated(span) for key, span in table["scan"].items()}
    if "subarrays" in table:
        copy["subarrays"] = {
            "labels": subarray_labels(table["subarrays"], layout.positions).tolist()
        }
        if "steer" in table["subarrays"]:
            copy["subarrays"]["steer"] = _turned(table["subarrays"]["steer"], matrix, turn)
    return copy


def _raised(level, change_db):
    if callable(level):
        return lambda theta, phi: level(theta, phi) + change_db
    if not isinstance(level, dict):
        return level + change_db
    keys = {"level_db", "floor_db"} & level.keys()
    return level | {key: np.add(level[key], change_db).tolist() for key in keys}


def shifted(table, keys, change_db, only=None):
    """Return the table with the limits that `keys` name moved, in one constraint or in all."""

    def moved(item):
        if item["kind"] == "amplitude_range" and only is None:
            return item
        if item["kind"] == "constant_beamwidth":
            # Its ceiling and its floor lie `within_db` to either side of its level.
            half_db, side = change_db / 2, 1 if "max_db" in keys else -1
            within_db = item["within_db"] + side * half_db
            return item | {"level_db": item["level_db"] + half_db, "within_db": within_db}
        if item["kind"] == "reflected_power" and "per_incident" not in item and "max_db" in keys:
            return item | {"max_db": min(item["max_db"] + change_db, 0)}
        if item["kind"] == "robust_gain" and "min_db" in keys:
            return item | {"level_db": item["level_db"] + change_db}
        return item | {key: _raised(item[key], change_db) for key in item.keys() & keys}

    items = enumerate(table["constraints"])
    return table | {
        "constraints": [moved(item) if only in (None, n) else item for n, item in items]
    }


def started_at(table, index, start):
    items = list(table["constraints"])
    item = items[index]
    change = {"region": item["region"] | {"start": start}} if "region" in item else {"start": start}
    items[index] = item | change
    return table | {"constraints": items}
