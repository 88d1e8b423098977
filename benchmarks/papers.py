"""The papers' printed figures, beside what arraysynth computes."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy import optimize, special

import arraysynth as syn
from benchmarks import page
from benchmarks.runner import Result, attempt

# McPhail, Coleman and Scholnik 2010, tables 1 and 2: the example, the objective, and the
# weight-energy, max-weight and average mesa losses.
REPORT = {
    "2.1": ("uniform", None, 0, 0, None),
    "2.2": ("airy", None, 13.80, 29.09, None),
    "2.3": ("pencil", -35.71, 0.83, 6.25, None),
    "2.4": ("mesa", -22.55, 14.99, 29.97, 0.02),
    "2.5": ("mesa-shelf-35", -22.43, 15.11, 30.98, 0.06),
    "2.6": ("mesa-shelf-23", -22.54, 15.00, 30.20, 0.02),
    "2.7": ("pencil-brim", -28.41, 8.13, 37.01, None),
    "2.8": ("sombrero-30", -21.68, 15.86, 40.55, 0.75),
    "2.9": ("sombrero-45", -21.22, 16.32, 44.77, 1.20),
    "2.10": ("pencil-max-weight", -67.75, 2.16, 5.32, None),
    "2.11": ("mesa-max-weight", -51.46, 22.58, 22.62, 8.07),
    "2.12": ("mesa-shelf-35-max-weight", -44.14, 14.37, 28.99, 0.13),
    "2.13": ("mesa-shelf-23-max-weight", -46.07, 16.20, 28.01, 1.26),
    "2.14": ("pencil-brim-max-weight", -42.86, 11.45, 30.22, None),
    "2.15": ("sombrero-30-max-weight", -37.96, 16.21, 35.12, 1.96),
    "2.16": ("sombrero-45-max-weight", -34.43, 16.46, 38.65, 2.20),
    "3.1": ("chirp-linear-narrow", None, 6.45, 6.45, 1.11),
    "3.2": ("chirp-linear-medium", None, 15.04, 15.04, 0.84),
    "3.3": ("chirp-linear-wide", None, 29.46, 29.46, 0.58),
    "3.4": ("chirp-gaussian-narrow", None, 11.15, 11.15, 1.25),
    "3.5": ("chirp-gaussian-medium", None, 16.04, 16.04, 1.07),
    "3.6": ("chirp-gaussian-wide", None, 24.94, 24.94, 0.84),
    "3.7": ("chirp-sombrero-flat", None, 18.26, 18.26, 1.32),
    "3.8": ("chirp-sombrero-sharp", None, 15.32, 15.32, 1.37),
    "3.9": ("chirp-sombrero-pointed", None, 15.78, 15.78, 1.35),
}
QUICK_DESIGNS = ("2.1", "2.2", "2.7", "2.8", "3.2")
# Designs 2.7 and 2.14 again, with the pedestal starting where the shelf does.
EARLY_PEDESTAL = ", pedestal from 2.5°"
MESA_RADIUS = 0.0882

# Bayliss 1968: the coefficients by level and N, and the N of greatest angle sensitivity.
BAYLISS = {
    (-30, 5): "0.75218 0.62399 -0.04535 0.00445 0.00556",
    (-20, 7): "0.79421 0.20764 0.11726 -0.18338 0.18907 -0.15105 0.08042",
    (-30, 10): ".76154 .55343 -.02345 -.03348 .06071 -.07324 .07303 -.06323 .04586 -.02356",
    (-45, 10): ".71189 .93694 .01085 .01549 -.00721 .00074 .00262 -.00401 .00380 -.00232",
}
BAYLISS_BEST_N = {-17.5: 5, -20: 7, -30: 17, -45: 30}

# Doerry and Bickel 2025, figures 4 to 12: width, slope and efficiency by level, N and samples.
DOERRY = {
    (-30, 10, 1000): (0.9255, 0.9984, 0.8537),
    (-20, 10, 1000): (0.8248, 1.1263, 0.8921),
    (-40, 10, 1000): (1.0099, 0.9124, 0.7931),
    (-50, 10, 1000): (1.0823, 0.8498, 0.7439),
    (-30, 5, 1000): (0.9324, 0.9909, 0.8486),
    (-30, 20, 1000): (0.9133, 1.0118, 0.8609),
    (-30, 30, 1000): (0.9075, 1.0182, 0.8620),
    (-30, 10, 10000): (0.9251, 0.9989, 0.8538),
    (-30, 10, 100): (0.9290, 0.9941, 0.8524),
}

# Whitrow 2018, with M = 5: the taper, the cut in degrees, and the figures to the digits printed.
WHITROW = {
    "Taylor −35 dB": (
        syn.tapers.taylor_circular(-35, 5),
        0,
        "1.105 0.778 2.258 0.450 -35.5 -36.1 -36.9 -38.4",
    ),
    "Bayliss −30 dB": (
        syn.tapers.bayliss_circular(-30, 5),
        0,
        "1.090 0.456 3.006 1.028 -30.7 -31.05 -31.8 -33",
    ),
    "Chesley (68, 48)": (
        syn.tapers.chesley(terms_db=(68, 48), nbar=5),
        45,
        "1.067 0.323 3.395 1.531 -30.77 -31.06 -32.08 -33.12",
    ),
}


def measure(options: Namespace) -> Result:
    designs = []
    for number in QUICK_DESIGNS if options.quick else REPORT:
        for variant in ("", EARLY_PEDESTAL) if number in ("2.7", "2.14") else ("",):
            found = attempt(_report_design, number, bool(variant))
            designs.append({"number": number, "variant": variant} | found)
    return {
        "report": designs,
        "bayliss": [_bayliss_coefficients(*case) for case in BAYLISS],
        "best_n": [syn.tapers.bayliss_circular(db, "sensitivity").nbar for db in BAYLISS_BEST_N],
        "doerry": [attempt(_doerry_figures, *case) for case in DOERRY],
        "whitrow": [_whitrow_figures(taper, cut) for taper, cut, _ in WHITROW.values()],
    }


def _report_design(number: str, has_early_pedestal: bool) -> Result:
    problem = syn.example(REPORT[number][0])
    if has_early_pedestal:
        others = [item for item in problem.constraints if item.kind != "pedestal"]
        problem = problem.replace(constraints=[*others, syn.pedestal(2.5, 30, min_db=-25)])
    design = syn.solve(problem, progress=False)
    is_chirp = number.startswith("3")
    losses = syn.analysis.taper_losses(design.pattern, mesa=True if is_chirp else MESA_RADIUS)
    found = (design.objective_db, losses.weight_energy_db, losses.max_weight_db)
    return {"status": design.status, "figures": [*found, losses.average_mesa_db]}


def _disc() -> tuple[np.ndarray, ...]:
    """Return x, y and the share of the area at Gauss points of the unit disc."""
    nodes, shares = np.polynomial.legendre.leggauss(48)
    radii = (nodes + 1) / 2
    points = np.outer(radii, np.exp(2j * np.pi * np.arange(96) / 96)).ravel()
    return points.real, points.imag, np.repeat(shares * radii / 96, 96)


def _lobe_heights(taper: syn.tapers.Taper, cut: float) -> np.ndarray:
    """Return the heights of the first five lobes along a cut, by integrating over the disc."""
    x, y, share = _disc()
    along = np.pi * (x * np.cos(np.radians(cut)) + y * np.sin(np.radians(cut)))
    weights = taper.illumination(x, y) * share

    def depth(u):
        return -np.abs(np.exp(1j * np.multiply.outer(u, along)) @ weights)

    u = np.arange(-1, 90) / 10
    coarse = depth(u)
    tops = np.flatnonzero((coarse[1:-1] < coarse[:-2]) & (coarse[1:-1] < coarse[2:]))[:5]
    return np.array([-optimize.minimize_scalar(depth, tuple(u[k : k + 3])).fun for k in tops])


def _bayliss_coefficients(level_db: float, count: int) -> list[float]:
    """Project the illumination on Bayliss's modes, with the pattern scaled to a peak of 1."""
    taper, (x, y, share) = syn.tapers.bayliss_circular(level_db, count), _disc()
    radius = np.hypot(x, y)
    modes = special.j1(np.outer(special.jnp_zeros(1, count), radius)) * x / radius
    found = modes @ (taper.illumination(x, y) * share) / (modes**2 @ share)
    return (found / (np.pi**2 / 2 * _lobe_heights(taper, 0)[0])).tolist()


def _doerry_figures(level_db: float, nbar: int, count: int) -> Result:
    weights = syn.tapers.bayliss(level_db, nbar, zeros="fit", sampling="ends").weights(count)
    x, sizes = (np.arange(count) - (count - 1) / 2) / count, np.abs(weights)
    edge = optimize.brentq(
        lambda u: np.cos(2 * np.pi * u * x) @ sizes / sizes.sum() - 0.5**0.5, 0, 0.9
    )
    slope = 4 * (weights @ x) / sizes.sum()  # in units of π/2 per beamwidth
    return {"figures": [2 * edge, slope, sizes.mean() ** 2 / np.mean(sizes**2)]}


def _whitrow_figures(taper: syn.tapers.Taper, cut: float) -> list[float]:
    (peak, *sidelobes), (x, y, share) = _lobe_heights(taper, cut), _disc()
    edge = float(taper.illumination(np.cos(np.radians(cut)), np.sin(np.radians(cut))))
    efficiency = peak**2 / (taper.illumination(x, y) ** 2 @ share)
    return [taper.dilation, efficiency, 1 / peak, edge / peak, *20 * np.log10(sidelobes / peak)]


def present(data: Result, images: Path) -> dict[str, str]:
    return {
        "report": page.table(
            [
                "Design",
                "Example",
                "Status",
                "Objective",
                "Energy loss",
                "Max-weight loss",
                "Mesa loss",
            ],
            map(_report_row, data["report"]),
        ),
        "bayliss": _bayliss_tables(data),
        "doerry": page.table(
            ["Level, dB", "N", "Samples", "Width", "Slope", "Efficiency"],
            (
                [*(page.number(value, 0) for value in case), *_pairs(printed, found, 4)]
                for (case, printed), found in zip(DOERRY.items(), data["doerry"], strict=True)
            ),
        ),
        "whitrow": _whitrow_table(data["whitrow"]),
    }


def _pairs(printed: tuple, found: Result, decimals: int) -> list[str]:
    if "error" in found:
        return [found["error"]]
    return [
        page.BLANK
        if theirs is None
        else f"{page.number(theirs, decimals)} / {page.number(ours, decimals)}"
        for theirs, ours in zip(printed, found["figures"], strict=True)
    ]


def _report_row(found: Result) -> list[str]:
    name, *printed = REPORT[found["number"]]
    status = found.get("status", "failed")
    return [found["number"], f"`{name}`{found['variant']}", status, *_pairs(printed, found, 2)]


def _bayliss_tables(data: Result) -> str:
    rows = []
    for (case, text), found in zip(BAYLISS.items(), data["bayliss"], strict=True):
        listed = np.array(text.split(), dtype=float)
        pairs = _pairs(tuple(listed[:3]), {"figures": found[:3]}, 5)
        worst = np.abs(listed - found).max()
        rows.append([page.number(case[0], 0), case[1], *pairs, page.number(worst, 6)])
    header = ["Level, dB", "N", "B₀", "B₁", "B₂", "Greatest difference, all N"]
    levels = [f"{page.number(level, 1)} dB" for level in BAYLISS_BEST_N]
    best = _pairs(tuple(BAYLISS_BEST_N.values()), {"figures": data["best_n"]}, 0)
    best_table = page.table(["", *levels], [["N of greatest sensitivity", *best]])
    return f"{page.table(header, rows)}\n\n{best_table}"


def _whitrow_table(columns: list[list[float]]) -> str:
    labels = ["Dilation σ", "Efficiency", "Peak field", "Edge field"]
    labels += [f"Sidelobe {number}, dB" for number in range(1, 5)]
    printed = [text.replace("-", "−").split() for _, _, text in WHITROW.values()]
    rows = [
        [label]
        + [
            f"{theirs[row]} / {page.number(ours[row], 3 if row < 4 else 2)}"
            for theirs, ours in zip(printed, columns, strict=True)
        ]
        for row, label in enumerate(labels)
    ]
    return page.table(["", *WHITROW], rows)
