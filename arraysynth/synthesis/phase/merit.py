"""The smooth function that a phase search descends: an augmented Lagrangian on a working set.

It stands for objective + price · max(0, worst excess), all in nepers. The maximum is smoothed by
a proximal term on its multipliers, whose updates take the smoothing's bias away again.
"""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Bools, Floats, from_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.response import Response
from arraysynth.mask.sampled import SampledLimit
from arraysynth.synthesis.phase.cost import SmoothCost
from arraysynth.synthesis.phase.unknowns import Unknowns

NEPER = float(np.log(10)) / 20
"""Nepers per dB."""


@dataclass(eq=False)
class Rows:
    """A sampled limit with a multiplier for each sample.

    Attributes:
        weight: How stiffly each sample is held, beside those of other rows.
        fixed: How many of the first samples are never dropped.
    """

    limit: SampledLimit
    multipliers: Floats
    weight: float
    fixed: int

    @classmethod
    def of(cls, limit: SampledLimit) -> "Rows":
        """Return a limit's first rows."""
        weight = 1.0 if limit.region is None else max(len(limit), 1) ** -0.5
        return cls(limit, np.zeros(len(limit)), weight, len(limit))

    def renew(self, kept: Bools, added: Samples) -> None:
        """Keep the fixed samples and those chosen, and add more."""
        kept = kept | (np.arange(len(kept)) < self.fixed)
        self.limit = self.limit.extended(added, kept)
        self.multipliers = np.r_[self.multipliers[kept], np.zeros(len(added))]


class Merit:
    """Call `prepare` after any change to the rows, and then the merit itself with the unknowns."""

    def __init__(self, mask: Mask, unknowns: Unknowns, rows: list[Rows]) -> None:
        self._mask, self._unknowns, self.rows = mask, unknowns, rows
        self._cost, self._norm, self._caps = SmoothCost(mask, unknowns), mask.goal.norm, mask.norms
        self._cap_multipliers = np.zeros(len(self._caps))
        self._reference = mask.reference_level
        self._spare_norm = "sum" if mask.model.is_worst_case else "energy"
        self.breach = 0.0
        """The common excess that the last evaluation settled for, in nepers."""

    def prepare(self) -> None:
        """Build the map to the rows' samples."""
        limits, model, peak = (
            [part.limit for part in self.rows],
            self._mask.model,
            self._mask.goal.peak,
        )
        counts = [len(limit) for limit in limits]
        self._ends = np.cumsum(counts, dtype=np.intp)
        self._levels = np.concatenate([np.zeros(0), *(limit.levels for limit in limits)])
        self._is_floor = np.repeat([limit.is_floor for limit in limits], counts).astype(bool)
        self._is_point = np.repeat([limit.region is None for limit in limits], counts).astype(bool)
        # The peak sidelobe's rows come last, and the caps are put before all the others.
        self._limited = len(self._caps) + sum(counts[: -1 if peak else None])
        weights = np.repeat([part.weight for part in self.rows], counts)
        self._weights = np.r_[np.ones(len(self._caps)), weights]
        self._spare = model.allowance * np.concatenate(
            [np.zeros(0), *(item.spare_gains for item in limits)]
        )
        lowest = self._levels.min(initial=self._reference) / self._reference
        precision = float(np.clip(lowest * (1e-6 if peak else 1e-3), 1e-12, 1e-4))
        parts = [limit.part for limit in limits]
        self._response = Response(model, parts, self._unknowns.spread, precision)

    @property
    def depth_db(self) -> float:
        """How far the lowest ceiling lies below the level that the pattern must reach."""
        lowest = self._levels[~self._is_floor].min(initial=self._reference)
        return float(np.log(self._reference / lowest) / NEPER)

    def tune(self, price: float, stiffness: float, depth_db: float, slack_db: float) -> None:
        """Set the terms of the next descent.

        Ceilings go no lower than `depth_db` below the beam, and regions and caps get `slack_db`.
        """
        self._price, self._stiffness = price, stiffness * self._weights
        least = np.where(self._is_floor, 0, self._reference * from_db(-depth_db))
        least[self._limited - len(self._caps) :] = 0
        self._aims = np.maximum(self._levels, least)
        self._slack = slack_db * NEPER * np.r_[np.ones(len(self._caps)), ~self._is_point]
        self._multipliers = np.concatenate(
            [self._cap_multipliers, *(part.multipliers for part in self.rows)]
        )

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the merit and its gradient."""
        sizes, turns = self._unknowns.polar(x)
        drives = sizes * turns
        value, pull = self._cost(drives)
        field = self._response.forward(drives)
        magnitude = self._response.magnitudes(field) + 1e-9 * self._aims
        norms = {
            name: self._norm_of(name, x, sizes) for name in {self._spare_norm, "energy", "peak"}
        }
        spare = self._spare * np.exp(norms[self._spare_norm][0])
        above = np.where(self._is_floor, self._aims, magnitude) + spare
        caps = [norms[cap.norm][0] - NEPER * cap.level_db for cap in self._caps]
        excess = np.log(above / np.where(self._is_floor, magnitude, self._aims))
        excess = np.concatenate([caps, excess]) - self._slack
        forces = self._forces(excess)
        value += forces @ excess - ((forces - self._multipliers) ** 2 / self._stiffness).sum() / 2
        on_caps, on_rows = forces[: len(caps)], forces[len(caps) :]
        per_field = on_rows / (np.where(self._is_floor, -magnitude, above) * magnitude)
        pull = (
            pull + self._response.adjoint(field * per_field[self._response.owners])
        ) * turns.conj()
        shares = [(cap.norm, force) for cap, force in zip(self._caps, on_caps, strict=True)]
        on_norms = [(self._spare_norm, float(on_rows @ (spare / above))), *shares]
        if self._norm is not None:
            value += norms[self._norm][0]
            on_norms.append((self._norm, 1.0))
        for name, force in on_norms:
            pull += force * norms[name][1]
        gradient = self._unknowns.gradient(x, sizes, pull)
        gradient[0] += sum(force for name, force in on_norms if name == "peak")
        self._last = forces, excess
        return float(value), gradient

    def settle(self, x: Floats) -> list[Floats]:
        """Update the multipliers at x, and return how far each sample is from binding, in dB."""
        self(x)
        forces, excess = self._last
        room = self.breach - excess
        room[self._limited :] = (
            excess[self._limited :].max(initial=-np.inf) - excess[self._limited :]
        )
        first = len(self._caps)
        self._cap_multipliers = forces[:first]
        for part, own in zip(self.rows, np.split(forces[first:], self._ends), strict=False):
            part.multipliers = own
        return np.split(room[first:] / NEPER, self._ends)[:-1]

    def centred(self, x: Floats) -> Floats:
        """Return x at a common scale that roughly suits the floors, or else the reference level."""
        sizes, turns = self._unknowns.polar(x)
        ratios = self._response.magnitudes(self._response.forward(sizes * turns)) / self._levels
        coherent = self._unknowns.sums @ sizes / self._reference
        reached = (
            np.sqrt(np.mean(ratios[self._is_floor] ** 2)) if self._is_floor.any() else coherent
        )
        return np.append(x[0] - np.log(max(reached, 1e-6 * coherent)), x[1:])

    def _norm_of(self, name: str, x: Floats, sizes: Floats) -> tuple[float, Floats | float]:
        """Return the log of a norm of the weights, and its gradient in the drives' sizes."""
        if name == "peak":
            return float(x[0]), 0.0
        if name == "sum":
            total = self._unknowns.sums @ sizes
            return float(np.log(total)), self._unknowns.sums / total
        energy = self._unknowns.energies @ sizes**2
        return float(np.log(energy)) / 2, self._unknowns.energies * sizes / energy

    def _forces(self, excess: Floats) -> Floats:
        """Return the new multipliers: the limits' sum to the price at most, the sidelobes' to 1."""
        trial, split = self._multipliers + self._stiffness * excess, self._limited
        stiffness = self._stiffness
        self.breach = _simplex_threshold(trial[:split], stiffness[:split], self._price, 0.0)
        trial[:split] -= self.breach * stiffness[:split]
        if split < len(trial):
            level = _simplex_threshold(trial[split:], stiffness[split:], 1.0, -np.inf)
            trial[split:] -= level * stiffness[split:]
        return np.asarray(np.maximum(trial, 0), dtype=float)


def _simplex_threshold(values: Floats, rates: Floats, total: float, least: float) -> float:
    """Return the t, no lower than `least`, at which Σ max(0, values − t · rates) = total."""
    level = least
    while (is_above := values > level * rates).any():
        values, rates = values[is_above], rates[is_above]
        raised = float((values.sum() - total) / rates.sum())
        if not raised > level:
            break
        level = raised
    return level
