"""The numeric matrices and the names in a MAT-file of versions 5 to 7.

SciPy's reader trusts the sizes in the file, so a damaged one can crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from restore.errors import InputError
from restore.files.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_SCRIPT_STEPS, require_at_most
from restore.network.formats.matpower.expressions import Value

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_ENCODINGS = {4: "utf-16-le", 17: "utf-16-le", 18: "utf-32-le"}
_COMPRESSED = 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]  # the type of a piece of the file, and its bytes


def read_mat(content: bytes, place: object) -> dict[str, Value]:
    """The variables; the field of a struct has a name like `mpc.bus`."""
    if content[124:_HEADER_BYTES] != b"\x00\x01IM":
        raise InputError(f"{place} is not a MAT-file of version 5 to 7; write it with save -v7")
    variables: dict[str, Value] = {}
    unpacked = 0
    try:
        for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], place):
            if kind == _COMPRESSED:
                whole = zlib.decompressobj().decompress(data, MAX_FILE_BYTES + 1)
                unpacked += len(whole)
                require_at_most(MAX_FILE_BYTES, unpacked, "bytes when unpacked", place)
                ((_, data),) = _elements(memoryview(whole), place)
            variables.update(_values(data, "", place))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error, RecursionError):
        raise InputError(f"{place} is damaged; save it again") from None
    return variables


def _elements(data: memoryview, place: object) -> list[Element]:
    found: list[Element] = []
    while len(data):
        kind, size = struct.unpack_from("<II", data)
        start, length = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, length = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(len(data), length):
            raise ValueError("an element is cut short")
        found.append((kind, data[start : start + size]))
        require_at_most(MAX_SCRIPT_STEPS, len(found), "values", place)
        data = data[length:]
    return found


def _values(array: memoryview, name: str, place: object) -> Iterator[tuple[str, Value]]:
    """An array under its name, or each field of a struct. What no case uses becomes empty text."""
    if not len(array):
        yield name, np.zeros((0, 0))
        return
    (_, flag_bytes), (_, dimensions), (_, own_name), *parts = _elements(array, place)
    (flags,) = struct.unpack_from("<I", flag_bytes)
    kind, name = flags & 0xFF, name or bytes(own_name).decode("latin-1")
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX_FLAG:
        yield name, ""
        return
    shape = np.frombuffer(dimensions, "<i4")[:32].tolist()
    require_at_most(MAX_CELLS, math.prod(shape), "cells", place)
    if kind == _STRUCT and math.prod(shape) == 1:
        (_, width_bytes), (_, names), *fields = parts
        (width,) = struct.unpack("<I", width_bytes)
        for number, (_, field) in enumerate(fields):
            key = bytes(names[number * width : (number + 1) * width]).partition(b"\0")[0]
            yield from _values(field, f"{name}.{key.decode('latin-1')}", place)
    elif kind == _CELL:
        yield name, [value for _, cell in parts for _, value in _values(cell, name, place)]
    elif kind == _CHAR and parts:
        yield name, bytes(parts[0][1]).decode(_ENCODINGS.get(parts[0][0], "utf-8"), "replace")
    elif kind in _NUMERIC and len(shape) == 2:
        numbers = np.frombuffer(parts[0][1], "<" + _NUMBER_TYPES[parts[0][0]])
        with np.errstate(invalid="ignore"):
            yield name, numbers.astype(np.float64).reshape(shape, order="F")
    else:
        yield name, ""
