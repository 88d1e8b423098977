"""The least power that any weights need to reach a problem's floors and gains, at any phase."""

import numpy as np
from scipy import linalg

from arraysynth.analysis.cases import Samples
from arraysynth.analysis.check import Judge
from arraysynth.analysis.zone import Zone
from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.geometry.directions import from_uv
from arraysynth.spec.constraints import Channel, Gain, OddBeam
from arraysynth.spec.objectives import WeightNorm, weight_energy
from arraysynth.synthesis.phase_layout import amplitudes_of

_PERIOD_SAMPLES = 60_000
_MOST_ROWS = 700
_MOST_ENTRIES = 2e6


def loss_bound_db(judge: Judge) -> float | None:
    """Return a lower bound on `weight_energy` or `max_weight`. Other objectives have none.

    It ignores the ceilings, so the best design may be well above it.
    """
    goal = judge.problem.objective or weight_energy()
    if not isinstance(goal, WeightNorm):
        return None
    amplitudes = amplitudes_of(judge)
    total = float(amplitudes @ amplitudes)
    rows, levels = _floor_rows(judge)
    energy = max(_by_parseval(judge), _by_eigenvalue(rows, levels))
    peak = np.sqrt(energy / total)
    # No phases make a sum greater than that of its terms' magnitudes.
    coherent = np.linalg.norm(rows, axis=1) @ amplitudes[judge.active]
    peak = (levels[coherent > 0] / coherent[coherent > 0]).max(initial=peak)
    for item in judge.problem.constraints:
        if isinstance(item, OddBeam) and judge.antenna.is_isotropic:
            peak = max(peak, float(from_db(item.level_db)) / amplitudes.sum())
    if judge.problem.weights == "phase_only":
        energy = peak**2 * total
    bound = np.sqrt(energy) if goal.norm == "energy" else peak
    return float(to_db(bound)) if bound > 0 else None


def _floors(judge: Judge) -> list[Zone]:
    return [z for z in judge.zones if z.limit.is_floor and z.limit.channel.port == "sum"]


def _by_parseval(judge: Judge) -> float:
    """Return a bound on Σ|w|², which is the mean of |X|² over a regular grid across one period.

    That is exact once the grid has as many points each way as the lattice has sites.
    """
    lattice, antenna = judge.problem.array.lattice, judge.antenna
    if lattice is None or not antenna.is_factored or not _floors(judge):
        return 0.0
    rank = len(lattice.basis)
    counts = np.maximum(lattice.block[0], int(_PERIOD_SAMPLES ** (1 / rank)))
    offsets = (np.indices(tuple(counts)).reshape(rank, -1).T / counts - 0.5) @ lattice.reciprocal
    needed = np.zeros(len(offsets))
    for repeat in [np.zeros(2), *lattice.nearest_repeats]:
        uv = judge.cases.beam[:2] + offsets + repeat
        seen = np.flatnonzero(np.hypot(*uv.T) <= (2.0 if antenna.lives_in_uv else 1.0))
        samples = judge.cases.nominal(from_uv(*uv[seen].T))
        for zone in _floors(judge) if _holds_nominally(judge) else ():
            inside = zone.contains(samples)
            if inside.any():
                gains = zone.element_gain(samples[inside])
                level = zone.level(samples[inside]) / np.where(gains > 0, gains, np.inf)
                needed[seen[inside]] = np.maximum(needed[seen[inside]], level)
    return float(np.mean(needed**2))


def _holds_nominally(judge: Judge) -> bool:
    """Return whether the mask binds the design frequency and the problem's own beam."""
    return judge.problem.scan is None and judge.problem.band is None


def _floor_rows(judge: Judge) -> tuple[Complexes, Floats]:
    """Return the live elements' responses, shape (m, c, n), at gains and under floors, and |F|."""
    parts: list[tuple[Channel, Samples, Floats]] = [
        (item.channel, judge.gain_samples(item), from_db(np.array([item.level_db])))
        for item in judge.problem.constraints
        if isinstance(item, Gain)
    ]
    array, floors = judge.problem.array, _floors(judge)
    # Where Parseval's relation applies it is the sharper, and a few samples are enough here.
    has_parseval = array.lattice and judge.antenna.is_factored and _holds_nominally(judge)
    most = min(40 if has_parseval else _MOST_ROWS, int(_MOST_ENTRIES / len(array)))
    for zone in floors:
        samples = zone.samples(1.5, 2.0 if array.is_line else 0.5)
        samples = samples[:: len(samples) * len(floors) // max(most, 1) + 1]
        parts.append((zone.limit.channel, samples, zone.level(samples)))
    levels = np.concatenate([np.zeros(0), *(part[2] for part in parts)])
    rows = np.zeros((len(levels), judge.antenna.components(), judge.active.sum()), dtype=complex)
    first = 0
    for channel, samples, _ in parts:
        shift = judge.cases.shift(samples)
        own = judge.antenna.responses(samples.points, channel.polarization, samples.ratio, shift)
        rows[first : first + len(own), : own.shape[1]] = own[:, :, judge.active]
        first += len(own)
    return rows, levels


def _by_eigenvalue(rows: Complexes, levels: Floats) -> float:
    """Return a bound on Σ|w|² from Σ αᵢ|Fᵢ|² ≤ λ Σ|w|², which holds for any shares α ≥ 0."""
    if not rows.any():
        return 0.0
    flat = rows.reshape(-1, rows.shape[2])
    gram = flat @ flat.conj().T
    own = (np.abs(rows) ** 2).sum(axis=(1, 2))
    # Crowded samples say the same thing, so each gets less of a share.
    overlaps = (np.abs(gram) ** 2).sum(axis=1).reshape(len(rows), -1).sum(axis=1)
    shares = own / np.maximum(overlaps, 1e-300)
    roots = np.repeat(np.sqrt(shares), rows.shape[1])
    top = linalg.eigvalsh(gram * np.outer(roots, roots), subset_by_index=[len(gram) - 1] * 2)[0]
    alone = levels[own > 0] ** 2 / own[own > 0]
    return float(max(shares @ levels**2 / top, alone.max()))
