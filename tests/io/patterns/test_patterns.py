import pickle

import numpy as np
import pattern_samples as samples
import pytest

from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.core.kinds import call_with_table, kinds_of, to_table
from arraysynth.elements import Element
from arraysynth.fields.antenna import Antenna
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import points
from arraysynth.io.patterns import embedded_files, pattern_file
from arraysynth.io.positions import positions

DIRECTIONS = from_angles(*np.random.default_rng(0).uniform(0, [180, 360], (200, 2)).T)
# A cubic spline errs by at most (5/384)(mh)⁴ per axis: 1e-3 of the field for m = 2 at 15°.
SPLINE_ERROR = 3e-3


@pytest.fixture
def read(tmp_path):
    def read(suffix, text, **options):
        path = tmp_path / f"pattern.{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return pattern_file(path, **{"normalize": False} | options)

    return read


def assert_exact(element):
    np.testing.assert_allclose(
        element.field(DIRECTIONS), samples.exact(DIRECTIONS), atol=SPLINE_ERROR
    )


def rebuilt(element):
    table = to_table(element, embed=True)
    return call_with_table(kinds_of(Element)[table.pop("kind")], table, None)


@pytest.mark.parametrize("suffix", samples.WRITERS)
def test_each_format_gives_the_field_however_it_is_saved(read, suffix):
    text = samples.WRITERS[suffix]()
    element = read(suffix, text)
    assert_exact(element)
    assert element.copolar == "x"
    assert rebuilt(element) == element == pickle.loads(pickle.dumps(element))

    def in_rows(change):
        return "\n".join(
            change(s) if s[-1:].isdigit() and ":" not in s else s for s in text.split("\n")
        )

    for changed in (
        text.upper().replace("\n", "\r\n\r\n").encode("utf-16"),
        "Patch antenna, second run\n" + text.replace("-", "\u2212").rstrip(),
        in_rows(lambda row: row.replace(" ", ",") if "//" not in row else row),
        in_rows(lambda row: row.replace(" ", ";").replace(".", ",")),
        in_rows(lambda row: row.replace(" ", "\t").replace(".", ",")),
    ):
        assert read(suffix.upper(), changed) == element


@pytest.mark.parametrize("suffix", samples.WRITERS)
def test_a_truncated_or_spoilt_file_is_refused(read, suffix):
    text = samples.WRITERS[suffix](45)
    lines = text.splitlines(keepends=True)
    for spoilt in (
        text[:-5],
        text[:-20],
        "".join(lines[:-1]),
        "".join(lines[:-4] + lines[-3:]),
        "".join(lines + lines[-1:]),
        "".join([*lines[:-1], lines[-1].rsplit(" ", 1)[0] + " nan\n"]),
    ):
        with pytest.raises(InputError, match=r"pattern\."):
            read(suffix, spoilt)


@pytest.mark.parametrize(
    "options",
    [
        {"basis": "ludwig"},
        {"basis": "circular"},
        {"basis": "ludwig circular"},
        {"quantity": "Abs(Dir.)", "unit": ""},
        {"quantity": "Abs(Gain)", "unit": "dBi"},
    ],
)
def test_cst_components_and_quantities(read, options):
    assert_exact(read("txt", samples.cst_text(**options)))


@pytest.mark.parametrize("icomp", [2, 3])
def test_grasp_components(read, icomp):
    assert_exact(read("cut", samples.cut(icomp=icomp)))


def test_several_patterns_need_a_block_and_several_frequencies_do_not(read):
    for suffix, text in (
        ("cut", samples.cut(90) + samples.cut()),
        ("ffe", samples.ffe(90) + samples.ffe()),
    ):
        with pytest.raises(InputError, match="Set block to a number from 1 to 2"):
            read(suffix, text)
        assert_exact(read(suffix, text, block=2))
    assert_exact(
        read("ffe", samples.ffe(frequency=1e9) + samples.ffe(frequency=2e9), frequency=1.2e9)
    )


@pytest.mark.parametrize(
    ("header", "level", "options"),
    [
        ("theta,phi,gain_db", "-6.0206", {}),
        ('"Theta [deg]","Phi [deg]","dB(GainTotal) []"', "-6.0206", {}),
        ('"Theta [deg]","Phi [deg]","GainTotal []"', "0.25", {}),
        ("θ,φ,magnitude", "0.5", {}),
        ("theta,phi,gain", "0.25", {"scale": "power"}),
        ("", "0.5", {"columns": ["theta", "phi", "real"]}),
    ],
)
def test_scalar_tables(read, header, level, options):
    text = header + "\n" + samples.phi_slowest(90, lambda t, p: f"{t},{p},{level}")
    np.testing.assert_allclose(read("csv", text, **options).field(DIRECTIONS), 0.5, rtol=1e-5)
    for key in options:
        with pytest.raises(InputError, match=f"Set {key}"):
            read("csv", text)


def test_a_table_without_phi_is_the_same_all_round(read):
    text = "theta,real\n" + "".join(f"{t:.5f},{np.cos(t)}\n" for t in np.linspace(0, np.pi, 19))
    with pytest.raises(InputError, match="Set angles"):
        read("csv", text)
    field = read("csv", text, angles="rad").field(DIRECTIONS)
    np.testing.assert_allclose(field, DIRECTIONS[:, 2], atol=1e-4)


def test_a_table_with_frequencies(read):
    rows = "".join(f"{f},{t},{f}\n" for f in (1, 3) for t in (0, 180))
    element = read("csv", "Freq [GHz],Theta,Real\n" + rows, frequency=2e9)
    np.testing.assert_allclose(element.field(DIRECTIONS), 2)
    with pytest.raises(InputError, match="has no unit"):
        read("csv", "Freq,Theta,Real\n" + rows)


def test_a_frame_that_is_not_applied_is_reported(read):
    with pytest.warns(DesignWarning, match="not applied"):
        read("ffs", samples.ffs(90).replace("0 0 0\n0 0 1", "0 0 0\n0 1 0"))
    with pytest.warns(DesignWarning, match="own origin"):
        read("ffe", samples.ffe(90).replace("(0.0E+00", "(1.5E-01"))


@pytest.mark.parametrize("reference", ["element", "origin"])
def test_embedded_files_sum_to_the_field_of_displaced_dipoles(tmp_path, reference):
    offsets, gains, weights = [(0, 0, 0), (2.5, -1, 0)], [1, 0.5], np.array([1, 2j])
    files, index = [tmp_path / f"e_{n}.ffd" for n in (1, 2)], tmp_path / "exportelement.txt"
    for file, offset, gain in zip(files, offsets, gains, strict=True):
        file.write_text(samples.ffd(15, offset if reference == "origin" else (0, 0, 0), gain))
    index.write_text(
        "Source Name   File Name   X  Y  Z\nA[1,1]:1 e_1 0 0 0\nA[1,2]:1 e_2 2.5 -1 0\n"
    )
    element = embedded_files(index, phase_reference=reference, normalize=False)
    antenna = Antenna.of(positions(index, frequency=samples.FREQUENCY), element)
    direct = sum(
        w * g * samples.exact(DIRECTIONS, p)
        for w, g, p in zip(weights, gains, offsets, strict=True)
    )
    size = antenna.magnitude(weights, DIRECTIONS)
    np.testing.assert_allclose(size, np.linalg.norm(direct, axis=1), atol=2 * SPLINE_ERROR)
    given = offsets if reference == "origin" else None
    listed = embedded_files(files, phase_reference=reference, offsets=given, normalize=False)
    assert listed == element == rebuilt(element)
    with pytest.raises(InputError, match="Set phase_reference"):
        embedded_files(files)
    if reference == "origin":
        with pytest.warns(DesignWarning, match="common origin"):
            embedded_files(index)
    else:
        first, second = (member.field(DIRECTIONS) for member in embedded_files(index).members)
        np.testing.assert_allclose(second, first / 2, atol=1e-5)


def integrated(element):
    """Return the integral of |E|² over the angles covered, and the peak of |E|²."""
    theta, phi = np.arange(0.25, 180, 0.5), np.arange(1, 360, 2)
    directions = from_angles(theta[:, None], phi).reshape(-1, 3)
    areas = np.repeat(np.sin(np.radians(theta)), len(phi)) * np.radians(0.5) * np.radians(2)
    known = element.covers(directions)
    power = (np.abs(element.field(directions[known])) ** 2).sum(axis=1)
    return power @ areas[known], power.max()


@pytest.mark.parametrize(
    ("name", "frequency", "copolar", "share", "directivity_db"),
    [
        ("hfss_ffd/exportelement_1.ffd", None, "x", 1, 6.61),
        ("cst_ffs/CircWG_origin.ffs", 1e9, "x", 1, 6.75),
        ("cst_txt/FF_spherical_lin_sym360.txt", None, "x", 1, 6.75),
        ("cst_txt/test_sph_dirLin.txt", None, "x", 1, 6.75),
        ("feko_ffe/Dip45.ffe", None, "x", 1, 2.171),
        # A realised gain of 11.20 dB at an efficiency of 0.973.
        ("grasp_cut/center_element_rhcp_excited.cut", None, "rhcp", 1, 11.319),
        # The file holds one quadrant of a horn with two planes of symmetry.
        ("grasp_cut/ticra_hpol_horn.cut", None, "x", 0.25, 24.96),
    ],
)
def test_public_files_integrate_to_their_directivity(
    shared, name, frequency, copolar, share, directivity_db
):
    element = pattern_file(shared / "data" / name, frequency=frequency)
    total, peak = integrated(element)
    # The figures have two decimals, and are trapezoid sums over grids as coarse as 5°.
    assert 10 * np.log10(4 * np.pi * share * peak / total) == pytest.approx(
        directivity_db, abs=0.015
    )
    assert peak == pytest.approx(1, abs=0.005)
    assert element.copolar == copolar


def test_public_files_of_one_antenna_agree(shared):
    def read(name, **options):
        return pattern_file(shared / "data" / name, normalize=False, **options)

    source = read("cst_ffs/CircWG_origin.ffs", frequency=1e9).field(DIRECTIONS)
    text = read("cst_txt/FF_spherical_lin_sym360.txt").field(DIRECTIONS)
    # The text has four figures.
    assert np.abs(text - source).max() < 1e-3 * np.abs(source).max()
    sector = read("feko_ffe/Dip45sector.ffe")
    inside = DIRECTIONS[sector.covers(DIRECTIONS)]
    assert 50 < len(inside) < 150
    whole = read("feko_ffe/Dip45.ffe").field(inside)
    np.testing.assert_allclose(sector.field(inside), whole, atol=1e-4)
    watts = integrated(read("hfss_ffd/exportelement_1.ffd"))[0] / (2 * 376.73)
    assert watts == pytest.approx(0.658, abs=0.001)


def test_the_displaced_cst_pair_confirms_the_phase_sign(shared):
    folder, offset = shared / "data/cst_ffs", np.array([0.025, -0.05, 0.125])
    directions = from_angles(np.arange(0, 181, 5)[:, None], np.arange(0, 361, 5)).reshape(-1, 3)
    origin = pattern_file(folder / "CircWG_origin.ffs", frequency=1e9, normalize=False)
    moved = pattern_file(folder / "CircWG_shift.ffs", frequency=1e9, normalize=False)
    back = pattern_file(folder / "CircWG_shift.ffs", frequency=1e9, normalize=False, offset=offset)

    def field(element, place):
        array = points([place], units="m", frequency=1e9)
        return Antenna.of(array, element).field(np.ones(1, dtype=complex), directions)

    def error(first, second):
        return np.linalg.norm(first - second) / np.linalg.norm(second)

    # The two are separate simulations, which differ by 11%. The other sign gives 137%.
    assert error(field(origin, offset), field(moved, np.zeros(3))) == pytest.approx(0.11, abs=0.01)
    assert error(field(origin, -offset), field(moved, np.zeros(3))) > 1.3
    assert error(origin.field(directions), back.field(directions)) == pytest.approx(0.11, abs=0.01)
