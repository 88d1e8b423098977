"""The one way to scale weights to a mask, and the one way to rank two designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from arraysynth.mask.cases import Samples

Rank = tuple[bool, float]
"""A key by which better scores sort first."""


@dataclass(frozen=True, eq=False)
class Excess:
    """How far weights are past one term's limit, in dB. It is negative where there is room.

    Attributes:
        over_db: The part that rises with the weights' common scale, as over a ceiling.
        under_db: The part that falls with it, as under a floor. An equality has both.
        fixed_db: The part that no scale changes.
        where: The place of the worst part, for a term on the pattern.
    """

    over_db: float = -np.inf
    under_db: float = -np.inf
    fixed_db: float = -np.inf
    where: Samples | None = None

    @classmethod
    def past(cls, by_db: float, where: Samples | None, is_floor: bool, is_relative: bool) -> Self:
        """Return a distance past a limit, as the part that it belongs to."""
        part = "fixed_db" if is_relative else "under_db" if is_floor else "over_db"
        return cls(where=where, **{part: by_db})

    def violation_db(self, lift_db: float = 0.0) -> float:
        """Return the worst part, once the weights are raised by `lift_db`."""
        return max(self.over_db + lift_db, self.under_db - lift_db, self.fixed_db)


def violation_db(excesses: Sequence[Excess], lift_db: float = 0.0) -> float:
    """Return how far the worst term is broken, or 0 if there are none."""
    return max((excess.violation_db(lift_db) for excess in excesses), default=0.0)


def best_lift_db(
    excesses: Sequence[Excess], *, exact_within_db: float = np.inf, wants_least: bool = True
) -> float | None:
    """Return the change of scale that suits a mask, or None if nothing holds the weights up.

    Equalities are met, unless that breaks the mask by more than `exact_within_db`. Otherwise any
    miss is shared between ceilings and floors. With room between them, the floors are just met if
    the objective `wants_least`, and else the scale changes as little as it can.
    """
    over_db = max((excess.over_db for excess in excesses), default=-np.inf)
    under_db = max((excess.under_db for excess in excesses), default=-np.inf)
    lifts_db = [item.under_db for item in excesses if np.isfinite(item.over_db + item.under_db)]
    if lifts_db:
        exact_db = (max(lifts_db) + min(lifts_db)) / 2
        if max(over_db + exact_db, under_db - exact_db) <= exact_within_db:
            return exact_db
    if not np.isfinite(under_db):
        return None
    if over_db + under_db > 0:
        return (under_db - over_db) / 2
    return under_db if wants_least else float(np.clip(0.0, under_db, -over_db))


@dataclass(frozen=True)
class Score:
    """How far weights break a mask, and their objective signed to be made least, in dB."""

    violation_db: float
    cost_db: float
    tolerance_db: float

    @property
    def meets(self) -> bool:
        """Whether the mask holds."""
        return self.violation_db <= self.tolerance_db

    def priced_db(self, price: float) -> float:
        """Return the cost, with `price` dB added for each dB of violation."""
        return self.cost_db + price * max(self.violation_db, 0.0)

    def rank(self) -> Rank:
        """Return a key that sorts those that meet the mask by cost, then the rest by violation."""
        return not self.meets, self.cost_db if self.meets else self.violation_db


WORST = Score(np.inf, np.inf, 0.0)
