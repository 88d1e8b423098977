"""Maps, surfaces and weights, read back from their artists and compared with closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from plot_samples import DISC, LINE, sample

import arraysynth as syn


def cells(image):
    """The x and y of each cell's middle, and its value."""
    values = image.get_array()
    left, right, low, high = image.get_extent()
    x = np.linspace(left, right, 2 * values.shape[1] + 1)[1::2]
    y = np.linspace(low, high, 2 * values.shape[0] + 1)[1::2]
    return *np.meshgrid(x, y), values


def direct_db(design, u, v, w=0.0):
    directions = np.stack(np.broadcast_arrays(u, v, w), axis=-1)
    field = np.exp(2j * np.pi * directions @ design.problem.array.positions.T) @ design.weights
    return 20 * np.log10(np.abs(field))


@pytest.mark.parametrize("view", [syn.plots.uv_map, syn.plots.periods])
def test_a_map_is_the_direct_sum_the_right_way_up(ax, view):
    design = sample("steered")
    image = view(design, ax=ax).images[0]
    u, v, shown = (each[::9, ::9] for each in cells(image))
    wanted = np.maximum(direct_db(design, u, v), image.norm.vmin)
    assert image.origin == "lower"
    assert np.abs(shown - wanted).max() < 1e-4
    assert shown.mask.any() == (view is syn.plots.uv_map)


def test_the_sphere_uses_the_documented_azimuth_and_elevation(ax):
    design = sample("solid")
    image = syn.plots.sphere_map(design, ax=ax).images[0]
    azimuth, elevation, shown = (each[::9, ::9] for each in cells(image))
    az, el = np.radians(azimuth), np.radians(elevation)
    wanted = direct_db(design, np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az))
    assert np.abs(shown - np.maximum(wanted, image.norm.vmin)).max() < 1e-4


def test_a_map_stains_just_the_cells_that_break_the_mask(ax):
    design = sample("missed")
    levels, stain = syn.plots.uv_map(design, ax=ax).images
    u, v, shown = cells(levels)
    is_over = (shown.filled(-99) > -24.99) & (np.hypot(u, v) >= np.sin(np.radians(14)))
    assert np.array_equal(stain.get_array()[..., 3] > 0, is_over)


def test_a_scanned_map_shows_the_grating_lobe_that_breaks_the_mask(ax):
    assert syn.plots.uv_map(sample("scan"), ax=ax).images[1].get_array()[..., 3].any()


def test_the_contours_of_a_uniform_square_lie_where_the_sinc_falls_2_and_3_db(ax):
    pattern = syn.Pattern(syn.rectangular(shape=(32, 32)), np.ones(1024))
    rings = [
        each.get_paths()[0].vertices for each in syn.plots.main_beam(pattern, ax=ax).collections
    ]
    # sin(πx)/πx is −3 dB at x = 0.4422 and −2 dB at 0.3653, and the aperture is 16 wavelengths.
    wanted = np.degrees(np.arcsin(np.array([0.4422, 0.3653]) / 16))
    assert [ring[:, 0].max() for ring in rings] == pytest.approx(wanted, rel=2e-3)


def test_the_close_up_holds_both_lobes_of_a_difference_beam(ax):
    _, elevation, shown = cells(syn.plots.main_beam(sample("difference"), ax=ax).images[0])
    assert [shown[elevation > 0].max(), shown[elevation < 0].max()] == pytest.approx(
        [0, 0], abs=0.05
    )
    assert shown[[0, -1]].max() < -10


def test_a_surface_spans_the_range_asked_for():
    space = Figure().add_subplot(projection="3d")
    syn.plots.surface(sample("missed"), ax=space, radius=40, range_db=35)
    assert space.get_zlim() == pytest.approx((-35, 0), abs=1e-6)
    assert space.get_xlim() == (-40, 40)
    assert len(space.collections) == 1


def test_split_halves_give_the_tangent_ratio(ax):
    angle, ratio = syn.plots.monopulse_ratio(sample("port"), ax=ax).lines[0].get_xydata().T
    # The halves' centres are 5 wavelengths apart.
    middle = np.abs(angle) < 5
    assert ratio[middle] == pytest.approx(np.tan(5 * np.pi * np.sin(np.radians(angle[middle]))))


def test_amplitudes_sit_on_their_elements_and_dead_ones_are_crossed(ax):
    design = sample("steered")
    discs = syn.plots.amplitudes(design, ax=ax).collections[0]
    assert np.array_equal(discs.get_offsets(), np.delete(DISC.positions[:, :2], [3, 50, 51], 0))
    assert discs.get_array().data == pytest.approx(np.full(len(DISC) - 3, 1 / (len(DISC) - 3)))
    assert np.array_equal(ax.lines[0].get_xydata(), DISC.positions[[3, 50, 51], :2])


def test_a_cylinder_is_unrolled_so_that_no_element_hides_another(ax):
    places = syn.plots.amplitudes(sample("cylinder"), ax=ax).collections[0].get_offsets()
    assert np.diff(np.unique(places[:, 0].round(9))) == pytest.approx(np.full(11, 2 * np.pi / 12))


@pytest.mark.parametrize("steered", [False, True])
def test_phases_leave_out_the_steering_unless_asked(ax, steered):
    x, degrees = syn.plots.phases(sample("band"), ax=ax, steered=steered).lines[0].get_xydata().T
    wanted = np.exp(-1j * np.pi * x * steered)
    assert np.exp(1j * np.radians(degrees)) == pytest.approx(wanted, abs=1e-6)


def test_phase_has_a_cyclic_colour_map(ax):
    colours = syn.plots.phases(sample("chirp"), ax=ax).collections[0]
    assert colours.to_rgba(-180.0) == pytest.approx(colours.to_rgba(180.0), abs=0.01)


def test_real_weights_keep_their_signs_whatever_phase_they_share(ax):
    weights = syn.tapers.airy(0.3).weights(DISC)
    syn.plots.radial_weights(syn.Pattern(DISC, weights * np.exp(0.7j)), ax=ax)
    wanted = np.column_stack([np.hypot(*DISC.positions[:, :2].T), weights])[weights < 0]
    assert ax.lines[1].get_xydata() == pytest.approx(wanted)


def test_a_linear_chirp_aims_at_alpha_r_exactly_and_by_its_neighbours():
    design = sample("chirp")
    # At the rim the neighbours lie to one side, up to a wavelength off, which errs by α or less.
    for drawn, inside, rim in ((design, 1e-12, 1e-12), (design.pattern, 1e-12, 0.1)):
        ax = syn.plots.instantaneous_frequency(drawn, ax=Figure().add_subplot())
        radius, aim = ax.lines[0].get_xydata().T
        assert aim[radius < 3.3] == pytest.approx(0.1 * radius[radius < 3.3], abs=inside)
        assert aim == pytest.approx(0.1 * radius, abs=rim)


def test_a_chirped_line_aims_along_x(ax):
    pattern = syn.Pattern(LINE, np.exp(-0.1j * np.pi * LINE.positions[:, 0] ** 2))
    x, aim = syn.plots.instantaneous_frequency(pattern, ax=ax).lines[0].get_xydata().T
    assert aim[1:-1] == pytest.approx(0.1 * x[1:-1])


def test_a_map_too_coarse_for_its_lobes_says_so(ax):
    pair = syn.Pattern(syn.points([[0, 0], [700, 700], [0, 1]]), np.ones(3))
    assert "undersampled" in syn.plots.uv_map(pair, ax=ax).get_title()


@pytest.mark.parametrize(
    ("view", "name", "message"),
    [
        (syn.plots.uv_map, "line", "Use cut"),
        (syn.plots.main_beam, "line", "Use cut"),
        (syn.plots.main_beam, "zero", "every weight is 0"),
        (syn.plots.periods, "irregular", "not on a lattice"),
        (syn.plots.monopulse_ratio, "line", "no null"),
        (syn.plots.instantaneous_frequency, "steered", "real before steering"),
        (syn.plots.instantaneous_frequency, "solid", "not planar"),
        (syn.plots.polar_cut, "line", "projection='polar'"),
        (syn.plots.surface, "missed", "projection='3d'"),
        (syn.plots.overlay, "line", "map labels to designs"),
    ],
)
def test_a_view_that_does_not_apply_says_why(ax, view, name, message):
    with pytest.raises(syn.InputError, match=message):
        view(sample(name), ax=ax)
    assert not ax.has_data()
