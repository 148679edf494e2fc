"""`from_wide`: one column per wave."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import labels, value_labels
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import column_names
from gfe_formula.data.periods.numbers import full_years
from gfe_formula.data.reshape.stack import common_spelling, fold, stack
from gfe_formula.data.suffixes import Suffixed, families
from gfe_formula.errors import GFEError, examples, suggest, warn

Variable = dict[Any, Suffixed]  # its column in each wave

_YEAR = re.compile(r"year|^yr$|^a[nñ]i?o$|ann[eé]e|anno|jahr", re.IGNORECASE)
_ATTRIBUTES = ("variable_labels", value_labels.ATTRIBUTE)


def from_wide(
    data: Any,
    *,
    id: str | Sequence[str],
    time: str = "wave",
    columns: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Turn a table with one row per unit, and a column per wave, into one row per unit and wave.

    Parameters
    ----------
    data : DataFrame, table or path
        Its names end in the wave, as `income_15`, `income2016` and `income_w3` do.
    id : str or list of str
        The column, or columns, of the unit.
    time : str
        The name for the new column of the wave. If it is a word for a year, such as `"year"`,
        suffixes of two digits become years from 1950 to 2049.
    columns : list of str, optional
        The variables to reshape, without their suffixes, such as `["income", "size"]`. By
        default, all that share their waves. Every other column is repeated in each wave.

    Returns
    -------
    pandas.DataFrame
        A row for each wave in which a unit has any value.

    Examples
    --------
    >>> import pandas as pd
    >>> from gfe_formula import from_wide
    >>> wide = pd.DataFrame({"hh": [1, 2], "income_15": [310, 540], "income_16": [350, None]})
    >>> from_wide(wide, id="hh", time="year")
       hh  year  income
    0   1  2015   310.0
    1   1  2016   350.0
    2   2  2015   540.0
    """
    ids = column_names("id", id)
    if not isinstance(time, str):
        raise GFEError(f"time must be a name for the new column, such as 'year', but got {time!r}.")
    frame = as_frame(data, ids)
    _check_units(frame, ids)
    variables = _variables([name for name in frame.columns if name not in ids], time, columns)
    reshaped = {column.name for variable in variables.values() for column in variable.values()}
    constant = [name for name in frame.columns if name not in reshaped]
    names = [*constant, time, *variables]
    if len(set(names)) < len(names):
        raise GFEError(
            f"Reshaping would give two columns named {max(names, key=names.count)!r}. Rename the "
            "one that the data already have, or choose other time= or columns=."
        )
    waves = sorted({wave for variable in variables.values() for wave in variable})
    long = stack({wave: _one_wave(frame, variables, wave) for wave in waves})
    wave, unit = np.divmod(np.arange(len(long)), len(frame))
    rows = np.flatnonzero(long.notna().any(axis="columns"))
    rows = rows[np.argsort(unit[rows], kind="stable")]
    repeated = frame[constant].iloc[unit[rows]].reset_index(drop=True)
    parts = [repeated, pd.Series(waves, name=time).iloc[wave[rows]], long.iloc[rows]]
    result = pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")
    result = result[list(dict.fromkeys([*ids, time, *names]))]
    result.attrs = {**frame.attrs, **long.attrs}
    for kind in _ATTRIBUTES:
        own = {k: v for k, v in (frame.attrs.get(kind) or {}).items() if k in constant}
        result.attrs[kind] = own | long.attrs[kind]
    return result


def _check_units(frame: pd.DataFrame, ids: tuple[str, ...]) -> None:
    keys = pd.concat([labels.column(frame, name, "id") for name in ids], axis="columns").dropna()
    if (repeated := keys.duplicated()).any():
        example = ", ".join(f"{name}={keys[name][repeated].iloc[0]}" for name in ids)
        raise GFEError(
            f"A wide table has one row per unit, but {repeated.sum():,} rows repeat an id, such "
            f"as {example}. List every column of the key in id, or remove the duplicates."
        )


def _variables(names: list[Any], time: str, chosen: Any) -> dict[str, Variable]:
    found = families(names)
    if not found:
        raise GFEError(
            "No columns differ only in a wave at the end of their names, as income_15 and "
            f"income_16 do. The columns are {examples(names, 12)}. Rename them that way."
        )
    has_years = any(re.fullmatch(r"(19|20)\d\d", c.suffix) for family in found for c in family)
    as_years = has_years or bool(_YEAR.search(time))
    stems = {common_spelling(column.stem for column in family): family for family in found}
    if chosen is not None:
        wanted = [fold(name).rstrip("_.- ") for name in column_names("columns", chosen)]
        for name in set(wanted) - set(map(fold, stems)):
            raise GFEError(f"{name!r} does not have a column per wave.{suggest(name, stems)}")
        stems = {stem: family for stem, family in stems.items() if fold(stem) in wanted}
    variables = {stem: _by_wave(family, as_years) for stem, family in stems.items()}
    if chosen is None:
        variables = _sharing_waves(variables)
    if len({type(wave) for variable in variables.values() for wave in variable}) > 1:
        raise GFEError("Some suffixes are numbers, and others are parts of a year. Use one kind.")
    for stem, variable in variables.items():
        if twins := [c.name for c in stems[stem] if c not in variable.values()]:
            raise GFEError(f"{twins[0]!r} is the same wave as another column. Remove one of them.")
    return variables


def _by_wave(family: list[Suffixed], as_years: bool) -> Variable:
    as_years = as_years and all(len(column.suffix) > 1 for column in family)

    def wave(suffix: str) -> Any:
        if not suffix.isdigit():
            return re.sub(r"[_. -](?=\D)", "", suffix).replace("_", "-").upper()
        is_short_year = as_years and len(suffix) == 2
        return int(full_years(np.array(int(suffix))) if is_short_year else suffix)

    return {wave(column.suffix): column for column in family}


def _sharing_waves(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Numbered questions, such as `asset1` and `asset2`, look like waves of their own."""
    sets: list[set[tuple[Any, bool]]] = []
    marks = {stem: set(map(_mark, variable.items())) for stem, variable in variables.items()}
    for own in marks.values():
        linked = [each for each in sets if each & own]
        sets = [each for each in sets if not each & own] + [own.union(*linked)]
    members = defaultdict(list)
    for stem, own in marks.items():
        members[next(k for k, each in enumerate(sets) if own <= each)].append(stem)

    def plausibility(stems: list[str]) -> tuple[bool, bool, int]:
        columns = [column for stem in stems for column in variables[stem].values()]
        is_dated = any(re.match(r"(19|20)\d\d", column.suffix) for column in columns)
        return is_dated, any(column.joint for column in columns), len(columns)

    best = max(members.values(), key=plausibility)
    if others := [stem for stem in variables if stem not in best]:
        left = [column.name for stem in others for column in variables[stem].values()]
        warn(
            f"{examples(best)} were reshaped. {examples(left)} have other suffixes, so they were "
            "kept as they are. To choose the variables yourself, list them in columns=."
        )
    return {stem: variables[stem] for stem in best}


def _mark(item: tuple[Any, Suffixed]) -> tuple[Any, bool]:
    """`x1` and `income_1` need not be the same wave, but `x2015` and `income_15` are."""
    wave, column = item
    return wave, bool(column.joint) or len(column.suffix) > 1


def _one_wave(frame: pd.DataFrame, variables: dict[str, Variable], wave: Any) -> pd.DataFrame:
    stems = {each[wave].name: stem for stem, each in variables.items() if wave in each}
    part = frame[list(stems)].rename(columns=stems)
    part.attrs = {
        kind: {stems[k]: v for k, v in (frame.attrs.get(kind) or {}).items() if k in stems}
        for kind in _ATTRIBUTES
    }
    return part
