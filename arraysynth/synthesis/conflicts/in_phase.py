"""How far weights miss a mask when only the part of the field that has zero phase counts.

A remedy for a conflict is solved at zero phase, so it cannot count on the rest.
"""

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.mask.references import Beam
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import worst_excess
from arraysynth.spec.quantities import TOTAL
from arraysynth.synthesis.convex.program.options import ALL_FLOORS
from arraysynth.synthesis.convex.program.swept import SweptBatch
from arraysynth.synthesis.convex.refinement import Refinement


def missed_in_phase_db(refinement: Refinement, region: int, weights: Complexes) -> float:
    """Return the worst miss of one region, or of all floors and ceilings relative to the beam."""
    mask, working, units = refinement.mask, refinement.working, refinement.formulation.units
    x, missed_db = units.unknowns(weights), [-np.inf]
    for number, (limit, batch) in enumerate(zip(mask.regions, working.batches, strict=False)):
        if region not in (number, ALL_FLOORS):
            continue
        if limit.is_floor:
            values = refinement.sampler.operator([batch]).forward(x)
            in_phase = np.maximum((values * batch.phases).sum(axis=0) * batch.gains * units.unit, 0)
            levels_db = to_db(limit.at(weights).level(batch.samples))
            missed_db.append((levels_db - to_db(in_phase)).max(initial=-np.inf))
        elif isinstance(limit.reference, Beam):
            over_db = worst_excess(limit, weights).violation_db()
            missed_db.append(over_db + _beam_loss_db(limit, weights))
    for swept, places in zip(mask.swept, working.swept, strict=True):
        if region == ALL_FLOORS and places.lifted.size:
            missed_db.append(_swept_db(places, x, is_relative=swept.is_relative))
    return float(max(missed_db))


def _beam_loss_db(limit: RegionLimit, weights: Complexes) -> float:
    """Return the most by which the beam's part in phase falls short of its level."""
    model, beams = limit.model, limit.cases.on_beam(limit.cases.outline())
    rows = model.rows(beams, TOTAL)
    field = rows @ weights
    in_phase = (model.zero_phase(beams, TOTAL, rows).conj() * field).real.sum(axis=1)
    return float((to_db(np.linalg.norm(field, axis=1)) - to_db(np.maximum(in_phase, 0))).max())


def _swept_db(batch: SweptBatch, x: Floats, *, is_relative: bool) -> float:
    in_phase = (batch.phases.conj() * (batch.lifted @ x)).real.sum(axis=1)
    noise = np.linalg.norm(batch.tail @ x, axis=1)
    needed, reached = (noise, in_phase) if is_relative else (-batch.constant, in_phase - noise)
    return float((to_db(needed) - to_db(np.maximum(reached, 0))).max())
