"""Coordinate systems and extra columns. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn

ONE_METRE = {"frequency": 343.0, "wave_speed": 343.0}
GRID = np.array([(east, north, 0) for north in (-3, 0, 3) for east in (-1.5, 1.5)], dtype=float)


@pytest.fixture
def read(saved):
    return lambda text, **options: syn.positions(
        saved(text), **{"units": "m"} | ONE_METRE | options
    )


def table(header, rows):
    return header + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())


def ecef(latitude, longitude, height=0):
    """The point on the WGS 84 meridian ellipse, by its parametric latitude, and the normal."""
    a, b, north, east = 6378137, 6356752.314245, *np.radians([latitude, longitude])
    reduced = np.arctan2(b * np.sin(north), a * np.cos(north))
    across = a * np.cos(reduced) + height * np.cos(north)
    z = b * np.sin(reduced) + height * np.sin(north)
    return np.array([across * np.cos(east), across * np.sin(east), z])


def axes_at(latitude, longitude):
    """East, north and up as rows, by differences."""
    place = np.array([latitude, longitude, 0])
    steps = [ecef(*(place + s)) - ecef(*(place - s)) for s in np.diag([1e-3, 1e-3, 100])[[1, 0, 2]]]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


@pytest.mark.parametrize(
    "header",
    [
        "East,North,Elevation",
        "x,y,Elev (m)",
        "Easting (m),Northing (m),Height above ground (m)",
        "Antenna X,Antenna Y,Antenna Z",
        "x_offset_m,y_offset_m,z_offset_m",
        "x,y,H",
        "X,Y,Höhe",
        "ENU_east,ENU_north,ENU_up",
        "x_m,y_m,z_m\nm,m,m",
        "x_m,y (m),Elevation\n[m],-,meters",
    ],
)
def test_labels_of_three_coordinates(read, header):
    points = np.array([[0, 0, 0], [1.5, 0, 0.4], [0, 1.5, 0.8]])
    np.testing.assert_allclose(read(table(header, points)).positions, points)


def test_a_unit_in_the_label_and_in_the_row_below(read):
    rows = "\n100,0\n250,50\n"
    found = read("x_mm,y_mm\nmm,mm" + rows, units=None).positions
    np.testing.assert_allclose(found, [[0.1, 0, 0], [0.25, 0.05, 0]])
    with pytest.raises(syn.InputError, match="'x_mm' and the unit 'm' below it"):
        read("x_mm,y_mm\nm,m" + rows, units=None)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("r,phi\n2,0\n2,90\n1,210", {}, [[2, 0, 0], [0, 2, 0], [-(0.75**0.5), -0.5, 0]]),
        ("Radius (m),Angle (deg)\n2,0\n3,90", {}, [[2, 0, 0], [0, 3, 0]]),
        ("r,theta\n2,0\n3,90", {}, [[2, 0, 0], [0, 3, 0]]),
        (f"# r theta\n2 0\n3 {np.pi / 2}", {"angles": "rad"}, [[2, 0, 0], [0, 3, 0]]),
        ("range,bearing\n2,0\n3,90", {}, [[0, 2, 0], [3, 0, 0]]),
        ("rho_m,phi_deg,z_cm\n2,0,50\n2,-90,100", {}, [[2, 0, 0.5], [0, -2, 1]]),
        ("r,azimuth,Elevation (m)\n2,0,30\n2,90,1", {}, [[2, 0, 30], [0, 2, 1]]),
        ("r,θ,φ\n2,0,0\n2,90,90\n2,120,180", {}, [[0, 0, 2], [0, 2, 0], [-(3**0.5), 0, -1]]),
        ("azimuth,elevation,radius\n0,90,2\n90,-30,2", {}, [[0, 0, 2], [0, 3**0.5, -1]]),
        ("2 90 90\n1 0 0", {"columns": ["r", "theta", "phi"]}, [[0, 2, 0], [0, 0, 1]]),
    ],
)
def test_polar_cylindrical_and_spherical_positions(read, text, options, expected):
    np.testing.assert_allclose(read(text + "\n", **options).positions, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r,phi\n1,0\n1,3.1\n", "Set angles"),
        ("r,phi\n1,2.4\n1.4,4.8\n1.7,7.2\n2,9.6\n", "Set angles"),
        ("r,theta,phi\n1,270,90\n1,0,90\n", "theta = '270' is past the pole"),
        ("r,phi\n-1,0\n1,90\n", "negative radius"),
        ("theta,phi\n0,0\n90,90\n", "r and an angle"),
        ("lat,lon\n116.6,-26.7\n116.7,-26.7\n", "past a pole"),
    ],
)
def test_doubtful_angles_are_refused(read, text, message):
    with pytest.raises(syn.InputError, match=message):
        read(text)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(-400, 5500))
def test_a_level_grid_anywhere_on_earth_comes_back_level(read, latitude, longitude, height):
    axes = axes_at(latitude, longitude)
    rows = np.hstack([ecef(latitude, longitude, height) + GRID @ axes, [axes[0]] * len(GRID)])
    array = read(table("x,y,z,nx,ny,nz", rows), frame="enu", snap=0)
    # Doubles resolve 1 nm at an Earth's radius, and the differenced axes 1e-8 or so.
    np.testing.assert_allclose(array.positions, GRID, atol=1e-6)
    np.testing.assert_allclose(array.orientations[:, :, 2], [[1, 0, 0]] * len(GRID), atol=1e-6)


@pytest.mark.parametrize("header", ["x,y,z", "", "ETRS-X,ETRS-Y,ETRS-Z", "x_ecef,y_ecef,z_ecef"])
def test_earth_centred_positions_are_recognised(read, header):
    points = ecef(-26.7, 116.67) + GRID @ axes_at(-26.7, 116.67)
    text = table(header, points)
    with pytest.warns(syn.DesignWarning, match="Earth-centred.*26.70° S, 116.67° E.*frame = 'enu'"):
        np.testing.assert_array_equal(read(text).positions, points)
    np.testing.assert_array_equal(read(text, frame="file").positions, points)
    with pytest.raises(syn.InputError, match=r"Earth-centred.*frame = 'enu'"):
        read(text, frequency=3430)


def test_map_coordinates_are_not_taken_for_earth_centred_ones(read):
    assert read(table("x,y,z", GRID + np.array([330e3, 6.36e6, 40]))).is_planar
    with pytest.raises(syn.InputError, match="needs Earth-centred"):
        read(table("x,y,z", GRID), frame="enu")


def test_digits_grouped_by_spaces(read):
    found = read("x;y\n4\u202f045\u202f456,405;0,5\n-1 200,25;0\n").positions
    assert found[:, 0].tolist() == [4045456.405, -1200.25]


def test_latitude_longitude_and_height(read):
    text = "Latitude,Longitude,Altitude\n45,7,100\n45.0001,7,100\n45,7.0001,102\n"
    found = read(text, units=None).positions
    # A degree at 45° is 111.132 km north and 78.847 km east. The height adds 16 ppm.
    np.testing.assert_allclose(found[1:] - found[0], [[0, 11.1132, 0], [7.8847, 0, 2]], atol=3e-4)


def test_a_second_system_is_silent_only_if_it_agrees(read):
    centred = ecef(50, 10) + GRID @ axes_at(50, 10)
    text = table("ECEF-X,ECEF-Y,ECEF-Z,E,N,U", np.hstack([centred, GRID]))
    np.testing.assert_allclose(read(text).positions, GRID, atol=1e-12)
    assert len(read("x,y,r,phi\n2,0,2,0\n0,3,3,90\n")) == len(read("x,y,r\n2,0,2\n0,3,3\n")) == 2
    with pytest.warns(syn.DesignWarning, match="'r', 'phi' were not used"):
        read("x,y,r,phi\n2,0,2,0\n0,3,5,90\n")


def test_a_missing_part_of_the_normals_is_zero(read):
    facing = read("x,y,nx,ny\n1,0,1,0\n0.6,0.8,0.6,0.8\n").orientations[:, :, 2]
    np.testing.assert_allclose(facing, [[1, 0, 0], [0.6, 0.8, 0]], atol=1e-15)
    for rows in "0,0,0,0\n1,2,1,2\n", "0,0,0.5,0\n1,2,0,0.5\n":
        with pytest.warns(syn.DesignWarning, match="'nx', 'ny' were not used"):
            assert read("x,y,nx,ny\n" + rows).orientations is None


@pytest.mark.parametrize(
    "label",
    [
        *("rotation", "Rotation (deg)", "serial", "Serial Number", "S/N", "tile_id", "row", "#"),
        *("Cable length (m)", "delay_ns", "dish_diameter", "sigma_x", "RCU-X", "TPM", "ix"),
    ],
)
def test_ordinary_extras_are_silent(read, label):
    assert read(f"x,y,{label}\n0,0,45\n1,0,7\n0,2,30\n").span.tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    "label", ["z2", "dz", "Depth", "tilt", "azimuth", "Elevation (deg)", "antenna_hoch", "u", ""]
)
def test_any_other_column_of_numbers_is_named(read, label):
    with pytest.warns(syn.DesignWarning, match="was not used") as caught:
        assert read(f"x,{label},y\n0,4.5,0\n1,7,0\n0,30,2\n").span.tolist() == [1, 2, 0]
    assert (repr(label) if label else "column 2") in str(caught[0].message)


def test_el_that_numbers_the_elements_is_no_height(read):
    assert read("el,x,y\n1,0,0\n2,1,0\n3,0,2\n").is_planar


def test_an_elevation_beside_an_azimuth_is_no_height(read):
    with pytest.warns(syn.DesignWarning, match="'az', 'el' were not used"):
        assert read("x,y,az,el\n0,0,10,45\n1,0,20,60\n").is_planar
    with pytest.warns(syn.DesignWarning, match="'height' was not used"):
        read('<a><pos x="0" y="0" height="3"/><pos x="1" y="0" height="1"/></a>')


def test_microphones_need_the_speed_of_sound(saved):
    path = saved('<a><pos x="0" y="0"/><pos x="0.01" y="0"/><pos x="0.3" y="0.1"/></a>', "a.xml")
    for options in {}, {"frequency": 3000}:
        with pytest.raises(syn.InputError, match="wave_speed = 343"):
            syn.positions(path, **options)
    with pytest.warns(syn.DesignWarning, match="wave_speed = 343"):
        syn.positions(path, frequency=40e3)
    assert syn.positions(path, frequency=3430, wave_speed=343).span[0] == pytest.approx(3)


def test_the_reported_files(shared):
    def load(name, **options):
        path = shared / f"cases/files/positions-{name}.csv"
        return syn.positions(path, units="m", **ONE_METRE, **options)

    np.testing.assert_allclose(load("elevation").positions[:, 2], [0, 0.4, 0.8, 0.1])
    ring = load("two-normals")
    np.testing.assert_allclose(ring.orientations[:, :, 2], ring.positions, atol=1e-4)
    with pytest.warns(syn.DesignWarning, match="50.00° N, 10.00° E.*tilted by 40°"):
        load("earth-centred")
    level = [(east, north, 0) for north in range(4) for east in range(4)] - np.array([1.5, 1.5, 0])
    # The file is rounded to a millimetre.
    np.testing.assert_allclose(load("earth-centred", frame="enu").positions, 1.5 * level, atol=1e-3)
