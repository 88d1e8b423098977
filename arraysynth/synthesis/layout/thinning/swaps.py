"""Tabu search among layouts of equal weights. A step switches one site off and another on.

To first order a swap adds one number to a magnitude and takes another away, so a sum of
exponentials of the magnitudes factors. One matrix product then foretells the merit of every swap,
and only the best few are worked out exactly.
"""

from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints, Numbers
from arraysynth.mask.score import Score
from arraysynth.synthesis.layout.merit import Merit
from arraysynth.synthesis.layout.thinning.sites import SiteField

# Up to this many sites, every swap is foretold. With more, the gradient picks so many each way.
_ALL_SITES = 400
_PICKED = 48
_HIGHEST_SHARE = 0.2
_HIGHEST_RANGE = 64, 1500
_EXACT_VALUES = 5000
_TENURES = 1, 7


class SwapSearch:
    """The present choice of sites, and the best so far by its score on the samples."""

    def __init__(self, field: SiteField, merit: Merit, is_on: Bools, norms: Floats) -> None:
        self._field, self._merit, self._norms = field, merit, norms
        self.is_on, self.best = is_on.copy(), is_on.copy()
        self._values = field.forward(is_on).astype(np.complex64)
        self._logs = merit.logs(self._values, norms)
        self.best_score: Score = merit.score(self._logs[1], norms)
        self._shortlist = max(_EXACT_VALUES // field.size, 2)

    @staticmethod
    def step_work(field: SiteField, terms: int) -> float:
        """Return about the microseconds that a step takes."""
        sites, highest = len(field.sites), np.clip(_HIGHEST_SHARE * field.size, *_HIGHEST_RANGE)
        work = 150 + 50 * terms + 0.008 * highest * min(sites, _ALL_SITES)
        work += field.size * (0.03 if field.has_table else 0.1)
        return float(work + field.product_work * (sites > _ALL_SITES))

    def run(
        self, steps: int, random: np.random.Generator, tick: Callable[[], None], enough_db: float
    ) -> None:
        """Take so many steps, or stop once the violation is under `enough_db`."""
        merit, is_on = self._merit, self.is_on
        # Some site on each side must always be free to move.
        longest = min(int(is_on.sum()), int((~is_on).sum())) // 2
        tenures = random.integers(*_TENURES, (steps, 2)) % (longest + 1)
        free_at = np.zeros(len(is_on), dtype=np.intp)
        for step in range(steps if 0 < is_on.sum() < len(is_on) else 0):
            if self.best_score.violation_db < enough_db:
                return
            tick()
            merit.let_off_smoothing(*self._logs, self._norms)
            leaving, joining = self._likeliest(*self._candidates(free_at <= step))
            trials = self._values + self._field.columns(joining) - self._field.columns(leaving)
            smooth, exact = merit.logs(trials, self._norms)
            chosen = int(merit.value(smooth, self._norms).argmin())
            self._values, self._logs = trials[chosen], (smooth[:, chosen], exact[:, chosen])
            pair = [leaving[chosen], joining[chosen]]
            is_on[pair], free_at[pair] = (False, True), step + 1 + tenures[step]
            score = merit.score(self._logs[1], self._norms)
            if score.rank() < self.best_score.rank():
                self.best, self.best_score = is_on.copy(), score

    def _candidates(self, is_free: Bools) -> tuple[Ints, Ints]:
        on, off = np.flatnonzero(is_free & self.is_on), np.flatnonzero(is_free & ~self.is_on)
        if len(is_free) <= _ALL_SITES:
            return on, off
        pulled = self._merit.gradient(self._values.astype(complex), self._norms)[1]
        slopes = self._field.adjoint(pulled).real
        return on[_least(-slopes[on], _PICKED)], off[_least(slopes[off], _PICKED)]

    def _likeliest(self, on: Ints, off: Ints) -> tuple[Ints, Ints]:
        """Return the swaps that are foretold to be best, as the sites that leave and that join."""
        pairs = np.arange(len(on) * len(off))
        if len(pairs) > self._shortlist:
            sites = np.concatenate([on, off])
            logs = [self._foretold(n, sites, len(on)) for n in range(len(self._merit.terms))]
            merits = self._merit.value(logs, self._norms)
            pairs = _least(np.broadcast_to(merits, (len(on), len(off))).ravel(), self._shortlist)
        return on[pairs // len(off)], off[pairs % len(off)]

    def _foretold(self, number: int, sites: Ints, leaving: int) -> Numbers | float:
        """Return a term's logarithm after each swap. The first sites are those that may leave."""
        merit, term = self._merit, self._merit.terms[number]
        values, now = self._values[merit.slices[number]], float(self._logs[0][number])
        if term.gains is None:
            return now + _growth(values, self._field.block(number, slice(None), sites), leaving)
        sizes, ratios = merit.ratios(term, values, self._norms)
        highest = int(np.clip(_HIGHEST_SHARE * len(sizes), *_HIGHEST_RANGE))
        top, width = _least(-term.sign * ratios, highest), len(values) // len(sizes)
        rows = top if width == 1 else (width * top[:, None] + np.arange(width)).ravel()
        block = self._field.block(number, rows, sites)
        worst = float(np.exp(term.sign * self._logs[1][number]))
        if 2 * self._field.sites.size * term.gains[top].max() > worst:
            # One site can cancel the field here, as in a null, so first order says nothing.
            return now + term.sign * _growth(values[rows], block, leaving)
        block *= (values[rows].conj() / np.repeat(sizes[top], width))[:, None]
        along, across = block.real, block.imag**2
        if width > 1:
            along, across = along[::2] + along[1::2], across[::2] + across[1::2]
        change = across * np.float32(0.5 / worst)
        change[:, :leaving] -= along[:, :leaving]
        change[:, leaving:] += along[:, leaving:]
        change += ((ratios[top] - worst) / 2).astype(np.float32)[:, None]
        change *= np.float32(term.sign * merit.power / worst)
        factors = np.exp(change.clip(-35, 35, out=change), out=change)
        sums = factors[:, :leaving].T @ factors[:, leaving:]
        return np.asarray(np.log(sums)) / merit.power + float(self._logs[1][number])


def _growth(values: Numbers, block: Numbers, leaving: int) -> Numbers | float:
    """Return the logarithm of what each swap multiplies the length of the values by."""
    if len(values) == 1 and (block == block[0, 0]).all():
        return 0.0
    square = float(np.vdot(values, values).real) + 1e-30
    along, own = 2 * (values.conj() @ block).real, (block.real**2 + block.imag**2).sum(axis=0)
    shared = (block[:, :leaving].conj().T @ block[:, leaving:]).real
    change = (own - along)[:leaving, None] + (own + along)[leaving:] - 2 * shared
    return np.asarray(np.log(np.maximum(square + change, 1e-7 * square)) - np.log(square)) / 2


def _least(values: Numbers, count: int) -> Ints:
    """Return the indices of the least values, in no order."""
    return np.arange(len(values)) if len(values) <= count else values.argpartition(count)[:count]
