"""Magnitude masks on a uniform line, solved globally.

|F|² is linear in the weights' autocorrelation r, and any r whose spectrum is nowhere negative
belongs to some weights (Fejér and Riesz). So floors and ceilings together are a linear program.
"""

from dataclasses import dataclass

import numpy as np

from arraysynth.analysis.check import Judge, reference_level
from arraysynth.analysis.odd import odd_beam_of
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.solvers.interior import InteriorPoint
from arraysynth.solvers.program import DenseOperator, Program
from arraysynth.solvers.reference import solve_with_cvxpy
from arraysynth.spec.constraints import Gain, Mask
from arraysynth.spec.objectives import PeakSidelobe, WeightNorm
from arraysynth.synthesis.builder import Builder
from arraysynth.synthesis.run import Run

_MOST_ELEMENTS = 512
_POOL_DENSITY = 192
_STRIDE = 32
# Squaring doubles every range in dB, so this guard is lower than that on the weights themselves.
_GUARD_DB = 50.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The global optimum: unsteered weights near it, and a bound over all phases."""

    weights: Complexes
    bound_db: float
    energy_db: float | None


def applies(judge: Judge) -> bool:
    """Return whether the problem depends on the weights only through their autocorrelation."""
    problem, goal = judge.problem, judge.problem.objective
    lattice = problem.array.lattice

    def is_energy(term: object) -> bool:
        return isinstance(term, WeightNorm) and term.norm == "energy"

    zones = judge.bounding_zones
    return (
        problem.array.is_line
        and lattice is not None
        and np.ptp(lattice.indices) + 1
        == judge.active.sum()
        == len(problem.array)
        <= _MOST_ELEMENTS
        and judge.antenna.is_factored
        and problem.weights == "complex"
        and problem.subarrays is None
        and odd_beam_of(problem) is None
        and not (problem.tolerances and problem.tolerances.allowance)
        and (goal is None or is_energy(goal) or isinstance(goal, PeakSidelobe))
        and all(isinstance(item, Mask | Gain) or is_energy(item) for item in problem.constraints)
        and all(zone.limit.channel.port == "sum" for zone in zones)
        and not any(zone.mesh(1, 2).grids for zone in zones)
    )


def solve_spectrum(judge: Judge, run: Run, sidelobe_db: float) -> Spectrum | None:
    """Return the optimum, or None if it was not found. `sidelobe_db` only scales the rows."""
    pool = _Pool(judge, sidelobe_db)
    chosen = np.zeros(len(pool.turns), dtype=bool)
    chosen[::_STRIDE] = chosen[pool.ends] = True
    solver = InteriorPoint()
    for _ in range(30):
        program = pool.program(np.flatnonzero(chosen))
        if program is None:
            return None
        if run.solver is None:
            solution = solver.solve(program, 1e-5, None, lambda _: run.tick())
        else:
            solution = solve_with_cvxpy(program, run.solver, run.remaining)
        if not solution.solved:
            return None
        breach = pool.breach(solution.x)
        padded = np.r_[-np.inf, breach, -np.inf]
        added = (breach > 2e-4) & (breach >= padded[:-2]) & (breach >= padded[2:]) & ~chosen
        if not added.any():
            break
        chosen |= added | np.roll(added, 3) | np.roll(added, -3)
    assert program is not None
    bound = max(program.bound(solution.x, solution.z, solution.y), 0)
    energy = solution.x[0] * pool.unit
    is_limited = judge.peak_zone is not None and solution.x[0] > 0.5 * 10 ** (_GUARD_DB / 10)
    return Spectrum(
        pool.factor(solution.x),
        float(to_db(bound * (pool.unit if judge.peak_zone is None else pool.sidelobe))) / 2,
        float(to_db(energy)) / 2 if is_limited else None,
    )


class _Pool:
    """Every candidate row: factors · R(turns) + constants + levels · t ≥ 0."""

    def __init__(self, judge: Judge, sidelobe_db: float) -> None:
        lattice = judge.problem.array.lattice
        assert lattice is not None
        self._judge, self._count = judge, len(judge.problem.array)
        self._spacing = abs(float(lattice.basis[0, 0]))
        self.unit = reference_level(judge) ** 2 / self._count
        self.sidelobe = float(from_db(sidelobe_db)) ** 2
        rows, lowest = [], self.unit
        for zone in judge.bounding_zones:
            samples = zone.samples(_POOL_DENSITY, _POOL_DENSITY)
            power = zone.level(samples) ** 2 * (self.sidelobe if zone.owner is None else 1)
            sign = 1.0 if zone.limit.is_floor else -1.0
            factors = sign * self.unit * zone.element_gain(samples) ** 2 / power
            sides = (0.0, 1.0) if zone.owner is None else (-sign, 0.0)
            rows.append(
                np.broadcast_arrays(self._turns(judge.cases.offsets(samples)), factors, *sides)
            )
            lowest = min(lowest, power.min())
        period = np.linspace(0, 1, _POOL_DENSITY * self._count, endpoint=False)
        rows.append(np.broadcast_arrays(period, self.unit / lowest, 0.0, 0.0))
        self.turns, self._factors, self._constants, self._levels = np.concatenate(rows, axis=1)
        jumps = np.flatnonzero(np.abs(np.diff(self.turns)) > 4 / (_POOL_DENSITY * self._count))
        starts = np.cumsum([len(row[0]) for row in rows])
        self.ends = np.r_[jumps, jumps + 1, starts - 1, starts[:-1]]

    def _turns(self, offsets: Floats) -> Floats:
        return offsets[:, 0] * self._spacing

    def _rows(self, turns: Floats) -> Floats:
        angles = 2 * np.pi * np.outer(turns, np.arange(1, self._count))
        return np.hstack([np.ones((len(turns), 1)), 2 * np.cos(angles), -2 * np.sin(angles)])

    def _lags(self, x: Floats) -> Complexes:
        return np.append(x[0], x[1 : self._count] + 1j * x[self._count : 2 * self._count - 1])

    def program(self, chosen: np.typing.NDArray[np.intp]) -> Program | None:
        judge, first = self._judge, np.zeros(1, dtype=np.intp)
        builder = Builder(DenseOperator(self._rows(self.turns[chosen])[None]))
        head = {"": self._constants[chosen]}
        head |= {} if judge.peak_zone is None else {"level": self._levels[chosen]}
        builder.sampled(chosen, np.arange(len(chosen)), self._factors[None, None, chosen], head)
        builder.cost(first if judge.peak_zone is None else builder.variable("level"), 1.0)
        most = 10 ** (_GUARD_DB / 10)
        for item in judge.problem.constraints:
            if isinstance(item, WeightNorm):
                most = min(most, 10 ** ((item.max_db or 0.0) / 10) / self.unit)
            if isinstance(item, Gain):
                samples = judge.gain_samples(item)
                element = judge.antenna.element_field(samples.points, item.channel.polarization)
                factor = self.unit * np.linalg.norm(element) ** 2 / 10 ** (item.level_db / 10)
                row = self._rows(self._turns(judge.cases.offsets(samples)))[0]
                builder.equal(factor * row, {"": 1.0})
        builder.direct("energy", (1, 1), {"": 1.0}, (0, 0, first, -1 / most))
        # No lag of an autocorrelation is larger than the energy, which is lag 0.
        reach = np.sqrt(self._count)
        return builder.program(reach * most, reach if judge.peak_zone is None else np.inf)

    def breach(self, x: Floats) -> Floats:
        """Return how far each candidate row is broken, relative to its limit."""
        lags = self._lags(x)
        power = 2 * np.polyval(lags[::-1], np.exp(2j * np.pi * self.turns)).real - x[0]
        level = 1.0 if self._judge.peak_zone is None else x[-1]
        slack: Floats = self._factors * power + self._constants + self._levels * level
        return -slack / np.where(self._constants == 0, min(level, 1.0), 1.0)

    def factor(self, x: Floats) -> Complexes:
        """Return the minimum-phase weights with this autocorrelation, by the folded cepstrum."""
        size = 1 << int(np.log2(self._count) + 12)
        power = 2 * np.fft.fft(self._lags(x), size).real - x[0]
        # Zeros on the circle make the cepstrum decay slowly, so lift the spectrum just off them.
        power += max(-2 * power.min(), 1e-4 / self._factors[-1])
        cepstrum = np.fft.ifft(np.log(power) / 2)
        cepstrum[1 : size // 2] *= 2
        cepstrum[size // 2 + 1 :] = 0
        along = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: self._count] * np.sqrt(self.unit)
        weights: Complexes = along[
            np.argsort(np.argsort(self._judge.problem.array.positions[:, 0]))
        ]
        return weights
