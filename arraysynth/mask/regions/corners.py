"""The corners of a region that follows the beam, as they slide along its edges in a scan."""

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.fields.brackets import bisect
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.boundary import Domain
from arraysynth.mask.regions.limit import Edges, RegionLimit
from arraysynth.spec.region import EDGE_TOLERANCE

# How far a corner is followed along its edge, in steps between cases.
_REACH = 2.5
_NUDGE = 1e-4


def corner_seeds(limit: RegionLimit, edges: Edges, is_wanted: Bools) -> Floats:
    """Return a row for each wanted sample at a corner: its edge, a t to either side, and its case.

    The first t is inside the region, and the second is past the corner.
    """
    trace = edges.trace
    is_last = (trace.t > trace.high - trace.steps / 4) & (trace.high < 1)
    is_first = (trace.t < trace.low + trace.steps / 4) & (trace.low > 0)
    ends = np.flatnonzero(is_last != is_first)
    t, numbers, outward = trace.t[ends], trace.edges[ends], np.where(is_last[ends], 1.0, -1.0)
    frame = limit.model.frame_at(limit.cases.beam_at(edges.cases[0]))
    chords = edges.domain.trace(numbers, t - _NUDGE * outward, frame) - trace.points[ends]
    speeds = np.linalg.norm(chords, axis=1) / _NUDGE + 1e-9
    reach = outward * np.minimum(_REACH * limit.cases.fine_step / speeds, 0.25)
    inside = np.clip(t - reach, trace.low[ends], trace.high[ends])
    cases, places = np.nonzero(is_wanted.reshape(len(edges.cases), -1)[:, ends])
    return np.hstack([np.column_stack([numbers, inside, t + reach])[places], edges.cases[cases]])


def corners_at(
    limit: RegionLimit, domain: Domain, table: Floats, at: Floats, which: Ints | slice
) -> Samples:
    """Return the corner of some of the seeds in `table`, each in the case in a row of `at`."""
    seeds = table[which]
    model, cases, edges = limit.model, limit.cases, seeds[:, 0].astype(np.intp)

    def is_outside(t: Floats) -> Bools:
        frame = model.frame_at(cases.beam_at(np.tile(at, (len(t), 1))))
        points = domain.trace(np.tile(edges, len(t)), t.ravel(), frame)
        return np.reshape(domain.depth(points, frame) < -EDGE_TOLERANCE / 2, t.shape)

    t, _ = bisect(is_outside, seeds[:, 1], seeds[:, 2], 6, 16)
    return cases.at(domain.trace(edges, t, model.frame_at(cases.beam_at(at))), at)
