"""Any bytes give a finite result or an `InputError`, from every reader."""

import io
import warnings

import numpy as np
import pattern_samples
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from arraysynth.core.errors import DesignWarning, InputError
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import linear
from arraysynth.io.patterns import pattern_file
from arraysynth.io.positions import positions
from arraysynth.io.weights import load_weights
from arraysynth.io.weights.writers import WRITERS

ARRAY = linear(3, frequency=1e9)
SPLICES = (
    *b'0 1 9 - . , ; " # % ! [ ] ( ) < & e e30 e-320 e999 nan j x dB mm \xff \0 \xd9\xa3'.split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\n1\n", b"9" * 400),
)


def read_positions(path):
    return positions(path, units="m", frequency=1e9).positions


def read_weights(path):
    return load_weights(path, ARRAY)


def read_pattern(path):
    element = pattern_file(path).at_frequency(None)
    directions = from_angles([0, 40, 90, 180], [0, 10, 180, 0])
    return np.append(element.field(directions[element.covers(directions)]), element.detail)


def compressed_matlab():
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"w": [1, 2j, 3]}, do_compression=True)
    return b"MATLAB".ljust(116) + stream.getvalue()[116:]


VALID = {
    "header.csv": (read_positions, "name,x,y,flag\na,0.5,1,0\nb,2,3.5,1\nc,1,7,0\n"),
    "bare.txt": (read_positions, "0,5 1\n2 3,5\n1 7\n"),
    "acoular.xml": (read_positions, '<a><pos x="1" y="2"/><pos x="3" y="4"/></a>'),
    "polar.csv": (read_weights, "mag (dB);phase_deg\n0;10\n-3,5;20\n-6;30\n"),
    "complex.txt": (read_weights, "1+2i\n3\n-4j\n"),
    "packed.mat": (read_weights, compressed_matlab()),
    **{
        f"weights.{name}": (read_weights, write(ARRAY, np.array([1, 2j, 3]), ["a", "b", "c"]))
        for name, write in WRITERS.items()
    },
    **{f"e.{end}": (read_pattern, write(90)) for end, write in pattern_samples.WRITERS.items()},
}


@st.composite
def mutations(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        stop = start + draw(st.sampled_from([0, 1, 1, 4, 30, len(data)]))
        data = data[:start] + draw(st.sampled_from(SPLICES) | st.binary(max_size=4)) + data[stop:]
    return data


@pytest.mark.parametrize("name", VALID)
@settings(max_examples=40)
@given(st.data())
def test_a_result_or_an_input_error(tmp_path, name, data):
    read, valid = VALID[name]
    valid = valid.encode() if isinstance(valid, str) else valid
    path = tmp_path / name
    path.write_bytes(data.draw(st.binary() | mutations(valid)))
    try:
        with warnings.catch_warnings(action="ignore", category=DesignWarning):
            result = read(path)
    except InputError:
        return
    assert np.isfinite(result).all()
