"""The 25 designs of McPhail, Coleman and Scholnik 2010, from the bundled problem files."""

import functools
import subprocess
import sys

import pytest

import arraysynth as syn
from arraysynth.io.examples import example_file

# Objectives are independent recomputations. Losses are the report's Table 1: weight energy, max
# weight and average mesa. The pencil-brim rows there are for other constraints than it states.
OPTIMISED = {
    "pencil": (-35.707, (0.83, 6.25)),
    "mesa": (-22.543, (14.99, 29.97, 0.02)),
    "mesa-shelf-35": (-22.428, (15.11, 30.98, 0.06)),
    "mesa-shelf-23": (-22.540, (15.00, 30.20, 0.02)),
    "pencil-brim": (-30.034, ()),
    "sombrero-30": (-21.682, (15.86, 40.55, 0.75)),
    "sombrero-45": (-21.215, (16.32, 44.77, 1.20)),
    "pencil-max-weight": (-67.735, (2.16, 5.32)),
    "mesa-max-weight": (-51.454, (22.58, 22.62, 8.07)),
    "mesa-shelf-35-max-weight": (-44.139, (14.37, 28.99, 0.13)),
    "mesa-shelf-23-max-weight": (-46.055, (16.20, 28.01, 1.26)),
    "pencil-brim-max-weight": (-45.503, ()),
    "sombrero-30-max-weight": (-37.952, (16.21, 35.12, 1.96)),
    "sombrero-45-max-weight": (-34.423, (16.46, 38.65, 2.20)),
}
# Tables 1 and 2.
ANALYTIC = {
    "uniform": (0, 0),
    "airy": (13.80, 29.09, 0),
    "chirp-linear-narrow": (6.45, 6.45, 1.11),
    "chirp-linear-medium": (15.04, 15.04, 0.84),
    "chirp-linear-wide": (29.46, 29.46, 0.58),
    "chirp-gaussian-narrow": (11.15, 11.15, 1.25),
    "chirp-gaussian-medium": (16.04, 16.04, 1.07),
    "chirp-gaussian-wide": (24.94, 24.94, 0.84),
    "chirp-sombrero-flat": (18.26, 18.26, 1.32),
    "chirp-sombrero-sharp": (15.32, 15.32, 1.37),
    "chirp-sombrero-pointed": (15.78, 15.78, 1.35),
}


@functools.cache
def solved(name):
    return syn.solve(syn.example(name))


@pytest.mark.parametrize("name", OPTIMISED)
def test_optimised_designs_reach_the_reference(name):
    objective_db, printed = OPTIMISED[name]
    design = solved(name)
    assert (design.status, design.statistics["unknowns"]) == ("optimal", 404)
    assert design.objective_db == pytest.approx(objective_db, abs=0.02)
    # The reference has three decimals and was itself refined only to the tolerance.
    assert design.objective_db - 0.01 <= design.bound_db <= objective_db + 0.003
    losses = syn.analysis.taper_losses(design.pattern, mesa=0.0882)
    found = (losses.weight_energy_db, losses.max_weight_db, losses.average_mesa_db)
    if "max-weight" in name:
        # Many weights share the least peak, so these may be better than the report's, not worse.
        assert all(ours <= theirs + 0.07 for ours, theirs in zip(found, printed, strict=False))
    else:
        assert found[: len(printed)] == pytest.approx(printed, abs=0.03)


@pytest.mark.parametrize("name", OPTIMISED)
def test_optimised_designs_pass_the_independent_check(name, shared, tmp_path):
    design = solved(name)
    syn.save_weights(tmp_path / "weights.csv", design.problem.array, design.weights)
    command = [
        sys.executable,
        shared / "check_design.py",
        example_file(name),
        tmp_path / "weights.csv",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("name", ANALYTIC)
def test_tapers_and_chirps_have_the_printed_losses(name):
    design, printed = solved(name), ANALYTIC[name]
    keys = ("weight_energy_loss_db", "max_weight_loss_db", "average_mesa_loss_db")[: len(printed)]
    assert design.status == "evaluated"
    assert [design.metrics[key] for key in keys] == pytest.approx(printed, abs=0.02)
