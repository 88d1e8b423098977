"""The smooth function that a phase search descends: an augmented Lagrangian on a working set.

It stands for objective + price · max(0, worst excess), all in nepers. The maximum is smoothed by
a proximal term on its multipliers, whose updates take the smoothing's bias away again.
"""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge, reference_level
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Bools, Floats, from_db
from arraysynth.spec import objectives
from arraysynth.spec.constraints import Channel
from arraysynth.spec.problem import allowance_of
from arraysynth.synthesis.phase_cost import Cost
from arraysynth.synthesis.phase_layout import Layout, PatternMap

NEPER = float(np.log(10)) / 20
"""Nepers per dB."""


@dataclass(eq=False)
class Rows:
    """Samples at which |F| has a ceiling or a floor, each with its multiplier.

    Attributes:
        zone: Where they come from. None marks a pin: one side of a gain, or of an odd beam.
        weight: How stiffly each sample is held, beside those of other rows.
        fixed: How many of the first samples are never dropped.
    """

    zone: Zone | None
    channel: Channel
    is_floor: bool
    samples: Samples
    levels: Floats
    multipliers: Floats
    weight: float
    fixed: int

    @classmethod
    def of(cls, zone: Zone, samples: Samples) -> "Rows":
        """Return the rows of a zone at these samples."""
        limit, count = zone.limit, len(samples)
        levels, weight = zone.level(samples), max(count, 1) ** -0.5
        return cls(
            zone, limit.channel, limit.is_floor, samples, levels, np.zeros(count), weight, count
        )

    @classmethod
    def pin(cls, channel: Channel, samples: Samples, level_db: float, *, is_floor: bool) -> "Rows":
        """Return a ceiling or a floor at single directions."""
        count = len(samples)
        levels = np.full(count, from_db(level_db))
        return cls(None, channel, is_floor, samples, levels, np.zeros(count), 1.0, count)

    def renew(self, kept: Bools, added: Samples) -> None:
        """Keep the fixed samples and those chosen, and add more."""
        kept = kept | (np.arange(len(kept)) < self.fixed)
        zone = self.zone
        levels = np.full(len(added), self.levels[0]) if zone is None else zone.level(added)
        self.samples = Samples.joined([self.samples[kept], added])
        self.levels = np.r_[self.levels[kept], levels]
        self.multipliers = np.r_[self.multipliers[kept], np.zeros(len(added))]


class Merit:
    """Call `prepare` after any change to the rows, and then the merit itself with the unknowns."""

    def __init__(self, judge: Judge, layout: Layout, rows: list[Rows]) -> None:
        self._judge, self._layout, self.rows = judge, layout, rows
        self._cost = Cost(judge, layout)
        goal = judge.problem.objective or objectives.weight_energy()
        self._norm = goal.norm if isinstance(goal, objectives.WeightNorm) else None
        if isinstance(goal, objectives.Slope) and goal.per_noise:
            self._norm = "energy"
        self._caps = [
            item for item in judge.problem.constraints if isinstance(item, objectives.WeightNorm)
        ]
        self._cap_multipliers = np.zeros(len(self._caps))
        self._reference = reference_level(judge)
        self.breach = 0.0
        """The common excess that the last evaluation settled for, in nepers."""

    def prepare(self) -> None:
        """Build the map to the rows' samples."""
        rows, errors = self.rows, self._judge.problem.tolerances
        counts = [len(part.samples) for part in rows]
        self._ends = np.cumsum(counts, dtype=np.intp)
        self._levels = np.concatenate([np.zeros(0), *(part.levels for part in rows)])
        self._is_floor = np.repeat([part.is_floor for part in rows], counts).astype(bool)
        self._is_pin = np.repeat([part.zone is None for part in rows], counts).astype(bool)
        is_goal = [part.zone is not None and part.zone.owner is None for part in rows]
        # The peak sidelobe's rows come last, and the caps are put before all the others.
        self._limited = len(self._caps) + int(np.dot(counts, np.logical_not(is_goal)))
        self._weights = np.r_[np.ones(len(self._caps)), np.repeat([p.weight for p in rows], counts)]
        self._spare = np.zeros(len(self._levels))
        if errors is not None and errors.allowance and rows:
            self._spare = allowance_of(self._judge.problem) * np.concatenate(
                [
                    part.levels * 0 if part.zone is None else part.zone.element_gain(part.samples)
                    for part in rows
                ]
            )
        self._spare_norm = "sum" if errors is not None and errors.worst_case else "energy"
        lowest = self._levels.min(initial=self._reference) / self._reference
        precision = float(np.clip(lowest * (1e-6 if any(is_goal) else 1e-3), 1e-12, 1e-4))
        parts = [(part.channel, part.samples) for part in rows]
        self._map = PatternMap(self._judge, self._layout.spread, parts, precision)

    @property
    def depth_db(self) -> float:
        """How far the lowest ceiling lies below the level that the pattern must reach."""
        lowest = self._levels[~self._is_floor].min(initial=self._reference)
        return float(np.log(self._reference / lowest) / NEPER)

    def tune(self, price: float, stiffness: float, depth_db: float, slack_db: float) -> None:
        """Set the terms of the next descent.

        Ceilings go no lower than `depth_db` below the beam, and zones and caps get `slack_db`.
        """
        self._price, self._stiffness = price, stiffness * self._weights
        least = np.where(self._is_floor, 0, self._reference * from_db(-depth_db))
        least[self._limited - len(self._caps) :] = 0
        self._aims = np.maximum(self._levels, least)
        self._slack = slack_db * NEPER * np.r_[np.ones(len(self._caps)), ~self._is_pin]
        self._multipliers = np.concatenate(
            [self._cap_multipliers, *(part.multipliers for part in self.rows)]
        )

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the merit and its gradient."""
        sizes, turns = self._layout.polar(x)
        drives = sizes * turns
        value, pull = self._cost(drives)
        field = self._map.forward(drives)
        magnitude = np.sqrt((field.real**2 + field.imag**2).sum(axis=1)) + 1e-9 * self._aims
        norms = {
            name: self._norm_of(name, x, sizes) for name in {self._spare_norm, "energy", "peak"}
        }
        spare = self._spare * np.exp(norms[self._spare_norm][0])
        above = np.where(self._is_floor, self._aims, magnitude) + spare
        caps = [norms[cap.norm][0] - NEPER * (cap.max_db or 0.0) for cap in self._caps]
        excess = np.log(above / np.where(self._is_floor, magnitude, self._aims))
        excess = np.concatenate([caps, excess]) - self._slack
        forces = self._forces(excess)
        value += forces @ excess - ((forces - self._multipliers) ** 2 / self._stiffness).sum() / 2
        on_caps, on_rows = forces[: len(caps)], forces[len(caps) :]
        per_field = on_rows / (np.where(self._is_floor, -magnitude, above) * magnitude)
        pull = (pull + self._map.adjoint(field * per_field[:, None])) * turns.conj()
        shares = [(cap.norm, force) for cap, force in zip(self._caps, on_caps, strict=True)]
        on_norms = [(self._spare_norm, float(on_rows @ (spare / above))), *shares]
        if self._norm is not None:
            value += norms[self._norm][0]
            on_norms.append((self._norm, 1.0))
        for name, force in on_norms:
            pull += force * norms[name][1]
        gradient = self._layout.gradient(x, sizes, pull)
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
        sizes, turns = self._layout.polar(x)
        lit = np.linalg.norm(self._map.forward(sizes * turns), axis=1) / self._levels
        coherent = self._layout.sums @ sizes / self._reference
        reached = np.sqrt(np.mean(lit[self._is_floor] ** 2)) if self._is_floor.any() else coherent
        return np.append(x[0] - np.log(max(reached, 1e-6 * coherent)), x[1:])

    def _norm_of(self, name: str, x: Floats, sizes: Floats) -> tuple[float, Floats | float]:
        """Return the log of a norm of the weights, and its gradient in the drives' sizes."""
        if name == "peak":
            return float(x[0]), 0.0
        if name == "sum":
            total = self._layout.sums @ sizes
            return float(np.log(total)), self._layout.sums / total
        energy = self._layout.energies @ sizes**2
        return float(np.log(energy)) / 2, self._layout.energies * sizes / energy

    def _forces(self, excess: Floats) -> Floats:
        """Return the new multipliers: the limits' sum to the price at most, the sidelobes' to 1."""
        trial, split = self._multipliers + self._stiffness * excess, self._limited
        stiffness = self._stiffness
        self.breach = _water_level(trial[:split], stiffness[:split], self._price, 0.0)
        trial[:split] -= self.breach * stiffness[:split]
        if split < len(trial):
            level = _water_level(trial[split:], stiffness[split:], 1.0, -np.inf)
            trial[split:] -= level * stiffness[split:]
        return np.asarray(np.maximum(trial, 0), dtype=float)


def _water_level(values: Floats, rates: Floats, total: float, least: float) -> float:
    """Return the t, no lower than `least`, at which Σ max(0, values − t · rates) = total."""
    level = least
    while (wet := values > level * rates).any():
        values, rates = values[wet], rates[wet]
        raised = float((values.sum() - total) / rates.sum())
        if not raised > level:
            break
        level = raised
    return level
