"""What a design listens to: a direction or a focus, over some ranges of frequency."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.mask.check import Mask
from arraysynth.result.measure.beam import binds_the_beam, region_points
from arraysynth.spec.problem import Problem, objective_of, terms_of
from arraysynth.spec.quantities import (
    BeamOverNoise,
    FieldAt,
    Frequencies,
    NearFieldAt,
    NearFieldOver,
    Quantity,
    WorstCaseBeam,
)
from arraysynth.spec.terms import Term

Span = tuple[float, float]
"""A range of frequency ratios."""

_NEAR = NearFieldAt | NearFieldOver


@dataclass(frozen=True, eq=False)
class Aim:
    """A unit vector or, if it `is_near`, a point in wavelengths, and where its passband lies."""

    point: Floats
    spans: tuple[Span, ...]
    is_near: bool = False


class Request(NamedTuple):
    """Directions, shape (m, 3), in which the pattern is held up, and at what frequencies."""

    points: Floats
    frequencies: Frequencies


def is_focused(problem: Problem) -> bool:
    """Return whether only the near field is held up, so that there is no beam to measure."""
    objective = objective_of(problem)
    held = [term.quantity for term in terms_of(problem, Quantity) if term.key != "max_db"]
    # A floor on white-noise gain bounds the weights, and asks for no beam by itself.
    is_near = [isinstance(each, _NEAR) for each in held if not isinstance(each, BeamOverNoise)]
    return any(is_near) and all(is_near) and not (objective.raises or objective.has_target)


def counts_noise(problem: Problem) -> bool:
    """Return whether the problem speaks of noise or of interference."""
    kinds = {each.kind for each in (*problem.constraints, objective_of(problem))}
    on_beam = [*terms_of(problem, BeamOverNoise), *terms_of(problem, WorstCaseBeam)]
    return bool(on_beam) or "output_power" in kinds


def span_of(problem: Problem, frequencies: Frequencies = None) -> Span:
    """Return the ratios over which a limit holds: those of its own frequencies, or the band's."""
    if frequencies is not None:
        design = problem.array.frequency or 1.0
        return frequencies[0] / design, frequencies[1] / design
    return problem.band.ratios(problem.array) if problem.band else (1.0, 1.0)


def holds_at(problem: Problem, frequencies: Frequencies, ratio: float) -> bool:
    """Return whether a limit with these frequencies applies at a frequency ratio."""
    low, high = span_of(problem, frequencies)
    return low - 1e-9 <= ratio <= high + 1e-9


def masked_span(problem: Problem) -> Span:
    """Return the least range that holds the band and every limit's own frequencies."""
    objective = objective_of(problem)
    quantities = [term.quantity for term in terms_of(problem, Quantity)]
    quantities += filter(None, [objective.lowers, objective.raises])
    ends = np.array([span_of(problem), *(span_of(problem, q.frequencies) for q in quantities)])
    return float(ends.min()), float(ends.max())


def gains_of(mask: Mask) -> list[tuple[Floats, Term[FieldAt]]]:
    """Return the direction and the term of each gain on the sum port."""
    return [
        (mask.model.beam if at is None else at.vector, term)
        for term in terms_of(mask.problem, FieldAt)
        for at in term.quantity.directions
        if term.key == "level_db"
        and len(term.quantity.directions) == 1
        and term.quantity.channel.port == "sum"
    ]


def requests_of(mask: Mask, density: float = 4.0) -> list[Request]:
    """Return where each floor and each gain holds the pattern up, so that it is no sidelobe."""
    floors = filter(binds_the_beam, mask.floors)
    return [
        *(Request(region_points(floor, density), floor.frequencies) for floor in floors),
        *(Request(point[None], gain.quantity.frequencies) for point, gain in gains_of(mask)),
    ]


def points_of(requests: Iterable[Request]) -> Floats:
    """Return the directions of some requests together, shape (m, 3)."""
    return np.vstack([np.zeros((0, 3)), *(request.points for request in requests)])


def beam_aim(mask: Mask) -> Aim:
    """Return the steering direction, unless the gains, or else the floors, all lie elsewhere."""
    problem, beam = mask.problem, mask.model.beam
    held = [(point, gain.quantity.frequencies) for point, gain in gains_of(mask)]
    held += [(beam, term.quantity.frequencies) for term in terms_of(problem, WorstCaseBeam)]
    for floor in () if held else filter(binds_the_beam, mask.floors):
        points = region_points(floor, 2.0)
        if floor.region.contains(beam[None], mask.model.frame)[0]:
            held.append((beam, floor.frequencies))
        elif len(points):
            middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
            held.append((points[middle], floor.frequencies))
    is_steered = any(np.allclose(point, beam) for point, _ in held) or problem.scan is not None
    return _aim(problem, beam if is_steered or not held else held[0][0], held, is_near=False)


def focus_aim(problem: Problem) -> Aim | None:
    """Return the first focus, if there is one."""
    held = [
        (term.quantity.point.in_wavelengths(problem.array).origin, term.quantity.frequencies)
        for term in terms_of(problem, NearFieldAt)
    ]
    return _aim(problem, held[0][0], held, is_near=True) if held else None


def _aim(
    problem: Problem, point: Floats, held: list[tuple[Floats, Frequencies]], *, is_near: bool
) -> Aim:
    own = {span_of(problem, each) for at, each in held if np.allclose(at, point)}
    spans: list[Span] = []
    for low, high in sorted(own if own and problem.filters else [span_of(problem)]):
        if spans and low <= spans[-1][1]:
            low, high = spans[-1][0], max(high, spans.pop()[1])
        spans.append((low, high))
    return Aim(point, tuple(spans), is_near)
