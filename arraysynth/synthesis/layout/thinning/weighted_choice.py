"""Which sites stay on, when their weights are optimised.

The sites are pruned in stages from the whole array's optimum, and then exchanged a few at a time.
Each trial has its weights fitted by a short descent, which costs far less than a convex solve.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Complexes, Floats, Ints
from arraysynth.solvers.quasi_newton import QuasiNewton
from arraysynth.synthesis.layout.drives import (
    FINE_STAGES,
    ROUGH_STAGES,
    Stage,
    packed,
    raised_price,
    unit_drives,
    unpacked,
)
from arraysynth.synthesis.layout.job import STOPS, Job, Layout
from arraysynth.synthesis.layout.merit import PRICE, Merit
from arraysynth.synthesis.layout.terms import Sampling, matched_values
from arraysynth.synthesis.layout.thinning.equal_choice import (
    DENSITY,
    equal_choices,
    first_shares,
    highest,
)
from arraysynth.synthesis.layout.thinning.fewest import polished_on
from arraysynth.synthesis.layout.thinning.sites import SiteField, Sites

_EXCHANGE_WORK = 4e6
_FINE_WORK = 1e6
_PRUNINGS = 16
_TRIAL_STEPS = 20
_TRIALS_PER_SITE = 2
_EXCHANGING = Stage(24, ROUGH_STAGES[-1].depth_db, 1)
_REFUSALS = 12


class _Choice(NamedTuple):
    """The sites that are on, their drives, and the merit of those."""

    on: Ints
    drives: Complexes
    merit: float = np.inf

    def part(self, kept: Ints) -> "_Choice":
        return _Choice(self.on[kept], self.drives[kept])


class _Fit:
    """Fits the drives of any choice of sites to the terms."""

    def __init__(
        self, job: Job, sites: Sites, sampling: Sampling, weights: Complexes | None = None
    ) -> None:
        self._job, self._sites, self._are_real = job, sites, sampling.are_real
        terms = sampling.terms(weights)
        self.field = SiteField(job.mask, sites, terms)
        self.merit = Merit(job.mask, terms, has_goal=job.has_goal)

    def everywhere(self, choice: _Choice) -> Complexes:
        """Return a drive for every site."""
        drives = np.zeros(len(self._sites), dtype=complex)
        drives[choice.on] = choice.drives
        return drives

    def slopes(self, choice: _Choice) -> tuple[float, Complexes]:
        """Return the merit, and its gradient at every site."""
        norms, norm_slopes = self.merit.norms(choice.drives, self._sites.size)
        values = self.field.forward(self.everywhere(choice))
        value, pulled, on_norms = self.merit.gradient(values, norms)
        slopes = self.field.adjoint(pulled)
        slopes[choice.on] += on_norms @ norm_slopes
        return value, slopes.real.astype(complex) if self._are_real else slopes

    def fitted(self, choice: _Choice, steps: int) -> _Choice:
        """Return the choice after so many steps of descent."""

        def smooth(x: Floats) -> tuple[float, Floats]:
            value, slopes = self.slopes(_Choice(choice.on, unpacked(x, self._are_real)))
            return value, packed(slopes[choice.on], self._are_real)

        x = packed(unit_drives(choice.drives, self._are_real), self._are_real)
        close = 0.01 / self.merit.power
        x = QuasiNewton(len(x)).minimise(smooth, x, steps, close, self._tick)
        return _Choice(choice.on, unpacked(x, self._are_real), smooth(x)[0])

    def let_off_smoothing(self, choice: _Choice) -> None:
        norms = self.merit.norms(choice.drives, self._sites.size)[0]
        logs = self.merit.logs(self.field.forward(self.everywhere(choice)), norms)
        self.merit.let_off_smoothing(*logs, norms)

    def _tick(self, _: Floats) -> None:
        self._job.tick("choosing and weighting")


def weighted_choices(job: Job) -> Iterator[Layout]:
    """Yield better and better choices of `job.count` elements, with nearly their best weights."""
    mask, sites = job.mask, Sites(job.mask)
    count, are_real = job.count // sites.size, mask.problem.weights == "real"
    sampling = Sampling(mask, DENSITY, are_real=are_real, has_goal=job.has_goal)
    fit, every = _Fit(job, sites, sampling), np.arange(len(sites))
    matched = fit.field.adjoint(matched_values(fit.merit.terms))
    given = matched if job.start is None else sites.drives(job.start.weights)
    # A site that is on must have some weight, from which a descent can move it.
    given = unit_drives(given, sampling.are_real) + 1e-4 * len(sites) ** -0.5
    whole = _Choice(every, given)
    best = whole.part(every[highest(first_shares(job, sites, count), count)])

    def checked(choice: _Choice) -> Layout:
        return job.checked(sites.weights(fit.everywhere(choice)))

    yield checked(best)
    try:
        starts = [best, *_equal_choice(job, sites), _pruned(job, fit, whole, count)]
        _EXCHANGING.apply(fit.merit)
        fit.let_off_smoothing(best := fit.fitted(starts[-1], 2 * _TRIAL_STEPS))
        best = min((fit.fitted(item, 3 * _TRIAL_STEPS) for item in starts), key=lambda c: c.merit)
        fit.let_off_smoothing(best)
        best = fit.fitted(best, _TRIAL_STEPS)
        yield checked(best)
        work = 2 * _TRIAL_STEPS * fit.field.product_work
        trials = job.steps(_EXCHANGE_WORK, work, 0, _TRIALS_PER_SITE * len(sites))
        for _ in range(trials if count < len(sites) else 0):
            trial = _exchanged(fit, best, sites.positions, job.random)
            best = min(best, trial, key=lambda choice: choice.merit)
        price, found = PRICE, checked(best)
        for stage in FINE_STAGES[:-1]:
            fit = _Fit(job, sites, sampling, found.weights)
            stage.apply(fit.merit, price := raised_price(price, not found.score.meets))
            steps = job.steps(_FINE_WORK * stage.share, fit.field.product_work, 30, 30 + 4 * count)
            best = fit.fitted(best, steps)
            yield (found := checked(best))
    except STOPS:
        yield job.stopped_at(sites.weights(fit.everywhere(best)))
        raise


def _equal_choice(job: Job, sites: Sites) -> list[_Choice]:
    """Return a choice that is good with equal weights, which suits a narrow beam."""
    if job.mask.lobes is not None or job.mask.floors:
        return []
    found = equal_choices(replace(job, effort=job.effort / 8, start=None))
    drives = sites.drives(min(found, key=lambda layout: layout.rank).weights)
    return [_Choice(np.flatnonzero(drives), drives[drives != 0])]


def _pruned(job: Job, fit: _Fit, choice: _Choice, count: int) -> _Choice:
    """Drop the weakest sites in stages. Noise keeps a whole stretch from going at once."""
    for stage in ROUGH_STAGES[:2]:
        stage.apply(fit.merit)
        choice = fit.fitted(choice, 2 * _TRIAL_STEPS)
    noise = job.random.uniform(0, 0.8)
    for left in np.unique(np.geomspace(len(choice.on), count, _PRUNINGS).round().astype(int))[::-1]:
        sizes = np.abs(choice.drives) * job.random.lognormal(0, noise, len(choice.on))
        choice = fit.fitted(choice.part(np.argsort(-sizes)[:left]), _TRIAL_STEPS)
    return choice


def _exchanged(fit: _Fit, choice: _Choice, places: Floats, random: np.random.Generator) -> _Choice:
    """Return a nearby choice: a weight moves to a site beside it, or weak sites make way."""
    count, off = len(choice.on), np.setdiff1d(np.arange(len(places)), choice.on)
    moves = min(int(random.geometric(1 / (1 + count / 50))), count, len(off))
    if random.random() < 0.4:
        on, mover = choice.on.copy(), random.integers(count)
        nearest = KDTree(places[off]).query(
            places[on[mover]], [min(random.geometric(0.5), len(off))]
        )
        on[mover] = off[np.asarray(nearest[1])[0]]
        return fit.fitted(_Choice(on, choice.drives), 2 * _TRIAL_STEPS)
    slopes = fit.slopes(choice)[1][off]
    added = np.argsort(-np.abs(slopes) * random.lognormal(0, 0.7, len(off)))[:moves]
    first = -0.1 * np.abs(choice.drives).mean() * np.exp(1j * np.angle(slopes[added]))
    more = _Choice(np.r_[choice.on, off[added]], np.r_[choice.drives, first])
    more = fit.fitted(more, _TRIAL_STEPS // 2)
    sizes = np.abs(more.drives) * random.lognormal(0, 0.4, len(more.on))
    sizes[count:] = np.inf
    return fit.fitted(more.part(np.argsort(-sizes)[:count]), 2 * _TRIAL_STEPS)


def convex_choices(job: Job) -> Iterator[Layout]:
    """Prune with a convex solve at each stage, which alone can read a user's CVXPY terms."""
    mask, sites = job.mask, Sites(job.mask)
    count, is_on = job.count // sites.size, np.ones(len(sites), dtype=bool)
    yield job.checked(sites.weights(highest(first_shares(job, sites, count), count)))
    weights, trial, refusals = sites.weights(is_on), is_on, 0
    while refusals < _REFUSALS:
        job.tick("pruning to")
        found = polished_on(mask, job.context, sites.weights(trial) != 0, weights)
        if found is None and trial.all():
            return
        if found is None:
            refusals += 1
        else:
            is_on, weights = trial, found.weights
        if is_on.sum() == count:
            yield Layout(mask.problem.array, weights, job.count, mask.score(weights))
            return
        noise = job.random.lognormal(0, 0.2 * (refusals + min(job.number, 2)), len(sites))
        sizes = (np.abs(sites.drives(weights)) + 1e-300) * noise * is_on
        trial = highest(
            sizes, int(is_on.sum()) - max((int(is_on.sum()) - count) // (3 + refusals), 1)
        )
    yield job.checked(weights * sites.weights(highest(sizes, count)))
