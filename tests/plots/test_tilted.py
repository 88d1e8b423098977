"""Figures of lines and panels that face away from +z show what those of their flat copies do."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from rotations import moved, rotation, toward

import arraysynth as syn
from arraysynth import plots

PANEL, LINE = syn.rectangular(shape=(8, 5)), syn.linear(8)
TILTS = [rotation(90), rotation(50, 30, 20)]


def drawn(draw, result):
    return draw(result, ax=Figure().add_subplot())


def designs(array, matrix, taper):
    tilted = syn.Problem(moved(array, matrix, 0), taper=taper, steer=toward(matrix[:, 2]))
    return syn.solve(syn.Problem(array, taper=taper)), syn.solve(tilted)


@pytest.mark.parametrize("matrix", TILTS)
@pytest.mark.parametrize("draw", [plots.uv_map, plots.main_beam, plots.periods])
def test_maps_of_a_tilted_panel(matrix, draw):
    pair = designs(PANEL, matrix, syn.tapers.bayliss(25))
    flat, tilted = (drawn(draw, each).images[0] for each in pair)
    # The image's size follows the array's box, so its middle row is compared by position.
    rows = [np.ma.filled(each.get_array(), -99)[each.get_size()[0] // 2] for each in (flat, tilted)]
    places = [np.linspace(-1, 1, len(row)) for row in rows]
    expected = np.interp(places[1], places[0], 10 ** (rows[0] / 20))
    np.testing.assert_allclose(10 ** (rows[1] / 20), expected, atol=0.06)


def test_the_weights_of_a_tilted_panel_are_seen_face_on():
    _, tilted = designs(PANEL, TILTS[1], syn.tapers.taylor(25))
    places = drawn(plots.amplitudes, tilted).collections[0].get_offsets()
    np.testing.assert_allclose(places, PANEL.positions[:, :2], atol=1e-9)


@pytest.mark.parametrize("matrix", [*TILTS, rotation(0, 0, 90), rotation(90, 90)])
def test_the_cut_of_any_line_runs_along_it(matrix):
    _, design = designs(LINE, matrix, syn.tapers.uniform())
    angles, levels_db = drawn(plots.cut, design).lines[0].get_data()
    sines = np.sin(np.radians(angles))
    expected = np.abs(np.sinc(4 * sines) / np.sinc(sines / 2))
    np.testing.assert_allclose(10 ** (levels_db / 20), expected, atol=1e-7)
    places = drawn(plots.amplitudes, design).lines[0].get_xdata()
    np.testing.assert_allclose(np.sort(places), LINE.positions[:, 0], atol=1e-9)


@pytest.mark.parametrize("array", [LINE, PANEL])
def test_a_tilted_chirp_shows_its_aims(array):
    _, design = designs(array, TILTS[1], syn.tapers.linear_chirp(0.1))
    places, aims = drawn(plots.instantaneous_frequency, design).lines[0].get_data()
    np.testing.assert_allclose(aims, 0.1 * places, atol=1e-9)
