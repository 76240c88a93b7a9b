"""R's serialisation, in its binary and text forms ("R Internals", section 1.8).

Vectors and lists are kept. Functions and environments, which R's own ratetables carry, are
stepped over: nothing in a file is ever run.
"""

import codecs
import io
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.formats.r_objects import RValue
from lifeledger.readers.labels import as_text

# The codes of R's types.
_SYMBOL, _ENVIRONMENT, _CHARACTERS, _BYTE_CODE, _POINTER, _WEAK_REFERENCE = 1, 4, 9, 21, 22, 23
_LOGICAL, _INTEGER, _REAL, _COMPLEX, _TEXT, _RAW, _S4 = 10, 13, 14, 15, 16, 24, 25
_COMPACT, _SHARED_CALL, _NEW_SHARED_CALL, _REFERENCE = 238, 243, 244, 255
_LISTS, _PRIMITIVES, _PACKAGES = (19, 20), (7, 8), (247, 248, 249)
_PAIRS = (2, 3, 5, 6, 17)  # functions and calls are chains of pairs too
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, the global environment and the like
_CALLS, _CALLS_WITH_ATTRIBUTES = (2, 6), (239, 240)  # in byte code

_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1, _IS_UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA_INTEGER = -(2**31)
_NOTHING = RValue()


def unserialise(data: bytes, name: str, encoding: str | None = None) -> RValue:
    """The object in a stream that starts with `X` or `A`. A damaged one raises any error.

    Text that is not marked is in `encoding`, or else in the one that the stream states.
    """
    stream = _Binary(data) if data.startswith(b"X") else _Text(data)
    version, _, _ = stream.integers(3)
    stated = stream.string(stream.integer()).decode("latin-1") if version == 3 else "utf-8"
    return _Objects(stream, name, encoding or _codec(stated)).read()


def _codec(stated: str) -> str:
    """In the C locale R states ASCII, whatever bytes its text holds."""
    try:
        name = codecs.lookup(stated).name
    except LookupError:
        return "utf-8"
    return {"ascii": "utf-8", "iso8859-1": "cp1252"}.get(name, name)


class _Binary:
    def __init__(self, data: bytes) -> None:
        self._file = io.BytesIO(data)
        self._file.readline()

    def string(self, length: int) -> bytes:
        if len(data := self._file.read(length)) != length:
            raise EOFError
        return data

    def integer(self) -> int:
        return int.from_bytes(self.string(4), signed=True)

    def integers(self, count: int) -> NDArray[Any]:
        return np.frombuffer(self.string(4 * count), ">i4").astype(np.int32)

    def reals(self, count: int) -> NDArray[Any]:
        return np.frombuffer(self.string(8 * count), ">f8").astype(np.float64)

    def skip_raw(self, count: int) -> None:
        self.string(count)


class _Text(_Binary):
    """What `ascii = TRUE` writes: a value on each line."""

    def _line(self) -> bytes:
        return next(self._file).rstrip()

    def string(self, length: int) -> bytes:
        return self._line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def integer(self) -> int:
        return _NA_INTEGER if (line := self._line()) == b"NA" else int(line)

    def integers(self, count: int) -> NDArray[Any]:
        return np.array([self.integer() for _ in range(count)], np.int32)

    def reals(self, count: int) -> NDArray[Any]:
        lines = [self._line().decode().replace("NA", "nan") for _ in range(count)]
        return np.array([float.fromhex(line) if "x" in line else float(line) for line in lines])

    def skip_raw(self, count: int) -> None:
        for _ in range(count):
            self._line()


class _Objects:
    def __init__(self, stream: _Binary, name: str, encoding: str) -> None:
        self._stream, self._name, self._encoding = stream, name, encoding
        self._seen: list[RValue] = []  # what later parts of the stream refer to by number

    def read(self, flags: int | None = None) -> RValue:
        flags = self._stream.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return _NOTHING
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or self._stream.integer()) - 1]
        if kind == _SYMBOL:
            self._seen.append(RValue(pl.Series([self._characters(self._stream.integer())])))
            return self._seen[-1]
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _COMPACT:
            return self._expanded(self.read(), self.read(), self.read())
        value = self._vector(kind)
        return replace(value, attributes=self.read().named()) if flags & _HAS_ATTRIBUTES else value

    def _vector(self, kind: int) -> RValue:
        stream = self._stream
        if kind in (_LOGICAL, _INTEGER):
            codes = stream.integers(stream.integer())
            values = pl.Series(codes).scatter(np.flatnonzero(codes == _NA_INTEGER), None)
            return RValue(values != 0 if kind == _LOGICAL else values)
        if kind == _REAL:
            return RValue(pl.Series(stream.reals(stream.integer()), nan_to_null=True))
        if kind == _TEXT:
            texts = [self._characters(stream.integer()) for _ in range(stream.integer())]
            return RValue(pl.Series(texts, dtype=pl.String))
        if kind in _LISTS:
            return RValue(items=[self.read() for _ in range(stream.integer())])
        self._skip(kind)
        return _NOTHING

    def _characters(self, flags: int) -> str | None:
        if (length := self._stream.integer()) == -1:
            return None
        data = self._stream.string(length)
        marked = "cp1252" if flags & _IS_LATIN_1 else "utf-8" if flags & _IS_UTF_8 else None
        try:
            return data.decode(marked or self._encoding)
        except UnicodeDecodeError:
            return data.decode("latin-1")

    def _pairs(self, flags: int) -> RValue:
        names, items = [], []
        while flags & 0xFF in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.read()
            tag = self.read().cells if flags & _HAS_TAG else None
            names.append("" if tag is None else tag[0])
            items.append(self.read())
            flags = self._stream.integer()
        self.read(flags)
        return RValue(items=items, attributes={"names": RValue(pl.Series(names))})

    def _expanded(self, maker: RValue, state: RValue, attributes: RValue) -> RValue:
        """A vector that R stores by its specification (ALTREP), such as 1:100."""
        specification = maker.items[0].series()[0]
        if specification in ("compact_intseq", "compact_realseq"):
            length, first, step = map(int, state.series())
            limits.check_shape(self._name, length, 1)
            value = RValue(pl.int_range(first, first + length * step, step, eager=True))
        elif specification == "deferred_string":
            value = RValue(as_text(RValue(state.items[0].cells).series()))
        elif specification.startswith("wrap_"):
            value = state.items[0]
        elif specification.startswith("arrow::"):  # its state is the plain vector
            return replace(state, attributes={**state.attributes, **attributes.named()})
        else:
            raise InputError(
                f"{self._name}: a column is stored in a form that only the R package that made it "
                "can read. Save the table again with saveRDS(x, file, version = 2)."
            )
        return replace(value, attributes=attributes.named())

    def _skip(self, kind: int) -> None:
        stream = self._stream
        if kind in (_ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_PACKAGES):
            self._seen.append(_NOTHING)
        if kind in _PACKAGES:
            stream.integer()
            self._vector(_TEXT)
        elif kind in (_ENVIRONMENT, _POINTER):
            stream.integers(kind == _ENVIRONMENT)  # whether it is locked
            for _ in range(4 if kind == _ENVIRONMENT else 2):
                self.read()
        elif kind in _PRIMITIVES:
            stream.string(stream.integer())
        elif kind == _CHARACTERS:
            self._characters(0)
        elif kind == _COMPLEX:
            stream.reals(2 * stream.integer())
        elif kind == _RAW:
            stream.skip_raw(stream.integer())
        elif kind == _BYTE_CODE:
            stream.integer()
            self._skip_compiled(_BYTE_CODE)
        elif kind not in (_S4, _WEAK_REFERENCE):
            raise ValueError(kind)

    def _skip_compiled(self, kind: int) -> None:
        stream = self._stream
        while kind in (_NEW_SHARED_CALL, *_CALLS, *_CALLS_WITH_ATTRIBUTES):
            if kind == _NEW_SHARED_CALL:
                _, kind = stream.integers(2)
            if kind in _CALLS_WITH_ATTRIBUTES:
                self.read()
            self.read()  # the tag
            self._skip_compiled(stream.integer())
            kind = stream.integer()
        if kind == _SHARED_CALL:
            stream.integer()
            return
        self.read()
        for _ in range(stream.integer() if kind == _BYTE_CODE else 0):  # its constants
            self._skip_compiled(stream.integer())
