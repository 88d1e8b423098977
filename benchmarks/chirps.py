"""The phase-only search against tuned chirps, for the `gains` part."""

import arraysynth as syn
from benchmarks import cases, page
from benchmarks.problems import REPORT_RADIUS, disc, widened
from benchmarks.runner import Result, attempt

# Each beam's radius in degrees at the report's size, its ripple in dB, and its shelf's start.
BEAMS = {"Linear": (7, 2, 12), "Gaussian": (4, 3, 13), "Sombrero": (4.25, 1, 6.8)}


def measure(quick: bool) -> list[Result]:
    rows = []
    for name in list(BEAMS)[: 1 if quick else None]:
        radii = (10, REPORT_RADIUS) if name == "Sombrero" else (7, 12)
        for radius in (5,) if quick else radii:
            levels = {"Linear": (-12,), "Gaussian": (-15, -20), "Sombrero": (-23,)}[name]
            for shelf_db in levels[: 1 if quick else None]:
                print(f"   {name} chirp, radius {radius}, {shelf_db} dB", flush=True)
                row = {"chirp": name, "elements": len(disc(radius)), "shelf_db": shelf_db}
                rows.append(row | attempt(_compare, name, radius, shelf_db))
    return rows


def _problem(name: str, radius: float, shelf_db: float, ease_db: float) -> syn.Problem:
    top, ripple_db, start = BEAMS[name]
    top, start = widened(top, radius), widened(start, radius)
    constraints = [
        syn.mesa(top, min_db=-ripple_db - ease_db, max_db=ease_db),
        syn.shelf(start, max_db=shelf_db + ease_db, extent="period"),
    ]
    if name == "Sombrero":
        constraints.append(syn.pedestal(start, 30, min_db=shelf_db - 2 - ease_db))
    return syn.Problem(disc(radius), constraints, syn.max_weight(), weights="phase_only")


def _chirps(name: str, radius: float) -> list[syn.tapers.Taper]:
    """Return chirps like the report's, scaled to the aperture. The fit is local, so try several."""
    scale = radius / REPORT_RADIUS
    if name == "Linear":
        # An odd count of Fresnel zones, α R², leaves no null in the middle of the beam.
        return [syn.tapers.linear_chirp(zones / radius**2) for zones in (1.5, 3, 5)]
    if name == "Gaussian":
        return [syn.tapers.gaussian_chirp(k0 / scale, 1.05 * radius) for k0 in (0.07, 0.1068)]
    shapes = ((24, 12, 0.68), (21, 10, 0.4))
    return [syn.tapers.sombrero_chirp(0.3291, r * scale, a * scale, b, 6) for r, a, b in shapes]


def _compare(name: str, radius: float, shelf_db: float) -> Result:
    exact = _problem(name, radius, shelf_db, 0)
    fits = [syn.fit_taper(exact.replace(taper=taper)) for taper in _chirps(name, radius)]
    chirp = min(fits, key=lambda fit: (max(fit.worst_violation_db, 0.01), fit.objective_db))
    eased = _problem(name, radius, shelf_db, max(chirp.worst_violation_db, 0))
    return {
        "taper": repr(chirp.problem.taper),
        "fitted": cases.figures(chirp),
        "exact": cases.figures(syn.solve(exact, progress=False, time_limit=60)),
        "eased": cases.figures(syn.solve(eased, start=chirp, progress=False, time_limit=60)),
    }


def table(rows: list[Result]) -> str:
    header = ["Chirp", "Elements", "Shelf", "Chirp's violation", "Chirp's loss"]
    header += ["Search's violation", "Search's loss", "Gain at the chirp's violation"]
    return page.table(header, map(_row, rows))


def _row(row: Result) -> list[str]:
    cells = [row["chirp"], f"{row['elements']:,}", page.number(row["shelf_db"], 0)]
    if "error" in row:
        return [*cells, row["error"]]
    for design in (row["fitted"], row["exact"]):
        cells += [page.number(design["violation_db"]), page.number(design["loss_db"])]
    gain = page.number(row["fitted"]["loss_db"] - row["eased"]["loss_db"])
    return [*cells, "missed" if row["eased"]["status"] == "missed" else gain]
