"""Crossover levels against Dirichlet's kernel and against dense sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path
from scipy.spatial import ConvexHull

import arraysynth as syn
from arraysynth.studies.codebook.listing import beam_list
from arraysynth.studies.codebook.sector import sector_of

PANEL = syn.rectangular(0.5, shape=(6, 4))


def uniform(array, beams, **options):
    return syn.beam_table(syn.Problem(array, taper=syn.tapers.uniform(), **options), beams)


def dirichlet_db(count):
    """The level half-way between two orthogonal beams of a uniform line."""
    return -20 * np.log10(count * np.sin(np.pi / (2 * count)))


def test_orthogonal_beams_cross_at_the_classical_level():
    table = uniform(syn.linear(8), {"theta": np.degrees(np.arcsin([-0.25, 0, 0.25, 0.5]))})
    found = table.crossovers()
    assert found.pairs.tolist() == [[0, 1], [1, 2], [2, 3]]
    # The search ends within 1e-4 of a spacing, on slopes of 20 dB a spacing.
    np.testing.assert_allclose([*found.levels_db, found.worst_db], dirichlet_db(8), atol=2e-3)
    np.testing.assert_allclose(np.sin(np.radians(found.places[:, 0])), [-1 / 8, 1 / 8, 3 / 8], 1e-3)
    in_dbi = table.crossovers("isotropic").worst_db
    assert in_dbi == pytest.approx(10 * np.log10(8) + dirichlet_db(8), abs=2e-3)


def test_an_orthogonal_grid_is_worst_where_four_beams_meet():
    found = uniform(PANEL, {"u": [-0.3, 1 / 30, 11 / 30], "v": [-0.1, 0.4]}).crossovers()
    assert sorted(found.levels_db) == pytest.approx(
        [dirichlet_db(6)] * 4 + [dirichlet_db(4)] * 3, abs=2e-3
    )
    assert found.worst_db == pytest.approx(dirichlet_db(6) + dirichlet_db(4), abs=2e-3)
    assert found.worst_place[1] == pytest.approx(0.15, abs=1e-3)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_worst_level_among_scattered_beams_is_that_of_a_dense_search(seed):
    places = np.random.default_rng(seed).uniform(-25, 25, (7, 2))
    table = uniform(PANEL, [{"azimuth": a, "elevation": e} for a, e in places])

    def best_db(points):
        azimuth, elevation = np.radians(points).T
        sines = np.column_stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        fields = np.exp(2j * np.pi * sines @ PANEL.positions[:, :2].T) @ table.weights.data.T
        return 20 * np.log10(abs(fields).max(axis=1))

    hull, found = Path(places[ConvexHull(places).vertices]), table.crossovers()
    dense = np.mgrid[-25:25:150j, -25:25:150j].reshape(2, -1).T
    assert found.worst_db <= best_db(dense[hull.contains_points(dense)]).min() + 2e-3
    assert found.worst_db == pytest.approx(best_db([found.worst_place])[0], abs=1e-6)
    assert hull.contains_point(found.worst_place, radius=1e-6)


@pytest.mark.parametrize(
    ("beams", "pairs", "is_line", "span"),
    [
        ({"azimuth": [170, -170, -150]}, 2, True, 40),
        ({"theta": 90, "phi": range(0, 360, 60)}, 6, True, 360),
        ({"theta": [0, 10, 20], "phi": [30, 210]}, 4, True, 40),
        ({"theta": [0, 10], "phi": range(0, 360, 90)}, 8, False, 360),
        ([{"u": k / 9, "v": k / 9} for k in (2, 0, 1, 1)], 2, True, 2 / 9),
        (
            [{"theta": 0}, *({"theta": 9 + k % 2, "phi": 60 * k} for k in range(6))],
            12,
            False,
            17.33,
        ),
    ],
)
def test_neighbours_across_seams_and_poles(beams, pairs, is_line, span):
    sector = sector_of(beam_list(beams))
    assert (len(sector.links), sector.is_line) == (pairs, is_line)
    assert np.ptp(sector.nodes, axis=0).max() == pytest.approx(span, rel=0.1)


def test_tables_with_no_crossovers_say_so():
    with pytest.raises(syn.InputError, match="two or more"):
        uniform(PANEL, {"theta": 0}).crossovers()
    odd = syn.beam_table(syn.Problem(syn.linear(6), [syn.difference_beam()]), {"theta": [-9, 9]})
    with pytest.raises(syn.InputError, match="sum beams"):
        odd.crossovers()
