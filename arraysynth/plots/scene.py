"""What a figure draws: any result's pattern and mask, in one channel and one operating case."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import get_args
from weakref import WeakKeyDictionary

import numpy as np

from arraysynth.analysis.normalised import sums_directly
from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.core.errors import require, suggestion
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import (
    direction_of,
    from_angles,
    from_azel,
    from_uv,
    to_angles,
    to_azel,
)
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design
from arraysynth.result.margins import Place
from arraysynth.spec.problem import Problem
from arraysynth.spec.quantities import Channel, Port

Drawable = Design | Conflict | Pattern

# Where no fast transform applies, this many element-direction pairs take a few seconds.
_DIRECT_TERMS = 6e7
_MOST_SAMPLES = 800**2
_FEWEST_SAMPLES = 60**2
_PRECISION = 1e-10


@dataclass(frozen=True, eq=False)
class Spot:
    """Where the constraint of this index has least room."""

    index: int
    place: Place
    channel: Channel
    is_broken: bool

    @property
    def point(self) -> Floats:
        """The direction, or past the horizon (u, v, 0)."""
        place = self.place
        if place.theta is None or place.phi is None:
            return from_uv(place.u, place.v)
        return from_angles(place.theta, place.phi)


@dataclass(frozen=True, eq=False)
class Scene:
    """Unsteered weights under a problem, with its spots in order of least room."""

    mask: Mask
    weights: Complexes
    spots: tuple[Spot, ...] = ()
    objective_db: float | None = None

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
        samples = self.mask.model.cases.nominal(behind)
        named = [self.mask.model.beam, *(spot.point for spot in self.spots)]
        return all(point[2] > -1e-9 for point in named) and not any(
            limit.contains(samples).any() for limit in self.mask.bounded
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
        return int(np.clip(_DIRECT_TERMS / len(self.weights), _FEWEST_SAMPLES, _MOST_SAMPLES))

    def seen(self, channel: Channel) -> Channel:
        """Return the channel, with the co-polar field of unpolarised elements as the total."""
        if self.mask.model.antenna.element.copolar is None:
            return dataclasses.replace(channel, polarization="total")
        return channel

    def view(
        self,
        spot: Spot | None = None,
        polarization: Polarization | None = None,
        port: Port | None = None,
    ) -> "View":
        """Return the channel and case of a spot, or else the usual ones, with any changes."""
        for name, value, choices in (
            ("polarization", polarization, get_args(Polarization)),
            ("port", port, get_args(Port)),
        ):
            require(
                value is None or value in choices,
                f"{name} = {value!r} is unknown. {suggestion(value, choices)}",
            )
        channels = [limit.channel for limit in self.mask.regions] + [
            each.channel for each in self.spots
        ]
        usual = (each for each in channels if each.port == "sum" and each.polarization != "cross")
        channel = spot.channel if spot else next(usual, Channel())
        channel = Channel(polarization or channel.polarization, port or channel.port)
        self.mask.model.antenna.components(channel.polarization)
        ratio, beam = self._usual_case()
        if spot is not None:
            ratio = spot.place.frequency_ratio or ratio
            beam = beam if spot.place.steer is None else from_angles(*spot.place.steer)
        return View(self, self.seen(channel), ratio, beam)

    def worst_case(self, view: "View") -> "View":
        """Return the view at the frequency and steering of its channel's worst violation."""
        broken = (spot for spot in self.spots if spot.is_broken and view.shows(spot.channel))
        return next(map(self.view, broken), view)

    def _usual_case(self) -> tuple[float, Floats]:
        """Return the design frequency and the steering direction, moved into the band and scan."""
        problem, beam = self.mask.problem, self.mask.model.beam
        ratio = float(np.clip(1.0, *problem.band.ratios(problem.array))) if problem.band else 1.0
        if problem.scan is None:
            return ratio, beam
        if problem.scan.theta is not None:
            theta, phi = to_angles(beam)
            return ratio, from_angles(np.minimum(theta, problem.scan.theta), phi)
        azimuth, elevation = to_azel(beam)
        return ratio, from_azel(
            np.clip(azimuth, *problem.scan.azimuth), np.clip(elevation, *problem.scan.elevation)
        )


@dataclass(frozen=True, eq=False)
class View:
    """One channel of a scene, at one frequency ratio and steering direction."""

    scene: Scene
    channel: Channel
    ratio: float
    beam: Floats

    @property
    def regions(self) -> list[RegionLimit]:
        """The limits that bind this channel."""
        return [limit for limit in self.scene.mask.regions if self.shows(limit.channel)]

    @property
    def spots(self) -> list[Spot]:
        """The spots of this channel in this case."""
        views = ((spot, self.scene.view(spot)) for spot in self.scene.spots)
        return [
            spot
            for spot, view in views
            if self.shows(spot.channel)
            and abs(view.ratio - self.ratio) < 1e-9
            and np.allclose(view.beam, self.beam, rtol=0, atol=1e-9)
        ]

    @cached_property
    def tangents(self) -> Floats:
        """The directions of the array's own azimuth and elevation at the beam, shape (2, 3)."""
        return OwnAxes.of(self.scene.mask.model.antenna).beam_tangents(self.beam)

    @property
    def caption(self) -> str:
        """What sets this view apart, as a second line for a title, or nothing."""
        problem, parts = self.scene.mask.problem, []
        if self.scene.mask.model.antenna.element.copolar is not None:
            names = {"total": "total field", "co": "co-polar", "cross": "cross-polar"}
            parts.append(names[self.channel.polarization])
        if self.channel.port != "sum":
            parts.append(f"difference port, {self.channel.port[-1]}")
        if problem.band is not None:
            parts.append(f"{self.ratio:.4g} × design frequency")
        if problem.scan is not None or self.beam[2] < 1:
            parts.append("steered to θ {:z.1f}°, φ {:z.1f}°".format(*to_angles(self.beam)))
        if not self.scene.weights.any():
            parts.append("every weight is 0")
        return "\n" * bool(parts) + "; ".join(parts)

    def shows(self, channel: Channel) -> bool:
        """Return whether a constraint on that channel belongs in this view."""
        return self.scene.seen(channel) == self.channel

    def samples(self, points: Floats) -> Samples:
        """Return directions, shape (m, 3), in this case."""
        ratio = np.broadcast_to(self.ratio, len(points))
        return Samples(points, ratio, np.broadcast_to(self.beam, points.shape))

    def magnitude(self, points: Floats) -> Floats:
        """Return |F| at directions of shape (..., 3), and NaN where the pattern is unknown."""
        mask, flat = self.scene.mask, points.reshape(-1, 3)
        known = np.flatnonzero(np.isfinite(flat[:, 0]))
        known = known[mask.model.antenna.covers(flat[known])] if len(known) else known
        values, samples = np.full(len(flat), np.nan), self.samples(flat[known])
        values[known] = mask.model.magnitude(self.scene.weights, samples, self.channel, _PRECISION)
        return values.reshape(points.shape[:-1])

    def limit(self, limit: RegionLimit, points: Floats, *, robust: bool = False) -> Floats:
        """Return a limit on |F| at directions of shape (m, 3), and NaN outside its region.

        With `robust`, the limit is tightened by the allowance for errors, as in the check.
        """
        inside = np.flatnonzero(np.isfinite(points[:, 0]))
        inside = inside[limit.contains(self.samples(points[inside]))]
        levels = np.full(len(points), np.nan)
        allowance = limit.model.spare(self.scene.weights) if robust else 0.0
        if allowance and len(inside):
            inside = inside[limit.model.antenna.covers(points[inside])]
        if len(inside):
            samples = self.samples(points[inside])
            spare = allowance * limit.element_gain(samples) if allowance else 0.0
            levels[inside] = np.maximum(
                limit.level(samples) + (spare if limit.is_floor else -spare), 0
            )
        return levels

    def excess_db(self, points: Floats, field: Floats) -> Floats:
        """Return how far |F| is past the mask at each direction, or −∞ where there is none."""
        excess, level_db = np.full(len(points), -np.inf), to_db(field)
        for limit in self.regions:
            over = level_db - to_db(self.limit(limit, points, robust=True))
            excess = np.fmax(excess, -over if limit.is_floor else over)
        return excess


_SCENES: WeakKeyDictionary[Drawable, Scene] = WeakKeyDictionary()


def scene_of(result: Drawable, name: str = "design") -> Scene:
    """Return the scene of a result. Results are immutable, so each is prepared once."""
    require(
        isinstance(result, Drawable),
        f"{name} is of type {type(result).__name__}. Give a Design, a Conflict or a Pattern.",
    )
    if result not in _SCENES:
        _SCENES[result] = _prepared(result)
    return _SCENES[result]


def _prepared(result: Drawable) -> Scene:
    problem = _problem_of(result) if isinstance(result, Pattern) else result.problem
    mask = Mask(problem)
    weights = result.weights * mask.model.steering.conj()
    if isinstance(result, Pattern):
        return Scene(mask, weights)
    if isinstance(result, Design):
        ranked = sorted(enumerate(result.margins), key=lambda pair: pair[1].margin_db)
        found = [(i, each.where, -each.margin_db > problem.tolerance_db) for i, each in ranked]
    else:
        # Where no easing helps, the weights are only the solver's rounding noise.
        weights = weights * (result.easing_db is not None)
        # The nearest weights meet the floors and gains, so it is the ceilings that they break.
        culprits = sorted(result.culprits, key=lambda each: each.limit != "max_db")
        found = [(each.index, each.where, each.limit == "max_db") for each in culprits]
    spots = tuple(
        Spot(index, place, _channel_of(problem, index), is_broken)
        for index, place, is_broken in found
        if place is not None
    )
    return Scene(mask, weights, spots, result.objective_db if isinstance(result, Design) else None)


def _problem_of(pattern: Pattern) -> Problem:
    return Problem(pattern.array, element=pattern.element, steer=direction_of(pattern.beam))


def _channel_of(problem: Problem, index: int) -> Channel:
    return problem.constraints[index].terms[0].quantity.channel


def level_range(levels_db: Floats, range_db: float | None, lowest_db: float) -> tuple[float, float]:
    """Return the bottom and top of a dB scale that shows the sidelobes and `lowest_db`."""
    shown = levels_db[np.isfinite(levels_db) & (levels_db > -399)]
    top = float(shown.max()) if len(shown) else 0.0
    if range_db is not None:
        return top - range_db, top
    # Exact nulls are rounding noise, and would stretch the scale to no purpose.
    typical = float(np.quantile(shown[shown > top - 180], 0.3)) if len(shown) else top
    return 10 * math.floor(min(top - 29.9, typical - 7, lowest_db - 8) / 10), math.ceil(top - 0.02)


def axis_name(axis: Floats) -> str:
    """Return what a label calls a unit vector: "y", "−z" or "(0.71, 0, 0.71)"."""
    nearest = int(np.abs(axis).argmax())
    if abs(axis[nearest]) > 1 - 1e-9:
        return "−" * bool(axis[nearest] < 0) + "xyz"[nearest]
    return "({:zg}, {:zg}, {:zg})".format(*axis.round(2)).replace("-", "−")
