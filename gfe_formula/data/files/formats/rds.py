"""Data frames saved by R's saveRDS or save.

rdata parses the file. Its own conversion to pandas is not used: that ignores the classes of dates
and long integers, and keeps only the last of two columns with one name.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.files.decoding import as_utf8, decode_each, warn_of_code_page, western
from gfe_formula.data.files.formats.r_times import read_times
from gfe_formula.data.files.layout import check_names
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import GFEError, examples, warn

if TYPE_CHECKING:
    from rdata.parser import RObject

_LATIN1, _UTF8, _ASCII = 4, 8, 64  # the flags by which R marks the encoding of a string
# Old files name no encoding, and R without a locale names ASCII whatever it has read.
_NO_ENCODING = (None, "unknown", "ASCII", "US-ASCII", "ANSI_X3.4-1968")
_PLAIN = "Make each column a plain vector in R and save it again."
_HEXADECIMAL = re.compile(rb"^-?0x[01](?:\.[0-9a-f]+)?p[-+]\d+$", re.MULTILINE)


class _Encoding:
    """Decodes the strings that R has not marked, and notes whether that took a guess."""

    def __init__(self, declared: str | None, options: ReadOptions) -> None:
        self.declared = "UTF-8" if declared in _NO_ENCODING else str(declared)
        self.options, self.assumed = options, False

    def decode(self, raw: bytes) -> str:
        if raw.isascii():
            return raw.decode()
        if self.options.encoding:
            return decode_each([raw], self.options.encoding, self.options.utf8_first)[0][raw]
        if self.declared in ("ISO-8859-1", "ISO8859-1", "latin1"):
            return western(raw)
        try:
            return raw.decode(self.declared)
        except (UnicodeDecodeError, LookupError):
            self.assumed = True
            return western(raw)


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The data frame, without its row names."""
    return _frame(*_parse(content, ".rds", options), options)


def read_workspace(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The only data frame among the saved objects, or the one that `sheet` names."""
    saved, encoding = _parse(content, ".rda", options)
    tables = {
        k: v for k, v in _chain(saved).items() if "data.frame" in _words(v, "class", encoding)
    }
    name = next(iter(tables)) if len(tables) == 1 and options.sheet is None else options.sheet
    if not tables:
        raise GFEError("The workspace holds no data frame. Save one with saveRDS().")
    if name not in tables:
        raise GFEError(
            f"The workspace holds the data frames {examples(tables, 10)}. Choose one, as in "
            f"{spell('sheet', next(iter(tables)))}."
        )
    return _frame(tables[str(name)], encoding, options)


def _frame(table: RObject, encoding: _Encoding, options: ReadOptions) -> pd.DataFrame:
    vectors = _values(table, encoding)
    if "data.frame" not in _words(table, "class", encoding):
        if isinstance(vectors, list):
            raise GFEError("Expected one data frame of plain columns, but the file holds a list.")
        raise GFEError("Expected a data frame, but the file holds another kind of R object.")
    names = _words(table, "names", encoding) or [None] * len(vectors)
    names = [f"column_{i}" if name is None else name for i, name in enumerate(names, 1)]
    check_names(names)
    columns = {name: _column(name, v, encoding) for name, v in zip(names, vectors, strict=True)}
    if len({len(column) for column in columns.values()}) > 1:
        raise GFEError(
            "Its columns differ in length, so the data frame is damaged. Build it again."
        )
    user_missing = any(_attributes(v).keys() & {"na_values", "na_range"} for v in vectors)
    if user_missing and options.missing is None:
        warn(
            "The file has SPSS user-missing codes, which are read as ordinary numbers. Apply "
            f"haven::zap_missing() before saving, or list them, as in {spell('missing', 99)}."
        )
    frame, named = pd.DataFrame(columns), list(zip(names, vectors, strict=True))
    titles = {name: _words(vector, "label", encoding) for name, vector in named}
    labels = {name: _value_labels(vector, encoding) for name, vector in named}
    frame.attrs = {
        "variable_labels": {k: v[0] for k, v in titles.items() if v and isinstance(v[0], str)},
        value_labels.ATTRIBUTE: {name: each for name, each in labels.items() if each},
    }
    if encoding.assumed:
        warn_of_code_page(frame)
    return frame


def _value_labels(vector: RObject, encoding: _Encoding) -> value_labels.Labels:
    """haven keeps them as codes that are named by their labels."""
    if (labels := _attributes(vector).get("labels")) is None:
        return {}
    pairs = zip(
        np.asarray(_values(labels, encoding)).tolist(),
        _words(labels, "names", encoding),
        strict=False,
    )
    return value_labels.by_label({code: text for code, text in pairs if text and pd.notna(code)})


def _parse(content: bytes, ending: str, options: ReadOptions) -> tuple[RObject, _Encoding]:
    """R's object, and the encoding of the strings that do not name their own."""
    try:
        from rdata.parser import parse_data
    except ImportError:
        raise GFEError(
            "Reading R's files needs rdata. In your checkout of gfe-formula, run: "
            'pip install ".[rds]"'
        ) from None
    if content.startswith((b"A", b"RDA")):
        # rdata knows neither Windows' line ends in a workspace, nor the numbers of ascii = NA.
        content = content.replace(b"\r\n", b"\n")
        content = _HEXADECIMAL.sub(lambda n: repr(float.fromhex(n[0].decode())).encode(), content)
    try:
        parsed = parse_data(content, expand_altrep=False, extension=ending)
    except MemoryError:
        raise
    except Exception as error:  # rdata has no error of its own
        raise GFEError(
            "It is damaged or cut short, or holds raw bytes or code among its columns or "
            "attributes. Remove those in R and save it again."
        ) from error
    return parsed.object, _Encoding(parsed.extra.encoding, options)


def _column(name: Any, vector: RObject, encoding: _Encoding) -> Any:
    """One column, in the type that its class in R calls for."""
    values, classes = _values(vector, encoding), _words(vector, "class", encoding)
    is_vector = isinstance(values, np.ndarray) and "dim" not in _attributes(vector)
    if not is_vector or values.dtype == complex:
        raise GFEError(f"It has list or matrix columns, such as scale() returns. {_PLAIN}")
    if "integer64" in classes:  # bit64 keeps integers in the bits of doubles
        integers = values.view("int64")
        return pd.arrays.IntegerArray(integers, integers == np.iinfo("int64").min)
    if "factor" in classes and (levels := _words(vector, "levels", encoding)):
        # NA takes the free code 0, and may be among the levels too.
        recode, categories = pd.factorize(pd.Series([None, *levels]))
        if np.ma.filled(values, 0).max(initial=0) > len(levels):
            raise GFEError(f"The factor {name!r} is damaged: it lacks levels. Build it again.")
        codes = recode[np.ma.filled(values, 0)]
        return pd.Categorical.from_codes(codes, categories, ordered="ordered" in classes)
    logical = values.dtype == bool
    if np.ma.is_masked(values):  # how rdata marks NA among integers and logicals
        values = np.ma.filled(values.astype("float64"), np.nan)
    if "POSIXct" in classes:
        return read_times(name, values, next(iter(_words(vector, "tzone", encoding)), None))
    absent = pd.isna(values)
    if absent.all():
        return np.full(len(values), np.nan)
    if "Date" in classes:
        days = np.floor(np.where(np.isfinite(values), values, np.nan))
        return (days * 86_400).astype("datetime64[s]")
    return pd.array(values, "boolean") if logical and absent.any() else values


def _values(vector: RObject, encoding: _Encoding) -> Any:
    """An array for a vector of numbers or strings, and a list of objects for a list."""
    if vector.info.type.name == "STR":
        return np.array([_text(string, encoding) for string in vector.value], dtype=object)
    if vector.info.type.name != "ALTREP":
        return vector.value
    # R saves some vectors as recipes. rdata 1.1 follows them wrongly: it cuts 2019:2010 short,
    # and as.character(c(100000L, NA)) becomes "1e+05" and "nan".
    description, state, _ = vector.value
    recipe = _symbol(description.value[0])
    if recipe in ("compact_intseq", "compact_realseq"):
        length, start, step = state.value
        sequence = start + step * np.arange(length)
        return sequence.astype("int64") if recipe == "compact_intseq" else sequence
    if recipe == "deferred_string":
        numbers, scipen = _values(state.value[0], encoding), state.value[1].value[0]
        return np.array([_as_character(number, scipen) for number in numbers.tolist()], object)
    if recipe.startswith("wrap_"):
        return _values(state.value[0], encoding)
    raise GFEError(f"It has a column of the kind {recipe!r}, which only R can read. {_PLAIN}")


def _as_character(number: float | None, scipen: int) -> str | None:
    """A number as R spells it: 15 digits, in the shorter notation unless `scipen` objects."""
    if number is None or math.isnan(number):
        return None
    if isinstance(number, int) or math.isinf(number):
        return str(number).replace("inf", "Inf")
    rounded = Decimal(f"{number:.15g}").normalize()
    fixed = f"{number:z.{max(-int(rounded.as_tuple().exponent), 0)}f}"
    scientific = f"{number:z.{len(rounded.as_tuple().digits) - 1}e}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


def _text(string: RObject, encoding: _Encoding) -> str | None:
    if string.value is None:
        return None
    if string.info.gp & _LATIN1:
        return western(string.value)  # which is how R itself reads its "latin1"
    if string.info.gp & (_UTF8 | _ASCII) and (text := as_utf8(string.value)) is not None:
        return text
    return encoding.decode(string.value)


def _attributes(vector: RObject) -> dict[str, RObject]:
    return _chain(vector.value[2] if vector.info.type.name == "ALTREP" else vector.attributes)


def _chain(link: RObject | None) -> dict[str, RObject]:
    """Objects by name. R chains them: each link holds one value and the next link."""
    found = {}
    while link is not None and link.tag is not None:
        name = _symbol(link.tag)
        found[name], link = link.value
    return found


def _words(vector: RObject, attribute: str, encoding: _Encoding) -> list[str | None]:
    """The strings in one attribute, or none if it is absent."""
    found = _attributes(vector).get(attribute)
    values = None if found is None else _values(found, encoding)
    return list(values) if isinstance(values, np.ndarray) else []


def _symbol(symbol: RObject) -> str:
    """R writes a symbol once, and refers back to it after that."""
    raw = (symbol.referenced_object or symbol).value.value
    return as_utf8(raw) or western(raw)
