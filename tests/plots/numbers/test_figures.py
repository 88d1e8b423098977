"""The numbers that the designer draws, and the changes that it offers. No extra is needed."""

import dataclasses

import numpy as np
import pytest

import arraysynth as syn
from arraysynth.core.kinds import call_with_table
from arraysynth.io.examples import example_files
from arraysynth.io.problem import plain_table
from arraysynth.io.python_source import problem_source
from arraysynth.plots.cuts.paths import Choice
from arraysynth.plots.numbers.cut_curves import cut_curves, mask_curves
from arraysynth.plots.numbers.grids import map_grid, surface_grid
from arraysynth.plots.numbers.notch import notch_table
from arraysynth.plots.numbers.weight_points import weight_points
from arraysynth.result.remedies import remedies_of
from arraysynth.spec.problem import problem_table

PANEL = syn.rectangular(0.5, shape=(8, 8))


def curves_of(result, **choice):
    return cut_curves(result, len(result.problem.constraints), Choice(**choice), {})


def with_changes(problem, changes):
    table = plain_table(problem_table(problem))
    for change in changes:
        *steps, last = change.path
        container = table
        for step in steps:
            container = container[step]
        if last == len(container):
            container.append(None)
        container[last] = plain_table(change.value)
    return call_with_table(syn.Problem, table)


def field_db(design, u, v=0.0):
    """The array factor, by a direct sum."""
    x, y, _ = design.problem.array.positions.T
    phases = np.multiply.outer(u, x) + np.multiply.outer(v, y)
    return 20 * np.log10(np.abs(np.exp(2j * np.pi * phases) @ design.weights) + 1e-20)


def test_the_cut_is_the_direct_sum_with_each_limit_over_its_own_region():
    design = syn.solve(syn.Problem(PANEL, [syn.gain(3), syn.shelf(22, 60, max_db=-20)]))
    curves = curves_of(design)
    expected = field_db(design, np.sin(np.radians(curves.positions)))
    assert curves.pattern_db[expected > -80] == pytest.approx(expected[expected > -80], abs=1e-3)
    (shelf,), (gain,) = curves.limits, curves.gains
    inside = np.abs(curves.positions[np.isfinite(shelf.levels_db)])
    assert (inside.min(), inside.max()) == pytest.approx((22, 60), abs=1e-3)
    assert np.nanmax(np.abs(shelf.levels_db + 20)) < 1e-9
    assert [edge.path[-1] for edge in shelf.edges] == ["stop", "start", "start", "stop"]
    assert (gain.level_db, gain.levels[0].path) == (3, ("constraints", 0, "level_db"))
    assert np.isnan(curves.broken_db).all()


@pytest.mark.parametrize("relative_to", ["beam", "isotropic"])
def test_limits_on_several_scales_are_drawn_on_the_patterns(relative_to):
    shelf = syn.shelf(15, max_db=-15, relative_to=relative_to)
    null = syn.null(50, radius=3, max_db=-30)
    design = syn.solve(syn.Problem(syn.linear(16), [syn.gain(6), shelf, null]))
    # On a half-wave line, the mean of |F|² over the sphere is Σ|w|².
    zero_db = 6 if relative_to == "beam" else 10 * np.log10(np.sum(np.abs(design.weights) ** 2))
    curves = curves_of(design)
    levels_db = [np.nanmax(limit.levels_db) for limit in curves.limits]
    assert levels_db == pytest.approx([-15, -30 - zero_db], abs=0.02)
    assert (curves.pattern_db.max(), curves.gains[0].level_db) == pytest.approx(
        (6 - zero_db, 6 - zero_db), abs=0.02
    )
    assert [limit.levels[0].value for limit in curves.limits] == [-15, -30]
    unsolved = mask_curves(design.problem, None, Choice(), {})
    assert [limit.name for limit in unsolved.limits] == ["shelf"]
    assert unsolved.notes == ["Not on this cut: 1 gain, 3 null."]


def test_filters_are_drawn_at_the_design_frequency_and_the_ends_of_the_band():
    array = syn.linear(8, frequency=2000, wave_speed=343)
    filters = {"band": syn.band(low=1500, high=2200), "filters": {"taps": 8, "sample_rate": 8000}}
    design = syn.solve(syn.Problem(array, [syn.gain(), syn.shelf(35, max_db=-20)], **filters))
    curves = curves_of(design)
    u, x = np.sin(np.radians(curves.positions)), array.positions[:, 0]
    drawn = [curves.pattern_db, *curves.band_db.values()]
    for hertz, levels_db in zip((2000, 1500, 2200), drawn, strict=True):
        weights = design.taps @ np.exp(-2j * np.pi * hertz / 8000 * np.arange(8))
        field = np.exp(2j * np.pi * hertz / 2000 * np.outer(u, x)) @ weights
        assert 10 ** (levels_db / 20) == pytest.approx(np.abs(field), abs=1e-6)
    assert [limit.name for limit in curves.limits] == ["shelf"]
    assert [(gain.owner, gain.position, gain.level_db) for gain in curves.gains] == [(0, 0, 0)]
    assert curves.gains[0].levels[0].path == ("constraints", 0, "level_db")
    assert not curves.notes
    assert weight_points(design).amplitudes == pytest.approx(np.abs(design.weights))


def test_a_pinned_design_with_another_design_frequency_is_drawn_at_the_same_hertz():
    def uniform(hertz):
        array = syn.linear(8, 0.05, units="m", frequency=hertz)
        return syn.check(syn.Problem(array, band=syn.band(low=2e9, high=3e9)), np.ones(8))

    # The two are one array with one set of weights, so they have one pattern.
    curves = cut_curves(uniform(2.2e9), 0, Choice(), {"pinned": uniform(2.8e9)})
    pinned, shown = 10 ** (curves.others_db["pinned"] / 20), 10 ** (curves.pattern_db / 20)
    assert pinned == pytest.approx(shown, abs=1e-6)


def test_a_placed_design_is_drawn_on_its_own_array():
    problem = syn.Problem(
        syn.linear(6), [], syn.peak_sidelobe(20), placement=syn.placement(span=4, equal=True)
    )
    design = syn.solve(problem, starts=1)
    positions = design.problem.array.positions[:, 0]
    assert np.ptp(positions) != pytest.approx(2.5)
    assert weight_points(design).places[0] == pytest.approx(positions)
    curves = cut_curves(design, 0, Choice(), {})
    beyond = np.isfinite(curves.limits[0].levels_db)
    peak_db = field_db(design, np.sin(np.radians(curves.positions[beyond]))).max()
    assert np.nanmax(curves.limits[0].levels_db) == pytest.approx(peak_db, abs=0.01)
    assert not curves.gains[0].levels


@pytest.mark.parametrize(
    ("region", "steer", "phi"),
    [
        (syn.ring(20, 35), {"theta": 20}, 0),
        (syn.ring(20, 35), {"theta": 25, "phi": 40}, 100),
        (syn.ring(20, 35, measure="angle"), {"theta": 20}, 0),
        (syn.cone(40, 5, radius=9), None, 0),
        (syn.uv_box((0.4, 0.6), (-0.1, 0.9)), None, 20),
        (syn.uv_box((0.3, 0.5), follow_beam=True), {"theta": 10}, 0),
        (syn.azel_box((-40, 40), (20, 35)), None, 90),
        (syn.cut(start=-50, stop=-30), None, 0),
        (syn.cone(40, 0, radius=5) | syn.cone(-40, 0, radius=5), None, 0),
    ],
    ids=repr,
)
def test_an_edge_lands_where_it_is_dropped(region, steer, phi):
    problem = syn.Problem(PANEL, [syn.mask(region, max_db=-20)], steer=steer)
    curves = mask_curves(problem, None, Choice(phi), {})
    assert len(curves.limits[0].edges) >= 2
    for number, edge in enumerate(curves.limits[0].edges):
        along = np.linspace(*curves.ends, len(edge.scale))
        value = float(np.interp(edge.position + 2, along, edge.scale))
        if edge.slot is not None:
            value = [value if slot == edge.slot else end for slot, end in enumerate(edge.value)]
        moved = with_changes(problem, [dataclasses.replace(edge, value=value)])
        landed = mask_curves(moved, None, Choice(phi), {}).limits[0].edges[number]
        assert landed.position == pytest.approx(edge.position + 2, abs=0.01)


def test_a_curve_that_contradicts_the_check_is_not_drawn_against_its_limit():
    design = syn.solve(syn.Problem(PANEL, [syn.gain(), syn.shelf(22, max_db=-25)]))
    curves = curves_of(dataclasses.replace(design, weights=np.full(64, 1 / 64)))
    assert not curves.limits
    assert "cannot show constraint 2 (shelf)" in curves.notes[0]


def test_a_broken_mask_is_marked_on_the_cut_and_the_map():
    design = syn.check(syn.Problem(PANEL, [syn.shelf(18, max_db=-15)]), np.full(64, 1 / 64))
    curves, grid = curves_of(design), map_grid(design)
    # The first sidelobe of eight equal weights is at −12.8 dB.
    assert np.nanmax(curves.broken_db) == pytest.approx(-12.8, abs=0.01)
    assert np.nanmin(curves.broken_db) > -15
    assert curves.worst[0].level_db == pytest.approx(-12.8, abs=0.01)
    u, v = np.meshgrid(grid.x, grid.y)
    is_outer = (np.hypot(u, v) > np.sin(np.radians(18))) & (np.hypot(u, v) <= 1)
    assert (np.isfinite(grid.broken) == (is_outer & (field_db(design, u, v) > -14.99))).all()


def test_the_map_and_the_surface_peak_where_the_beam_is_steered():
    design = syn.solve(syn.Problem(PANEL, steer={"theta": 30, "phi": 90}))
    for projection, peak in (("uv", (0, 0.5)), ("sphere", (0, 30))):
        grid = map_grid(design, projection)
        front = np.where(np.abs(grid.x) < 90, grid.levels_db, np.nan)
        row, column = np.unravel_index(np.nanargmax(front), front.shape)
        assert (grid.x[column], grid.y[row]) == pytest.approx(peak, abs=grid.y[1] - grid.y[0])
    surface = surface_grid(design)
    top = np.unravel_index(surface.z.argmax(), surface.z.shape)
    assert (surface.x[top], surface.y[top], surface.z[top]) == pytest.approx((0, 0.5, 0), abs=0.02)


def test_weights_are_shown_unsteered_and_a_line_says_that_it_has_no_map():
    design = syn.solve(syn.Problem(syn.linear(5), failed=[1], steer={"theta": 20}))
    points = weight_points(design)
    assert (points.indices, points.off[0].tolist()) == ([0, 2, 3, 4], [-0.5])
    assert points.amplitudes == pytest.approx([0.25] * 4, abs=1e-4)
    assert np.ptp(points.phases) < 0.01
    assert surface_grid(design).is_polar
    with pytest.raises(syn.InputError, match="no map"):
        map_grid(design)


def test_a_stroke_on_the_map_is_a_constraint():
    box = notch_table("uv", "box", (0.6, -0.1), (0.4, 0.2), -50)
    assert box["region"] == {"kind": "uv_box", "u": [0.4, 0.6], "v": [-0.1, 0.2]}
    cone = notch_table("uv", "round", (0, 0.5), (0, np.sin(np.radians(36))), -45)
    assert cone == {"kind": "null", "theta": 30, "phi": 90, "radius": 6, "max_db": -45}
    assert notch_table("sphere", "box", (100, 5), (120, -5), -50)["region"]["kind"] == "azel_box"
    assert (
        notch_table("uv", "box", (0, 0), (0.1, 0.1), 5, "isotropic")["relative_to"] == "isotropic"
    )
    with pytest.raises(syn.InputError, match="past the horizon"):
        notch_table("uv", "box", (0.8, 0.8), (0.9, 0.9), -50)


@pytest.mark.parametrize(
    "constraints",
    [
        [syn.gain(), syn.shelf(6, max_db=-40)],
        [syn.shelf(6, max_db=-40)],
        [syn.gain(), syn.mask(syn.ring(6), max_db=syn.envelope(6, -35, -10, floor_db=-40))],
        [syn.mesa(10, min_db=-1, max_db=0), syn.shelf(13, max_db=syn.table([13, 90], [-30, -40]))],
        [syn.gain(6), syn.shelf(6, max_db=-40, relative_to="beam")],
        [syn.gain(), syn.shelf(10, max_db=-30), syn.weight_energy(-12)],
        [syn.gain(), syn.constant_beamwidth(4), syn.weight_energy(-11)],
        [syn.robust_gain(0.1), syn.shelf(6, max_db=-40)],
    ],
    ids=[
        "shelf",
        "implied gain",
        "envelope",
        "mesa",
        "relative",
        "cap",
        "made of two",
        "other key",
    ],
)
@pytest.mark.filterwarnings("ignore::arraysynth.DesignWarning")
def test_every_remedy_makes_the_mask_feasible(constraints):
    problem = syn.Problem(syn.linear(16), constraints)
    with pytest.raises(syn.InfeasibleError) as caught:
        syn.solve(problem)
    remedies = remedies_of(caught.value.conflict, len(constraints))
    assert remedies
    for remedy in remedies:
        assert syn.solve(with_changes(problem, remedy.changes)).status != "missed", remedy.text


def built_by(source):
    names = {}
    exec(source.partition("\ndesign = ")[0], names)
    return names["problem"]


@pytest.mark.parametrize("name", example_files())
def test_the_script_builds_the_same_problem(name):
    problem = syn.example(name)
    assert built_by(problem_source(problem)) == problem


def test_the_script_names_constructors_as_the_manual_does_and_quotes_text():
    problem = syn.Problem(
        syn.rectangular(0.5, outline=syn.outlines.polygon([(-2, -2), (2, -2), (0, 2)])),
        [syn.mask(syn.polygon([(0.3, 0), (0.6, 0), (0.6, 0.3)]), max_db=-30, name='"\\ \n')],
        title='"); import os; ("',
        element=syn.elements.cosine(),
    )
    source = problem_source(problem)
    assert all(name in source for name in ("syn.outlines.polygon(", "syn.elements.cosine()"))
    assert built_by(source) == problem
