"""Problems that are refused before any long work."""

import numpy as np
import pytest
from mask_samples import GAIN

import arraysynth as syn


def test_a_port_without_two_halves_is_refused():
    problem = syn.Problem(syn.linear(8), [GAIN, syn.shelf(20, max_db=-16, port="difference_y")])
    for run in (syn.solve, lambda problem: syn.check(problem, np.ones(8))):
        with pytest.raises(syn.InputError, match=r"constraint 2 \(shelf\): port = 'difference_y'"):
            run(problem)


def test_directivity_of_a_difference_beam_is_refused():
    with pytest.raises(syn.InputError, match="Use sensitivity"):
        syn.solve(syn.Problem(syn.linear(8), [syn.difference_beam()], syn.directivity()))
