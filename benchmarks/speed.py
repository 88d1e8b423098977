"""Time, memory and true violation beside hand-written designs."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import arraysynth as syn
from benchmarks import cases, page, problems
from benchmarks.baselines import SOLVERS
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS
from benchmarks.runner import Result, run_case

OURS, BASELINE = "arraysynth", "CVXPY + Clarabel"
ENERGY, PEAK = "Sombrero, weight energy", "Sombrero, max weight"
PHASE_ONLY, EASED = "30°, phase-only", "30°, phase-only, limits eased by 0.6 dB"
FREE = "30°, free phase and amplitudes"
# Samples per lobe width. A peer takes the first at which its weights hold the mask.
DENSITIES = (4, 6, 8, 12, 16, 20, 24, 28, 32, 36, 40, 48, 64)
# On the sombrero CVXPY takes minutes at the least of them, and far more memory at the next.
SOMBRERO_DENSITIES = {BASELINE: DENSITIES[:1], "DAQP": (4, 8, 12, 16, 24, 32)}
BASELINE_TIMEOUT, PEER_TIMEOUT, QUICK_TIMEOUT = 600, 90, 10


def measure(options: Namespace) -> Result:
    quick = options.quick
    run = partial(run_case, quick=quick)
    radius = QUICK_RADIUS if quick else REPORT_RADIUS
    small = dict.fromkeys(SOLVERS, DENSITIES)
    compared = {
        "32-element line, weight energy": (*problems.pencil("line", "weight_energy"), small)
    }
    if not quick:
        compared["10×10 square, max weight"] = *problems.pencil("square", "max_weight"), small
    compared[ENERGY] = *problems.sombrero(radius), SOMBRERO_DENSITIES
    compared[PEAK] = *problems.sombrero(radius, "max_weight"), SOMBRERO_DENSITIES
    peers = {}
    for label, (problem, mask, solvers) in compared.items():
        peers[label] = {OURS: run(f"{label}, {OURS}", cases.native, problem)}
        for solver, densities in solvers.items():
            timeout = BASELINE_TIMEOUT if solver == BASELINE else PEER_TIMEOUT
            case = (f"{label}, {solver}", cases.symmetric_peer, problem, mask, solver, densities)
            peers[label][solver] = run(*case, timeout=QUICK_TIMEOUT if quick else timeout)
    phase = _phase_problems(quick).items()
    return {"peers": peers, "phase": {key: run(key, cases.native, item) for key, item in phase}}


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
    phase = [[label, *cells(found, "loss_db")] for label, found in data["phase"].items()]
    return {
        "peers": comparison(data["peers"]),
        "phase": page.table(["Sombrero", *header("Loss")], phase),
    }


def header(level: str = "Objective") -> list[str]:
    return ["Time, s", "Memory, GB", f"{level}, dB", "Violation, dB"]


def cells(found: Result, level: str = "objective_db") -> list[str]:
    levels = [page.number(found.get(key), 3) for key in (level, "violation_db")]
    return [page.seconds(found), page.number(found.get("gb")), *levels]


def comparison(groups: dict[str, dict[str, Result]]) -> str:
    rows = []
    for label, results in groups.items():
        for solver, found in results.items():
            ratio = page.time_ratio(found, results[OURS])
            shown = page.rounded(ratio)
            shown = f"**{shown}**" if ratio is not None and ratio < 1 else shown
            name = f"{solver}, {found['density']} per lobe" if "density" in found else solver
            rows.append([label if solver == OURS else "", name, *cells(found), shown])
    return page.table(["Problem", "Solver", *header(), "Time ÷ arraysynth"], rows)
