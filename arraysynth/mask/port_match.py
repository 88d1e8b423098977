"""The match at a problem's ports and its realised gain, at their worst over its cases."""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Complexes, Floats, Ints, in_blocks, to_db
from arraysynth.core.errors import InputError, require
from arraysynth.fields.polish import polish_maxima
from arraysynth.fields.ports import accepted_share, is_driven, total_reflection, vswr_of
from arraysynth.fields.transform import phasors
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.references import Sizes, reference_of
from arraysynth.spec.problem import Problem, terms_of
from arraysynth.spec.quantities import TOTAL, Lobes

Values = Callable[[Floats], Floats]
"""Takes cases of shape (m, d), and returns several sizes in each: shape (m, k)."""

# On a grid with three cases to a lobe, a summit is never this far above its best neighbour.
_GRID_DROP = 0.7
_NEIGHBOURS = 7
_STARTS = 60
_STARTS_PER_ELEMENT = 6
# A beam this weak, in dBi, is a null.
_NULL_DB = -100.0


class Summits(NamedTuple):
    """High points over the cases: the case, the column of `Values` and the size of each."""

    cases: Floats
    columns: Ints
    sizes: Floats


class Worst(NamedTuple):
    """The greatest of all `Values`, with its column and its case."""

    column: int
    case: Floats
    size: float


def coupling_metrics(problem: Problem, weights: Complexes) -> dict[str, float]:
    """Return the figures that a problem's `coupling` gives weights as applied.

    Each is finite. One that does not exist, such as the VSWR of a port that gets back more than it
    sends, is left out. So is one that is past the size limits.
    """
    if problem.coupling is None or not weights.any():
        return {}
    match, found = PortMatch(problem, weights), dict[str, float]()
    for figures in (match.reflection_figures(), match.gain_figures()):
        with suppress(InputError):
            for key, value in figures:
                found |= {key: float(value)} if np.isfinite(value) else {}
    return found


class PortMatch:
    """One set of weights, as applied, on a problem's coupled array. Cases are as in `Cases`."""

    def __init__(self, problem: Problem, weights: Complexes) -> None:
        require(
            problem.coupling, "the problem has no coupling. Add one, such as a Touchstone file."
        )
        assert problem.coupling is not None
        self.model, self._coupling = ArrayModel(problem), problem.coupling
        self._weights = self.model.unsteered(weights) * self.model.active
        require(self._weights.any(), "every weight is 0, so no wave is sent. Give other weights.")
        self._weights /= np.abs(self._weights).max()
        self.driven = is_driven(self._weights)
        # Each size is a factor times one of the columns of `returned`.
        self._per_incident = np.r_[self.driven / np.where(self.driven, abs(self._weights), 1), 0]

    def returned(self, cases: Floats) -> Floats:
        """Return each |b| over the largest |a|, then the total reflection: shape (m, n + 1)."""
        model = self.model

        def sizes(part: Floats) -> Floats:
            beams = model.cases.on_beam(part)
            shifts = np.broadcast_to(model.cases.shift(beams), (len(part), 3))
            incident = self._weights * phasors(model.array.positions, -shifts)
            waves = self._coupling.reflected(model.array, incident, beams.ratio)
            return np.column_stack([np.abs(waves), total_reflection(incident, waves)])

        return in_blocks(sizes, cases, len(self._weights))

    def worst_of_each(self) -> Floats:
        """Return each element's greatest active reflection, shape (n,). It is 0 if undriven."""
        cases, columns, sizes = self._summits
        order = np.lexsort((-sizes, columns))
        ranks = np.arange(len(order)) - np.searchsorted(columns[order], columns[order])
        chosen = order[ranks < _STARTS_PER_ELEMENT]
        worst = np.zeros(len(self._per_incident))
        np.maximum.at(
            worst, columns[chosen], self._polished(self.returned, cases[chosen], columns[chosen])[1]
        )
        return np.asarray(worst * self._per_incident)[:-1]

    @cached_property
    def worst_element(self) -> Worst:
        """The element with the greatest active reflection, its case and that reflection."""
        return self._greatest(self.returned, self._summits, self._per_incident)

    def reflection_figures(self) -> Iterator[tuple[str, float]]:
        """Yield the figures that need no element pattern."""
        element, _, reflection = self.worst_element
        yield "active_reflection_db", float(to_db(reflection))
        yield "active_vswr", float(vswr_of(np.array(reflection)))
        yield "worst_matched_element", element
        is_total = np.arange(len(self._per_incident)) == len(self._weights)
        for key, factors in (("peak_reflected_db", ~is_total), ("total_reflection_db", is_total)):
            yield (
                key,
                float(to_db(self._greatest(self.returned, self._summits, 1.0 * factors).size)),
            )

    def gain_figures(self) -> Iterator[tuple[str, float]]:
        """Yield the realised gain in the steering direction, for a lossless array."""
        problem, cases = self.model.problem, self.model.cases
        if terms_of(problem, Lobes):
            return
        # The data need not reach the design frequency if the band does not.
        with suppress(InputError):
            plain = problem if cases.is_single else problem.replace(scan=None, band=None)
            own = PortMatch(plain, self._weights * self.model.steering)
            if (gain_db := -float(to_db(own._gain_shortfall(np.zeros((1, 0)))[0, 0]))) > _NULL_DB:
                yield "realised_gain_db", gain_db
        if not cases.is_single:
            summits = self._find_summits(self._gain_shortfall, is_convex=False)
            least_db = -float(to_db(self._greatest(self._gain_shortfall, summits, np.ones(1)).size))
            if least_db > _NULL_DB:
                yield "least_realised_gain_db", least_db

    def _gain_shortfall(self, cases: Floats) -> Floats:
        """Return one over the root of the realised gain, shape (m, 1)."""
        beams = self.model.cases.on_beam(cases)
        fields = self.model.magnitude(self._weights, beams, TOTAL) / self._isotropic(beams)
        realised = fields * np.sqrt(accepted_share(self.returned(cases)[:, -1]))
        return np.asarray(1 / np.maximum(realised, 1e-20))[:, None]

    @cached_property
    def _isotropic(self) -> Sizes:
        """Gives the field of an isotropic source. A pattern of the front alone has no back."""
        try:
            return reference_of(self.model, "isotropic").sizes(self._weights)
        except InputError:
            if self.model.antenna.covers(np.array([[0.0, 0.0, -1.0]]))[0]:
                raise
            return reference_of(self.model, "half_space").sizes(self._weights)

    @cached_property
    def _summits(self) -> Summits:
        band = self.model.problem.band
        return self._find_summits(self.returned, is_convex=band is None or band.steering == "phase")

    def _find_summits(self, values: Values, *, is_convex: bool) -> Summits:
        """Return the high points on a grid of cases."""
        found, tops = [], np.zeros(1)
        for grid in self._grids(is_convex):
            sizes, beams = values(grid), self.model.cases.on_beam(grid).beam
            near = KDTree(beams).query(beams, list(range(1, min(_NEIGHBOURS, len(grid)) + 1)))[1]
            tops = np.maximum(tops, sizes.max(axis=0))
            is_summit = sizes >= _GRID_DROP * tops
            for neighbours in np.transpose(near):
                # Of equal values, as where nothing depends on the steering, the first is kept.
                is_later = (neighbours < np.arange(len(grid)))[:, None]
                is_summit &= sizes >= sizes[neighbours] * np.where(is_later, 1 + 1e-12, 1 - 1e-12)
            is_summit[sizes.argmax(axis=0), np.arange(sizes.shape[1])] = True
            rows, columns = np.nonzero(is_summit)
            found.append((grid[rows], columns, sizes[rows, columns]))
        cases, columns, sizes = (np.concatenate(parts) for parts in zip(*found, strict=True))
        is_high = sizes >= _GRID_DROP * tops[columns]
        return Summits(cases[is_high], columns[is_high], sizes[is_high])

    def _grids(self, is_convex: bool) -> Iterator[Floats]:
        """Yield the sector's cases at one frequency after another.

        S is linear between the data's frequencies. So if the incident waves do not change with
        frequency, every size is convex there, and is greatest at one of those or at a band's edge.
        """
        cases = self.model.cases
        if not cases.has_band:
            yield cases.spaced(cases.fine_step, np.inf)
            return
        low, high = cases.lower[0], cases.upper[0]
        corners = [*self._coupling.ratios(self.model.array)]
        corners += [] if is_convex else self.model.antenna.element.sampled_ratios
        count = 2 if is_convex else int((high - low) / cases.steps[0]) + 3
        one = copy.copy(cases)
        one.lower, one.upper = np.r_[high, cases.lower[1:]], cases.upper
        sector = one.spaced(cases.fine_step, np.inf)[:, 1:]
        for ratio in np.union1d(np.linspace(low, high, count), np.clip(corners, low, high)):
            yield np.column_stack([np.full(len(sector), ratio), sector])

    def _greatest(self, values: Values, summits: Summits, factors: Floats) -> Worst:
        """Return the greatest value times its column's factor."""
        cases, columns, sizes = summits
        scaled = np.where(factors[columns] > 0, sizes * factors[columns], -1.0)
        chosen = np.argsort(-scaled, kind="stable")[:_STARTS]
        chosen = chosen[scaled[chosen] >= _GRID_DROP * scaled.max()]
        tops, heights = self._polished(values, cases[chosen], columns[chosen])
        heights = heights * factors[columns[chosen]]
        best = int(heights.argmax())
        return Worst(int(columns[chosen][best]), tops[best], float(heights[best]))

    def _polished(self, values: Values, starts: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """Return the summit near each start, of its own column, and its height."""

        def height(where: Floats, which: Ints) -> Floats:
            return values(where)[np.arange(len(where)), columns[which]] ** 2

        cases = self.model.cases
        heights = height(starts, np.arange(len(starts)))
        # A corner in frequency would stall the steering too, so that is first polished alone.
        has_both = cases.has_band and len(cases.steps) > 1
        for is_held in [True] * has_both + [False] * (not cases.is_single):
            steps = cases.steps * np.r_[not is_held, np.ones(len(cases.steps) - 1)]
            starts, heights = polish_maxima(
                height, starts, steps, lower=cases.lower, upper=cases.upper
            )
        return starts, np.sqrt(heights)
