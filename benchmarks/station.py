"""An irregular station, with no lattice and no symmetry, beside hand-written CVXPY."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks import cases, problems
from benchmarks.runner import Result, run_case
from benchmarks.speed import BASELINE, BASELINE_TIMEOUT, OURS, comparison


def measure(options: Namespace) -> Result:
    run = partial(run_case, quick=options.quick)
    problem, mask = problems.station(options.station, options.quick)
    name = "AAVS2" if options.station else "Seeded random layout, in place of AAVS2"
    ours = run(f"Station, {OURS}", cases.native, problem)
    peer = run(f"Station, {BASELINE}", cases.station_peer, problem, mask, timeout=BASELINE_TIMEOUT)
    return {name: {OURS: ours, BASELINE: peer}}


def present(data: Result, images: Path) -> dict[str, str]:
    return {"station": comparison(data)}
