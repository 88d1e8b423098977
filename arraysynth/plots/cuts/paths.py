"""How the curve of a cut is chosen, and where it is sampled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from arraysynth.core.arrays import Bools, Floats
from arraysynth.core.errors import InputError, require, require_choice
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.brackets import bisect
from arraysynth.geometry.directions import (
    BORESIGHT,
    Direction,
    angle_between,
    from_angles,
    great_circle,
    tilted_axes,
    to_angles,
)
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.plots.cuts.curves import AXIS_LABELS, ON_PATH, ChartPath, Path, chart_ends
from arraysynth.plots.data import PlotData, WorstPoint
from arraysynth.plots.maps.sections import places_of
from arraysynth.plots.scales import LevelScale
from arraysynth.plots.style import check_number, minus
from arraysynth.plots.view import View
from arraysynth.result.coordinates import NAMES, Coordinates, coordinates_of
from arraysynth.result.driven import ratio_of
from arraysynth.spec.problem import Problem, label_of, name_of
from arraysynth.spec.quantities import Port
from arraysynth.spec.shapes import Cone

_PER_LOBE = 12
# Azimuth means little this near to its poles, where v is 0.97.
_POLAR = 0.97
# A cut on the ground reaches this many lobes past what it must show.
_GROUND_LOBES = 5


@dataclass(frozen=True)
class Choice:
    """The options of `cut` that say which pattern is shown, and where it is cut."""

    phi: float | None = None
    constraint: int | str | None = None
    along: str | None = None
    polarization: Polarization | None = None
    port: Port | None = None
    relative_to: LevelScale | None = None
    steer: Direction | None = None
    frequency_ratio: float | None = None
    frequency: float | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Choice":
        """Return the choice that a figure's arguments make. It need not take every option."""
        return cls(**{field.name: arguments.get(field.name) for field in fields(cls)})


class Cut(NamedTuple):
    """A pattern, and the curve along which it is drawn."""

    view: View
    path: Path


def chosen_cut(data: PlotData, choice: Choice) -> Cut:
    """Return the cut asked for, or else the one through the worst violation, or the usual one."""
    phi, constraint, along = choice.phi, choice.constraint, choice.along
    check_number("phi", phi)
    require(phi is None or constraint is None, "phi and constraint each fix the cut. Give one.")
    require(phi is None or along is None, "phi and along each fix the cut. Give one.")
    require(
        phi is None or not data.is_line or phi % 180 == 0,
        f"phi = {phi} leaves the v = 0 cut, which is a line array's pattern. Leave phi out, for "
        "the cut through the line and its beam.",
    )
    channel = choice.polarization, choice.port
    worst = None if constraint is None else _worst_point_of(data, constraint)
    ratio = ratio_of(data.mask.problem, choice.frequency, choice.frequency_ratio)
    if (phi, along, worst, choice.steer, ratio) == (None,) * 5:
        broken = (each for each in data.worst_points if each.is_broken)
        worst = next(
            (each for each in broken if data.view(each, *channel).shows(each.channel)), None
        )
    view = data.view(worst, *channel).in_case(choice.steer, ratio)
    view = view.on_scale(choice.relative_to)
    if along is not None:
        return Cut(view, _along(view, along, view.centre if worst is None else worst.point))
    if worst is not None:
        return Cut(view, through(view, worst.point, worst.index))
    return Cut(view, usual_path(view) if phi is None else heading(view, phi))


def usual_path(view: View) -> Path:
    """Return a principal cut through the beam, in the problem's coordinates if they allow it."""
    circle = _usual_circle(view)
    ahead = great_circle(view.centre, circle.tangent, np.array(1e-3))
    path = _charted(view, view.data.coordinates, ahead / np.linalg.norm(ahead), principal=True)
    if path is None:
        return circle
    # Neither principal cut has the lobes of a delta-delta beam.
    peak, other = (
        np.nan_to_num(view.magnitude(each.points(positions_along(view, each, None)))).max()
        for each in (path, circle)
    )
    return path if peak >= 0.5 * other else circle


def across(view: View, path: Path) -> Path:
    """Return the principal cut that is most nearly at right angles to another."""
    if isinstance(path, ChartPath):
        return _chart_line(view, path.coordinates, view.centre, 1 - path.axis, 0.0)
    phi = _usual_phi(view)
    is_same = abs(heading(view, phi).pole @ path.pole) > 0.98
    return heading(view, (phi + 90) % 180 if is_same else phi)


def _usual_circle(view: View) -> Path:
    if view.data.own_axes.rank == 1:
        return _along_line(view, view.beam)
    return heading(view, _usual_phi(view))


def _charted(
    view: View, coordinates: Coordinates, point: Floats, *, principal: bool = False
) -> Path | None:
    """Return the line in some coordinates from the beam to a point, if they can show it."""
    both = np.array([view.centre, point])
    start, stop = pairs = coordinates.of(both)
    is_polar = coordinates.system == "azel" and np.abs(both[:, 1]).max() > _POLAR
    is_off_cut = view.data.is_line and np.abs(both[:, 1]).max() > 1e-9
    if coordinates.system == "angles" or np.isnan(pairs).any() or is_polar or is_off_cut:
        return None
    if np.isnan(coordinates.directions(*pairs.T)).any():
        return None
    step = stop - start
    step -= 360 * np.round(step / 360)
    axis = int(np.abs(step).argmax())
    if principal:
        return _chart_line(view, coordinates, view.centre, axis, 0.0)
    level = _chart_line(view, coordinates, point, axis, 0.0)
    if level.passes(view.centre, view.nearness):
        return level
    return _chart_line(view, coordinates, point, axis, float(step[1 - axis] / step[axis]))


def _chart_line(
    view: View, coordinates: Coordinates, point: Floats, axis: int, slope: float
) -> ChartPath:
    names, pair = coordinates.names, coordinates.of(point)
    label, other = AXIS_LABELS[names[axis]], names[1 - axis]
    held = f"{pair[1 - axis]:z.3f}" if coordinates.system == "uv" else f"{pair[1 - axis]:z.1f}°"
    title = minus(f"Cut along {names[axis]}, at {other} {held}")
    if slope:
        title = f"Cut through the beam and {coordinates.text(point, digits=1, short=True)}"
        label = f"{names[axis]}, and under it {other}"
        label = label if coordinates.system == "uv" else f"{label.capitalize()} (°)"
    path = ChartPath(
        point,
        point,
        (0, 0),
        title,
        label,
        coordinates=coordinates,
        pair=pair,
        axis=axis,
        slope=slope,
    )
    reach = np.inf
    if coordinates.system == "ground":
        shown = np.vstack([view.centre, view.data.coverage_points])
        reach = float(angle_between(shown, point).max()) + _GROUND_LOBES * view.data.lobe
    beside = np.nan_to_num(path.points(pair[axis] + np.array([-1e-4, 1e-4])) - point)
    tangent = (beside[1] - beside[0]) / (np.linalg.norm(beside[1] - beside[0]) + 1e-300)
    return replace(path, tangent=tangent, ends=chart_ends(path, view.data.is_flat, reach))


def _along(view: View, name: str, point: Floats) -> Path:
    """Return the cut through a point on which only the coordinate of this name changes."""
    require_choice("along", name, tuple(AXIS_LABELS))
    system = next(system for system, names in NAMES.items() if name in names)
    coordinates = view.data.coordinates if system == "ground" else Coordinates(system)
    require(
        coordinates.system == system,
        f"along = {name!r} needs a region on the ground, and the problem has none. Use another.",
    )
    require(
        np.isfinite(coordinates.directions(*coordinates.of(point))).all(),
        f"along = {name!r}: the cut must run through {Coordinates().text(point)}, which has no "
        f"{name}. Use another.",
    )
    return _chart_line(view, coordinates, point, NAMES[system].index(name), 0.0)


def _along_line(view: View, point: Floats) -> Path:
    """Return the cut in the plane that holds a line array and a direction."""
    along, across, broadside = view.data.own_axes.toward(point).rows
    if abs(along[2]) < 1e-12 and abs(across[2]) < 1e-12:
        return _through_boresight(view, float(to_angles(along)[1]) % 180)
    title = "Cut along the line, through θ {:z.1f}°, φ {:z.1f}°".format(*to_angles(broadside))
    return Path(broadside, along, (-90.0, 90.0), title, "Angle from broadside (°)")


def _through_boresight(view: View, phi: float) -> Path:
    ends = (-90.0, 90.0) if view.data.is_flat else (-180.0, 180.0)
    return Path(BORESIGHT, from_angles(90, phi), ends, f"Cut at φ = {phi:z.1f}°", "θ (°)")


def heading(view: View, phi: float) -> Path:
    """Return the great circle that leaves the beam as the plane φ leaves boresight."""
    theta, own = map(float, to_angles(view.beam))
    if view.data.is_line or not theta or abs(math.sin(math.radians(phi - own))) < 1e-9:
        return _through_boresight(view, 0.0 if view.data.is_line else phi)
    tangent = from_angles(90, phi) @ tilted_axes(view.beam)
    ends = (-180.0, 180.0)
    if view.data.is_flat and math.hypot(tangent[2], view.beam[2]) > 1e-9:
        top = math.degrees(math.atan2(tangent[2], view.beam[2]))
        ends = (top - 90, top + 90)
    title = f"Cut through the beam, heading φ = {phi:z.1f}°"
    return Path(view.beam, tangent, ends, title, "Angle from the beam (°)")


def _usual_phi(view: View) -> float:
    """Return the beam's plane or a tilted panel's own, unless it misses a difference beam."""
    if view.data.is_line:
        return 0.0
    own = float(to_angles(view.beam)[1]) % 180 if view.beam[2] < 1 else 0.0
    axes = view.data.own_axes
    first = [own]
    if axes.rank == 2 and abs(axes.rows[2, 2]) < 1:
        # A tilted panel's principal planes are those of its own axes.
        first = [round(_heading_to(view, way), 9) for way in axes.tangents(view.beam)]
    choices = [*first, 0.0, 90.0, 45.0, *np.arange(15.0, 180, 15).tolist()]
    count = int(min(2 * np.pi / view.data.lobe + 90, view.data.budget / 40))
    paths = [heading(view, phi) for phi in choices]
    points = np.array([path.points(np.linspace(*path.ends, 2 * count + 1)) for path in paths])
    peaks = np.nan_to_num(view.magnitude(points)).max(axis=1)
    return float(choices[int(np.argmax(peaks >= 0.85 * peaks.max()))])


def positions_along(
    view: View, path: Path, span: tuple[float, float] | None, marks: Sequence[Floats] = ()
) -> Floats:
    """Return rising positions that resolve each lobe and hit each worst point, null and edge."""
    low, high = span or path.ends
    lobes = path.length(low, high) / view.data.lobe
    count = int(np.clip(_PER_LOBE * lobes, 1200, min(view.data.budget, 40_000)))
    landmarks = [path.origin, view.beam, *marks, *(worst.point for worst in view.worst_points)]
    for limit in view.bounded:
        cones = (leaf for leaf in limit.region.leaves if isinstance(leaf, Cone))
        landmarks += [cone.centre(limit.model.frame_at(view.beam)) for cone in cones]
    exact = np.clip([path.position(point) for point in landmarks], low, high)
    x = np.union1d(np.linspace(low, high, count + 1), exact[np.isfinite(exact)])
    for limit in view.bounded:
        x = np.union1d(x, _crossings(view, path, limit, x))
    return x


def _crossings(view: View, path: Path, limit: RegionLimit, x: Floats) -> Floats:
    """Return a position just inside and one just outside each edge of a limit's region."""

    def is_inside(positions: Floats) -> Bools:
        return view.contains(limit, path.points(positions.ravel())).reshape(positions.shape)

    inside = is_inside(x)
    changes = np.flatnonzero(inside[:-1] != inside[1:])
    outer, inner = x[changes + inside[changes]], x[changes + ~inside[changes]]
    return np.concatenate(bisect(is_inside, outer, inner, 3, 32))


def through(view: View, point: Floats, index: int | None = None) -> Path:
    """Return the cut through the beam and a point, in the coordinates of a constraint if any."""
    if np.linalg.norm(point - view.centre) < view.nearness:
        usual = usual_path(view)
        if usual.passes(point):
            return usual
        if isinstance(usual, ChartPath):
            return _chart_line(view, usual.coordinates, point, usual.axis, 0.0)
    path = _charted(view, coordinates_of(view.data.mask.problem, index), point)
    return path or circle_through(view, point)


def circle_through(view: View, point: Floats) -> Path:
    """Return the great circle through the beam and a point, or past the horizon a line."""
    offset = point - view.beam
    if np.hypot(*point[:2]) > 1 + 1e-9:
        return _across_period(view, math.degrees(math.atan2(offset[1], offset[0])) % 180)
    is_on_beam = np.linalg.norm(np.cross(point, view.beam)) < ON_PATH / 2
    if view.data.is_line or (is_on_beam and view.data.own_axes.rank == 1):
        return _along_line(view, point)
    if view.data.mask.problem.scan and view.data.is_flat and not is_on_beam:
        # The search leaves a lobe in the plane of scan just beside it, and θ reads better there.
        plane = _through_boresight(view, float(to_angles(point)[1]) % 180)
        if plane.passes(view.beam, 3 * view.nearness):
            return plane
    path = heading(view, _usual_phi(view) if is_on_beam else _heading_to(view, point))
    if is_on_beam or path.origin is BORESIGHT:
        return path
    place = Coordinates().text(point, digits=1, short=True)
    return replace(path, title=f"Cut through the beam and {place}")


def _heading_to(view: View, point: Floats) -> float:
    """Return the φ, from 0 to 180°, whose `heading` runs through a direction."""
    return float(to_angles(tilted_axes(view.beam) @ point)[1]) % 180


def _across_period(view: View, phi: float) -> Path:
    """Return the line in sine space that reaches the part of a period past the horizon."""
    lattice = view.data.mask.problem.array.lattice
    assert lattice is not None
    reach = 1.02 * float(np.linalg.norm(lattice.period_corners, axis=1).max())
    title = f"Cut at φ = {phi:z.1f}°, past the horizon"
    name = "Distance from the beam in sine space"
    return Path(view.beam * [1, 1, 0], from_angles(90, phi), (-reach, reach), title, name, True)


def _worst_point_of(data: PlotData, constraint: int | str) -> WorstPoint:
    problem = data.mask.problem
    names = [name_of(problem, index) for index in range(len(problem.constraints))]
    if constraint == "objective" and constraint not in names:
        if data.objective_point is None:
            raise InputError(
                "constraint = 'objective' needs peak_sidelobe or coverage. Choose a constraint."
            )
        return data.objective_point
    indices = indices_of(problem, constraint)
    for worst in data.worst_points:
        if worst.index in indices:
            return worst
    is_near = any(term.owner in indices for term, _ in places_of(problem))
    remedy = (
        "It is in the near field, so use near_field." if is_near else "Choose another constraint."
    )
    raise InputError(f"{label_of(problem, indices[0])} binds in no direction. {remedy}")


def indices_of(problem: Problem, constraint: int | str) -> list[int]:
    """Return the index of each constraint that has this name, kind or index."""
    names = [name_of(problem, index) for index in range(len(problem.constraints))]
    require(names, "constraint is given but there is no mask. Give a Design with constraints.")
    if isinstance(constraint, str):
        require_choice("constraint", constraint, set(names))
        return [index for index, name in enumerate(names) if name == constraint]
    require(
        isinstance(constraint, Integral) and 0 <= int(constraint) < len(names),
        f"constraint = {constraint!r} is out of range. Give a name, or 0 to {len(names) - 1}.",
    )
    return [int(constraint)]
