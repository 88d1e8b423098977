"""The units in which programs are written, and the pattern at single directions in them.

Weights are `unit · basis @ x`, with the unit chosen so that a uniform taper has |x| = 1.
"""

import numpy as np

from arraysynth.analysis.check import reference_level
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.spec.constraints import Channel
from arraysynth.synthesis.builder import Builder
from arraysynth.synthesis.sampling import Sampler, unit_columns


class Scaled:
    """Converts between unsteered weights and a program's unknowns."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.judge, self.reduction = sampler, sampler.judge, sampler.reduction
        self.level = reference_level(self.judge)
        self.root_count = float(np.sqrt(self.judge.active.sum()))
        self.unit = self.level / (self.root_count * self._typical_gain())

    def weights(self, x: Floats) -> Complexes:
        """Return the weights of a program's variables."""
        return np.asarray(
            self.reduction.basis @ (self.unit * x[: self.sampler.size]), dtype=complex
        )

    def unknowns(self, weights: Complexes) -> Floats:
        """Return the x whose weights are nearest to these."""
        return np.asarray(weights.conj() @ self.reduction.basis, dtype=complex).real / self.unit

    def point_rows(
        self, points: Floats, channel: Channel, phases: Complexes | None
    ) -> tuple[Floats, Floats]:
        """Return rows for the pattern in and across its phase at points, each of shape (m, n).

        The phase is that of the pattern of the weights `phases`, or else zero.
        """
        batch = self.sampler.batch(self.judge.cases.nominal(points), channel, dense=True)
        assert batch.rows is not None
        rows = batch.rows * (self.unit * batch.gains)[:, None]
        along = batch.phases if phases is None else unit_columns(rows @ self.unknowns(phases))
        across = np.zeros_like(along)
        if len(along) > 1:
            across[0::2], across[1::2] = -along[1::2], along[0::2]
        return np.einsum("km,kmn->mn", along, rows), np.einsum("km,kmn->mn", across, rows)

    def _typical_gain(self) -> float:
        antenna, beam = self.judge.antenna, self.judge.cases.beam[None]
        if antenna.is_isotropic:
            return 1.0
        gains = [
            zone.element_gain(zone.samples(1, 2)[::7]).max(initial=0)
            for zone in self.sampler.zones
            if zone.limit.channel.polarization != "cross"
        ]
        if antenna.covers(beam).all():
            gains.append(np.linalg.norm(antenna.responses(beam), axis=1).max())
        return float(max(gains, default=0.0)) or 1.0


def pin(builder: Builder, rows: tuple[Floats, Floats], level: Floats | float, scale: str) -> None:
    """Hold the pattern at `level` times the variable `scale`, in its phase, at some points."""
    for along, across, own in zip(*rows, np.broadcast_to(level, len(rows[0])), strict=True):
        builder.equal(along / own, {scale: 1.0})
        builder.equal(across / own, {})
