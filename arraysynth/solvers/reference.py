"""The reference back end: the same program, handed to CVXPY."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.cvxpy_call import Unsupported, compiled, has_integers, minimise
from arraysynth.solvers.program import (
    CvxpyTerm,
    DirectCones,
    Form,
    Monitor,
    Program,
    Solution,
    Status,
)

# CVXPY and a sparse solver hold about this many bytes for each entry of a dense matrix.
_BYTES_PER_ENTRY = 200


@dataclass(frozen=True)
class CvxpyBackEnd:
    """Hands each program whole to one of CVXPY's solvers, for the `seconds` that are left."""

    solver: str
    seconds: Callable[[], float | None]
    form = Form.ROWS

    @property
    def name(self) -> str:
        return f"CVXPY with {self.solver}"

    def solve(
        self,
        program: Program,
        goal: float,
        guess: Floats | None,
        monitor: Monitor,
        enough: float = -np.inf,
    ) -> Solution:
        solution = _solve(program, self.solver, self.seconds())
        monitor(solution.x)
        return solution

    def restart(self) -> None:
        """It keeps nothing from one program to the next."""

    def try_harder(self) -> None:
        """Its solvers choose their own linear algebra."""


def dense_entries(program: Program) -> int:
    """Return the number of entries in the program's dense rows."""
    sampled = (cones for cones in program.cones if not isinstance(cones, DirectCones))
    return len(program.linear) * sum(cones.offset.size for cones in sampled)


def _solve(program: Program, solver: str, seconds: float | None) -> Solution:
    import cvxpy as cp

    limits.check_memory(
        "the cvxpy back end",
        _BYTES_PER_ENTRY * dense_entries(program),
        "Use the default back end, or a smaller array.",
    )
    x = cp.Variable(len(program.linear))
    conic = []
    for cones in program.cones:
        if isinstance(cones, DirectCones):
            rows: Any = cones.matrix
        else:
            rows = program.rows(cones).reshape(cones.offset.size, -1)
        flat = rows @ x + cones.offset.reshape(-1)
        entries = cp.reshape(flat, cones.offset.shape, order="C")
        conic.append(flat >= 0 if len(cones.offset) == 1 else cp.SOC(entries[0], entries[1:]))
    pins = [program.equalities @ x == program.targets] if len(program.targets) else []
    cost = program.linear @ x
    if program.quadratic.ndim == 2:
        cost += cp.quad_form(x[: len(program.quadratic)], cp.psd_wrap(program.quadratic / 2))
    elif program.quadratic.any():
        cost += cp.sum_squares(cp.multiply(np.sqrt(program.quadratic / 2), x))
    terms = program.extension(x) if program.extension else []
    extra = [item for term in terms for item in term.constraints]
    priced = [term for term in terms if term.cost is not None]
    cost = sum((term.cost for term in priced), cost)
    # With terms outside the program, the bound is the solver's own, and needs a cost near 1.
    rescale = bool(priced or (terms and not program.is_linear))
    try:
        result = minimise(cost, conic + pins + extra, solver, seconds, rescale=rescale)
    except Unsupported as error:
        raise _refusal(terms, solver) from error.__cause__
    for term in priced:
        require(
            result.status is not Status.UNBOUNDED,
            f"{term.label}: the cost falls without limit. Bound its variables, in their own "
            "attributes or with cvxpy_constraints.",
        )
    if x.value is None or not np.isfinite(x.value).all():
        zeros = [np.zeros_like(cones.offset) for cones in program.cones]
        # Without terms from outside, infeasibility is proved by the easing program instead.
        status = (
            Status.INFEASIBLE if extra and result.status is Status.INFEASIBLE else Status.FAILED
        )
        y = np.zeros(len(program.targets))
        return Solution(status, np.zeros(x.size), zeros, y, 0)
    z = [
        _dual(item, cones.offset.shape) / result.scale
        for item, cones in zip(conic, program.cones, strict=True)
    ]
    y = np.zeros(len(program.targets))
    if pins and pins[0].dual_value is not None:
        y = np.atleast_1d(pins[0].dual_value) / result.scale
    solved = result.status is Status.SOLVED
    extra_cost = result.cost + program.constant - program.cost(x.value) if priced and solved else 0
    return Solution(
        Status.SOLVED if solved else Status.FAILED,
        x.value,
        z,
        y,
        result.iterations,
        extra_cost,
        result.gap,
    )


def _refusal(terms: list[CvxpyTerm], solver: str) -> InputError:
    """Return an error that names what the solver cannot take: a term, or the program's cones."""
    import cvxpy as cp

    def refusal(term: CvxpyTerm) -> Unsupported | None:
        # A mask brings second-order cones, which most solvers for integers lack.
        cone = cp.norm(cp.Variable(2)) <= 1
        try:
            compiled(0 if term.cost is None else term.cost, [*term.constraints, cone], solver)
        except Unsupported as error:
            return error
        return None

    for term in terms:
        error = refusal(term)
        if error and has_integers(0 if term.cost is None else term.cost, term.constraints):
            return InputError(
                f"{term.label}: it has integer or boolean variables, which the solver {solver} "
                "cannot join with a mask. Make them continuous, or solve once for each choice of "
                "their values."
            )
        if error and not refusal(CvxpyTerm("")):
            return InputError(
                f"{term.label}: CVXPY cannot pass it to the solver {solver} ({error}). Rewrite it, "
                "or name another solver."
            )
    return InputError(f"solver = {solver!r} lacks this problem's cones. Use Clarabel.")


def _dual(constraint: Any, shape: tuple[int, ...]) -> Floats:
    """Return a family's duals, moved into the cones so that the bound they give is valid."""
    value = constraint.dual_value
    parts = value if isinstance(value, list) else [value]
    if any(part is None for part in parts):
        return np.zeros(shape)
    z = np.vstack([np.reshape(part, (-1, shape[1])) for part in parts]).astype(float)
    z[0] -= np.minimum(least_eigenvalue(z), 0)
    return z
