"""Thinning to a count, against exhaustive search by direct sums and a linear program."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import arraysynth as syn
from arraysynth.mask.response import Response
from arraysynth.synthesis.context import OutOfTime, SolveContext
from arraysynth.synthesis.layout.thinning import sites, swaps

# With 1,500 samples on a line of at most 8 λ, a peak is missed by under 0.002 dB.
SAMPLED_DB = 0.002


def db(values):
    return 20 * np.log10(np.abs(values))


def choices(live, count, size):
    """Return every choice of `count` of the live elements, as rows of 0 and 1."""
    chosen = np.array(list(itertools.combinations(live, count)))
    return (chosen[:, :, None] == np.arange(size)).sum(axis=1)


def waves(array, low, high=1.0):
    return np.exp(2j * np.pi * np.outer(np.linspace(low, high, 1500), array.positions[:, 0]))


def sine(degrees):
    return np.sin(np.radians(degrees))


def solve(problem, **options):
    return syn.solve(problem, **{"starts": 1} | options)


def equal_line(size=14, count=9, start=10, **keys):
    thinning = syn.thinning(count=count, equal=True)
    return syn.Problem(syn.linear(size), [], syn.peak_sidelobe(start), thinning=thinning, **keys)


@pytest.mark.parametrize(
    ("keys", "low", "high"),
    [
        ({}, sine(10), 1),
        ({"failed": [3, 7]}, sine(10), 1),
        ({"steer": {"theta": 20}}, sine(10), 1 + sine(20)),
        # A band and a sector stretch the range of the array factor that the region covers.
        (
            {"scan": syn.scan(15), "band": syn.band(0.1, steering="delay")},
            0.95 * sine(10),
            1.05 * (1 + sine(15)),
        ),
    ],
)
def test_equal_weights_reach_the_exhaustive_optimum(keys, low, high):
    problem = equal_line(**keys)
    design = solve(problem)
    live = np.setdiff1d(np.arange(14), problem.failed)
    best_db = db(
        np.abs(choices(live, 9, 14) @ waves(problem.array, low, high).T).max(axis=1).min() / 9
    )
    assert design.status == "feasible"
    assert design.objective_db == pytest.approx(best_db, abs=SAMPLED_DB)
    assert design.bound_db < best_db
    turn = np.exp(
        2j * np.pi * problem.array.positions[:, 0] * sine(keys.get("steer", {}).get("theta", 0))
    )
    assert np.sort((design.weights * turn).real) == pytest.approx([0] * 5 + [1 / 9] * 9)
    assert not design.weights[list(problem.failed)].any()


def test_the_bound_is_that_of_the_linear_program():
    problem = equal_line(16, 12, 8)
    rows = waves(problem.array, sine(8)).real / 12
    # The relaxation is convex and symmetric, so it has a symmetric optimum, whose pattern is real.
    limits = np.column_stack([np.vstack([rows, -rows]), -np.ones(2 * len(rows))])
    found = optimize.linprog(
        np.eye(17)[-1], limits, np.zeros(len(limits)), [[1] * 16 + [0]], [12], (0, 1)
    )
    design = solve(problem)
    # The relaxation is refined to within 0.02 dB.
    assert db(found.fun) - 0.03 < design.bound_db <= db(found.fun) + SAMPLED_DB
    assert design.restrictions == ()


def test_directivity_reaches_the_exhaustive_optimum():
    array = syn.linear(13, spacing=0.3)
    thinning = syn.thinning(count=6, equal=True)
    design = solve(syn.Problem(array, [syn.gain()], syn.directivity(), thinning=thinning))
    x, every = array.positions[:, 0], choices(range(13), 6, 13)
    powers = np.einsum("ci,ij,cj->c", every, np.sinc(2 * (x[:, None] - x)), every)
    assert design.objective_db == pytest.approx(10 * np.log10(36 / powers.min()), abs=1e-6)
    assert design.bound_db > design.objective_db


def test_optimised_weights_reach_the_exhaustive_optimum():
    array = syn.linear(12)
    goal = syn.region_power(syn.ring(14))
    design = solve(syn.Problem(array, [syn.gain()], goal, thinning=syn.thinning(count=7)))
    x, angles = array.positions[:, 0], np.linspace(14, 90, 2001)
    mean = np.cos(
        2 * np.pi * (x[:, None] - x)[..., None] * sine(angles[1:] / 2 + angles[:-1] / 2)
    ).mean(axis=2)
    # For a unit sum, the least of wᵀQw is 1 / Σ Q⁻¹.
    sums = [
        np.linalg.inv(mean[np.ix_(on, on)]).sum() for on in itertools.combinations(range(12), 7)
    ]
    assert np.count_nonzero(design.weights) == 7
    assert design.objective_db == pytest.approx(-10 * np.log10(max(sums)), abs=0.01)
    assert design.bound_db == pytest.approx(-10 * np.log10(np.linalg.inv(mean).sum()), abs=0.02)


def test_relative_levels_and_coverage_reach_the_exhaustive_optimum():
    array, every = syn.linear(12, spacing=0.4), choices(range(12), 6, 12)
    x, thinning = array.positions[:, 0], syn.thinning(count=6, equal=True)
    powers = np.einsum("ci,ij,cj->c", every, np.sinc(2 * (x[:, None] - x)), every)
    least_dbi = db(np.abs(every @ waves(array, 0, sine(8)).T).min(axis=1)) - db(powers) / 2
    peaks_db = db(np.abs(every @ waves(array, sine(25)).T).max(axis=1) / 6)
    shelf = syn.shelf(25, max_db=-9, relative_to="beam")
    design = solve(syn.Problem(array, [shelf], syn.coverage(syn.ring(0, 8)), thinning=thinning))
    assert design.status == "feasible"
    assert design.objective_db == pytest.approx(least_dbi[peaks_db <= -9].max(), abs=SAMPLED_DB)


def test_a_cap_on_reflected_power_steers_the_choice():
    every, matrix = choices(range(14), 9, 14), 0.2 * (np.eye(14, k=1) + np.eye(14, k=-1))
    cap, coupling = syn.reflected_power(-10.5), syn.s_parameters(matrix)
    design = solve(equal_line(coupling=coupling).replace(constraints=[cap]))
    is_allowed = db(np.linalg.norm(every @ matrix, axis=1) / 3) <= -10.5
    peaks_db = db(np.abs(every @ waves(design.problem.array, sine(10)).T).max(axis=1) / 9)
    assert peaks_db.min() < peaks_db[is_allowed].min()
    assert design.status == "feasible"
    assert design.objective_db == pytest.approx(peaks_db[is_allowed].min(), abs=SAMPLED_DB)


def test_the_fewest_equal_elements_are_those_of_exhaustive_search():
    array = syn.linear(14)
    design = solve(syn.Problem(array, [syn.shelf(10, max_db=-13.5)], thinning={"equal": True}))
    rows = waves(array, sine(10)).T
    peaks = {
        n: np.abs(choices(range(14), n, 14) @ rows).max(axis=1).min() / n for n in range(1, 12)
    }
    assert design.status == "feasible"
    assert np.count_nonzero(design.weights) == min(n for n in peaks if db(peaks[n]) <= -13.5)


def test_a_miss_says_whether_it_is_proved():
    def notes(max_db):
        shelf = syn.shelf(10, max_db=max_db)
        design = solve(equal_line().replace(constraints=[shelf], objective=None))
        assert design.status == "missed"
        return design.notes[-1]

    bound_db = solve(equal_line()).bound_db
    assert "does not prove" in notes(bound_db + 0.5)
    assert notes(bound_db - 1).startswith("No choice of 9 elements meets the mask")


def test_whole_subarrays_are_switched():
    design = solve(equal_line(16, 10, subarrays=syn.subarrays((2, 1))))
    every = np.repeat(choices(range(8), 5, 8), 2, axis=1)
    best = np.abs(every @ waves(design.problem.array, sine(10)).T).max(axis=1).min() / 10
    assert (design.weights[::2] == design.weights[1::2]).all()
    assert design.objective_db == pytest.approx(db(best), abs=SAMPLED_DB)


def test_the_narrowest_beam_is_near_that_of_exhaustive_search():
    problem = equal_line().replace(objective=syn.beamwidth(-12))
    design, u = solve(problem), np.linspace(0, 1, 1500)
    is_high = db(choices(range(14), 9, 14) @ waves(problem.array, 0).T / 9 + 1e-12) > -12
    least_db = db((is_high * u).max(axis=1).min())
    # The oracle's widths are up to one sample short, which is 0.05 dB here.
    assert design.bound_db <= least_db <= design.objective_db <= least_db + 0.1


def test_the_search_for_large_arrays_finds_the_same_optimum(monkeypatch):
    problem = equal_line()
    problem = problem.replace(constraints=[syn.shelf(30, max_db=-6, port="difference_x")])
    expected = solve(problem).objective_db
    monkeypatch.setattr(sys.modules[Response.__module__], "_LATTICE_ENTRIES", 0)
    monkeypatch.setattr(sites, "_TABLE_ENTRIES", 0)
    monkeypatch.setattr(swaps, "_ALL_SITES", 0)
    monkeypatch.setattr(swaps, "_EXACT_VALUES", 1000)
    assert solve(problem).objective_db == pytest.approx(expected, abs=1e-6)


def test_cvxpy_terms_and_difference_beams_keep_the_count():
    cap = syn.cvxpy_constraints(lambda w: cp.abs(w) <= 0.14)
    capped = syn.Problem(syn.linear(12), [syn.gain(), cap], syn.peak_sidelobe(14))
    odd = syn.Problem(syn.linear(12), [syn.difference_beam(), syn.shelf(28, max_db=-12)])
    first, second = (solve(item.replace(thinning={"count": 8})) for item in (capped, odd))
    assert (first.status, second.status) == ("feasible", "feasible")
    assert np.count_nonzero(first.weights) == np.count_nonzero(second.weights) == 8
    # The tolerance of 0.01 dB is 0.12%.
    assert np.abs(first.weights).max() <= 0.14 * 1.0012
    assert abs(second.weights.sum()) < 1e-6


def test_hardware_keeps_the_choice_and_its_equal_amplitudes():
    design = solve(equal_line(steer={"theta": 13}, hardware=syn.hardware(phase_bits=4)))
    on = design.weights[design.weights != 0]
    assert np.abs(on) == pytest.approx([abs(on[0])] * 9)
    assert np.exp(16j * np.angle(on)) == pytest.approx(np.ones(9))
    assert design.bound_db is None


def test_a_seed_gives_one_design_on_any_executor():
    problem = equal_line(24, 15, 6)
    with ThreadPoolExecutor(2) as pool:
        elsewhere = solve(problem, starts=2, seed=3, executor=pool)
    assert (solve(problem, starts=2, seed=3).weights == elsewhere.weights).all()


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
@pytest.mark.parametrize("ticks", [0, 40])
@pytest.mark.parametrize(
    "keys",
    [
        {"thinning": {"count": 9, "equal": True}},
        {"thinning": {"count": 9}},
        {"placement": {"span": 8}},
    ],
)
def test_a_stopped_search_returns_a_checked_layout(keys, ticks, stop, monkeypatch):
    calls = itertools.count()

    def tick(self):
        if self.time_limit is not None and next(calls) >= ticks:
            raise stop

    monkeypatch.setattr(SolveContext, "tick", tick)
    try:
        design = solve(equal_line().replace(**{"thinning": None} | keys), time_limit=1000)
        assert stop is OutOfTime
    except syn.Interrupted as interrupted:
        design = interrupted.design
    peak = np.abs(waves(design.problem.array, sine(10)) @ design.weights).max()
    assert design.method == "stopped early"
    assert np.count_nonzero(design.weights) == (9 if "thinning" in keys else 14)
    assert design.objective_db == pytest.approx(db(peak), abs=SAMPLED_DB)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"thinning": {"count": 0}}, "leaves no element on"),
        ({"failed": range(6)}, "count = 9 is more than the 8 live elements"),
        ({"weights": "phase_only"}, "thinning needs free amplitudes"),
        ({"weights": "phase_only", "thinning": {}}, "thinning needs free amplitudes"),
        ({"constraints": [syn.difference_beam()]}, "make no difference beam"),
        ({"constraints": [syn.amplitude_range(3)]}, "amplitude_range forbids"),
        ({"constraints": [syn.cvxpy_constraints(lambda w: [])]}, "cannot read CVXPY terms"),
        ({"constraints": [syn.mesa(5, min_db=0)], "phase": "zero"}, "Remove phase"),
        ({"subarrays": syn.subarrays((2, 1))}, "Give a multiple of 2"),
        ({"subarrays": syn.subarrays((3, 1))}, "range from 2 to 3 live elements"),
        ({"taper": syn.tapers.uniform(), "objective": None}, "nothing would be searched"),
        ({"thinning": {"equal": True}}, "there is no mask"),
    ],
)
def test_refusals_give_their_reason(changes, message):
    with pytest.raises(syn.InputError, match=message):
        solve(equal_line().replace(**changes))


def test_rounds_is_still_the_first_argument():
    assert syn.thinning(3) == syn.thinning(rounds=3)
