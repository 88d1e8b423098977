"""Each column of weights is understood, harmless or named. Any other warning fails a test."""

import numpy as np
import pytest

import arraysynth as syn

EXPECTED = [1, -0.1j, -0.01]
CELLS = {
    "linear": "1 0.1 0.01",
    "power": "1 0.01 0.0001",
    "db": "0 -20 -40",
    "loss": "0 20 40",
    "dbm": "30 10 -10",
    "percent": "100 10 1",
    "deg": "0 270 180",
    "rad": f"0 {-np.pi / 2} {np.pi}",
    "real": "1 0 -0.01",
    "imag": "0 -0.1 0",
    "count": "1 2 3",
    "other": "7 3 12",
    "zero": "0 0 0",
    "same": "2.4 2.4 2.4",
}


def table(header, *columns):
    rows = zip(*(CELLS.get(column, column).split() for column in columns), strict=True)
    return header + "\n" + "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "label",
    [
        *("Phase Shift (deg)", "phase_shift", "PhaseShift_deg", "Element phase [°]", "phi_deg"),
        *("Phase angle in degrees", "φ", "psi", "deg", "Phase shifter setting (deg)", "angle(w)"),
        *("TX PHASE", "weight_phase", "相位", "Фаза"),
    ],
)
def test_labels_of_a_phase(saved, label):
    path = saved(table(f"Element,Amplitude,{label}", "count", "linear", "deg"))
    np.testing.assert_allclose(syn.load_weights(path), EXPECTED, atol=1e-15)


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("Attenuation (dB)", "loss"),
        ("atten_dB", "loss"),
        ("Attenuator setting [dB]", "loss"),
        ("Att", "0dB 20dB 40dB"),
        ("Relative amplitude (dB)", "db"),
        ("dB", "db"),
        ("Normalized Amplitude", "linear"),
        ("Amplitude weight", "linear"),
        ("Amplitude (%)", "percent"),
        ("Amplitude (Volts)", "linear"),
        ("abs(w)", "linear"),
        ("Magnitude (W)", "power"),
        ("Input power (W)", "power"),
        ("power_dBm", "dbm"),
        ("Power (dBW)", "db"),
        ("Magnitude", "30dBm 10dBm -10dBm"),
        ("Magnitude", "30dBm 10mW 100uW"),
    ],
)
def test_labels_of_a_level(saved, label, cells):
    path = saved(table(f"{label},Phase (rad)", cells, "rad"))
    np.testing.assert_allclose(syn.load_weights(path), EXPECTED, atol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        table("Re(w),Im(w)", "real", "imag"),
        table("In-phase component,Quadrature component", "real", "imag"),
        table("real,Imaginary weight", "real", "imag"),
        table("Attenuation,Phase Shift\ndB,deg", "loss", "deg"),
        table("# attenuation phase\n# dB deg", "loss", "deg"),
        table("gain_db,phase_deg\ndB,deg", "db", "deg"),
        table("Source,Magnitude,Phase", "a:1 b:1 c:1", "30dBm 10dBm -10dBm", "0deg -90deg 180deg"),
        # Columns that say the same twice.
        table("real,imag,magnitude,phase", "real", "imag", "linear", "rad"),
        table("amplitude,Amplitude (dB) rel,attenuation,phase", "linear", "db", "loss", "deg"),
        # Harmless ones.
        table("Position,amplitude,phase", "count", "linear", "deg"),
        table("i,amplitude,phase", "count", "linear", "deg"),
        table(",amplitude,phase", "other", "linear", "deg"),
        table("Zeile,amplitude,phase,spare", "count", "linear", "deg", "zero"),
        table("Serial No.,S/N,TileID,real,imag", "other", "other", "other", "real", "imag"),
        table("row,col,Temp (°C),real,imag", "other", "other", "other", "real", "imag"),
        table("Freq (GHz),real,imag,note", "same", "real", "imag", "a b c"),
        table("real,imag,phase_code,attenuator_code", "real", "imag", "other", "other"),
    ],
)
def test_other_tables(saved, text):
    np.testing.assert_allclose(syn.load_weights(saved(text)), EXPECTED, atol=1e-15)


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        *((label, "other") for label in ("Delay (ps)", "Phase error", "phase index", "foo", "k2x")),
        ("phase_code", "count"),
        ("Phse", "count"),
        ("Calibration", "same"),
        ("Delay", "5ns 7ns 9ns"),
        ("Element trim", "- 3 -"),
        ("Attenuation (dB)", "other"),
        ("real", "other"),
        ("Freq (GHz)", "other"),
        ("correction", "1+2j 1-2j 3j"),
        ("Phase Shift", "0 1.5 3"),
        ("Enable", "1 2 5"),
    ],
)
def test_a_column_that_is_not_used_is_named_and_the_file_still_loads(saved, label, cells):
    path = saved(table(f"amplitude,{label}", "linear", cells))
    with pytest.warns(syn.DesignWarning, match=r"table\.csv") as caught:
        assert syn.load_weights(path).tolist() == [1, 0.1, 0.01]
    assert repr(label) in str(caught[0].message)
    assert syn.load_weights(path, columns=["amplitude", "-"]).tolist() == [1, 0.1, 0.01]


def test_a_misspelt_label_gets_a_suggestion(saved):
    with pytest.warns(syn.DesignWarning, match="'imaj' was not used.*Did you mean 'imag'"):
        syn.load_weights(saved(table("real,imaj", "real", "imag")))


def test_one_unreadable_column_does_not_cost_the_others(saved):
    path = saved(table("amplitude,phase shift,enable", "linear", "deg", "other"))
    with pytest.warns(syn.DesignWarning, match="'enable' was not used: line 2"):
        np.testing.assert_allclose(syn.load_weights(path), EXPECTED)


def test_phi_beside_theta_is_not_a_phase(saved):
    with pytest.warns(syn.DesignWarning, match="'theta', 'phi' were not used"):
        weights = syn.load_weights(saved(table("theta,phi,w", "other", "deg", "linear")))
    assert weights.tolist() == [1, 0.1, 0.01]


@pytest.mark.parametrize(
    ("label", "cells", "message"),
    [("Attenuation", "loss", "read in dB"), ("Attenuation (dB)", "db", "read as 40 dB down")],
)
def test_a_doubtful_attenuation_is_reported(saved, label, cells, message):
    with pytest.warns(syn.DesignWarning, match=message):
        weights = syn.load_weights(saved(table(f"{label},phase", cells, "deg")))
    np.testing.assert_allclose(weights, EXPECTED)


@pytest.mark.parametrize("title", ["# Taylor weights 30 dB", "# in dB below", "Attenuation dB\nw"])
def test_a_title_does_not_set_the_scale(saved, title):
    assert syn.load_weights(saved(f"{title}\n0.5\n1\n")).tolist() == [0.5, 1]


def test_a_phase_shift_past_two_pi_is_read_in_degrees_and_reported(saved):
    with pytest.warns(syn.DesignWarning, match="read in degrees"):
        weights = syn.load_weights(saved("w,phase_shift\n1,22.5\n1,337.5\n"))
    np.testing.assert_allclose(np.angle(weights, deg=True), [22.5, -22.5])


def test_a_comment_that_fails_as_a_header_stays_a_comment(saved):
    with pytest.warns(syn.DesignWarning, match="not taken as their header.*Set scale"):
        assert syn.load_weights(saved("# tx gain\n0.5\n1\n")).tolist() == [0.5, 1]


def test_elements_that_are_switched_off_get_no_weight(saved):
    assert syn.load_weights(saved("w,Enabled\n1,1\n2,0\n3,1\n")).tolist() == [1, 0, 3]


def test_rows_numbered_out_of_order_are_reported(saved):
    with pytest.warns(syn.DesignWarning, match="'Element' numbers them in another"):
        syn.load_weights(saved("Element,w\n2,0.5\n1,1\n3,2\n"), syn.linear(3))
    path = saved("Element,x,w\n2,0,0.5\n1,-0.5,1\n3,0.5,2\n")
    assert syn.load_weights(path, syn.linear(3)).tolist() == [1, 0.5, 2]


def test_a_phase_saved_beside_real_weights_is_named(tmp_path):
    np.savez(tmp_path / "w.npz", w=[1, 2], phase_deg=[0, 90], x=[0, 1])
    with pytest.warns(syn.DesignWarning, match="'phase_deg' beside them"):
        syn.load_weights(tmp_path / "w.npz")
    assert syn.load_weights(tmp_path / "w.npz", variable="w").tolist() == [1, 2]


def test_the_reported_files(shared):
    def load(name):
        return syn.load_weights(shared / f"cases/files/weights-{name}.csv", syn.linear(8))

    np.testing.assert_allclose(load("phase-shift"), (-1j) ** np.arange(8), atol=1e-15)
    levels = 20 * np.log10(abs(load("attenuation")))
    np.testing.assert_allclose(levels, [-9, -5, -2, 0, 0, -2, -5, -9], atol=1e-12)
    with pytest.warns(syn.DesignWarning, match="imaj"):
        load("misspelt")
