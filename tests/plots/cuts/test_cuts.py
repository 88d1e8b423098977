"""Cuts are read back from their lines, and compared with direct sums and the mask as posed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from plot_samples import DISC, LINE, checked, sample

import arraysynth as syn
from arraysynth.core import kinds


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def labels(ax):
    return {line.get_label() for line in ax.lines}


def direct(design, directions, weights=None):
    weights = design.weights if weights is None else weights
    return np.abs(np.exp(2j * np.pi * directions @ design.problem.array.positions.T) @ weights)


def plane(theta, phi=0.0):
    theta, phi = np.radians(theta), np.radians(phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def test_a_steered_cut_is_the_direct_sum_and_is_not_mirrored(ax):
    design = sample("steered")
    theta, field = curve(syn.plots.cut(design, ax=ax, phi=40, scale="linear"), "Pattern")
    # The figures ask the fast transform for ten digits.
    assert field == pytest.approx(direct(design, plane(theta, 40)), abs=1e-8)
    assert theta[field.argmax()] == pytest.approx(30)


def test_the_mask_is_drawn_exactly_where_it_applies(ax):
    mask = [syn.mesa(5, min_db=-1, max_db=0), syn.shelf(14, max_db=syn.envelope(14, -20, -25))]
    syn.plots.cut(checked(DISC, mask), ax=ax, phi=0)
    theta, floor = curve(ax, "Floor")
    assert np.abs(theta[np.isfinite(floor)]).max() == pytest.approx(5, abs=1e-4)
    assert floor[np.isfinite(floor)] == pytest.approx(-1)
    theta, ceiling = curve(ax, "Ceiling")
    assert np.isnan(ceiling[(np.abs(theta) > 5.001) & (np.abs(theta) < 13.999)]).all()
    far = theta > 14
    assert ceiling[far] == pytest.approx(-20 - 25 * np.log10(theta[far] / 14), abs=1e-5)


def test_violations_are_marked_where_the_pattern_breaks_the_mask_and_nowhere_else(ax):
    design = sample("missed")
    theta, marked = curve(syn.plots.cut(design, ax=ax, phi=0), "Violation")
    is_over = direct(design, plane(theta)) > 10 ** ((-25 + 0.01) / 20)
    assert np.array_equal(np.isfinite(marked), is_over & (np.abs(theta) >= 14 - 1e-7))


def test_levels_below_the_view_are_kept_for_a_user_who_widens_it(ax):
    _, level = curve(syn.plots.cut(sample("line"), ax=ax, range_db=30), "Pattern")
    assert ax.get_ylim()[0] == pytest.approx(-30, abs=0.01)
    assert level.min() < -69.99


def test_a_mask_that_holds_has_no_red(ax):
    assert not {"Violation", "Worst"} & labels(syn.plots.cut(sample("line"), ax=ax))


@pytest.mark.parametrize(
    ("name", "limit_db"),
    [
        ("missed", -25),
        ("steered", -100),
        ("period", -25),
        ("solid", -8),
        ("cylinder", -18),
        ("partial", -22),
        ("polarised", -60),
        ("port", -15),
        ("band", -15),
        ("scan", -10),
    ],
)
def test_the_default_cut_shows_the_worst_violation_that_the_check_found(ax, name, limit_db):
    design = sample(name)
    syn.plots.cut(design, ax=ax)
    (_, level), (_, ceiling) = curve(ax, "Pattern"), curve(ax, "Ceiling")
    # The check polishes each peak to far better than its tolerance of 0.01 dB.
    assert np.nanmax(level - ceiling) == pytest.approx(design.worst_violation_db, abs=2e-3)
    worst = [line.get_xydata()[0] for line in ax.lines if line.get_label() == "Worst"]
    wanted = limit_db + design.worst_violation_db
    assert any(height == pytest.approx(wanted, abs=1e-6) for _, height in worst)


@settings(max_examples=12)
@given(st.floats(0, 80), st.floats(-180, 180), st.floats(1, 179), st.floats(-180, 180))
def test_any_point_null_lies_on_its_cut_with_the_beam(steer, turn, theta, phi):
    array = syn.rectangular(shape=(3, 4))
    null = syn.null(theta, phi, max_db=-50)
    design = checked(array, [syn.gain(), null], steer={"theta": steer, "phi": turn})
    ax = syn.plots.cut(design, ax=Figure().add_subplot(), constraint="null", scale="linear")
    (_, field), (_, ceiling) = curve(ax, "Pattern"), curve(ax, "Ceiling")
    assert field[np.isfinite(ceiling)] == pytest.approx(direct(design, plane(theta, phi)), abs=1e-6)
    assert np.nanmax(field) == pytest.approx(1)


def test_a_port_is_the_pattern_with_one_half_negated(ax):
    design = sample("port")
    syn.plots.cut(design, ax=ax, port="difference_x", scale="linear")
    theta, field = curve(ax, "Pattern")
    halves = design.weights * np.sign(LINE.positions[:, 0])
    assert field == pytest.approx(direct(design, plane(theta), halves), abs=1e-8)


def test_a_band_edge_squints_as_the_closed_form_says(ax):
    syn.plots.cut(sample("band"), ax=ax, constraint="gain")
    theta, level = curve(ax, "0.9 × frequency")
    assert theta[level.argmax()] == pytest.approx(np.degrees(np.arcsin(0.5 / 0.9)), abs=0.15)


def test_a_robust_design_is_judged_against_the_tightened_limit(ax):
    design = sample("robust")
    syn.plots.cut(design, ax=ax)
    spare = design.problem.tolerances.allowance * np.linalg.norm(design.weights)
    tightened = np.nanmax(curve(ax, "Ceiling with allowance")[1])
    assert tightened == pytest.approx(20 * np.log10(10 ** (-12 / 20) - spare))
    assert "Violation" in labels(ax)


def test_directions_that_a_table_lacks_are_left_blank(ax):
    theta, level = curve(syn.plots.cut(sample("partial"), ax=ax, phi=0), "Pattern")
    assert np.isnan(level[np.abs(theta) > 60.01]).all()
    assert np.isfinite(level[np.abs(theta) < 59.99]).all()


@pytest.mark.parametrize(("name", "phi"), [("difference", 90), ("chesley", 45), ("sloping", 0)])
def test_the_usual_cut_runs_through_the_lobes(ax, name, phi):
    assert f"φ = {phi}.0°" in syn.plots.cut(sample(name).pattern, ax=ax).get_title()


def test_a_polar_cut_is_the_same_curve_with_boresight_up(ax):
    design = sample("cylinder")
    polar = syn.plots.polar_cut(design, ax=Figure().add_subplot(projection="polar"))
    theta, level = curve(syn.plots.cut(design, ax=ax), "Pattern")
    level = np.maximum(level, polar.get_rmin())
    assert curve(polar, "Pattern") == pytest.approx(np.array([np.radians(theta), level]))
    assert (theta[0], theta[-1], polar.get_theta_offset()) == (-180, 180, np.pi / 2)


def test_an_overlay_draws_each_design_under_the_mask_of_the_first(ax):
    designs = {"first": sample("line"), "second": sample("minimax")}
    syn.plots.overlay(designs, ax=ax, scale="linear", span=(-20, 50))
    for name, design in designs.items():
        theta, field = curve(ax, name)
        assert field == pytest.approx(direct(design, plane(theta)), abs=1e-8)
    assert np.nanmin(curve(ax, "Ceiling")[1]) == pytest.approx(10 ** (-70 / 20))
    assert ax.get_xlim() == (-20, 50)


def test_a_conflict_exceeds_its_ceiling_by_the_easing(ax):
    conflict = sample("conflict")
    syn.plots.cut(conflict, ax=ax)
    excess = np.nanmax(curve(ax, "Pattern")[1] - curve(ax, "Ceiling")[1])
    # The easing is rounded up by as much as 0.03 dB.
    assert excess == pytest.approx(conflict.easing_db, abs=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": 30}, "v = 0 cut"),
        ({"phi": float("nan")}, "phi = nan"),
        ({"phi": 0, "constraint": 1}, "Give one"),
        ({"constraint": "shelve"}, "Did you mean 'shelf'"),
        ({"constraint": 3}, "0 to 2"),
        ({"scale": "dB"}, "Did you mean 'db'"),
        ({"span": (30, -30)}, "rising pair"),
        ({"range_db": -40}, "above 0"),
        ({"polarization": "cross"}, "polarised element"),
        ({"port": "delta"}, "port = 'delta'"),
    ],
)
def test_bad_options_are_refused_before_anything_is_drawn(ax, options, message):
    with pytest.raises(syn.InputError, match=message):
        syn.plots.cut(sample("line"), ax=ax, **options)
    assert not ax.has_data()


def test_a_gain_is_marked_in_its_own_direction_within_a_constraint_of_many_terms(ax, monkeypatch):
    monkeypatch.setattr(kinds, "_KINDS", {key: dict(row) for key, row in kinds._KINDS.items()})

    @syn.kind(syn.Constraint)
    def pencil() -> syn.Constraint:
        return syn.terms.all_of(syn.gain(), syn.shelf(8, max_db=-30))

    syn.plots.cut(checked(LINE, [pencil()]), ax=ax)
    assert curve(ax, "Gain").tolist() == [[0], [0]]


def test_a_sum_over_several_directions_is_not_drawn_as_a_gain(ax, monkeypatch):
    monkeypatch.setattr(kinds, "_KINDS", {key: dict(row) for key, row in kinds._KINDS.items()})

    @syn.kind(syn.Constraint)
    def shoulders() -> syn.Constraint:
        pair = syn.terms.field_at([syn.direction(20), syn.direction(-20)], [1, 1])
        return syn.terms.equal_to(pair, -6)

    syn.plots.cut(syn.solve(syn.Problem(LINE, [syn.gain(), shoulders()])), ax=ax)
    marks = [line.get_xydata()[0] for line in ax.lines if line.get_label() == "Gain"]
    np.testing.assert_allclose(marks, [(0, 0)], atol=1e-9)
