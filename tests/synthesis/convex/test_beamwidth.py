"""The search for the narrowest beam, where no width is enough."""

import pytest
from mask_samples import GAIN

import arraysynth as syn


def test_a_remedy_for_a_beamwidth_meets_its_level_too():
    mask = [GAIN, syn.null(4, max_db=-60), syn.weight_energy(-8)]
    with pytest.raises(syn.InfeasibleError) as caught:
        syn.solve(syn.Problem(syn.linear(8), mask, syn.beamwidth(-200)))
    assert caught.value.conflict.problem.constraints[-1].name == "shelf"
