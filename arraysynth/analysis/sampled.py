"""A mask on fixed samples, for searches that try thousands of weights before a true check."""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.zone import Zone
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.fields.transform import Transform


@dataclass(frozen=True, eq=False)
class SampledZone:
    """The linear map from unsteered weights to F / limit at one zone's samples, shape (m, c).

    The result is right in magnitude. Its phase at each sample is fixed but arbitrary.
    """

    zone: Zone
    samples: Samples
    _scale: Floats
    _map: Transform | Complexes

    @classmethod
    def of(cls, zone: Zone, samples: Samples, precision: float = 1e-9) -> "SampledZone":
        """Prepare the map for these samples."""
        antenna, scale = zone.antenna, 1 / zone.level(samples)
        if antenna.is_factored:
            offsets = zone.cases.offsets(samples)
            transform = Transform(antenna.array, offsets, phase=False, precision=precision)
            return cls(zone, samples, scale * zone.element_gain(samples), transform)
        limits.check_memory(
            "the matrix of samples", 48 * len(samples) * len(antenna.array), "Use a smaller array."
        )
        polarization, shift = zone.limit.channel.polarization, zone.cases.shift(samples)
        return cls(
            zone,
            samples,
            scale,
            antenna.responses(samples.points, polarization, samples.ratio, shift),
        )

    def forward(self, weights: Complexes) -> Complexes:
        """Return F / limit."""
        weights = weights * self.zone.signs
        field = (
            self._map.forward(weights)[:, None]
            if isinstance(self._map, Transform)
            else self._map @ weights
        )
        return field * self._scale[:, None]

    def adjoint(self, values: Complexes) -> Complexes:
        """Apply the conjugate transpose of `forward` to values of shape (m, c)."""
        values = values * self._scale[:, None]
        if isinstance(self._map, Transform):
            pulled = self._map.adjoint(values[:, 0])
        else:
            pulled = np.tensordot(values.conj(), self._map, 2).conj()
        result: Complexes = pulled * np.conj(self.zone.signs)
        return result
