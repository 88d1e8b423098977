"""One figure of a report: its name, its place on the page and its caption."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from arraysynth.mask.check import Mask
from arraysynth.plots import style
from arraysynth.plots.data import WorstPoint
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design
from arraysynth.spec.problem import label_of

Part = Literal["opening", "margins", "cases", "coupling", "pattern", "weights"]
"""The parts of the page that hold figures, in their order."""

MOST_DETAILS, MOST_PLANES = 12, 6
FIGURE_NAMES = (
    *("ground", "cut", "cut-edge", "map", "cut-across", "cut-sidelobe", "grating-lobes"),
    *(f"cut-constraint-{number}" for number in range(1, MOST_DETAILS + 1)),
    *("sphere", "cut-close", "cut-linear", "baseline", "monopulse", "main-beam", "mesa"),
    *("surface", "polar", "periods"),
    *("active-reflection", "reflection-map"),
    *("frequency-map", "directivity", "white-noise-gain", "group-delay", "taps"),
    *("near-field", "focal-plane"),
    *(f"near-constraint-{number}" for number in range(1, MOST_PLANES + 1)),
    *("amplitude", "phase", "radial-weights", "instantaneous-frequency"),
)
"""The name of every figure that a report can have."""


@dataclass(frozen=True)
class Plan:
    """A figure to draw with `draw(ax=...)`. It is left out if that raises `InputError`."""

    name: str
    part: Part
    caption: str
    draw: Callable[..., Any]
    projection: style.Projection = "rectilinear"


def outline_sentence(mask: Mask) -> str:
    """Return what a map's caption says of the edges of regions."""
    floors = ", or for a floor in magenta" * bool(mask.floors)
    return f" The mask's regions are outlined in white{floors}."


def worst_clause(result: Design | Conflict, worst: WorstPoint) -> str:
    """Return what happens at a worst point, as part of a caption."""
    if worst.index is None:
        return "the objective has its value"
    label = label_of(result.problem, worst.index)
    if isinstance(result, Conflict):
        return f"{label} binds hardest"
    if worst.is_broken:
        return f"{label} is broken by {-result.margins[worst.index].margin_db:.2f} dB"
    return f"{label} has least room"
