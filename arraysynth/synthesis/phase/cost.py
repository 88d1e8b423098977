"""A problem's objective as a smooth function of the orbits' drives, in nepers, to be made least."""

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.mask.check import Mask
from arraysynth.mask.response import Response
from arraysynth.synthesis.phase.unknowns import Unknowns

# Keeps the logarithm finite, and its gradient clear of rounding, where a power can reach zero.
_NOTHING = 1e-14
_GRAM_UP_TO = 150


class SmoothCost:
    """The part of the objective that is a response or a mean square.

    That leaves out the weights' norms and the peak sidelobe, which the merit function handles.
    """

    def __init__(self, mask: Mask, unknowns: Unknowns) -> None:
        goal, rule, self._energies = mask.goal, mask.goal.quadrature, unknowns.energies
        self._raised = Response(mask.model, [goal.raised], unknowns.spread) if goal.raised else None
        part = rule.field if rule else goal.linear
        self._lowered = None if part is None else Response(mask.model, [part], unknowns.spread)
        self._gram: Complexes | None = None
        if (field := self._lowered) is None:
            return
        self._shares = (rule.shares if rule else np.ones(1))[field.owners]
        target = (rule.target if rule else np.zeros(1))[field.owners]
        self._linear = field.adjoint((self._shares * target).astype(complex))
        self._constant = float(self._shares @ target**2)
        if field.matrix is not None:
            self._gram = (field.matrix.conj().T * self._shares) @ field.matrix
        elif len(self._energies) <= _GRAM_UP_TO:
            units = np.eye(len(self._energies), dtype=complex)
            self._gram = np.column_stack([self._applied(unit) for unit in units])

    def __call__(self, drives: Complexes) -> tuple[float, Complexes]:
        """Return the cost and its gradient in the drives."""
        value, gradient = 0.0, np.zeros_like(drives)
        nothing = _NOTHING * float(self._energies @ np.abs(drives) ** 2) + 1e-300
        if self._raised is not None:
            field = self._raised.forward(drives)
            power = float(np.vdot(field, field).real) + _NOTHING * nothing
            value -= np.log(power) / 2
            gradient -= self._raised.adjoint(field) / power
        if self._lowered is not None:
            residual = self._applied(drives) - self._linear
            power = float(np.vdot(drives, residual - self._linear).real) + self._constant
            power = max(power, 0.0) + nothing
            value += np.log(power) / 2
            gradient += residual / power
        return value, gradient

    def _applied(self, drives: Complexes) -> Complexes:
        """Multiply by the matrix of the mean square."""
        if self._gram is not None:
            return self._gram @ drives
        assert self._lowered is not None
        return self._lowered.adjoint(self._shares * self._lowered.forward(drives))
