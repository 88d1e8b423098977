"""The reference back end: the same program, handed to CVXPY."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, require, suggestion
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.program import DirectCones, Program, Solution

# CVXPY and a sparse solver hold about this many bytes for each entry of a dense matrix.
_BYTES_PER_ENTRY = 200
_TIME_OPTIONS = {"CLARABEL": "time_limit", "HIGHS": "time_limit", "SCS": "time_limit_secs"}


@dataclass(frozen=True)
class Extension:
    """Terms outside the cone program, as functions of its CVXPY variable."""

    constraints: Callable[[Any], Sequence[Any]]
    cost: Callable[[Any], Any] | None


def dense_entries(program: Program) -> int:
    """Return the number of entries in the program's dense rows."""
    sampled = (cones for cones in program.cones if not isinstance(cones, DirectCones))
    return len(program.linear) * sum(cones.offset.size for cones in sampled)


def solver_name(name: str) -> str:
    """Return CVXPY's name for a solver, or say which are installed."""
    import cvxpy as cp

    installed = [solver.lower() for solver in cp.installed_solvers()]
    require(
        name.lower() in installed,
        f"solver = {name!r} is not installed for CVXPY. {suggestion(name, installed)}",
    )
    return name.upper()


def solve_with_cvxpy(
    program: Program, solver: str, seconds: float | None, extension: Extension | None = None
) -> Solution:
    """Solve with one of CVXPY's solvers, within a time limit if that solver has one."""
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
    extra = list(extension.constraints(x)) if extension else []
    own_cost = extension.cost(x) if extension and extension.cost else None
    if own_cost is not None:
        cost += own_cost
    model = cp.Problem(cp.Minimize(cost), conic + pins + extra)
    require(model.is_dcp(), "a CVXPY term is not convex by the DCP rules. Rewrite it.")
    timed = seconds is not None and solver in _TIME_OPTIONS
    try:
        with warnings.catch_warnings():
            # Accuracy is judged by the mask check and the bound, not by the solver's own opinion.
            warnings.simplefilter("ignore")
            model.solve(solver=solver, **({_TIME_OPTIONS[solver]: seconds} if timed else {}))
    except cp.SolverError as error:
        if "cannot solve" in str(error):
            raise InputError(
                f"solver = {solver!r} lacks this problem's cones. Use Clarabel."
            ) from None
    if x.value is None or not np.isfinite(x.value).all():
        zeros = [np.zeros_like(cones.offset) for cones in program.cones]
        return Solution(False, np.zeros(x.size), zeros, np.zeros(len(program.targets)), 0)
    z = [_dual(item, cones.offset.shape) for item, cones in zip(conic, program.cones, strict=True)]
    y = np.zeros(len(program.targets))
    if pins and pins[0].dual_value is not None:
        y = np.atleast_1d(pins[0].dual_value)
    solved = model.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    extra_cost = float(own_cost.value) if own_cost is not None else 0.0
    return Solution(solved, x.value, z, y, model.solver_stats.num_iters or 0, extra_cost)


def _dual(constraint: Any, shape: tuple[int, ...]) -> Floats:
    """Return a family's duals, moved into the cones so that the bound they give is valid."""
    value = constraint.dual_value
    if value is None:
        return np.zeros(shape)
    parts = value if isinstance(value, list) else [value]
    z = np.vstack([np.reshape(part, (-1, shape[1])) for part in parts]).astype(float)
    z[0] -= np.minimum(least_eigenvalue(z), 0)
    return z
