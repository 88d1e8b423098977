"""The smooth function that a phase search descends: an augmented Lagrangian on a working set.

It stands for objective + price · max(0, worst excess), all in nepers. The maximum is smoothed by
a proximal term on its multipliers, whose updates take the smoothing's bias away again.
"""

import numpy as np

from arraysynth.core.arrays import NEPERS_PER_DB, Bools, Complexes, Floats, from_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.response import Response
from arraysynth.mask.sampled import SampledLimit
from arraysynth.synthesis.phase.cost import LogSize, SmoothCost
from arraysynth.synthesis.phase.unknowns import Unknowns


class Rows:
    """A sampled limit with a multiplier for each sample.

    Attributes:
        weight: How stiffly each sample is held, beside those of other rows.
        fixed: How many of the first samples are never dropped.
    """

    def __init__(self, limit: SampledLimit) -> None:
        self.limit, self.fixed = limit, len(limit)
        self.multipliers: Floats = np.zeros(len(limit))
        self.weight = 1.0 if limit.region is None else max(len(limit), 1) ** -0.5

    def renew(self, kept: Bools, added: Samples) -> None:
        """Keep the fixed samples and those chosen, and add more."""
        kept = kept | (np.arange(len(kept)) < self.fixed)
        self.limit = self.limit.extended(added, kept)
        self.multipliers = np.r_[self.multipliers[kept], np.zeros(len(added))]


class Merit:
    """Call `prepare` after any change to the rows, and then the merit itself with the unknowns.

    With `lean` transforms it is quicker, but may be smooth only to about 1e-7.
    """

    def __init__(
        self,
        mask: Mask,
        unknowns: Unknowns,
        limits: list[SampledLimit],
        start: Complexes,
        *,
        lean: bool = False,
    ) -> None:
        self._lean = lean
        self._mask, self._unknowns, self.rows = mask, unknowns, [Rows(item) for item in limits]
        self._cost, self._norm, self._caps = SmoothCost(mask, unknowns), mask.goal.norm, mask.norms
        self._cap_multipliers = np.zeros(len(self._caps))
        self._reference = mask.reference_level
        self._spare_norm = "sum" if mask.model.is_worst_case else "energy"
        self.violation_db = 0.0
        """The common excess that the last descent settled for."""
        self.about = start
        """The weights from which a reference's ratio between cases is taken."""
        references = dict.fromkeys(item.reference for item in limits if item.reference)
        self._references = {
            item: LogSize(mask.model, unknowns, item.part, item.shares) for item in references
        }
        self.prepare()

    def prepare(self) -> None:
        """Build the map to the rows' samples."""
        limits = [part.limit for part in self.rows]
        model, peak = self._mask.model, self._mask.goal.peak
        counts = [len(limit) for limit in limits]
        self._ends = np.cumsum(counts, dtype=np.intp)
        self._levels = np.concatenate([np.zeros(0), *map(self._usual_levels, limits)])
        self._is_relative = [
            np.repeat([limit.reference is item for limit in limits], counts)
            for item in self._references
        ]
        self._is_floor = np.repeat([limit.is_floor for limit in limits], counts).astype(bool)
        self._is_point = np.repeat([limit.region is None for limit in limits], counts).astype(bool)
        # The peak sidelobe's rows come last, and the caps are put before all the others.
        self._limited = len(self._caps) + sum(counts[: -1 if peak else None])
        weights = np.repeat([part.weight for part in self.rows], counts)
        self._weights = np.r_[np.ones(len(self._caps)), weights]
        gains = np.concatenate([np.zeros(0), *(item.spare_gains for item in limits)])
        self._spare = model.allowance * gains + np.repeat(
            [item.allowance for item in limits], counts
        )
        lowest = self._levels.min(initial=self._reference) / self._reference
        precision = float(np.clip(lowest * (1e-6 if peak else 1e-3), 1e-12, 1e-4))
        parts = [limit.part for limit in limits]
        self._response = Response(model, parts, self._unknowns.spread, precision, lean=self._lean)

    def _usual_levels(self, limit: SampledLimit) -> Floats:
        """Return a limit's levels, with any reference at its usual size."""
        if limit.reference is None:
            return limit.levels
        usual = self._mask.usual_size(limit.reference) / limit.reference.at_anchor(self.about)
        return usual * limit.levels_for(self.about)

    @property
    def depth_db(self) -> float:
        """How far the lowest ceiling lies below the level that the pattern must reach."""
        lowest = self._levels[~self._is_floor].min(initial=self._reference)
        return float(np.log(self._reference / lowest) / NEPERS_PER_DB)

    def tune(self, price: float, stiffness: float, depth_db: float, slack_db: float) -> None:
        """Set the terms of the next descent.

        Ceilings go no lower than `depth_db` below the beam, and regions and caps get `slack_db`.
        """
        self._price, self._stiffness = price, stiffness * self._weights
        least = np.where(self._is_floor, 0, self._reference * from_db(-depth_db))
        least[self._limited - len(self._caps) :] = 0
        self._aims = np.maximum(self._levels, least)
        self._slack = slack_db * NEPERS_PER_DB * np.r_[np.ones(len(self._caps)), ~self._is_point]
        self._multipliers = np.concatenate(
            [self._cap_multipliers, *(part.multipliers for part in self.rows)]
        )

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the merit and its gradient."""
        sizes, phasors = self._unknowns.polar(x)
        drives = sizes * phasors
        value, slope = self._cost(drives)
        field = self._response.forward(drives)
        aims, reference_slopes = self._aims.copy(), []
        for (reference, size), own in zip(self._references.items(), self._is_relative, strict=True):
            log_size, size_slope = size(drives)
            aims[own] *= np.exp(log_size) / self._mask.usual_size(reference)
            reference_slopes.append(size_slope)
        magnitude = self._response.magnitudes(field) + 1e-9 * aims
        sums, energies = self._unknowns.sums, self._unknowns.energies
        total, energy = sums @ sizes, energies @ sizes**2
        log_norms = {"peak": x[0], "sum": np.log(total), "energy": np.log(energy) / 2}
        # The peak's log is the first unknown itself, so it has no slope in the drives' sizes.
        norm_slopes = {"peak": 0.0, "sum": sums / total, "energy": energies * sizes / energy}
        spare = self._spare * np.exp(log_norms[self._spare_norm])
        above = np.where(self._is_floor, aims, magnitude) + spare
        caps = [log_norms[cap.norm] - NEPERS_PER_DB * cap.level_db for cap in self._caps]
        excess = np.log(above / np.where(self._is_floor, magnitude, aims))
        excess = np.concatenate([caps, excess]) - self._slack
        duals, settled = self._updated_multipliers(excess)
        value += duals @ excess - ((duals - self._multipliers) ** 2 / self._stiffness).sum() / 2
        on_caps, on_rows = duals[: len(caps)], duals[len(caps) :]
        per_field = on_rows / (np.where(self._is_floor, -magnitude, above) * magnitude)
        slope = slope + self._response.adjoint(field * per_field[self._response.owners])
        for own, size_slope in zip(self._is_relative, reference_slopes, strict=True):
            slope += size_slope * (on_rows @ (own * np.where(self._is_floor, aims / above, -1)))
        slope = slope * phasors.conj()
        shares = [(cap.norm, dual) for cap, dual in zip(self._caps, on_caps, strict=True)]
        on_norms = [(self._spare_norm, float(on_rows @ (spare / above))), *shares]
        if self._norm is not None:
            value += log_norms[self._norm]
            on_norms.append((self._norm, 1.0))
        for name, dual in on_norms:
            slope += dual * norm_slopes[name]
        gradient = self._unknowns.gradient(x, sizes, slope)
        gradient[0] += sum(dual for name, dual in on_norms if name == "peak")
        self._last = duals, excess, settled
        return float(value), gradient

    def settle(self, x: Floats) -> list[Floats]:
        """Update the multipliers at x, and return how far each sample is from binding, in dB."""
        self(x)
        duals, excess, settled = self._last
        self.violation_db = settled / NEPERS_PER_DB
        peaks = excess[self._limited :]
        room = np.r_[settled - excess[: self._limited], peaks.max(initial=-np.inf) - peaks]
        first = len(self._caps)
        self._cap_multipliers = duals[:first]
        for part, own in zip(self.rows, np.split(duals[first:], self._ends), strict=False):
            part.multipliers = own
        return np.split(room[first:] / NEPERS_PER_DB, self._ends)[:-1]

    def centred(self, x: Floats) -> Floats:
        """Return x at a common scale that roughly suits the floors, or else the reference level."""
        sizes, phasors = self._unknowns.polar(x)
        ratios = self._response.magnitudes(self._response.forward(sizes * phasors)) / self._levels
        coherent = self._unknowns.sums @ sizes / self._reference
        holds_up = self._is_floor & ~np.any(self._is_relative, axis=0) & (self._levels > 1e-99)
        reached = np.sqrt(np.mean(ratios[holds_up] ** 2)) if holds_up.any() else coherent
        return np.append(x[0] - np.log(max(reached, 1e-6 * coherent)), x[1:])

    def _updated_multipliers(self, excess: Floats) -> tuple[Floats, float]:
        """Return the new multipliers, and the common excess that they settle for.

        The limits' multipliers sum to the price at most, and the sidelobes' to 1.
        """
        stiffness, split = self._stiffness, self._limited
        trial = self._multipliers + stiffness * excess
        settled = _simplex_threshold(trial[:split], stiffness[:split], self._price, 0.0)
        trial[:split] -= settled * stiffness[:split]
        if split < len(trial):
            level = _simplex_threshold(trial[split:], stiffness[split:], 1.0, -np.inf)
            trial[split:] -= level * stiffness[split:]
        return np.maximum(trial, 0), settled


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
