"""A high lobe that no ceiling covers must be named in a note. Only clear cases are judged."""

import numpy as np

from audit.driver import drives_of
from audit.oracle import dense, near, regions, sphere
from audit.oracle.limits import ODD_BEAMS, Limit, constraints_of, has_floor, limits_of, objective_of
from audit.oracle.margins import described

_ABOVE_DB = 1.0
_DIP_DB = 6.0


def _has_one_pencil_beam(items):
    return not any(
        item["kind"] in (*ODD_BEAMS, *near.KINDS, "least_squares", "beamwidth", "coverage")
        or "relative_to" in item
        or has_floor(item)
        or (item["kind"] == "gain" and "theta" in item)
        for item in items
    )


def _is_lobe(antenna, weights, sample):
    """Return whether a sample is a summit, with a deep dip in the array factor on the way to it."""
    turns = np.array([0, 180]) if antenna.is_line else np.arange(8) * 45
    steps = antenna.lobe * np.repeat([2, 6], len(turns))
    local = sphere.around(antenna.axes @ sample.points[0], steps, np.tile(turns, 2))
    heights = antenna.magnitude(weights, sample + antenna.nominal(local @ antenna.axes))
    way = np.linspace(0, 1, 50)[:, None] * antenna.offsets(sample)
    terms = antenna.rows(sample)[0] * weights
    factor = np.linalg.norm(np.exp(-2j * np.pi * way @ antenna.centred.T) @ terms.T, axis=1)
    return heights.argmax() == 0 and factor.min() < sphere.from_db(-_DIP_DB) * factor[[0, -1]].min()


def _is_mirror_image(antenna, weights, sample):
    """Return whether a lobe behind a flat array only repeats one in front of it."""
    local = sample.points @ antenna.axes.T
    pair = sample + antenna.nominal(local * [1, 1, -1] @ antenna.axes)
    is_behind = antenna.layout.is_planar and local[0, 2] < 0
    return is_behind and np.isclose(*antenna.magnitude(weights, pair))


def check_uncovered_lobe(context, design):
    antenna, weights = context.antenna, context.unsteered(drives_of(design))
    items = [*constraints_of(context.table), objective_of(context.table)]
    if antenna.is_swept or "hardware" in context.table or not _has_one_pencil_beam(items):
        return
    covered, levels_db = [], []
    for item, limit in [(owner, limit) for owner in items for limit in limits_of(owner)]:
        if limit.port == "sum" and limit.polarization != "cross":
            covered.append(limit.region)
            samples = dense.scatter(antenna, limit.region, 300)
            level_db = limit.level_db(samples, antenna).max(initial=-300)
            if item["kind"] != "null":
                levels_db.append(design.objective_db if item is items[-1] else level_db)
    shapes = [leaf for region in covered for leaf in regions.leaves(region)]
    # A fixed cone may be meant as a null, which is no ceiling on the sidelobes.
    has_ceiling = any(region["kind"] != "cone" or "follow_beam" in region for region in covered)
    if not has_ceiling or any("extent" in shape for shape in shapes):
        return
    is_one_sided = antenna.layout.is_planar and antenna.is_factored
    view = {"kind": "ring"} if is_one_sided else {"kind": "cone", "radius": 180}
    # The beam's own slopes would crowd out the lobes.
    covered.append({"kind": "cone", "follow_beam": True, "radius": 85 * antenna.lobe})
    rest = Limit({"kind": "difference", "regions": [view, *covered]}, max(levels_db) + _ABOVE_DB)
    peaks = dense.search(antenna, rest, weights)
    for index in np.flatnonzero(peaks.excess_db > 0)[:40]:
        lobe = peaks.samples[[index]]
        if _is_lobe(antenna, weights, lobe) and not _is_mirror_image(antenna, weights, lobe):
            context.counts.append("a high lobe under no ceiling")
            if not any("no ceiling" in note.lower() for note in design.notes):
                level_db = sphere.db(antenna.magnitude(weights, lobe)[0])
                text = f"{level_db:.1f} dB at {described(lobe)}, above {max(levels_db):.1f} dB"
                context.report("note", f"no note names the lobe of {text}")
            return
