"""What random errors do to a pattern: the expected floor, and trials against the mask."""

import dataclasses
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, read_only, to_db
from arraysynth.core.errors import InputError
from arraysynth.core.parallel import run_all
from arraysynth.core.text import for_console
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.transform import phasors, steering
from arraysynth.geometry.directions import beside, from_uv
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.model import unit_rows
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.search import find_peaks
from arraysynth.mask.sampled import SampledLimit
from arraysynth.spec.conditions import Tolerances
from arraysynth.spec.problem import Problem, antenna_of, beam_of, terms_of
from arraysynth.spec.quantities import TOTAL, Channel, FieldOver

_DENSITY, _LINE_DENSITY, _EDGE_DENSITY = 5, 16, 32
_PRECISION = 1e-7
# The worst samples are each moved to their best neighbour, with the step halved every time.
_ZOOM_POINTS = (24, 8, 4, 2)
_FLOOR_DIRECTIONS = 32
_TRIALS_PER_TASK, _MAX_TASKS = 50, 32
_PARALLEL_FROM = 5e5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarlo:
    """The result of `monte_carlo`. Errors are one standard error of the sampling.

    Attributes:
        mask_yield: The share of trials, 0 to 1, in which every ceiling and floor holds.
        yield_error: Half the width of its Wilson interval, which is not 0 even at a yield of 1.
        constraint_yields: One per constraint. None for one with neither ceiling nor floor.
        violations_db: Shape (trials,): how far each trial breaks the mask, negative if it has room.
        floor_db: The measured mean power of the error pattern, on the mask's scale.
        floor_error_db: The sampling error of `floor_db`.
        expected_floor_db: The same floor in closed form.
    """

    mask_yield: float
    yield_error: float
    constraint_yields: tuple[float | None, ...]
    violations_db: Floats
    floor_db: float
    floor_error_db: float
    expected_floor_db: float

    def __post_init__(self) -> None:
        self.__setstate__(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, violations_db=read_only(state["violations_db"]))

    def __repr__(self) -> str:
        return for_console(
            f"<MonteCarlo of {len(self.violations_db):,} trials: yield {self.mask_yield:.3f} ± "
            f"{self.yield_error:.3f}, floor {self.floor_db:.2f} ± {self.floor_error_db:.2f} dB "
            f"(expected {self.expected_floor_db:.2f} dB)>"
        )


def expected_floor_db(problem: Problem, weights: Complexes, errors: Tolerances) -> float:
    """Return 10 log(σ² Σ|w g|²), the error pattern's mean power, with g taken on the beam."""
    return float(to_db(np.sqrt(errors.variance * _incoherent_power(problem, weights))))


def tolerance_metrics(problem: Problem, weights: Complexes) -> dict[str, float]:
    """Return the floor and the yield that a problem's own tolerances give weights as applied."""
    errors, found = problem.tolerances, dict[str, float]()
    if errors is None or not weights.any():
        return found
    if errors.variance:
        found["expected_floor_db"] = expected_floor_db(problem, weights, errors)
    if errors.trials and terms_of(problem, FieldOver):
        # Like any other figure, it is left out if it is past a size limit.
        with suppress(InputError):
            found["yield"] = simulate(problem, weights, errors, errors.trials, 0, None).mask_yield
    return found


def simulate(
    problem: Problem,
    weights: Complexes,
    errors: Tolerances,
    trials: int,
    seed: int,
    executor: Executor | None,
) -> MonteCarlo:
    """Build the array `trials` times with random errors. The weights are as applied."""
    limits.check_memory("the trials", 16 * trials * len(problem.constraints), "Use fewer.")
    # The trials meet the limits themselves, so a robust design's allowance must not be added.
    plain = problem.replace(tolerances=None)
    unsteered = weights * steering(problem.array, beam_of(problem)).conj()
    count = int(np.clip(trials // _TRIALS_PER_TASK, 1, _MAX_TASKS))
    tasks = [range(trials * k // count, trials * (k + 1) // count) for k in range(count)]
    work = trials * (len(weights) + 200) * (4 if errors.position else 1)
    run = partial(_run_trials, plain, unsteered, errors, seed)
    done = dict(run_all(run, tasks, executor, worthwhile=work >= _PARALLEL_FROM))
    table = np.concatenate([done[index] for index in range(count)])
    powers, excess_db = table[:, 0] * _incoherent_power(problem, weights), table[:, 1:]
    owners = {term.owner for term in terms_of(problem, FieldOver)}
    holds = excess_db <= problem.tolerance_db
    share = float(holds.all(axis=1).mean())
    mean = float(powers.mean())
    spread = float(powers.std(ddof=1) / np.sqrt(trials) / mean) if mean and trials > 1 else 0.0
    return MonteCarlo(
        mask_yield=share,
        yield_error=float(np.sqrt(trials * share * (1 - share) + 0.25) / (trials + 1)),
        constraint_yields=tuple(
            float(own.mean()) if index in owners else None for index, own in enumerate(holds.T)
        ),
        violations_db=excess_db.max(axis=1) if owners else np.zeros(trials),
        floor_db=float(to_db(np.sqrt(mean))),
        floor_error_db=10 / float(np.log(10)) * spread,
        expected_floor_db=expected_floor_db(problem, weights, errors),
    )


def _incoherent_power(problem: Problem, weights: Complexes) -> float:
    antenna, beam = antenna_of(problem), beam_of(problem)[None]
    gains = antenna.responses(beam)[0] if antenna.covers(beam).all() else 1.0
    return float((np.abs(gains * weights) ** 2).sum())


def draw_errors(errors: Tolerances, count: int, seed: int, trial: int) -> tuple[Complexes, Floats]:
    """Return one trial's gains, shape (n,), and displacements in wavelengths, shape (n, 3).

    Gains are on the scale at which the mask applies: over their mean, or for bounded errors as is.
    """
    random = np.random.default_rng([seed, trial])
    moves = random.standard_normal((count, 3))
    if errors.worst_case:
        amplitudes, phases = random.uniform(-1, 1, (2, count))
        moves *= (np.cbrt(random.random(count)) / np.linalg.norm(moves, axis=1))[:, None]
    else:
        amplitudes, phases = random.standard_normal((2, count))
    gains = np.exp(errors.log_amplitude * amplitudes + 1j * np.radians(errors.phase) * phases)
    gains *= random.random(count) >= errors.failure_rate
    return gains / (1.0 if errors.worst_case else errors.mean_gain), errors.position * moves


def _run_trials(
    problem: Problem, weights: Complexes, errors: Tolerances, seed: int, trials: range
) -> Floats:
    """Return a row per trial: the error pattern's relative power, then each constraint's excess."""
    checks = [_TrialCheck(limit, weights) for limit in Mask(problem).regions]
    # The same scattered directions serve every trial, so that trials are independent.
    directions = np.random.default_rng(seed).standard_normal((_FLOOR_DIRECTIONS, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    nominal = phasors(problem.array.positions, directions) * weights
    nominal /= np.linalg.norm(weights) or 1.0
    mean = errors.mean_gain if errors.worst_case else 1.0
    table = np.full((len(trials), 1 + len(problem.constraints)), -np.inf)
    for row, trial in zip(table, trials, strict=True):
        gains, moves = draw_errors(errors, len(weights), seed, trial)
        built = gains * (phasors(moves, directions) if errors.position else 1.0)
        row[0] = np.mean(np.abs((nominal * (built / mean - 1)).sum(axis=1)) ** 2)
        moved = None
        if errors.position:
            array = dataclasses.replace(
                problem.array, positions=problem.array.positions + moves, lattice=None
            )
            moved = Antenna(array, antenna_of(problem).element)
        for check in checks:
            column = 1 + (check.limit.owner or 0)
            row[column] = max(row[column], check.excess_db(weights * gains, moved))
    return table


class _TrialCheck:
    """Finds a limit's worst excess for weights near the nominal ones, far faster than the check."""

    def __init__(self, limit: RegionLimit, nominal: Complexes) -> None:
        self.limit = limit
        density = _LINE_DENSITY if limit.is_line else _DENSITY
        self._step = limit.lobe / density
        # Lobes beside the beam can be narrower than the grid, so the nominal peaks are added.
        peaks = find_peaks(limit, nominal, above_db=-10.0).samples
        # Cases that share a point of the array factor differ in element gain and position error.
        mesh = limit.mesh(density, _EDGE_DENSITY)
        samples = Samples.joined([mesh.inside(limit.cases), mesh.on_edges(limit.cases), peaks])
        self._sampled = dataclasses.replace(SampledLimit.of(limit, samples), precision=1e-9)
        self._sign = -1.0 if limit.is_floor else 1.0
        is_on_cut = all(part.is_line for part in limit.parts) and limit.model.frame.axes is None
        turns = np.array([0.0]) if is_on_cut else np.arange(4) * np.pi / 4
        ways = np.column_stack([np.cos(turns), np.sin(turns)])
        self._stencil = np.vstack([ways, -ways])

    def excess_db(self, weights: Complexes, moved: Antenna | None) -> float:
        """Return the worst excess, with the elements where `moved` has them if it is given."""
        samples, step, limit = self._sampled.samples, self._step, self._absolute(weights, moved)
        if moved is None:
            ratios = self._sampled.ratios(weights)
        else:
            ratios = self._magnitude(weights, moved, samples) / limit.level(samples)
        for count in _ZOOM_POINTS:
            worst = np.argpartition(-self._sign * ratios, min(count, len(ratios)) - 1)[:count]
            step /= 2
            near = self._around(samples[worst], step)
            if not len(near):
                break
            found = self._magnitude(weights, moved, near) / limit.level(near)
            samples, ratios = Samples.joined([samples[worst], near]), np.r_[ratios[worst], found]
        return float((self._sign * to_db(ratios)).max())

    def _absolute(self, weights: Complexes, moved: Antenna | None) -> RegionLimit:
        """Return the limit for one trial. Moves change its reference as in the anchor case."""
        reference = self.limit.reference
        if reference is None or moved is None:
            return self.limit.at(weights)
        built = self._magnitude(weights, moved, reference.field.samples, TOTAL)
        factor = np.sqrt(reference.shares @ built**2) / reference.at_anchor(weights)
        return self.limit.at(weights * factor)

    def _around(self, samples: Samples, step: float) -> Samples:
        """Return the neighbours of each sample that are in the region, for the same case."""
        ways = step * self._stencil
        if self.limit.model.antenna.lives_in_uv:
            points = from_uv(*(samples.points[:, None, :2] + ways).reshape(-1, 2).T)
        else:
            points = unit_rows(beside(samples.points, ways))
        same = samples[np.repeat(np.arange(len(samples)), len(ways))]
        near = Samples(points, same.ratio, same.beam)
        return near[self.limit.contains(near) & self.limit.model.antenna.covers(points)]

    def _magnitude(
        self,
        weights: Complexes,
        moved: Antenna | None,
        samples: Samples,
        channel: Channel | None = None,
    ) -> Floats:
        limit, channel = self.limit, channel or self.limit.channel
        if moved is None:
            return limit.magnitude(weights, samples, _PRECISION)
        # Steering is worked out for where the elements should be, and not for where they are.
        shifts = limit.cases.shift(samples).reshape(-1, 3)
        shifts, owners = np.unique(shifts, axis=0, return_inverse=True)
        owners, result = np.broadcast_to(owners.ravel(), len(samples)), np.empty(len(samples))
        signed = weights * limit.model.port_signs(channel.port)
        for number, shift in enumerate(shifts):
            rows = np.flatnonzero(owners == number)
            result[rows] = moved.magnitude(
                signed * steering(limit.model.array, shift),
                samples.points[rows],
                channel.polarization,
                samples.ratio[rows],
                precision=_PRECISION,
            )
        return result
