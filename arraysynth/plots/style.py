"""What all figures share: their axes, scales and colours, and the handling of users' text."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require, require_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colorbar import Colorbar

# Okabe and Ito's colours, which colour-blind readers can tell apart, with a red kept for faults.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
PATTERN = SERIES[0]
MASK = "#30343b"
BROKEN = "#e8112d"
FLOOR = "#d81bd8"
MUTED = "#8a9099"
LEVELS = "viridis"
PHASES = "twilight"
SIGNED = "RdBu_r"

WORST: dict[str, Any] = {"marker": "X", "ls": "none", "color": BROKEN, "mec": "white", "ms": 9}
LEAST_ROOM: dict[str, Any] = {"marker": "D", "ls": "none", "mfc": "white", "mec": MASK, "ms": 4.5}

WIDE = (7.0, 4.0)
SQUARE = (5.6, 4.8)

Projection = Literal["rectilinear", "polar", "3d"]
_LONGEST_TEXT = 60
_STYLE_LOCK = threading.RLock()


@contextmanager
def default_style() -> Iterator[None]:
    """Draw in matplotlib's default style, one thread at a time.

    The style belongs to the whole process, so threads that overlapped would restore each other's.
    """
    import matplotlib.style

    with _STYLE_LOCK, matplotlib.style.context("default"):
        yield


def axes_for(
    ax: "Axes | None", size: tuple[float, float] = WIDE, projection: Projection = "rectilinear"
) -> "Axes":
    """Return the axes given, or those of a new pyplot figure of `size` inches."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    from matplotlib.axes import Axes

    require_type("ax", ax, Axes, "one matplotlib Axes, or leave it out")
    require(
        ax.name == projection,
        f"ax has the {ax.name!r} projection. Make it with add_subplot(projection={projection!r}).",
    )
    return ax


def plain_text(text: object) -> str:
    """Return a user's text as one short line that matplotlib draws as it is, with no warning."""
    from matplotlib import font_manager, rcParams

    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]
    line = " ".join(str(text).split())
    line = line if len(line) <= _LONGEST_TEXT else line[: _LONGEST_TEXT - 1] + "…"
    line = "".join(
        mark if mark.isprintable() and any(f.get_char_index(ord(mark)) for f in fonts) else "?"
        for mark in line
    )
    # A legend skips any label that begins with an underscore.
    line = " " * line.startswith("_") + line
    return line.replace("$", r"\$") if rcParams["text.parse_math"] else line


def minus(text: str) -> str:
    """Return a number's text with a true minus sign."""
    return text.replace("-", "−")


def label(ax: "Axes", title: str, x: str, y: str, *, grid: bool = True) -> None:
    """Set the title and both axis labels."""
    # Only on round axes can labels be in the title's way, and looking for them is slow.
    ax.set_title(title, fontsize="medium", y=1.0 if ax.name == "rectilinear" else None)
    ax.set(xlabel=x, ylabel=y)
    if grid:
        ax.grid(True, color=MUTED, alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)


def legend(ax: "Axes", *, least: int = 2, columns: int = 4, lines: int = 1) -> None:
    """Put a legend under the axes, where it hides nothing, if it has at least `least` entries.

    `lines` is the height of the horizontal axis's tick labels.
    """
    from matplotlib.transforms import ScaledTranslation

    handles, names = ax.get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    if len(entries) >= least:
        below = ax.transAxes + ScaledTranslation(0, -0.32 - 0.16 * lines, ax.figure.dpi_scale_trans)
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=max(1, min(columns, 84 // (max(map(len, names)) + 6))),
            frameon=False,
            fontsize="small",
            columnspacing=1.4,
        )


def colour_bar(ax: "Axes", colours: "ScalarMappable", name: str, **options: Any) -> "Colorbar":
    """Add a colour bar as tall as the axes, without moving any other axes of the figure."""
    return ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=name, **options)


def level_range(
    levels_db: Floats, range_db: float | None, lowest_db: float = math.inf
) -> tuple[float, float]:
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
    return minus("({:zg}, {:zg}, {:zg})".format(*axis.round(2)))


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse an option that is neither None nor a finite number above `low` and up to `high`."""
    wanted = "a number" if high == math.inf else f"a number above {low:g}, up to {high:g}"
    require(
        value is None
        or (isinstance(value, Real) and math.isfinite(value) and low < float(value) <= high),
        f"{name} = {value!r} is out of range. Give {wanted}.",
    )
