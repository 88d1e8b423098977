"""The stretches of an edge that lie in a region."""

import numpy as np
import pytest
from scipy.special import j1

import arraysynth as syn


@pytest.mark.parametrize("first", [20.0, 20.05, 20.11])
def test_every_piece_between_two_probes_is_checked(first):
    # The pieces are closer together than the probes, and the pattern rises toward the last.
    region = syn.cone(first, radius=0.02) | syn.cone(first + 0.06, radius=0.002)
    problem = syn.Problem(syn.linear(2), [syn.mask(region & syn.cone(radius=80), max_db=0)])
    worst_db = 20 * np.log10(2 * np.sin(np.pi / 2 * np.sin(np.radians(first + 0.062))))
    assert syn.check(problem, [1, -1]).worst_violation_db == pytest.approx(worst_db, abs=1e-4)


@pytest.mark.parametrize("extent", ["visible", "period"])
@pytest.mark.parametrize("above", [0.15, 0.4, 1.0])
def test_an_edge_is_searched_where_it_dives_to_the_horizon(above, extent):
    def level_db(theta, phi):
        height = np.abs(90 - theta) / above
        return 0.01 * np.abs(90 - theta) - 0.5 * height * np.exp(1 - height)

    # The ring has no inside, and the one element that is driven has the same field everywhere.
    ring = syn.mask(syn.ring(12, 12, extent=extent), max_db=level_db)
    problem = syn.Problem(syn.rectangular(0.5, shape=(2, 2)), [ring], steer=syn.direction(60))
    worst_db = -level_db(np.linspace(85, 90, 100_001), 0).min()
    assert syn.check(problem, [1, 0, 0, 0]).worst_violation_db == pytest.approx(worst_db, abs=1e-3)


@pytest.mark.filterwarnings("ignore:On a line array")
@pytest.mark.parametrize("seed", range(4))
def test_the_end_of_a_line_arrays_region_is_followed_through_a_scan(seed):
    # The beam points past the cone, so the worst place is on its rim, at some steering.
    array, random = syn.linear(24), np.random.default_rng(seed)
    x = array.positions[:, 0]
    weights = np.exp(-2j * np.pi * random.uniform(0.68, 0.72) * x)
    ceiling = syn.mask(syn.cone(radius=40, follow_beam=True), max_db=0)
    problem = syn.Problem(array, [ceiling], scan=syn.scan(45), element=syn.elements.cosine(1))
    steer = np.radians(np.linspace(-45, 45, 9001))
    rim = steer + np.radians(40)
    field = np.cos(rim) * (np.exp(2j * np.pi * np.outer(np.sin(rim) - np.sin(steer), x)) @ weights)
    worst_db = 20 * np.log10(np.abs(field).max())
    assert syn.check(problem, weights).worst_violation_db == pytest.approx(worst_db, abs=1e-3)


def test_a_peak_on_the_horizon_of_a_tilted_aperture_is_found():
    array = syn.cylinder(radius=0.95, count=6, rows=2, spacing=0.5, arc=150)
    element, random = syn.elements.circular_aperture(0.15), np.random.default_rng(21)
    weights = random.normal(size=(12, 2)) @ [1, 1j]
    axis = syn.direction(random.uniform(20, 160), random.uniform(-180, 180))
    cone = syn.cone(axis.theta, axis.phi, radius=40)
    design = syn.check(syn.Problem(array, [syn.mask(cone, max_db=0)], element=element), weights)
    turns, worst = np.linspace(0, 2 * np.pi, 20_001)[:, None], 0
    for x, y, normal in array.orientations[:6].transpose(0, 2, 1):
        for side in (1e-7, -1e-7):
            points = np.cos(turns) * x + np.sin(turns) * y + side * normal
            points = points[points @ axis.vector > np.cos(np.radians(40))]
            heights = points @ array.orientations[:, :, 2].T
            x_values = np.pi * 0.15 * np.sqrt(1 - heights**2) + 1e-12
            gains = (heights > 0) * (1 + heights) * j1(x_values) / x_values
            field = (gains * np.exp(2j * np.pi * points @ array.positions.T)) @ weights
            worst = np.abs(field).max(initial=worst)
    assert design.worst_violation_db == pytest.approx(20 * np.log10(worst), abs=1e-3)


def test_a_peak_past_the_horizon_is_not_moved_onto_it_and_out_of_the_region():
    # The ring's edge lies past the horizon on one side, where the pattern falls all the way to it.
    array, steer = syn.rectangular(0.15, shape=(4, 4)), syn.direction(27, 45)
    weights = np.exp(-2j * np.pi * array.positions @ [0.7, 0.7, 0])

    def worst_db(level):
        shelf = syn.shelf(53, max_db=level, extent="period")
        return syn.check(syn.Problem(array, [shelf], steer=steer), weights).worst_violation_db

    assert worst_db(lambda theta, phi: 0 * theta) == pytest.approx(worst_db(0), abs=1e-3)
