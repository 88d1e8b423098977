"""A report's figures, as PNG files."""

import io
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np

from arraysynth.core.errors import InputError
from arraysynth.core.forks import results_of
from arraysynth.plots import style
from arraysynth.report.plan import FIGURE_NAMES, Part, Plan
from arraysynth.report.plans import plans_of
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design

_DPI = 130
PIXELS = 780, 585
"""The width and the height of each picture."""
_INCHES = PIXELS[0] / _DPI, PIXELS[1] / _DPI
# The axes start near their final size, so that fitting them seldom changes their ticks.
_FRAME = 0.11, 0.13, 0.85, 0.8
_EDGE_PIXELS = 8
FIGURE_FILES = tuple(f"{name}.png" for name in FIGURE_NAMES)
"""The name of every picture that a report can have."""


@dataclass(frozen=True)
class Picture:
    """A drawn figure."""

    file: str
    part: Part
    caption: str
    png: bytes


def prepare_drawing() -> None:
    """Load matplotlib, with its fonts and the writer of PNG files."""
    rendered(lambda ax: ax.set_title("θ"), (1, 1))


def pictures_of(result: Design | Conflict) -> list[Picture]:
    """Draw every figure that applies to the result, in the order of the page."""
    # Imported once here, and not by each process that draws.
    import matplotlib.backends.backend_agg
    import matplotlib.figure
    import matplotlib.style  # noqa: F401

    plans = sorted(plans_of(result), key=lambda plan: get_args(Part).index(plan.part))
    drawn = results_of([partial(_picture, plan) for plan in plans])
    return [picture for picture in drawn if picture is not None]


def _picture(plan: Plan) -> Picture | None:
    # Each figure refuses a result for which it has no meaning.
    with suppress(InputError):
        png = rendered(plan.draw, _INCHES, plan.projection)
        return Picture(f"{plan.name}.png", plan.part, plan.caption, png)
    return None


# A file should look the same whatever style its author's own figures have.
@style.default_style()
def rendered(
    draw: Callable[..., Any],
    inches: tuple[float, float],
    projection: style.Projection = "rectilinear",
) -> bytes:
    """Return the PNG file of a figure on whose axes `draw(ax=...)` has drawn."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    canvas: Any = FigureCanvasAgg(Figure(figsize=inches, dpi=_DPI))
    ax = canvas.figure.add_axes(_FRAME, projection=projection)
    draw(ax=ax)
    _fit(ax)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    file = io.BytesIO()
    # Seeking only runs takes half the time, for files that are a twentieth larger.
    image.save(file, format="png", compress_type=zlib.Z_RLE)
    return file.getvalue()


def _fit(ax: Any) -> None:
    """Size the axes so that their labels just fit. Constrained layout takes twice as long."""
    figure = ax.figure.bbox
    outer, inner = ax.get_tightbbox(for_layout_only=True), ax.bbox
    low = (inner.min - outer.min + _EDGE_PIXELS) / figure.size
    high = 1 - (outer.max - inner.max + _EDGE_PIXELS) / figure.size
    ax.set_position((*low, *np.maximum(high - low, 0.2)))
