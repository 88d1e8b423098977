"""Judge weights against a problem over every region whole, trusting nothing about their source."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.analysis.cases import Cases, Samples
from arraysynth.analysis.cvxpy_check import CvxpyCheck
from arraysynth.analysis.odd import imbalance_db, lobe_peaks, odd_beam_of, slope_stencil
from arraysynth.analysis.quadrature import region_quadrature
from arraysynth.analysis.search import Peaks, find_peaks
from arraysynth.analysis.sphere import sphere_quadrature
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.core.errors import located
from arraysynth.core.text import for_console
from arraysynth.fields.transform import phasors, steering
from arraysynth.geometry.directions import to_angles
from arraysynth.spec import objectives
from arraysynth.spec.constraints import (
    AmplitudeRange,
    Channel,
    CvxpyConstraints,
    Gain,
    Limit,
    OddBeam,
)
from arraysynth.spec.levels import Flat, Level
from arraysynth.spec.problem import Problem, active_in, antenna_of, label_of
from arraysynth.spec.region import Region

# Designs put an exact null there. Other weights count as a difference beam from this depth.
_NULL_DEPTH_DB = 30.0


@dataclass(frozen=True)
class Place:
    """Where something happens in the pattern.

    Attributes:
        u, v: Direction cosines.
        theta, phi: Degrees, or None past the horizon.
        frequency_ratio: The frequency over the design frequency, if there is a band.
        steer: The (θ, φ) that the beam is steered to, if there is a scan sector.
    """

    u: float
    v: float
    theta: float | None
    phi: float | None
    frequency_ratio: float | None = None
    steer: tuple[float, float] | None = None

    def __str__(self) -> str:
        # Places go into notes and logs, and the code pages of Windows have no Greek letters.
        text = f"u {self.u:z.4f}, v {self.v:z.4f}"
        if self.theta is not None:
            text = f"theta {self.theta:z.2f}°, phi {self.phi:z.1f}°"
        if self.frequency_ratio is not None:
            text += f", {self.frequency_ratio:.4g} × design frequency"
        if self.steer is not None:
            text += f", steered to theta {self.steer[0]:z.1f}°, phi {self.steer[1]:z.1f}°"
        return for_console(text)


@dataclass(frozen=True)
class Margin:
    """How well one constraint is met.

    Attributes:
        name: The constraint's name, or else its kind.
        kind: The constructor that made it.
        margin_db: The least room that it has, in dB. It is negative where the constraint is broken.
        where: The place of that least room, for a constraint on the pattern.
    """

    name: str
    kind: str
    margin_db: float
    where: Place | None

    def __str__(self) -> str:
        return for_console(repr(self))


def place_of(problem: Problem, samples: Samples, index: int = 0) -> Place:
    """Return one sample as a `Place`."""
    u, v, _ = map(float, samples.points[index])
    theta, phi = map(float, to_angles(samples.points[index]))
    is_visible = u * u + v * v <= 1 + 1e-8
    aim, turn = map(float, to_angles(samples.beam[index]))
    return Place(
        u,
        v,
        theta if is_visible else None,
        phi if is_visible else None,
        float(samples.ratio[index]) if problem.band else None,
        (aim, turn) if problem.scan else None,
    )


class Judge:
    """A problem's regions, meshed once so that many sets of weights can be checked.

    Weights passed to it are unsteered; `steering` turns them into those that are applied.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.antenna = antenna_of(problem)
        self.cases = Cases(problem)
        self.active = active_in(problem)
        self.centre: Floats = problem.array.positions[self.active].mean(axis=0)
        self.steering = steering(problem.array, self.cases.beam)
        self._searched: dict[bytes, dict[Zone, Peaks]] = {}
        self._own_terms = CvxpyCheck(problem)
        self.zones: list[Zone] = []
        for index, constraint in enumerate(problem.constraints):
            with located(label_of(problem, index)):
                self.zones += [Zone(problem, self.cases, item, index) for item in constraint.limits]
        goal = problem.objective
        self.peak_zone: Zone | None = None
        self.mean_zones: list[tuple[Zone, bool]] = []
        with located("objective"):
            if isinstance(goal, objectives.PeakSidelobe):
                self.peak_zone = self._free_zone(goal.region, None, goal.channel)
            if isinstance(goal, objectives.MeanSquare):
                self.mean_zones = [
                    (self._free_zone(region, target, goal.channel), target is not None)
                    for region, target in goal.targets
                ]

    @property
    def bounding_zones(self) -> list[Zone]:
        """The constraints' zones, then that of a peak sidelobe objective if there is one."""
        return [*self.zones, *([self.peak_zone] if self.peak_zone else [])]

    def _free_zone(self, region: Region, level: Level | None, channel: Channel) -> Zone:
        return Zone(
            self.problem, self.cases, Limit(region, level or Flat(0.0), False, channel), None
        )

    def gain_samples(self, gain: Gain) -> Samples:
        """Return the one sample at which a gain constraint applies."""
        return self.cases.nominal(
            (self.cases.beam if gain.where is None else gain.where.vector)[None]
        )

    def field(self, weights: Complexes, samples: Samples, channel: Channel) -> Complexes:
        """Return F with its phase measured from the middle of the array, shape (m, c)."""
        field = self.antenna.field(
            weights, samples.points, channel.polarization, samples.ratio, self.cases.shift(samples)
        )
        return field * phasors(self.centre[None], -self.cases.offsets(samples))

    def margins(self, weights: Complexes) -> tuple[Margin, ...]:
        """Return each constraint's margin, in the problem's order."""
        margins = []
        for index, constraint in enumerate(self.problem.constraints):
            with located(label_of(self.problem, index)):
                excess_db, samples = self._excess(index, weights)
            where = None if samples is None else place_of(self.problem, samples)
            name = constraint.name or constraint.kind
            margins.append(Margin(name, constraint.kind, 0.0 - float(excess_db), where))
        return tuple(margins)

    def is_met_by(self, weights: Complexes) -> bool:
        """Return whether the weights meet every constraint within the tolerance."""
        return worst_violation_db(self.margins(weights)) <= self.problem.tolerance_db

    def worst(self, zone: Zone, weights: Complexes) -> Peaks:
        """Return a zone's worst extremum, from a search of all of it. Recent ones are kept."""
        key = weights.tobytes()
        if key not in self._searched and len(self._searched) >= 8:
            del self._searched[next(iter(self._searched))]
        known = self._searched.setdefault(key, {})
        if zone not in known:
            known[zone] = find_peaks(zone, weights)
        return known[zone]

    def _excess(self, index: int, weights: Complexes) -> tuple[float, Samples | None]:
        constraint = self.problem.constraints[index]
        if isinstance(constraint, Gain):
            samples = self.gain_samples(constraint)
            level = np.linalg.norm(self.field(weights, samples, constraint.channel))
            return abs(float(to_db(level)) - constraint.level_db), samples
        if isinstance(constraint, OddBeam):
            points, heights = lobe_peaks(self.problem, constraint, weights)
            top, beam = int(np.argmax(heights)), self.cases.beam[None]
            null = self.field(weights, self.cases.nominal(beam), constraint.channel)[0, 0]
            excesses_db = np.r_[
                abs(to_db(heights[top]) - constraint.level_db),
                to_db(null) - constraint.level_db + _NULL_DEPTH_DB,
                imbalance_db(self.problem, constraint, weights, points),
            ]
            worst = int(excesses_db.round(6).argmax())
            where = np.vstack([points[[top]], beam, points])[[worst]]
            return float(excesses_db[worst]), self.cases.nominal(where)
        if isinstance(constraint, objectives.WeightNorm):
            return norm_db(constraint, weights) - (constraint.max_db or 0.0), None
        if isinstance(constraint, AmplitudeRange):
            return float(np.ptp(to_db(weights[self.active]))) - constraint.max_db, None
        if isinstance(constraint, CvxpyConstraints):
            return self._own_terms.excess_db(weights * self.steering)[index], None
        found = [self.worst(zone, weights) for zone in self.zones if zone.owner == index]
        peaks = max(found, key=lambda peaks: float(peaks.excess_db[0]))
        return float(peaks.excess_db[0]), peaks.samples

    def objective_db(self, weights: Complexes) -> float:
        """Return the objective's value. Without an objective it is the weight energy."""
        goal = self.problem.objective or objectives.weight_energy()
        if isinstance(goal, objectives.WeightNorm):
            return norm_db(goal, weights)
        if self.peak_zone is not None:
            return float(self.worst(self.peak_zone, weights).excess_db[0])
        if isinstance(goal, objectives.Slope):
            odd = odd_beam_of(self.problem)
            assert odd is not None
            points, coefficients = slope_stencil(self.problem, odd)
            slope = (
                coefficients @ self.field(weights, self.cases.nominal(points), odd.channel)[:, 0]
            )
            return float(to_db(slope) - goal.per_noise * to_db(np.linalg.norm(weights)))
        if isinstance(goal, objectives.Beamwidth):
            return float(to_db(self._narrowest_ring(goal, weights)))
        if isinstance(goal, objectives.CvxpyCost):
            return self._own_terms.cost_db(weights * self.steering)
        channel, samples, sizes, target = self.mean_square
        field = self.field(weights, samples, channel)
        if target.any() and self.antenna.is_factored:
            # The target has the array factor's phase, whatever phase the element pattern adds.
            shared = self.antenna.element_field(samples.points, channel.polarization, samples.ratio)
            field *= np.exp(-1j * np.angle(shared))
        mean_db = to_db(np.sqrt(sizes @ (np.abs(field - target[:, None]) ** 2).sum(axis=1)))
        if isinstance(goal, objectives.MeanSquare):
            return float(mean_db)
        peak = self.field(weights, self.cases.nominal(self.cases.beam[None]), channel)
        return float(to_db(np.linalg.norm(peak)) - mean_db)

    @cached_property
    def mean_square(self) -> tuple[Channel, Samples, Floats, Floats]:
        """The channel, samples, their weights and the target of a quadratic objective."""
        goal = self.problem.objective
        if isinstance(goal, objectives.Directivity):
            points, sizes = sphere_quadrature(self.antenna, goal.half_space, self.cases.beam)
            return Channel(), self.cases.nominal(points), sizes / (4 * np.pi), np.zeros(len(sizes))
        assert isinstance(goal, objectives.MeanSquare)
        parts = [region_quadrature(zone) for zone, _ in self.mean_zones]
        target = [
            zone.level(samples) * is_lit
            for (zone, is_lit), (samples, _) in zip(self.mean_zones, parts, strict=True)
        ]
        sizes = np.concatenate([part[1] for part in parts])
        samples = Samples.joined([part[0] for part in parts])
        return goal.channel, samples, sizes / sizes.sum(), np.concatenate(target)

    def _narrowest_ring(self, goal: objectives.Beamwidth, weights: Complexes) -> float:
        """Return the least width outside which the pattern stays under the level."""
        inner, outer = 0.0, goal.widest
        while outer - inner > 1e-5 * outer + 1e-9:
            middle = (inner + outer) / 2
            zone = self._free_zone(goal.beyond(middle), Flat(goal.sidelobe_db), Channel())
            holds = find_peaks(zone, weights).excess_db[0] <= self.problem.tolerance_db
            inner, outer = (inner, middle) if holds else (middle, outer)
        return outer


def norm_db(term: objectives.WeightNorm, weights: Complexes) -> float:
    """Return the weights' energy or their peak, in dB."""
    return float(to_db(np.linalg.norm(weights, 2 if term.norm == "energy" else np.inf)))


def worst_violation_db(margins: tuple[Margin, ...]) -> float:
    """Return how far the worst constraint is broken. It is negative if all have room."""
    return max((0.0 - margin.margin_db for margin in margins), default=0.0)


def reference_level(judge: Judge) -> float:
    """Return the highest level that the pattern is required to reach, or 1 if there is none."""
    levels = [
        float(from_db(item.level_db))
        for item in judge.problem.constraints
        if isinstance(item, Gain | OddBeam)
    ]
    lit = [zone for zone in judge.zones if zone.limit.is_floor]
    lit += [zone for zone, is_lit in judge.mean_zones if is_lit]
    return max(levels + [float(zone.level(zone.samples(1, 2)).max()) for zone in lit], default=1.0)
