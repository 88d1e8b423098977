"""From samples of the pattern to rows of the cone program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.odd import lobe_frame, odd_beam_of
from arraysynth.analysis.zone import Zone
from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Complexes, Floats, Ints
from arraysynth.fields.transform import phasors
from arraysynth.solvers.program import DenseOperator, Operator
from arraysynth.spec.constraints import Channel, Gain
from arraysynth.synthesis.operators import LatticeGram, LatticeOperator, factor_rows, split_parts
from arraysynth.synthesis.reduction import Reduction

# With fewer rows per sample than this, a matrix beats the transforms' fixed costs.
_STRUCTURED_FROM = 90


@dataclass(frozen=True, eq=False)
class Batch:
    """Samples with what a program needs of each.

    Attributes:
        serials: Numbers that name the samples for warm starts.
        gains: The shared element pattern's magnitude, which the rows leave out.
        rows: Shape (k, m, n), or None when the operator is structured.
        phases: Shape (k, m): the unit vector that stands for zero phase.
    """

    samples: Samples
    serials: Ints
    gains: Floats
    rows: Floats | None
    phases: Floats

    def __getitem__(self, chosen: Bools) -> "Batch":
        rows = None if self.rows is None else self.rows[:, chosen]
        return Batch(
            self.samples[chosen],
            self.serials[chosen],
            self.gains[chosen],
            rows,
            self.phases[:, chosen],
        )


class Sampler:
    """Turns samples into rows of the map from the unknowns to the pattern."""

    def __init__(self, judge: Judge, reduction: Reduction, *, dense: bool) -> None:
        self.judge, self.reduction = judge, reduction
        problem, antenna = judge.problem, judge.antenna
        self.size = reduction.basis.shape[1]
        check_unknowns(reduction)
        zones = judge.bounding_zones
        self.zones = zones
        channels = [zone.limit.channel for zone in zones + [zone for zone, _ in judge.mean_zones]]
        channels += [item.channel for item in problem.constraints if isinstance(item, Gain)]
        self.parts = 1 if reduction.is_real else 2
        if not antenna.is_factored:
            self.parts *= max(
                antenna.components(item.polarization) for item in [*channels, Channel()]
            )
        is_structured = (
            not dense
            and problem.array.lattice is not None
            and antenna.is_factored
            and problem.subarrays is None
            and all(channel.port == "sum" for channel in channels)
            and self.size * self.parts >= _STRUCTURED_FROM
        )
        self._gram = LatticeGram(problem.array, judge.centre, reduction) if is_structured else None
        self._serial = 0

    @property
    def is_structured(self) -> bool:
        """Whether samples are nearly free, as they are on a lattice."""
        return self._gram is not None

    def batch(
        self,
        samples: Samples,
        channel: Channel,
        signs: Complexes | float = 1.0,
        *,
        dense: bool = False,
    ) -> Batch:
        """Return the batch for samples of one channel. `dense` forces rows to be written out."""
        judge, antenna = self.judge, self.judge.antenna
        serials = self._serial + np.arange(len(samples))
        self._serial += len(samples)
        basis = self.reduction.basis
        if isinstance(signs, np.ndarray):
            basis = sparse.csc_array(basis * signs[:, None])
        offsets = judge.cases.offsets(samples)
        gains, phases, rows = np.ones(len(samples)), np.zeros((self.parts, len(samples))), None
        phases[0] = 1
        if not antenna.is_factored:
            rows, phases = self._element_rows(samples, channel, basis)
        elif dense or not self.is_structured:
            rows = factor_rows(antenna.array, judge.centre, basis, offsets, self.parts)
        if antenna.is_factored and not antenna.is_isotropic and len(samples):
            shared = antenna.element_field(samples.points, channel.polarization, samples.ratio)
            gains = np.linalg.norm(shared, axis=1)
        odd = odd_beam_of(judge.problem)
        if odd is not None:
            # Under a floor, the pattern takes the sign of the nearest lobe.
            lobes = np.array(odd.lobes)
            sines = lobe_frame(judge.problem).to_local(offsets)[:, :2]
            phases = phases * lobes[np.argmax(sines @ lobes[:, :2].T, axis=1), 2]
        return Batch(samples, serials, gains, rows, phases)

    def zone_batch(self, zone: Zone, samples: Samples) -> Batch:
        """Return the batch for samples in a zone."""
        return self.batch(samples, zone.limit.channel, zone.signs)

    def operator(self, batches: list[Batch]) -> Operator:
        """Return the map onto all the batches' samples, in order."""
        samples = Samples.joined([batch.samples for batch in batches])
        if self._gram is not None and len(samples):
            return LatticeOperator(self._gram, self.judge.cases.offsets(samples))
        rows = [batch.rows for batch in batches if batch.rows is not None]
        limits.check_memory(
            "the matrix of samples", 24 * sum(part.size for part in rows), "Use a smaller array."
        )
        return DenseOperator(np.concatenate([np.zeros((self.parts, 0, self.size)), *rows], axis=1))

    def _element_rows(
        self, samples: Samples, channel: Channel, basis: sparse.csc_array
    ) -> tuple[Floats, Floats]:
        judge, antenna = self.judge, self.judge.antenna
        limits.check_memory(
            "the matrix of samples", 96 * len(samples) * len(antenna.array), "Use a smaller array."
        )
        if not len(samples):
            return np.zeros((self.parts, 0, self.size)), np.zeros((self.parts, 0))
        offsets = judge.cases.offsets(samples)
        responses = antenna.responses(
            samples.points, channel.polarization, samples.ratio, judge.cases.shift(samples)
        ).transpose(1, 0, 2)
        # Zero phase is that of the elements' own patterns, the strongest counting most.
        own = responses * phasors(antenna.array.positions, -offsets)
        phases = split_parts((own * np.abs(own))[:, :, judge.active].sum(axis=2), self.parts)
        responses = responses * phasors(judge.centre[None], -offsets)
        rows = split_parts(np.array([part @ basis for part in responses]), self.parts)
        return rows, unit_columns(phases)


def check_unknowns(reduction: Reduction) -> None:
    """Refuse a problem whose Newton matrix would be too large."""
    limits.check_limit(
        "unknowns",
        reduction.basis.shape[1],
        limits.UNKNOWNS,
        "Use fewer elements, subarrays, or a mask and steering that keep more symmetry.",
    )


def unit_columns(vectors: Floats) -> Floats:
    """Return the columns scaled to length 1. One of length 0 becomes the first axis."""
    lengths = np.linalg.norm(vectors, axis=0)
    units: Floats = vectors / np.maximum(lengths, 1e-300)
    units[0, lengths < 1e-300] = 1
    return units


def joined(first: Batch, second: Batch) -> Batch:
    """Return one batch with the samples of both."""
    rows = None
    if first.rows is not None and second.rows is not None:
        rows = np.concatenate([first.rows, second.rows], axis=1)
    return Batch(
        Samples.joined([first.samples, second.samples]),
        np.concatenate([first.serials, second.serials]),
        np.concatenate([first.gains, second.gains]),
        rows,
        np.concatenate([first.phases, second.phases], axis=1),
    )
