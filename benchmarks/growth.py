"""Time against size, for perfect arrays and for damaged ones."""

from argparse import Namespace
from pathlib import Path

from matplotlib.ticker import LogLocator

from benchmarks import cases, page, problems
from benchmarks.figures import new_figure, saved
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS
from benchmarks.runner import Result, run_case
from benchmarks.speed import cells, header

SERIES = {
    "Perfect sombrero": (lambda radius: problems.sombrero(radius)[0], (6.8, 9.6, 14, 30, 43, 64.2)),
    "Damaged pencil beam": (problems.damaged_pencil, (6.8, 9.6, 14, 43, 96, 150)),
}


def measure(options: Namespace) -> Result:
    found = {}
    for name, (problem_of, radii) in SERIES.items():
        found[name] = []
        for radius in (QUICK_RADIUS, 14) if options.quick else sorted([*radii, REPORT_RADIUS]):
            problem = problem_of(radius)
            result = run_case(
                f"{name}, radius {radius}", cases.native, problem, quick=options.quick
            )
            found[name].append(result | {"elements": len(problem.array)})
    return found


def present(data: Result, images: Path) -> dict[str, str]:
    rows = []
    for name, results in data.items():
        for found in results:
            size = [f"{found['elements']:,}", page.number(found.get("unknowns"), 0)]
            verdict = found.get("status", ""), found.get("method", "").partition(",")[0]
            rows.append([name * (found is results[0]), *size, *cells(found), *verdict])
    table = page.table(["Problem", "Elements", "Unknowns", *header(), "Status", "Back end"], rows)
    return {"growth": table, "growth-figure": _figure(data, images)}


def _figure(data: Result, images: Path) -> str:
    figure = new_figure(7, 4)
    axes = figure.subplots()
    for name, results in data.items():
        points = [(found["elements"], found["seconds"]) for found in results if "seconds" in found]
        axes.loglog(*zip(*points, strict=True), "o-", label=name)
    axes.set(xlabel="Elements", ylabel="Time of the whole solve, s")
    for axis, steps in ((axes.xaxis, (1, 3)), (axes.yaxis, (1, 2, 5))):
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.legend()
    return saved(figure, images, "growth", "Time against the number of elements")
