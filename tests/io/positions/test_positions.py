import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysynth.core import limits
from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.core.kinds import to_table
from arraysynth.geometry.layouts import points
from arraysynth.io.positions import positions

EXPECTED = [[0.5, -1.25, 0], [2, 0.75, 0], [-3.5, 4, 0]]
ROWS = "0.5,-1.25\n2,0.75\n-3.5,4\n"
ONE_METRE = {"frequency": 343.0, "wave_speed": 343.0}


@pytest.fixture
def read(tmp_path):
    def read(text, units="m", **options):
        path = tmp_path / "layout.txt"
        path.write_bytes(text.encode())
        return positions(path, units=units, **ONE_METRE, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "x,y\n" + ROWS.rstrip(),
        "Station 7, as built\n\nX [m],Y [m]\n" + ROWS + ",\n\n",
        "Station 7 as built in 2024\n" + ROWS,
        "# x y\n" + ROWS,
        "x,y\nm,m\n" + ROWS,
        "3\n" + ROWS,
        'x（m）,y,note\n０．５,-1.25,"two\nlines"\n2,0.75,\n-3.5,4,\n',
        "sep=;\nx;y\n0,5;-1,25\n;\n2;0,75\n-3,5;4\n",
        "0,5 \u22121,25\n2 0,75\n\u22123,5 4\n",
        'x,y\n"0,5","-1,25"\n2,"0,75"\n"-3,5",4\n',
        "y (m)   x (m)\n-1.25 0.5\n0.75\t2\n4 -3.5  # moved\n",
        "name\tx_m\ty_m\tnote\nAnt 1\t0.5\t-1.25\t\nAnt 2\t2\t0.75\ta, b\nAnt 3\t-3.5\t4\t\n",
        ",E,N,U\n0,0.5,-1.25,0\n1,2,0.75,0\n2,-3.5,4,0\n",
        "n,x,y,\n1,5e-1,-1.25,\n2,2.,+.75,\n3,-3.5D0,4,\n",
        "1 0.5 -1.25 0\n2 2 0.75 0\n3 -3.5 4 0\n",
        "a 0.5 -1.25\nb 2 0.75\nc -3.5 4\n",
        "x (cm),y (mm)\n50,-1250\n200,750\n-350,4000\n",
        '<a><pos x="\t0.5" y="-1.25"/><POS X="2" Y="0.75"/><pos x="-3.5" y="4"/></a>',
    ],
)
def test_files_as_people_save_them(read, text):
    np.testing.assert_allclose(read(text).positions, EXPECTED, atol=1e-12)


def test_names_flags_and_normals(read):
    array = read("Name;x;y;Active;nx;ny;nz\nA[1,1];0;0;yes;1;0;0\n=B;1;0;0;0;0;2\n")
    assert array.names == ("A[1,1]", "=B")
    assert array.dead.tolist() == [False, True]
    np.testing.assert_allclose(array.orientations[:, :, 2], [[1, 0, 0], [0, 0, 1]], atol=1e-15)
    assert read("x,dead\n0,\n1,x\n2,\n").dead.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "message", "options", "x"),
    [
        ("0,5\n1,5\n", "decimal", {"decimal": ","}, [0.5, 1.5]),
        ("0,5\n1,5\n", "decimal", {"decimal": "."}, [0, 1]),
        ("x;y\n1,250;0\n750;0\n", "decimal", {"decimal": "."}, [1250, 750]),
        ("x;y\n1.250;0,5\n750;0\n", "decimal", {"decimal": ","}, [1250, 750]),
        ("1 5 0\n2 6 1\n3 8 0\n", "index or x", {"columns": ["-", "x", "y"]}, [5, 6, 8]),
        ("5 0 0 1\n6 1 0 0\n", "columns", {"columns": ["x", "y", "z", "dead"]}, [5, 6]),
        ("p,q\n5.5,0\n6.5,1\n", "columns", {"columns": ["y", "x"]}, [0, 1]),
        ("x y E N\n1 2 3 4\n5 6 7 8\n", "both", {"columns": ["-", "-", "E", "N"]}, [3, 7]),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(read, text, message, options, x):
    with pytest.raises(InputError, match=message):
        read(text)
    np.testing.assert_allclose(read(text, **options).positions[:, 0], x)


def test_names_in_another_code_page_are_reported(tmp_path):
    path = tmp_path / "layout.csv"
    path.write_bytes("name,x\nАнтенна,1\n".encode("cp1251"))
    with pytest.warns(DesignWarning, match="Антенна.*Set encoding"):
        positions(path, units="wavelengths")
    assert positions(path, units="wavelengths", encoding="cp1251").names == ("Антенна",)


def test_units_come_from_the_file_or_the_key(read):
    with pytest.raises(InputError, match="Set units"):
        read(ROWS, units=None)
    with pytest.raises(InputError, match="the file says 'mm'"):
        read("x (mm),y (mm)\n" + ROWS)
    np.testing.assert_allclose(read("x/mm,y/mm\n" + ROWS, None).positions * 1e3, EXPECTED)
    np.testing.assert_allclose(read(ROWS, "wavelengths").positions, EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        (ROWS + "7.5", "line 4"),
        (ROWS + "7.5,1,2\n", "line 4"),
        ("4\n" + ROWS, "announces 4 rows"),
        ("x y\n" + "".join(f"{n}.000 1.125\n" for n in range(6))[:-3], "cut short"),
        (ROWS + "2,0.75\n", "same position"),
        ("x,y\n" + ROWS + "nan,1\n", "line 5: x = 'nan'"),
        ("x,y\nnan,nan\n" + ROWS, "line 2"),
        ("x,y\n1.O,2.O\n" + ROWS, "line 2"),
        ("1.O,2.O\n" + ROWS, "line 1"),
        ("y,x\nsee the note below\n" + ROWS, "line 2"),
        ("name,x\na,1\nb,2\nTotal,3\n", "sums up"),
        ('x,note\n1,"two\nlines"\n2,\nnan,\n', "line 5"),
        ("x,y\n#REF!,1\n" + ROWS, "line 2"),
        ("1.O,2\n" + ROWS, "line 1"),
        ("x,y\n1,\n" + ROWS, "line 2"),
        ("x,y\n1e999,1\n" + ROWS, "line 2"),
        ("x,y,z\n" + ROWS, "does not match"),
        ("x,y (km)\n" + ROWS, "'km'"),
        ("x,y,flag\n0,0,0\n1,1,maybe\n", "line 3"),
        ('<a><pos x="1" y="2"/>', "cut short"),
        ('<a><pos x="1" y="2"/><pos x="1"/></a>', "tag 2: y"),
        ('<!DOCTYPE a [<!ENTITY e "1">]><a><pos x="&e;" y="0"/></a>', "entities"),
        pytest.param("1 2\n" * (3 * limits.ELEMENTS), "past the limit", id="too many"),
    ],
)
def test_nothing_is_misread_in_silence(read, text, message):
    with pytest.raises(InputError, match=rf"layout\.txt: .*{message}"):
        read(text)


@given(
    st.floats(0, 360),
    st.sampled_from([(0, 1), (0.5, 0.75**0.5), (0.3, 1.4)]),
    st.floats(0.4, 1),
    st.integers(0, 1000),
)
def test_a_rounded_turned_offset_lattice_with_holes_is_recognised(read, turn, second, fill, seed):
    rng = np.random.default_rng(seed)
    indices = np.mgrid[:14, :11].reshape(2, -1).T
    indices = rng.permutation(indices)[: int(fill * len(indices))]
    sites = 0.53 * (indices @ [1, complex(*second)]) * np.exp(1j * np.radians(turn)) + 31.7 - 5j
    array = read("x y z\n" + "".join(f"{p.real:.4f} {p.imag:.4f} 1.5\n" for p in sites))
    assert array.lattice.cell_size == pytest.approx(0.53**2 * second[1], rel=1e-4)
    # The fit averages the rounding, which is up to 5e-5.
    np.testing.assert_allclose(array.positions[:, :2] @ [1, 1j], sites, atol=7e-5)


@given(st.integers(0, 1000), st.integers(5, 200))
def test_an_irregular_station_is_not_a_lattice(read, seed, count):
    given = np.random.default_rng(seed).uniform(-20, 20, (count, 2)).round(3)
    array = read("".join(f"{x},{y}\n" for x, y in given))
    assert array.lattice is None
    np.testing.assert_array_equal(array.positions[:, :2], given)


def test_the_value_is_rebuilt_without_its_file(read):
    array = read("name,x,y,flag\na,0.5,1,0\nb,2,3,1\n")
    table = to_table(array, embed=True)
    assert (array.kind, table.pop("kind")) == ("positions", "points")
    assert points(**table) == array


@pytest.mark.parametrize(
    ("name", "count", "dead", "on_lattice", "first"),
    [
        ("aavs2_antenna_locations.txt", 256, 51, False, [6.95, 5.356, 0]),
        ("eda2_antenna_locations.txt", 256, 0, False, [6.437, 4.975, -0.026]),
        ("oskar_station_layout.txt", 2587, 0, True, [-9, -38.97114, 0]),
        ("acoular_array_64.xml", 64, 0, False, [0.152, 0.1141, 0]),
        ("acoular_tub_vogel64.xml", 64, 0, False, [0.171669218, 0.017056542, 0]),
        ("hfss_exportelement.txt", 64, 0, True, [0, 0, 0]),
    ],
)
def test_public_layouts(shared, name, count, dead, on_lattice, first):
    array = positions(shared / "data/positions" / name, units="m", frequency=110e6)
    assert (len(array), array.dead.sum(), array.lattice is not None) == (count, dead, on_lattice)
    # The coarsest of the lattices is rounded to 1e-5 m.
    np.testing.assert_allclose(array.positions[0] * array.wavelength, first, atol=1e-5)
