"""Time, memory and true violation beside hand-written designs, and growth with size."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from matplotlib.ticker import LogLocator

import arraysynth as syn
from benchmarks import cases, page, problems
from benchmarks.baselines import SOLVERS
from benchmarks.figures import new_figure, saved
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS
from benchmarks.runner import Result, run_case

OURS, BASELINE = "arraysynth", "CVXPY + Clarabel"
ENERGY, PEAK = "Sombrero, weight energy", "Sombrero, max weight"
PHASE_ONLY, EASED = "30°, phase-only", "30°, phase-only, limits eased by 0.6 dB"
FREE = "30°, free phase and amplitudes"
GROWTH_RADII = (6.8, 9.6, 14, REPORT_RADIUS, 30, 43, 64.2)
QUICK_RADII = (QUICK_RADIUS, 14)
# Seconds. Every target is a ratio to a baseline, so those get the time to finish.
BASELINE_TIMEOUT, PEER_TIMEOUT, QUICK_TIMEOUT = 600, 90, 10


def measure(options: Namespace) -> Result:
    quick = options.quick
    run = partial(run_case, quick=quick)
    radius = QUICK_RADIUS if quick else REPORT_RADIUS
    compared = {
        ENERGY: problems.sombrero(radius),
        PEAK: problems.sombrero(radius, "max_weight"),
    }
    if not quick:
        compared["32-element line, weight energy"] = problems.pencil("line", "weight_energy")
        compared["10×10 square, max weight"] = problems.pencil("square", "max_weight")
    peers = {}
    for label, (problem, mask) in compared.items():
        peers[label] = {OURS: run(f"{label}, {OURS}", cases.native, problem)}
        for solver in SOLVERS:
            timeout = BASELINE_TIMEOUT if solver == BASELINE else PEER_TIMEOUT
            case = (f"{label}, {solver}", cases.symmetric_peer, problem, mask, solver)
            peers[label][solver] = run(*case, timeout=QUICK_TIMEOUT if quick else timeout)
    growth = []
    for size in QUICK_RADII if quick else GROWTH_RADII:
        problem, found = problems.sombrero(size)[0], peers[ENERGY][OURS]
        if size != radius:
            found = run(f"Radius {size}", cases.native, problem)
        growth.append({"elements": len(problem.array)} | found)
    return {
        "elements": len(problems.disc(radius)),
        "peers": peers,
        "growth": growth,
        "notched": run("Notched", cases.native, problems.notched(radius)),
        "phase": {
            label: run(label, cases.native, problem)
            for label, problem in _phase_problems(quick).items()
        },
    }


def _phase_problems(quick: bool) -> dict[str, syn.Problem]:
    if quick:
        return {PHASE_ONLY: problems.sombrero(QUICK_RADIUS)[0].replace(weights="phase_only")}
    return {
        PHASE_ONLY: syn.example("sombrero-30-phase-only"),
        EASED: problems.sombrero(REPORT_RADIUS, ease_db=0.6)[0].replace(weights="phase_only"),
        "45°, phase-only": syn.example("sombrero-45-phase-only"),
        FREE: syn.example("sombrero-30-free-phase"),
    }


def present(data: Result, images: Path) -> dict[str, str]:
    baseline = data["peers"][ENERGY][BASELINE]
    phase = [
        [label, *_cells(found, "loss_db"), page.rounded(page.time_ratio(found, baseline))]
        for label, found in data["phase"].items()
    ]
    sizes = [(f"{found['elements']:,}", found) for found in data["growth"]]
    sizes.append((f"{data['elements']:,}, notched", data["notched"]))
    growth = [
        [label, page.number(found.get("unknowns"), 0), *_cells(found), found.get("status", "")]
        for label, found in sizes
    ]
    return {
        "speed-targets": page.targets(_targets(data)),
        "peers": comparison(data["peers"]),
        "phase": page.table(["Sombrero", *_header("Loss"), "Time ÷ energy baseline"], phase),
        "growth": page.table(["Elements", "Unknowns", *_header(), "Status"], growth),
        "growth-figure": _growth_figure(data, images),
    }


def _header(level: str = "Objective") -> list[str]:
    return ["Time, s", "Memory, GB", f"{level}, dB", "Violation, dB"]


def _cells(found: Result, level: str = "objective_db") -> list[str]:
    levels = [page.number(found.get(key), 3) for key in (level, "violation_db")]
    return [page.seconds(found), page.number(found.get("gb")), *levels]


def comparison(groups: dict[str, dict[str, Result]]) -> str:
    rows = []
    for label, results in groups.items():
        for solver, found in results.items():
            ratio = page.time_ratio(found, results[OURS])
            shown = page.rounded(ratio)
            shown = f"**{shown}**" if ratio is not None and ratio < 1 else shown
            rows.append([label if solver == OURS else "", solver, *_cells(found), shown])
    return page.table(["Problem", "Solver", *_header(), "Time ÷ arraysynth"], rows)


def _valid(found: Result) -> Result:
    """A design that misses its mask earns no target."""
    return {"error": "missed"} if found.get("status") == "missed" else found


def speed_up(results: dict[str, Result]) -> float | None:
    return page.time_ratio(results[BASELINE], _valid(results[OURS]))


def _targets(data: Result) -> list[list[str]]:
    peers, phase, target = data["peers"], data["phase"], page.target
    baseline, phase_only = peers[ENERGY][BASELINE], phase[PHASE_ONLY]
    rows = [
        target(f"{ENERGY}: speed-up", speed_up(peers[ENERGY]), "≥", 100, "×"),
        target(f"{ENERGY}: speed-up, the further goal", speed_up(peers[ENERGY]), "≥", 300, "×"),
        target(f"{PEAK}: speed-up", speed_up(peers[PEAK]), "≥", 50, "×"),
    ]
    for label in (ENERGY, PEAK):
        rows.append(target(f"{label}: memory", peers[label][OURS].get("gb"), "≤", 1, " GB"))
    largest = data["growth"][-1]
    for label, found in (
        (f"{largest['elements']:,} elements", _valid(largest)),
        ("Notched sombrero", _valid(data["notched"])),
    ):
        ratio = page.time_ratio(found, baseline)
        rows.append(target(f"{label}: time ÷ energy baseline", ratio, "≤", 3, ""))
        rows.append(target(f"{label}: memory", found.get("gb"), "≤", 4, " GB"))
    ratio = page.time_ratio(phase_only, baseline)
    rows += [
        target("Phase-only: time ÷ energy baseline", ratio, "≤", 0.25, ""),
        target("Phase-only: violation", phase_only.get("violation_db"), "≤", 0.6, " dB"),
        target("Phase-only: loss", phase_only.get("loss_db"), "≤", 16.3, " dB"),
    ]
    if FREE in phase:
        rows.append(target("Free phase: loss", _valid(phase[FREE]).get("loss_db"), "≤", 20, " dB"))
    return rows


def _growth_figure(data: Result, images: Path) -> str:
    figure = new_figure(10, 4)
    count = {"elements": data["elements"]}
    series = [(OURS, "o-", data["growth"]), (f"{OURS}, notched", "D", [count | data["notched"]])]
    for solver, marker in zip(SOLVERS, "sP^v", strict=True):
        series.append((solver, marker, [count | data["peers"][ENERGY][solver]]))
    panels = {"seconds": "Time, s", "gb": "Peak memory, GB"}
    for axes, (key, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for colour, (name, style, results) in enumerate(series):
            points = [(found["elements"], found[key]) for found in results if found.get(key)]
            if points:
                axes.loglog(*zip(*points, strict=True), style, color=f"C{colour}", label=name)
        axes.set(xlabel="Elements", ylabel=label)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
        axes.minorticks_off()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return saved(figure, images, "growth", "Time and memory of the energy sombrero, by size")
