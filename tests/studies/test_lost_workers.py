"""Workers that die, Ctrl-C, and executors that cannot be used."""

import os
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import loky
import numpy as np
import pytest

import arraysynth as syn
from arraysynth.core import parallel

PENCIL = syn.Problem(syn.linear(12), [syn.gain(), syn.shelf(15, max_db=-20)])


def deadly_levels(folder):
    """Two levels. The second ends the worker that reads it, once the first point is stored."""
    parent = os.getpid()

    def deadly(theta, phi):
        if os.getpid() != parent:
            while not list(folder.glob("*.design.json")):
                time.sleep(0.02)
            os._exit(1)
        return -21 + 0 * theta

    return {"constraints.2.max_db": [-20, deadly]}


def assert_first_point_is_kept(folder, executor, words):
    levels = deadly_levels(folder)
    with pytest.raises(syn.SolverError, match=f"{words}.* 1 of 2 points are kept") as caught:
        syn.sweep(PENCIL, levels, folder=folder, executor=executor)
    assert caught.value.sweep.column("status").tolist() == ["optimal", "failed"]
    written = {path: path.stat().st_ino for path in folder.iterdir()}
    assert syn.sweep(PENCIL, levels, folder=folder).column("status").tolist() == ["optimal"] * 2
    assert {path: path.stat().st_ino for path in written} == written


def test_a_killed_local_worker_keeps_the_finished_points(tmp_path):
    with parallel.local_processes(1) as pool:
        assert_first_point_is_kept(tmp_path, pool, "worker process died")


@pytest.mark.parametrize("restarts", [True, False])
def test_a_killed_dask_worker_keeps_the_finished_points(tmp_path, monkeypatch, restarts):
    distributed = pytest.importorskip("distributed")
    if not restarts:
        monkeypatch.setattr(parallel, "_NO_WORKERS_SECONDS", 0.2)
        monkeypatch.setattr(parallel, "_RECOUNT_SECONDS", 0.1)

        async def stay_dead(nanny, exit_code):
            pass

        monkeypatch.setattr(distributed.Nanny, "_on_worker_exit", stay_dead)
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "allowed_failures": 0 if restarts else 3},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        words = "worker process died" if restarts else "Every Dask worker died"
        assert_first_point_is_kept(tmp_path, client.get_executor(), words)


def test_an_executor_that_drops_its_tasks_is_explained():
    class Dropping(Executor):
        def submit(self, function, *arguments):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(syn.SolverError, match="dropped a task"):
        syn.sweep(PENCIL, {"steer.theta": [0]}, executor=Dropping())


@pytest.mark.parametrize("kind", [loky.ProcessPoolExecutor, ThreadPoolExecutor])
def test_ctrl_c_cancels_what_waits_on_the_users_own_executor(monkeypatch, kind):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(parallel, "wait", pressed)
    futures = []
    with kind(1) as pool:
        submit = pool.submit
        pool.submit = lambda *call: futures.append(submit(*call)) or futures[-1]
        pool.submit(time.sleep, 0.5)
        with pytest.raises(KeyboardInterrupt):
            list(parallel.run_all(abs, range(20), pool, worthwhile=True))
    # loky hands a few tasks to its worker ahead of time.
    assert all(future.cancelled() for future in futures[8:])


def test_an_executor_that_cannot_be_used_is_named():
    lock = threading.Lock()

    def level(theta, phi):
        with lock:
            return -10 + 0 * theta

    problem = PENCIL.replace(constraints=[syn.gain(), syn.shelf(15, max_db=level)])
    design = syn.check(problem, np.ones(12) / 12)
    with ThreadPoolExecutor(1) as pool:
        for call in (
            lambda: syn.sweep(problem, {"steer.theta": [0]}, executor=pool),
            lambda: syn.monte_carlo(design, syn.tolerances(phase=1), trials=2, executor=pool),
            lambda: syn.solve(problem.replace(weights="phase_only"), starts=1, executor=pool),
        ):
            with pytest.warns(syn.DesignWarning, match="executor is not used.*lock"):
                call()
        with pytest.warns(syn.DesignWarning, match="executor is not used.*phase search"):
            assert syn.solve(PENCIL, executor=pool).status == "optimal"
