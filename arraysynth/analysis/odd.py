"""The lobes and the slope of a difference or delta-delta beam."""

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.fields.climb import climb
from arraysynth.fields.transform import phasors
from arraysynth.geometry.directions import from_azel, from_uv, to_azel
from arraysynth.spec.constraints import OddBeam
from arraysynth.spec.problem import Problem, active_in, antenna_of, frame_of
from arraysynth.spec.region import Frame

# A sum beam beside its first sidelobe is 13 dB out of balance, and must not pass for a pair.
_BALANCE_DB = 6.0
_WORST_IMBALANCE_DB = 30.0


def odd_beam_of(problem: Problem) -> OddBeam | None:
    """Return the problem's difference or delta-delta constraint, if it has one."""
    return next((item for item in problem.constraints if isinstance(item, OddBeam)), None)


def lobe_frame(problem: Problem) -> Frame:
    """Return the frame along whose u and v the lobes lie.

    Those are the usual u and v, unless they cannot reach round the null: for a beam behind the
    array, or near the horizon of one that is not flat. Azimuth and elevation then take their place.
    """
    frame, array = frame_of(problem), problem.array
    if frame.axes is not None:
        return frame
    if array.is_planar:
        return Frame(frame.beam, axes=np.diag([1.0, 1.0, -1.0]) if frame.beam[2] < 0 else None)
    if frame.beam[2] > 0.5:
        return frame
    azimuth, elevation = to_azel(frame.beam)
    across = from_azel(azimuth + 90), from_azel(azimuth, elevation + 90)
    return Frame(frame.beam, axes=np.array([*across, frame.beam]))


def lobe_widths(problem: Problem) -> Floats:
    """Return the width of an ordinary lobe along u and along v."""
    span = np.ptp(lobe_frame(problem).to_local(problem.array.positions), axis=0)
    widths: Floats = 1 / np.maximum(span[:2] * (1 + 1 / len(problem.array)), 1)
    return widths


def beside_null(frame: Frame, offsets: Floats) -> Floats:
    """Return the directions at offsets in u and v, shape (m, 2), from the beam."""
    return frame.from_local(from_uv(*(frame.to_local(frame.beam)[:2] + offsets).T))


def first_lobes(problem: Problem, odd: OddBeam) -> Floats:
    """Return about where an ordinary taper has its lobes, shape (lobes, 3)."""
    frame, sides = lobe_frame(problem), np.array(odd.lobes)[:, :2] * lobe_widths(problem)
    offsets = 0.85 * np.minimum(np.abs(sides), 0.6) * np.sign(sides)
    for _ in range(0 if antenna_of(problem).lives_in_uv else 20):
        is_hidden = np.linalg.norm(frame.to_local(frame.beam)[:2] + 1.4 * offsets, axis=1) > 1
        offsets[is_hidden] *= 0.8
    return beside_null(frame, offsets)


def lobe_peaks(problem: Problem, odd: OddBeam, weights: Complexes) -> tuple[Floats, Floats]:
    """Return the directions, shape (lobes, 3), and heights of the first peaks around the null.

    The weights are unsteered.
    """
    antenna, frame, widths = antenna_of(problem), lobe_frame(problem), lobe_widths(problem)
    sides = np.array(odd.lobes)[:, :2] * widths
    free = np.array([1.0, 0.0 if problem.array.is_line else 1.0])

    def height(offsets: Floats) -> Floats:
        points = beside_null(frame, offsets * free)
        known = antenna.lives_in_uv or (np.linalg.norm(points, axis=1) <= 1 + 1e-12)
        known = known & antenna.covers(points)
        heights = np.zeros(len(points))
        heights[known] = antenna.magnitude(
            weights, points[known], odd.channel.polarization, 1, frame.beam
        )
        return heights**2

    rays = sides[:, None, :] * np.linspace(0.1, 8, 159)[:, None]
    along = height(rays.reshape(-1, 2)).reshape(len(sides), -1)
    # Ripples on the way up are not the lobe: take the first peak of at least half the height.
    is_peak = (along[:, :-1] >= along[:, 1:]) & (along[:, :-1] >= along.max(axis=1)[:, None] / 4)
    starts = rays[np.arange(len(sides)), is_peak.argmax(axis=1)]
    offsets, heights = climb(
        lambda where, _: height(where),
        starts,
        widths / 5,
        # Each lobe stays on its own side of the null.
        lower=np.where(sides > 0, 0, -np.inf),
        upper=np.where(sides < 0, 0, np.inf),
        tolerance=1e-9,
    )
    return beside_null(frame, offsets * free), np.sqrt(heights)


def lobe_levels(problem: Problem, odd: OddBeam, points: Floats) -> Floats:
    """Return the heights of lobes with equal array factors, of which the highest is at the level.

    Undoing the tilt of the element pattern would cost power, and raise the sidelobes.
    """
    antenna, gains = antenna_of(problem), np.zeros(len(points))
    known = antenna.covers(points)
    own = antenna.responses(points[known], odd.channel.polarization)[:, 0, active_in(problem)]
    gains[known] = np.abs(own).sum(axis=1)
    shares = np.maximum(gains / gains.max(), 1e-6) if gains.any() else np.ones(len(points))
    return np.asarray(from_db(odd.level_db) * shares, dtype=float)


def imbalance_db(problem: Problem, odd: OddBeam, weights: Complexes, peaks: Floats) -> Floats:
    """Return how far each lobe falls short of balancing the highest, with the right sign.

    An element pattern may tilt the lobes or the weights may undo that, and the phase may be taken
    from the array's middle or the weights' own, so the best of these readings counts.
    """
    antenna, positions = antenna_of(problem), problem.array.positions
    beam, polarization = frame_of(problem).beam, odd.channel.polarization
    known = antenna.covers(peaks) & (
        antenna.lives_in_uv | (np.linalg.norm(peaks, axis=1) <= 1 + 1e-9)
    )
    if not known.all():
        return np.where(known, -_BALANCE_DB, _WORST_IMBALANCE_DB)
    field = antenna.field(weights, peaks, polarization, 1, beam)[:, 0] * np.array(odd.lobes)[:, 2]
    own = antenna.responses(peaks, polarization, 1, peaks)[:, 0, active_in(problem)]
    field *= np.exp(-1j * np.angle((own * np.abs(own)).sum(axis=1)))
    gains = lobe_levels(problem, odd, peaks)
    powers = np.abs(weights) ** 2 + 1e-300
    centres = np.array(
        [positions[active_in(problem)].mean(axis=0), powers @ positions / powers.sum()]
    )
    readings = []
    for turned in field * phasors(centres, beam - peaks).T:
        for values in (turned, turned / gains):
            top = values[np.abs(values).argmax()]
            shares = np.maximum((values / (top or 1.0)).real, 0)
            readings.append(np.minimum(-to_db(shares) - _BALANCE_DB, _WORST_IMBALANCE_DB))
    return min(readings, key=np.max)


def slope_stencil(problem: Problem, odd: OddBeam) -> tuple[Floats, Floats]:
    """Return directions and coefficients whose weighted sum of F is the slope at the null."""
    lobes = np.array(odd.lobes, dtype=float)
    steps = 1e-3 * lobe_widths(problem)
    points = beside_null(lobe_frame(problem), lobes[:, :2] * steps)
    return points, lobes[:, 2] / (len(lobes) * steps[lobes[0, :2] != 0].prod())
