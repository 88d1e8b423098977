"""What a figure draws: any result's pattern and mask, with the mask's worst points."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import cast, get_args
from weakref import WeakKeyDictionary

import numpy as np

from arraysynth.analysis.normalised import sums_directly
from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.errors import require, require_choice, require_type
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.transform import steering
from arraysynth.geometry.directions import (
    direction_of,
    from_angles,
    from_azel,
    to_angles,
    to_azel,
)
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.references import Sizes, reference_of
from arraysynth.mask.regions.search import worst_excess
from arraysynth.plots.view import View
from arraysynth.result.conflict import Conflict
from arraysynth.result.coordinates import Coordinates, coordinates_of, point_of
from arraysynth.result.design import Design, drives_of
from arraysynth.result.driven import Driven
from arraysynth.result.margins import Place
from arraysynth.result.measure.aim import beam_aim, focus_aim, holds_at, is_focused, span_of
from arraysynth.result.measure.beam import beam_kind, binds_the_beam, region_points
from arraysynth.result.measure.passband import isotropic_field
from arraysynth.spec.problem import Problem, active_in, terms_of
from arraysynth.spec.quantities import Channel, FieldAt, Port, RelativeTo

Drawable = Design | Conflict | Pattern

# Where no fast transform applies, this many element-direction pairs take a few seconds.
_DIRECT_TERMS = 6e7
_MOST_SAMPLES = 800**2
_FEWEST_SAMPLES = 60**2


@dataclass(frozen=True, eq=False)
class WorstPoint:
    """The direction and the case in which the constraint of this index has least room.

    An index of None stands for the objective, or for a point that no constraint owns.
    """

    index: int | None
    channel: Channel
    point: Floats
    ratio: float
    beam: Floats
    is_broken: bool

    @classmethod
    def at(cls, where: Samples, channel: Channel) -> "WorstPoint":
        """Return the first of some samples, as a point that no constraint owns."""
        return cls(None, channel, where.points[0], float(where.ratio[0]), where.beam[0], False)


@dataclass(frozen=True, eq=False)
class PlotData:
    """Unsteered weights under a problem, with each constraint's worst point, the worst first.

    For filters, the weights are the taps, row by row. The `near_points` are places in space, in
    wavelengths, and the `worst_points` are directions.
    """

    mask: Mask
    weights: Complexes
    worst_points: tuple[WorstPoint, ...] = ()
    objective_db: float | None = None
    near_points: tuple[WorstPoint, ...] = ()
    _sizes: dict[str, Sizes] = dataclasses.field(default_factory=dict, init=False)

    @cached_property
    def coordinates(self) -> Coordinates:
        """Those that the problem uses."""
        return coordinates_of(self.mask.problem)

    @property
    def is_broken(self) -> bool:
        """Whether the mask is broken in any direction."""
        return any(worst.is_broken for worst in self.worst_points)

    @property
    def marked_points(self) -> list[WorstPoint]:
        """The worst points that figures mark: those of regions, and any that are broken."""
        owners = {limit.owner for limit in self.mask.regions}
        return [each for each in self.worst_points if each.is_broken or each.index in owners]

    @cached_property
    def objective_point(self) -> WorstPoint | None:
        """Where `peak_sidelobe` or `coverage` has its value."""
        peak = self.mask.goal.peak
        where = worst_excess(peak, self.weights).where if peak and self.weights.any() else None
        return WorstPoint.at(where, peak.channel) if peak and where else None

    @cached_property
    def coverage_points(self) -> Floats:
        """Directions, shape (m, 3), over the floors of a shaped beam. Any other has none."""
        floors = list(filter(binds_the_beam, self.mask.floors))
        if not floors or beam_kind(self.mask.problem) != "shaped":
            return np.zeros((0, 3))
        goal = [limit for limit in floors if limit is self.mask.goal.peak]
        highest = goal or [max(floors, key=lambda limit: limit.at(self.weights).highest_level)]
        return region_points(highest[0], 2.0)

    @cached_property
    def live(self) -> Bools:
        """Which elements are driven, shape (n,)."""
        return active_in(self.mask.problem)

    def driven(self, beam: Floats) -> Driven:
        """Return the array with these weights, steered to a direction of any scan sector."""
        problem = self.mask.problem
        if problem.filters:
            return Driven(problem, self.mask.model.applied(self.weights))
        return Driven(problem, self.weights * steering(problem.array, beam), beam)

    def size(self, scale: str, case: Samples) -> float:
        """Return the |F| that is 0 dB on a scale, in one case."""
        if scale == "absolute" or not self.weights.any():
            return 1.0
        problem, ratio = self.mask.problem, float(case.ratio[0])
        # A reference's table of power is for plain weights, across the band.
        if scale != "beam" and (problem.filters or not holds_at(problem, None, ratio)):
            return isotropic_field(self.driven(case.beam[0]), ratio, scale == "half_space")
        if scale not in self._sizes:
            reference = reference_of(self.mask.model, cast(RelativeTo, scale))
            self._sizes[scale] = reference.sizes(self.weights)
        return float(self._sizes[scale](case)[0])

    @cached_property
    def is_flat(self) -> bool:
        """Whether the half space in front of the array shows all that matters."""
        array, antenna = self.mask.problem.array, self.mask.model.antenna
        turned = None if antenna.is_isotropic else array.orientations
        # A gently tilted or uneven array still looks forward.
        if array.span[2] > 0.1 * array.diameter + 1e-9 or (
            turned is not None and turned[:, 2, 2].min() < 0.9
        ):
            return False
        behind = from_angles(*np.mgrid[91:181:2, 0:360:4]).reshape(-1, 3)
        beams = np.broadcast_to(self.mask.model.beam, behind.shape)
        named = [self.mask.model.beam, *(worst.point for worst in self.worst_points)]
        return all(point[2] > -1e-9 for point in named) and not any(
            limit.contains(Samples(behind, np.full(len(behind), low), beams)).any()
            for limit in self.mask.bounded
            for low in span_of(self.mask.problem, limit.frequencies)[:1]
        )

    @cached_property
    def own_axes(self) -> OwnAxes:
        """The array's own axes, facing its beam."""
        return OwnAxes.facing(self.mask.model.beam, self.mask.model.antenna)

    @property
    def lobe(self) -> float:
        """The width of the narrowest ordinary lobe, in sine space or radians."""
        return self.mask.model.cases.lobe

    @property
    def is_line(self) -> bool:
        """Whether the array lies along x, so that its pattern is one cut."""
        return self.mask.problem.array.is_line

    @property
    def budget(self) -> int:
        """The most directions that one figure should take."""
        if not sums_directly(self.mask.model.antenna):
            return _MOST_SAMPLES
        return int(np.clip(_DIRECT_TERMS / len(self.live), _FEWEST_SAMPLES, _MOST_SAMPLES))

    def seen(self, channel: Channel) -> Channel:
        """Return the channel, with the co-polar field of unpolarised elements as the total."""
        if self.mask.model.antenna.element.copolar is None:
            return dataclasses.replace(channel, polarization="total")
        return channel

    def view(
        self,
        worst: WorstPoint | None = None,
        polarization: Polarization | None = None,
        port: Port | None = None,
    ) -> View:
        """Return the channel and case of a worst point, or the usual ones, with any changes."""
        if polarization is not None:
            require_choice("polarization", polarization, get_args(Polarization))
        if port is not None:
            require_choice("port", port, get_args(Port))
        channels = [each.channel for each in self.mask.regions]
        channels += [each.channel for each in self.worst_points]
        usual = (each for each in channels if each.port == "sum" and each.polarization != "cross")
        channel = worst.channel if worst else next(usual, Channel())
        channel = Channel(polarization or channel.polarization, port or channel.port)
        self.mask.model.antenna.components(channel.polarization)
        ratio, beam = (worst.ratio, worst.beam) if worst else self._usual_case()
        return View(self, self.seen(channel), ratio, beam)

    def _usual_case(self) -> tuple[float, Floats]:
        """Return the design frequency and the steering direction, moved into the band and scan."""
        problem, beam = self.mask.problem, self.mask.model.beam
        ratio = float(np.clip(1.0, *problem.band.ratios(problem.array))) if problem.band else 1.0
        if problem.filters:
            spans = ((is_focused(problem) and focus_aim(problem)) or beam_aim(self.mask)).spans
            ratio = 1.0 if any(low <= 1 <= high for low, high in spans) else sum(spans[0]) / 2
        return ratio, self.in_sector(beam)

    def in_sector(self, beam: Floats) -> Floats:
        """Return a steering direction, moved into any scan sector."""
        scan = self.mask.problem.scan
        if scan is None:
            return beam
        if scan.theta is not None:
            theta, phi = to_angles(beam)
            return from_angles(np.minimum(theta, scan.theta), phi)
        azimuth, elevation = to_azel(beam)
        return from_azel(np.clip(azimuth, *scan.azimuth), np.clip(elevation, *scan.elevation))


_PREPARED: WeakKeyDictionary[Drawable, PlotData] = WeakKeyDictionary()


def plot_data(result: Drawable, name: str = "design") -> PlotData:
    """Return what figures need of a result. It is immutable, so each is prepared once."""
    require_type(name, result, Drawable, "a Design, a Conflict or a Pattern")
    if result not in _PREPARED:
        _PREPARED[result] = _prepared(result)
    return _PREPARED[result]


def weight_data(result: Drawable, name: str = "design") -> PlotData:
    """Return `plot_data` for a figure that needs one weight on each element."""
    data = plot_data(result, name)
    remedy = ", or give design.pattern_at(frequency)" * isinstance(result, Design)
    require(
        data.mask.problem.filters is None,
        f"{name} has filters, whose weights change with frequency. Use taps{remedy}.",
    )
    return data


def _prepared(result: Drawable) -> PlotData:
    if isinstance(result, Pattern):
        mask = Mask(Problem(result.array, element=result.element, steer=direction_of(result.beam)))
        return PlotData(mask, mask.model.unsteered(result.weights))
    mask = Mask(result.problem)
    points: list[WorstPoint] = []
    near: list[WorstPoint] = []
    if isinstance(result, Design):
        for index, margin in sorted(enumerate(result.margins), key=lambda pair: pair[1].margin_db):
            if margin.where:
                is_broken = -margin.margin_db > result.problem.tolerance_db
                worst = _worst_point(mask, index, margin.where, is_broken)
                (points if margin.where.position is None else near).append(worst)
        weights = mask.model.unsteered(drives_of(result))
        return PlotData(mask, weights, tuple(points), result.objective_db, tuple(near))
    # Where no easing helps, the weights are only the solver's rounding noise.
    data = PlotData(mask, mask.model.unsteered(result.weights * (result.easing_db is not None)))
    for each in sorted(result.culprits, key=lambda each: each.limit != "max_db"):
        if each.where:
            worst = _worst_point(mask, each.index, each.where, each.limit == "max_db")
            if each.where.position is not None:
                near.append(worst)
                continue
            # The nearest weights meet the gains and the absolute floors, but no other limit.
            if each.limit == "min_db" and data.weights.any():
                view, at = data.view(worst), worst.point[None]
                is_broken = bool(view.breaks_mask(at, view.magnitude(at))[0])
                worst = dataclasses.replace(worst, is_broken=is_broken)
            points.append(worst)
    return dataclasses.replace(data, worst_points=tuple(points), near_points=tuple(near))


def _worst_point(mask: Mask, index: int, place: Place, is_broken: bool) -> WorstPoint:
    channels = [
        each.channel for each in (*mask.regions, mask.lobes) if each and each.owner == index
    ]
    channels += [each.response.channel for each in mask.linear if each.owner == index]
    channels += [
        term.quantity.channel for term in terms_of(mask.problem, FieldAt) if term.owner == index
    ]
    point = point_of(place) if place.position is None else np.array(place.position)
    beam = mask.model.beam if place.steer is None else from_angles(*place.steer)
    return WorstPoint(
        index, next(iter(channels), Channel()), point, place.frequency_ratio or 1.0, beam, is_broken
    )
