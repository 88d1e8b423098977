"""The main lobe of any pattern, its widths, and the sidelobes that are left."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import numpy as np

from arraysynth.analysis.lobes.grids import SphereGrid, UVGrid
from arraysynth.analysis.lobes.peaks import DEEPEST_RIPPLE, SampledPeaks
from arraysynth.analysis.lobes.sides import may_be_stronger_behind, peak_off_cut, strong_cut
from arraysynth.analysis.lobes.widths import Widths, widths
from arraysynth.analysis.normalised import NormalisedPattern
from arraysynth.analysis.two_way import TwoWay, factors_of
from arraysynth.core.arrays import Bools, Floats, Ints, read_only, to_db
from arraysynth.core.errors import InputError, require_choice
from arraysynth.fields.own_axes import OwnAxes
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import azel_tangents
from arraysynth.tapers.base import Beam

LOBE_COUNTS: dict[Beam, int] = {"difference_x": 2, "difference_y": 2, "delta_delta": 4}
# Sampling a ridge makes dips of up to 1 dB, so a shallower one does not end a lobe.
_SHOULDER = 0.89
_HALF_POWER = math.sqrt(0.5)
# A lobe is one that was asked for if it is asked for within 2 dB of its top.
_NEAR_TOP = 0.8


@dataclass(frozen=True, eq=False)
class Lobes:
    """What `find_lobes` measured. A figure that the pattern does not have is None.

    Attributes:
        beam: The kind of beam, as given or detected.
        peaks: Unit vectors, shape (k, 3), of the main lobe's 1, 2 or 4 peaks, highest first.
        peak_db: 20 log |F| at the highest of them.
        peak_sidelobe_db: The highest |F| outside the main lobe, relative to `peak_db`. Grating
            lobes count.
        sidelobe: The unit vector at which that is reached.
        integrated_sidelobe_db: The power outside the main lobe over the power inside it.
        half_power_width_az_deg: The width along the great circle that runs through the beam in
            the direction of the array's own azimuth. A difference beam's is that of its highest
            lobe.
        half_power_width_el_deg: The same in the direction of elevation.
        null_width_az_deg: The width between the minima that bound the lobe.
        null_width_el_deg: The same in the direction of elevation.
    """

    beam: Beam
    peaks: Floats
    peak_db: float
    peak_sidelobe_db: float | None
    sidelobe: Floats | None
    integrated_sidelobe_db: float | None
    half_power_width_az_deg: float | None
    half_power_width_el_deg: float | None
    null_width_az_deg: float | None
    null_width_el_deg: float | None


def find_lobes(pattern: Pattern | TwoWay, *, beam: Beam | None = None) -> Lobes:
    """Find the main lobe of the total field, and measure it and the sidelobes.

    `beam` is "sum", "difference_x", "difference_y", "delta_delta" or "shaped", or None to detect
    it. A difference beam is detected only if its null lies in the pattern's steering direction.
    In a shaped beam, ripples under 6 dB deep belong to the main lobe.

    A line array is searched in the half plane that holds it and its peak, a flat one over the half
    space of its beam, and any other over the sphere. An array too wide to search whole has no
    sidelobe figures.
    """
    if beam is not None:
        require_choice("beam", beam, get_args(Beam))
    return measure_lobes(pattern, beam)


@dataclass(frozen=True, eq=False)
class _Request:
    """What is known of the beam beforehand. The fields are as for `measure_lobes`."""

    beam: Beam | None
    at_beam: bool
    requested: Floats | None


def measure_lobes(
    source: Pattern | TwoWay,
    beam: Beam | None,
    *,
    at_beam: bool = False,
    requested: Floats | None = None,
) -> Lobes:
    """Do the work of `find_lobes`. With `at_beam`, the main lobe is there however low it is.

    The lobes at the `requested` directions, shape (m, 3), were asked for and are no sidelobes.
    """
    patterns = factors_of(source)
    own = OwnAxes.facing(patterns[0].beam, *(pattern.antenna for pattern in patterns))
    measure = _line_lobes if own.rank == 1 else _panel_lobes
    return measure(source, own, _Request(beam, at_beam, requested))


def _panel_lobes(source: Pattern | TwoWay, own: OwnAxes, request: _Request) -> Lobes:
    """Measure the side that the beam is steered to, unless the elements put it on the other."""

    def measured(side: OwnAxes) -> Lobes:
        return _to_global(_measure(NormalisedPattern(source, side), request), side)

    if own.rank == 3 or not may_be_stronger_behind(source, own):
        return measured(own)
    sides = []
    for side in (own, own.toward(-own.rows[2])):
        with suppress(InputError):
            sides.append(measured(side))
    if len(sides) < 2:
        return sides[0] if sides else measured(own)
    front, back = sides
    # A beam that is steered or peaks in the panel's plane belongs to neither side.
    is_edge_on = min(factors_of(source)[0].beam @ own.rows[2], front.peaks[0] @ own.rows[2]) < 1e-3
    return back if back.peak_db > front.peak_db + (1e-6 if is_edge_on else 3) else front


def _line_lobes(source: Pattern | TwoWay, own: OwnAxes, request: _Request) -> Lobes:
    """Measure the half plane through the steering direction, unless the peak lies off it."""
    patterns = factors_of(source)
    is_round = all(pattern.antenna.is_isotropic for pattern in patterns)
    across = not all(pattern.array.is_line for pattern in patterns)
    normalised = NormalisedPattern(source, own)
    if not is_round and (strongest := strong_cut(normalised)) is not None:
        own = own.toward(strongest @ own.rows)
        normalised = NormalisedPattern(source, own)
    lobes = _measure(normalised, request, across)
    if not is_round and (peak := peak_off_cut(normalised, lobes.peaks[0])) is not None:
        own = own.toward(peak @ own.rows)
        lobes = _measure(NormalisedPattern(source, own), request, across)
    if own.runs_in_elevation(patterns[0].beam):
        lobes = replace(
            lobes,
            beam=request.beam or ("difference_y" if lobes.beam == "difference_x" else lobes.beam),
            half_power_width_az_deg=lobes.half_power_width_el_deg,
            half_power_width_el_deg=lobes.half_power_width_az_deg,
            null_width_az_deg=lobes.null_width_el_deg,
            null_width_el_deg=lobes.null_width_az_deg,
        )
    return _to_global(lobes, own)


def _to_global(lobes: Lobes, own: OwnAxes) -> Lobes:
    sidelobe = None if lobes.sidelobe is None else read_only(lobes.sidelobe @ own.rows)
    return replace(lobes, peaks=read_only(lobes.peaks @ own.rows), sidelobe=sidelobe)


def _measure(normalised: NormalisedPattern, request: _Request, across: bool = True) -> Lobes:
    """Measure a pattern in its own axes. `across` asks for the widths in elevation too."""
    sampled = SampledPeaks(UVGrid(normalised) if normalised.is_flat else SphereGrid(normalised))
    steer, beam, at_beam = normalised.beam, request.beam, request.at_beam
    steer_height = float(np.nan_to_num(normalised.height(steer[None])[0]))
    lobes = _strong_lobes(sampled, steer, at_beam, LOBE_COUNTS.get(beam or "delta_delta", 1))
    beam = beam or _detect(sampled, lobes, steer, steer_height)
    if beam == "shaped":
        lobes = [sampled.lobe_of(_highest(sampled, lobes[0]), DEEPEST_RIPPLE)]
    lobes = lobes[: LOBE_COUNTS.get(beam, 1)]
    peaks, heights = _peaks(sampled, lobes)
    main: Bools = np.logical_or.reduce(lobes)
    holds_steer = bool(sampled.holds(main, steer[None])[0])
    # On a ridge or a flat top, the steering direction is as high as any and the one to name.
    if holds_steer and steer_height >= heights[0] * (1 - 1e-11):
        peaks[0] = steer
    peak = float(heights[0])
    wanted = _with_requested(sampled, main, request.requested)
    sidelobe, sidelobe_height = (
        _peak_sidelobe(sampled, wanted) if sampled.grid.is_whole else (None, 0)
    )
    shaped = beam == "shaped"
    centre = steer if shaped and holds_steer and steer_height > peak / 4 else peaks[0]
    along_az, along_el = azel_tangents(centre)
    extent = partial(sampled.holds, main) if shaped else None
    az = widths(normalised, centre, along_az, peak, extent)
    el = Widths()
    if across:
        el = widths(normalised, centre, along_el, peak, None if normalised.is_line else extent)
    return Lobes(
        beam=beam,
        peaks=peaks,
        peak_db=20 * math.log10(peak) + normalised.scale_db,
        peak_sidelobe_db=None if sidelobe is None else float(to_db(sidelobe_height / peak)),
        sidelobe=sidelobe,
        integrated_sidelobe_db=None if sidelobe is None else _integrated_db(sampled, wanted),
        half_power_width_az_deg=az.half_power,
        half_power_width_el_deg=el.half_power,
        null_width_az_deg=az.null,
        null_width_el_deg=el.null,
    )


def _with_requested(sampled: SampledPeaks, main: Bools, requested: Floats | None) -> Bools:
    """Return the main lobe's peaks, and those of the lobes at the requested directions."""
    if requested is None or not len(requested):
        return main
    own = sampled.grid.normalised.own
    local = requested @ own.rows.T
    cells = sampled.grid.cells(local[local[:, 2] > -1e-9] if own.rank == 2 else local)
    labels = sampled.label.flat[cells]
    is_top = (labels >= 0) & (sampled.height.flat[cells] >= _NEAR_TOP * sampled.levels[labels])
    wanted = main.copy()
    wanted[labels[is_top]] = True
    return main if np.array_equal(wanted, main) else wanted


def _highest(sampled: SampledPeaks, lobe: Bools) -> int:
    return int(np.argmax(sampled.levels * lobe))


def _strong_lobes(sampled: SampledPeaks, steer: Floats, at_beam: bool, count: int) -> list[Bools]:
    """Return up to `count` neighbouring high lobes, each as a flag per peak."""
    places = sampled.places
    distance = np.linalg.norm(places - steer, axis=1)
    # The element pattern can lift a grating lobe above the beam, so the array factor counts too.
    factor = sampled.levels / np.maximum(sampled.grid.normalised.envelope(places), 1e-300)
    strength = np.maximum(sampled.levels, factor / factor[sampled.levels.argmax()])
    strength[sampled.levels < 0.03] = 0
    near = sampled.around(steer, 0)
    if at_beam and len(near):
        first = int(near[sampled.levels[near].argmax()])
    else:
        # A strong lobe at the steering direction is the beam. Failing that, only the highest are.
        choices = near[strength[near] >= _HALF_POWER]
        choices = choices if len(choices) else np.flatnonzero(strength >= _SHOULDER)
        first = int(choices[distance[choices].argmin()])
    lobes = [sampled.lobe_of(first, _SHOULDER)]
    remoteness = distance + np.linalg.norm(places - places[first], axis=1)
    free = (strength >= 0.5) & ~lobes[0]
    while len(lobes) < count and free.any():
        lobes.append(sampled.lobe_of(int(np.where(free, remoteness, np.inf).argmin()), _SHOULDER))
        free &= ~lobes[-1]
    return lobes


def _detect(sampled: SampledPeaks, lobes: list[Bools], steer: Floats, steer_height: float) -> Beam:
    grid = sampled.grid
    tops = np.array([_highest(sampled, lobe) for lobe in lobes])
    places, level = sampled.places[tops], sampled.levels[tops[0]]
    if steer_height < 0.2 * level * sampled.top:
        near = sampled.around(steer, 1 / 3)
        touching = [bool(lobe[near].any()) for lobe in lobes]
        if touching == [True] * 4:
            return "delta_delta"
        if touching[:2] == [True] * 2:
            tangents = azel_tangents(steer)
            along_az, along_el = np.abs(tangents @ (places[1] - places[0]))
            return "difference_x" if grid.rank == 1 or along_az >= along_el else "difference_y"
    # A sum beam's elements add in phase at its peak. A shaped beam's do not, and its top ripples.
    rippled = sampled.lobe_of(tops[0], DEEPEST_RIPPLE) & (sampled.levels > level / 2)
    ripples = grid.centres(sampled.cells[rippled]) / grid.step
    in_phase = level * sampled.top > 0.8 * grid.normalised.coherent_height(places[0])
    return "shaped" if np.ptp(ripples, axis=0).max() > 2 and not in_phase else "sum"


def _candidates(sampled: SampledPeaks, among: Bools) -> Ints:
    """Return the peaks that polishing could make the highest, as many as can be afforded."""
    levels = sampled.levels * among
    chosen = np.flatnonzero(levels >= _HALF_POWER * levels.max())
    most = max(sampled.height.size // 100, 50)
    return chosen[np.argsort(-levels[chosen], kind="stable")[:most]]


def _peaks(sampled: SampledPeaks, lobes: list[Bools]) -> tuple[Floats, Floats]:
    """Return the highest point of each lobe, highest first."""
    tops = []
    for lobe in lobes:
        chosen = _candidates(sampled, lobe)
        places, heights = sampled.grid.polish(sampled.cells[chosen], 1e-13)
        if np.isnan(heights).all():
            # The lobe lies on the very edge of an element's table, and polishing stepped off it.
            places, heights = sampled.places[chosen], sampled.levels[chosen] * sampled.top
        tops.append(np.r_[places[np.nanargmax(heights)], np.nanmax(heights)])
    table = np.array(tops)
    # Lobes that are equal by symmetry are ordered by place, not by rounding.
    levels = (table[:, 3] / table[:, 3].max()).round(7)
    table = table[np.lexsort((-table[:, 1].round(6), -table[:, 0].round(6), -levels))]
    return table[:, :3], table[:, 3]


def _peak_sidelobe(sampled: SampledPeaks, main: Bools) -> tuple[Floats | None, float]:
    """Return the highest sidelobe. Peaks that prove to be slopes of the main lobe join `main`."""
    while not main.all():
        main_cells = sampled.cells_of(main)
        # The samples understate a narrow first sidelobe, so all that touch the main lobe are tried.
        beside = sampled.label[sampled.widened(main_cells) & ~main_cells]
        chosen = np.union1d(_candidates(sampled, ~main), beside[beside >= 0])
        places, heights = sampled.grid.polish(sampled.cells[chosen], 1e-6)
        core = main_cells & ~sampled.widened(~main_cells & (sampled.label >= 0))
        climbed_in = core.ravel()[sampled.grid.cells(places)]
        main[chosen[climbed_in]] = True
        if not climbed_in.any():
            best = int(np.nan_to_num(heights).argmax())
            return places[best], float(np.nan_to_num(heights[best]))
    return None, 0.0


def _integrated_db(sampled: SampledPeaks, main: Bools) -> float:
    main_cells = sampled.cells_of(main)
    power = sampled.grid.areas() * sampled.height.astype(float) ** 2
    inner, outer = power[main_cells].sum(), power[~main_cells].sum()
    return float(to_db(math.sqrt(outer)) - to_db(math.sqrt(inner)))
