"""Taps survive every format, and a table that could be misread is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

import arraysynth as syn

ARRAY = syn.linear(3, frequency=1e9)


@given(
    suffix=st.sampled_from(["csv", "npy", "npz", "mat"]),
    count=st.integers(1, 5),
    seed=st.integers(0, 999),
    is_complex=st.booleans(),
)
def test_taps_come_back_to_the_bit(tmp_path, suffix, count, seed, is_complex):
    random = np.random.default_rng(seed)
    parts = random.standard_normal((2, 3, count)) * 10.0 ** random.integers(-9, 3, (2, 3, count))
    taps = parts[0] + 1j * parts[1] if is_complex else parts[0]
    syn.save_taps(tmp_path / f"t.{suffix}", ARRAY, taps)
    found = syn.load_taps(tmp_path / f"t.{suffix}", ARRAY)
    assert found.dtype == taps.dtype
    assert np.array_equal(found, taps)


@pytest.mark.parametrize(
    "text",
    [
        "tap_0,tap_1\n1.5,2\n3,4\n5,6\n",
        "Tap 2;Tap 1\n2;1,5\n4;3\n6;5\n",
        "x,tap_0,tap_1\n0.5,5,6\n-0.5,1.5,2\n0,3,4\n",
        "x (mm),tap0,tap1,name\n149.9,5,6,c\n0,3,4,b\n-149.9,1.5,2,a\n",
    ],
)
def test_columns_go_by_their_numbers_and_rows_by_their_positions(saved, text):
    assert syn.load_taps(saved(text), ARRAY).tolist() == [[1.5, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2.5\n3.5,4.5\n5.5,6.5\n", "Name the taps' columns"),
        ("tap_0,tap_2\n1,2\n3,4\n5,6\n", "none left out"),
        ("tap_0,tap_0\n1,2\n3,4\n5,6\n", "each once"),
        ("tap_0,tpa_1\n1,2\n3,4\n5,6\n", "neither a tap"),
        ("tap_0,tap_1\n1,2\n3,4\n", "has 3 elements"),
        ("tap_0,tap_1 (dB)\n1,2\n3,4\n5,6\n", "has a unit"),
        ("x,tap_0\n0,1\n1,2\n2,3\n", "not at an element"),
    ],
)
def test_a_doubtful_table_is_refused(saved, text, message):
    with pytest.raises(syn.InputError, match=message):
        syn.load_taps(saved(text), ARRAY)


def test_no_other_matrix_is_taken_for_taps_that_cannot_be_read(tmp_path):
    savemat(tmp_path / "t.mat", {"taps": csc_array(np.eye(3)), "noise": np.ones((3, 3))})
    with pytest.raises(syn.InputError, match="'taps' is a sparse matrix"):
        syn.load_taps(tmp_path / "t.mat", ARRAY)
