import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from arraysynth.core import limits
from arraysynth.core.errors import InputError
from arraysynth.geometry.layouts import linear, points, rectangular
from arraysynth.io.examples import example
from arraysynth.io.weights import load_weights, save_weights, weights_csv
from arraysynth.io.weights.placed import load_placed
from arraysynth.io.weights.writers import WRITERS

ARRAY = rectangular(0.6, shape=(2, 2), frequency=3e9)
WEIGHTS = np.array([1 / 3, -0.5 + 2e-9j, 0, 0.7 - 0.1j])


@pytest.fixture
def load(tmp_path):
    def load(content, array=None, **options):
        path = tmp_path / "weights.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_weights(path, array, **options)

    return load


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize("format", WRITERS)
@given(st.lists(st.complex_numbers(max_magnitude=1e6), min_size=1, max_size=8))
def test_every_format_reads_back(tmp_path, format, weights):
    array, path = linear(len(weights), frequency=1e9), tmp_path / "out"
    names = [f"A[1,{n}]p:1" for n in range(len(weights))]
    save_weights(path, array, weights, format=format, names=names)
    # The HFSS formats go through magnitude and phase. The others are exact.
    tolerance = {"rtol": 1e-14, "atol": 1e-150} if "hfss" in format else {"rtol": 0}
    np.testing.assert_allclose(load_weights(path, array), weights, **tolerance)


def test_other_programs_read_the_files(tmp_path):
    for suffix in "CSV", "npy", "npz", "mat":
        save_weights(
            tmp_path / f"w.{suffix}", ARRAY, WEIGHTS, names=['a,"b"', "#2", "=1+1", "c\nd"]
        )
    table = np.genfromtxt(tmp_path / "w.CSV", delimiter=",", names=True)
    np.testing.assert_array_equal(table["real"] + 1j * table["imag"], WEIGHTS)
    np.testing.assert_array_equal(table["y"], ARRAY.positions[:, 1])
    assert ",'=1+1\n" in (tmp_path / "w.CSV").read_text()
    np.testing.assert_array_equal(np.load(tmp_path / "w.npy"), WEIGHTS)
    with np.load(tmp_path / "w.npz") as archive:
        np.testing.assert_array_equal(archive["positions"], ARRAY.positions)
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "w.mat")["weights"][:, 0], WEIGHTS)


def test_extra_columns_keep_whole_numbers_whole():
    text = weights_csv(linear(1), [2j], extra={"phase_code": [7]})
    assert text == "x,y,z,real,imag,phase_code\n0.0,0.0,0.0,0.0,2.0,7\n"


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        ("hfss_modal", 'Source,Magnitude,Phase\n"A[1,1]:1",0.25W,90.0deg\n'),
        ("hfss_terminal", 'Source,Magnitude,Phase\n"A[1,1]:1",0.5V,90.0deg\n'),
        ("hfss_array", "1\n250.0mm 0.0mm 0.0mm 0.5V 90.0deg\n"),
    ],
)
def test_hfss_files_hold_watts_volts_and_lengths(tmp_path, format, expected):
    array = points([0.25], names=["A[1,1]:1"], frequency=1, wave_speed=1)
    save_weights(tmp_path / "out", array, [0.5j], format=format)
    assert (tmp_path / "out").read_text() == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("w.xlsx", {}, "set format"),
        ("w.csv", {"format": "hfss_model"}, "Did you mean 'hfss_modal'"),
        ("w.csv", {"format": "hfss_modal"}, "Give names"),
        ("w.csv", {"format": "hfss_modal", "names": ["a", "=b"]}, "formula"),
        ("w.csv", {"names": ["a"]}, "names lists 1"),
        ("w.txt", {"format": "hfss_array"}, "frequency"),
    ],
)
def test_a_refused_save_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        save_weights(tmp_path / name, linear(2), [1, 1], **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "content",
    [
        "Re;Im\n1;0\n0;-0,1\n",
        "My taper\n\nMagnitude (dB)\tPhase (°)\n0\t0\n\u221220\t\u221290\n",
        "amp,phase_rad\n1,0\n0.1,-1.5707963267948966\n",
        "Amplitude Phase\n1 0\n0.1 270\n",
        "power [W],phase [deg]\n1,0\n0.01,-90\n",
        "1\n0-0.1i\n",
        " (1.0e+00+0.0e+00j)\n (0.0e+00-1.0e-01j)\n",
        "Source,Magnitude,Phase\nA[1,1]:1,1W,0deg\nA[1,2]:1,10mW,-90deg\n",
        "! two elements\n2\n\n0cm 0cm 0cm 1 0\n1cm 0cm 0cm 100mV -1.5707963267948966\n",
        saved(np.save, np.array([[1], [-0.1j]], dtype=">c16")),
        saved(np.savez_compressed, taper=[1, -0.1j], count=2),
        saved(scipy.io.savemat, {"w": [1, -0.1j], "s": "text", "c": {"a": 1}}, do_compression=True),
    ],
    ids=range(12),
)
def test_files_as_people_have_them(load, content):
    np.testing.assert_allclose(load(content), [1, -0.1j], atol=1e-15)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("0\n-20\n", {"scale": "db"}, [1, 0.1]),
        ("magnitude\n1\n-20\n", {"scale": "amplitude"}, [1, -20]),
        ("gain\n4\n9\n", {"scale": "power"}, [2, 3]),
        ("Source,Magnitude,Phase\na,4,0deg\n", {"scale": "power"}, [2]),
        ("mag,phase\n1,0\n1,3\n", {"angles": "rad"}, [1, np.exp(3j)]),
        ("mag,phase\n1,0\n1,31.4\n", {"angles": "rad"}, [1, np.exp(31.4j)]),
        ("1.5 2\n3 4\n", {"columns": ["real", "imag"]}, [1.5 + 2j, 3 + 4j]),
        ("1\n0 0 0 2 0\n", {"units": "mm"}, [2]),
        (saved(np.savez, a=[1, 2], b=[3, 4]), {"variable": "b"}, [3, 4]),
    ],
    ids=range(9),
)
def test_an_ambiguous_file_names_the_key_that_settles_it(load, content, options, expected):
    with pytest.raises(InputError, match=f"Set {next(iter(options))}"):
        load(content)
    np.testing.assert_allclose(load(content, **options), expected)


def test_rows_are_matched_by_position_or_by_name(load):
    array = points([0, 0.5, 1], names=["a", "b", "c"], dead=[1], frequency=1, wave_speed=0.1)
    assert load("x,w\n1,3\n0.001,1\n0.5,2\n", array).tolist() == [1, 2, 3]
    assert load("x_mm,w\n100,3\n0,1\n", array).tolist() == [1, 0, 3]
    assert load("name,w\nC,3\nA,1\nB,2\n", array).tolist() == [1, 2, 3]
    for text, message in {
        "x,w\n0,1\n0.6,2\n1,3\n": "row 2, at .* not at an element",
        "x,w\n0,1\n0.001,2\n1,3\n": "rows 1 and 2",
        "x,w\n0,1\n0.5,2\n": "element 2 .* has no row",
        "name,w\na,1\nb,2\nd,3\n": "'d'",
        "1\n2\n": "dead ones included",
        "1\n": "has 1 weights",
    }.items():
        with pytest.raises(InputError, match=message):
            load(text, array)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("real,imag\n1,0\nnan,0\n", "line 3"),
        ("nan\n1\n2\n", "line 1"),
        ("x,y,z,w\n0,0,0,1\n0,0,0,2\n", "repeats"),
        ("3\n0cm 0cm 0cm 1V 0deg\n", "announces 3"),
        ("Source,Magnitude,Phase\na:1,0.5*scale,0deg\n", "not a finite number"),
        (saved(np.save, [1, np.nan]), "NaN"),
        (saved(np.save, np.ones((2, 2))), "shape"),
        (saved(np.save, np.ones(9))[:-8], "cut short"),
        (saved(np.save, np.array([{}], dtype=object)), "objects"),
        (saved(scipy.io.savemat, {"w": np.ones(9)})[:-8], "cut short"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=range(11),
)
def test_nothing_is_misread_in_silence(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_compressed_files_cannot_expand_past_the_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    zeros = {"weights": np.zeros(10_000)}
    matlab = saved(scipy.io.savemat, zeros, do_compression=True)
    for content in saved(np.savez_compressed, **zeros), matlab:
        with pytest.raises(InputError, match="once expanded is past the limit"):
            load(content)


def test_expressions_in_a_public_edit_sources_file_are_not_evaluated(shared):
    with pytest.raises(InputError, match=r"line 2: Magnitude = .*input_scale"):
        load_weights(shared / "data/weights/hfss_edit_sources_mri.csv")


def test_no_other_variable_is_taken_for_weights_that_cannot_be_read(load):
    with pytest.raises(InputError, match="'w' is a sparse matrix"):
        load(saved(scipy.io.savemat, {"w": scipy.sparse.csc_array([[1, 0, 2]]), "x": [5, 6, 7]}))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"settings": {"angles": [5, 6, 7]}, "taper": [1, 0, 2]}, "'settings' is a struct"),
        ({"w": [1, 0, 2], "positions": {"x": [1, 0.5, 0]}}, "'positions' is a struct"),
    ],
)
def test_a_struct_beside_the_weights_is_passed_over_with_a_warning(load, variables, message):
    with pytest.warns(UserWarning, match=message):
        assert load(saved(scipy.io.savemat, variables)).tolist() == [1, 0, 2]


def test_matlabs_own_nameless_bytes_are_not_weights(load):
    def nameless(**variables):
        data = saved(scipy.io.savemat, variables | {"q": np.arange(9, dtype=np.uint8)})
        return data.replace(b"\1\0\1\0q\0\0\0", b"\1\0\0\0\0\0\0\0")

    assert load(nameless(w=[1, 2j])).tolist() == [1, 2j]
    with pytest.warns(UserWarning, match="store of tables"):
        assert load(nameless(taper=[5, 6])).tolist() == [5, 6]
    with pytest.raises(InputError, match="store of tables"):
        load(nameless())


def test_a_placement_leaves_out_the_same_unreadable_column_as_load_weights(tmp_path):
    path = tmp_path / "weights.csv"
    path.write_text("x,weight,Element phase shift\n-1,1,n/a\n0.25,2,n/a\n1,3,n/a\n")
    with pytest.warns(UserWarning, match="was not used"):
        weights, positions = load_placed(path, example("placed-weighted"))
    assert (weights.tolist(), positions[:, 0].tolist()) == ([1, 2, 3], [-1, 0.25, 1])
