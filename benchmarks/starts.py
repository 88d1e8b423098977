"""What a warm start saves."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks import cases, page, problems
from benchmarks.runner import Result, run_case


def measure(options: Namespace) -> Result:
    rows = {}
    for label, (problem, start) in _pairs(options.quick).items():
        rows[label] = {
            name: run_case(f"{label}, {name}", cases.native, problem, given, quick=options.quick)
            for name, given in (("cold", None), ("warm", start))
        }
    return rows


def _pairs(quick: bool) -> dict[str, tuple[syn.Problem, syn.Design]]:
    """Return each problem with the design that starts it."""
    radius = problems.QUICK_RADIUS if quick else problems.REPORT_RADIUS
    shelf = syn.shelf(problems.widened(2.5, radius), max_db=-35, extent="period")
    pencil = syn.Problem(problems.disc(radius), [syn.gain(), shelf], syn.weight_energy())
    taylor = syn.fit_taper(pencil.replace(taper=syn.tapers.taylor_circular(-35)))
    pairs = {"Pencil beam, from a fitted Taylor taper": (pencil, taylor)}
    for objective in ("weight_energy", "max_weight")[: 1 if quick else 2]:
        neighbour = problems.sombrero(radius, objective, shelf_db=-22.8)[0]
        label = f"Sombrero, {objective.replace('_', ' ')}, from a shelf 0.2 dB higher"
        pairs[label] = problems.sombrero(radius, objective)[0], syn.solve(neighbour, progress=False)
    damaged = [syn.example("failed-elements")]
    if not quick:
        larger = syn.example("quantised").replace(hardware=None)
        failed = np.random.default_rng(0).choice(len(larger.array), 20, replace=False)
        damaged.append(larger.replace(failed=failed.tolist()))
    for problem in damaged:
        label = f"{len(problem.failed)} of {len(problem.array):,} failed, from the whole array"
        pairs[label] = problem, syn.solve(problem.replace(failed=()), progress=False)
    return pairs


def present(data: Result, images: Path) -> dict[str, str]:
    rows = []
    for label, pair in data.items():
        cold, warm = pair["cold"], pair["warm"]
        ratio = page.time_ratio(warm, cold)
        saving = page.BLANK if ratio is None else f"{page.number(100 * (1 - ratio), 0)}%"
        counts = [
            " / ".join(page.number(found.get(key), decimals) for found in (cold, warm))
            for key, decimals in (("iterations", 0), ("rounds", 0), ("objective_db", 3))
        ]
        rows.append([label, f"{page.seconds(cold)} / {page.seconds(warm)}", saving, *counts])
    header = ["Problem and start", "Time, s", "Time saved", "Iterations", "Rounds", "Objective, dB"]
    return {"starts": page.table(header, rows)}
