"""Monte Carlo against closed forms, and against direct sums on the same built arrays."""

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import arraysynth as syn
from arraysynth.mask.trials import draw_errors
from arraysynth.studies.monte_carlo import monte_carlo

PENCIL = [{"kind": "gain"}, {"kind": "shelf", "start": 9, "max_db": -22}]
ERRORS = {"amplitude_db": 0.4, "phase": 3}


def uniform(count, *constraints, **options):
    problem = syn.Problem(syn.linear(count), constraints, **options)
    return syn.check(problem, np.ones(count) / count)


@pytest.mark.parametrize(
    ("errors", "variance"),
    [
        # Variances over the squared mean of a log-normal, a phasor and a Bernoulli variable.
        ({"amplitude_db": 2}, np.exp((0.1 * np.log(10)) ** 2) - 1),
        ({"phase": 20}, np.exp(np.radians(20) ** 2) - 1),
        ({"position": 0.05}, np.exp((0.1 * np.pi) ** 2) - 1),
        ({"failure_rate": 0.2}, 0.25),
        ({"phase": 20, "failure_rate": 0.2}, np.exp(np.radians(20) ** 2) / 0.8 - 1),
        ({"phase": 30, "worst_case": True}, (np.pi / 3) ** 2 - 1),
    ],
)
def test_the_floor_is_the_closed_form_within_the_sampling_error(errors, variance):
    found = monte_carlo(uniform(20), syn.tolerances(**errors), trials=300)
    assert found.expected_floor_db == pytest.approx(10 * np.log10(variance / 20), abs=1e-9)
    assert abs(found.floor_db - found.expected_floor_db) < 3 * found.floor_error_db < 0.5


def test_bounded_errors_stay_within_their_bounds_and_give_the_expected_floor():
    errors = syn.tolerances(amplitude_db=2, phase=10, position=0.05, worst_case=True)
    gains, moves = draw_errors(errors, 5000, 0, 0)
    sizes = np.abs([dense.db(gains) / 2, np.angle(gains, deg=True) / 10]).max(axis=1)
    assert all(0.99 < size <= 1 for size in [*sizes, np.linalg.norm(moves, axis=1).max() / 0.05])
    found = monte_carlo(uniform(20), errors, trials=300)
    assert abs(found.floor_db - found.expected_floor_db) < 3 * found.floor_error_db


def test_the_yield_in_a_null_follows_rayleighs_law():
    # In a null of the uniform line, 64 small errors sum to a nearly circular Gaussian.
    errors, theta = syn.tolerances(phase=3), np.degrees(np.arcsin(10 / 32))
    design = uniform(64, syn.gain(), syn.null(theta, max_db=-43))
    found = monte_carlo(design, errors, trials=800)
    expected = stats.expon.cdf(10**-4.299, scale=np.radians(3) ** 2 / 64)
    assert abs(found.mask_yield - expected) < 3 * found.yield_error
    assert found.yield_error == pytest.approx(np.sqrt(expected * (1 - expected) / 800), rel=0.05)
    assert found.constraint_yields == (None, found.mask_yield)


@pytest.mark.parametrize(
    ("array", "table", "position"),
    [
        (syn.linear(24), {"constraints": PENCIL, "steer": {"theta": 20}}, 0.0),
        (syn.linear(24), {"constraints": PENCIL, "steer": {"theta": 20}}, 0.01),
        (
            syn.linear(24),
            {"constraints": [{"kind": "mesa", "radius": 10, "min_db": -1, "max_db": 0}]},
            0.0,
        ),
        (
            syn.triangular(spacing=0.55, radius=2),
            {
                "constraints": [{"kind": "gain"}, {"kind": "shelf", "start": 24, "max_db": -22}],
                "steer": {"theta": 15, "phi": 40},
                "element": {"kind": "cosine"},
            },
            0.01,
        ),
    ],
)
def test_each_trial_agrees_with_a_dense_direct_sum(array, table, position):
    errors = syn.tolerances(**ERRORS, position=position, probability=0.5)
    design = syn.solve(syn.Problem(array, **table))
    found = monte_carlo(design, errors, trials=6, seed=3)
    beam, item = dense.beam_of(table), table["constraints"][-1]
    points = dense.samples(dense.region_of(item), array.positions, beam, 90)
    for trial, violation_db in enumerate(found.violations_db):
        gains, moves = draw_errors(errors, len(array), 3, trial)
        level = dense.db(
            dense.field(array.positions + moves, design.weights * gains, points, table)
        )
        expected = max(level.max() - item["max_db"], item.get("min_db", -999) - level.min())
        # Both sample: the oracle at over 20 points per lobe, which loses under 0.03 dB.
        assert violation_db == pytest.approx(expected, abs=0.03)


def test_trials_cover_a_band_steered_by_delay():
    band = syn.band(0.2, steering="delay")
    design = syn.solve(syn.Problem(syn.linear(24), PENCIL, steer={"theta": 20}, band=band))
    errors, positions = syn.tolerances(**ERRORS, position=0.01), design.problem.array.positions
    beam = dense.vector(20)
    points = dense.samples(dense.region_of(PENCIL[1]), positions, beam, 20)
    for trial, violation_db in enumerate(monte_carlo(design, errors, trials=3).violations_db):
        gains, moves = draw_errors(errors, 24, 0, trial)
        peaks = []
        for ratio in np.linspace(0.9, 1.1, 21):
            delayed = design.weights * gains * np.exp(-2j * np.pi * (ratio - 1) * positions @ beam)
            peaks.append(dense.db(dense.field(ratio * (positions + moves), delayed, points)).max())
        assert violation_db == pytest.approx(max(peaks) + 22, abs=0.03)


def test_a_robust_design_yields_far_more_than_the_nominal_one():
    yields = [
        syn.solve(
            syn.Problem(syn.linear(32), PENCIL, tolerances=ERRORS | {"trials": 100} | robust)
        ).metrics["yield"]
        for robust in ({}, {"probability": 0.999})
    ]
    assert yields[0] < 0.3
    assert yields[1] > 0.95


def test_metrics_have_the_figures_only_where_they_mean_something():
    def figures(*constraints, **errors):
        found = uniform(8, *constraints, tolerances=errors or None).metrics
        return found.keys() & {"yield", "expected_floor_db"}

    shelf = syn.shelf(20, max_db=-10)
    assert figures(shelf) == set()
    assert figures(shelf, phase=2, trials=5) == {"yield", "expected_floor_db"}
    assert figures(shelf, phase=2, trials=0) == figures(phase=2) == {"expected_floor_db"}
    assert figures(shelf, trials=5) == {"yield"}


@given(st.integers(1, 5), st.sampled_from([0, 0.9]), st.sampled_from([0, 90]), st.integers(1, 3))
def test_extreme_errors_give_finite_figures(count, failure_rate, phase, trials):
    design = uniform(count, syn.mesa(5, min_db=-3, max_db=1))
    found = monte_carlo(design, {"failure_rate": failure_rate, "phase": phase}, trials=trials)
    assert np.isfinite([found.floor_db, found.floor_error_db, *found.violations_db]).all()
    assert not found.violations_db.flags.writeable


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "has no tolerances"),
        ({"tolerances": {"phase": 1}, "trials": 0}, "trials = 0"),
        ({"tolerances": {"phase": 1}, "seed": -1}, "seed = -1"),
        ({"tolerances": 3}, "tolerances = 3"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(syn.InputError, match=words):
        monte_carlo(uniform(4), **options)
