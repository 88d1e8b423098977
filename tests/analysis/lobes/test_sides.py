"""Directivity with elements of no symmetry, against sums over a fine grid on the sphere."""

import numpy as np
import pytest
from rotations import leaning, moved, rotation, toward, vectors
from scipy.optimize import minimize

import arraysynth as syn
from arraysynth import analysis, elements

_COSINES, _SHARES = np.polynomial.legendre.leggauss(120)
_THETA = np.degrees(np.arccos(np.r_[_COSINES + 1, _COSINES - 1] / 2))
GRID = vectors(_THETA[:, None], np.arange(0.5, 360, 1.5)).reshape(-1, 3)
AREAS = np.repeat(np.r_[_SHARES, _SHARES], 240) * np.pi / 240
ARRAYS = {
    "one": syn.linear(1),
    "line": syn.linear(5, 0.45),
    "mast": moved(syn.linear(4), rotation(90)),
    "panel": syn.rectangular(shape=(3, 2)),
    "wall": moved(syn.rectangular(shape=(3, 2)), rotation(70, 30, 10)),
    "solid": syn.points(np.random.default_rng(0).uniform(0, 1.2, (5, 3))),
}


def lobe(axis, power=2):
    return lambda points: np.maximum(points @ axis, 0)[:, None] ** power


def table(field):
    theta, phi = np.arange(0, 181, 3), np.arange(0, 360, 3)
    values = field(vectors(theta[:, None], phi).reshape(-1, 3)).reshape(len(theta), len(phi))
    return elements.tabulated(theta, phi, values)


def make(name, count):
    """An element, and for each position its field as a function of unit vectors."""
    axis = vectors(25, 90)
    if name == "leaning":
        return leaning(axis, 1), [lobe(axis, 1)] * count
    if name == "backward":
        return leaning(vectors(150, 40)), [lobe(vectors(150, 40))] * count
    if name == "table":
        return table(lobe(axis, 3)), [lobe(axis, 3)] * count
    if name == "dipole":
        wire = vectors(50, 60)
        field = lambda points: wire - (points @ wire)[:, None] * points  # noqa: E731
        return elements.dipole(tuple(wire), 0), [field] * count
    axes = [vectors(20 + 5 * n, 60 + 15 * n) for n in range(count)]
    return elements.embedded([leaning(each) for each in axes]), [lobe(each) for each in axes]


def responses(array, fields, points):
    phases = np.exp(2j * np.pi * points @ array.positions.T)
    return np.stack([field(points) for field in fields], axis=2) * phases[:, None]


def power_matrix(array, fields, front=None):
    points = GRID if front is None else GRID[: len(GRID) // 2] @ front.T
    rows = responses(array, fields, points) * np.sqrt(AREAS[: len(points), None, None])
    rows = rows.reshape(-1, len(array))
    return rows.conj().T @ rows / (4 * np.pi)


NAMES = ["leaning", "backward", "table", "dipole", "embedded"]


@pytest.mark.parametrize("lean", [(25, 90), (60, 200), (90, 0), (140, 70), (180, 0)])
@pytest.mark.parametrize(("power", "slack_db"), [(2, 1e-5), (0.5, 1e-3), (0, 0.01)])
def test_one_leaning_element(lean, power, slack_db):
    """cosⁿ γ has directivity 2(2n + 1). A corner or a jump slows the rule's convergence."""
    pattern = syn.Pattern(syn.linear(1), [1], leaning(vectors(*lean), power))
    expected = pytest.approx(10 * np.log10(4 * power + 2), abs=slack_db)
    assert analysis.directivity_db(pattern) == expected
    assert analysis.metrics(pattern)["directivity_db"] == expected


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_directivity_is_that_of_the_top_of_the_main_lobe(array, name):
    element, fields = make(name, len(array))
    weights = np.exp(
        -2j * np.pi * array.positions @ vectors(*(150, 40) if name == "backward" else (15, 50))
    )

    def power(points):
        return (np.abs(responses(array, fields, points) @ weights) ** 2).sum(axis=1)

    start = toward(GRID[power(GRID).argmax()])
    if name == "dipole":
        # Another lobe can be a little higher, but the main lobe is the one that was steered.
        start = syn.direction(15, 50)
    peak = -minimize(
        lambda x: -power(vectors(*x)[None])[0], [start.theta, start.phi], tol=1e-10
    ).fun
    expected = 10 * np.log10(peak / (weights.conj() @ power_matrix(array, fields) @ weights).real)
    steer = syn.direction(15, 50) if name != "backward" else None
    found = analysis.directivity_db(syn.Pattern(array, weights, element, steer=steer))
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.filterwarnings("ignore:The weights are superdirective")
@pytest.mark.parametrize("half_space", [False, True])
@pytest.mark.parametrize("name", ["leaning", "table", "embedded"])
@pytest.mark.parametrize("shape", ["line", "panel", "wall", "solid"])
def test_the_directivity_objective_reaches_the_closed_form_optimum(shape, name, half_space):
    """The greatest directivity is a B⁻¹ aᴴ, for the responses a and the power matrix B."""
    array, beam = ARRAYS[shape], vectors(20, 0)
    element, fields = make(name, len(array))
    front = (rotation(70, 30) if shape == "wall" else np.eye(3)) if half_space else None
    row = responses(array, fields, beam[None])[0, 0]
    best = (row @ np.linalg.solve(power_matrix(array, fields, front), row.conj())).real
    goal = syn.directivity(half_space=half_space)
    design = syn.solve(syn.Problem(array, [syn.gain()], goal, element=element, steer=toward(beam)))
    assert design.objective_db == pytest.approx(10 * np.log10(best), abs=2e-3)
    measured = analysis.directivity_db(design.pattern, toward=toward(beam), half_space=half_space)
    assert measured == pytest.approx(design.objective_db, abs=1e-6)


def test_the_power_of_a_lopsided_element_on_a_line():
    element = elements.function(lambda theta, phi: 1 + vectors(theta, phi)[:, 0] / 2)
    problem = syn.Problem(
        syn.linear(8, 0.4), [syn.gain()], syn.directivity(), element=element, symmetry=False
    )
    assert syn.solve(problem).objective_db == pytest.approx(8.342, abs=1e-3)


@pytest.mark.parametrize("array", [syn.linear(1), syn.linear(4), syn.rectangular(shape=(3, 2))])
def test_a_tilted_ground_plane_is_integrated_exactly(array):
    element, matrix = elements.cosine(0), rotation(50, 20)
    tilted = moved(array, matrix, normals=[matrix[:, 2]] * len(array))
    weights = np.ones(len(array))
    gaps = np.linalg.norm(array.positions[:, None] - array.positions, axis=2)
    expected = 10 * np.log10(2 * len(array) ** 2 / np.sinc(2 * gaps).sum())
    for half_space in False, True:
        found = analysis.directivity_db(
            syn.Pattern(tilted, weights, element), half_space=half_space
        )
        assert found == pytest.approx(expected, abs=1e-9)
