"""R's vectors and data frames as pandas and plain Python values, and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.labels import plain, to_floats
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError
from gfe_formula.poverty.filling.relative import RelativeLine
from gfe_formula.poverty.tying.benchmark import Benchmark
from gfe_formula.r._serial import DOUBLE, INTEGER, LIST, LOGICAL, NULL, RAW, TEXT, Vector

_NA_INTEGER, _NA_INTEGER64 = -(2**31), -(2**63)
_NA_DOUBLE_BITS = 0x7FF00000000007A2
_FRAME_FACTS = ("simulated", "removed", "differences")
_RECORDS: dict[str, type] = {
    "gfe_relative_line": RelativeLine,
    "gfe_design": SurveyDesign,
    "gfe_benchmark": Benchmark,
}


def decode(vector: Vector) -> Any:
    """A frame, matrix, dict (if it has names), list or, from a vector of length one, a scalar."""
    if vector.kind == NULL:
        return None
    if vector.kind == RAW:
        return vector.values.tobytes()
    if "data.frame" in vector.attribute("class"):
        return _decode_frame(vector)
    for kind in _RECORDS.keys() & vector.attribute("class"):
        parts = zip(vector.attribute("names"), vector.values, strict=True)
        return _RECORDS[kind](**{name: decode(part) for name, part in parts})
    if len(shape := vector.attribute("dim")) == 2:
        is_real = vector.kind == DOUBLE
        return (_decode_column(vector).to_numpy() if is_real else vector.values).reshape(
            shape, order="F"
        )
    if vector.kind == LIST:
        values = [decode(element) for element in vector.values]
    else:
        column = _decode_column(vector)
        # R users type 4 where Python users type an integer.
        values = (plain(pd.Index(column)) if column.dtype.kind == "f" else column).tolist()
    if any(names := vector.attribute("names")):
        return dict(zip(names, values, strict=True))
    return values[0] if len(values) == 1 and vector.kind != LIST else values


def listed(value: Any) -> list[Any]:
    """Undo `decode`'s reading of a short vector as a scalar."""
    return [] if value is None else value if isinstance(value, list) else [value]


def _decode_frame(vector: Vector) -> pd.DataFrame:
    columns = dict(zip(vector.attribute("names"), vector.values, strict=True))
    frame = pd.DataFrame({name: _decode_column(v) for name, v in columns.items()}, copy=False)
    labels = {name: v.attribute("label")[0] for name, v in columns.items() if v.attribute("label")}
    frame.attrs = {k: decode(v) for k, v in vector.attributes.items() if k in _FRAME_FACTS}
    if labels:
        frame.attrs["variable_labels"] = labels
    if coded := {k: _decode_labels(v) for k, v in columns.items() if "labels" in v.attributes}:
        frame.attrs[value_labels.ATTRIBUTE] = coded
    return frame


def _decode_labels(column: Vector) -> value_labels.Labels:
    labels = column.attributes["labels"]
    pairs = zip(_decode_column(labels).tolist(), labels.attribute("names"), strict=True)
    return value_labels.by_label(dict(pairs))


def _decode_column(vector: Vector) -> pd.Series:
    classes, values = vector.attribute("class"), vector.values
    if vector.kind == TEXT:
        return pd.Series(np.array(values, dtype=object))
    if "factor" in classes:
        codes, levels = np.where(values == _NA_INTEGER, 0, values) - 1, vector.attribute("levels")
        if "gfe_text" in classes:
            return pd.Series(np.array([*levels, None], dtype=object)[codes])
        return pd.Series(pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes))
    if vector.kind == DOUBLE and "integer64" not in classes:
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        values = np.where(np.isnan(values), np.nan, values)
    if "Date" in classes:
        return pd.Series((np.floor(values) * 86_400).astype("datetime64[s]"))
    if "POSIXct" in classes:
        stamps = pd.Series(np.rint(values * 1e6).astype("datetime64[us]"))
        return stamps.dt.tz_localize("UTC").dt.tz_convert(vector.attribute("tzone")[0])
    if "integer64" in classes:
        values = values.view(np.int64)
    elif vector.kind == DOUBLE:
        return pd.Series(values)
    missing = values == (_NA_INTEGER64 if "integer64" in classes else _NA_INTEGER)
    values = values != 0 if vector.kind == LOGICAL else values.astype(np.int64)
    if not missing.any():
        return pd.Series(values)
    masked = pd.arrays.BooleanArray if vector.kind == LOGICAL else pd.arrays.IntegerArray
    return pd.Series(masked(np.where(missing, values.dtype.type(0), values), missing))


def texts(values: Iterable[Any]) -> Vector:
    return Vector(TEXT, [str(value) for value in values])


def with_attributes(vector: Vector, **attributes: Vector) -> Vector:
    return replace(vector, attributes={**vector.attributes, **attributes})


def with_elements(vector: Vector, **elements: Any) -> Vector:
    """A named list, with more at its end."""
    longer = replace(vector, values=[*vector.values, *map(encode, elements.values())])
    return with_attributes(longer, names=texts([*vector.attribute("names"), *elements]))


def classed(vector: Vector, *classes: str) -> Vector:
    return with_attributes(vector, **{"class": texts(classes)})


def named(values: pd.Series) -> Vector:
    """A vector named by the index."""
    return with_attributes(_encode_column(values), names=texts(values.index))


def encode(value: Any) -> Vector:
    """The R value for plain data. A frame's index is left behind."""
    if isinstance(value, Vector):
        return value
    if value is None:
        return Vector(NULL)
    if isinstance(value, pd.DataFrame):
        return _encode_frame(value)
    if isinstance(value, RelativeLine):
        anchor = str(value.anchor) if isinstance(value.anchor, pd.Period) else value.anchor
        return classed(encode({**vars(value), "anchor": anchor}), "gfe_relative_line")
    if isinstance(value, SurveyDesign):
        return classed(encode(design_parts(value)), "gfe_design")
    if isinstance(value, Mapping):
        return Vector(LIST, [encode(v) for v in value.values()], {"names": texts(value)})
    if isinstance(value, np.ndarray) and value.ndim == 2:
        shape = Vector(INTEGER, value.shape)
        return with_attributes(_encode_column(pd.Series(value.ravel("F"))), dim=shape)
    if isinstance(value, list | tuple):
        kinds = {type(element) for element in value}
        if len(kinds) != 1 or not pd.api.types.is_scalar(value[0]) or value[0] is None:
            return Vector(LIST, [encode(element) for element in value])
    elif pd.api.types.is_scalar(value):
        value = [value]
    elif not isinstance(value, pd.Series | pd.Index | np.ndarray):
        raise GFEError(
            "Expected a fit, a result, a data frame or plain values to pass to R, but got "
            f"{type(value).__name__}."
        )
    return _encode_column(pd.Series(value))


def design_parts(design: SurveyDesign) -> dict[str, Any]:
    """What differs from the defaults, which is what R's `survey_design` holds."""
    usual = vars(SurveyDesign())
    parts = {name: value for name, value in vars(design).items() if value != usual[name]}
    if "factors" in parts:  # whole numbers among them would make a list of the vector
        parts["factors"] = np.atleast_1d(parts["factors"]).astype(float)
    return parts


def _encode_frame(frame: pd.DataFrame) -> Vector:
    labels = frame.attrs.get("variable_labels") or {}
    columns = []
    for name, values in pd.DataFrame(frame, copy=False).items():
        own = {"label": texts([labels[name]])} if name in labels else {}
        if codes := value_labels.labels_in(frame, name):
            own["labels"] = named(pd.Series(codes))  # as the package haven keeps them
        columns.append(with_attributes(_encode_column(values), **own))
    attributes = {name: encode(frame.attrs[name]) for name in _FRAME_FACTS if name in frame.attrs}
    attributes["row.names"] = Vector(INTEGER, [_NA_INTEGER, -len(frame)] if len(frame) else [])
    vector = Vector(LIST, columns, {"names": texts(frame.columns), **attributes})
    return classed(vector, "data.frame")


def _doubles(values: np.ndarray) -> Vector:
    bits = np.where(np.isnan(values), _NA_DOUBLE_BITS, np.ascontiguousarray(values).view(np.int64))
    return Vector(DOUBLE, bits.view(np.float64))


def _encode_column(values: pd.Series) -> Vector:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy(np.int32)
        levels = {"levels": texts(plain(values.cat.categories))}
        factor = Vector(INTEGER, np.where(codes < 0, _NA_INTEGER, codes + 1), levels)
        return classed(factor, *["ordered"] * bool(values.cat.ordered), "factor")
    if isinstance(values.dtype, pd.PeriodDtype) and values.dtype.name[7] not in "YQM":
        values = values.dt.start_time  # the others travel as text such as 2019Q3
    elif values.dtype == object and values.notna().any():
        values = values.where(values.notna(), None).convert_dtypes()
    kind, missing = values.dtype.kind, values.isna().to_numpy()
    if kind == "b":
        return Vector(LOGICAL, np.where(missing, _NA_INTEGER, values.fillna(False).astype(int)))
    if kind in "iu":
        return _encode_integers(values, missing)
    if kind == "f":
        return _doubles(to_floats(values))
    if kind == "m":
        days = _doubles(to_floats(values / pd.Timedelta(days=1)))
        return classed(with_attributes(days, units=texts(["days"])), "difftime")
    if kind == "M":
        return _encode_times(values)
    words = [None if gone else str(value) for value, gone in zip(values, missing, strict=True)]
    return Vector(TEXT, words)


def _encode_integers(values: pd.Series, missing: np.ndarray) -> Vector:
    known = values[~missing]
    largest = max(int(known.max()), -int(known.min())) if len(known) else 0
    if largest < 2**31:
        return Vector(INTEGER, np.where(missing, _NA_INTEGER, values.fillna(0).to_numpy(np.int32)))
    if largest <= 2**53:
        return _doubles(to_floats(values))
    if largest >= 2**63:
        raise GFEError(f"{values.name!r} holds integers too long for R. Convert it to text.")
    bits = np.where(missing, _NA_INTEGER64, values.fillna(0).to_numpy(np.int64))
    return classed(Vector(DOUBLE, bits.view(np.float64)), "integer64")


def _encode_times(values: pd.Series) -> Vector:
    zone = values.dt.tz
    naive = values if zone is None else values.dt.tz_convert(None)
    seconds = (naive.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if zone is None and not np.nan_to_num(seconds % 86_400).any():
        return classed(_doubles(seconds / 86_400), "Date")
    name = getattr(zone, "key", None) or getattr(zone, "zone", "UTC")
    return classed(with_attributes(_doubles(seconds), tzone=texts([name])), "POSIXct", "POSIXt")
