"""Time one case in a process of its own, so that no case inherits memory, caches or threads."""

import contextlib
import os
import pickle
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import page

Result = dict[str, Any]

_MOST_RUNS = 9
_REPEAT_SECONDS = 4.0
_QUICK_REPEAT_SECONDS = 0.2


class Stopwatch:
    """What a case times its work with. `figures` then holds the time and the peak memory."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self.figures: Result = {}

    def time(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Call `work` until the budget is spent, and return its last answer."""
        parcel, runs = pickle.dumps(arguments), []
        while not runs or (len(runs) < _MOST_RUNS and sum(runs) + runs[-1] < self._budget):
            # Fresh arguments, so that nothing cached on them by one run serves the next.
            answer, fresh = None, pickle.loads(parcel)
            began = time.perf_counter()
            answer = work(*fresh)
            runs.append(time.perf_counter() - began)
        self.figures = {"seconds": statistics.median(runs), "runs": runs, "gb": _peak_gb()}
        return answer


def run_case(
    label: str, case: Callable[..., Result], *arguments: Any, quick: bool, timeout: float = 240
) -> Result:
    """Return what `case(stopwatch, *arguments)` measures, or else an "error" that says why not."""
    print(f"   {label}: ", end="", flush=True)
    budget = _QUICK_REPEAT_SECONDS if quick else _REPEAT_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        parcel = Path(folder) / "case"
        parcel.write_bytes(pickle.dumps((case, arguments, budget)))
        command = [sys.executable, "-m", __name__, str(parcel)]
        process = subprocess.Popen(command, cwd=Path(__file__).parents[1], start_new_session=True)
        try:
            code = process.wait(timeout)
            result = pickle.loads(parcel.read_bytes()) if code == 0 else {"error": f"exit {code}"}
        except subprocess.TimeoutExpired:
            result = {"error": f"over {timeout:g}"}
        finally:
            if process.poll() is None:
                _stop(process)
    print(page.seconds(result), flush=True)
    return result


def attempt(work: Callable[..., Result], *arguments: Any) -> Result:
    """Return what `work` returns, or an "error". Advice about designs is not shown."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return work(*arguments)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"[:100]}


def _stop(process: subprocess.Popen) -> None:
    """End a case with any workers that it started."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _peak_gb() -> float | None:
    # On Linux, getrusage would report the parent's peak if that were the greater.
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    return None


def _serve(parcel: Path) -> None:
    case, arguments, budget = pickle.loads(parcel.read_bytes())
    stopwatch = Stopwatch(budget)
    result = attempt(case, stopwatch, *arguments)
    parcel.write_bytes(pickle.dumps(result if "error" in result else stopwatch.figures | result))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
