"""What every swept limit has: a box of parameters, a search of all of it, and a cone at each place.

Unlike a region's, its samples have no transform, so their rows are written out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, from_db, in_blocks, to_db
from arraysynth.fields.polish import polish_maxima
from arraysynth.fields.transform import phasors
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.mask.references import Reference
from arraysynth.mask.score import Excess
from arraysynth.spec.terms import Term

_MOST_TERMS = 3e9
# No summit is this far above its nearest node, and a plateau has no more worth polishing.
_NODE_DROP = 0.5
_MOST_POLISHED = 4000
_FEW, _MANY = 8, 500

Heights = Callable[[Floats], Floats]
"""Gives the height of each of some places."""


@dataclass(frozen=True, eq=False)
class SweptCones:
    """At each of c places: |tail w − target| ≤ constant + the part of (lifted w) that is in phase.

    Attributes:
        tail: Shape (c, k, n). The target is taken from its first row.
        size: About how large each side is.
        lifted: Shape (c, m, n), if a floor needs it. Zero phase is along `phases`, shape (c, m).
    """

    tail: Complexes
    constant: float
    size: float
    target: float = 0.0
    lifted: Complexes | None = None
    phases: Complexes | None = None


class SweptLimit(ABC):
    """A limit at every *place* in a box. A place's first parameters are its case.

    Attributes:
        is_floor: Whether it holds the weights up, and so is eased by lowering its level.
        reference: What its constant is a multiple of, if anything.
        far_level: The far field that it asks for, or 0 if it asks for none.
        first_steps: How many of the search's steps apart a solver's first places are.
        is_opaque: Whether it may break any symmetry that the rest of the problem has.
        allowance: For a floor, the length of `tail w` over that of the weights.
    """

    reference: Reference | None = None
    far_level, first_steps, is_opaque, allowance = 0.0, np.inf, True, 0.0

    def __init__(self, model: ArrayModel, term: Term[Any]) -> None:
        self.model, self.cases = model, model.cases_over(term.quantity.frequencies)
        self.owner, self.key, self.level_db = term.owner, term.key, term.level_db
        self.level, self.is_floor = float(from_db(term.level_db)), term.key != "max_db"
        self.is_relative: bool = term.quantity.is_relative
        self.lower, self.upper = self.cases.lower, self.cases.upper
        self._found: dict[bytes, tuple[Floats, Floats]] = {}

    @abstractmethod
    def cones(self, places: Floats) -> SweptCones:
        """Return the limit at places of shape (c, parameters)."""

    @abstractmethod
    def _ratios(self, weights: Complexes, places: Floats) -> Floats:
        """Return `ratios`, for few enough places to work on at once."""

    @cached_property
    def axes(self) -> list[Floats]:
        """The values along each parameter of a grid that shows every extremum."""
        return self.cases.axes(least=5)

    def ratios(self, weights: Complexes, places: Floats) -> Floats:
        """Return the factor by which the limit is broken at each place. Below 1 there is room."""
        return in_blocks(partial(self._ratios, weights), places, len(weights))

    def across_jumps(self, grid: Floats, values: Floats, height: Heights) -> tuple[Floats, Floats]:
        """Return the highest places beside any jumps in `ratios`, and their heights.

        Polishing stalls at a jump. `grid` holds places along the `axes`, and `values` their ratios.
        """
        return np.zeros((0, len(self.axes))), np.zeros(0)

    def first_places(self) -> Floats:
        """Return the places at which a solver begins."""
        if np.isinf(self.first_steps):
            return self.peaks(self.model.equal_weights)[0][:1]
        return self._grid(self.first_steps)[0]

    def peaks(self, weights: Complexes) -> tuple[Floats, Floats]:
        """Return the distinct places at which `ratios` peaks, worst first, and its values there."""
        if (key := weights.tobytes()) not in self._found:
            self._found = dict(list(self._found.items())[-3:]) | {key: self._search(weights)}
        return self._found[key]

    def worst_places(self, weights: Complexes, least: float = 0.0) -> Floats:
        """Return as many of the `peaks` above `least` as are worth adding to a solver's at once."""
        places, ratios = self.peaks(weights)
        return places[ratios > least][: _FEW if np.isinf(self.first_steps) else _MANY]

    def excess(self, weights: Complexes) -> Excess:
        places, ratios = self.peaks(weights)
        past_db, where = float(to_db(ratios[0])), self.where(places[:1])
        return Excess.past(past_db, where, self.is_floor, self.is_relative)

    def where(self, places: Floats) -> Samples | None:
        """Return places as samples, for a report."""
        return None if self.cases.is_single else self.on_beam(places)

    def on_beam(self, places: Floats) -> Samples:
        """Return a sample in the steering direction of each place's case."""
        return self.cases.on_beam(places[:, : len(self.cases.lower)])

    def steering(self, samples: Samples) -> Complexes:
        """Return what turns unsteered weights into those applied, in each sample's case."""
        shifts = np.reshape(self.cases.shift(samples), (-1, 3))
        return phasors(self.model.array.positions, -shifts)

    def _grid(self, stride: float = 1.0) -> tuple[Floats, list[int]]:
        picks = (
            np.linspace(0, len(at) - 1, int(np.ceil((len(at) - 1) / stride)) + 1)
            for at in self.axes
        )
        axes = [
            along[pick.round().astype(int)] for along, pick in zip(self.axes, picks, strict=True)
        ]
        shape = [len(along) for along in axes]
        terms = float(np.prod(shape, dtype=float)) * len(self.model.array)
        limits.check_limit(
            "terms in one search", terms, _MOST_TERMS, "Use a smaller place, band or sector."
        )
        return (
            np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))
            if axes
            else np.zeros((1, 0))
        ), shape

    def _search(self, weights: Complexes) -> tuple[Floats, Floats]:
        from scipy.ndimage import maximum_filter

        places, shape = self._grid()
        values = self.ratios(weights, places)
        if len(places) == 1:
            return places, values
        is_top = values >= maximum_filter(values.reshape(shape), 3, mode="nearest").ravel()
        # Under a floor, any dip may hide a null between the nodes.
        is_top &= (values >= _NODE_DROP * min(values.max(), 1)) | self.is_floor
        tops = np.flatnonzero(is_top)
        starts = places[tops[np.argsort(-values[tops], kind="stable")[:_MOST_POLISHED]]]
        steps = np.array([np.ptp(along) / max(len(along) - 1, 1) or 1.0 for along in self.axes])
        sign = -1 if self.key == "min_db" else 1

        def height(where: Floats) -> Floats:
            # As for a region, the square is smooth through a null and the ratio is not.
            return np.asarray(sign * self.ratios(weights, where) ** (2 * sign))

        smooth = polish_maxima(
            lambda where, _: height(where), starts, steps, lower=self.lower, upper=self.upper
        )
        jumps = self.across_jumps(places.reshape(*shape, -1), values.reshape(shape), height)
        summits, heights = map(np.concatenate, zip(smooth, jumps, strict=True))
        order = np.argsort(-heights, kind="stable")
        firsts = np.unique(np.floor(20 * summits[order] / steps + 0.37), axis=0, return_index=True)[
            1
        ]
        kept = order[np.sort(firsts)]
        return summits[kept], np.abs(heights[kept]) ** (sign / 2)
