"""One channel of a pattern in one case, with the limits that bind it, on one scale of levels."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np

from arraysynth.core.arrays import Bools, Floats, to_db
from arraysynth.core.errors import located, require, require_choice, require_type
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.geometry.directions import Direction
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.plots.scales import LevelScale, level_label, preferred_scale
from arraysynth.result.coordinates import frequency_text, steering_coordinates
from arraysynth.result.measure.aim import holds_at, masked_span, span_of
from arraysynth.spec.problem import Problem
from arraysynth.spec.quantities import Channel

if TYPE_CHECKING:
    from arraysynth.plots.data import PlotData, WorstPoint

_PRECISION = 1e-10
_LONGEST_CAPTION = 60


@dataclass(frozen=True, eq=False)
class View:
    """One channel of a pattern, at one frequency ratio and steering direction.

    Its fields and limits are all on one `scale`.
    """

    data: "PlotData"
    channel: Channel
    ratio: float
    beam: Floats
    scale: LevelScale = "absolute"

    @cached_property
    def unit(self) -> float:
        """The |F| that is 0 dB."""
        return self.data.size(self.scale, self.samples(self.beam[None]))

    @property
    def level_label(self) -> str:
        """The name and the unit of its levels in dB."""
        return level_label(self.scale)

    @property
    def nearness(self) -> float:
        """How near a curve must pass a direction, in radians, to show the level there."""
        return self.data.lobe / 100

    @cached_property
    def centre(self) -> Floats:
        """The steering direction, or the middle of a shaped beam that lies elsewhere."""
        covered = self.data.coverage_points
        if not len(covered) or self.data.mask.problem.scan is not None:
            return self.beam
        is_on_ground = self.data.coordinates.system == "ground"
        if (
            np.linalg.norm(covered - self.beam, axis=1).min() < self.data.lobe / 2
            and not is_on_ground
        ):
            return self.beam
        return np.asarray(covered[np.linalg.norm(covered - covered.mean(axis=0), axis=1).argmin()])

    @property
    def bounded(self) -> list[RegionLimit]:
        """The limits that bind this channel at this frequency, with the objective's region."""
        return [limit for limit in self.data.mask.bounded if self.has(limit)]

    @property
    def regions(self) -> list[RegionLimit]:
        """The limits that bind this channel at this frequency."""
        return [limit for limit in self.data.mask.regions if self.has(limit)]

    @property
    def worst_points(self) -> list["WorstPoint"]:
        """The worst points of this channel in this case."""
        shown = (worst for worst in self.data.worst_points if self.shows(worst.channel))
        return [worst for worst in shown if self.is_at(worst.ratio, worst.beam)]

    @property
    def marked_points(self) -> list["WorstPoint"]:
        """Those of its `regions`, and any others that are broken."""
        owners = {limit.owner for limit in self.regions}
        return [each for each in self.worst_points if each.is_broken or each.index in owners]

    @property
    def band_edges(self) -> dict[str, "View"]:
        """The views at those ends of any band that this is not at, by their frequencies' names."""
        problem = self.data.mask.problem
        ratios = problem.band.ratios(problem.array) if problem.band else ()
        others = (ratio for ratio in ratios if abs(ratio - self.ratio) > 1e-6)
        return {frequency_text(problem, ratio): self.at(ratio) for ratio in others}

    @cached_property
    def tangents(self) -> Floats:
        """The directions of the array's own azimuth and elevation at the beam, shape (2, 3)."""
        return OwnAxes.of(self.data.mask.model.antenna).beam_tangents(self.centre)

    @property
    def caption(self) -> str:
        """What sets this view apart, as a second line for a title, or nothing."""
        return self.caption_with(self.ratio)

    def caption_with(self, ratio: float | None) -> str:
        """Return the `caption` with another frequency, or with none."""
        problem, parts = self.data.mask.problem, []
        if self.data.mask.model.antenna.element.copolar is not None:
            names = {"total": "total field", "co": "co-polar", "cross": "cross-polar"}
            parts.append(names[self.channel.polarization])
        if self.channel.port != "sum":
            parts.append(f"difference port, {self.channel.port[-1]}")
        if problem.band is not None and ratio is not None:
            parts.append(frequency_text(problem, ratio))
        if problem.scan is not None or self.beam[2] < 1:
            aim = steering_coordinates(problem).text(self.beam, digits=1, short=True)
            parts.append(f"steered to {aim}")
        if not self.data.weights.any():
            parts.append("every weight is 0")
        if len("; ".join(parts)) > _LONGEST_CAPTION:
            return "\n" + "; ".join(parts[:-1]) + "\n" + parts[-1]
        return "\n" * bool(parts) + "; ".join(parts)

    def on_scale(self, scale: LevelScale | None = None) -> "View":
        """Return the view on a scale, by default that in which the mask is stated."""
        mask = self.data.mask
        if scale is None:
            # The objective comes first, and every channel of one design has the same scale.
            names = [limit.reference.name for limit in mask.bounded[::-1] if limit.reference]
            names += [mask.goal.width.relative_to or ""] if mask.goal.width else []
            # Outside the band, every limit is absolute.
            names *= holds_at(mask.problem, None, self.ratio)
            return dataclasses.replace(self, scale=preferred_scale(names))
        require_choice("relative_to", scale, get_args(LevelScale))
        view = dataclasses.replace(self, scale=scale)
        with located(f"relative_to = {scale!r}"):
            require(
                scale == "absolute" or view.unit > 1e-9 * np.abs(self.data.weights).sum() > 0,
                "the pattern is 0 there, as in the null of a difference beam. Use 'absolute'.",
            )
        return view

    def in_case(self, steer: Direction | None, frequency_ratio: float | None) -> "View":
        """Return the view at another steering direction or frequency of the problem's own."""
        problem, view = self.data.mask.problem, self
        if frequency_ratio is not None:
            _check_frequency(problem, frequency_ratio)
            view = view.at(frequency_ratio)
        if steer is not None:
            require_type("steer", steer, Direction, "one such as direction(theta=20, phi=30)")
            require(problem.scan, "steer is given, but the problem has no scan. Leave it out.")
            is_on_cut = not problem.array.is_line or abs(steer.vector[1]) < 1e-9
            require(
                np.allclose(self.data.in_sector(steer.vector), steer.vector, atol=1e-6)
                and is_on_cut,
                f"steer = {steer!r} is outside the problem's {problem.scan!r}. Stay in it.",
            )
            view = dataclasses.replace(view, beam=steer.vector)
        return view

    def at(self, ratio: float) -> "View":
        """Return the view at any frequency ratio."""
        return dataclasses.replace(self, ratio=float(ratio))

    def has(self, limit: RegionLimit) -> bool:
        """Return whether a limit binds this channel at this frequency."""
        problem = self.data.mask.problem
        return self.shows(limit.channel) and holds_at(problem, limit.frequencies, self.ratio)

    def shows(self, channel: Channel) -> bool:
        """Return whether a constraint on that channel belongs in this view."""
        return self.data.seen(channel) == self.channel

    def is_at(self, ratio: float, beam: Floats) -> bool:
        """Return whether this is the case of that frequency ratio and steering direction."""
        return bool(abs(ratio - self.ratio) < 1e-9 and np.abs(beam - self.beam).max() <= 1e-9)

    def worst_case(self) -> "View":
        """Return the view at the frequency and steering of its channel's worst violation."""
        broken = (
            worst
            for worst in self.data.worst_points
            if worst.is_broken and self.shows(worst.channel)
        )
        return next(map(self.data.view, broken), self)

    def samples(self, points: Floats) -> Samples:
        """Return directions, shape (m, 3), in this case."""
        ratio = np.broadcast_to(self.ratio, len(points))
        return Samples(points, ratio, np.broadcast_to(self.beam, points.shape))

    def magnitude(self, points: Floats) -> Floats:
        """Return |F| at directions of shape (..., 3), and NaN where the pattern is unknown."""
        mask, flat = self.data.mask, points.reshape(-1, 3)
        known = np.flatnonzero(np.isfinite(flat[:, 0]))
        known = known[mask.model.antenna.covers(flat[known])] if len(known) else known
        values, samples = np.full(len(flat), np.nan), self.samples(flat[known])
        values[known] = mask.model.magnitude(self.data.weights, samples, self.channel, _PRECISION)
        return values.reshape(points.shape[:-1]) / self.unit

    def contains(self, limit: RegionLimit, points: Floats) -> Bools:
        """Return whether each direction, shape (m, 3), is in a limit's region. NaN is not."""
        inside = np.isfinite(points[:, 0])
        inside[inside] = limit.contains(self.samples(points[inside])) if inside.any() else False
        return inside

    def zero_of(self, limit: RegionLimit) -> float:
        """Return the field, on this scale, that is 0 dB on a limit's own."""
        scale = limit.reference.name if limit.reference else "absolute"
        return self.data.size(scale, self.samples(self.beam[None])) / self.unit

    def limit(self, limit: RegionLimit, points: Floats, *, robust: bool = False) -> Floats:
        """Return a limit at directions of shape (m, 3), and NaN outside its region.

        With `robust`, the limit is tightened by the allowance for errors, as in the check.
        """
        inside, levels = np.flatnonzero(self.contains(limit, points)), np.full(len(points), np.nan)
        allowance = limit.model.spare(self.data.weights) if robust else 0.0
        if allowance and len(inside):
            inside = inside[limit.model.antenna.covers(points[inside])]
        if not len(inside):
            return levels
        samples = self.samples(points[inside])
        if allowance:
            spare = allowance * limit.element_gain(samples) * (1 if limit.is_floor else -1)
            absolute = limit.at(self.data.weights).level(samples) + spare
            levels[inside] = np.maximum(absolute, 0) / self.unit
        else:
            levels[inside] = limit.level(samples) * self.zero_of(limit)
        return levels

    def breaks_mask(
        self, points: Floats, field: Floats, limits: list[RegionLimit] | None = None
    ) -> Bools:
        """Return where |F| is past any of `limits`, or of `regions`, by more than the tolerance."""
        is_broken, level_db = np.zeros(len(points), dtype=bool), to_db(field)
        for limit in self.regions if limits is None else limits:
            over = level_db - to_db(self.limit(limit, points, robust=True))
            is_broken |= (-over if limit.is_floor else over) > self.data.mask.problem.tolerance_db
        return is_broken


def _check_frequency(problem: Problem, ratio: float) -> None:
    name, (low, high) = "the problem's band", masked_span(problem)
    if problem.filters is not None:
        name, (low, high) = "the filters' range", span_of(problem, problem.filters.reach)
    elif (low, high) != span_of(problem):
        name = "the range of the band and the limits"
    given, ends = f"frequency_ratio = {ratio:g}", f"{low:g} to {high:g} times the design frequency"
    if problem.array.frequency is not None:
        given += f", or {frequency_text(problem, ratio)},"
        ends += f", or {frequency_text(problem, low)} to {frequency_text(problem, high)}"
    require(
        low - 1e-9 <= ratio <= high + 1e-9,
        f"{given} is outside {name}, which runs from {ends}. Stay in it.",
    )
