"""Where zero phase is a restriction, and where other phases are tried."""

import numpy as np
import pytest
from mask_samples import GAIN

import arraysynth as syn


def test_directivity_is_not_held_to_the_phase_of_a_gain_elsewhere():
    mask = [syn.gain(-13, theta=10), syn.max_weight(-23)]
    problem = syn.Problem(syn.linear(16), mask, syn.directivity())
    design = syn.solve(problem)
    assert (design.status, design.restrictions) == ("optimal", ())
    assert design.objective_db == pytest.approx(10 * np.log10(16), abs=0.01)
    assert "zero phase" in syn.solve(problem.replace(phase="zero")).restrictions[0]


def test_real_weights_on_unlike_elements_name_their_phase():
    element = syn.elements.embedded(
        [syn.elements.function(lambda theta, phi, k=k: 1j**k + 0 * theta) for k in range(3)]
    )
    design = syn.solve(syn.Problem(syn.linear(3), [GAIN], element=element, weights="real"))
    assert "zero phase" in design.restrictions[0]
