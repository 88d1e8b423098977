"""Difference beams, against direct sums and flat copies of the array."""

import dense
import numpy as np
import pytest
from mask_samples import field
from scipy.spatial.transform import Rotation

import arraysynth as syn


@pytest.mark.parametrize("theta", [45, 60, 135])
def test_a_steered_difference_beam_has_its_higher_lobe_at_the_level(theta):
    array, element = syn.linear(16), syn.elements.cosine(1.5) if theta < 90 else None
    problem = syn.Problem(array, [syn.difference_beam()], element=element, steer={"theta": theta})
    design = syn.solve(problem)
    points = dense.vector(np.linspace(-90, 90, 20_001))
    levels = np.abs(field(array, design.weights, points)) * points[:, 2] ** (1.5 * (theta < 90))
    assert design.status == "optimal"
    assert dense.db(levels.max()) == pytest.approx(0, abs=0.01)
    assert dense.db(field(array, design.weights, dense.vector(theta))) < -100


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_panel_that_faces_the_horizon_has_difference_beams_in_azimuth_and_elevation(axis):
    flat = syn.rectangular(0.5, shape=(6, 4))
    upright = syn.points(Rotation.from_euler("y", 90, degrees=True).apply(flat.positions.copy()))
    terms = [syn.difference_beam(axis)], syn.sensitivity()
    turned = syn.solve(syn.Problem(upright, *terms, steer={"theta": 90}))
    assert turned.objective_db == pytest.approx(
        syn.solve(syn.Problem(flat, *terms)).objective_db, abs=0.01
    )


def test_only_two_opposite_lobes_pass_for_a_difference_beam():
    array = syn.linear(16)
    problem, x = syn.Problem(array, [syn.difference_beam()]), array.positions[:, 0]
    for weights in (np.cos(2 * np.pi * x / 8), np.exp(-2j * np.pi * x / 8)):
        assert syn.check(problem, weights, rescale=True).status == "missed"
    assert syn.check(problem, np.sin(2 * np.pi * x / 8), rescale=True).status == "evaluated"


def test_a_difference_beam_does_not_pass_for_a_delta_delta_beam():
    array = syn.rectangular(0.5, shape=(8, 8))
    x, y, _ = np.pi / 2 * array.positions.T
    problem = syn.Problem(array, [syn.delta_delta_beam()])
    assert syn.check(problem, np.sin(x) * np.cos(y), rescale=True).status == "missed"
    assert syn.check(problem, np.sin(x) * np.sin(y), rescale=True).status == "evaluated"


def test_a_lobe_that_the_horizon_cuts_off_is_measured_along_the_horizon():
    array = syn.points([[-0.1, -0.06, 0], [0.1, 0.06, 0], [0, 0.3, 0]], snap=0)
    element = syn.elements.obliquity()
    problem = syn.Problem(array, [syn.difference_beam()], element=element, steer={"theta": 180})
    weights = np.array([1, -1, 0j])
    # Two close elements in opposition are strongest along their own line, where the gain is 1/2.
    peak_db = dense.db(np.sin(np.pi * np.hypot(0.2, 0.12)))
    assert syn.check(problem, weights).margins[0].margin_db == pytest.approx(peak_db, abs=1e-3)


def test_a_difference_beam_falls_back_on_lobes_that_met_the_mask():
    # Ordinary lobes have copies of their own height in the shelf, and only far wider ones do not.
    shelf = {"kind": "shelf", "start": 35, "max_db": -0.4}
    array = syn.linear(9, 1.2)
    design = syn.solve(syn.Problem(array, [syn.difference_beam(), shelf], syn.slope()))
    assert design.status in ("optimal", "feasible")
    assert dense.violations({"constraints": [shelf]}, array.positions, design.weights)[0] <= 0.01


def test_symmetry_does_not_add_a_constraint_at_a_lobe_that_lies_on_a_mirror():
    outline = syn.outlines.polygon([[-1.183, -0.641], [1.627, -0.592], [0.099, 1.43]])
    errors = syn.tolerances(amplitude_db=0.02, phase=1, position=0.001, worst_case=True)
    constraints = [syn.difference_beam(), syn.shelf(58, 78, max_db=-9)]
    array = syn.triangular(0.5, outline=outline)
    problem = syn.Problem(array, constraints, syn.slope(), tolerances=errors)
    whole = syn.solve(problem.replace(symmetry=False))
    assert whole.status != "missed"
    assert syn.solve(problem).objective_db >= whole.objective_db - 0.05
