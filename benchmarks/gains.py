"""What the optimum gains over a tuned taper, when both have one beamwidth and sidelobe level."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks import chirps, page
from benchmarks.figures import new_figure, saved
from benchmarks.problems import angle, field
from benchmarks.runner import Result, attempt

LEVELS_DB = (-20, -30, -40)
NIL_DB = 0.02
LAYOUTS = {
    "line": [syn.linear(count) for count in (16, 64, 256)],
    "square": [syn.rectangular(shape=(side, side)) for side in (8, 16, 32)],
    "disc": [syn.triangular(spacing=0.55, radius=radius) for radius in (3, 5, 8)],
}
# Each figure's objective, and the sign that makes a gain positive.
FIGURES = {
    "efficiency": (syn.weight_energy(), -1),
    "peak power": (syn.max_weight(), -1),
    "sensitivity": (syn.sensitivity(), 1),
    "slope": (syn.slope(), 1),
}
_SUM, _DIFFERENCE = ("efficiency", "peak power"), ("sensitivity", "slope")
# Each taper's constructor, layout, the constraint that fixes its beam, and its figures.
FAMILIES = {
    "Chebyshev, line": (syn.tapers.chebyshev, "line", syn.gain(), _SUM),
    "Chebyshev, square": (syn.tapers.chebyshev, "square", syn.gain(), _SUM),
    "Taylor, line": (syn.tapers.taylor, "line", syn.gain(), _SUM),
    "Taylor, disc": (syn.tapers.taylor_circular, "disc", syn.gain(), _SUM),
    "Bayliss, line": (syn.tapers.bayliss, "line", syn.difference_beam(), _DIFFERENCE),
    "Bayliss, disc": (syn.tapers.bayliss_circular, "disc", syn.difference_beam(), _DIFFERENCE),
    "Chesley, disc": (syn.tapers.chesley, "disc", syn.delta_delta_beam(), _DIFFERENCE),
}
# The mask clears the taper's own sidelobes by this much, so that it is not a single point.
_CLEARANCE_DB = 1e-4


def measure(options: Namespace) -> Result:
    levels = LEVELS_DB[1:2] if options.quick else LEVELS_DB
    rows = []
    for family, (_, layout, _, figures) in FAMILIES.items():
        print(f"   {family}", flush=True)
        for array in LAYOUTS[layout][: 1 if options.quick else None]:
            row = {"family": family, "elements": len(array)}
            for figure in figures:
                row[figure] = [attempt(_gain, family, array, figure, level) for level in levels]
            rows.append(row)
    return {"levels_db": levels, "tapers": rows, "chirps": chirps.measure(options.quick)}


def _gain(family: str, array: syn.Array, figure: str, level_db: float) -> Result:
    """Tune the taper, draw the tightest mask around its pattern, and optimise under that mask."""
    make, _, beam, _ = FAMILIES[family]
    objective, sign = FIGURES[figure]

    def masked(start: float, max_db: float) -> syn.Problem:
        shelf = syn.shelf(start, max_db=max_db)
        return syn.Problem(array, [beam, shelf], objective, tolerance_db=0.001)

    taper = make(level_db)
    start = _beam_edge(array, taper, level_db)
    fitted = syn.fit_taper(masked(start, level_db).replace(taper=taper))
    taper = fitted.problem.taper
    reached_db = syn.analysis.find_lobes(fitted.pattern, beam=taper.beam).peak_sidelobe_db
    reached_db += _CLEARANCE_DB
    start = _beam_edge(array, taper, reached_db)
    tight = masked(start, reached_db)
    tuned = syn.check(tight, fitted.weights)
    if tuned.status == "missed":
        raise RuntimeError(f"the taper misses its own mask by {tuned.worst_violation_db:.3f} dB")
    best = syn.solve(tight, progress=False, time_limit=30)
    if best.status == "missed":
        raise RuntimeError(f"the solve missed by {best.worst_violation_db:.3f} dB")
    return {
        "taper": repr(taper),
        "start_deg": start,
        "level_db": reached_db,
        "status": best.status,
        "gain_db": sign * (best.objective_db - tuned.objective_db),
    }


def _beam_edge(array: syn.Array, taper: syn.tapers.Taper, level_db: float) -> float:
    """Return the angle at which the main lobe, where it is widest, has fallen to a level."""
    pattern = syn.Pattern(array, taper.weights(array))
    lobes = syn.analysis.find_lobes(pattern, beam=taper.beam)
    level = field(lobes.peak_db + level_db)
    rays = np.exp(1j * np.linspace(0, np.pi / 2, 1 if array.is_line else 1441))
    turn = np.exp(-1j * np.angle(pattern.uv(*np.abs(lobes.peaks[0, :2]))))

    def signed(sines: np.ndarray) -> np.ndarray:
        """The real pattern, positive in the main lobe. Its sign marks the first null."""
        values = pattern.uv((sines * rays).real, (sines * rays).imag)
        return (values * turn).real

    step = 0.1 / array.diameter
    sines = np.hypot(*lobes.peaks[0, :2]) + step * np.arange(50)
    outer = sines[(signed(sines[:, None]) < level).argmax(axis=0)]
    for _ in range(25):
        step /= 2
        outer = np.where(signed(outer - step) < level, outer - step, outer)
    return angle(outer.max())


def present(data: Result, images: Path) -> dict[str, str]:
    levels = [f"{page.number(level, 0)} dB" for level in data["levels_db"]]
    blocks = {}
    for name, figures in (("sum-gains", _SUM), ("difference-gains", _DIFFERENCE)):
        header = [f"{figure.capitalize()}, {level}" for figure in figures for level in levels]
        rows = [
            [row["family"], row["elements"], *(_cell(item) for key in figures for item in row[key])]
            for row in data["tapers"]
            if figures[0] in row
        ]
        blocks[name] = page.table(["Taper", "Elements", *header], rows)
    picture = _figure(data, images)
    return blocks | {"gains-figure": picture, "chirp-gains": chirps.table(data["chirps"])}


def _cell(found: Result) -> str:
    if "error" in found:
        return found["error"]
    return "nil" if abs(found["gain_db"]) < NIL_DB else page.number(found["gain_db"])


def _figure(data: Result, images: Path) -> str:
    figure = new_figure(10, 7)
    for axes, name in zip(figure.subplots(2, 2).flat, FIGURES, strict=True):
        for colour, family in enumerate(FAMILIES):
            rows = [row for row in data["tapers"] if row["family"] == family and name in row]
            if not rows:
                continue
            counts = [row["elements"] for row in rows]
            gains = np.array([[item.get("gain_db", np.nan) for item in row[name]] for row in rows])
            least, most = np.fmin.reduce(gains, axis=1), np.fmax.reduce(gains, axis=1)
            middle = gains[:, data["levels_db"].index(-30)]
            axes.plot(counts, middle, "o-", color=f"C{colour}", label=family)
            axes.fill_between(counts, least, most, color=f"C{colour}", alpha=0.15, linewidth=0)
        axes.set(xscale="log", xlabel="Elements", ylabel=f"Gain in {name}, dB")
        axes.set_xticks([16, 64, 256, 1024], ["16", "64", "256", "1,024"])
        axes.minorticks_off()
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
        axes.legend(fontsize="small")
    figure.suptitle("The optimum over tuned tapers: lines at −30 dB, bands over all the levels")
    return saved(figure, images, "gains", "The optimum's gain over each taper, by array size")
