"""Arrays with no symmetry: the default back end beside the interior point."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks import cases, page, problems
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS
from benchmarks.runner import Result, run_case
from benchmarks.speed import cells, header

# The interior point can take very long, so it is stopped at so many times the default's time.
_PATIENCE = {"weight_energy": 160, "max_weight": 21, "peak_sidelobe": 21}
_SHORT_PATIENCE = 35


def measure(options: Namespace) -> Result:
    run = partial(run_case, quick=options.quick)
    radius = QUICK_RADIUS if options.quick else REPORT_RADIUS
    compared = {
        f"Pencil beam, {name.replace('_', ' ')}": (problems.damaged_pencil(radius, name), patience)
        for name, patience in _PATIENCE.items()
    }
    sombrero = problems.with_dead(problems.sombrero(radius)[0])
    compared["Sombrero, weight energy"] = sombrero, _SHORT_PATIENCE
    spiral = problems.sunflower(300 if options.quick else 5000)
    compared["Sunflower, weight energy"] = spiral, _SHORT_PATIENCE
    pairs = {}
    for label, (problem, patience) in compared.items():
        ours, interior = run(label, cases.native, problem), {"error": "not run"}
        if "seconds" in ours and not options.quick:
            limit = patience * ours["seconds"]
            chosen = {"backend": "interior_point", "time_limit": limit}
            case = f"{label}, interior point", cases.native, problem, None, chosen
            interior = run(*case, timeout=limit + 240)
        pairs[label] = {"ours": ours, "interior": interior}
    pencil = problems.damaged_pencil(radius)
    return {
        "pairs": pairs,
        "others": {
            "One more failure, from nothing": run("Cold", cases.one_more_failure, pencil, False),
            "One more failure, from the last design": run(
                "Warm", cases.one_more_failure, pencil, True
            ),
            "The shelf at −45 dB": run(
                "Infeasible", cases.infeasible, problems.damaged_pencil(radius, db=-45)
            ),
        },
    }


def present(data: Result, images: Path) -> dict[str, str]:
    rows = [
        [
            label,
            *cells(pair["ours"]),
            pair["ours"].get("status", ""),
            page.seconds(pair["interior"]),
            page.times_as_long(pair["interior"], pair["ours"]),
        ]
        for label, pair in data["pairs"].items()
    ]
    first = next(iter(data["pairs"].values()))["ours"]
    others = [
        [label, *cells(found), found.get("status", ""), page.times_as_long(found, first)]
        for label, found in data["others"].items()
    ]
    return {
        "damaged": page.table(
            ["Problem", *header(), "Status", "Interior point, s", "Its time ÷ default"], rows
        ),
        "damaged-others": page.table(["Case", *header(), "Status", "Time ÷ pencil beam"], others),
    }
