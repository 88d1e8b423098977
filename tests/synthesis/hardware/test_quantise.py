"""Quantised weights: rebuilt from their codes alone, and checked by direct sums."""

import csv
import itertools
import re

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.synthesis.context import OutOfTime
from arraysynth.synthesis.hardware import quantise

PENCIL = [{"kind": "gain"}, {"kind": "shelf", "start": 8, "max_db": -27}]
STEER = {"theta": 17}
BOTH = {"phase_bits": 5, "attenuator_step_db": 0.5, "attenuator_range_db": 31.5}


def solved(count=24, **table):
    table = {"constraints": PENCIL, "steer": STEER, "hardware": BOTH} | table
    design = syn.solve(syn.Problem(syn.linear(count), **table))
    assert_on_states(design)
    return design, table


def assert_on_states(design):
    hardware, is_on = design.problem.hardware, design.weights != 0
    weights, codes = design.weights[is_on], design.codes
    assert ("phase" in codes) == bool(hardware.phase_bits)
    assert ("attenuator" in codes) == bool(hardware.attenuator_step_db)
    if hardware.phase_bits:
        states = 2**hardware.phase_bits
        assert set(codes["phase"]) <= set(range(states))
        turns = np.exp(2j * np.pi * codes["phase"][is_on] / states)
        np.testing.assert_allclose(weights / np.abs(weights), turns, atol=1e-9)
    if hardware.attenuator_step_db:
        drop_db = codes["attenuator"] * hardware.attenuator_step_db
        assert drop_db.min() == 0 <= hardware.attenuator_range_db - drop_db.max()
        np.testing.assert_allclose(
            dense.db(weights / np.abs(weights).max()), -drop_db[is_on], 0, 1e-9
        )


def violation_db(design, table, weights=None):
    weights = design.weights if weights is None else weights
    return max(dense.violations(table, design.problem.array.positions, weights))


def test_a_thousand_elements_with_five_bits_meet_a_mask_that_rounding_misses():
    problem = syn.example("quantised").replace(hardware={"phase_bits": 5})
    design, ideal = syn.solve(problem), syn.solve(problem.replace(hardware=None))
    assert_on_states(design)
    assert (design.status, len(design.weights)) == ("feasible", 1009)
    assert design.bound_db == ideal.bound_db > design.objective_db - 0.3
    step = 2 * np.pi / 32
    rounded = np.abs(ideal.weights) * np.exp(1j * step * np.rint(np.angle(ideal.weights) / step))
    plain_db = syn.check(problem, rounded, rescale=True).worst_violation_db
    assert plain_db > 1
    assert f"Plain rounding would miss the mask by {plain_db:.2f} dB" in design.notes[-1]
    # The lattice is square, so a zero-padded FFT is a direct sum at 28 points per lobe.
    cells = np.rint(2 * problem.array.positions[:, :2]).astype(int)
    grid = np.zeros((1024, 1024), dtype=complex)
    grid[cells[:, 0], cells[:, 1]] = design.weights
    u, v = np.meshgrid(*[np.fft.fftfreq(1024, 0.5)] * 2, indexing="ij")
    beam = dense.vector(25, 30)
    inside = (np.hypot(u, v) <= 1) & (np.hypot(u - beam[0], v - beam[1]) >= dense.sine(5))
    assert dense.db(np.fft.ifft2(grid, norm="forward")[inside]).max() <= -30 + 0.01


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"hardware": {"phase_bits": 5}},
        {"hardware": {"attenuator_step_db": 1, "attenuator_range_db": 12}},
        {"failed": [2], "hardware": BOTH | {"phase_bits": 6}},
        {"objective": {"kind": "max_weight"}},
        {"element": {"kind": "cosine"}},
        {
            "constraints": [*PENCIL, {"kind": "null", "theta": -40, "max_db": -80}],
            "hardware": {"phase_bits": 6},
        },
        {
            "constraints": [
                {"kind": "mesa", "radius": 10, "min_db": -1, "max_db": 0},
                {"kind": "shelf", "start": 18, "max_db": -22},
            ]
        },
        {
            "constraints": [
                {"kind": "gain", "theta": -20},
                {"kind": "gain", "theta": 25, "level_db": -3},
            ]
        },
        {
            "constraints": [
                {"kind": "gain"},
                {"kind": "null", "theta": -30, "radius": 2, "max_db": -40},
            ],
            "weights": "phase_only",
        },
    ],
)
def test_the_mask_is_met_on_the_states(changes):
    design, table = solved(**changes)
    assert design.status == "feasible"
    assert violation_db(design, table) <= 0.01
    assert design.bound_db <= design.objective_db
    assert not design.weights[table.get("failed", [])].any()
    if "weights" in changes:
        assert not design.codes["attenuator"].any()


def test_the_search_comes_near_the_best_of_all_states():
    goal = {"kind": "peak_sidelobe", "start": 20}
    design, table = solved(
        7, constraints=[], objective=goal, weights="phase_only", hardware={"phase_bits": 2}
    )
    positions, beam = design.problem.array.positions, dense.vector(17)
    states = 1j ** np.array([(0, *rest) for rest in itertools.product(range(4), repeat=6)])
    points = dense.samples(dense.region_of(goal), positions, beam, 5)
    peaks = np.abs(states @ dense.rows(positions, points).T).max(axis=1)
    best_db = (dense.db(peaks) - dense.db(states @ dense.rows(positions, beam[None])[0])).min()
    assert dense.peak_db(table, positions, design.weights) == pytest.approx(best_db, abs=0.02)


def test_quantisation_lobes_of_a_bare_taper_are_broken_up():
    # The rounding error repeats every 8 elements, which makes a lobe near −6 dB per bit.
    steer = {"theta": np.degrees(np.arcsin(1 / 32))}
    taper, bits = syn.tapers.chebyshev(45), {"phase_bits": 3}
    design, _ = solved(128, constraints=[], taper=taper, steer=steer, hardware=bits)
    assert design.status == "evaluated"
    assert design.metrics["peak_sidelobe_db"] < -6.02 * 3 - 6
    sizes = taper.weights(design.problem.array)
    np.testing.assert_allclose(
        np.abs(design.weights) / np.abs(design.weights).max(), sizes / sizes.max()
    )


def test_subarrays_keep_one_weight_and_real_weights_stay_real():
    constraints = [{"kind": "gain"}, {"kind": "shelf", "start": 8, "max_db": -22}]
    design, _ = solved(constraints=constraints, subarrays={"shape": (2, 1)}, steer={"theta": 0})
    np.testing.assert_array_equal(design.weights[::2], design.weights[1::2])
    design, _ = solved(constraints=constraints, subarrays={"shape": (2, 1)})
    np.testing.assert_array_equal(*design.codes["attenuator"].reshape(-1, 2).T)
    # Rounded steering takes the weights outside the set that the bound was proved for.
    assert design.bound_db is None
    design, _ = solved(weights="real", steer={"theta": 0})
    assert set(design.codes["phase"]) <= {0, 16}


def test_an_amplitude_range_limits_the_attenuators():
    limit = {"kind": "amplitude_range", "max_db": 4.2}
    design, _ = solved(constraints=[PENCIL[0], PENCIL[1] | {"max_db": -20}, limit])
    assert design.status == "feasible"
    assert design.codes["attenuator"].max() <= 8


def test_hardware_too_coarse_for_the_mask_is_reported_as_a_miss():
    design, table = solved(hardware={"phase_bits": 2})
    plain_db = float(re.search(r"miss the mask by ([\d.]+)", design.notes[-1])[1])
    assert design.status == "missed"
    assert design.worst_violation_db == pytest.approx(violation_db(design, table), abs=0.01)
    assert design.worst_violation_db < plain_db


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_stopped_search_still_gives_states(monkeypatch, stop):
    def stopped(*_, **__):
        raise stop

    monkeypatch.setattr(quantise, "trimmed", stopped)
    try:
        design, _ = solved()
    except syn.Interrupted as error:
        design = error.design
    assert_on_states(design)
    assert re.search("time limit|interrupted", " ".join(design.notes))
    assert design.worst_violation_db < 2


def test_codes_reach_the_weights_file_and_repeat_with_the_seed(tmp_path):
    design, _ = solved()
    syn.save_results(tmp_path, design, plots=False)
    rows = list(csv.DictReader((tmp_path / "weights.csv").read_text().splitlines()))
    for name, codes in solved()[0].codes.items():
        assert [int(row[f"{name}_code"]) for row in rows] == codes.tolist()


@settings(max_examples=12)
@given(st.integers(1, 5), st.sampled_from([1, 3, 12]), st.booleans(), st.floats(-60, 60))
def test_tiny_arrays_and_extreme_hardware_give_valid_states(count, bits, attenuates, theta):
    hardware = {"phase_bits": bits} | (
        {"attenuator_step_db": 3, "attenuator_range_db": 3} if attenuates else {}
    )
    design, _ = solved(count, constraints=[], steer={"theta": theta}, hardware=hardware)
    assert design.status == "feasible"
