"""The `Problem`: an array, what its pattern must do, and what to optimise."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any, Literal, TypeVar

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, Ints, read_only
from arraysynth.core.errors import located, require, require_type
from arraysynth.core.kinds import checked_arguments, to_table, without_defaults
from arraysynth.core.text import for_console
from arraysynth.elements.base import Element
from arraysynth.fields.antenna import Antenna
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import BORESIGHT, Direction
from arraysynth.geometry.layouts import flags_from_indices
from arraysynth.spec.compatibility import check_filters, check_hybrid, check_quantity
from arraysynth.spec.conditions import Band, Hardware, Scan, Subarrays, Tolerances, Transmitter
from arraysynth.spec.coupling import Coupling
from arraysynth.spec.filters import Filters
from arraysynth.spec.layout import Placement, Thinning, check_layout_search
from arraysynth.spec.objectives import weight_energy
from arraysynth.spec.quantities import (
    CvxpyFunction,
    Lobes,
    NullSlope,
    Quantity,
)
from arraysynth.spec.terms import Constraint, Objective, Term
from arraysynth.tapers.base import Taper

_Quantity = TypeVar("_Quantity", bound=Quantity)
_DEFAULT_OBJECTIVE = weight_energy()


@dataclass(frozen=True, repr=False)
class Problem:
    """Everything that defines a design. Its fields are the keys of a problem file.

    Wherever a value is made by a constructor, the table that a file would hold works too:
    `steer={"theta": 20}` is `steer=direction(theta=20)`.

    Attributes:
        array: The element layout.
        constraints: The mask, and any caps on the weights.
        objective: What to optimise. The default is `weight_energy`, unless there is a taper.
        title: Free text for reports.
        weights: "complex", "real" (before steering) or "phase_only".
        steer: The beam's direction. The default is boresight.
        tolerance_db: How far the pattern may break the mask and still meet it.
        element: The element pattern. The default is isotropic.
        taper: With no objective, the design itself. With one, the warm start and the baseline.
        profile: The fixed amplitudes of phase-only weights, as a taper or one number per element.
        phase: The pattern's phase under floors. "zero" is the convex restriction, "free" a local
            search from it. "auto" is "zero" where that loses nothing provable or symmetry makes
            it natural, the global optimum on a uniform line, and otherwise "free".
        symmetry: Whether to find and use the problem's symmetry.
        failed: Indices, from 0, of elements to hold at weight 0.
        scan: A sector over which the mask must hold.
        band: A band over which the mask must hold.
        subarrays: Groups of elements that share a weight.
        tolerances: Errors of the built array.
        hardware: Quantised phase shifters and attenuators.
        filters: An FIR filter on each element, in place of one weight.
        coupling: The scattering matrix of the elements' ports.
        transmitter: The power for which EIRP is reported.
        thinning: Whether to look for few active elements, or for the best of a given count.
        placement: Whether, and how far, the elements may move.
    """

    array: Array
    constraints: Sequence[Constraint] = ()
    objective: Objective | None = None
    _: KW_ONLY
    title: str = ""
    weights: Literal["complex", "real", "phase_only"] = "complex"
    steer: Direction | None = None
    tolerance_db: float = 0.01
    element: Element | None = None
    taper: Taper | None = None
    profile: Taper | Sequence[float] | None = None
    phase: Literal["auto", "zero", "free"] = "auto"
    symmetry: bool = True
    failed: Sequence[int] = ()
    scan: Scan | None = None
    band: Band | None = None
    subarrays: Subarrays | None = None
    tolerances: Tolerances | None = None
    hardware: Hardware | None = None
    filters: Filters | None = None
    coupling: Coupling | None = None
    transmitter: Transmitter | None = None
    thinning: Thinning | None = None
    placement: Placement | None = None

    def __post_init__(self) -> None:
        for name, value in checked_arguments(Problem, _fields(self)).items():
            object.__setattr__(self, name, value)
        _check_options(self)
        _check_terms(self)

    def __repr__(self) -> str:
        given = without_defaults(Problem, _fields(self))
        listed = ", ".join(f"{key}={value!r}" for key, value in given.items())
        return for_console(f"Problem({listed})")

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **checked_arguments(Problem, changes))

    @cached_property
    def _antenna(self) -> Antenna:
        return Antenna.of(self.array, self.element)


def antenna_of(problem: Problem) -> Antenna:
    """Return the problem's array with its element patterns."""
    return problem._antenna


def beam_of(problem: Problem) -> Floats:
    """Return the steering direction as a unit vector."""
    return BORESIGHT if problem.steer is None else problem.steer.vector


def active_in(problem: Problem) -> Bools:
    """Return which elements are driven, shape (n,)."""
    failed = flags_from_indices("failed", problem.failed, len(problem.array))
    return read_only(~(failed | problem.array.dead))


def groups_of(problem: Problem) -> Ints:
    """Return each element's subarray, numbered from 0. With none, each element is its own."""
    subarrays = problem.subarrays
    return np.arange(len(problem.array)) if subarrays is None else subarrays.groups(problem.array)


def terms_of(problem: Problem, sort: type[_Quantity]) -> list[Term[_Quantity]]:
    """Return the constraints' terms on one sort of quantity, each with its owner."""
    return [
        Term(term.quantity, term.key, term.level_db, owner)
        for owner, constraint in enumerate(problem.constraints)
        for term in constraint.terms
        if isinstance(term.quantity, sort)
    ]


def objective_of(problem: Problem) -> Objective:
    """Return the problem's objective, which by default is the weight energy."""
    return problem.objective or _DEFAULT_OBJECTIVE


def is_given_taper(problem: Problem) -> bool:
    """Return whether the weights are a taper's, which is only checked and not solved for."""
    return problem.taper is not None and problem.objective is None


def require_problem(problem: object) -> None:
    """Refuse an argument that is not a problem."""
    require_type("problem", problem, Problem, "a Problem; load_problem reads a file")


def label_of(problem: Problem, index: int | None) -> str:
    """Return how messages name a constraint, by its number from 1, or for None the objective."""
    return "objective" if index is None else f"constraint {index + 1} ({name_of(problem, index)})"


def name_of(problem: Problem, index: int | None) -> str:
    """Return a constraint's name or kind, or for None the objective's kind."""
    if index is None:
        return objective_of(problem).kind
    return problem.constraints[index].name or problem.constraints[index].kind


def problem_table(problem: Problem, *, embed: bool = False) -> dict[str, Any]:
    """Return the problem as the table that a problem file would hold."""
    table: dict[str, Any] = to_table(without_defaults(Problem, _fields(problem)), embed=embed)
    return table


def _fields(problem: Problem) -> dict[str, Any]:
    return {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}


def _check_options(problem: Problem) -> None:
    array = problem.array
    require(
        1e-4 <= problem.tolerance_db <= 20,
        f"tolerance_db = {problem.tolerance_db:g} is out of range. Give 0.0001 to 20 dB.",
    )
    require(active_in(problem).any(), "failed leaves no live element. Keep at least one.")
    if problem.profile is not None:
        require(problem.weights == "phase_only", "profile needs weights = 'phase_only'. Add that.")
    if isinstance(problem.profile, Sequence):
        require(
            len(problem.profile) == len(array)
            and min(problem.profile) >= 0
            and any(problem.profile),
            f"profile must give {len(array)} amplitudes, one per element and none negative.",
        )
    ratios = (1.0, 1.0) if problem.band is None else problem.band.ratios(array)
    check_filters(problem)
    if problem.coupling is not None:
        with located("coupling"):
            problem.coupling.check_suits(array, *ratios)
    groups_of(problem)
    if problem.subarrays is not None and problem.subarrays.steer is not None:
        with located("subarrays"):
            check_hybrid(problem)
    if problem.scan is not None and array.is_line:
        require(
            problem.scan.elevation == (0, 0),
            "scan: a line array scans only in azimuth. Remove elevation.",
        )
    check_layout_search(problem)
    with located("element"):
        antenna_of(problem)


def _check_terms(problem: Problem) -> None:
    limits.check_limit("constraints", len(problem.constraints), limits.CONSTRAINTS, "Merge some.")
    objective, lobes = objective_of(problem), terms_of(problem, Lobes)
    check = partial(check_quantity, problem, antenna_of(problem), has_lobes=bool(lobes))
    require(
        all(hasattr(item, "_recipe") for item in (*problem.constraints, objective)),
        "a constraint or the objective is made of bare terms, so it has no name and cannot be "
        "saved. Return it from a function that is registered with @kind.",
    )
    for index, constraint in enumerate(problem.constraints):
        with located(label_of(problem, index)):
            require(constraint.terms, "a cap needs max_db. Add it.")
            for term in constraint.terms:
                check(term.quantity, is_pinned=term.key == "level_db")
    require(len(lobes) <= 1, "constraints ask for two difference beams. Keep one.")
    for own in lobes:
        require(
            not problem.array.is_line or own.quantity.beam == "difference_x",
            f"{label_of(problem, own.owner)}: a line array has only a difference beam along x. "
            "Use that or a planar array.",
        )
    with located("objective"):
        require(
            not getattr(objective, "terms", ()), "max_db makes a cap. Move it to the constraints."
        )
        require(
            not (objective.is_ratio and terms_of(problem, CvxpyFunction)),
            "a ratio cannot be joined with cvxpy_constraints. Choose another objective.",
        )
        require(
            lobes or not isinstance(objective.raises, NullSlope),
            "slope needs a difference_beam or delta_delta_beam. Add one.",
        )
        for quantity in filter(None, [objective.lowers, objective.raises]):
            check(quantity, is_pinned=False)
