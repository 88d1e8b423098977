"""The problems that are timed, each stated for arraysynth and again for the baselines."""

from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks.baselines import NullMask, RadialMask

ROOT = Path(__file__).resolve().parents[1]
STATION = ROOT.parent / "shared" / "data" / "positions" / "aavs2_antenna_locations.txt"
REPORT_RADIUS = 20.31
QUICK_RADIUS = 6.8


def disc(radius: float) -> syn.Array:
    """Return the sombrero report's lattice, cut to a radius in wavelengths."""
    return syn.triangular(spacing=3**-0.5, radius=radius)


def sine(degrees: float) -> float:
    return float(np.sin(np.radians(degrees)))


def angle(sine: float) -> float:
    return float(np.degrees(np.arcsin(sine)))


def field(level_db: float) -> float:
    return 10 ** (level_db / 20)


def widened(degrees: float, radius: float) -> float:
    """Return an angle of the report's masks, widened in proportion for a smaller aperture."""
    return degrees if radius >= REPORT_RADIUS else angle(sine(degrees) * REPORT_RADIUS / radius)


def sombrero(
    radius: float,
    objective: str = "weight_energy",
    *,
    brim: float = 30,
    shelf_db: float = -23,
    ease_db: float = 0,
) -> tuple[syn.Problem, RadialMask]:
    """Return the sombrero. At the report's radius it is the bundled problem."""
    top, start = widened(4.25, radius), widened(6.8, radius)
    low_db, high_db = -25 - ease_db, shelf_db + ease_db
    constraints = [
        syn.mesa(top, min_db=-1 - ease_db, max_db=ease_db),
        syn.shelf(start, max_db=high_db, extent="period"),
        syn.pedestal(start, brim, min_db=low_db),
    ]
    bands = (
        (0, sine(top), field(-1 - ease_db), field(ease_db)),
        (sine(start), np.inf, -field(high_db), field(high_db)),
        (sine(start), sine(brim), field(low_db), np.inf),
    )
    problem = syn.Problem(disc(radius), constraints, getattr(syn, objective)())
    return problem, RadialMask("triangular", bands, objective)


def pencil(lattice: str, objective: str) -> tuple[syn.Problem, RadialMask]:
    """Return a small pencil beam with −30 dB sidelobes, on a "line" or a "square"."""
    is_line = lattice == "line"
    array, start = (syn.linear(32), 5.5) if is_line else (syn.rectangular(shape=(10, 10)), 20)
    shelf = syn.shelf(start, max_db=-30, extent="period")
    bands = ((0, 0, 1, 1), (sine(start), np.inf, -field(-30), field(-30)))
    problem = syn.Problem(array, [syn.gain(), shelf], getattr(syn, objective)())
    return problem, RadialMask(lattice, bands, objective)


def with_dead(problem: syn.Problem) -> syn.Problem:
    """Return a problem in which 3% of the elements have failed."""
    is_dead = np.random.default_rng(0).random(len(problem.array)) < 0.03
    return problem.replace(failed=np.flatnonzero(is_dead).tolist())


def damaged_pencil(radius: float, objective: str = "weight_energy", db: float = -35) -> syn.Problem:
    """Return a pencil beam with a −60 dB notch. Its angles shrink as the aperture grows."""
    start, notch = (degrees * REPORT_RADIUS / radius for degrees in (2.5, 3.5))
    constraints = [syn.gain(), syn.null(28, 26.6, radius=notch, max_db=-60)]
    if objective == "peak_sidelobe":
        goal = syn.peak_sidelobe(start, extent="period")
    else:
        goal = getattr(syn, objective)()
        constraints.append(syn.shelf(start, max_db=db, extent="period"))
    return with_dead(syn.Problem(disc(radius), constraints, goal))


def sunflower(count: int) -> syn.Problem:
    """Return a steered pencil beam with a notch, on a spiral with no lattice and no symmetry."""
    steps, scale = np.arange(count) + 0.5, (5000 / count) ** 0.5
    places = 0.5 * np.sqrt(steps / np.pi) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    constraints = [
        syn.gain(),
        syn.shelf(2.5 * scale, max_db=-30),
        syn.null(40, 60, radius=3.5 * scale, max_db=-60),
    ]
    array = syn.points(np.column_stack([places.real, places.imag]))
    return syn.Problem(array, constraints, steer=syn.direction(15, 10))


def station(path: Path | None, quick: bool) -> tuple[syn.Problem, NullMask]:
    """Return the station's problem at 110 MHz. A quick run takes only the inner antennas."""
    options = {"units": "m", "frequency": 110e6}
    array = syn.positions(path, **options) if path else syn.points(_station_like(), **options)
    if quick:
        live = array.positions[~array.dead]
        array = syn.points(live[np.argsort(np.hypot(*live.T[:2]))[:36]])
    return null_sector(array, 15 if quick else 6)


def null_sector(array: syn.Array, start: float) -> tuple[syn.Problem, NullMask]:
    """Return the problem of least sidelobes from `start` degrees, with a null sector."""
    mask = NullMask(beam=(30, 0), start=start, null=(60, 180), null_radius=8, null_db=-50)
    null = syn.mask(syn.cone(*mask.null, radius=mask.null_radius), max_db=mask.null_db)
    steer = syn.direction(*mask.beam)
    return syn.Problem(array, [syn.gain(), null], syn.peak_sidelobe(start), steer=steer), mask


def _station_like() -> np.ndarray:
    """Return 205 random places, in metres, at least 1.5 apart in a disc 38 across."""
    random, places = np.random.default_rng(0), np.zeros((1, 2))
    while len(places) < 205:
        place = random.uniform(-19, 19, 2)
        if np.hypot(*place) <= 19 and np.hypot(*(places - place).T).min() >= 1.5:
            places = np.vstack([places, place])
    return np.column_stack([places, random.uniform(-0.25, 0, len(places))])
