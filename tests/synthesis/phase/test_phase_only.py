"""Phase-only designs, checked by direct sums on dense grids and by closed forms."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import arraysynth as syn
from arraysynth.mask import response
from arraysynth.mask.check import Mask
from arraysynth.mask.sampled import SampledLimit, point_limits
from arraysynth.solvers import quasi_newton
from arraysynth.synthesis.phase.bound import loss_bound_db
from arraysynth.synthesis.phase.merit import Merit
from arraysynth.synthesis.phase.unknowns import Unknowns

# The default tolerance_db. A direct sum on a grid can only under-read a violation.
TOLERANCE = 0.01
U = np.linspace(-1, 1, 20_001)
LINE = syn.linear(24, 0.5)
SQUARE = syn.rectangular(spacing=0.5, shape=(8, 8))
FLAT_TOP = [syn.mesa(15, min_db=-2.5, max_db=0), syn.shelf(28, max_db=-10)]


def sine(degrees):
    return np.sin(np.radians(degrees))


def db(value):
    return 20 * np.log10(np.abs(value))


def field(design, u, v=0.0):
    x, y, _ = design.problem.array.positions.T
    phases = np.multiply.outer(u, x) + np.multiply.outer(v, y)
    return np.exp(2j * np.pi * phases) @ design.weights


def problem_of(*terms, **options):
    return syn.Problem(*terms, weights="phase_only", **options)


def solved(*terms, starts=1, **options):
    design = syn.solve(problem_of(*terms, **options), starts=starts)
    assert design.status == "feasible"
    return design


def test_a_flat_top_holds_everywhere_with_equal_amplitudes():
    design = solved(LINE, FLAT_TOP, starts=2)
    levels = db(field(design, U))
    assert np.ptp(db(design.weights)) < 1e-9
    assert levels[np.abs(U) <= sine(15)].min() >= -2.5 - TOLERANCE
    assert levels[np.abs(U) <= sine(15)].max() <= TOLERANCE
    assert levels[np.abs(U) >= sine(28)].max() <= -10 + TOLERANCE
    assert design.bound_db < design.objective_db < design.bound_db + 2
    assert "below the coherent sum" in design.notes[-1]


@pytest.mark.parametrize("jitter", [0.0, 0.08])
def test_a_broad_beam_has_no_null_on_or_off_a_lattice(jitter):
    moved = jitter * np.random.default_rng(0).uniform(-1, 1, (64, 2))
    design = solved(syn.points(SQUARE.positions[:, :2] + moved), [syn.mesa(20, min_db=0)])
    radius, angle = np.meshgrid(np.linspace(0, sine(20), 60), np.linspace(0, 2 * np.pi, 360))
    lowest = db(field(design, radius * np.cos(angle), radius * np.sin(angle))).min()
    assert lowest == pytest.approx(0, abs=TOLERANCE)
    assert design.bound_db < design.objective_db


def test_a_deep_null_costs_no_more_than_an_independent_optimiser_finds():
    design = solved(LINE, [syn.gain(), syn.null(17)], syn.max_weight())
    assert db(field(design, sine(17))) <= -100 + TOLERANCE
    assert db(field(design, 0.0)) == pytest.approx(0, abs=1e-6)
    turn = 2 * np.pi * LINE.positions[:, 0] * sine(17)
    exact = optimize.minimize(
        lambda phases: -abs(np.exp(1j * phases).sum()),
        0.05 * np.sin(turn),
        constraints={
            "type": "eq",
            "fun": lambda phases: [np.cos(phases + turn).sum(), np.sin(phases + turn).sum()],
        },
    )
    assert exact.success
    assert design.objective_db == pytest.approx(-db(exact.fun), abs=TOLERANCE)


def test_two_equal_beams_lose_what_a_square_wave_does():
    # A square wave's fundamental has the amplitude 2/π on each side. 24 samples of it differ a
    # little, and the best choice of them is no worse.
    design = solved(LINE, [syn.gain(theta=22), syn.gain(theta=-22)], syn.max_weight(), starts=2)
    assert db(field(design, sine(np.array([22, -22])))) == pytest.approx([0, 0], abs=TOLERANCE)
    assert design.objective_db == pytest.approx(-db(24 * 2 / np.pi) - 0.15, abs=0.15)


def test_directivity_at_half_wave_spacing_is_the_element_count():
    design = solved(syn.linear(10, 0.5), [], syn.directivity(), steer={"theta": 25})
    assert design.objective_db == pytest.approx(10, abs=1e-3)


def test_the_most_sensitive_difference_beam_is_two_halves_in_antiphase():
    design = solved(LINE, [syn.difference_beam()], syn.sensitivity())
    slope = 2 * np.pi * np.abs(LINE.positions[:, 0]).sum()
    assert design.objective_db == pytest.approx(db(slope / np.sqrt(24)), abs=1e-3)
    assert db(field(design, 0.0) + 1e-20) < -59.9


def test_an_odd_count_keeps_its_middle_element_in_a_difference_beam():
    design = solved(syn.linear(9, 0.5), [syn.difference_beam()], syn.sensitivity(), starts=3)
    assert np.ptp(db(design.weights)) < 1e-9
    assert db(field(design, 0.0) + 1e-20) < -59.9


def test_peak_sidelobe_beats_equal_phases():
    design = solved(LINE, [], syn.peak_sidelobe(7), starts=2)
    peak_db = db(field(design, U[np.abs(U) >= sine(7)])).max()
    assert design.objective_db == pytest.approx(peak_db, abs=0.02)
    assert peak_db < -13.26 - 2


def test_region_power_falls_under_a_cap():
    terms = [syn.gain(), syn.max_weight(max_db=-27)], syn.region_power(syn.cone(30, radius=5))
    design = solved(LINE, *terms)
    power = np.abs(field(design, sine(np.linspace(25, 35, 2001)))) ** 2
    assert design.objective_db == pytest.approx(10 * np.log10(power.mean()), abs=0.05)
    assert design.objective_db < -45
    assert db(design.weights).max() <= -27 + TOLERANCE


def test_profile_failures_subarrays_steering_and_elements_are_honoured():
    profile = syn.tapers.taylor(25).weights(LINE)
    design = solved(
        LINE,
        [syn.gain(), syn.null(35, max_db=-60)],
        profile=list(profile),
        failed=[5],
        subarrays=syn.subarrays(shape=(2, 1)),
        steer={"theta": 10},
        element=syn.elements.cosine(1),
    )
    unsteered = design.weights * np.exp(2j * np.pi * LINE.positions[:, 0] * sine(10))
    drives = unsteered / profile
    drives[5] += drives[4]
    assert design.weights[5] == 0
    assert np.ptp(np.abs(drives)) < 1e-12
    assert drives[0::2] == pytest.approx(drives[1::2])
    assert db(design.pattern(35, 0)) <= -60 + TOLERANCE


def test_a_lopsided_profile_overrides_the_symmetry():
    profile = np.linspace(0.5, 1, 24)
    design = solved(LINE, [syn.mesa(10, min_db=0)], profile=list(profile), starts=2)
    assert np.ptp(np.abs(design.weights) / profile) < 1e-12
    assert db(field(design, U[np.abs(U) <= sine(10)])).min() >= -TOLERANCE


def test_a_missed_mask_states_an_easing_that_is_enough():
    def terms(ease):
        return [syn.mesa(15, min_db=-0.5 - ease, max_db=ease), syn.shelf(22, max_db=-20 + ease)]

    design = syn.solve(problem_of(LINE, terms(0)), starts=2)
    ease = np.ceil(100 * design.worst_violation_db) / 100
    assert design.status == "missed"
    assert any(f"constraint 2 (shelf) by {ease:.2f} dB" in note for note in design.notes)
    assert syn.check(problem_of(LINE, terms(ease)), design.weights).status == "evaluated"
    solved(LINE, terms(ease + 0.05), starts=2)
    solved(LINE, terms(0), tolerance_db=ease + 0.05, starts=2)


def test_the_same_seed_gives_the_same_weights_wherever_it_runs():
    problem = problem_of(syn.linear(12, 0.5), [syn.gain(), syn.null(25, max_db=-40)])
    here = syn.solve(problem, seed=3, starts=2)
    with ThreadPoolExecutor(2) as pool:
        there = syn.solve(problem, seed=3, starts=2, executor=pool)
    assert np.array_equal(here.weights, there.weights)
    assert not np.array_equal(here.weights, syn.solve(problem, seed=4, starts=2).weights)


def test_a_start_is_never_made_worse():
    first = solved(LINE, FLAT_TOP, starts=3)
    again = syn.solve(first.problem, start=first, starts=1)
    assert again.status == "feasible"
    assert again.objective_db <= first.objective_db + 10 * TOLERANCE


def test_a_time_limit_still_gives_the_profile():
    profile = np.linspace(0.5, 1, 24)
    design = syn.solve(problem_of(LINE, FLAT_TOP, profile=list(profile)), time_limit=1e-9)
    assert "time limit" in design.notes[0]
    assert np.ptp(np.abs(design.weights) / profile) < 1e-12


def test_what_cannot_be_searched_is_refused():
    with pytest.raises(syn.InputError, match="CVXPY terms"):
        syn.solve(problem_of(LINE, [syn.cvxpy_constraints(lambda w: [])]))
    with pytest.raises(syn.InputError, match="profile: every live element"):
        syn.solve(problem_of(syn.linear(2, 0.5), [syn.gain()], profile=[1, 0], failed=[0]))


def test_the_bound_on_a_lattice_is_the_floor_s_share_of_the_period():
    # Parseval: Σ|w|² is the mean of |F|² over the period, which is 2 × 2 at half-wave spacing.
    mask = Mask(problem_of(syn.rectangular(spacing=0.5, shape=(30, 30)), [syn.mesa(30, min_db=0)]))
    assert loss_bound_db(mask) == pytest.approx(10 * np.log10(np.pi / 16), abs=0.02)


@pytest.mark.parametrize("jitter", [0.0, 0.1])
@pytest.mark.parametrize("goal", [syn.weight_energy(), syn.max_weight()])
def test_no_weights_pass_the_bound(jitter, goal):
    moved = jitter * np.random.default_rng(1).uniform(-1, 1, 24)
    array = syn.points(LINE.positions[:, 0] + moved)
    problem = syn.Problem(array, [syn.mesa(20, min_db=0)], goal, phase="zero")
    design = syn.solve(problem.replace(weights="phase_only"), starts=1)
    best_db = min(design.objective_db, syn.solve(problem).objective_db)
    assert best_db - 2 < loss_bound_db(Mask(problem)) <= best_db


@pytest.mark.parametrize("least", [1.0, 0.3])
@pytest.mark.parametrize(
    "options",
    [
        {"objective": syn.max_weight(), "tolerances": syn.tolerances(phase=2, probability=0.9)},
        {
            "objective": syn.peak_sidelobe(30),
            "tolerances": syn.tolerances(phase=1, worst_case=True),
        },
        {"objective": syn.least_squares(syn.ring(stop=20)), "element": syn.elements.cosine(1)},
        {"objective": syn.directivity()},
        {"objective": syn.coverage(syn.ring(stop=8)), "band": syn.band(0.05)},
        {"objective": syn.sensitivity()},
    ],
)
def test_the_gradient_agrees_with_central_differences(options, least, monkeypatch):
    monkeypatch.setattr(response, "_LATTICE_ENTRIES", 2e5 if least == 1 else 0)
    port = syn.shelf(40, max_db=-20, port="difference_x")
    terms = [
        *FLAT_TOP,
        port,
        syn.difference_beam(),
        syn.weight_energy(max_db=-30),
        syn.gain(theta=9),
    ]
    mask = Mask(syn.Problem(LINE, terms, **options))
    layout = Unknowns.of(mask, least, symmetric=False)
    sampled = [SampledLimit.of(limit, limit.samples(3, 6)) for limit in mask.bounded]
    parts = mask, layout, [*point_limits(mask), *sampled], mask.model.equal_weights
    merit, lean = Merit(*parts), Merit(*parts, lean=True)
    merit.tune(10, 1, np.inf, 0)
    lean.tune(10, 1, np.inf, 0)
    random = np.random.default_rng(2)
    x = layout.nearest(random.standard_normal((24, 2)) @ [0.05, 0.05j])
    step = 1e-7 * random.standard_normal(len(x))
    change = (merit(x + step)[0] - merit(x - step)[0]) / 2
    assert merit(x)[1] @ step == pytest.approx(change, rel=1e-4)
    # The transforms are asked for a thousandth of the lowest limit.
    assert np.linalg.norm(lean(x)[1] - merit(x)[1]) < 1e-3 * np.linalg.norm(merit(x)[1])


@pytest.mark.parametrize("full_up_to", [0, 100])
def test_descent_finds_the_foot_of_rosenbrock_s_valley(full_up_to, monkeypatch):
    monkeypatch.setattr(quasi_newton, "_FULL_UP_TO", full_up_to)
    x = quasi_newton.QuasiNewton(6).minimise(
        lambda x: (optimize.rosen(x), optimize.rosen_der(x)), np.zeros(6), 300, 0, lambda _: None
    )
    assert x == pytest.approx(np.ones(6), abs=1e-5)


def test_the_sombrero_passes_the_independent_check(shared, tmp_path):
    design = syn.solve(syn.example("sombrero-30-phase-only"))
    table = np.c_[design.problem.array.positions, design.weights.real, design.weights.imag]
    np.savetxt(tmp_path / "w.csv", table, delimiter=",", header="x,y,z,real,imag", comments="")
    syn.save_problem(tmp_path / "p.toml", design.problem)
    command = [sys.executable, shared / "check_design.py", tmp_path / "p.toml", tmp_path / "w.csv"]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    *violations, _, peak_db = (float(line.split()[-2]) for line in lines)
    assert np.ptp(db(design.weights)) < 1e-9
    assert max(violations) <= 0.6
    assert max(violations) == pytest.approx(design.worst_violation_db, abs=TOLERANCE)
    assert peak_db + db(4507) <= 16.3
