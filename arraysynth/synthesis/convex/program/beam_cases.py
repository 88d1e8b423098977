"""The beam's level in every case, as a combination of its levels in a few.

A beam that squints, or one of unlike elements, has another row of the program in each case. But the
row changes smoothly, so a few dozen span them all. They are chosen by an interpolative
decomposition, from the rows' products with random vectors.
"""

import numpy as np
from scipy import linalg

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.mask.cases import Cases, Samples
from arraysynth.mask.model import unit_rows
from arraysynth.solvers.operator import Operator
from arraysynth.spec.quantities import TOTAL
from arraysynth.synthesis.convex.program.units import Units

_PRECISION = 1e-7
_FIRST_PROBES, _SPARE_PROBES = 24, 8
_CASES_PER_PROBE = 12


class BeamCases:
    """The part of the field on the beam that is in the phase of the weights `phases`, or in zero.

    Attributes:
        rows: Shape (k, n): that part in each of the chosen cases, per unit of each unknown.
    """

    def __init__(self, units: Units, cases: Cases, phases: Complexes | None) -> None:
        self._units, self.phases = units, phases
        size = units.sampler.size
        random, count = np.random.default_rng(0), _FIRST_PROBES
        while True:
            self._probes = random.standard_normal((count, size))
            # Like Chebyshev's nodes, these crowd toward the ends of the band and the sector.
            shares = (
                np.sin(random.uniform(0, np.pi / 2, (_CASES_PER_PROBE * count, len(cases.lower))))
                ** 2
            )
            drawn = cases.lower + shares * (cases.upper - cases.lower)
            beams = cases.on_beam(np.vstack([cases.outline(), drawn]))
            sketch = self._sketch(beams)
            sketch /= np.linalg.norm(sketch, axis=0) + 1e-300
            upper, order = linalg.qr(sketch, mode="r", pivoting=True)
            rank = max(int((np.abs(upper.diagonal()) > _PRECISION).sum()), 1)
            if rank <= count - _SPARE_PROBES:
                break
            count = min(2 * count, size + _SPARE_PROBES)
        operator, along = self._in_phase(beams[order[:rank].astype(np.intp)])
        self.rows = np.array([operator.adjoint(along * pick) for pick in np.eye(rank)])
        self._fit = linalg.qr(self._probes @ self.rows.T, mode="economic")

    def shares(self, samples: Samples) -> Floats:
        """Return how much of each row, shape (k, m), makes up the level in each sample's case."""
        firsts, runs = samples.case_runs()
        basis, upper = self._fit
        fitted = linalg.solve_triangular(upper, basis.T @ self._sketch(firsts.on_beam()))
        return np.asarray(fitted[:, runs], dtype=float)

    def _sketch(self, beams: Samples) -> Floats:
        operator, along = self._in_phase(beams)
        return np.array([(operator.forward(probe) * along).sum(axis=0) for probe in self._probes])

    def _in_phase(self, beams: Samples) -> tuple[Operator, Floats]:
        """Return the map to the field on the beams, and what its values are multiplied by."""
        units = self._units
        batch = units.sampler.batch(beams, TOTAL)
        operator, along = units.sampler.operator([batch]), batch.phases
        if self.phases is not None:
            along = unit_rows(operator.forward(units.unknowns(self.phases)).T).T
        return operator, along * (units.unit * batch.gains)
