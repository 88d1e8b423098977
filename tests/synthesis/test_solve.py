import dataclasses
import pickle
import threading
import time

import numpy as np
import pytest

import arraysynth as syn
from arraysynth.synthesis.context import SolveContext

SQUARE = syn.rectangular(0.5, shape=(10, 10))
MESA = syn.mesa(8, min_db=-1, max_db=0)
EASY = syn.Problem(SQUARE, [MESA, syn.shelf(28, max_db=-25)], title="a < b $x$")


def test_a_floor_above_a_ceiling_is_bad_input():
    constraints = [syn.shelf(10, max_db=-23), syn.pedestal(10, 30, min_db=-20)]
    with pytest.raises(
        syn.InputError, match=r"constraint 2 \(pedestal\): min_db = -20 is above max_db = -23"
    ):
        syn.solve(syn.Problem(SQUARE, constraints))


def test_a_design_is_immutable_even_after_pickling():
    design = pickle.loads(pickle.dumps(syn.solve(EASY)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.status = "missed"
    with pytest.raises(ValueError, match="read-only"):
        design.weights[0] = 0
    with pytest.raises(TypeError):
        design.metrics["peak_db"] = 0
    assert "a &lt; b" in design._repr_html_()
    assert str(design).startswith("a < b $x$\nstatus")


def test_steering_puts_the_beam_there_and_leaves_real_weights_real():
    problem = syn.Problem(
        SQUARE, [syn.shelf(18, max_db=-20)], weights="real", steer={"theta": 30, "phi": 17}
    )
    design = syn.solve(problem)
    unsteered = design.weights * np.exp(2j * np.pi * SQUARE.positions @ problem.steer.vector)
    assert abs(design.pattern(30, 17)) == pytest.approx(1)
    np.testing.assert_allclose(unsteered.imag, 0, atol=1e-15)


def test_a_tighter_tolerance_is_met():
    assert syn.solve(EASY.replace(tolerance_db=0.0005)).worst_violation_db <= 0.0005


@pytest.mark.parametrize("kind", ["design", "weights", "taper"])
def test_a_start_does_not_change_the_optimum(kind):
    cold = syn.solve(EASY)
    start = {"design": cold, "weights": cold.weights, "taper": syn.tapers.airy(0.2)}[kind]
    warm = syn.solve(EASY, start=start)
    assert (warm.status, warm.objective_db) == (
        "optimal",
        pytest.approx(cold.objective_db, abs=0.01),
    )


def stop_at_tick(monkeypatch, count, action):
    ticks, tick = iter(range(10**9)), SolveContext.tick

    def counted(run):
        if next(ticks) == count:
            action(run)
        tick(run)

    monkeypatch.setattr(SolveContext, "tick", counted)


@pytest.mark.parametrize("count", [0, 5])
def test_the_time_limit_returns_checked_weights(monkeypatch, count):
    stop_at_tick(monkeypatch, count, lambda run: setattr(run, "_began", run._began - 1e6))
    design = syn.solve(EASY, time_limit=1000)
    assert design.status in ("missed", "feasible")
    assert "time limit" in design.notes[0]
    assert design.worst_violation_db == pytest.approx(
        syn.check(EASY, design.weights).worst_violation_db
    )


def test_ctrl_c_raises_with_the_weights_reached(monkeypatch):
    def interrupt(run):
        raise KeyboardInterrupt

    stop_at_tick(monkeypatch, 8, interrupt)
    with pytest.raises(syn.Interrupted) as caught:
        syn.solve(EASY)
    assert caught.value.design.weights.any()


def test_progress_shows_once_a_solve_is_long(monkeypatch, capsys):
    shown = []

    def wait_for_the_line(run):
        run._began -= 5
        while not "".join(shown) and run.elapsed < 60:
            time.sleep(0.02)
            shown.append(capsys.readouterr().err)

    stop_at_tick(monkeypatch, 15, wait_for_the_line)
    syn.solve(EASY, progress=True)
    assert "dB over the mask" in "".join(shown)
    assert capsys.readouterr().err.endswith(f"\r{'':79}\r")


def test_a_short_solve_shows_no_progress_and_leaves_no_thread(monkeypatch, capsys):
    monkeypatch.setattr(SolveContext, "elapsed", 0.5)
    threads = threading.active_count()
    syn.solve(EASY, progress=True)
    assert (capsys.readouterr().err, threading.active_count()) == ("", threads)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            lambda: syn.Problem(syn.cylinder(20, 150, rows=150), element=syn.elements.cosine()),
            "45,000 unknowns",
        ),
        (lambda: syn.Problem(syn.points([[0, 0], [1e5, 3], [7, 1e5]]), [MESA]), "past the limit"),
        (lambda: syn.Problem(syn.linear(8, 1e5), [syn.shelf(20, max_db=-9)]), "past the limit"),
        (lambda: syn.Problem(syn.linear(60_000), weights="phase_only"), "phase-only elements"),
        (
            lambda: syn.Problem(syn.rectangular(shape=(1, 8)), [syn.difference_beam()]),
            "no difference",
        ),
        (
            lambda: syn.Problem(SQUARE, element=syn.elements.cosine(), steer={"theta": 90}),
            "nothing",
        ),
    ],
)
def test_hopeless_problems_are_refused(problem, message):
    with pytest.raises(syn.InputError, match=message):
        syn.solve(problem())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "cvx"}, "Did you mean 'cvxpy'"),
        ({"start": [1, 2]}, "start: weights has shape"),
        ({"time_limit": 0}, "above 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(syn.InputError, match=message):
        syn.solve(EASY, **options)
