"""The limits that need no search: on a linear response, and on the weights themselves."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, from_db, to_db
from arraysynth.mask.response import LinearResponse
from arraysynth.mask.score import Excess
from arraysynth.spec.quantities import Norm


@dataclass(frozen=True, eq=False)
class LinearLimit:
    """The magnitude of a response at most a level, or equal to it, as a gain is."""

    owner: int | None
    response: LinearResponse
    level_db: float
    is_equality: bool

    @property
    def level(self) -> float:
        return float(from_db(self.level_db))

    def excess(self, weights: Complexes) -> Excess:
        over_db = self.response.level_db(weights) - self.level_db
        return Excess(over_db, -over_db if self.is_equality else -np.inf, where=self.response.where)


@dataclass(frozen=True, eq=False)
class NormLimit:
    """A cap on the weights' energy or peak."""

    owner: int | None
    norm: Norm
    level_db: float

    def excess(self, weights: Complexes) -> Excess:
        return Excess(norm_db(self.norm, weights) - self.level_db)


@dataclass(frozen=True, eq=False)
class RatioLimit:
    """A cap on the largest live weight over the smallest."""

    owner: int | None
    active: Bools
    level_db: float

    def excess(self, weights: Complexes) -> Excess:
        return Excess(fixed_db=float(np.ptp(to_db(weights[self.active]))) - self.level_db)


def norm_db(norm: Norm, weights: Complexes) -> float:
    """Return the weights' energy or their peak, in dB."""
    return float(to_db(np.linalg.norm(weights, 2 if norm == "energy" else np.inf)))
