"""A swept limit at its working places, as cones with dense rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints, blocks
from arraysynth.mask.model import unit_rows
from arraysynth.mask.swept.limit import SweptLimit
from arraysynth.synthesis.convex.program.builder import Affine, Builder, summed, times
from arraysynth.synthesis.convex.program.units import Units

_PER_PLACE = "places", "serials", "tail", "lifted", "phases"


@dataclass(frozen=True, eq=False)
class SweptBatch:
    """Places, with the numbers that name them for warm starts, and their rows on the unknowns.

    The rows are over the size of the cones. The rest is as in `SweptCones`.
    """

    places: Floats
    serials: Ints
    tail: Complexes
    lifted: Complexes
    phases: Complexes
    constant: float
    target: float

    @classmethod
    def of(cls, units: Units, limit: SweptLimit, places: Floats, first: int = 0) -> "SweptBatch":
        """Return the batch of some places, numbered from `first`."""
        one = limit.cones(places[:1])
        size = (one.size or units.level) * units.mask.usual_size(limit.reference)
        entries = len(places) * (one.tail.shape[1] + 1)
        limits.check_memory(
            "the rows of a limit", 64 * entries * units.sampler.size, "Use a smaller array."
        )

        def reduced(rows: Complexes) -> Complexes:
            flat = np.asarray(rows.reshape(-1, rows.shape[2]) @ units.reduction.basis, complex)
            return np.reshape(flat * (units.unit / size), (*rows.shape[:2], units.sampler.size))

        parts = []
        for block in blocks(len(places), one.tail.size + one.tail.shape[2]):
            cones = limit.cones(places[block])
            lifted = cones.tail[:, :0] if cones.lifted is None else cones.lifted
            phases = lifted[:, :, 0] if cones.phases is None else cones.phases
            parts.append((reduced(cones.tail), reduced(lifted), phases))
        tail, lifted, phases = map(np.concatenate, zip(*parts, strict=True))
        serials, own = first + np.arange(len(places)), one.size or units.level
        return cls(places, serials, tail, lifted, phases, one.constant / own, one.target / own)

    def __getitem__(self, kept: Bools) -> "SweptBatch":
        return replace(self, **{name: getattr(self, name)[kept] for name in _PER_PLACE})

    def __add__(self, other: "SweptBatch") -> "SweptBatch":
        pairs = {name: [getattr(self, name), getattr(other, name)] for name in _PER_PLACE}
        joined: dict[str, Any] = {name: np.concatenate(pair) for name, pair in pairs.items()}
        return replace(self, **joined)

    def add_to(
        self,
        builder: Builder,
        name: str,
        scale: Affine,
        phases: Floats | None,
        *,
        room: Affine | None = None,
        tail_share: float = 1.0,
    ) -> None:
        """Add the cones, with their constant and target times `scale`, and `room` in their heads.

        A floor takes its phase from the unknowns `phases`, if they are given.
        """
        along = (
            self.phases
            if phases is None or not self.lifted.size
            else unit_rows(self.lifted @ phases)
        )
        head = np.einsum("cm,cmn->cn", along.conj(), self.lifted).real
        tail = np.concatenate([self.tail.real, self.tail.imag], axis=1).swapaxes(0, 1) * tail_share
        # Symmetry leaves many of the rows with nothing but rounding.
        sizes = np.abs(tail).max(axis=(1, 2), initial=0)
        is_kept = sizes > 1e-13 * sizes.max(initial=0)
        is_kept[:1] = True
        entries = summed(times(self.constant, scale), room or {}), times(-self.target, scale)
        builder.dense(name, self.serials, np.concatenate([head[None], tail[is_kept]]), *entries)
