"""The cone program that every back end solves.

    minimise ½ xᵀPx + qᵀx + constant   subject to   Ax = b,   h + Gx in a product of cones.

A cone of dimension 1 is a linear inequality; in any other, the first entry is at least the norm
of the rest. Most of G is a dense `Operator`, which need never be formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from arraysynth.core.arrays import Floats, Ints
from arraysynth.solvers.operator import Factor, GramOperator, Operator, RowSizes


@dataclass(frozen=True, eq=False)
class SampledCones:
    """c cones of dimension d, each on the operator's values at one sample.

    Cone i is `offset[:, i] + coefficients[:, :, i] @ values[:, samples[i]]`, with
    `heads[:, i] @ x[columns]` added to its first entry. `keys` name the cones from one program to
    the next, for warm starts.
    """

    name: str
    keys: Ints
    offset: Floats
    samples: Ints
    coefficients: Floats
    columns: Ints
    heads: Floats

    def forward(self, x: Floats, values: Floats) -> Floats:
        if self._plain is None:
            result: Floats = np.einsum(
                "dkc,kc->dc", self.coefficients, values.take(self.samples, 1)
            )
        else:
            result, (run, gains) = np.zeros(self.offset.shape), self._plain
            np.multiply(values[:, run], gains, out=result[1:])
        if len(self.columns):
            result[0] += np.dot(x[self.columns], self.heads)
        return result

    def limits(self, x: Floats) -> Floats:
        """Return the size of each cone's limit."""
        return np.asarray(np.abs(self.offset[0] + x[self.columns] @ self.heads))

    def add_adjoint(self, cone_values: Floats, x: Floats, values: Floats) -> None:
        if self._plain is None:
            pulled = np.einsum("dkc,dc->kc", self.coefficients, cone_values)
            for total, part in zip(values, pulled, strict=True):
                total += np.bincount(self.samples, part, len(total))
        else:
            run, gains = self._plain
            values[:, run] += cone_values[1:] * gains
        if len(self.columns):
            x[self.columns] += self.heads @ cone_values[0]

    @cached_property
    def _plain(self) -> tuple[slice, Floats] | None:
        """The run of samples and their gains, if the cones are just ceilings on those."""
        (size, parts, count), first = self.coefficients.shape, self.samples[0]
        gains = self.coefficients[-1, -1]
        is_plain = (
            size == parts + 1
            and np.array_equal(self.samples, first + np.arange(count))
            and np.array_equal(self.coefficients, np.eye(size, parts, -1)[..., None] * gains)
        )
        return (slice(first, first + count), gains) if is_plain else None


@dataclass(frozen=True, eq=False)
class DirectCones:
    """c cones of dimension d on the variables: `offset + (matrix @ x).reshape(d, c)`.

    The matrix may be sparse or dense. `serials` name the cones, if their order does not.
    """

    name: str
    offset: Floats
    matrix: sparse.csr_array | Floats
    serials: Ints | None = None

    @property
    def keys(self) -> Ints:
        return np.arange(self.offset.shape[1]) if self.serials is None else self.serials

    @cached_property
    def transpose(self) -> sparse.csr_array | Floats:
        return (
            self.matrix.T
            if isinstance(self.matrix, np.ndarray)
            else sparse.csr_array(self.matrix.T)
        )

    def forward(self, x: Floats, values: Floats) -> Floats:
        return np.reshape(self.matrix @ x, self.offset.shape)

    def add_adjoint(self, cone_values: Floats, x: Floats, values: Floats) -> None:
        x += self.transpose @ cone_values.reshape(-1)


@dataclass(frozen=True, eq=False)
class NormCone:
    """One cone with dense rows: |`factor` x| is at most `offset[0] + heads @ x`."""

    name: str
    offset: Floats
    factor: Factor
    heads: Floats

    @property
    def keys(self) -> Ints:
        return np.zeros(1, dtype=np.intp)

    def forward(self, x: Floats, values: Floats) -> Floats:
        result, unknowns = np.zeros_like(self.offset), x[: self.factor.shape[1]]
        result[0] = self.heads @ x
        if unknowns.any():
            result[1:, 0] = self.factor.forward(unknowns)
        return result

    def add_adjoint(self, cone_values: Floats, x: Floats, values: Floats) -> None:
        x += cone_values[0] * self.heads
        x[: self.factor.shape[1]] += self.factor.adjoint(cone_values[1:, 0])


Cones = SampledCones | DirectCones | NormCone


@dataclass(frozen=True, eq=False)
class CvxpyTerm:
    """CVXPY constraints, or a cost, from outside the cone program. Messages name it by `label`."""

    label: str
    constraints: tuple[Any, ...] = ()
    cost: Any = None


Extension = Callable[[Any], list[CvxpyTerm]]
"""Gives the terms outside a cone program, from its CVXPY variable."""


@dataclass(frozen=True, eq=False)
class Program:
    """A cone program. Variables past the operator's n are auxiliary.

    `quadratic` is P's diagonal, or its leading n × n block. The rows of `equalities` must be
    independent. Some optimum has |x[:n]| at most `radius`, or `radius_per_cost` times its cost.

    For a back end that uses products alone, P's leading block may be the function `squares`. Such
    a back end also needs the `sizes` of the samples' rows.

    If P's leading block is known to be positive definite, `convexity` is its least eigenvalue.
    """

    operator: Operator
    cones: tuple[Cones, ...]
    quadratic: Floats
    linear: Floats
    constant: float
    equalities: Floats
    targets: Floats
    radius: float
    radius_per_cost: float = np.inf
    extension: Extension | None = None
    squares: Callable[[Floats], Floats] | None = None
    sizes: RowSizes | None = None
    convexity: float = 0.0

    @property
    def unknowns(self) -> int:
        """The operator's n."""
        return self.operator.shape[2]

    @property
    def gram_operator(self) -> GramOperator:
        """The operator, for a back end whose `form` is not products alone."""
        assert isinstance(self.operator, GramOperator)
        return self.operator

    def within(self, precision: float) -> "Program":
        """Return the same program, with products that may be only this precise."""
        return replace(self, operator=self.operator.within(precision))

    @cached_property
    def is_linear(self) -> bool:
        """Whether P is zero."""
        return self.squares is None and not self.quadratic.any()

    @cached_property
    def least_curvature(self) -> float:
        """The least entry of P among the first n, if it is diagonal, and else 0."""
        is_diagonal = self.quadratic.ndim == 1
        return float(self.quadratic[: self.unknowns].min()) if is_diagonal else 0.0

    def squared_rows(self, cones: SampledCones) -> Floats:
        """Return the squared length of each cone's longest row, from the `sizes`."""
        assert self.sizes is not None
        longest = (cones.coefficients**2).sum(axis=1).max(axis=0)
        return np.asarray(longest * self.sizes.squares[cones.samples])

    def forward(self, x: Floats) -> list[Floats]:
        """Return Gx, one array per family of cones."""
        values = self.operator.forward(x[: self.unknowns])
        return [cones.forward(x, values) for cones in self.cones]

    def moved_by(self, moved: list[Floats], change: Floats) -> list[Floats]:
        """Return Gx after a change of the auxiliary variables alone, which needs no product."""
        if not change.any():
            return moved
        values = np.zeros(self.operator.shape[:2])
        parts = zip(self.cones, moved, strict=True)
        return [gx + cones.forward(change, values) for cones, gx in parts]

    def adjoint(self, cone_values: list[Floats]) -> Floats:
        """Return Gᵀz."""
        k, m, n = self.operator.shape
        x, values = np.zeros(len(self.linear)), np.zeros((k, m))
        for cones, part in zip(self.cones, cone_values, strict=True):
            cones.add_adjoint(part, x, values)
        x[:n] += self.operator.adjoint(values)
        return x

    def rows(self, cones: Cones) -> Floats:
        """Return one family's part of G written out, shape (d, c, variables)."""
        shape = (*cones.offset.shape, len(self.linear))
        if isinstance(cones, DirectCones):
            matrix = cones.matrix
            return np.reshape(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), shape)
        rows = np.zeros(shape)
        if isinstance(cones, NormCone):
            rows[0, 0], rows[1:, 0, : self.unknowns] = cones.heads, cones.factor.matrix
            return rows
        picked = self.gram_operator.matrix()[:, cones.samples]
        rows[:, :, : picked.shape[2]] = np.einsum("dkc,kcn->dcn", cones.coefficients, picked)
        rows[0][:, cones.columns] = cones.heads.T
        return rows

    def curvature(self, x: Floats) -> Floats:
        """Return Px."""
        n = self.unknowns
        if self.squares is None and self.quadratic.ndim == 1:
            return self.quadratic * x
        leading = self.quadratic @ x[:n] if self.squares is None else self.squares(x[:n])
        return np.concatenate([leading, np.zeros(len(x) - n)])

    def cost(self, x: Floats) -> float:
        """Return the objective at x."""
        return float(x @ (self.curvature(x) / 2 + self.linear) + self.constant)

    def residual(self, curvature: Floats, z: list[Floats], y: Floats) -> Floats:
        """Return the Lagrangian's gradient, given Px."""
        return curvature + self.linear - self.adjoint(z) + y @ self.equalities

    def bound(self, x: Floats, z: list[Floats], y: Floats) -> float:
        """Return a lower bound on the optimum from any x, any y and any z in the cones.

        The Lagrangian is convex, so it lies above its tangent at x. What the duals leave of its
        gradient is charged at the worst point of the ball that holds an optimum, or is absorbed
        by P where that is a positive diagonal.
        """
        curvature = self.curvature(x)
        return self.bound_from(x, z, y, curvature, self.residual(curvature, z, y), np.inf)

    def bound_from(
        self,
        x: Floats,
        z: list[Floats],
        y: Floats,
        curvature: Floats,
        residual: Floats,
        radius: float,
    ) -> float:
        """Return `bound`, given Px and the `residual`, for a ball no wider than `radius`."""
        n = self.unknowns
        offsets = sum(
            np.vdot(cones.offset, part) for cones, part in zip(self.cones, z, strict=True)
        )
        value = self.constant - x @ curvature / 2 - offsets - y @ self.targets
        # Auxiliary variables are norms and levels: never negative, and an optimum has no reason to
        # inflate them.
        sizes = np.abs(x[n:])
        value += np.minimum(residual[n:], 0) @ (
            10 * np.maximum(sizes, sizes.sum() / max(len(sizes), 1))
        )
        if self.least_curvature > 0:
            return float(value + residual[:n] @ (x[:n] - residual[:n] / self.quadratic[:n] / 2))
        if self.convexity > 0:
            return float(value + residual[:n] @ (x[:n] - residual[:n] / self.convexity / 2))
        cost = float(x @ (curvature / 2 + self.linear) + self.constant)
        radius = min(radius, self.radius, self.radius_per_cost * max(cost, 1e-300))
        return float(value - radius * np.linalg.norm(residual[:n]))


class Status(Enum):
    """How a solve ended. A solved program's iterate is feasible, with the duality gap asked for.

    An unfinished one's is on its way there, and the next call goes on from it. A doubtful
    one was left early because it looks infeasible.
    """

    SOLVED = auto()
    UNFINISHED = auto()
    DOUBTFUL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iterate: variables x, the cones' duals z and the equalities' duals y.

    Attributes:
        extra_cost: The cost of the program's extension.
        gap: How far the whole cost may be above the optimum, by the word of a CVXPY solver.
    """

    status: Status
    x: Floats
    z: list[Floats]
    y: Floats
    iterations: int
    extra_cost: float = 0.0
    gap: float = np.inf


Monitor = Callable[[Floats], None]
"""Is shown iterates, and may raise to stop the solver."""


class Form(Enum):
    """What a back end asks of an operator: its rows, its Gram matrices, or only its products."""

    ROWS = auto()
    GRAM = auto()
    PRODUCTS = auto()


class BackEnd(Protocol):
    """Solves a sequence of related programs."""

    @property
    def name(self) -> str:
        """What reports call it."""

    @property
    def form(self) -> Form:
        """What it asks of an operator."""

    def solve(
        self,
        program: Program,
        goal: float,
        guess: Floats | None,
        monitor: Monitor,
        enough: float = -np.inf,
    ) -> Solution:
        """Solve until the cost is within the share `goal` of its bound, or at most `enough`."""

    def restart(self) -> None:
        """Forget the last solution, since the next program is of another family."""

    def try_harder(self) -> None:
        """From now on, spend more before failing: on precise linear algebra, or on more steps."""
