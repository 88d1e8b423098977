"""The operators of the matrix-free back end, against direct sums."""

import dense
import numpy as np
import pytest

import arraysynth as syn
from arraysynth.mask.check import Mask
from arraysynth.mask.response import PatternSamples
from arraysynth.spec.quantities import TOTAL
from arraysynth.synthesis.convex.program.products import ProductOperator, mean_square_product
from arraysynth.synthesis.symmetry.reduction import reduce

ARRAYS = {
    "lattice": lambda: syn.triangular(0.6, radius=15),
    "line": lambda: syn.linear(900),
    "scattered": lambda: syn.points(np.random.default_rng(0).uniform(-14, 14, (2200, 2))),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_products_agree_with_the_matrix_written_out(name):
    rng, array = np.random.default_rng(1), ARRAYS[name]()
    element = {"kind": "cosine"}
    mask = Mask(syn.Problem(array, [syn.gain()], failed=[3, 40], element=element))
    reduction = reduce(mask)
    points = dense.vector(rng.uniform(0, 89, 1500), rng.uniform(0, 360, 1500))
    part = PatternSamples(TOTAL, mask.model.cases.nominal(points))
    centred = array.positions - array.positions[mask.model.active].mean(axis=0)
    rows = dense.rows(centred, points, {"element": element}) @ reduction.basis
    x, shares = rng.normal(size=rows.shape[1]), rng.random(len(points))
    field = rows @ x
    operator = ProductOperator(mask.model, reduction, [part])
    for precision in (1e-12, 1e-6, 3e-5):
        near = operator.within(precision)
        scale = 10 * precision * np.abs(x).sum()
        np.testing.assert_allclose(near.forward(x), [field.real, field.imag], atol=scale)
    wanted = (rows.conj().T @ (shares * field)).real
    atol = 1e-7 * np.abs(wanted).max()
    np.testing.assert_allclose(operator.adjoint(shares * operator.forward(x)), wanted, atol=atol)
    product = mean_square_product(mask.model, reduction, part, shares)
    np.testing.assert_allclose(product(x), wanted, atol=atol)
