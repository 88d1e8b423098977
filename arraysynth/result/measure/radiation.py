"""The power that a design radiates: how it is counted, and the directivity over its coverage."""

from arraysynth.core.arrays import Complexes
from arraysynth.fields.facing import SPREAD
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import worst_excess
from arraysynth.result.measure.beam import beam_kind, binds_the_beam
from arraysynth.result.measure.sidelobes import Finding
from arraysynth.spec.quantities import FieldOver, RelativeTo
from arraysynth.spec.terms import Term


def counts_power(mask: Mask) -> bool:
    """Return whether the problem has a transmitter, or anything in dBi."""
    return bool(mask.problem.transmitter or _stated_references(mask))


def power_reference(mask: Mask) -> RelativeTo:
    """Return where power is counted: as the problem says, or else wherever the element is known."""
    is_whole = mask.model.antenna.covers(SPREAD).all()
    return next(iter(_stated_references(mask)), "isotropic" if is_whole else "half_space")


def least_over_coverage(mask: Mask, weights: Complexes) -> Finding | None:
    """Return the least directivity in dBi over the area that the beam serves, in any case.

    That is the region of `coverage`. Without it, it is that of the floors in dBi, and without
    those, that of a shaped beam's highest floor.
    """
    floors = list(filter(binds_the_beam, mask.floors))
    served = [limit for limit in floors if limit is mask.goal.peak]
    served = served or [limit for limit in floors if _in_dbi(limit)]
    if not served and floors and beam_kind(mask.problem) == "shaped":
        served = [max(floors, key=lambda limit: limit.at(weights).highest_level)]
    found = []
    for limit in served:
        own = limit.frequencies if _in_dbi(limit) else None
        field = FieldOver(
            limit.region, relative_to=power_reference(mask), channel=limit.channel, frequencies=own
        )
        excess = worst_excess(RegionLimit(mask.model, Term(field, "min_db")), weights)
        found += [Finding(-excess.violation_db(), excess.where)] if excess.where else []
    return min(found, key=lambda each: each.level_db, default=None)


def _in_dbi(limit: RegionLimit) -> bool:
    return limit.reference is not None and limit.reference.name != "beam"


def _stated_references(mask: Mask) -> list[RelativeTo]:
    """Return what the problem's levels in dBi are relative to, the objective's first."""
    names = [limit.reference.name for limit in mask.bounded[::-1] if limit.reference]
    names = [mask.goal.radiated.reference_name, *names] if mask.goal.radiated else names
    return [
        "half_space" if name == "half_space" else "isotropic" for name in names if name != "beam"
    ]
