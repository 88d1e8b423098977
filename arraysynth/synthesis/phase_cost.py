"""A problem's objective as a smooth function of the orbits' drives, in nepers, to be made least."""

import numpy as np

from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import odd_beam_of, slope_stencil
from arraysynth.core.arrays import Complexes
from arraysynth.spec import objectives
from arraysynth.spec.constraints import Channel
from arraysynth.synthesis.phase_layout import Layout, PatternMap

# Keeps the logarithm finite, and its gradient clear of rounding, where a power can reach zero.
_NOTHING = 1e-14
_GRAM_UP_TO = 150


class Cost:
    """The part of the objective that depends on the pattern smoothly.

    That leaves out the weights' norms and the peak sidelobe, which the merit function handles.
    """

    def __init__(self, judge: Judge, layout: Layout) -> None:
        goal, spread = judge.problem.objective, layout.spread
        self._energies = layout.energies
        self._wanted: PatternMap | None = None
        self._unwanted: PatternMap | None = None
        self._gram: Complexes | None = None
        if isinstance(goal, objectives.Slope):
            odd = odd_beam_of(judge.problem)
            assert odd is not None
            points, coefficients = slope_stencil(judge.problem, odd)
            self._stencil = coefficients / np.abs(coefficients).sum()
            self._wanted = PatternMap(judge, spread, [(odd.channel, judge.cases.nominal(points))])
        if isinstance(goal, objectives.Directivity):
            beam = judge.cases.nominal(judge.cases.beam[None])
            self._stencil = np.ones(1)
            self._wanted = PatternMap(judge, spread, [(Channel(), beam)])
        if isinstance(goal, objectives.MeanSquare | objectives.Directivity):
            channel, samples, sizes, target = judge.mean_square
            self._sizes = sizes[:, None]
            self._unwanted = field = PatternMap(judge, spread, [(channel, samples)])
            first = np.eye(1, field.components)
            self._linear = field.adjoint(np.outer(sizes * target, first).astype(complex))
            self._constant = float(sizes @ target**2)
            if field.matrix is not None:
                weighted = field.matrix.conj().T * np.repeat(sizes, field.components)
                self._gram = weighted @ field.matrix
            elif spread.shape[1] <= _GRAM_UP_TO:
                units = np.eye(spread.shape[1], dtype=complex)
                self._gram = np.column_stack([self._applied(unit) for unit in units])

    def __call__(self, drives: Complexes) -> tuple[float, Complexes]:
        """Return the cost and its gradient in the drives."""
        value, pull = 0.0, np.zeros_like(drives)
        nothing = _NOTHING * float(self._energies @ np.abs(drives) ** 2) + 1e-300
        if self._wanted is not None:
            field = self._stencil @ self._wanted.forward(drives)
            power = float(np.vdot(field, field).real) + _NOTHING * nothing
            value -= np.log(power) / 2
            pull -= self._wanted.adjoint(np.outer(self._stencil, field)) / power
        if self._unwanted is not None:
            residual = self._applied(drives) - self._linear
            power = float(np.vdot(drives, residual - self._linear).real) + self._constant
            power = max(power, 0.0) + nothing
            value += np.log(power) / 2
            pull += residual / power
        return value, pull

    def _applied(self, drives: Complexes) -> Complexes:
        """Multiply by the matrix of the mean square."""
        if self._gram is not None:
            return self._gram @ drives
        assert self._unwanted is not None
        return self._unwanted.adjoint(self._sizes * self._unwanted.forward(drives))
