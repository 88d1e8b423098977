"""The mask along a cut: its limits, its gains and its violations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arraysynth.core.arrays import Bools, Floats, from_db
from arraysynth.plots import style
from arraysynth.plots.cuts.curves import Path
from arraysynth.plots.view import View
from arraysynth.result.measure.aim import gains_of, holds_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Limits that differ by less than 0.05 dB would be drawn on top of each other.
_SAME = 0.006


@dataclass(frozen=True, eq=False)
class Canvas:
    """Axes with a cut on them. `height` turns a field into its place on the vertical axis."""

    ax: "Axes"
    path: Path
    x: Floats
    height: Callable[[Floats], Floats]

    def across(self, x: Floats | float) -> Floats:
        """Return the places on the horizontal axis of positions along the path."""
        return np.radians(x) if self.ax.name == "polar" else np.asarray(x)

    def plot(self, field: Floats, *dashes: str, **options: object) -> None:
        """Draw a field that is given at each position."""
        self.ax.plot(self.across(self.x), self.height(field), *dashes, **options)  # type: ignore[arg-type]

    def mark(self, point: Floats, field: Floats | float, within: float, **options: object) -> None:
        """Mark a level at a direction, if the cut runs through it."""
        where = self.path.position(point)
        if self.path.passes(point, within) and self.x[0] - 1e-6 <= where <= self.x[-1] + 1e-6:
            level = np.maximum(self.height(np.asarray(field)), self.ax.get_ylim()[0])
            self.ax.plot(self.across(where), level, zorder=6, clip_on=False, **options)  # type: ignore[arg-type]


class Gain(NamedTuple):
    """The absolute level at which the constraint of index `owner` holds one direction."""

    owner: int | None
    point: Floats
    level_db: float


def limit_lines(view: View, points: Floats, other: View | None = None) -> dict[str, Floats]:
    """Return the tightest ceiling and floor, and other levels worth a line, each NaN elsewhere.

    With `other`, they are the limits as they bind that view's pattern, on its scale.
    """
    lines: dict[str, Floats] = {}
    for limit in view.regions:
        name, tighter = ("Floor", np.fmax) if limit.is_floor else ("Ceiling", np.fmin)
        factor = 1.0 if other is None else other.zero_of(limit) / view.zero_of(limit)
        lines[name] = tighter(lines.get(name, np.nan), factor * view.limit(limit, points))
        if other is None and limit.model.spare(view.data.weights):
            name += " with allowance"
            lines[name] = tighter(lines.get(name, np.nan), view.limit(limit, points, robust=True))
    peak, peak_db = view.data.mask.goal.peak, view.data.objective_db
    if other is None and peak is not None and peak_db is not None and view.has(peak):
        name = "Coverage reached" if peak.is_floor else "Peak sidelobe"
        lines[name] = view.limit(peak, points) * from_db(peak_db)
    return {name: line for name, line in lines.items() if np.isfinite(line).any()}


def moved_limits(
    view: View, points: Floats, other: View, lines: dict[str, Floats]
) -> dict[str, Floats]:
    """Return the limits on another curve, where a mask on mixed scales puts them elsewhere."""
    if all(abs(other.zero_of(each) / view.zero_of(each) - 1) < _SAME for each in view.regions):
        return {}
    return {
        name: np.where(np.abs(line - lines[name]) > _SAME * line, line, np.nan)
        for name, line in limit_lines(view, points, other).items()
    }


def gains(view: View, path: Path) -> list[Gain]:
    """Return each fixed gain or difference lobe on the path."""
    return [gain for gain in _gains(view) if path.passes(gain.point, view.nearness)]


def _gains(view: View) -> Iterator[Gain]:
    mask, lobes = view.data.mask, view.data.mask.lobes
    for worst in view.worst_points:
        if lobes and lobes.owner == worst.index:
            yield Gain(lobes.owner, worst.point, lobes.level_db)
    for limit in mask.equalities:
        at = limit.response.where
        # A sum over several directions fixes the level at none of them.
        is_here = at and len(at) == 1 and view.is_at(at.ratio[0], at.beam[0])
        if at and is_here and view.shows(limit.response.channel):
            yield Gain(limit.owner, at.points[0], limit.level_db)
    for point, term in gains_of(mask) if mask.problem.filters else ():
        gain = term.quantity
        if view.shows(gain.channel) and holds_at(mask.problem, gain.frequencies, view.ratio):
            yield Gain(term.owner, point, term.level_db)


def draw_limits(canvas: Canvas, lines: dict[str, Floats]) -> None:
    """Draw `limit_lines`, with the levels that they forbid shaded."""
    ax, x = canvas.ax, canvas.across(canvas.x)
    bottom, top = ax.get_ylim()
    for name, field in lines.items():
        if name not in ("Ceiling", "Floor"):
            canvas.plot(field, ":", color=style.MASK, lw=1, label=name, zorder=4)
            continue
        is_floor, line = name == "Floor", canvas.height(field)
        # The shade runs far past the view, so that a user can widen the axis afterwards.
        past = 0 if ax.name == "polar" else 10 * (top - bottom)
        ax.fill_between(
            x, line, bottom - past if is_floor else top + past, color=style.MUTED, alpha=0.18, lw=0
        )
        ax.plot(x, line, "--" if is_floor else "-", color=style.MASK, lw=1, label=name, zorder=1.9)
        narrow = _too_narrow(x, line, 0.02 * (top - bottom), is_floor)
        if narrow.any():
            mark = "^" if is_floor else "v"
            ax.plot(x[narrow], line[narrow], mark, color=style.MASK, ms=5, zorder=4)


def draw_violations(canvas: Canvas, view: View, points: Floats, field: Floats) -> None:
    """Redden the pattern where it breaks the mask, and mark the worst points on the cut."""
    is_broken = view.breaks_mask(points, field)
    if is_broken.any():
        marked = np.where(is_broken, field, np.nan)
        canvas.plot(marked, color=style.BROKEN, lw=1.9, label="Violation", zorder=5)
    for worst in view.marked_points:
        name, mark = ("Worst", style.WORST) if worst.is_broken else ("Least room", style.LEAST_ROOM)
        canvas.mark(worst.point, view.magnitude(worst.point), view.nearness, label=name, **mark)


def _too_narrow(x: Floats, line: Floats, step: float, is_floor: bool) -> Bools:
    """Return where a limit, such as a point null, is tighter than on both sides close by."""
    height = np.nan_to_num(-line if is_floor else line, nan=np.inf, posinf=np.inf)
    reach = (x[-1] - x[0]) / 500
    before, after = (np.searchsorted(x, x + side).clip(0, len(x) - 1) for side in (-reach, reach))
    narrow: Bools = height + step < np.minimum(height[before], height[after])
    return narrow
