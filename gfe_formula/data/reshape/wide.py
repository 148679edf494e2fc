"""`from_wide`: one column per wave."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import labels, value_labels
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import column_names
from gfe_formula.data.reshape.stack import common_spelling, stack
from gfe_formula.data.reshape.variables import find_variables, named_variables
from gfe_formula.data.reshape.wave_labels import read_waves_of
from gfe_formula.errors import GFEError

Variable = dict[Any, str]  # its column in each wave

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
        Its names hold the wave, as `income_15`, `income2016`, `w3_income` and `income_final` do.
    id : str or list of str
        The column, or columns, of the unit.
    time : str
        The name for the new column of the wave. If it is a word for a year, such as `"year"`,
        suffixes of two digits become years from 1950 to 2049.
    columns : list of str, optional
        The variables to reshape, without their waves, such as `["income", "size"]`. By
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
    free = [name for name in frame.columns if isinstance(name, str) and name not in ids]
    variables, waves = _variables(free, time, columns)
    reshaped = {column for variable in variables.values() for column in variable.values()}
    constant = [name for name in frame.columns if name not in reshaped]
    names = [*constant, time, *variables]
    if len(set(names)) < len(names):
        raise GFEError(
            f"Reshaping would give two columns named {max(names, key=names.count)!r}. Rename the "
            "one that the data already have, or choose other time= or columns=."
        )
    long = stack({wave: _one_wave(frame, variables, wave) for wave in waves})
    wave, unit = np.divmod(np.arange(len(long)), len(frame))
    rows = np.flatnonzero(long.notna().any(axis="columns"))
    rows = rows[np.argsort(unit[rows], kind="stable")]
    repeated = frame[constant].iloc[unit[rows]].reset_index(drop=True)
    parts = [repeated, waves.iloc[wave[rows]], long.iloc[rows]]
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


def _variables(names: list[str], time: str, chosen: Any) -> tuple[dict[str, Variable], pd.Series]:
    """The variables by their stems, and the waves in order."""
    if chosen is None:
        found = find_variables(names)
    else:
        found = named_variables(names, column_names("columns", chosen))
    wave_of, waves = read_waves_of([column for family in found for column in family], time)
    variables: dict[str, Variable] = {}
    for family in found:
        variable = variables.setdefault(common_spelling(column.stem for column in family), {})
        for column in family:
            if (twin := variable.setdefault(wave_of[column.name], column.name)) != column.name:
                raise GFEError(f"{twin!r} is the same wave as {column.name!r}. Remove one of them.")
    return variables, waves


def _one_wave(frame: pd.DataFrame, variables: dict[str, Variable], wave: Any) -> pd.DataFrame:
    stems = {each[wave]: stem for stem, each in variables.items() if wave in each}
    part = frame[list(stems)].rename(columns=stems)
    part.attrs = {
        kind: {stems[k]: v for k, v in (frame.attrs.get(kind) or {}).items() if k in stems}
        for kind in _ATTRIBUTES
    }
    return part
