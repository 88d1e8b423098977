"""Ports, a line's plane, robust floors and unlike elements, against CVXPY and each other."""

import dense
import numpy as np
import pytest
from mask_samples import GAIN, least_energy_db

import arraysynth as syn


@pytest.mark.parametrize("dead_by", ["failed", "dead"])
def test_dead_elements_do_not_move_the_halves_of_a_difference_port(dead_by):
    whole = syn.linear(16)
    array = whole if dead_by == "failed" else syn.points(whole.positions, dead=[0, 1])
    port = syn.shelf(20, max_db=-16, port="difference_x")
    design = syn.solve(syn.Problem(array, [GAIN, port], failed=[0, 1] * (dead_by == "failed")))
    live, u = syn.points(whole.positions[2:]), np.linspace(dense.sine(20), 1, 300)
    signs = np.sign(live.positions[:, 0])
    expected = least_energy_db(live, dense.vector(), dense.lifted(np.r_[u, -u], 0), -16, signs)
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_a_line_may_be_steered_out_of_its_plane():
    # In the x-y plane, z dipoles are isotropic, so the optimum is the ordinary line's.
    mask = [GAIN, syn.shelf(20, max_db=-25)]
    plain = syn.solve(syn.Problem(syn.linear(8), mask, steer={"theta": 10}))
    element, steer = syn.elements.dipole("z"), syn.direction(90, 80)
    design = syn.solve(syn.Problem(syn.linear(8), mask, element=element, steer=steer))
    assert design.objective_db == pytest.approx(plain.objective_db, abs=0.01)
    assert design.margins[1].where.theta == pytest.approx(90)


def test_a_robust_floor_holds_once_it_is_eased_by_its_violation():
    def problem(min_db):
        errors = syn.tolerances(amplitude_db=1, phase=10, worst_case=True)
        return syn.Problem(syn.linear(8), [syn.mesa(5, min_db=min_db)], tolerances=errors)

    missed_db = syn.check(problem(0), np.ones(8) / 8).worst_violation_db
    assert syn.check(problem(-missed_db), np.ones(8) / 8).worst_violation_db == pytest.approx(
        0, abs=1e-6
    )


def test_the_sign_of_unlike_elements_does_not_change_a_least_squares_fit():
    def fit_db(sign):
        axes = (sign, 0, 0), (sign, 0.3 * sign, 0)
        element = syn.elements.embedded([syn.elements.dipole(axis, 0) for axis in axes] * 4)
        goal = syn.least_squares(syn.ring(stop=8), quiet=syn.ring(25))
        gain = syn.gain(polarization="co")
        return syn.solve(syn.Problem(syn.linear(8), [gain], goal, element=element)).objective_db

    assert fit_db(-1) == pytest.approx(fit_db(1), abs=0.01)
