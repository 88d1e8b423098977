"""From samples of the pattern to rows of the cone program."""

import math
from dataclasses import dataclass

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, Ints
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.solvers.program import DenseOperator, Operator
from arraysynth.spec.quantities import TOTAL, Channel
from arraysynth.synthesis.convex.program.lattice import LatticeGram, LatticeOperator, split_parts
from arraysynth.synthesis.symmetry.reduction import Reduction

# With fewer rows per sample than this, a matrix beats the transforms' fixed costs.
_STRUCTURED_FROM = 90
_BLOCK_TERMS = 1 << 18


@dataclass(frozen=True, eq=False)
class Batch:
    """Samples with what a program needs of each.

    Attributes:
        serials: Numbers that name the samples for warm starts.
        gains: The element pattern's magnitude where the operator leaves it out, and else 1.
        rows: Shape (k, m, n), with k = 0 when the operator is structured.
        phases: Shape (k, m): the unit vector that stands for zero phase.
    """

    samples: Samples
    serials: Ints
    gains: Floats
    rows: Floats
    phases: Floats

    def __getitem__(self, kept: Bools) -> "Batch":
        own = self.samples[kept], self.serials[kept], self.gains[kept]
        return Batch(*own, self.rows[:, kept], self.phases[:, kept])

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(
            Samples.joined([self.samples, other.samples]),
            np.concatenate([self.serials, other.serials]),
            np.concatenate([self.gains, other.gains]),
            np.concatenate([self.rows, other.rows], axis=1),
            np.concatenate([self.phases, other.phases], axis=1),
        )


class Sampler:
    """Turns samples of `regions` into rows of the map from the unknowns to the pattern."""

    def __init__(
        self, mask: Mask, regions: list[RegionLimit], reduction: Reduction, *, dense: bool
    ) -> None:
        self.mask, self.regions, self.reduction = mask, regions, reduction
        model = self._model = mask.model
        self.size = reduction.checked_size()
        self.parts = (1 if reduction.is_real else 2) * model.components(TOTAL)
        is_structured = (
            not dense
            and model.array.lattice is not None
            and model.antenna.is_factored
            and mask.problem.subarrays is None
            and all(limit.channel.port == "sum" for limit in regions)
            and self.size * self.parts >= _STRUCTURED_FROM
        )
        self._gram = LatticeGram(model.array, model.centre, reduction) if is_structured else None
        self._serial = 0

    @property
    def is_structured(self) -> bool:
        """Whether samples are nearly free, as they are on a lattice."""
        return self._gram is not None

    def batch(self, samples: Samples, channel: Channel) -> Batch:
        """Return the batch for samples of one channel."""
        model, count, lobes = self._model, len(samples), self.mask.lobes
        serials, self._serial = self._serial + np.arange(count), self._serial + count
        shape = 0 if self.is_structured else self.parts, count, self.size
        limits.check_memory("the matrix of samples", 24 * math.prod(shape), "Use a smaller array.")
        rows, phases = np.empty(shape), np.repeat(np.eye(self.parts, 1), count, axis=1)
        step = max(_BLOCK_TERMS // len(model.array), 1 if model.antenna.is_factored else 1024)
        for start in range(0, 0 if self.is_structured else count, step):
            block = slice(start, start + step)
            own = model.rows(samples[block], channel)
            reduced = np.array([part @ self.reduction.basis for part in own.transpose(1, 0, 2)])
            rows[:, block] = split_parts(reduced, self.parts)
            phases[:, block] = split_parts(
                model.zero_phase(samples[block], channel, own).T, self.parts
            )
        if lobes is not None:
            # Under a floor, the pattern takes the sign of the nearest lobe.
            phases *= lobes.sign_at(model.cases.offsets(samples))
        gains = model.element_gain(samples, channel) if self.is_structured else np.ones(count)
        return Batch(samples, serials, gains, rows, phases)

    def operator(self, batches: list[Batch]) -> Operator:
        """Return the map onto all the batches' samples, in order."""
        samples = Samples.joined([batch.samples for batch in batches])
        if self._gram is not None and len(samples):
            return LatticeOperator(self._gram, self._model.cases.offsets(samples))
        rows = [batch.rows for batch in batches if batch.rows.size]
        limits.check_memory(
            "the matrix of samples", 24 * sum(part.size for part in rows), "Use a smaller array."
        )
        return DenseOperator(np.concatenate([np.zeros((self.parts, 0, self.size)), *rows], axis=1))
