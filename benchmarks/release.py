"""This checkout's times beside those of a release, on the work that both can do."""

import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from benchmarks import page
from benchmarks.problems import ROOT
from benchmarks.release_cases import groups
from benchmarks.runner import Result

RELEASE, COMMIT = "1.0.0", "f14c71e"
# A job is repeated for this many seconds, within the two counts, unless it is long.
_SECONDS, _LEAST_RUNS, _MOST_RUNS = 4.0, 3, 25
_LONG_SECONDS = 12.0
_QUICK_RUNS = 1


def measure(options: Namespace) -> Result:
    found = {}
    with ExitStack() as stack:
        release = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _extract(release)
        workers = [stack.enter_context(_worker(root, options.quick)) for root in (release, ROOT)]
        for label, jobs in groups(options.quick).items():
            times = [_in_turns(workers, label, job, options.quick) for job in range(len(jobs))]
            found[label] = list(map(sum, zip(*times, strict=True)))
            print(f"   {label}: {found[label][1] / found[label][0]:.2f}", flush=True)
    return found


def _extract(folder: Path) -> None:
    archive = folder / "release.tar"
    command = ["git", "archive", "--output", str(archive), COMMIT, "arraysynth", "problems"]
    subprocess.run(command, cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def _worker(root: Path, quick: bool) -> subprocess.Popen:
    """Start a process that imports arraysynth from `root`, and the suite from this checkout."""
    command = [sys.executable, "-m", "benchmarks.release_cases", str(root), str(int(quick))]
    variables = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [root, ROOT])),
        "PYTHONUTF8": "1",
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, cwd=root, env=variables, encoding="utf-8", **pipes)


def _in_turns(workers: list[subprocess.Popen], label: str, job: int, quick: bool) -> list[float]:
    """Return each worker's median time. Taking turns evens out changes in the machine's speed."""
    runs: dict[subprocess.Popen, list[float]] = {worker: [] for worker in workers}
    for turn in range(_QUICK_RUNS if quick else _MOST_RUNS):
        if sum(map(sum, runs.values())) > (_SECONDS if turn >= _LEAST_RUNS else _LONG_SECONDS):
            break
        for worker in workers[:: (-1) ** turn]:
            print(job, label, file=worker.stdin, flush=True)
            runs[worker].append(float(worker.stdout.readline()))
    return [statistics.median(runs[worker]) for worker in workers]


def present(data: Result, images: Path) -> dict[str, str]:
    rows = [
        [label, page.rounded(before), page.rounded(now), page.number(now / before)]
        for label, (before, now) in data.items()
    ]
    return {"release": page.table(["Work", f"{RELEASE}, s", "This version, s", "Ratio"], rows)}
