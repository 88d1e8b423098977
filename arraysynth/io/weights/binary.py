"""Numeric arrays in NumPy and MATLAB files.

Sizes are checked before anything is expanded or allocated, and nothing is unpickled.
`scipy.io.loadmat` is not used: one wrong type code in a file makes it crash the interpreter.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Numbers
from arraysynth.core.errors import InputError, refused_as, require
from arraysynth.core.quiet import ignored_warnings
from arraysynth.io.archives import DAMAGED, zip_members

_MATLAB_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_MATLAB_NUMERIC_CLASSES = range(6, 16)
_MATRIX, _COMPRESSED, _IS_COMPLEX = 14, 15, 0x800
_MOST_VARIABLES = 10_000
_SAVE_LESS = "Save the weights in a file of their own."


def read_arrays(data: bytes) -> dict[str, Numbers] | None:
    """Return the numeric variables of a .npy, .npz or .mat file, or None for any other file."""
    if data.startswith(b"\x93NUMPY"):
        array = _npy(data)
        if array is None:
            raise InputError("the file holds objects or records. Save a plain array of numbers.")
        return {"weights": array}
    if data.startswith(b"PK\x03\x04"):
        return _npz(data)
    if data.startswith(b"MATLAB") and data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return _matlab(data)
    require(
        not data.startswith((b"MATLAB 7.3", b"\x89HDF")),
        "this is an HDF5 file. In MATLAB, save it again with '-v7'.",
    )
    return None


def _npy(data: bytes) -> Numbers | None:
    stream = io.BytesIO(data)
    formats: Any = np.lib.format
    # The header is a Python literal, and its parser raises errors of many sorts.
    with refused_as(f"this NumPy file {DAMAGED}", Exception), ignored_warnings():
        is_first = formats.read_magic(stream) == (1, 0)
        read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, by_column, dtype = read(stream)
        if dtype.kind not in "biufc":
            return None
        values = np.frombuffer(data, dtype, offset=stream.tell())
        if min(shape, default=0) < 0:
            raise ValueError
        return values.reshape(shape, order="F" if by_column else "C")


def _npz(data: bytes) -> dict[str, Numbers] | None:
    members = zip_members(data, (".npy",), _SAVE_LESS)
    if not members:
        return None
    arrays = {name.removesuffix(".npy"): _npy(content) for name, content in members.items()}
    return {name: array for name, array in arrays.items() if array is not None}


def _matlab(data: bytes) -> dict[str, Numbers]:
    order = "<" if data[126:128] == b"IM" else ">"
    arrays: dict[str, Numbers] = {}
    expanded = 0
    errors = struct.error, zlib.error, ValueError, LookupError, StopIteration
    with refused_as(f"this MATLAB file {DAMAGED}", *errors):
        for count, (code, body) in enumerate(_fields(memoryview(data)[128:], order), 1):
            limits.check_limit("variables", count, _MOST_VARIABLES, _SAVE_LESS)
            if code == _COMPRESSED:
                (size,) = struct.unpack(order + "4xI", zlib.decompressobj().decompress(body, 8))
                expanded += size
                limits.check_limit("bytes once expanded", expanded, limits.FILE_BYTES, _SAVE_LESS)
                inflater = zlib.decompressobj()
                content = inflater.decompress(body, size + 16)
                if not inflater.eof:
                    raise ValueError
                code, body = next(_fields(memoryview(content), order))
            if code == _MATRIX and len(body):
                arrays |= _matrix(body, order)
    return arrays


def _fields(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the bytes of each data element of a version 5 MAT-file."""
    start = 0
    while start < len(data):
        code, size = struct.unpack_from(order + "II", data, start)
        if code >> 16:
            # Up to four bytes are packed into the tag itself.
            code, size, first, start = code & 0xFFFF, code >> 16, start + 4, start + 8
        else:
            first = start + 8
            start = first + size + (0 if code == _COMPRESSED else -size % 8)
        if first + size > min(len(data), start):
            raise ValueError
        yield code, data[first : first + size]


def _matrix(body: memoryview, order: str) -> dict[str, Numbers]:
    fields = _fields(body, order)

    def numbers() -> Numbers:
        code, content = next(fields)
        return np.frombuffer(content, order + _MATLAB_TYPES[code])

    (flags,) = struct.unpack_from(order + "I", next(fields)[1])
    if flags & 0xFF not in _MATLAB_NUMERIC_CLASSES:
        return {}
    shape = np.frombuffer(next(fields)[1], order + "i4")[:33].tolist()
    name = bytes(next(fields)[1]).decode("latin-1")
    parts = [numbers() for _ in range(2 if flags & _IS_COMPLEX else 1)]
    if any(part.size != math.prod(shape) for part in parts):
        raise ValueError
    values = parts[0]
    if len(parts) == 2:
        limits.check_memory(f"the variable {name[:40]!r}", 16 * values.size, _SAVE_LESS)
        with np.errstate(all="ignore"):
            values = values + 1j * parts[1]
    return {name: values.reshape(shape, order="F")}
