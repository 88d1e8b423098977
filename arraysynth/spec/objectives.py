"""What to optimise. Each objective's value is reported in dB."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from arraysynth.core.errors import require
from arraysynth.core.kinds import Spec, kind
from arraysynth.fields.antenna import Polarization
from arraysynth.spec.constraints import Channel, Constraint, Port
from arraysynth.spec.levels import Level, LevelLike, as_level
from arraysynth.spec.region import Region
from arraysynth.spec.shapes import Extent, Measure, measure_of, ring


class Objective(Spec):
    """A quantity to make least, or greatest if `maximizes`."""

    family = "objective"
    maximizes: ClassVar[bool] = False


@dataclass(frozen=True, eq=False, repr=False)
class WeightNorm(Objective, Constraint):
    norm: Literal["energy", "peak"]
    max_db: float | None
    name: str | None


@kind(Objective, Constraint)
def weight_energy(max_db: float | None = None, *, name: str | None = None) -> WeightNorm:
    """10 log Σ|w|²: total power. An objective, or with `max_db` a cap among the constraints."""
    return WeightNorm("energy", max_db, name)


@kind(Objective, Constraint)
def max_weight(max_db: float | None = None, *, name: str | None = None) -> WeightNorm:
    """20 log max|w|: peak power. An objective, or with `max_db` a cap among the constraints."""
    return WeightNorm("peak", max_db, name)


@dataclass(frozen=True, eq=False, repr=False)
class PeakSidelobe(Objective):
    region: Region
    channel: Channel


@kind(Objective)
def peak_sidelobe(
    start: float | None = None,
    *,
    extent: Extent = "visible",
    region: Region | None = None,
    polarization: Polarization = "total",
    port: Port = "sum",
    measure: Measure = "sine",
) -> Objective:
    """20 log max|F| from `start` degrees off the beam outward, or over a `region`."""
    require((start is None) != (region is None), "give either start or region, and not both.")
    if region is None:
        region = ring(start or 0.0, extent=extent, measure=measure)
    else:
        require(extent == "visible", "extent goes with start. Put it in the region instead.")
        require(measure == "sine", "measure goes with start. Put it in the region instead.")
    return PeakSidelobe(region, Channel(polarization, port))


@dataclass(frozen=True, eq=False, repr=False)
class MeanSquare(Objective):
    """The mean of |F − target|² over regions. A target of None is zero."""

    targets: tuple[tuple[Region, Level | None], ...]
    channel: Channel


@kind(Objective)
def region_power(region: Region, *, polarization: Polarization = "total") -> Objective:
    """10 log of the mean of |F|² over a region's solid angle: the clutter that it lets in."""
    return MeanSquare(((region, None),), Channel(polarization))


@kind(Objective)
def least_squares(
    region: Region, target_db: LevelLike = 0.0, *, quiet: Region | None = None
) -> Objective:
    """10 log of the mean of |F − target|², by solid angle.

    The target is `target_db` over `region` and zero over `quiet`. It has zero phase about the
    middle of the array, and polarised elements are fitted in their co-polar field.
    """
    silent = () if quiet is None else ((quiet, None),)
    target = as_level(target_db).measured(measure_of(region))
    return MeanSquare(((region, target), *silent), Channel("co"))


@dataclass(frozen=True, eq=False, repr=False)
class Directivity(Objective):
    maximizes = True
    half_space: bool


@kind(Objective)
def directivity(*, half_space: bool = False) -> Objective:
    """The directivity at the steering direction in dBi, made greatest.

    Power is counted over the whole sphere, or with `half_space` only in front of the array.
    """
    return Directivity(half_space)


@dataclass(frozen=True, eq=False, repr=False)
class Slope(Objective):
    maximizes = True
    per_noise: bool


@kind(Objective)
def slope() -> Objective:
    """20 log |∂F/∂u| at the null of a `difference_beam`, made greatest.

    For a `delta_delta_beam` it is ∂²F/∂u∂v.
    """
    return Slope(False)


@kind(Objective)
def sensitivity() -> Objective:
    """The `slope` over √Σ|w|², in dB, made greatest. It sets angle accuracy in noise."""
    return Slope(True)


@dataclass(frozen=True, eq=False, repr=False)
class Beamwidth(Objective):
    sidelobe_db: float
    extent: Extent
    measure: Measure

    @property
    def widest(self) -> float:
        """The greatest width. A width is sin a, and 2 − sin a past 90°."""
        return 1.0 if self.measure == "sine" else 2.0

    def beyond(self, width: float) -> Region:
        """Return the sidelobes' region for a beam of this width."""
        angle = float(np.degrees(np.arcsin(min(width, 2 - width))))
        return ring(angle if width <= 1 else 180 - angle, extent=self.extent, measure=self.measure)


@kind(Objective)
def beamwidth(
    sidelobe_db: float, *, extent: Extent = "visible", measure: Measure = "sine"
) -> Objective:
    """The narrowest beam: the least angle a outside which |F| is at most `sidelobe_db`.

    Its value is 20 log sin a, so 0.01 dB is 0.1% of the width. Past 90°, which only
    `measure = "angle"` reaches, it goes on rising as 20 log (2 − sin a).
    """
    require(sidelobe_db < 0, f"sidelobe_db = {sidelobe_db:g} is a signed level. Give below 0.")
    ring(extent=extent, measure=measure)
    return Beamwidth(sidelobe_db, extent, measure)


@dataclass(frozen=True, eq=False, repr=False)
class CvxpyCost(Objective):
    function: Callable[[Any], Any]


@kind(Objective)
def cvxpy_cost(function: Callable[[Any], Any]) -> Objective:
    """Your own cost: `function(w)` returns a convex, non-negative CVXPY expression.

    `w` is as for `cvxpy_constraints`. The value reported is 10 log of the cost.
    """
    return CvxpyCost(function)
