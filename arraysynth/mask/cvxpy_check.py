"""Checks given weights against the user's own CVXPY terms.

A constraint's excess is 20 log(1 + violation / size). The size is the constraint's constant limit,
so that `abs(w) <= 0.01` is missed by 6 dB at 0.02. With no such limit, as in `w[3] == 0`, it is the
size that the expression has for weights of the same peak and any phase.

A term's own variables take the values that suit it best, which a small solve finds. Terms that
share a variable are solved together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.core.errors import InputError, SolverError, require, warn
from arraysynth.mask.cvxpy_terms import constraint_terms, cost_term, require_convex
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.score import Excess
from arraysynth.solvers.cvxpy_call import Result, Unsupported, minimise
from arraysynth.solvers.program import CvxpyTerm, Status
from arraysynth.spec.problem import Problem, objective_of, terms_of
from arraysynth.spec.quantities import CvxpyFunction

# A limit below this share of its expression's usual size is within a solver's rounding of 0.
_MIN_LIMIT = 1e-4
# The room, as a share of that size, given to constraints that only define a variable.
_ROUNDING = 1e-6
_MAX_SHARE = 1e10
_UNDEFINED_COST = 1e30
_RANDOM_DRAWS = 4


class CvxpyCheck:
    """Evaluates one problem's CVXPY terms at unsteered weights."""

    def __init__(self, model: ArrayModel) -> None:
        self._model = model
        self._latest: dict[bytes, _Evaluation] = {}

    def cost_db(self, weights: Complexes) -> float:
        """Return 10 log of the `cvxpy_cost`."""
        cost = self.at(weights).cost()
        if not np.isfinite(cost):
            warn("The cvxpy_cost is not defined at these weights, and is reported as 300 dB.")
            cost = _UNDEFINED_COST
        if cost < -_ROUNDING:
            warn("The cvxpy_cost is negative, so it has no value in dB. Add a constant to it.")
        return float(to_db(max(cost, 0))) / 2

    def at(self, weights: Complexes) -> "_Evaluation":
        """Return the terms at these weights. The latest are kept, for each term to read."""
        key = weights.tobytes()
        if key not in self._latest:
            self._latest = {key: _Evaluation(self._model.problem, weights * self._model.steering)}
        return self._latest[key]


@dataclass(frozen=True, eq=False)
class CvxpyLimit:
    """One of the user's own constraints."""

    owner: int | None
    check: CvxpyCheck

    def excess(self, weights: Complexes) -> Excess:
        return Excess(fixed_db=float(to_db(1 + self.check.at(weights).violations[self.owner])))


def rules_out_zero(problem: Problem) -> bool:
    """Return whether the user's terms forbid all-zero weights, or might prefer others."""
    if not (
        terms_of(problem, CvxpyFunction) or isinstance(objective_of(problem).lowers, CvxpyFunction)
    ):
        return False
    found = _Evaluation(problem, np.zeros(len(problem.array), dtype=complex), for_solve=True)
    return max(found.violations.values(), default=0) > _ROUNDING or found.prefers_others()


@dataclass(frozen=True, eq=False)
class _Row:
    """One constraint with the weights' values put in, and the size that scales its violation."""

    index: int | None
    constraint: Any
    size: Floats
    has_limit: bool


@dataclass(eq=False)
class _Group:
    """Rows that are linked by their variables, with the constraints that they were eased to."""

    rows: list[_Row]
    variables: set[int]
    eased: list[Any] = field(default_factory=list)


class _Evaluation:
    """The terms at one set of weights. `violations` are shares of their sizes, by index."""

    def __init__(self, problem: Problem, weights: Complexes, *, for_solve: bool = False) -> None:
        import cvxpy as cp

        self._weights, self._w = weights, cp.Variable(len(weights), complex=True)
        self._terms = constraint_terms(problem, self._w)
        self._cost = cost_term(problem, self._w)
        if for_solve:
            for term in filter(None, [*self._terms.values(), self._cost]):
                require_convex(term)
        self.violations = dict.fromkeys(self._terms, 0.0)
        with np.errstate(all="ignore"):
            rows = [
                self._row(index, part)
                for index, term in self._terms.items()
                for item in term.constraints
                # An atom such as inv_pos has a value outside its domain, where it does not hold.
                for part in (item, *(edge for side in item.args for edge in side.domain))
            ]
            self._groups = _linked(rows)
            for group in self._groups:
                share = min(float(np.nan_to_num(self._violation(group), nan=np.inf)), _MAX_SHARE)
                for row in group.rows:
                    self.violations[row.index] = max(self.violations[row.index], share)

    def cost(self) -> float:
        """Return the cost, at its least over its own variables. It is infinite if undefined."""
        assert self._cost is not None
        self._w.value = self._weights
        with np.errstate(all="ignore"):
            cost = self._filled(self._cost.cost)
            edges = [self._row(None, edge) for edge in self._cost.cost.domain]
            fixed = [row for row in edges if _is_direct(row.constraint)]
            if not _is_finite(cost) or any(not _direct_violation(row) < 1e-4 for row in fixed):
                return np.inf
        if not cost.variables():
            return float(cost.value)
        own = {variable.id for variable in cost.variables()}
        eased = [item for group in self._groups if group.variables & own for item in group.eased]
        require_convex(CvxpyTerm(self._cost.label, cost=cost))
        result = _solved(self._cost.label, cost, eased, rescale=True)
        require(
            result.status is not Status.UNBOUNDED,
            f"{self._cost.label}: the cost falls without limit. Bound its variables, in their own "
            "attributes or with cvxpy_constraints.",
        )
        return result.cost

    def prefers_others(self) -> bool:
        """Return whether other weights, with no mask, cost less than these."""
        if self._cost is None:
            return False
        here = self.cost()
        constraints = [item for term in self._terms.values() for item in term.constraints]
        try:
            best = minimise(self._cost.cost, constraints, None, rescale=True)
        except Unsupported:
            return True
        if best.status is not Status.SOLVED or not np.isfinite(here):
            return True
        return here > best.cost + 1e-4 * abs(here) + (best.gap if here else _ROUNDING)

    def _row(self, index: int | None, constraint: Any) -> _Row:
        """Measure a constraint's size, then put the weights into it."""
        import cvxpy as cp

        is_simple = _is_simple(constraint)
        parts = list(_summands(constraint.expr)) if is_simple else constraint.args
        moving = [part for part in parts if part.variables()]
        usual = self._usual_size(moving, constraint.shape if is_simple else None)
        limit = np.abs(sum(part.value for part in parts if is_simple and not part.variables()))
        limit = np.where(np.isfinite(limit), limit, 0)
        size = np.where(limit > 0, np.maximum(limit, _MIN_LIMIT * usual), usual)
        self._w.value = self._weights
        if is_simple:
            filled = self._filled(constraint.expr)
            is_equality = isinstance(constraint, cp.constraints.Equality | cp.Zero)
            sign = -1 if isinstance(constraint, cp.NonNeg) else 1
            constraint = filled == 0 if is_equality else sign * filled <= 0
        else:
            constraint = constraint.copy([self._filled(side) for side in constraint.args])
        return _Row(index, constraint, size, bool(np.any(limit > 0)))

    def _usual_size(self, parts: list[Any], shape: tuple[int, ...] | None) -> Floats:
        """Return the largest of the parts, for weights of this peak at a few random phases."""
        import cvxpy as cp

        peak = float(np.abs(self._weights).max()) or 1.0
        random, size = np.random.default_rng(0), np.zeros(shape or ())
        for part in parts:
            own = [variable for variable in part.variables() if variable is not self._w]
            zeros = {id(variable): cp.Constant(np.zeros(variable.shape)) for variable in own}
            part = part.tree_copy(zeros) if own else part
            for _ in range(_RANDOM_DRAWS):
                self._w.value = peak * np.exp(2j * np.pi * random.random(len(self._weights)))
                value = np.nan_to_num(np.abs(_dense(part.value)), posinf=0)
                size = np.maximum(size, value.max(initial=0) if shape is None else value)
        return np.where(size > 0, size, peak)

    def _filled(self, expression: Any) -> Any:
        """Return the expression with every part that has no variable of its own made a constant."""
        import cvxpy as cp

        if all(variable is self._w for variable in expression.variables()):
            value = _dense(expression.value)
            return cp.Constant(value.real if expression.is_real() else value)
        if not expression.args:
            return expression
        return expression.copy([self._filled(part) for part in expression.args])

    def _violation(self, group: _Group) -> float:
        """Return the least share by which the group's rows must be eased for them to hold."""
        import cvxpy as cp

        rows = group.rows
        if _is_direct(rows[0].constraint):
            return _direct_violation(rows[0])
        if not all(_is_finite(row.constraint) for row in rows):
            return np.inf
        label = " with ".join(dict.fromkeys(self._terms[row.index].label for row in rows))
        require(
            all(row.constraint.is_dcp() for row in rows),
            f"{label}: it is not convex in its own variables by CVXPY's DCP rules. Rewrite it.",
        )
        share = cp.Variable(nonneg=True)
        # Easing `abs(w) <= s` too would understate the miss of `sum(s) <= 1`, so limits go first.
        for only_limits in (True, False)[not any(row.has_limit for row in rows) :]:
            is_eased = [row.has_limit or not only_limits for row in rows]
            result = _solved(label, share, _eased(rows, is_eased, share), may_fail=only_limits)
            if result.status is Status.SOLVED:
                violation = max(result.cost, 0.0)
                group.eased = _eased(rows, is_eased, violation + _ROUNDING)
                return violation if violation > _ROUNDING else 0.0
        return np.inf


def _solved(
    label: str, cost: Any, constraints: list[Any], *, rescale: bool = False, may_fail: bool = False
) -> Result:
    try:
        result = minimise(cost, constraints, None, rescale=rescale)
    except Unsupported as error:
        raise InputError(
            f"{label}: no installed solver can find its own variables for given weights "
            f"({error}). Rewrite it."
        ) from error.__cause__
    if result.status is Status.FAILED and not may_fail:
        raise SolverError(f"{label}: the solver failed to find its own variables. Scale them to 1.")
    return result


def _eased(rows: list[_Row], is_eased: list[bool], share: Any) -> list[Any]:
    """Return the rows' constraints, eased by a share of their sizes or else only for rounding."""
    import cvxpy as cp

    found = []
    for row, is_chosen in zip(rows, is_eased, strict=True):
        item, room = row.constraint, share if is_chosen else _ROUNDING
        if isinstance(item, cp.constraints.Inequality):
            found.append(cp.multiply(1 / row.size, item.expr) <= room)
        elif isinstance(item, cp.constraints.Equality):
            found += _within(cp.multiply(1 / row.size, item.expr), room)
        else:
            # A cone of any kind is eased by letting its arguments move. A finite set stays.
            count = 1 if isinstance(item, cp.FiniteSet) else len(item.args)
            moves = [cp.Variable(arg.shape, complex=arg.is_complex()) for arg in item.args[:count]]
            moved = [arg + row.size * move for arg, move in zip(item.args, moves, strict=False)]
            found.append(item.copy([*moved, *item.args[count:]]))
            found += [bound for move in moves for bound in _within(move, room)]
    return found


def _within(expression: Any, room: Any) -> list[Any]:
    """Bound real and imaginary parts apart, which keeps a linear program linear."""
    import cvxpy as cp

    parts = [expression] if expression.is_real() else [cp.real(expression), cp.imag(expression)]
    return [side <= room for part in parts for side in (part, -part)]


def _linked(rows: list[_Row]) -> list[_Group]:
    groups: list[_Group] = []
    for row in rows:
        own = {variable.id for variable in row.constraint.variables()}
        joined = [group for group in groups if group.variables & own] if own else []
        groups = [group for group in groups if group not in joined] if joined else groups
        members = [member for group in joined for member in group.rows]
        groups.append(_Group([*members, row], own.union(*(group.variables for group in joined))))
    return groups


def _is_simple(constraint: Any) -> bool:
    """Return whether it is an equality or an inequality, element by element."""
    import cvxpy as cp

    kinds = cp.constraints
    return isinstance(constraint, kinds.Inequality | kinds.Equality | cp.Zero | cp.NonNeg)


def _is_direct(constraint: Any) -> bool:
    """Return whether a filled constraint can be evaluated with no solve."""
    return _is_simple(constraint) and not constraint.variables()


def _direct_violation(row: _Row) -> float:
    return float(np.max(row.constraint.residual / row.size, initial=0))


def _summands(expression: Any) -> Iterator[Any]:
    from cvxpy.atoms.affine.add_expr import AddExpression
    from cvxpy.atoms.affine.unary_operators import NegExpression

    if isinstance(expression, AddExpression):
        for part in expression.args:
            yield from _summands(part)
    elif isinstance(expression, NegExpression):
        yield from (-part for part in _summands(expression.args[0]))
    else:
        yield expression


def _is_finite(item: Any) -> bool:
    return all(np.isfinite(_dense(leaf.value)).all() for leaf in item.constants())


def _dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else np.asarray(value)
