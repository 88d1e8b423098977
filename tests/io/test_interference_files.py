"""A covariance or snapshots in a file are read as they were saved, or else refused."""

import io

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array, dia_array, save_npz

import arraysynth as syn

# Whole numbers, so that single precision holds them exactly.
X = np.random.default_rng(0).integers(-5, 6, (4, 12, 2)) @ np.array([1, 1j])
R = X @ X.conj().T
PLACES = np.arange(12.0).reshape(4, 3)


def written(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def cell(*items):
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


NOTES = {"rate": 48e3, "gains": np.ones(4), "about": {"site": "roof", "cables": [1, 2], "no": []}}
SOUND = {
    "by-column.npy": lambda m: written(np.save, np.asfortranarray(m)),
    "big-endian.NPY": lambda m: written(np.save, m.astype(">c16")),
    "single": lambda m: written(np.save, m.astype(np.complex64)),
    "scalar-too.npz": lambda m: written(np.savez_compressed, m=m, rate=48e3),
    "notes.mat": lambda m: written(savemat, {"m": m, "names": cell("ab", "cd")} | NOTES),
    "packed.MAT": lambda m: written(savemat, {"m": m.astype(np.complex64)}, do_compression=True),
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize(("key", "matrix"), [("covariance", R), ("snapshots", X)])
def test_a_file_gives_what_its_matrix_does(saved, name, key, matrix):
    path = saved(SOUND[name](matrix), name)
    assert syn.output_power(**{key: path}) == syn.output_power(**{key: matrix})


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (written(savemat, {"x": csc_array(X), "p": PLACES}), "'x' is a sparse matrix"),
        (written(savemat, {"x": {"a": 1, "b": {"data": X}}, "p": PLACES}), "'x' is a struct"),
        (written(savemat, {"x": cell(*X), "p": PLACES}), "'x' is a cell array"),
        (written(np.savez, x=np.zeros((4, 12), "i2,i2"), p=PLACES), "'x' is an array of records"),
        (written(savemat, {"x": X[None], "p": PLACES}), r"shape \(1, 4, 12\)"),
    ],
    ids=["sparse", "struct", "cell", "records", "three axes"],
)
def test_no_other_matrix_is_taken_for_one_that_cannot_be_read(saved, content, reason):
    path = saved(content, "data")
    with pytest.raises(syn.InputError, match=r"holds 'x', 'p'\. Set variable"):
        syn.output_power(snapshots=path)
    with pytest.raises(syn.InputError, match=reason):
        syn.output_power(snapshots=path, variable="x")
    assert syn.output_power(snapshots=path, variable="p") == syn.output_power(snapshots=PLACES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(savemat, {"R": csc_array(R), "rate": 48e3}), "'R' is a sparse matrix"),
        (written(save_npz, dia_array(R)), "holds 'offsets'"),
        (written(savemat, {"R": R}, format="4"), "version 4.*-v7"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "HDF5.*-v7"),
        (written(savemat, {"R": R})[:-1], "cut short"),
        (written(np.savez, R=R)[:-1], "cut short"),
        (b"", "not a NumPy or MATLAB file"),
        (b"1,0\n0,1\n", "not a NumPy or MATLAB file"),
    ],
    ids=["sparse", "sparse npz", "version 4", "version 7.3", "cut mat", "cut npz", "empty", "csv"],
)
def test_a_refusal_names_its_cause(saved, content, message):
    with pytest.raises(syn.InputError, match=message):
        syn.output_power(saved(content, "data"))
