"""How a design fares over its band and its scan sector: at its worst, and case by case."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import InputError
from arraysynth.fields.polish import polish_maxima
from arraysynth.mask.cases import Cases, Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.references import reference_of
from arraysynth.result.measure.radiation import counts_power, power_reference
from arraysynth.result.measure.sidelobes import Finding, MainBeam, SidelobeSearch, highest
from arraysynth.spec.quantities import TOTAL

VANISHED_DB = 150.0
"""With a scan loss this great there is no beam, and so nothing for a sidelobe to be relative to."""
_WIDEST_STEPS = float(np.radians(3)), 0.02
_POLISHED = 30


@dataclass(frozen=True, eq=False)
class Figures:
    """The figures of one case, or the worst of each over all cases. Any may be unknown.

    Attributes:
        scan_loss: How far the beam is below its level at the design frequency and own steering.
        sidelobe: Relative to the beam. It is the highest level in the mask's sidelobe regions or
            at a grating lobe, or `peak_sidelobe` if the mask has no such regions.
        peak_sidelobe: The highest lobe anywhere outside the beam, relative to it.
        directivity: That of the beam, in dBi.
    """

    scan_loss: Finding | None
    sidelobe: Finding | None
    peak_sidelobe: Finding | None
    directivity: Finding | None


@dataclass(frozen=True, eq=False)
class Survey:
    """The worst figures, and those of the band's ends and middle at the sector's middle and edges.

    `is_masked` says whether the mask has sidelobe regions.
    """

    worst: Figures
    rows: tuple[Figures, ...]
    is_masked: bool

    @property
    def has_beam(self) -> bool:
        """Whether there is a beam in every case."""
        return self.worst.scan_loss is None or self.worst.scan_loss.level_db < VANISHED_DB


def survey_of(beam: MainBeam) -> Survey | None:
    """Return the survey of a beam, or None if the weights make none."""
    if beam.nominal_level < 1e-9 * np.abs(beam.weights).max():
        return None
    cases, table = beam.model.cases, _table_cases(beam.mask)
    on_beams = cases.on_beam(table)
    losses = _at_each(on_beams, -to_db(beam.level(on_beams) / beam.nominal_level))
    loss = None
    with suppress(InputError):
        least = _least(cases, lambda at: beam.level(at) / beam.nominal_level, beam.steps, table)
        loss = Finding(0.0 - least.level_db, least.where)
    has_beam = [each.level_db < VANISHED_DB for each in (*losses, loss or losses[0])]
    masked, anywhere = _sidelobes(beam, table, has_beam)
    is_masked = any(masked)
    columns = [*losses, loss], masked if is_masked else anywhere, anywhere
    *rows, worst = itertools.starmap(
        Figures, zip(*columns, _directivities(beam, table, has_beam), strict=True)
    )
    return Survey(worst, tuple(rows), is_masked)


def least_noise_gain_of(beam: MainBeam) -> Finding:
    """Return the least white-noise gain in the steering direction, over all cases."""
    noise, table = float(np.linalg.norm(beam.weights)), _table_cases(beam.mask)

    def gain(at: Samples) -> Floats:
        return beam.model.magnitude(beam.weights, at, TOTAL) / noise

    return _least(beam.model.cases, gain, beam.steps, table)


def _table_cases(mask: Mask) -> Floats:
    """Return the table's parameters, shape (c, k), with the frequency changing fastest."""
    problem, cases = mask.problem, mask.model.cases
    ratios: list[tuple[float, ...]] = [()]
    if problem.band is not None:
        ratios = [(ratio,) for ratio in np.linspace(cases.lower[0], cases.upper[0], 3)]
    scan = problem.scan
    angles: list[tuple[float, ...]] = [()]
    if scan is not None and scan.theta is None:
        middle = sum(scan.azimuth) / 2, sum(scan.elevation) / 2
        angles = [middle, *itertools.product(scan.azimuth, scan.elevation)]
    elif scan is not None and scan.theta is not None:
        rim = [(scan.theta, phi) for phi in (0.0, 90.0, 180.0, 270.0)]
        angles = [(0.0, 0.0), *([(-scan.theta, 0.0), rim[0]] if problem.array.is_line else rim)]
    return np.array([ratio + aim for aim in dict.fromkeys(angles) for ratio in ratios])


def _at_each(samples: Samples, levels_db: Floats) -> list[Finding]:
    return [Finding(float(level) + 0.0, samples[n : n + 1]) for n, level in enumerate(levels_db)]


def _sidelobes(
    beam: MainBeam, table: Floats, has_beam: list[bool]
) -> tuple[list[Finding | None], list[Finding | None]]:
    """Return the two sorts of sidelobe in each of the table's cases, and lastly over all cases."""
    columns: tuple[list[Finding | None], list[Finding | None]] = [], []
    # Like any other figure, these are left out if they are past a size limit.
    with suppress(InputError):
        search = SidelobeSearch(beam)
        for case, exists in zip([*table, None], has_beam, strict=True):
            tops = [highest(*column) for column in columns]
            # Any case may lie well below the others, but the worst of all cannot.
            lows_db = [
                (top.level_db if top else -25) - (0.1 if case is None else 6) for top in tops
            ]
            found = search.worst(case, *lows_db) if exists else (None, None)
            for column, own, top in zip(columns, found, tops, strict=True):
                column.append(highest(own, top) if case is None and exists else own)
    for column in columns:
        column += [None] * (len(has_beam) - len(column))
    return columns


def _directivities(beam: MainBeam, table: Floats, has_beam: list[bool]) -> Iterator[Finding | None]:
    """Yield the beam's directivity in each of the table's cases, and lastly the least of all."""
    found: list[Finding | None] = [None] * len(has_beam)
    if counts_power(beam.mask):
        with suppress(InputError):
            reference = reference_of(beam.model, power_reference(beam.mask))
            sizes, cases = reference.sizes(beam.weights), beam.model.cases

            def gain(at: Samples) -> Floats:
                return beam.level(at) / sizes(at)

            found[:-1] = _at_each(cases.on_beam(table), to_db(gain(cases.on_beam(table))))
            angle_step, ratio_step = map(min, beam.steps, reference.steps(beam.weights))
            found[-1] = _least(cases, gain, (angle_step, ratio_step), table)
    return (each if exists else None for each, exists in zip(found, has_beam, strict=True))


def _least(
    cases: Cases, size: Callable[[Samples], Floats], steps: tuple[float, float], table: Floats
) -> Finding:
    """Return the least of a positive function of the case, which those steps resolve."""
    angle_step, ratio_step = map(min, steps, _WIDEST_STEPS)
    grid = np.vstack([table, cases.spaced(angle_step, ratio_step)])
    units = np.full(grid.shape[1], np.degrees(angle_step))
    units[: cases.has_band] = ratio_step
    # Of equal cases, those of the table come first.
    starts = grid[np.argsort(to_db(size(cases.on_beam(grid))).round(6), kind="stable")[:_POLISHED]]
    tops, heights = polish_maxima(
        lambda where, _: -(size(cases.on_beam(where)) ** 2),
        starts,
        units,
        lower=cases.lower,
        upper=cases.upper,
        tolerance=1e-7,
    )
    levels_db = to_db(np.sqrt(-heights))
    best = int(levels_db.round(6).argmin())
    return Finding(float(levels_db[best]), cases.on_beam(tops[best : best + 1]))
