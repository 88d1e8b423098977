"""Stiff ceilings: the extra penalty that they need, and a preconditioner that makes up for it.

In a deep notch, and at the edge of a narrow beam, the pattern is held by modes that the samples
barely tell apart. Those need a penalty so large that it would ruin the conditioning. But they are
few, so a Nyström sketch of their part of the Hessian can be inverted exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from arraysynth.core.arrays import Bools, Floats
from arraysynth.solvers.cones import least_eigenvalue
from arraysynth.solvers.matrix_free.metric import Metric
from arraysynth.solvers.program import Program, SampledCones

# A limit is deep below this share of its rows' length, which is about −36 dB.
_DEEP = 0.015
_POWER = 1.5
# A ceiling is also stiff where its multipliers are greatest, as far as spans this many modes.
_PRESSED_MODES = 400
_MOST_PRESSURE = 1e3
_MOST_LAG = 20.0
_SKETCHED_FROM = 2.0
_MODES_PER_LOBE = 2.0
# A ceiling that binds is stiff along the field and less so across it.
_STIFF_SHARE = 0.5
_BLOCK = 20
_MOST_RANK = 400
_MOST_ENTRIES = 3e7
# Up to this curvature, single precision leaves I − VᵀV positive with digits to spare.
_SINGLE_UP_TO = 1e5


@dataclass(frozen=True, eq=False)
class Boosts:
    """How many times the common penalty each cone gets, and whether the sketch covers it."""

    factors: list[Floats]
    is_sketched: list[Bools]


def boosts(program: Program, x: Floats, z: list[Floats] | None) -> Boosts:
    """Return the boosts for the limits' depths and, if they are given, for the duals z.

    Where the stiff ceilings span too much to sketch, the least stiff get less.
    """
    ratios = [np.ones(cones.offset.shape[1]) for cones in program.cones]
    ceilings = {
        number: cones
        for number, cones in enumerate(program.cones)
        if isinstance(cones, SampledCones) and len(cones.offset) > 1
    }
    least, sizes = _SKETCHED_FROM, program.sizes
    if ceilings and sizes is not None:
        lengths = {number: np.sqrt(program.squared_rows(item)) for number, item in ceilings.items()}
        depths = {n: lengths[n] / np.maximum(item.limits(x), 1e-6) for n, item in ceilings.items()}
        usual = max(1 / _DEEP, min(part.min() for part in depths.values()))
        for number, cones in ceilings.items():
            ratios[number] = np.clip(depths[number] / usual, 1, 1e6)
            if z is not None and z[number].any():
                totals = np.bincount(cones.samples, z[number][0], len(sizes.squares))
                near = sizes.nearby(totals.astype(float))
                pressure = near[cones.samples] * lengths[number] * depths[number]
                modes = (_MODES_PER_LOBE / sizes.crowding[cones.samples])[pressure > 0].sum()
                share = np.clip(1 - _PRESSED_MODES / min(modes, program.unknowns), 0.05, 0.95)
                pressure /= np.quantile(pressure[pressure > 0], share)
                pressure = np.minimum(pressure, _MOST_PRESSURE) ** (1 / _POWER)
                ratios[number] = np.maximum(ratios[number], pressure)
        every = np.hstack([ratios[number] for number in ceilings])
        crowding = np.hstack([sizes.crowding[cones.samples] for cones in ceilings.values()])
        order = np.argsort(-every)
        beyond = np.cumsum(_MODES_PER_LOBE / crowding[order]) > _most_rank(program)
        least = max(least, 1.2 * every[order][beyond].max(initial=0))
    is_sketched = [part > least for part in ratios]
    powers = (np.where(part, _POWER, 1.0) for part in is_sketched)
    return Boosts(list(map(np.power, ratios, powers)), is_sketched)


def lags(
    program: Program,
    offsets: list[Floats],
    x: Floats,
    moved: list[Floats],
    z: list[Floats],
    earlier: list[Floats],
    goal: float,
) -> list[Floats]:
    """Return further factors on the penalties, which grow while a cone's multiplier lags.

    When a peak moves from one sample to the next, its multiplier must follow. That changes the
    pattern very little, so it goes only as fast as the two samples' penalties drive it.
    """
    excesses = [
        -least_eigenvalue(offset + gx) / np.maximum(cones.limits(x), 1e-12)
        if isinstance(cones, SampledCones)
        else np.zeros(offset.shape[1])
        for cones, offset, gx in zip(program.cones, offsets, moved, strict=True)
    ]
    usual = max(max(part.max() for part in excesses) / 2, goal / 6)
    return [
        np.clip(factors * np.clip(np.abs(excess) * (dual[0] > 0) / usual, 0.7, 3), 1, _MOST_LAG)
        for factors, excess, dual in zip(earlier, excesses, z, strict=True)
    ]


def _most_rank(program: Program) -> float:
    return min(_MOST_RANK, _MOST_ENTRIES / len(program.linear))


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """I − VᵀV, for the rows V of `stiff`."""

    stiff: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __call__(self, vector: Floats) -> Floats:
        if not len(self.stiff):
            return vector
        return vector - (self.stiff @ vector.astype(self.stiff.dtype, copy=False)) @ self.stiff


def preconditioner(
    program: Program, metric: Metric, boosted: Boosts, tick: Callable[[], None]
) -> Preconditioner:
    """Return the inverse of I plus the sketched cones' curvature."""
    size, stiffness = len(program.linear), []
    for number, cones in enumerate(program.cones):
        penalties = metric.cones[number] * boosted.factors[number] * boosted.is_sketched[number]
        stiffness.append(_STIFF_SHARE * penalties * (np.arange(len(cones.offset))[:, None] > 0))
    if not any(part.any() for part in stiffness):
        return Preconditioner()

    def product(step: Floats) -> Floats:
        tick()
        moved = program.forward(metric.move(step))
        return metric.along_plane(program.adjoint(list(map(np.multiply, stiffness, moved))))

    random, most = np.random.default_rng(0), min(_most_rank(program), size)
    images, core = np.empty((int(most) + _BLOCK, size)), np.zeros((0, 0))
    while True:
        probes, first = random.choice([-1.0, 1.0], (_BLOCK, size)), len(core)
        images[first : first + _BLOCK] = list(map(product, probes))
        core = np.vstack([np.pad(core, ((0, 0), (0, _BLOCK))), probes @ images[: first + _BLOCK].T])
        # Once the probes outnumber the stiff modes, the core's least eigenvalue is small.
        if len(core) >= most or lapack.dpotrf(core - 0.3 * np.eye(len(core)), lower=True)[1]:
            break
    values, vectors = np.linalg.eigh(core)
    kept, images = values > 1e-12 * values[-1], images[: len(core)]
    whitened = vectors[:, kept] / np.sqrt(values[kept])
    values, vectors = np.linalg.eigh(whitened.T @ (images @ images.T) @ whitened)
    stiff = (whitened @ (vectors[:, values > 1] / np.sqrt(1 + values[values > 1]))).T @ images
    return Preconditioner(stiff.astype(np.float32 if values.max() < _SINGLE_UP_TO else float))
