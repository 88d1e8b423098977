"""The units in which programs are written.

Weights are `unit · basis @ x`, with the unit chosen so that a uniform taper has |x| = 1.
"""

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.mask.model import unit_rows
from arraysynth.mask.response import LinearResponse
from arraysynth.synthesis.convex.program.sampling import Sampler


class Units:
    """Converts between unsteered weights and a program's unknowns."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.mask, self.reduction = sampler, sampler.mask, sampler.reduction
        self.level = self.mask.reference_level
        self.root_count = float(np.sqrt(self.mask.model.active.sum()))
        self.unit = self.level / (self.root_count * self._typical_gain())

    def weights(self, x: Floats) -> Complexes:
        """Return the weights of a program's variables."""
        return np.asarray(
            self.reduction.basis @ (self.unit * x[: self.sampler.size]), dtype=complex
        )

    def unknowns(self, weights: Complexes) -> Floats:
        """Return the x whose weights are nearest to these."""
        return np.asarray(weights.conj() @ self.reduction.basis, dtype=complex).real / self.unit

    def real_rows(self, response: LinearResponse) -> Floats:
        """Return the real and then the imaginary parts of a response, shape (2k, unknowns)."""
        rows = self.unit * np.asarray(response.rows @ self.reduction.basis)
        return np.vstack([rows.real, rows.imag])

    def in_phase(self, response: LinearResponse, phases: Complexes | None) -> Complexes:
        """Return the row that is real in the phase of the weights `phases`, or in zero phase."""
        rows, phase = self.unit * np.asarray(response.rows @ self.reduction.basis), response.phase
        if phases is not None:
            phase = unit_rows((rows @ self.unknowns(phases))[None])[0]
        return np.asarray(phase.conj() @ rows, dtype=complex)

    def _typical_gain(self) -> float:
        antenna, beam = self.mask.model.antenna, self.mask.model.beam[None]
        if antenna.is_isotropic:
            return 1.0
        gains = [
            limit.element_gain(limit.samples(1, 2)[::7]).max(initial=0)
            for limit in self.sampler.regions
            if limit.channel.polarization != "cross"
        ]
        if antenna.covers(beam).all():
            gains.append(np.linalg.norm(antenna.responses(beam), axis=1).max())
        return float(max(gains, default=0.0)) or 1.0
