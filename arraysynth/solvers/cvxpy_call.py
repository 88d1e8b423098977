"""One call of a CVXPY solver: its status, its accuracy, and Ctrl-C while it runs."""

import ctypes
import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from arraysynth.core.errors import InputError, require, suggestion
from arraysynth.core.quiet import ignored_warnings
from arraysynth.solvers.program import Status

_TIME_OPTIONS = {"CLARABEL": "time_limit", "HIGHS": "time_limit", "SCS": "time_limit_secs"}
_STATUSES: dict[str, Status] = {
    "optimal": Status.SOLVED,
    "optimal_inaccurate": Status.SOLVED,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}
# How far a solver's cost may be from the optimum, as a share of the cost or of 1 if that is more.
_CLARABEL_GAPS = {"optimal": 1e-7, "optimal_inaccurate": 1e-4}
_OTHER_GAPS = {"optimal": 1e-4}
# Solvers stop at an absolute gap. A cost so small that the gap is over this share of it, or one
# that is very large, is scaled to 1 and solved again.
_WIDEST_GAP = 5e-4
_LARGEST_COST = 1e4
_RESCALINGS = 3
_MOST_SCALE = 1e24
_POLL_SECONDS = 1e-3


class Unsupported(InputError):
    """CVXPY cannot write the problem in a form that the solver takes."""


@dataclass(frozen=True)
class Result:
    """How a call ended. Values and duals are in the CVXPY variables and constraints.

    Attributes:
        cost: The cost that was reached.
        gap: How far that may be above the optimum, by the solver's own tolerances.
        scale: What the cost was multiplied by for the solver, and so the duals too.
    """

    status: Status
    cost: float = math.inf
    gap: float = math.inf
    scale: float = 1.0
    iterations: int = 0


def solver_name(name: str) -> str:
    """Return CVXPY's name for a solver, or say which are installed."""
    import cvxpy as cp

    installed = [solver.lower() for solver in cp.installed_solvers()]
    require(
        name.lower() in installed,
        f"solver = {name!r} is not installed for CVXPY. {suggestion(name, installed)}",
    )
    return name.upper()


def minimise(
    cost: Any,
    constraints: Sequence[Any],
    solver: str | None,
    seconds: float | None = None,
    *,
    rescale: bool = False,
) -> Result:
    """Minimise a CVXPY expression, within a time limit if the solver has one.

    With no `solver`, Clarabel is used if it can be, or else another that can. `rescale` is
    for a cost whose size is unknown. Raises `Unsupported`, and `KeyboardInterrupt` on Ctrl-C.
    """
    result = _call(cost, constraints, solver, seconds, 1.0)
    for _ in range(_RESCALINGS * rescale):
        size = abs(result.cost) * result.scale
        is_small = _WIDEST_GAP * abs(result.cost) < result.gap < math.inf
        if result.status is not Status.SOLVED or not (is_small or size > _LARGEST_COST):
            break
        scale = min(result.scale / max(size, 1e-8), _MOST_SCALE)
        again = _call(cost, constraints, solver, seconds, scale, keep_values=True)
        if again.status is not Status.SOLVED:
            break
        result = again
    return result


@dataclass(frozen=True)
class Compiled:
    """A CVXPY problem, with what its `get_problem_data` returns."""

    model: Any
    data: Any
    chain: Any
    inverse: Any


def compiled(cost: Any, constraints: Sequence[Any], solver: str | None) -> Compiled:
    """Return the problem in the solver's form, or raise `Unsupported`."""
    import cvxpy as cp

    model = cp.Problem(cp.Minimize(cost), list(constraints))
    for name in [solver] if solver else ["CLARABEL", "HIGHS", "SCIPY", None]:
        try:
            with ignored_warnings():
                found = Compiled(
                    model, *model.get_problem_data(name, ignore_dpp=True, solver_opts={})
                )
            # CVXPY lets a `FiniteSet` through to any solver, which then drops its integers.
            if found.chain.solver.MIP_CAPABLE or not has_integers(cost, constraints):
                return found
            raise cp.SolverError("it takes no integer variables")
        except MemoryError:
            raise
        # CVXPY's reductions refuse an expression with errors of many classes.
        except Exception as error:
            refusal = error
    raise Unsupported(str(refusal).strip() or type(refusal).__name__) from refusal


def has_integers(cost: Any, constraints: Sequence[Any]) -> bool:
    """Return whether a problem has integer or boolean variables, or a finite set."""
    import cvxpy as cp

    model = cp.Problem(cp.Minimize(cost), list(constraints))
    return model.is_mixed_integer() or any(isinstance(item, cp.FiniteSet) for item in constraints)


def _call(
    cost: Any,
    constraints: Sequence[Any],
    solver: str | None,
    seconds: float | None,
    scale: float,
    *,
    keep_values: bool = False,
) -> Result:
    """Solve once. With `keep_values`, a failure leaves the variables as they were."""
    import cvxpy as cp

    problem = compiled(cost if scale == 1 else scale * cost, constraints, solver)
    name = problem.chain.solver.name()
    options = {_TIME_OPTIONS[name]: seconds} if seconds and name in _TIME_OPTIONS else {}
    # Accuracy is judged by the mask check and the bound, not by the solver's own warnings.
    with ignored_warnings():
        try:
            with _keeping_ctrl_c() if name == "SCS" else nullcontext():
                raw = problem.chain.solve_via_data(
                    problem.model, problem.data, False, False, options
                )
            if _was_interrupted(raw):
                raise KeyboardInterrupt
            solution = problem.chain.invert(raw, problem.inverse)
        except cp.SolverError:
            return Result(Status.FAILED)
        status = _STATUSES.get(solution.status, Status.FAILED)
        has_values = solution.status in cp.settings.SOLUTION_PRESENT
        if has_values and (status is Status.SOLVED or not keep_values):
            problem.model.unpack(solution)
    iterations = int(solution.attr.get(cp.settings.NUM_ITERS) or 0)
    if status is not Status.SOLVED:
        return Result(status, iterations=iterations)
    share = (_CLARABEL_GAPS if name == "CLARABEL" else _OTHER_GAPS).get(solution.status, math.inf)
    value = float(solution.opt_val)
    return Result(status, value / scale, share * max(abs(value), 1) / scale, scale, iterations)


def _was_interrupted(raw: Any) -> bool:
    """Return whether the solver caught Ctrl-C itself, which CVXPY reports as any other failure."""
    if not isinstance(raw, dict):
        words = [getattr(getattr(raw, "info", None), "status", "")]  # OSQP
    else:
        info = raw["info"] if isinstance(raw.get("info"), dict) else {}
        words = [info.get("status"), info.get("infostring"), raw.get("scip_status")]  # SCS, ECOS
    return any(isinstance(word, str) and "interrupt" in word.lower() for word in words)


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """Put Python's handler of Ctrl-C back when SCS first takes it.

    SCS takes the signal twice: while it factorises, when it drops any that comes, and while it
    iterates, when it stops and says so. `signal.signal` cannot undo the first, since only the main
    thread may call it, and that thread is inside SCS.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    address, number = ctypes.c_void_p, ctypes.c_int
    get_handler = ctypes.PYFUNCTYPE(address, number)(("PyOS_getsig", ctypes.pythonapi))
    set_handler = ctypes.PYFUNCTYPE(address, number, address)(("PyOS_setsig", ctypes.pythonapi))
    own, returned = get_handler(signal.SIGINT), threading.Event()

    def watch() -> None:
        while not returned.wait(_POLL_SECONDS):
            if get_handler(signal.SIGINT) != own:
                set_handler(signal.SIGINT, own)
                return

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        yield
    finally:
        returned.set()
