"""A different pattern for each element."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats
from arraysynth.core.errors import InputError, located, require
from arraysynth.core.kinds import changed, kind, rebuilt
from arraysynth.elements.base import Copolar, Element
from arraysynth.elements.tables import Tabulated


@dataclass(frozen=True, eq=False, repr=False)
class Embedded(Element):
    patterns: tuple[Element, ...]
    copolar: Copolar | None

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        raise InputError("an embedded set has no single field. Use one of its members.")

    def covers(self, directions: Floats) -> Bools:
        known = np.ones(len(directions), dtype=bool)
        for pattern in self._distinct.values():
            known &= pattern.covers(directions)
        return known

    @cached_property
    def detail(self) -> float:
        return max(pattern.detail for pattern in self._distinct.values())

    @property
    def sampled_ratios(self) -> tuple[float, ...]:
        return tuple({ratio for each in self._distinct.values() for ratio in each.sampled_ratios})

    @property
    def is_smooth(self) -> bool:
        return all(pattern.is_smooth for pattern in self._distinct.values())

    @cached_property
    def members(self) -> tuple[Element, ...]:
        # Normalising each by its own peak would erase the differences that the set is for.
        tables = {
            key: pattern
            for key, pattern in self._distinct.items()
            if isinstance(pattern, Tabulated) and pattern.normalize
        }
        peak = max((table.peak for table in tables.values()), default=1.0)
        scaled = {key: changed(table, shared_peak=peak) for key, table in tables.items()}
        return tuple(scaled.get(id(pattern), pattern) for pattern in self.patterns)

    def at_frequency(self, frequency: float | None) -> Element:
        chosen: dict[int, Element] = {}
        for number, pattern in enumerate(self.patterns, 1):
            if id(pattern) not in chosen:
                with located(f"pattern {number}"):
                    chosen[id(pattern)] = pattern.at_frequency(frequency)
        if all(id(pattern) == key for key, pattern in chosen.items()):
            return self
        return rebuilt(self, patterns=[chosen[id(pattern)] for pattern in self.patterns])

    @property
    def _distinct(self) -> dict[int, Element]:
        return {id(pattern): pattern for pattern in self.patterns}


@kind(Element)
def embedded(patterns: Sequence[Element], *, copolar: Copolar | None = None) -> Element:
    """One pattern per element, in the array's order, each with its phase referred to its element.

    Tabulated patterns that are normalised share one factor, so that they keep their relative
    levels and the strongest has a peak of 1. `copolar` is by default the first pattern's.
    """
    require(patterns, "patterns is empty. Give one pattern per element.")
    for number, pattern in enumerate(patterns, 1):
        require(
            not isinstance(pattern, Embedded),
            f"pattern {number} is itself an embedded set. Give one plain pattern per element.",
        )
        require(
            (pattern.copolar is None) == (patterns[0].copolar is None),
            f"of patterns 1 and {number}, one is scalar and one polarised. Give one sort.",
        )
    require(
        copolar is None or patterns[0].copolar is not None,
        "copolar needs polarised patterns. Remove it.",
    )
    return Embedded(tuple(patterns), copolar or patterns[0].copolar)
