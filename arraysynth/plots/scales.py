"""The scales on which a figure is drawn: what 0 dB stands for, and the unit of frequency."""

from typing import Literal

from arraysynth.result.coordinates import hertz_unit
from arraysynth.result.measure.aim import masked_span
from arraysynth.spec.problem import Problem

LevelScale = Literal["absolute", "beam", "isotropic", "half_space"]
"""0 dB is |F| = 1, the field in the steering direction, or 0 dBi, as for `relative_to`."""

_NAMES: dict[str, tuple[str, str]] = {
    "absolute": ("|F| (dB)", "|F| (linear)"),
    "beam": ("Relative to the beam (dB)", "|F| over that of the beam (linear)"),
    "isotropic": ("Directivity (dBi)", "√directivity (linear)"),
    "half_space": ("Directivity, half space (dBi)", "√directivity, half space (linear)"),
}


def level_label(scale: LevelScale, *, linear: bool = False) -> str:
    """Return the name and the unit of an axis of levels."""
    return _NAMES[scale][linear]


def frequency_axis(problem: Problem) -> tuple[str, float]:
    """Return the name and the unit of an axis of frequency, and the design frequency on it."""
    design = problem.array.frequency
    if design is None:
        return "Frequency over the design frequency", 1.0
    unit, hertz = hertz_unit(design * masked_span(problem)[1])
    return f"Frequency ({unit})", design / hertz


def preferred_scale(names: list[str]) -> LevelScale:
    """Return the scale for limits on all of these: dBi if any is, or else the beam's if any is."""
    radiated = [name for name in names if name in ("isotropic", "half_space")]
    if radiated:
        return "half_space" if radiated[0] == "half_space" else "isotropic"
    return "beam" if "beam" in names else "absolute"
