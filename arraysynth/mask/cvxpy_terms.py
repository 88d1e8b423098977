"""Calls the user's own CVXPY functions, and refuses by name what they should not return."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from arraysynth.core.errors import InputError, located, require
from arraysynth.solvers.program import CvxpyTerm
from arraysynth.spec.problem import Problem, label_of, objective_of, terms_of
from arraysynth.spec.quantities import CvxpyFunction

COST_LABEL = "objective (cvxpy_cost)"
_DEEPEST_NESTING = 8


def constraint_terms(problem: Problem, w: Any) -> dict[int | None, CvxpyTerm]:
    """Return the user's constraints on the expression `w`, by their index in the problem."""
    terms: dict[int | None, CvxpyTerm] = {}
    for term in terms_of(problem, CvxpyFunction):
        label = label_of(problem, term.owner)
        with located(label):
            earlier = terms[term.owner].constraints if term.owner in terms else ()
            terms[term.owner] = CvxpyTerm(label, earlier + _constraints(term.quantity.function, w))
    return terms


def cost_term(problem: Problem, w: Any) -> CvxpyTerm | None:
    """Return the user's cost of the expression `w`, if the problem has one."""
    lowered = objective_of(problem).lowers
    if not isinstance(lowered, CvxpyFunction):
        return None
    with located(COST_LABEL):
        return CvxpyTerm(COST_LABEL, cost=_cost(lowered.function, w))


def convex_terms(problem: Problem, w: Any, *, with_cost: bool) -> list[CvxpyTerm]:
    """Return the user's terms for a solver, which needs each to be convex."""
    cost = cost_term(problem, w) if with_cost else None
    terms = [*constraint_terms(problem, w).values(), *([cost] if cost else [])]
    for term in terms:
        require_convex(term)
    return terms


def require_convex(term: CvxpyTerm) -> None:
    """Refuse a term that CVXPY's rules of disciplined convex programming (DCP) cannot accept."""
    remedy = "is not convex by CVXPY's DCP rules. Rewrite it with convex atoms"
    require(term.cost is None or term.cost.is_convex(), f"{term.label}: the cost {remedy}.")
    for number, item in enumerate(term.constraints, 1):
        require(
            item.is_dcp(),
            f"{term.label}: item {number} of those that its function returns {remedy}. For a "
            "floor on |w|, use amplitude_range.",
        )


def _called(function: Callable[[], Any]) -> Any:
    try:
        return function()
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"its function raised {type(error).__name__}: {str(error).strip().rstrip('.')}. It is "
            "given the weights as a complex CVXPY expression of shape (n,), so use CVXPY's "
            "functions on them, such as cp.abs and cp.real."
        ) from error


def _constraints(function: Callable[[Any], Any], w: Any) -> tuple[Any, ...]:
    import cvxpy as cp

    # A generator runs the user's code only as it is read.
    items: tuple[Any, ...] = _called(lambda: tuple(_flattened(function(w), 0)))
    for item in items:
        require(
            isinstance(item, cp.Constraint),
            f"its function returned {_described(item)} in place of a CVXPY constraint. Return one, "
            "or a list of them, such as [cp.abs(w) <= 0.1].",
        )
        _require_numbers(item)
    return items


def _flattened(value: Any, depth: int) -> Iterator[Any]:
    import cvxpy as cp

    is_whole = isinstance(value, str | bytes | Mapping | cp.Expression) or (
        isinstance(value, np.ndarray) and (value.dtype != object or not value.ndim)
    )
    if is_whole or not isinstance(value, Iterable) or depth == _DEEPEST_NESTING:
        yield value
    else:
        for item in value:
            yield from _flattened(item, depth + 1)


def _cost(function: Callable[[Any], Any], w: Any) -> Any:
    import cvxpy as cp

    cost = _called(lambda: function(w))
    cost = cost.args[0] if isinstance(cost, cp.Minimize) else cost
    require(
        isinstance(cost, cp.Expression),
        f"its function returned {_described(cost)} in place of a CVXPY expression. Return the one "
        "expression to be made least, such as cp.sum_squares(w). Add several costs together.",
    )
    require(
        cost.size == 1,
        f"the cost has shape {cost.shape}. Make it one number, with cp.sum, cp.max or cp.norm.",
    )
    require(cost.is_real(), "the cost is complex. Take cp.real or cp.abs of it.")
    _require_numbers(cost)
    return cp.sum(cost) if cost.shape else cost


def _described(value: Any) -> str:
    import cvxpy as cp

    if isinstance(value, cp.Expression | cp.Constraint):
        return "an expression" if isinstance(value, cp.Expression) else "a constraint"
    return "None" if value is None else f"a value of type {type(value).__name__}"


def _require_numbers(item: Any) -> None:
    for parameter in item.parameters():
        require(
            parameter.value is not None,
            f"its Parameter {parameter.name()} has no value. Set its .value first.",
        )
    for leaf in (*item.parameters(), *item.constants()):
        values = leaf.value.data if hasattr(leaf.value, "nnz") else leaf.value
        require(not np.isnan(values).any(), "one of its constants is NaN. Give it a number.")
