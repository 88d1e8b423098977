"""The levels between the beams of a table."""

from typing import TYPE_CHECKING

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import require_type
from arraysynth.plots.cuts.curves import AXIS_LABELS
from arraysynth.plots.style import (
    BROKEN,
    LEVELS,
    MASK,
    SERIES,
    axes_for,
    colour_bar,
    label,
    legend,
    minus,
    plain_text,
)
from arraysynth.spec.quantities import RelativeTo
from arraysynth.studies.codebook.coverage import Coverage
from arraysynth.studies.codebook.table import BeamTable, coverage_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = AXIS_LABELS | {"theta": "θ (°)", "phi": "φ (°)", "u": "u", "v": "v"}
_DISC = "θ cos φ (°)", "θ sin φ (°)"
_MAP_NODES = 240
_MOST_NAMED = 64
_LONGEST_NAME = 8
# A hole where a beam is missing would otherwise take all the colours.
_DEEPEST_DB = 15.0


def crossover_levels(
    table: BeamTable, *, relative_to: RelativeTo = "beam", ax: "Axes | None" = None
) -> "Axes":
    """Draw where a table's beams meet, and mark the place at which the best of them is weakest.

    Beams along one line are drawn as cuts. Any others give a map of the best beam's level, in the
    coordinates that they were given in. `relative_to` is as for `BeamTable.crossovers`.
    """
    require_type("table", table, BeamTable, "what arraysynth.beam_table returns")
    with one_blas_thread():
        coverage = coverage_of(table, relative_to)
        ax = axes_for(ax)
        (_cuts if coverage.sector.is_line else _map)(ax, table, coverage)
    legend(ax, least=1)
    return ax


def _cuts(ax: "Axes", table: BeamTable, coverage: Coverage) -> None:
    sector, (worst, worst_db) = coverage.sector, coverage.worst
    _, meetings, levels_db = coverage.meetings
    axis = int(np.ptp(sector.nodes, axis=0).argmax())
    order = np.argsort(sector.nodes[:, axis])
    first, last = sector.nodes[order[[0, -1]]]
    count = int(np.clip(4 * np.linalg.norm(last - first) / coverage.step, 400, 4000))
    beyond = 0.6 / (len(order) - 1)
    path = first + np.linspace(-beyond, 1 + beyond, count)[:, None] * (last - first)
    is_inside = (path[:, axis] >= first[axis]) & (path[:, axis] <= last[axis])
    is_shown = coverage.knows(path)
    path, is_inside = path[is_shown], is_inside[is_shown]
    every_db = coverage.levels_db(path)
    for number, beam in enumerate(dict.fromkeys(sector.beams[order])):
        if coverage.designed[beam]:
            ax.plot(path[:, axis], every_db[:, beam], color=SERIES[number % 6], lw=0.9)
    best_db = every_db[is_inside].max(axis=1)
    ax.plot(path[is_inside, axis], best_db, color=MASK, lw=1.6, label="best beam")
    if len(levels_db):
        ax.plot(meetings[:, axis], levels_db, "o", color=MASK, ms=4, label=_crossing(coverage))
    top_db = float(every_db.max())
    bottom_db = max(min(worst_db - 6, top_db - 15), top_db - 45)
    _mark_worst(ax, coverage, worst[axis], max(worst_db, bottom_db))
    _mark_faults(ax, table, coverage, sector.nodes[:, axis], np.full(len(order), top_db + 0.5))
    ax.set(xlim=(path[0, axis], path[-1, axis]), ylim=(bottom_db, top_db + 1.5))
    label(ax, _title(table), _axis_names(coverage)[axis], _level_name(coverage))


def _map(ax: "Axes", table: BeamTable, coverage: Coverage) -> None:
    sector, grid = coverage.sector, coverage.grid(_MAP_NODES)
    inside = sector.contains(grid)
    levels_db, beams = np.full(inside.shape, np.nan), np.full(inside.shape, -1)
    levels_db[inside], beams[inside] = coverage.best(grid[inside])
    x, y = grid[0, :, 0], grid[:, 0, 1]
    top_db, (worst, worst_db) = float(np.nanmax(levels_db)), coverage.worst
    bottom_db = max(worst_db, top_db - _DEEPEST_DB)
    colours = ax.pcolormesh(x, y, levels_db, cmap=LEVELS, vmin=bottom_db, vmax=top_db)
    colours.set_rasterized(True)
    extend = "min" if bottom_db > worst_db else "neither"
    colour_bar(ax, colours, f"Level of the best beam ({_unit(coverage)})", extend=extend)
    changes = (np.diff(beams, axis=0) != 0)[:, :-1] | (np.diff(beams, axis=1) != 0)[:-1]
    rows, columns = np.nonzero(changes & inside[:-1, :-1] & inside[1:, 1:])
    middles = (grid[rows, columns] + grid[rows + 1, columns + 1]) / 2
    ax.plot(*middles.T, ",", color="white", rasterized=True)
    if len(meetings := coverage.meetings.places):
        size = 3.0 if len(meetings) < 300 else 1.0
        ax.plot(
            *meetings.T, "o", ms=size, mfc="white", mec=MASK, mew=0.5, label=_crossing(coverage)
        )
    shown = np.unique(sector.beams, return_index=True)[1]
    shown = shown[coverage.designed[sector.beams[shown]]]
    names = [table[int(beam)].name for beam in sector.beams[shown]]
    if len(table) <= _MOST_NAMED and max(map(len, names)) <= _LONGEST_NAME:
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.75}
        for name, (across, up) in zip(names, sector.nodes[shown], strict=True):
            ax.text(across, up, plain_text(name), size=6, ha="center", va="center", bbox=box)
    else:
        ax.plot(*sector.nodes[shown].T, "+", color=MASK, ms=3, mew=0.6, label="beams")
    _mark_worst(ax, coverage, *worst)
    _mark_faults(ax, table, coverage, *sector.nodes.T)
    (left, right), (low, high) = ((a[0] - np.ptp(a) / 25, a[-1] + np.ptp(a) / 25) for a in (x, y))
    ax.set(xlim=(left, right), ylim=(low, high))
    if sector.is_disc or sector.coordinates[0] == "u":
        ax.set_aspect("equal")
    label(ax, _title(table), *_axis_names(coverage), grid=False)


def _mark_worst(ax: "Axes", coverage: Coverage, x: float, y: float) -> None:
    name = f"worst level, {_number(coverage.worst[1])} {_unit(coverage)}"
    ax.plot(x, y, "v", ms=8, mfc=BROKEN, mec="white", label=name, clip_on=False, zorder=4)


def _mark_faults(ax: "Axes", table: BeamTable, coverage: Coverage, x: Floats, y: Floats) -> None:
    beams = coverage.sector.beams
    if (is_absent := ~coverage.designed[beams]).any():
        ax.plot(x[is_absent], y[is_absent], "X", mfc=BROKEN, mec="white", ms=8, label="no weights")
    if (is_missed := np.array([table[int(beam)].status == "missed" for beam in beams])).any():
        ax.plot(x[is_missed], y[is_missed], "o", ms=12, mfc="none", mec=BROKEN, label="missed")


def _crossing(coverage: Coverage) -> str:
    levels_db = coverage.meetings.levels_db
    ends = dict.fromkeys(map(_number, (levels_db.min(), levels_db.max())))
    return f"crossovers, {' to '.join(ends)} {_unit(coverage)}"


def _number(level_db: float) -> str:
    return minus(f"{level_db:z.1f}")


def _unit(coverage: Coverage) -> str:
    return "dB" if coverage.relative_to == "beam" else "dBi"


def _level_name(coverage: Coverage) -> str:
    is_relative = coverage.relative_to == "beam"
    return "Level relative to each beam (dB)" if is_relative else "Directivity (dBi)"


def _axis_names(coverage: Coverage) -> tuple[str, str]:
    first, second = coverage.sector.coordinates
    return _DISC if coverage.sector.is_disc else (_AXES[first], _AXES[second])


def _title(table: BeamTable) -> str:
    return plain_text(table.problem.title or "Crossover levels")
