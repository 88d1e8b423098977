"""Tapers fitted to masks, against Dolph's closed form and exhaustive scans."""

import warnings

import numpy as np
import pytest

import arraysynth as syn
from arraysynth import tapers

LINE = syn.linear(32, 0.5)
PENCIL = [syn.gain(), syn.shelf(7, max_db=-30)]


def dolph_db(start):
    """The level of the Chebyshev pattern whose main lobe falls to it at `start` degrees."""
    x0 = 1 / np.cos(np.pi * np.sin(np.radians(start)) / 2)
    return -20 * np.log10(np.cosh(31 * np.arccosh(x0)))


def scanned_db(problem, candidates):
    """The best objective among those candidates that meet the mask."""
    designs = [syn.check(problem, item.weights(problem.array), rescale=True) for item in candidates]
    return min(design.objective_db for design in designs if design.status == "evaluated")


@pytest.mark.parametrize("given_db", [18, -70])
def test_the_least_peak_sidelobe_is_dolph_s(given_db):
    problem = syn.Problem(LINE, [], syn.peak_sidelobe(6), taper=tapers.chebyshev(given_db))
    # The search closes to a ten-thousandth of the 65 dB that it may try.
    assert syn.fit_taper(problem).objective_db == pytest.approx(dolph_db(6), abs=0.01)


def test_the_narrowest_beam_is_dolph_s():
    problem = syn.Problem(LINE, [], syn.beamwidth(dolph_db(6)), taper=tapers.chebyshev(20))
    width_db = 20 * np.log10(np.sin(np.radians(6)))
    assert syn.fit_taper(problem).objective_db == pytest.approx(width_db, abs=0.01)


def test_level_and_nbar_are_as_good_as_a_scan_finds():
    problem = syn.Problem(LINE, PENCIL, taper=tapers.taylor(20))
    design = syn.fit_taper(problem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", syn.DesignWarning)
        grid = [tapers.taylor(db, nbar) for db in (30.25, 30.5, 31) for nbar in (4, 6, 8, 11, 15)]
        assert design.objective_db <= scanned_db(problem, grid) + 1e-3
        again = syn.solve(design.problem)
    assert design.status == again.status == "evaluated"
    assert again.weights == pytest.approx(design.weights)


def test_a_chirp_is_as_good_as_a_scan_finds():
    problem = syn.Problem(LINE, [syn.mesa(15, min_db=0)], taper=tapers.linear_chirp(0.02))
    grid = map(tapers.linear_chirp, np.linspace(0.02, 0.08, 25))
    assert syn.fit_taper(problem).objective_db <= scanned_db(problem, grid) + 0.01


def test_each_side_of_a_separable_taper_is_fitted():
    taper = tapers.separable(tapers.chebyshev(20), tapers.chebyshev(40))
    array = syn.rectangular(spacing=0.5, shape=(10, 10))
    design = syn.fit_taper(syn.Problem(array, [syn.gain(), syn.shelf(22, max_db=-26)], taper=taper))
    exact = tapers.chebyshev(26).weights(array)
    assert design.weights.real == pytest.approx(exact / exact.sum(), rel=2e-3)


def test_a_mask_out_of_reach_is_missed_least():
    design = syn.fit_taper(
        syn.Problem(LINE, [syn.gain(), syn.shelf(4, max_db=-40)], taper=tapers.chebyshev(50))
    )
    assert design.status == "missed"
    assert design.worst_violation_db == pytest.approx(40 + dolph_db(4), abs=0.01)


def test_a_taper_with_nothing_to_tune_is_kept():
    design = syn.fit_taper(syn.Problem(LINE, PENCIL, taper=tapers.uniform()))
    assert design.problem.taper == tapers.uniform()
    assert design.weights == pytest.approx(np.full(32, 1 / 32))


def test_solve_reports_the_fit_as_its_baseline():
    design = syn.solve(syn.Problem(LINE, PENCIL, syn.weight_energy(), taper=tapers.chebyshev(45)))
    assert design.baseline.status == "evaluated"
    assert design.objective_db < design.baseline.objective_db < design.objective_db + 0.2


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(syn.InputError, match="no taper to fit"):
        syn.fit_taper(syn.Problem(LINE, PENCIL))
    with pytest.raises(syn.InputError, match="Give a Problem"):
        syn.fit_taper("pencil.toml")
    with pytest.raises(syn.InputError, match="taper: chebyshev"):
        syn.fit_taper(syn.Problem(syn.points([0, 0.5, 1.3]), PENCIL, taper=tapers.chebyshev(30)))
