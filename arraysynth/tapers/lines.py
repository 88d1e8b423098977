"""Tapers that are defined along a line, and their products on a plane."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from arraysynth.core.arrays import Floats, Numbers
from arraysynth.core.errors import InputError, require
from arraysynth.core.kinds import kind
from arraysynth.geometry.array import Array
from arraysynth.tapers.apertures import Axis, axes_of
from arraysynth.tapers.base import Beam, Taper

_Value = TypeVar("_Value")


class LineTaper(Taper):
    """A taper along a line. On a plane it runs along x, times a sum taper along y."""

    _needs_grid = False

    def _along(self, axis: Axis) -> Floats:
        """Return a weight for each of two or more places."""
        raise NotImplementedError

    def _matching_sum(self) -> "LineTaper":
        """Return the taper that holds the same sidelobe level along y."""
        return self

    def _weights(self, array: Array) -> Numbers:
        x, y = axes_of(array, as_grid=self._needs_grid)
        if len(y.places) == 1:
            return _product(array, self, Uniform())
        if len(x.places) == 1:
            return _product(array, Uniform(), self)
        return _product(array, self, self._matching_sum())


@dataclass(frozen=True, eq=False, repr=False)
class Uniform(LineTaper):
    def _along(self, axis: Axis) -> Floats:
        return np.ones(len(axis.places))

    def _weights(self, array: Array) -> Numbers:
        return np.ones(len(array))

    def _pattern(self, u: Floats, v: Floats) -> Floats:
        return np.sinc(u)

    def _illumination(self, x: Floats, y: Floats) -> Floats:
        return np.where(np.abs(x) <= 1, 1.0, 0.0)


@kind(Taper)
def uniform() -> Taper:
    """Equal weights on any array: the greatest efficiency, with sidelobes of −13 to −18 dB.

    Its `pattern` and `illumination` are those of a line source.
    """
    return Uniform()


def _product(array: Array, along_x: LineTaper, along_y: LineTaper) -> Floats:
    x, y = axes_of(array, as_grid=along_x._needs_grid or along_y._needs_grid)
    is_block = array.is_planar and len(x.places) * len(y.places) == len(array)
    weights = np.ones(len(array))
    for taper, axis in ((along_x, x), (along_y, y)):
        if len(axis.places) == 1:
            require(
                taper.beam == "sum",
                f"every element has the same {axis.name}, so no difference can run along it. "
                f"Use an array with two or more elements along {axis.name}.",
            )
            continue
        require(
            not taper._needs_grid or (is_block and axis.is_even),
            "the array is not an equally spaced line or a full rectangular grid, as a discrete "
            "taper needs. Use taylor, bayliss or a circular taper, which suit any layout.",
        )
        weights *= taper._along(axis)[axis.index]
    return weights


@dataclass(frozen=True, eq=False, repr=False)
class Separable(Taper):
    x: LineTaper
    y: LineTaper

    @property
    def beam(self) -> Beam:
        if self.y.beam == "sum":
            return self.x.beam
        return "difference_y" if self.x.beam == "sum" else "delta_delta"

    @property
    def tunable(self) -> Mapping[str, tuple[float, float]]:
        return _by_axis(self.x.tunable, self.y.tunable)

    def _tuning(self) -> Mapping[str, object]:
        return _by_axis(self.x._tuning(), self.y._tuning())

    def _tuned(self, values: Mapping[str, float]) -> Taper:
        x, y = (
            {name[:-2]: value for name, value in values.items() if name.endswith(axis)}
            for axis in ("_x", "_y")
        )
        return separable(self.x._tuned(x), self.y._tuned(y))

    def _weights(self, array: Array) -> Numbers:
        return _product(array, self.x, self.y)

    def _pattern(self, u: Floats, v: Floats) -> Floats:
        return self.x.pattern(u) * self.y.pattern(v)

    def _illumination(self, x: Floats, y: Floats) -> Floats:
        return self.x.illumination(x) * self.y.illumination(y)


def _by_axis(x: Mapping[str, _Value], y: Mapping[str, _Value]) -> dict[str, _Value]:
    return {f"{name}_{axis}": own[name] for axis, own in (("x", x), ("y", y)) for name in own}


@kind(Taper)
def separable(x: Taper, y: Taper) -> Taper:
    """The product of one line taper along x and another along y, for a rectangular aperture.

    Each is `uniform`, `taylor`, `bayliss`, `chebyshev`, `zolotarev`, `taylor_discrete` or
    `bayliss_discrete`. A difference taper as `y` gives a difference along y, and two of them
    give a delta-delta beam.
    """
    return Separable(_line_taper("x", x), _line_taper("y", y))


def _line_taper(name: str, taper: Taper) -> LineTaper:
    if isinstance(taper, LineTaper):
        return taper
    raise InputError(
        f"{name} = {taper!r} is not a line taper. Give one such as taylor, bayliss or uniform."
    )
