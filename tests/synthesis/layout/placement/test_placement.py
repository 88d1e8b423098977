"""Placement, against direct sums, searches over a grid of positions, and Chebyshev's arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import arraysynth as syn
from arraysynth.io.weights.placed import load_placed
from arraysynth.mask.check import Mask
from arraysynth.spec.layout import bounds_of
from arraysynth.synthesis.layout.merit import Merit
from arraysynth.synthesis.layout.placement import moving
from arraysynth.synthesis.layout.placement.freedom import freedom_of
from arraysynth.synthesis.layout.terms import Sampling

# With 4,000 samples on a line of at most 16 λ, a peak is missed by under 0.001 dB.
SAMPLED_DB = 0.001


def solve(problem, **options):
    return syn.solve(problem, starts=1, **options)


def line_peak_db(design, start):
    u = np.linspace(np.sin(np.radians(start)), 1, 4000)
    phases = 2j * np.pi * np.outer(np.r_[u, -u], design.problem.array.positions[:, 0])
    return 20 * np.log10(np.abs(np.exp(phases) @ design.weights).max())


@pytest.fixture(scope="module")
def weighted():
    return solve(syn.example("placed-weighted"))


def test_twelve_placed_elements_beat_a_chebyshev_line_of_twenty(weighted):
    x = weighted.problem.array.positions[:, 0]
    # Twelve evenly spread elements with Chebyshev's weights are one of the layouts allowed.
    even = 1 / np.cos(np.pi * 9.5 / 11 * np.sin(np.radians(7.9237)))
    assert line_peak_db(weighted, 7.9237) == pytest.approx(weighted.objective_db, abs=SAMPLED_DB)
    assert weighted.objective_db <= -20 * np.log10(np.cosh(11 * np.arccosh(even))) + 0.01 < -30.55
    assert weighted.status == "feasible"
    assert weighted.restrictions == ("these positions of the elements",)
    assert np.ptp(x) <= 9.5
    assert np.diff(x).min() >= 0.5


def test_a_line_of_equal_elements_beats_the_best_symmetric_one_on_a_grid():
    placement = syn.placement(span=3, min_spacing=0.45, equal=True)
    design = solve(syn.Problem(syn.linear(5), [], syn.peak_sidelobe(22), placement=placement))
    inner, outer = np.mgrid[0.45:1.05:61j, 0.9:1.5:61j].reshape(2, -1, 1)
    u = np.linspace(np.sin(np.radians(22)), 1, 400)
    peaks = np.abs(1 + 2 * np.cos(2 * np.pi * inner * u) + 2 * np.cos(2 * np.pi * outer * u)).max(
        axis=1
    )
    assert line_peak_db(design, 22) <= 20 * np.log10(peaks[(outer - inner)[:, 0] >= 0.45].min() / 5)
    assert design.weights == pytest.approx([0.2] * 5)
    assert design.bound_db is None


def test_rings_stay_rings_and_beat_a_grid_of_radii(tmp_path):
    array = syn.rings([0, 0.5, 1], [1, 6, 10], frequency=1e9)
    placement = syn.placement(span=900, min_spacing=150, units="mm", equal=True)
    problem = syn.Problem(array, [], syn.peak_sidelobe(30), placement=placement)
    design, per_mm = solve(problem), 1e-3 / array.wavelength
    moved = design.problem.array
    radii, turns = np.mgrid[0.5:1:40j, 0 : np.pi / 2 : 40j].reshape(2, -1)
    uv = radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])

    def peak_db(positions):
        return 20 * np.log10(
            np.abs(np.exp(2j * np.pi * uv @ positions[:, :2].T).mean(axis=1)).max()
        )

    pairs = [(a, b) for a in np.arange(0.51, 1, 0.06) for b in np.arange(a + 0.51, 1.5, 0.06)]
    assert peak_db(moved.positions) <= min(
        peak_db(syn.rings([0, *pair], [1, 6, 10]).positions) for pair in pairs
    )
    assert (moved.kind, moved.frequency) == ("rings", 1e9)
    assert pdist(moved.positions).min() >= 150 * per_mm
    assert np.linalg.norm(moved.positions, axis=1).max() <= 450 * per_mm
    assert (
        syn.check(problem, design.weights, positions=moved.positions).problem.array.kind == "rings"
    )


def test_a_plane_keeps_inside_an_outline_with_a_notch():
    corners = [(0, 0), (2.5, 0), (2.5, 1), (1, 1), (1, 2.5), (0, 2.5)]
    array = syn.random_points(7, outline=syn.outlines.polygon(corners))
    problem = syn.Problem(array, [], syn.peak_sidelobe(40), placement={"equal": True})
    design = solve(problem)
    x, y, z = design.problem.array.positions.T
    assert design.objective_db < syn.check(problem, np.ones(7) / 7).objective_db - 3
    assert min(x.min(), y.min()) >= 0
    assert (np.maximum(x, y) <= 2.5).all()
    assert (np.minimum(x, y) <= 1).all()
    assert not z.any()
    assert pdist(design.problem.array.positions).min() >= 0.5


def test_the_fewest_elements_that_match_a_chebyshev_line(tmp_path):
    problem = syn.example("placed-fewest")
    design = solve(problem)
    assert design.status == "feasible"
    assert len(design.weights) <= 12
    assert line_peak_db(design, 7.9237) <= -30 + problem.tolerance_db
    syn.save_results(tmp_path, design, plots=False)
    weights, positions = load_placed(tmp_path / "weights.csv", problem)
    assert syn.check(problem, weights, positions=positions).status == "evaluated"


def test_a_line_in_any_direction_keeps_its_names_and_subarrays():
    along = np.outer(np.arange(6) * 0.5, [0, 0.6, 0.8]) + np.array([1, 0, 0])
    array = syn.points(along[::-1], names=list("abcdef"))
    keys = {"placement": {"span": 4}, "subarrays": {"labels": [0, 0, 1, 1, 2, 2]}}
    design = solve(syn.Problem(array, [syn.gain(), syn.max_weight(-14)], syn.directivity(), **keys))
    steps = -np.diff(design.problem.array.positions, axis=0)
    unsteered = design.weights * np.exp(2j * np.pi * design.problem.array.positions[:, 2])
    assert np.cross(steps, [0, 0.6, 0.8]) == pytest.approx(0 * steps, abs=1e-12)
    assert (steps @ [0, 0.6, 0.8]).min() >= 0.5
    assert design.problem.array.names == tuple("abcdef")
    assert unsteered[::2] == pytest.approx(unsteered[1::2])


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_the_positions_reach_every_file_and_the_check(weighted, suffix, tmp_path):
    array, path = weighted.problem.array, tmp_path / f"weights.{suffix}"
    syn.save_design(tmp_path / "design.json", weighted)
    assert (
        syn.load_design(tmp_path / "design.json").problem.array.positions == array.positions
    ).all()
    syn.save_weights(path, array, weighted.weights)
    posed = syn.example("placed-weighted")
    weights, positions = load_placed(path, posed)
    again = syn.check(posed, weights, positions=positions)
    assert (again.problem.array.positions == array.positions).all()
    assert again.objective_db == pytest.approx(weighted.objective_db, abs=1e-6)
    assert "give positions" in syn.check(posed, weights).notes[-1]


def test_a_design_starts_a_new_problem(weighted):
    fixed = syn.Problem(weighted.problem.array, [], syn.peak_sidelobe(7.9237))
    assert solve(fixed).objective_db == pytest.approx(weighted.objective_db, abs=0.01)
    stopped = solve(syn.example("placed-weighted"), start=weighted, time_limit=1e-9)
    assert stopped.objective_db == pytest.approx(weighted.objective_db, abs=0.01)


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (np.arange(12) * 0.4, "are 0.4 wavelengths apart"),
        (np.arange(12.0), "the line is 11 wavelengths long"),
        (np.arange(11) * 0.6, "there are 11 elements. Give 12"),
        (np.outer(np.arange(12), [0.6, 0.1]), "off the array's line"),
    ],
)
def test_check_refuses_positions_that_break_the_placement(positions, message):
    with pytest.raises(syn.InputError, match=message):
        syn.check(syn.example("placed-weighted"), np.ones(len(positions)), positions=positions)


SQUARE = syn.rectangular(0.5, shape=(4, 4))


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (syn.linear(12), {"placement": {"span": 5}}, "need a span of 5.5, but it is 5"),
        (SQUARE, {"placement": {"min_spacing": 0.7}}, "no packing holds more than 10"),
        (SQUARE, {"placement": {"min_spacing": 0.52}}, "no way was found to fit 16"),
        (syn.rings([1], [12]), {"placement": {"min_spacing": 0.6}}, "need a radius of 1.159"),
        (syn.linear(4), {"placement": {"outline": syn.outlines.circle(2)}}, "Give span"),
        (syn.linear(4), {"placement": {"span": 4, "units": "m"}}, "needs a frequency"),
        (syn.linear(4), {"failed": [1]}, "dead and failed"),
        (syn.linear(4), {"weights": "phase_only"}, "set equal = true"),
        (syn.linear(4), {"thinning": {"count": 5}}, "Give 2 to 4"),
        (syn.linear(4), {"constraints": [syn.shelf(9, max_db=-9, extent="period")]}, "a lattice"),
        (
            syn.linear(4),
            {"coupling": syn.s_parameters(0.1 * np.eye(4))},
            "would change as they move",
        ),
        (syn.cylinder(1, 8), {}, "must share one pattern"),
        (syn.points(np.eye(3)), {}, "this array is neither"),
    ],
)
def test_refusals_give_their_reason(array, keys, message):
    with pytest.raises(syn.InputError, match=message):
        solve(syn.Problem(array, objective=syn.peak_sidelobe(40), **{"placement": {}} | keys))


@settings(max_examples=40)
@given(st.lists(st.floats(-9, 9), min_size=2, max_size=9), st.floats(0.01, 1), st.floats(1e-6, 3))
def test_any_coordinates_on_a_line_are_brought_exactly_within_its_limits(x, spacing, room):
    span = (len(x) - 1) * spacing + room
    problem = syn.Problem(syn.linear(len(x)), placement={"span": span, "min_spacing": spacing})
    line = freedom_of(problem.array, bounds_of(problem), len(x))
    moved = line.array(line.allowed(np.array(x))).positions[:, 0]
    assert np.diff(moved).min() >= spacing
    assert np.ptp(moved) <= span


# Single precision leaves errors of about 1e-6 in the merit, which a difference then magnifies.
@pytest.mark.parametrize(
    ("entries", "within"), [((1e9, 1e9), 1e-4), ((0, 1e9), 0.02), ((0, 0), 0.02)]
)
@pytest.mark.parametrize(
    ("constraints", "objective"),
    [
        ([syn.gain(), syn.shelf(40, max_db=-9, port="difference_x")], syn.directivity()),
        ([syn.mesa(10, min_db=-1, max_db=0), syn.amplitude_range(3)], syn.max_weight()),
        ([syn.difference_beam(), syn.weight_energy(0)], syn.sensitivity()),
        ([syn.gain(), syn.shelf(50, max_db=-9, relative_to="beam")], None),
        ([], syn.least_squares(syn.ring(0, 15), quiet=syn.ring(40))),
    ],
)
def test_the_merits_gradients_are_its_differences(
    constraints, objective, entries, within, monkeypatch
):
    monkeypatch.setattr(moving, "_DOUBLE_ENTRIES", entries[0])
    monkeypatch.setattr(moving, "_SINGLE_ENTRIES", entries[1])
    keys = {"steer": {"theta": 10}, "tolerances": {"phase": 1, "probability": 0.9}}
    mask = Mask(syn.Problem(syn.sunflower(9, 1), constraints, objective, **keys))
    terms = Sampling(mask, (2, 4), are_real=False, has_goal=True).terms()
    field, merit = moving.MovingField(mask.model, terms), Merit(mask, terms, has_goal=True)
    random = np.random.default_rng(0)
    weights, change = 1 + 0.3 * random.normal(size=(2, 9, 2)) @ [1, 1j]
    positions, move = mask.problem.array.positions, random.normal(size=(9, 3)) * [0.3, 0.3, 0]

    def at(step):
        values, pull = field(positions + step * move, weights + step * change)
        norms, norm_slopes = merit.norms(weights + step * change, 1.0)
        value, pulled, on_norms = merit.gradient(values, norms)
        on_weights, on_positions = pull(pulled)
        return value, np.vdot(on_weights + on_norms @ norm_slopes, change).real + np.vdot(
            on_positions, move
        )

    assert at(0)[1] == pytest.approx((at(5e-4)[0] - at(-5e-4)[0]) / 1e-3, rel=within)


def test_a_floor_on_the_white_noise_gain_binds_a_placement():
    problem = syn.Problem(
        syn.linear(6, 0.25),
        [syn.gain(), syn.white_noise_gain(5)],
        syn.peak_sidelobe(28),
        placement=syn.placement(span=1.6, min_spacing=0.1),
    )
    weights = syn.solve(problem, starts=1).weights
    gain_db = 20 * np.log10(abs(weights.sum()) / np.linalg.norm(weights))
    assert 4.99 <= gain_db < 5.1
