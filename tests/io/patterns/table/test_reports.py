"""Tables as HFSS, CST and people label them. Any warning that a test does not expect fails it."""

import numpy as np
import pattern_samples as samples
import pytest

import arraysynth as syn
from arraysynth.geometry.directions import from_angles

THETA, PHI = (grid.ravel() for grid in np.meshgrid(np.arange(0, 181, 30), np.arange(0, 360, 45)))
DIRECTIONS = from_angles(THETA, PHI)
SIZE = 2 + np.cos(np.radians(THETA))
DB = 20 * np.log10(SIZE)
TURNED = SIZE * np.exp(1j * np.radians(THETA / 2))


@pytest.fixture
def read(saved):
    return lambda text, **options: syn.pattern_file(saved(text), normalize=False, **options)


def long(columns):
    """Return a report with a row for each direction."""
    columns = [("Phi [deg]", PHI), ("Theta [deg]", THETA), *columns]
    rows = zip(*(np.broadcast_to(values, PHI.shape) for _, values in columns), strict=True)
    header = ",".join(f'"{label}"' for label, _ in columns)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def wide(columns, settings="Freq='2.4GHz' "):
    """Return a report with a trace for each quantity at each φ."""
    traces = [
        (f"{label} - {settings}Phi='{phi}deg'", np.broadcast_to(values, PHI.shape)[phi == PHI])
        for label, values in columns
        for phi in np.unique(PHI)
    ]
    rows = zip(np.unique(THETA), *(values for _, values in traces), strict=True)
    header = ",".join(f'"{label}"' for label in ("Theta [deg]", *(label for label, _ in traces)))
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def parts(basis):
    return np.array([samples.components(t, p, basis) for t, p in zip(THETA, PHI, strict=True)]).T


def decibels(values):
    return 20 * np.log10(abs(values) + 1e-15)


each_form = pytest.mark.parametrize("form", [long, wide])


@each_form
@pytest.mark.parametrize(
    "columns",
    [
        [("abs(GainTotal) []", SIZE**2)],
        [("mag(RealizedGainTotal) []", SIZE**2)],
        [("dB(DirTotal) []", DB)],
        [("dB10(GainTotal) []", DB)],
        [("dB20(GainTotal) []", 2 * DB)],
        [("dB10normalize(GainTotal) []", DB)],
        [("10*log10(GainTotal)", DB)],
        [("dB(RealizedGainRHCP) []", DB)],
        [("rETotal [V]", SIZE)],
        [("mag(rETotal) [mV]", 1e3 * SIZE)],
        [("dB(rETotal) []", DB)],
        [("dB10(rETotal) []", DB / 2)],
        [("dB20normalize(rETotal) []", DB)],
        [("Abs(Dir.)[dBi   ]", DB)],
        [("Abs(Grlz)[      ]", SIZE**2)],
        [("Abs(E   )[dB(V/m)]", DB)],
        [("Realized Gain (dBi)", DB)],
        [("Gain (Total) dB", DB)],
        [("Power [dBm]", DB + 30)],
        [("GainTheta []", 0.3 * SIZE**2), ("GainPhi []", 0.7 * SIZE**2)],
        [("dB(GainTotal) []", DB), ("dB(DirTotal) []", DB + 1), ("dB(AxialRatioValue) []", THETA)],
        [("GainTotal []", SIZE**2), ("GainTheta []", SIZE), ("GainPhi []", SIZE**2 - SIZE)],
    ],
    ids=lambda columns: columns[0][0],
)
def test_labels_of_a_level(read, form, columns):
    np.testing.assert_allclose(read(form(columns)).field(DIRECTIONS), SIZE)


@pytest.mark.parametrize("level", ["magnitude", "rETotal [V]", "mag(rETheta) [V]"])
@pytest.mark.parametrize(
    "label", ["phi_deg", "ang_deg(rETheta) [deg]", "cang_deg(rETheta)", "Measured phase"]
)
def test_labels_of_a_phase(read, level, label):
    field = read(long([(level, SIZE), (label, THETA / 2)])).field(DIRECTIONS)
    np.testing.assert_allclose(field, TURNED)


@pytest.mark.parametrize("label", ["Phase(Co) [deg]", "Phase (Co)", "PhaseCopol", "Angle (°)"])
def test_the_copolar_phase_goes_with_the_total(read, label):
    field = read(long([("gain_db", DB), (label, THETA / 2)])).field(DIRECTIONS)
    np.testing.assert_allclose(field, TURNED)


def test_phi_after_the_level_of_a_single_cut_is_its_phase(read):
    rows = "".join(f"{t},{s},{t / 2}\n" for t, s in zip(THETA[:7], SIZE, strict=False))
    np.testing.assert_allclose(read("theta,magnitude,phi_deg\n" + rows).field(DIRECTIONS), TURNED)


SPELLINGS = {
    "parts": lambda name, e: [(f"re(rE{name}) [V]", e.real), (f"im(rE{name}) [mV]", 1e3 * e.imag)],
    "polar": lambda name, e: [
        (f"mag(rE{name}) [V]", abs(e)),
        (f"ang_rad(rE{name}) [rad]", np.angle(e)),
    ],
    "gain": lambda name, e: [
        (f"dB(RealizedGain{name}) []", decibels(e)),
        (f"ang_deg(rE{name}) [deg]", np.angle(e, deg=True)),
    ],
    "complex": lambda name, e: [(f"rE{name} [V]", [f"{v.real} + {v.imag}i" for v in e])],
}


@each_form
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("basis", "names"),
    [
        ("spherical", ("Theta", "Phi")),
        ("ludwig", ("L3X", "L3Y")),
        ("circular", ("RHCP", "LHCP")),
        ("ludwig circular", ("RHCP", "LHCP")),
    ],
)
def test_two_components_give_the_vector_field(read, form, spelling, basis, names):
    exact = samples.exact(DIRECTIONS)
    columns = [("dB(GainTotal) []", decibels(np.linalg.norm(exact, axis=1)) + 3)]
    for name, values in zip(names, parts(basis), strict=True):
        columns += SPELLINGS[spelling](name, values)
    np.testing.assert_allclose(read(form(columns)).field(DIRECTIONS), exact, atol=1e-9)


def test_cst_cross_and_copol_are_ludwigs_x_and_y(read):
    text = samples.cst_text(15, "ludwig")
    exact = samples.exact(DIRECTIONS)
    along_y = read(text.replace("Horiz", "Cross").replace("Verti", "Copol"))
    along_x = read(text.replace("Horiz", "Copol").replace("Verti", "Cross"), copolar="x")
    assert (along_y.copolar, along_x.copolar) == ("y", "x")
    for element in along_y, along_x:
        # The sample has seven figures, and phases to 1e-4°.
        np.testing.assert_allclose(element.field(DIRECTIONS), exact, atol=1e-5)


def test_cst_labels_with_columns_left_out(read):
    text = samples.cst_text(15, quantity="Abs(Dir.)", unit="").replace("Ax.Ratio[      ]", "")
    with pytest.warns(syn.DesignWarning, match=r"Abs\(Dir"):
        # The sample's total is a placeholder, which its components do not bear out.
        element = read(text.replace(" 1.0e+02", ""))
    np.testing.assert_allclose(element.field(DIRECTIONS), samples.exact(DIRECTIONS), atol=1e-5)


@pytest.mark.parametrize(
    "label",
    ["Phaze", "cross_db", "ang_deg(rETheta)_1 [deg]", "dB(DirTotal) []", "Correction", "imag2"],
)
def test_a_column_that_is_not_used_is_named(read, label):
    with pytest.warns(syn.DesignWarning, match="was not used") as caught:
        field = read(long([("gain_db", DB), (label, THETA / 7)])).field(DIRECTIONS)
    assert repr(label) in str(caught[0].message)
    np.testing.assert_allclose(field, SIZE)


def test_design_variables_are_silent_or_filtered(read):
    one, two = (long([("$h [mm]", h), ("dB(GainTotal) []", DB + h)]) for h in (2, 20))
    np.testing.assert_allclose(read(two).field(DIRECTIONS), 10 * SIZE)
    traces = [wide([("dB(GainTotal) []", DB + h)], f"$h='{h}mm' ").splitlines() for h in (2, 20)]
    side_by_side = "".join(f"{a},{b.partition(',')[2]}\n" for a, b in zip(*traces, strict=True))
    np.testing.assert_allclose(read("\n".join(traces[1]) + "\n").field(DIRECTIONS), 10 * SIZE)
    for text in one + two.partition("\n")[2], side_by_side:
        with pytest.raises(syn.InputError, match=r"listed twice.*\$h.*set where"):
            read(text)
        for value in 20, "20mm":
            np.testing.assert_allclose(read(text, where={"$h": value}).field(DIRECTIONS), 10 * SIZE)


def test_traces_at_each_theta_and_frequency(read):
    labels = [
        f"GainTotal [] - Freq='{f}' Theta='{t}deg'" for f in ("1GHz", "3000MHz") for t in (0, 180)
    ]
    text = "Phi [deg]," + ",".join(labels) + "\n" + "".join(f"{p},1,1,9,9\n" for p in (0, 120, 240))
    np.testing.assert_allclose(read(text, frequency=2e9).field(DIRECTIONS), 2)


@pytest.mark.parametrize(
    "label", ["Gain (dB) phi={}", "gain_db_phi{}", "Gain [dBi] (Phi = {} deg)"]
)
def test_cuts_labelled_by_hand(read, label):
    text = f"theta,{label.format(0)},{label.format(90)}\n0,0,0\n60,-20,-40\n"
    np.testing.assert_allclose(read(text).field(from_angles(60, [0, 90])), [0.1, 0.01])


def test_a_trace_for_every_degree(read):
    labels = (
        f"\"dB(RealizedGainTotal) [] - Freq='2.4GHz' Phi='{p}deg'\"" for p in range(-180, 181)
    )
    text = '"Theta [deg]",' + ",".join(labels) + "\n0" + ",20" * 361 + "\n180" + ",20" * 361 + "\n"
    np.testing.assert_allclose(read(text).field(DIRECTIONS), 10)


def test_decimal_commas_below_labels_with_points(read):
    header, *rows = wide([("dB(GainTotal) []", DB)]).replace(",", ";").splitlines(keepends=True)
    element = read(header + "".join(rows).replace(".", ","), frequency=2.4e9)
    np.testing.assert_allclose(element.field(DIRECTIONS), SIZE)


def test_traces_that_name_their_solution(read):
    text = wide([("dB(GainTotal) []", DB)], "Setup1 : LastAdaptive Freq='2.4GHz' ")
    np.testing.assert_allclose(read(text).field(DIRECTIONS), SIZE)


def test_a_missing_trace_is_refused(read):
    text = wide([("mag(rETotal) [V]", SIZE), ("phase_deg", THETA)])
    with pytest.raises(syn.InputError, match="has no trace at"):
        read("".join(line.rpartition(",")[0] + "\n" for line in text.splitlines()))


@pytest.mark.parametrize("theta", [range(0, 360, 10), range(0, 361, 10), range(-180, 180, 10)])
def test_a_full_turn_of_theta_is_one_cut_with_two_sides(read, theta):
    def exact(angles):
        return 2 + np.sin(np.radians(angles))

    element = read("theta,magnitude\n" + "".join(f"{t},{exact(t)}\n" for t in theta))
    angles = np.arange(-179.5, 180, 3)
    # A cubic spline's error is about h⁴/50 at its ends.
    np.testing.assert_allclose(element.field(from_angles(angles, 0)), exact(angles), atol=3e-5)
    assert not element.covers(from_angles([60], [90])).any()


def test_a_full_turn_with_equal_sides_is_the_same_all_round(read):
    rows = "".join(f"{t},{2 + np.cos(np.radians(t))}\n" for t in range(0, 360, 30))
    np.testing.assert_allclose(read("theta,magnitude\n" + rows).field(DIRECTIONS), SIZE)


def test_a_direction_given_twice_with_other_values_is_reported(read):
    rows = "".join(f"{t},{p},{1 + (t < 0)}\n" for t in (-90, 0, 90) for p in range(0, 360, 90))
    with pytest.warns(syn.DesignWarning, match="more than once.*50% of its peak"):
        read("theta,phi,magnitude\n" + rows)


def test_the_reported_files(shared):
    def field(name, theta, phi):
        element = syn.pattern_file(shared / f"cases/files/pattern-{name}.csv")
        return element.field(from_angles(np.array(theta), np.array(phi)))

    np.testing.assert_allclose(np.angle(field("phase-co", [60, 150], 90), deg=True), [30, 75])
    np.testing.assert_allclose(decibels(field("full-turn", 60, [0, 180])), [-2, -10])
    np.testing.assert_allclose(decibels(field("hfss-abs", [60], 0)), -5.99, atol=0.005)
    np.testing.assert_allclose(decibels(field("hfss-wide", 60, [0, 90])), [-6, -7])
