"""R's serialization format (version 2, native byte order), for vectors and lists only.

Everything crosses between the languages as these bytes, because the converters of both
reticulate and rpy2 turn missing integers and logicals into ordinary values.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError

LOGICAL, INTEGER, DOUBLE, TEXT, LIST, RAW, NULL = 10, 13, 14, 16, 19, 24, 254
_SYMBOL, _PAIR, _STRING, _REFERENCE = 1, 2, 9, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NUMBERS = {LOGICAL: np.int32, INTEGER: np.int32, DOUBLE: np.float64, RAW: np.uint8}
_WORD = struct.Struct("=i")
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040200, 0x020300)


@dataclass(frozen=True)
class Vector:
    """An R value: an array of numbers, a list of strings (None for NA), or a list of vectors."""

    kind: int
    values: Any = ()
    attributes: dict[str, Vector] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else []


def loads(content: bytes) -> Vector:
    """Read what `serialize(x, NULL, xdr = FALSE, version = 2)` wrote."""
    return _Reader(content).vector()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self.content, self.position = memoryview(content), len(_HEADER)
        self.symbols: list[str] = []

    def take(self, size: int) -> memoryview:
        self.position += size
        return self.content[self.position - size : self.position]

    def word(self) -> int:
        return _WORD.unpack(self.take(4))[0]

    def string(self) -> str | None:
        encoding, size = "cp1252" if self.word() & _LATIN1 else "utf-8", self.word()
        return None if size < 0 else str(self.take(size), encoding, "backslashreplace")

    def symbol(self) -> str:
        flags = self.word()
        if flags & 0xFF == _REFERENCE:
            return self.symbols[(flags >> 8) - 1]
        self.symbols.append(str(self.string()))
        return self.symbols[-1]

    def vector(self) -> Vector:
        flags = self.word()
        kind = flags & 0xFF
        if kind == NULL:
            return Vector(NULL)
        if kind not in (*_NUMBERS, TEXT, LIST):
            raise GFEError("Only R's vectors, lists and data frames can be passed to Python.")
        size, values = self.word(), list[Any]()
        if kind in _NUMBERS:
            dtype = np.dtype(_NUMBERS[kind])
            result = Vector(kind, np.frombuffer(self.take(size * dtype.itemsize), dtype).copy())
        else:
            values += (self.string() if kind == TEXT else self.vector() for _ in range(size))
            result = Vector(kind, values)
        while flags & _HAS_ATTRIBUTES and self.word() & 0xFF == _PAIR:
            name = self.symbol()
            result.attributes[name] = self.vector()
        return result


def dumps(vector: Vector) -> bytes:
    """The bytes from which `unserialize` makes the value."""
    return b"".join([_HEADER, *_write(vector)])


def _write_string(text: str | None) -> bytes:
    if text is None:
        return struct.pack("=2i", _STRING, -1)
    content = text.encode(errors="backslashreplace").replace(b"\0", b"\\0")
    return struct.pack("=2i", _STRING | _UTF8, len(content)) + content


def _write(vector: Vector) -> Iterator[bytes]:
    if vector.kind == NULL:
        yield _WORD.pack(NULL)
        return
    flags = _HAS_ATTRIBUTES * bool(vector.attributes) | _IS_OBJECT * ("class" in vector.attributes)
    yield struct.pack("=2i", vector.kind | flags, len(vector.values))
    if vector.kind in _NUMBERS:
        yield np.asarray(vector.values, _NUMBERS[vector.kind]).tobytes()
    elif vector.kind == TEXT:
        yield from map(_write_string, vector.values)
    else:
        for element in vector.values:
            yield from _write(element)
    for name, value in vector.attributes.items():
        yield struct.pack("=2i", _PAIR | _HAS_TAG, _SYMBOL) + _write_string(name)
        yield from _write(value)
    if vector.attributes:
        yield _WORD.pack(NULL)
