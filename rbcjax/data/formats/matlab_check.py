"""Checks the elements of a MATLAB file of versions 5 to 7, since SciPy's compiled reader trusts them."""

import math
import struct
import zlib
from collections.abc import Iterator

from rbcjax.data.cell_grid import require_small

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_COMPLEX = 0x800
_LARGEST_UNPACKED = 200_000_000


def _elements(raw: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from(f"{order}II", raw, at)
        if kind >> 16:
            # Up to four bytes share the tag.
            kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, after = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(after, len(raw)) or kind not in (*_PLAIN_TYPES, _MATRIX, _COMPRESSED):
            raise ValueError("an element is cut short, or of no known type")
        yield kind, raw[start : start + size]
        at = after


def _count(raw: memoryview, order: str, name: str) -> int:
    """How many values a matrix holds, with those inside it."""
    if not (parts := list(_elements(raw, order))):
        return 0
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    group = flags & 0xFF
    inner = [part for kind, part in parts if kind == _MATRIX]
    shape = () if group == _OPAQUE else struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    is_sound = len(parts[0][1]) == 8 and min(shape, default=0) >= 0 and (len(shape) > 1 or group == _OPAQUE)
    if _CHARACTERS <= group <= _LAST_NUMERIC:
        is_sound &= not inner and len(parts) == 4 + 2 * (group == _SPARSE) + bool(flags & _COMPLEX)
    if not is_sound or any(kind == _COMPRESSED for kind, _ in parts):
        raise ValueError("a matrix lacks some of its parts")
    own = math.prod(max(length, 1) for length in shape)
    # A text is one cell, however long.
    require_small(name, own // 100 if group == _CHARACTERS else own)
    held = sum(_count(part, order, name) for part in inner)
    return held or (1 if group == _CHARACTERS else own)


def require_sound(raw: bytes, name: str) -> None:
    """Raises an error if the file is damaged or too large. Version 4 has no such elements."""
    if 0 in raw[:4]:
        return
    order = "<" if raw[126:128] == b"IM" else ">"
    count, room = 0, _LARGEST_UNPACKED
    for kind, part in _elements(memoryview(raw)[128:], order):
        matrices = [(kind, part)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(part, max(room, 1))
            room -= len(unpacked)
            matrices = list(_elements(memoryview(unpacked), order))
        count += sum(_count(matrix, order, name) for own, matrix in matrices if own == _MATRIX)
        require_small(name, count)
