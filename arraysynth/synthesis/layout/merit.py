"""The smooth function that every layout search lowers: the cost, plus a price on the violation.

Each term gives the logarithm of its size, with a p-norm in place of a maximum. The weights' common
scale is then taken as the one that suits the mask, so the merit does not depend on it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from arraysynth.core.arrays import NEPERS_PER_DB, Complexes, Floats, Numbers, soft_maximum
from arraysynth.mask.check import Mask
from arraysynth.mask.score import Score
from arraysynth.synthesis.layout.terms import Term

PRICE = 10.0
"""The dB of objective that one dB of violation is worth at first."""

FIRST_DEPTH_DB = 35.0
"""A deep null is a narrow, winding valley, so a descent begins with none deeper than this."""

Logs = Sequence[Any] | Floats
"""One logarithm for each term: a number, or an array of alternatives."""

_NORMS = {"energy": 0, "peak": 1, "sum": 2, "range": 3}
_TINY = 1e-15
_STEP = 1e-6
# A change of scale that is past any limit, in nepers.
_FAR = 80.0


class Merit:
    """A function of the terms' values, laid end to end, and of the weights' `norms`.

    Attributes:
        power: The p of the p-norms.
        offset: How much of the smooth violation is let off, since it overstates the true one.
        depth_db: Ceilings count as no lower than this below the beam.
    """

    def __init__(self, mask: Mask, terms: list[Term], *, has_goal: bool) -> None:
        self.terms, self._mask, self._has_goal = terms, mask, has_goal
        ends = np.cumsum([0, *(len(term.scales) for term in terms)]).tolist()
        self.slices = list(map(slice, ends, ends[1:]))
        self.power, self.price, self.offset, self.depth_db = 8.0, PRICE, 0.0, np.inf
        self._references = [n for n, term in enumerate(terms) if term.role == "reference"]
        self._spare_norm = _NORMS["sum" if mask.model.is_worst_case else "energy"]
        self._reads_norms = bool(
            mask.norms or mask.ratios or mask.swept or mask.model.allowance or mask.goal.norm
        )
        rule = mask.goal.quadrature if any(term.role == "overlap" for term in terms) else None
        self._target_power = 0.0 if rule is None else float(rule.shares @ rule.target**2)
        size = len(terms) + len(_NORMS)
        self._nudges = _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])

    def norms(self, drives: Numbers, sizes: Floats | float) -> tuple[Floats, Numbers]:
        """Return the logs of √Σ|w|², max|w|, Σ|w| and max|w| / min|w|, and their gradients.

        Each drive is the weight of `sizes` elements. All are 0 if no term reads them.
        """
        if not self._reads_norms:
            return np.zeros(len(_NORMS)), np.zeros((len(_NORMS), len(drives)))
        magnitudes = np.abs(drives) + _TINY
        _, peak, highest = soft_maximum(np.log(magnitudes), self.power)
        _, dip, lowest = soft_maximum(-np.log(magnitudes), self.power)
        shares = np.array([sizes * magnitudes**2, highest, sizes * magnitudes, lowest])
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        shares[3] = shares[1] - shares[3]
        norms = np.array([np.log(totals[0]) / 2, peak, np.log(totals[2]), peak + dip])
        return norms, shares * (drives / magnitudes**2)

    def ratios(self, term: Term, values: Numbers, norms: Floats) -> tuple[Floats, Floats]:
        """Return a region's magnitudes, and the same with any robust allowance."""
        assert term.gains is not None
        squares = values.real**2 + values.imag**2
        if squares.shape[-1] > len(term.gains):
            squares = squares[..., ::2] + squares[..., 1::2]
        sizes = np.sqrt(squares) + _TINY
        if not self._mask.model.allowance:
            return sizes, sizes
        spare = self._mask.model.allowance * np.exp(norms[self._spare_norm]) * term.gains
        return sizes, np.maximum(sizes + term.sign * spare, 1e-3 * sizes)

    def logs(self, values: Numbers, norms: Floats) -> tuple[Floats, Floats]:
        """Return each term's smooth and exact logarithm. The values run along the last axis."""
        smooth, exact = np.empty((2, len(self.terms), *values.shape[:-1]))
        for number, (term, own) in enumerate(zip(self.terms, self.slices, strict=True)):
            part = values[..., own]
            if term.gains is None:
                squares = (part.real**2 + part.imag**2).sum(axis=-1)
                smooth[number] = exact[number] = np.log(squares + _TINY**2) / 2
            else:
                logs = term.sign * np.log(self.ratios(term, part, norms)[1])
                exact[number], smooth[number], _ = soft_maximum(logs, self.power)
        return smooth, exact

    def value(self, logs: Logs, norms: Numbers) -> Floats:
        """Return the merit for the terms' smooth logarithms, which may be arrays of one shape."""
        cost, excess = self._cost_and_excess(logs, norms, self.power)
        if excess is None:
            return np.asarray(cost)
        if not self._has_goal:
            return np.asarray(excess)
        penalty = np.logaddexp(0, self.power * (excess - self.offset)) / self.power
        return np.asarray(cost + self.price * penalty)

    def score(self, exact: Floats, norms: Floats) -> Score:
        """Return the score on the samples, for the terms' exact logarithms."""
        cost, excess = self._cost_and_excess(exact, norms, np.inf)
        violation_db = -np.inf if excess is None else float(excess) / NEPERS_PER_DB
        return Score(violation_db, float(cost) / NEPERS_PER_DB, self._mask.problem.tolerance_db)

    def let_off_smoothing(self, smooth: Floats, exact: Floats, norms: Floats) -> None:
        """Set the `offset` at these logarithms, lest the pattern be held far inside the mask."""
        overstated = self._cost_and_excess(smooth, norms, self.power)[1]
        if overstated is not None:
            self.offset = float(overstated - self._cost_and_excess(exact, norms, np.inf)[1])

    def gradient(self, values: Complexes, norms: Floats) -> tuple[float, Complexes, Floats]:
        """Return the merit, with its gradients in the values and in the norms' logarithms."""
        count = len(self.terms)
        logs, slopes, on_spare = np.r_[np.zeros(count), norms], [], np.zeros(count)
        for number, (term, own) in enumerate(zip(self.terms, self.slices, strict=True)):
            part = values[own]
            if term.gains is None:
                square = float(np.vdot(part, part).real) + _TINY**2
                logs[number] = np.log(square) / 2
                slopes.append(part / square)
                continue
            sizes, ratios = self.ratios(term, part, norms)
            _, logs[number], shares = soft_maximum(term.sign * np.log(ratios), self.power)
            per_ratio = shares * (term.sign / shares.sum()) / ratios
            slopes.append(part * np.repeat(per_ratio / sizes, len(part) // len(sizes)))
            on_spare[number] = 0.0 if sizes is ratios else per_ratio @ (ratios - sizes)
        # The few logarithms join in many ways, and differences serve them all.
        trials = logs[:, None] + self._nudges
        merits = self.value(trials[:count], trials[count:]) + np.zeros(trials.shape[1])
        shares = (merits[1 : len(logs) + 1] - merits[len(logs) + 1 :]) / (2 * _STEP)
        on_norms = shares[count:]
        on_norms[self._spare_norm] += shares[:count] @ on_spare
        pulled = np.concatenate([item * share for item, share in zip(slopes, shares, strict=False)])
        return float(merits[0]), pulled, on_norms

    def _cost_and_excess(
        self, logs: Logs, norms: Numbers, power: float
    ) -> tuple[Numbers, Numbers | None]:
        """Return the cost and the violation in nepers. Some masks hold at a suitable scale."""
        mask = self._mask
        # The incident power is the weights' own energy.
        references = {"incident": norms[_NORMS["energy"]]}
        references |= {self.terms[n].relative_to or "": logs[n] for n in self._references}
        by_role: dict[str, list[Numbers]] = defaultdict(list)
        excesses = [norms[_NORMS["range"]] - cap.level_db * NEPERS_PER_DB for cap in mask.ratios]
        # The cost goes as this power of the weights' scale.
        degree = 0.0
        for term, log in zip(self.terms, logs, strict=True):
            if term.role == "ceiling" and term.depth_db > self.depth_db:
                log = log - (term.depth_db - self.depth_db) * NEPERS_PER_DB
            if term.relative_to is None:
                degree += term.sign * (term.role == "lowered") - (term.role == "raised")
                by_role[term.role].append(log)
            elif term.role != "reference":
                relative = log - term.sign * references[term.relative_to]
                (by_role["lowered"] if term.role == "lowered" else excesses).append(relative)
        over, under, pinned, lowered, raised, overlap = (
            by_role[role] for role in ("ceiling", "floor", "pinned", "lowered", "raised", "overlap")
        )
        over += [norms[_NORMS[cap.norm]] - cap.level_db * NEPERS_PER_DB for cap in mask.norms]
        if self._has_goal and mask.goal.norm:
            lowered, degree = [norms[_NORMS[mask.goal.norm]]], degree + 1
        if pinned:
            lift = -sum(pinned) / len(pinned)
            excesses += [item + lift for item in over] + [item - lift for item in under]
            if len(pinned) > 1:
                excesses += [side * (item + lift) for item in pinned for side in (1, -1)]
        else:
            low = _joined(under, power) if under else -_FAR
            high = -_joined(over, power) if over else _FAR
            lift = low if degree > 0 else high
            if overlap:
                lift = np.maximum(np.minimum(overlap[0] - 2 * lowered[0], high), low)
            excesses += [(low - high) / 2] if under and over else []
        cost = sum(lowered) - sum(raised) + degree * lift
        if overlap:
            error = np.exp(2 * cost) - 2 * np.exp(overlap[0] + lift) + self._target_power
            cost = np.log(np.maximum(error, 1e-12 * self._target_power)) / 2
        return np.asarray(cost), _joined(excesses, power) if excesses else None


def equal_norms(count: int) -> Floats:
    """Return what `Merit.norms` stands for, where so many weights are 1."""
    return np.log([count**0.5, 1, count, 1])


def _joined(logs: list[Numbers], power: float) -> Numbers:
    """Return the smooth maximum of several logarithms, which at an infinite power is exact."""
    if power == np.inf:
        return reduce(np.maximum, logs)
    return reduce(lambda total, item: np.logaddexp(power * total, power * item) / power, logs)
