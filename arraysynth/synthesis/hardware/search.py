"""Searches among neighbouring register states, and trims whichever control is continuous."""

from contextlib import suppress
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.synthesis.context import SolveContext
from arraysynth.synthesis.hardware.merit import LocalModel, Merit
from arraysynth.synthesis.hardware.registers import Registers

# How far a setting may stray from its start, so that an objective outside the merit suffers little.
_REACH_STEPS = 2
_REACH_SHARE = 0.15
_TABU_STEPS = 7
# Steps of each search: about this many field values' worth, within the two counts.
_WORK, _MIN_STEPS, _MAX_STEPS = 1e6, 60, 300
_TRIAL_VALUES = 12_000
_TRIM_STEPS = 150
# The merit knows nothing of the objective, so a trim pays this for its relative squared size.
_TRIM_PRICE = 30.0


def stepped(merit: Merit, registers: Registers, context: SolveContext) -> Registers:
    """Return the best states that a tabu search passes, or the first that are good enough.

    A move takes one group one step. Many are made at once for as long as that pays. After that
    the best single move is made even if it is uphill, and its group is then tabu for a while.
    """
    moves = _Moves(registers)
    if not len(moves.axes):
        return registers
    best, least, last_gain = registers, np.inf, 0
    tabu_until = np.zeros(len(moves.axes) // 2)
    batch = max(len(tabu_until) // 32, 1)
    tried = max(_TRIAL_VALUES // merit.size, 1) if merit.is_stored else 1
    tenure = min(_TABU_STEPS, len(tabu_until) // 3)
    steps = int(np.clip(_WORK / merit.size, _MIN_STEPS, _MAX_STEPS))
    for step in range(steps):
        context.tick()
        weights = registers.weights
        model = merit.model(weights)
        if model.is_enough:
            return registers
        if model.value < least - 1e-6:
            best, least, last_gain = registers, model.value, step
        if step - last_gain > steps // 4:
            break
        costs = moves.costs(registers.settings, weights, model)
        costs[np.repeat(tabu_until > step, 2)] = np.inf
        order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
        if not len(order):
            break
        batch = max(min(batch, int((costs < 0).sum())), 1)
        while batch > 1:
            trial = registers.set_to(moves.made(registers.settings, order[:batch]))
            if merit.values(trial.weights[None])[0] < model.value:
                registers, batch = trial, batch + batch // 4
                break
            batch //= 2
        else:
            chosen = order[:tried]
            if len(chosen) > 1:
                chosen = chosen[[merit.values(moves.each(weights, chosen)).argmin()]]
            registers = registers.set_to(moves.made(registers.settings, chosen))
            tabu_until[chosen // 2] = step + 1 + tenure + step % 3 * bool(tenure)
    return best


class _Moves:
    """Every move of one group by one step. Moves 2k and 2k + 1 undo each other."""

    def __init__(self, registers: Registers) -> None:
        self._origin, self._is_on = registers.origin, registers.full_scale != 0
        self._top = registers.controls[1].top
        self._groups = np.full(self._origin.shape, -1, dtype=np.intp)
        self._free: list[int] = []
        axes: list[int] = []
        for axis, control in enumerate(registers.controls):
            if control.is_stepped and control.groups is not None:
                self._groups[axis] = len(axes) // 2 + control.groups
                axes += [axis] * 2 * (int(control.groups.max()) + 1)
                self._free.append(axis)
        self.axes = np.array(axes, dtype=np.intp)
        self._signs = np.tile([1.0, -1.0], len(axes) // 2)
        steps = np.array([control.step for control in registers.controls])
        self._changes = np.exp(self._signs * steps[self.axes]) - 1

    def _per_group(self, values: Floats) -> Floats:
        """Sum values of shape (n,) or (2, n) over each group."""
        values = np.broadcast_to(values, self._groups.shape)[self._free]
        return np.asarray(np.bincount(self._groups[self._free].ravel(), values.ravel()), float)

    def costs(self, settings: Floats, weights: Complexes, model: LocalModel) -> Floats:
        """Return what the local model expects of each move. A forbidden one costs infinity."""
        along = model.gradient.conj() * weights
        along = np.repeat(self._per_group(along.real) + 1j * self._per_group(along.imag), 2)
        energy = np.repeat(self._per_group(np.abs(weights) ** 2), 2)
        changes = self._changes
        costs: Floats = (along * changes).real + model.curvature * energy * np.abs(changes) ** 2
        for first, sign in enumerate((1, -1)):
            moved = settings + sign
            is_barred = np.abs(moved - self._origin) > _REACH_STEPS
            is_barred[1] |= (moved[1] < 0) | (moved[1] > self._top)
            costs[first::2][self._per_group(1.0 * (is_barred & self._is_on)) > 0] = np.inf
        costs[energy == 0] = np.inf
        return costs

    def made(self, settings: Floats, chosen: Ints) -> Floats:
        """Return the settings after all the chosen moves."""
        # The spare last entry, which stays 0, is for a control that has no moves.
        shifts = np.bincount(chosen // 2, self._signs[chosen], len(self.axes) // 2 + 1)
        return np.asarray(settings + shifts[self._groups], dtype=float)

    def each(self, weights: Complexes, chosen: Ints) -> Complexes:
        """Return the weights after each chosen move alone, shape (j, n)."""
        is_moved = self._groups[self.axes[chosen]] == chosen[:, None] // 2
        return np.asarray(weights * (1 + is_moved * self._changes[chosen, None]), dtype=complex)


class _Reached(Exception):
    """Ends a trim as soon as it has done enough."""


def trimmed(merit: Merit, registers: Registers, context: SolveContext) -> Registers:
    """Return the registers with any continuous control moved to make up for the other's steps."""
    from scipy.optimize import Bounds, minimize

    axis = int(registers.controls[0].is_stepped)
    control, sizes = registers.controls[axis], np.abs(registers.weights)
    if control.is_stepped or control.groups is None:
        return registers
    groups, origin = control.groups, registers.origin[axis]
    # One unit of x moves a group's weights by the size of the largest weight.
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, sizes / sizes.max())
    unit = 1 / (abs(control.step) * np.maximum(largest, 0.05))
    reach = _REACH_SHARE * unit[groups]
    low, high = origin - reach, origin + reach
    if axis:
        low, high = np.maximum(low, 0), np.minimum(high, control.top)
    lower, upper = np.full(len(unit), -np.inf), np.full(len(unit), np.inf)
    np.maximum.at(lower, groups, np.minimum(low - registers.settings[axis], 0))
    np.minimum.at(upper, groups, np.maximum(high - registers.settings[axis], 0))
    best, least = registers, np.inf
    prices = _TRIM_PRICE * np.bincount(groups, sizes**2) / (sizes @ sizes) * abs(control.step) ** 2
    drift = np.bincount(groups, registers.settings[axis] - origin) / np.bincount(groups)

    def cost(x: Floats) -> tuple[float, Floats]:
        nonlocal best, least
        context.tick()
        settings = registers.settings.copy()
        settings[axis] += (x * unit)[groups]
        trial = registers.set_to(settings)
        weights = trial.weights
        model = merit.model(weights)
        moved = drift + x * unit
        value = model.value + float(prices @ moved**2)
        if value < least or model.is_enough:
            best, least = trial, value
        if model.is_enough:
            raise _Reached
        slopes = np.bincount(groups, (model.gradient.conj() * weights * control.step).real)
        return value, (slopes + 2 * prices * moved) * unit

    options: Any = {"maxfun": _TRIM_STEPS, "maxcor": 20, "maxls": 40}
    bounds = Bounds(lower / unit, upper / unit)
    with suppress(_Reached):
        minimize(cost, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best
