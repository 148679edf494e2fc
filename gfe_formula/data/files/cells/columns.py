"""Give each column of text cells its type."""

from __future__ import annotations

import re
import string
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gfe_formula.data.files.cells import dates, numerals
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import examples, warn

_MISSING = [
    *["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "#NULL!"],
    *(f".{letter}" for letter in string.ascii_lowercase),
]
_WITH_UNIT = r"[-+(]?(US|R)?[$€£¥₹]?\s?-?\d[\d.,]*[\s\x{a0}]?[%$€£)-]?"


def type_columns(texts: Mapping[str, Any], options: ReadOptions, commas: bool) -> pd.DataFrame:
    """A frame from Arrow columns of trimmed text. `commas` says that commas separated them."""
    # Each distinct value is examined once, which is what keeps large files fast.
    distinct = {name: _present(name, pc.unique(cells), options) for name, cells in texts.items()}
    marks = numerals.decimal_marks(distinct, options, commas)
    columns = {}
    for name, values in distinct.items():
        codes = pc.index_in(texts[name], value_set=values).fill_null(-1).to_numpy()
        if not len(values):
            columns[name] = np.full(len(codes), np.nan)
            continue
        if name in marks:
            typed = numerals.to_numbers(values, marks[name])
        else:
            typed = _from_words(name, values, codes, options)
        if typed.dtype == bool and (codes < 0).any():
            typed = typed.astype("boolean")
        array = typed.to_numpy() if isinstance(typed.dtype, np.dtype) else typed.array
        columns[name] = pd.api.extensions.take(array, codes, allow_fill=True)
    return pd.DataFrame(columns, copy=False)


def _present(name: str, values: Any, options: ReadOptions) -> Any:
    """The values that do not stand for a missing one."""
    codes = _MISSING + options.missing_in(name)
    present = values.filter(pc.invert(pc.is_in(values, pa.array(codes, values.type))))
    if (
        len(present) > 1
        and "NA" not in options.missing_in(name)
        and pc.index(values, "NA").as_py() >= 0
        and numerals.matches(present, "[A-Z]{2}").all()
    ):
        warn(
            f"Column {name!r} holds two-letter codes, so 'NA' was kept as one of them (Namibia, "
            f"say). If it means a missing value, give {spell('missing', 'NA')}."
        )
        return pa.concat_arrays([present, pa.array(["NA"], values.type)])
    return present


def _from_words(name: str, values: Any, codes: np.ndarray, options: ReadOptions) -> pd.Series:
    # macOS writes an accent as a second character.
    words = [unicodedata.normalize("NFC", word) for word in values.to_pylist()]
    values = pa.array(words, values.type)
    if numerals.matches(values, "TRUE|True|true|FALSE|False|false").all():
        return pd.Series(numerals.matches(values, "[Tt].*"))
    for parse in (dates.to_quarters, dates.to_months):
        if (typed := parse(words)) is not None:
            return typed
    if (typed := dates.to_dates(name, words, options.dayfirst)) is not None:
        return typed
    _warn_of_strays(name, values, np.bincount(codes[codes >= 0]), options)
    _warn_of_spellings(name, values)
    return values.to_pandas()


def _warn_of_spellings(name: str, values: Any) -> None:
    """Lima, LIMA and "Lima." would count as three places. Codes with digits may differ so."""
    words = pc.unique(values.filter(numerals.matches(values, r"\D+")))
    keys = pc.utf8_lower(pc.utf8_normalize(words, "NFKC"))
    keys = pc.replace_substring_regex(pc.utf8_rtrim(keys, ".,;"), r"\s+", " ").to_pandas()
    repeated = keys[keys.duplicated()]
    if len(repeated):
        alike = words.filter((keys == repeated.iloc[0]).to_numpy(bool)).to_pylist()
        warn(
            f"Column {name!r} has values that differ only in case, spacing or punctuation: "
            f"{examples(alike)}. They stay different. If they mean the same, spell them alike."
        )


def _warn_of_strays(name: str, values: Any, counts: np.ndarray, options: ReadOptions) -> None:
    """Say why a column that is mostly numbers, or mostly dates, stays text."""
    readings = [numerals.is_number(values, mark) for mark in options.decimal or ".,"]
    kinds = {"numbers": max(readings, key=np.sum)}
    if numerals.matches(values, r".*\d{4}.*").mean() >= 0.5:
        kinds["dates"] = np.array([dates.looks_dated(word) for word in values.to_pylist()])
    for kind, fits in kinds.items():
        if not fits.all() and (counts[fits].sum() > counts[~fits].sum() or fits.mean() > 0.5):
            strays = values.filter(~fits).to_pylist()
            cure = f"If they mean a missing value, say so, as in {spell('missing', strays[0])}."
            if kind == "numbers" and re.fullmatch(r"[-+\d.,]*\d", strays[0]):
                cure += (
                    f" A column can have only one decimal mark, such as {spell('decimal', ',')}."
                )
            warn(
                f"Column {name!r} holds mostly {kind} but stays text, because of "
                f"{counts[~fits].sum():,} other value(s): {examples(strays)}. {cure}"
            )
            return
    if numerals.matches(values, _WITH_UNIT).all() and not dates.looks_dated(values[0].as_py()):
        strays = values.filter(~kinds["numbers"]).to_pylist()
        warn(
            f"Column {name!r} stays text, because these are not plain numbers: "
            f"{examples(strays)}. Remove any currency or percent signs, and check the decimal "
            f"mark, as in {spell('decimal', ',')}."
        )
