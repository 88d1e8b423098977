"""No symmetry is used that the element pattern lacks."""

import dense
import numpy as np
import pytest
from mask_samples import GAIN, dipped

import arraysynth as syn


@pytest.mark.parametrize("array", [syn.linear(8, 0.4), syn.rectangular(0.45, shape=(3, 3))])
def test_no_mirror_is_used_that_the_element_lacks(array):
    element = syn.elements.function(lambda theta, phi: 1 + dense.vector(theta, phi)[:, 0] / 2)
    design = syn.solve(syn.Problem(array, [GAIN], syn.directivity(), element=element))
    cosines, shares = np.polynomial.legendre.leggauss(40)
    points = dense.vector(np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 4.5))
    rows = (1 + points[..., :1] / 2) * np.exp(2j * np.pi * points @ array.positions.T)
    power = np.einsum("t,tpm,tpn->mn", shares / 160, rows.conj(), rows)
    expected = 10 * np.log10(np.linalg.inv(power).sum().real)
    assert design.status == "optimal"
    assert design.objective_db == pytest.approx(expected, abs=0.01)


def test_an_element_that_is_uneven_only_where_the_beam_scans_keeps_no_false_mirror():
    element = syn.elements.function(dipped(dense.vector(40, 0), -6, 8))
    mask = [GAIN, syn.shelf(20, 30, max_db=-20)]
    problem = syn.Problem(syn.linear(8), mask, element=element, scan=syn.scan(15))
    reduced, whole = syn.solve(problem), syn.solve(problem.replace(symmetry=False))
    assert reduced.objective_db == pytest.approx(whole.objective_db, abs=0.01)
