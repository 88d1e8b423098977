"""Everyday waits: the command line, and a solve on a machine that is busy with other work."""

import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks import cases, page, problems
from benchmarks.runner import Result, Stopwatch, run_case

REFERENCE = "`import numpy, scipy.linalg`"


def measure(options: Namespace) -> Result:
    run = partial(run_case, quick=options.quick)
    with tempfile.TemporaryDirectory() as folder:
        demo = ["-m", "arraysynth", "solve", "problems/sombrero-30.toml", "--out", folder]
        commands = {
            REFERENCE: ["-c", "import numpy, scipy.linalg"],
            "`arraysynth --help`": ["-m", "arraysynth", "--help"],
            "The README's demo, with `--no-plots`": [*demo, "--no-plots"],
            "The README's demo": demo,
        }
        timed = {label: run(label, _command, words) for label, words in commands.items()}
    problem = problems.sombrero(14 if options.quick else 43)[0]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    loads = {}
    for count in (0, cores - 1, cores + 1):
        # Linux may share the cores between sessions, so each has its own, as the case does.
        spin = [sys.executable, "-c", "while True: pass"]
        busy = [subprocess.Popen(spin, start_new_session=True) for _ in range(count)]
        try:
            found = run(f"Beside {count} busy", cases.native, problem)
        finally:
            for process in busy:
                process.kill()
                process.wait()
        loads[count] = found | {"share": min(cores / (count + 1), 1)}
    return {"commands": timed, "loads": loads}


def _command(stopwatch: Stopwatch, words: list[str]) -> Result:
    # An installed package has its bytecode cached, which the first run sees to.
    variables = {key: text for key, text in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    call = partial(subprocess.run, check=True, capture_output=True, env=variables)
    call([sys.executable, *words])
    stopwatch.time(call, [sys.executable, *words])
    return {}


def present(data: Result, images: Path) -> dict[str, str]:
    commands, idle = data["commands"], next(iter(data["loads"].values()))
    rows = [
        [label, page.seconds(found), page.times_as_long(found, commands[REFERENCE])]
        for label, found in commands.items()
    ]
    loads = [
        [
            count,
            page.seconds(found),
            page.times_as_long(found, idle),
            page.rounded(1 / found["share"]),
        ]
        for count, found in data["loads"].items()
    ]
    return {
        "waits": page.table(["Command", "Time, s", "Time ÷ the import"], rows),
        "busy": page.table(
            ["Busy processes", "Time, s", "Time ÷ idle", "A fair share gives"], loads
        ),
    }
