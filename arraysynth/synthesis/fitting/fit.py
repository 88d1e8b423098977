"""Fit a taper's parameters to a problem's mask: on fixed samples first, then by the true check."""

import dataclasses
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import DesignWarning, InputError, located, require
from arraysynth.core.quiet import ignored_warnings
from arraysynth.mask.check import Mask
from arraysynth.mask.score import WORST, Rank, Score
from arraysynth.result.design import Design
from arraysynth.spec.problem import Problem, require_problem
from arraysynth.synthesis.context import Outcome
from arraysynth.synthesis.fitting.estimate import Estimate
from arraysynth.synthesis.preflight import with_implied_gain
from arraysynth.synthesis.verdict import checked_design
from arraysynth.tapers.base import Taper

_Point = tuple[float, ...]

_CHECKS = 4
_SCAN = 7
_FINEST = 1e-4
_GOLDEN = (5**0.5 - 1) / 2
_SIMPLEX_TRIALS = 120


def fit_taper(problem: Problem) -> Design:
    """Tune the problem's `taper` to meet its mask with the best objective, or to miss it least.

    The arguments that vary are the taper's `tunable` ones: a sidelobe level and n̄, or a chirp's
    parameters. The result is never worse than the taper as given.

    Returns:
        A design with the status "evaluated" or "missed", whose `problem.taper` is the fitted
        taper. The weights are not quantised to any `hardware`.

    Raises:
        InputError: The problem has no taper, or the taper does not suit the array.
    """
    require_problem(problem)
    given = problem.taper
    require(given is not None, "the problem has no taper to fit. Give it one, such as taylor(30).")
    assert given is not None
    with one_blas_thread(), ignored_warnings(DesignWarning):
        mask = Mask(with_implied_gain(problem))
        with located("taper"):
            best, weights = given, mask.scaled(_weights(mask, given))
        search = _Search(mask, given)
        for _ in range(_CHECKS):
            taper = search.best()
            if taper is None:
                break
            trial = mask.scaled(_weights(mask, taper))
            if mask.score(trial).rank() < mask.score(weights).rank():
                best, weights = taper, trial
            if not search.estimate.add_extrema(trial):
                break
        design = checked_design(mask, Outcome(weights, repr(best)), is_given=True)
    return dataclasses.replace(design, problem=mask.problem.replace(taper=best))


def _weights(mask: Mask, taper: Taper) -> Complexes:
    return np.asarray(taper.weights(mask.problem.array) * mask.model.active, dtype=complex)


class _Search:
    """A search without gradients over the taper's arguments."""

    def __init__(self, mask: Mask, given: Taper) -> None:
        self._mask, self._given = mask, given
        self._ranges = {name: ends for name, ends in given.tunable.items() if ends[0] < ends[1]}
        self._is_whole = [isinstance(low, int) for low, _ in self._ranges.values()]
        self._scores: dict[_Point, Score] = {}
        self._point: _Point | None = None
        self.estimate = Estimate(mask)

    def best(self) -> Taper | None:
        """Return the best taper on the present samples, searching near the last if there is one."""
        self._scores.clear()
        if not self._ranges:
            return None
        is_first = self._point is None
        point = self._point or self._first()
        reals = [axis for axis, is_whole in enumerate(self._is_whole) if not is_whole]
        if len(reals) > 1 and not any(self._is_whole):
            point = self._simplex(point, 0.1 if is_first else 0.01)
        else:
            point = self._tuned(point, reals, 1.0 if is_first else 0.01)
            for axis in np.flatnonzero(self._is_whole) if is_first else ():
                point = self._stepped(point, int(axis), reals)
            point = self._tuned(point, reals, 0.01, _FINEST)
        self._point = point
        return None if self._score(point) is WORST else self._taper(point)

    def _first(self) -> _Point:
        """Return the given arguments, with the middle of the range for any that were left out."""
        given = self._given._tuning()
        point = []
        for (name, (low, high)), is_whole in zip(self._ranges.items(), self._is_whole, strict=True):
            value = given.get(name)
            middle = (3 * low + high) // 4 if is_whole else (low + high) / 2
            point.append(float(value) if isinstance(value, int | float) else middle)
        return tuple(point)

    def _tuned(self, point: _Point, reals: list[int], reach: float, close: float = 4e-3) -> _Point:
        """Search along each real argument in turn, within `reach` of its range."""
        for axis in reals:
            point = self._along(point, axis, reach, close)
        return point

    def _along(self, point: _Point, axis: int, reach: float, close: float) -> _Point:
        """Scan one argument, then close in on the best by golden sections.

        SciPy's scalar searches need a number, and a rank is only an order.
        """
        low, high = list(self._ranges.values())[axis]
        span, here = high - low, point[axis]

        def rank(value: float) -> Rank:
            return self._rank(_moved(point, axis, value))

        low, high = max(low, here - reach * span), min(high, here + reach * span)
        scan = sorted({*np.linspace(low, high, _SCAN if reach == 1 else 3).tolist(), here})
        place = min(range(len(scan)), key=lambda index: rank(scan[index]))
        low, best, high = scan[max(place - 1, 0)], scan[place], scan[min(place + 1, len(scan) - 1)]
        while high - low > close * span:
            far = high if high - best > best - low else low
            trial = far + _GOLDEN * (best - far)
            if rank(trial) < rank(best):
                best, trial = trial, best
            low, high = (low, trial) if trial > best else (trial, high)
        return _moved(point, axis, best)

    def _stepped(self, point: _Point, axis: int, reals: list[int]) -> _Point:
        """Step a whole argument by strides that halve, tuning the real ones at each value."""
        low, high = list(self._ranges.values())[axis]
        stride, tried = 8, {point[axis]}
        while stride:
            values = {min(max(point[axis] + way * stride, low), high) for way in (-1, 1)} - tried
            tried |= values
            trials = [self._tuned(_moved(point, axis, v), reals, 0.05) for v in sorted(values)]
            best = min([point, *trials], key=self._rank)
            stride, point = stride // 2 if best == point else stride, best
        return self._tuned(point, reals, 0.1)

    def _simplex(self, point: _Point, size: float) -> _Point:
        """Run Nelder and Mead's method, since a chirp's parameters act only together."""
        from scipy.optimize import minimize

        low, high = np.array(list(self._ranges.values())).T

        def placed(shares: Any) -> _Point:
            return tuple((low + shares * (high - low)).tolist())

        def value(shares: Any) -> float:
            score = self._score(placed(shares))
            return min(score.priced_db(1e3 * (not score.meets)), 1e9)

        if size > 0.05:
            point = self._tuned(point, list(range(len(point))), 1.0, 0.02)
        for step in (size, -size / 2):
            first = np.clip((np.array(point) - low) / (high - low), 0, 1)
            steps = np.where(np.abs(first + step - 0.5) <= 0.5, step, -step)
            options: Any = {
                "initial_simplex": np.vstack([first, first + np.diag(steps)]),
                "maxfev": int(_SIMPLEX_TRIALS * len(point) * min(5 * size + 0.1, 1)),
                "xatol": _FINEST,
                "fatol": 0.1,
            }
            bounds = [(0, 1)] * len(point)
            found = minimize(value, first, method="Nelder-Mead", bounds=bounds, options=options)
            point = min(point, placed(found.x), key=self._rank)
        return point

    def _taper(self, point: _Point) -> Taper:
        values = (int(v) if whole else v for v, whole in zip(point, self._is_whole, strict=True))
        return self._given._tuned(dict(zip(self._ranges, values, strict=True)))

    def _score(self, point: _Point) -> Score:
        """Return the estimated score, or the worst for arguments that give no weights."""
        if point not in self._scores:
            try:
                weights = _weights(self._mask, self._taper(point))
            except InputError:
                weights = np.zeros(0, dtype=complex)
            self._scores[point] = self.estimate.score(weights) if weights.any() else WORST
        return self._scores[point]

    def _rank(self, point: _Point) -> Rank:
        return self._score(point).rank()


def _moved(point: _Point, axis: int, value: float) -> _Point:
    return (*point[:axis], value, *point[axis + 1 :])
