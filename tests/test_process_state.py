"""The package leaves the process as it found it, even when its calls overlap on threads."""

import os
import re
import signal
import threading
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import arraysynth as syn
from arraysynth.core.blas import one_blas_thread
from arraysynth.core.quiet import ignored_warnings
from arraysynth.plots.style import default_style


def blas_counts():
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["filepath"]: pool["num_threads"] for pool in pools}


def state():
    return {
        "blas": blas_counts(),
        "filters": list(warnings.filters),
        "show": warnings.showwarning,
        "numpy": np.geterr(),
        "ctrl-c": signal.getsignal(signal.SIGINT),
        "environment": dict(os.environ),
        "line width": matplotlib.rcParams["lines.linewidth"],
    }


@pytest.fixture
def two_blas_threads():
    with threadpool_limits(2, user_api="blas"):
        # Entering a limit gives up this thread's sole right to set OpenBLAS, as a new process has.
        with one_blas_thread():
            pass
        assert 2 in blas_counts().values()
        yield


def overlapped(job):
    """Run job(pause) on two threads, so that the first to reach its pause is the first to end."""
    inside, ended = [threading.Event(), threading.Event()], threading.Event()

    def first_pause():
        inside[0].set()
        assert inside[1].wait(20)

    def second_pause():
        inside[1].set()
        assert ended.wait(20)

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(job, first_pause)
        assert inside[0].wait(20)
        second = pool.submit(job, second_pause)
        found = first.result()
        ended.set()
        return found, second.result()


def pausing(pause, **options):
    def level(theta, phi):
        # Python 3.11 holds one lock for all objects while it computes a cached property.
        if all(frame.f_code.co_name != "__get__" for frame, _ in traceback.walk_stack(None)):
            pause()
        return -20 + 0 * theta

    return syn.Problem(syn.linear(12), [syn.gain(), syn.shelf(15, max_db=level)], **options)


@pytest.mark.parametrize(
    "job",
    [
        lambda pause: syn.solve(pausing(pause)),
        lambda pause: syn.solve(pausing(pause), backend="cvxpy", solver="scs"),
        lambda pause: syn.check(pausing(pause), np.ones(12)),
        lambda pause: syn.fit_taper(pausing(pause, taper=syn.tapers.chebyshev(25))),
        lambda pause: syn.sweep(pausing(pause), {"steer.theta": [0]}),
    ],
)
def test_overlapping_calls_leave_the_process_as_it_was(job, two_blas_threads):
    job(lambda: None)  # Libraries add filters of their own when they are first imported.
    before = state()
    overlapped(job)
    assert state() == before


def test_the_limit_lasts_until_the_last_solve_ends(two_blas_threads):
    def job(pause):
        with one_blas_thread():
            pause()
            return set(blas_counts().values())

    assert overlapped(job) == ({1}, {1})


def test_a_solver_that_warns_on_one_thread_hides_nothing_from_another():
    def job(pause):
        with ignored_warnings():
            pause()
            warnings.warn("hidden", stacklevel=1)
            with ThreadPoolExecutor(1) as other:
                return type(other.submit(warnings.warn, "shown").exception())

    before = list(warnings.filters)
    assert overlapped(job) == (UserWarning, UserWarning)
    assert warnings.filters == before


def test_a_copy_of_the_filters_hides_nothing_later():
    with ignored_warnings():
        copied = list(warnings.filters)
    with warnings.catch_warnings():
        warnings.filters[:] = copied
        with pytest.raises(UserWarning):
            warnings.warn("shown", stacklevel=1)


def test_reports_on_several_threads_keep_the_callers_style():
    def draw(seconds):
        with default_style():
            threading.Event().wait(seconds)
            return matplotlib.rcParams["lines.linewidth"]

    with matplotlib.rc_context({"lines.linewidth": 7}), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(draw, [0.05, 0.1])) == [1.5, 1.5]
        assert matplotlib.rcParams["lines.linewidth"] == 7


def test_only_the_modules_made_for_it_change_the_state_of_the_process():
    changes = (
        r"catch_warnings\(|simplefilter\(|filterwarnings\(|threadpool_limits|ThreadpoolController"
        r"|seterr\(|signal\.signal\(|environ\b|style\.(use|context)\(|rc_context|matplotlib\.use\("
        r"|rcParams\[.*\] = |rcParams\.update|random\.seed\(|set_printoptions|field_size_limit"
        r"|gc\.(freeze|disable|set_threshold)\("
    )
    package = Path(syn.__file__).parent
    found = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(changes, path.read_text("utf-8"))
    }
    core = {f"core/{name}.py" for name in ("blas", "forks", "startup")}
    # These start the designer's worker processes, or run inside them.
    workers = {f"designer/{name}.py" for name in ("jobs", "server/pool", "server/worker")}
    assert found == {"cli/__init__.py", "cli/console.py", "plots/style.py", *core, *workers}
