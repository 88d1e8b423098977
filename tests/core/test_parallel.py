import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import arraysynth as syn
from arraysynth.core.parallel import in_task, local_processes, run_all


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_small_work_runs_here_in_order_and_only_when_asked_for():
    seen = []
    results = run_all(lambda x: seen.append(x) or os.getpid(), "abc", None, worthwhile=False)
    assert next(results) == (0, os.getpid())
    assert seen == ["a"]
    assert not in_task()
    assert [index for index, _ in results] == [1, 2]


def test_tasks_get_one_blas_thread_and_the_setting_comes_back():
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(3) as threads:
        before = blas_threads()
        for executor in (None, threads):
            found = run_all(blas_threads, range(12), executor, worthwhile=False)
            assert all(counts <= {1} for _, counts in found)
            assert blas_threads() == before


def test_what_cannot_be_pickled_runs_here():
    locks = [threading.Lock(), threading.Lock()]
    assert dict(run_all(lambda lock: lock, locks, None, worthwhile=True)) == dict(enumerate(locks))


def test_a_script_without_a_main_guard_runs_once_and_pools_do_not_nest(tmp_path):
    (tmp_path / "script.py").write_text("""
import os, loky
from arraysynth.core.parallel import run_all
print("once")
def task(x):
    inner = {pid for _, pid in run_all(lambda _: os.getpid(), "ab", None, worthwhile=True)}
    return (lambda: x * x), os.getpid(), inner
for index, (square, pid, inner) in run_all(task, range(4), None, worthwhile=True):
    assert square() == index**2 and inner == {pid}
    assert pid != os.getpid() or loky.cpu_count() == 1
""")
    command = [sys.executable, "-W", "error", "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("once\n", "")


@pytest.mark.skipif(os.name != "posix", reason="signals a process group, as a terminal does")
def test_ctrl_c_stops_the_workers():
    script = """
import multiprocessing, signal, time
from arraysynth.core.parallel import run_all
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    for _ in run_all(time.sleep, [0] + [600] * 9, None, worthwhile=True):
        print("running", flush=True)
except KeyboardInterrupt:
    print(len(multiprocessing.active_children()))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes) as child:
        assert child.stdout.readline() == "running\n"
        os.killpg(child.pid, signal.SIGINT)
        assert child.communicate(timeout=60)[0] == "0\n"


def test_an_error_reaches_the_caller_and_cancels_what_is_waiting():
    futures = []

    class Stalled(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            futures.append(super().submit(function, *arguments))
            super().submit(release.wait)
            return futures[-1]

    release = threading.Event()
    with Stalled(1) as executor:
        with pytest.raises(ZeroDivisionError):
            list(run_all(lambda x: 1 / x, range(4), executor, worthwhile=True))
        release.set()
    assert [future.cancelled() for future in futures] == [False, True, True, True]


def test_a_worker_that_dies_is_explained():
    with pytest.raises(syn.SolverError, match="fewer workers"), local_processes(1) as pool:
        list(run_all(os._exit, [1], pool, worthwhile=True))


def test_what_is_not_an_executor_is_refused():
    with pytest.raises(syn.InputError, match="type int"):
        list(run_all(abs, [1], 4, worthwhile=True))
