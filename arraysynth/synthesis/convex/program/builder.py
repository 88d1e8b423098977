"""Collects cones, equalities and a cost by name, and assembles the solver's `Program`."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arraysynth.core.arrays import Floats, Ints, Numbers
from arraysynth.solvers.operator import Factor, Operator
from arraysynth.solvers.program import Cones, DirectCones, NormCone, Program, SampledCones

Affine = Mapping[str, Floats | float]
"""A sum of named scalar variables times coefficients. The name "" is the constant term."""

# Equalities this nearly dependent are one equality, seen twice through a symmetry.
# Up to this many entries, a dense matrix beats the fixed costs of a sparse one.
_DENSE_ENTRIES = 20_000
_DEPENDENT = 1e-9


def summed(*parts: Affine) -> Affine:
    """Return the sum of several."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: sum(part.get(name, 0.0) for part in parts) for name in names}


def times(factor: Floats | float, part: Affine) -> Affine:
    """Return a multiple of one."""
    return {name: factor * value for name, value in part.items()}


@dataclass(frozen=True, eq=False)
class _Sampled:
    keys: Ints
    samples: Ints
    coefficients: Floats
    head: Affine


class Builder:
    """A program under construction. Its first variables are the operator's n unknowns."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.unknowns = self.size = operator.shape[2]
        self.columns: dict[str, int] = {}
        self.quadratic: Floats | None = None
        self.squares: Callable[[Floats], Floats] | None = None
        self.constant = 0.0
        self._linear: list[tuple[Ints, Floats | float]] = []
        self._sampled: dict[int, list[_Sampled]] = defaultdict(list)
        self._direct: dict[str, tuple[Floats, list[tuple[Ints, Ints, Floats]]]] = {}
        self._dense: dict[str, tuple[Ints, Floats, list[Affine]]] = {}
        self.convexity = 0.0
        self._norms: dict[str, tuple[Factor, Affine]] = {}
        self._equalities: list[tuple[Floats, Affine]] = []

    @property
    def has_cones(self) -> bool:
        """Whether any cone has been added."""
        return bool(self._sampled or self._direct or self._dense or self._norms)

    def variable(self, name: str, count: int = 1) -> Ints:
        """Return the columns of a named auxiliary variable, adding it if it is new."""
        if name not in self.columns:
            self.columns[name] = self.size
            self.size += count
        return self.columns[name] + np.arange(count)

    def cost(self, columns: Ints, coefficients: Floats | float) -> None:
        """Add a linear term to the cost."""
        self._linear.append((columns, coefficients))

    def sampled(self, keys: Ints, samples: Ints, coefficients: Floats, head: Affine) -> None:
        """Add cones on the operator's values. `coefficients` has shape (d, k, c)."""
        self._declare(head)
        if len(keys):
            self._sampled[len(coefficients)].append(_Sampled(keys, samples, coefficients, head))

    def direct(
        self,
        name: str,
        shape: tuple[int, int],
        head: Affine,
        *terms: tuple[Ints | int, Ints | int, Ints, Floats | float],
    ) -> None:
        """Add c cones of dimension d. Each term is (entry, cone, column, coefficient)."""
        self._declare(head)
        offset = np.zeros(shape)
        offset[0] = head.get("", 0.0)
        every = np.arange(shape[1])
        terms += tuple((0, every, self.variable(key), value) for key, value in head.items() if key)
        entries = [
            np.broadcast_arrays(np.add(np.multiply(entry, shape[1]), cone), column, value)
            for entry, cone, column, value in terms
        ]
        if offset.size:
            self._direct[name] = offset, [(rows, cols, values) for rows, cols, values in entries]

    def dense(self, name: str, keys: Ints, rows: Floats, *entries: Affine) -> None:
        """Add cones with `rows` of shape (d, c, n). Each of `entries` is added to one in turn."""
        for entry in entries:
            self._declare(entry)
        self._dense[name] = keys, rows, list(entries)

    def norm(self, name: str, factor: Factor, head: Affine) -> None:
        """Add |factor · x| ≤ head."""
        self._declare(head)
        self._norms[name] = factor, head

    def equal(self, row: Numbers, value: Affine) -> None:
        """Require that `row`, which may be complex, times the unknowns equals a real `value`."""
        self._declare(value)
        self._equalities.append((row.real, value))
        if np.iscomplexobj(row):
            self._equalities.append((row.imag, {}))

    def program(self, radius: float, radius_per_cost: float = np.inf) -> Program | None:
        """Return the program, or None if its equalities contradict one another."""
        rows, targets = (
            np.zeros((len(self._equalities), self.size)),
            np.zeros(len(self._equalities)),
        )
        for index, (row, value) in enumerate(self._equalities):
            rows[index, : self.unknowns] = row
            targets[index] = value.get("", 0.0)
            for name in value.keys() - {""}:
                rows[index, self.columns[name]] = -value[name]
        if len(rows):
            left, values, right = np.linalg.svd(rows, full_matrices=False)
            kept = values > _DEPENDENT * max(values[0], 1.0)
            along = targets @ left[:, kept]
            if np.abs(targets - left[:, kept] @ along).max() > 1e-6:
                return None
            rows, targets = right[kept], along / values[kept]
        linear = np.zeros(self.size)
        for columns, coefficients in self._linear:
            linear[columns] += coefficients
        quadratic = np.zeros(self.unknowns) if self.quadratic is None else self.quadratic
        if quadratic.ndim == 1:
            quadratic = np.pad(quadratic, (0, self.size - self.unknowns))
        cones: list[Cones] = [self._merged(parts) for parts in self._sampled.values()]
        for name, (offset, entries) in self._direct.items():
            at, to, values = (np.concatenate([part[axis] for part in entries]) for axis in range(3))
            matrix = sparse.csr_array(
                (values.astype(float), (at, to)), shape=(offset.size, self.size)
            )
            is_small = offset.size * self.size <= _DENSE_ENTRIES
            cones.append(DirectCones(name, offset, matrix.toarray() if is_small else matrix))
        for name, (keys, dense, added) in self._dense.items():
            # The last column is the constant term's.
            whole = np.pad(dense, ((0, 0), (0, 0), (0, self.size - self.unknowns + 1)))
            for entry, affine in zip(whole, added, strict=False):
                for key, share in affine.items():
                    entry[:, self.columns[key] if key else -1] += share
            cones.append(
                DirectCones(
                    name, whole[..., -1].copy(), whole[..., :-1].reshape(-1, self.size), keys
                )
            )
        for name, (factor, head) in self._norms.items():
            offset, heads = np.zeros((factor.shape[0] + 1, 1)), np.zeros(self.size)
            offset[0] = head.get("", 0.0)
            for key in head.keys() - {""}:
                heads[self.columns[key]] = head[key]
            cones.append(NormCone(name, offset, factor, heads))
        return Program(
            self.operator,
            tuple(cones),
            quadratic,
            linear,
            self.constant,
            rows,
            targets,
            radius,
            radius_per_cost,
            squares=self.squares,
            convexity=self.convexity,
        )

    def _declare(self, value: Affine) -> None:
        for name in value:
            if name:
                self.variable(name)

    def _merged(self, parts: list[_Sampled]) -> SampledCones:
        def gathered(name: str) -> Floats:
            return np.concatenate(
                [np.broadcast_to(part.head.get(name, 0.0), len(part.keys)) for part in parts]
            )

        names = sorted({name for part in parts for name in part.head if name})
        coefficients = np.concatenate([part.coefficients for part in parts], axis=2)
        offset: Floats = np.zeros(coefficients.shape[::2])
        offset[0] = gathered("")
        return SampledCones(
            f"sampled {len(offset)}",
            np.concatenate([part.keys for part in parts]),
            offset,
            np.concatenate([part.samples for part in parts]),
            coefficients,
            np.array([self.columns[name] for name in names], dtype=np.intp),
            np.array([gathered(name) for name in names]).reshape(len(names), offset.shape[1]),
        )
