"""What a search of a region climbs: a smooth measure of how near the pattern is to a limit."""

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats, to_db
from arraysynth.fields.transform import PRECISION
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.limit import Mesh, RegionLimit

NODE_DROP_DB, CREST_DROP_DB = 6.0, 1.0
"""How far a grid node, and a crest found between nodes, can lie below their lobe's summit."""
# The same between two cases.
_CASE_DROP_DB = 1.5
# Up to this many samples, joining the parts costs less than a transform for each.
_FEW_SAMPLES = 10_000


class Heights:
    """The heights of one set of weights under a limit.

    With `known_only`, directions that a table of the element pattern leaves out are passed over.

    Attributes:
        least: The lowest summit that is wanted.
    """

    def __init__(self, limit: RegionLimit, weights: Complexes, known_only: bool) -> None:
        self.limit, self._weights, self._known_only = limit, weights, known_only
        self._allowance = limit.model.spare(weights)
        self._sign = -1.0 if limit.is_floor else 1.0
        self._precision, self.least = PRECISION, -np.inf
        self._case_drop_db = _CASE_DROP_DB * np.isfinite(limit.resolution.slow_step)

    def calibrate(self, mesh: Mesh) -> float:
        """Return how far the values that matter lie below the coherent sum, in dB."""
        cases = self.limit.cases
        parts = [mesh.on_edges(cases, len(mesh.traces) // 8 + 1)[:: len(cases.lower) * 6 + 1]]
        parts += [cases.at(grid.points[::7], case) for case, grid in mesh.grids[:8]]
        samples = Samples.joined(parts)
        if self._known_only:
            samples = samples[self.limit.model.antenna.covers(samples.points)]
        if not len(samples):
            return 0.0
        level = self.limit.level(samples)
        reached = self.limit.magnitude(self._weights, samples) / level
        lowest = level.min() * (1.0 if self.limit.is_floor else reached.max())
        coherent = np.abs(self._weights).sum() * self.limit.element_gain(samples[::16]).max()
        depth_db = float(to_db(coherent) - to_db(lowest))
        self._precision = float(np.clip(10.0 ** np.floor(-5 - depth_db / 20), PRECISION, 1e-7))
        return depth_db

    def _height(self, samples: Samples) -> Floats:
        """Return (|F| / limit)², negated for a floor. Unlike |F| it is smooth through a null."""
        limit = self.limit
        field = limit.magnitude(self._weights, samples, self._precision)
        spare = self._allowance and self._allowance * limit.element_gain(samples)
        ratios = limit.ratios(field, limit.level(samples), spare)
        # A limit that is relative to a null is next to 0, and the square must not overflow.
        return self._sign * np.minimum(ratios, 1e50) ** 2

    def sampled(self, parts: list[Samples]) -> list[Floats]:
        """Return the heights at each part of a mesh. Any that is passed over is lowest of all."""
        ends = np.cumsum([len(part) for part in parts])
        if len(parts) > 1 and ends[-1] <= _FEW_SAMPLES:
            return np.split(self.sampled([Samples.joined(parts)])[0], ends[:-1])
        if not self._known_only:
            return list(map(self._height, parts))
        return [np.nan_to_num(self.known(part), nan=-np.inf) for part in parts]

    def known(self, samples: Samples) -> Floats:
        """Like `_height`, but NaN where a sample has strayed off a tabulated element pattern."""
        known = self.limit.model.antenna.covers(samples.points)
        if known.all():
            return self._height(samples)
        heights = np.full(len(samples), np.nan)
        heights[known] = self._height(samples[known])
        return heights

    def is_promising(self, heights: Floats, drop_db: float) -> Bools:
        """Return which heights may be within `drop_db` of a summit that is wanted."""
        # Any dip may hide a null between samples, so under a floor none is passed over.
        drop_db += self._case_drop_db
        return heights >= (-np.inf if self.limit.is_floor else self.least * 10 ** (-drop_db / 10))

    def excess_db(self, heights: Floats) -> Floats:
        """Return how far past the limit some heights are."""
        return self._sign * to_db(np.sqrt(np.abs(heights)))

    def want(self, highest: float, above_db: float) -> None:
        """Want the summits whose excess is over `above_db`, and any as high as `highest`."""
        self.least = min(highest, self._sign * 10 ** (self._sign * min(above_db, 999) / 10))
