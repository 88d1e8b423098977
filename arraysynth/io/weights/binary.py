"""Numeric arrays in NumPy and MATLAB files.

Sizes are checked before anything is expanded or allocated, and nothing is unpickled.
`scipy.io.loadmat` is not used: one wrong type code in a file makes it crash the interpreter.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Numbers
from arraysynth.core.errors import InputError, refused_as, require
from arraysynth.core.quiet import ignored_warnings
from arraysynth.io.archives import DAMAGED, zip_members

_MATLAB_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_MATLAB_NUMERIC_CLASSES = range(6, 16)
_MATLAB_SPARSE = 5
_MATLAB_FORMS = {
    1: "a cell array",
    2: "a struct",
    3: "an object",
    _MATLAB_SPARSE: "a sparse matrix",
}
# Version 4 has no signature: a type, two sizes, a complex flag, a name's length, and the name.
_MATLAB_4 = re.compile(rb".\0\0\0.{8}[\0\1]\0\0\0.\0\0\0[A-Za-z]\w*\0", re.DOTALL)
_MATRIX, _COMPRESSED, _IS_COMPLEX = 14, 15, 0x800
_MOST_VARIABLES = 10_000
_MEMBERS_SEEN = 200
_SAVE_LESS = "Save the weights in a file of their own."


@dataclass(frozen=True)
class Unread:
    """Numbers in a `form` that is not read, such as a struct, with the shape of its main array.

    It is listed among the variables so that no other is taken for the one that was meant.
    """

    form: str
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


Variables = dict[str, Numbers | Unread]


def numbers_of(variables: Variables, name: str) -> Numbers:
    """Return a variable, or say why it cannot be read."""
    value = variables[name]
    if isinstance(value, Unread):
        raise InputError(
            f"{name[:60]!r} is {value.form}, which is not read. Save its numbers as a plain, full "
            "array."
        )
    return value


def is_matrix(shape: tuple[int, ...]) -> bool:
    """Whether an array is more than a scalar or a vector, however many axes of 1 it has."""
    return sum(size > 1 for size in shape) > 1


def read_arrays(data: bytes) -> Variables | None:
    """Return the numeric variables of a .npy, .npz or .mat file, or None for any other file."""
    if data.startswith(b"\x93NUMPY"):
        array = _npy(data)
        if not isinstance(array, np.ndarray):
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
    require(not _MATLAB_4.match(data), "this is a version 4 MATLAB file. Save it again with '-v7'.")
    return None


def _npy(data: bytes) -> Numbers | Unread | None:
    stream = io.BytesIO(data)
    formats: Any = np.lib.format
    # The header is a Python literal, and its parser raises errors of many sorts.
    with refused_as(f"this NumPy file {DAMAGED}", Exception), ignored_warnings():
        is_first = formats.read_magic(stream) == (1, 0)
        read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, by_column, dtype = read(stream)
        if dtype.kind not in "biufc":
            return Unread("an array of records", shape) if dtype.names else None
        values = np.frombuffer(data, dtype, offset=stream.tell())
        if min(shape, default=0) < 0:
            raise ValueError
        return values.reshape(shape, order="F" if by_column else "C")


def _npz(data: bytes) -> Variables | None:
    members = zip_members(data, (".npy",), _SAVE_LESS)
    if not members:
        return None
    arrays = {name.removesuffix(".npy"): _npy(content) for name, content in members.items()}
    return {name: array for name, array in arrays.items() if array is not None}


def _matlab(data: bytes) -> Variables:
    order = "<" if data[126:128] == b"IM" else ">"
    arrays: Variables = {}
    expanded = 0
    # In a generator, StopIteration becomes RuntimeError.
    errors = struct.error, zlib.error, ValueError, LookupError, StopIteration, RuntimeError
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
    if (store := arrays.pop("", None)) is not None:
        # MATLAB keeps the insides of such objects as one vector of bytes, with no name.
        arrays["<objects>"] = Unread("MATLAB's store of tables, strings and functions", store.shape)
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


def _matrix(body: memoryview, order: str) -> Variables:
    fields = _fields(body, order)

    def numbers() -> Numbers:
        code, content = next(fields)
        return np.frombuffer(content, order + _MATLAB_TYPES[code])

    (flags,) = struct.unpack_from(order + "I", next(fields)[1])
    form = _MATLAB_FORMS.get(flags & 0xFF)
    if not (form or flags & 0xFF in _MATLAB_NUMERIC_CLASSES):
        return {}
    shape = _shape(next(fields)[1], order)
    name = bytes(next(fields)[1]).decode("latin-1")
    if form:
        shapes = islice(_shapes_within(body, order), _MEMBERS_SEEN)
        main = Unread(form, max(shapes, key=lambda each: (is_matrix(each), math.prod(each))))
        # One that holds only text or single numbers is a note on the data.
        return {name: main} if main.size > 1 else {}
    parts = [numbers() for _ in range(2 if flags & _IS_COMPLEX else 1)]
    if any(part.size != math.prod(shape) for part in parts):
        raise ValueError
    values = parts[0]
    if len(parts) == 2:
        limits.check_memory(f"the variable {name[:40]!r}", 16 * values.size, _SAVE_LESS)
        with np.errstate(all="ignore"):
            values = values + 1j * parts[1]
    return {name: values.reshape(shape, order="F")}


def _shapes_within(body: memoryview, order: str) -> Iterator[tuple[int, ...]]:
    """Yield the shape of a variable's numbers, or () if it has none, and then its members'."""
    fields = _fields(body, order)
    code = struct.unpack_from(order + "I", next(fields)[1])[0] & 0xFF if len(body) else 0
    if code == _MATLAB_SPARSE or code in _MATLAB_NUMERIC_CLASSES:
        yield _shape(next(fields)[1], order)
        return
    yield ()
    if code in _MATLAB_FORMS:
        outer = _shape(next(fields)[1], order)
        for member in (content for kind, content in fields if kind == _MATRIX):
            yield from (shape and outer + shape for shape in _shapes_within(member, order))


def _shape(content: memoryview, order: str) -> tuple[int, ...]:
    return tuple(np.frombuffer(content, order + "i4")[:33].tolist())
