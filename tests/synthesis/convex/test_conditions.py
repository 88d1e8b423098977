"""Robustness, failures, subarrays, bands and scanning, against programs written by hand.

A sampled program relaxes the true one. At the densities used here, and with the 0.01 dB that both
the mask and the bound allow, objectives agree to 0.02 dB.
"""

import cvxpy as cp
import dense
import numpy as np
import pytest
from scipy import stats

import arraysynth as syn

AGREE_DB = 0.02
COUNT = 16
X = (np.arange(COUNT) - (COUNT - 1) / 2) / 2


def pencil(start, max_db, count=COUNT, **options):
    return syn.Problem(syn.linear(count), [syn.gain(), syn.shelf(start, max_db=max_db)], **options)


def rows(offsets, x=X):
    return np.exp(2j * np.pi * np.outer(offsets, x))


def outside(start, beam=0.0, count=120):
    """Return the visible u at least sin(start) from the beam."""
    spans = [(-1, beam - dense.sine(start)), (beam + dense.sine(start), 1)]
    return np.concatenate([np.linspace(*span, count) for span in spans if span[0] <= span[1]])


def least_db(cost, *constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver="CLARABEL")
    return dense.db(problem.value)


def energy_db(offsets, max_db, shape=None, spare=lambda w: 0):
    """Return the least energy of the weights `shape @ x`, with unit gain and a ceiling."""
    shape = np.eye(COUNT) if shape is None else shape
    w = shape @ cp.Variable(shape.shape[1], complex=True)
    ceiling = (cp.abs(rows(offsets) @ w) + spare(w)) / 10 ** (max_db / 20) <= 1
    return least_db(cp.norm(w), cp.sum(w) == 1, ceiling)


def unsteered(design, beam):
    return design.weights * rows([beam], design.problem.array.positions[:, 0])[0]


def assert_optimal(design, expected_db):
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(expected_db, abs=AGREE_DB)


def test_a_design_for_a_probability_is_the_cone_program_and_holds_that_often():
    design = syn.solve(
        pencil(12, -20, tolerances={"amplitude_db": 0.3, "phase": 3, "probability": 0.9})
    )
    sigmas = 0.3 * np.log(10) / 20, np.radians(3)
    variance = np.expm1(sigmas[0] ** 2 + sigmas[1] ** 2)
    radius = stats.rayleigh.ppf(0.9, scale=np.sqrt(variance / 2))
    assert_optimal(design, energy_db(outside(12), -20, spare=lambda w: radius * cp.norm(w)))
    noise = np.random.default_rng(0).standard_normal((2, 4000, COUNT))
    gains = np.exp(sigmas[0] * noise[0] + 1j * sigmas[1] * noise[1])
    levels = dense.db((gains / gains.mean() * design.weights) @ rows(outside(12)).T)
    assert (levels <= -20).mean(axis=0).min() >= 0.9


def test_a_worst_case_design_is_the_cone_program_and_survives_the_worst_corners():
    design = syn.solve(
        pencil(12, -20, tolerances={"amplitude_db": 0.2, "phase": 1.5, "worst_case": True})
    )
    corners = np.outer(
        10 ** (np.array([-0.2, 0.2]) / 20), np.exp(1j * np.radians([-1.5, 1.5]))
    ).ravel()
    radius = np.abs(corners - 1).max()
    assert_optimal(design, energy_db(outside(12), -20, spare=lambda w: radius * cp.norm(w, 1)))
    # For each direction and each phase of the field, every element takes its worst corner.
    terms = (rows(outside(12)) * design.weights)[..., None] * corners
    turns = np.exp(2j * np.pi * np.arange(72) / 72)
    worst = max((terms * turn).real.max(axis=2).sum(axis=1).max() for turn in turns)
    assert -21.5 < dense.db(worst) <= -20 + 0.01


def test_a_robust_floor_keeps_its_distance_too():
    errors = syn.tolerances(amplitude_db=0.1, worst_case=True)
    mesa = syn.mesa(10, min_db=-1.5, max_db=0)
    weights = syn.solve(syn.Problem(syn.linear(COUNT), [mesa], tolerances=errors)).weights
    field = np.abs(rows(np.linspace(-1, 1, 400) * dense.sine(10)) @ weights)
    spare = (10 ** (0.1 / 20) - 1) * np.abs(weights).sum()
    assert dense.db(field.min() - spare) == pytest.approx(-1.5, abs=0.015)
    assert dense.db(field.max() + spare) <= 0.01


def test_failed_elements_are_solved_around_and_the_loss_is_stated():
    beam = dense.sine(10)
    whole = syn.solve(pencil(14, -20, steer={"theta": 10}))
    design = syn.solve(whole.problem.replace(failed=[1, 11]), start=whole)
    offsets = outside(14, beam) - beam
    assert_optimal(design, energy_db(offsets, -20, np.delete(np.eye(COUNT), [1, 11], axis=1)))
    assert not design.weights[[1, 11]].any()
    left = unsteered(whole, beam) * (design.weights != 0)
    miss_db = dense.db(rows(outside(14, beam, 4000) - beam) @ left / left.sum()).max() + 20
    assert f"{design.objective_db - whole.objective_db:+.3f} dB" in design.notes[-1]
    assert f"miss the mask by {miss_db:.2f} dB" in design.notes[-1]


@pytest.mark.parametrize(
    "labels", [np.arange(COUNT) // 2, np.repeat([7, 3, 9, 1, 2, 5, 4], [1, 2, 3, 3, 3, 2, 2])]
)
def test_subarrays_share_a_weight_and_steer_at_each_element(labels):
    beam = dense.sine(25)
    design = syn.solve(pencil(11, -20, steer={"theta": 25}, subarrays={"labels": labels}))
    shape = 1.0 * (labels[:, None] == np.unique(labels))
    assert_optimal(design, energy_db(outside(11, beam) - beam, -20, shape))
    weights = unsteered(design, beam)
    np.testing.assert_allclose(weights, shape @ (weights @ shape / shape.sum(axis=0)), atol=1e-12)


def test_tiles_of_a_planar_array_share_a_weight_and_their_lobes_are_checked():
    table = {"objective": {"kind": "peak_sidelobe", "start": 22}, "steer": {"theta": 20, "phi": 30}}
    array = syn.rectangular(spacing=0.5, shape=(8, 9))
    design = syn.solve(syn.Problem(array, subarrays={"shape": (2, 3)}, **table))
    weights = design.weights * dense.rows(array.positions, dense.beam_of(table)[None])[0]
    tiles = weights[np.lexsort(array.positions.T[:2])].reshape(3, 3, 4, 2)
    np.testing.assert_allclose(tiles, np.broadcast_to(tiles[:, :1, :, :1], tiles.shape), atol=1e-12)
    assert_optimal(design, dense.peak_db(table, array.positions, design.weights))


@pytest.mark.parametrize(("sum_db", "theta"), [(-16, 0), (-24, 0), (-20, 20)])
def test_one_taper_serves_the_sum_and_the_difference(sum_db, theta):
    beam, goal = dense.sine(theta), syn.peak_sidelobe(16, port="difference_x")
    design = syn.solve(pencil(12, sum_db, objective=goal, weights="real", steer={"theta": theta}))
    w = cp.Variable(COUNT)
    difference = rows(outside(16, beam, 250) - beam) * np.sign(X)
    ceiling = cp.abs(rows(outside(12, beam, 250) - beam) @ w) <= 10 ** (sum_db / 20)
    assert_optimal(design, least_db(cp.max(cp.abs(difference @ w)), cp.sum(w) == 1, ceiling))


def band_offsets(steering, count, steps):
    beam, ratios = dense.sine(25), np.linspace(0.9, 1.1, steps)[:, None]
    return (
        ratios * outside(14, beam, count) - beam * (ratios if steering == "delay" else 1)
    ).ravel()


@pytest.mark.parametrize("steering", ["phase", "delay"])
def test_one_set_of_weights_holds_over_a_band(steering):
    design = syn.solve(pencil(14, -24, steer={"theta": 25}, band=syn.band(0.2, steering=steering)))
    assert_optimal(design, energy_db(band_offsets(steering, 100, 2), -24))
    levels = dense.db(rows(band_offsets(steering, 1000, 41)) @ unsteered(design, dense.sine(25)))
    assert levels.max() + 24 == pytest.approx(-design.margins[1].margin_db, abs=0.002)


def test_a_null_stays_deep_between_the_ends_of_a_band():
    null = syn.null(-35, max_db=-60)
    array = syn.linear(COUNT, frequency=1e9)
    design = syn.solve(syn.Problem(array, [null], band=syn.band(low=0.8e9, high=1.3e9)))
    offsets = -dense.sine(35) * np.linspace(0.8, 1.3, 300)
    assert_optimal(design, energy_db(offsets, -60))
    assert dense.db(rows(offsets) @ design.weights).max() <= -60 + 0.01


def test_one_taper_holds_over_a_scan_with_a_fixed_null():
    problem = pencil(12, -22, scan={"azimuth": (-10, 25)})
    problem = problem.replace(constraints=[*problem.constraints, syn.null(-50, max_db=-40)])
    design, beams = syn.solve(problem), dense.sine(np.linspace(-10, 25, 150))
    shelf = np.concatenate([outside(12, beam) - beam for beam in beams[[0, -1]]])
    w = cp.Variable(COUNT, complex=True)
    limits = [(rows(shelf), -22), (rows(-dense.sine(50) - beams), -40)]
    ceilings = [cp.abs(matrix @ w) / 10 ** (level / 20) <= 1 for matrix, level in limits]
    assert_optimal(design, least_db(cp.norm(w), cp.sum(w) == 1, *ceilings))
    assert all(dense.db(matrix @ design.weights).max() <= level + 0.01 for matrix, level in limits)


def test_a_planar_scan_and_band_hold_at_every_case():
    array, element = syn.rectangular(spacing=0.5, shape=(7, 6)), {"kind": "cosine"}
    shelf = {"kind": "shelf", "start": 30, "max_db": -20}
    problem = syn.Problem(array, [shelf], element=element, scan=syn.scan(25), band=syn.band(0.1))
    design, worst = syn.solve(problem), -np.inf
    for beam in dense.vector(np.array([[12], [25]]), np.arange(0, 360, 15)).reshape(-1, 3):
        points = dense.samples(dense.region_of(shelf), array.positions, beam, 20)
        weights = design.weights * np.exp(-2j * np.pi * array.positions @ beam)
        for ratio in (0.95, 1.0, 1.05):
            field = dense.field(ratio * array.positions, weights, points, {"element": element})
            worst = max(worst, dense.db(field).max())
    assert design.status == "optimal"
    assert -20.1 < worst <= -20 + 0.01


def test_position_errors_are_allowed_for_at_the_top_of_the_band():
    problem = syn.Problem(
        syn.linear(16),
        [syn.gain(), syn.shelf(25, max_db=-20)],
        band=syn.band(0.6, steering="delay"),
        tolerances=syn.tolerances(position=0.01, worst_case=True),
    )
    design = syn.solve(problem)
    u = np.linspace(np.sin(np.radians(25)), 1, 2000)
    field = np.abs(
        np.exp(2j * np.pi * 1.3 * np.outer(u, problem.array.positions[:, 0])) @ design.weights
    )
    worst = field.max() + 2 * np.sin(np.pi * 0.01 * 1.3) * np.abs(design.weights).sum()
    assert 20 * np.log10(worst) <= -19.99
