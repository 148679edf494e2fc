"""What a user asks the completed panel to agree with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import crossed_name
from gfe_formula.errors import GFEError
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.filling.lookup import is_table, look_up, read_table


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Poverty rates that the completed panel must have, for `benchmark=` in `poverty_dynamics`.

    Observed outcomes never change. Intervals take official rates as exact.

    Parameters
    ----------
    rates : Series, dict or DataFrame, optional
        Official rates from 0 to 1: by period, or by category and period, as `Dynamics.rates` gives
        them or as a long table. By default, the survey's own rates.
    by : str or list of str, optional
        Columns whose categories each keep the survey's own rate and population. Each column counts
        by itself, and `"a^b"` stands for the combinations of two. With official `rates`, the
        categories' odds of poverty are all moved alike, so that they average to those.
    food_rates : Series, dict or DataFrame, optional
        The same as `rates`, for the `food_line`.

    Examples
    --------
    >>> from gfe_formula import Benchmark, gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=1, id="hh", time="year")
    >>> official = Benchmark(rates=dict.fromkeys(range(2007, 2020), 0.3), by="urban")
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", benchmark=official, draws=5)
    >>> dynamics.rates().round(6).unique().tolist()
    [0.3]
    """

    rates: Any = None
    by: str | Sequence[str] | None = None
    food_rates: Any = None

    def __post_init__(self) -> None:
        for role in ("rates", "food_rates"):
            if (table := getattr(self, role)) is not None and not is_table(table):
                raise GFEError(
                    f"{role} must be a table by period, or by category and period, but got "
                    f"{type(table).__name__}. Give each rate with its period."
                )
        listed: Any = (
            self.by if isinstance(self.by, list | tuple) else [self.by] * (self.by is not None)
        )
        object.__setattr__(
            self, "by", tuple(dict.fromkeys(crossed_name("by", each) for each in listed))
        )

    @property
    def is_official(self) -> bool:
        return self.rates is not None or self.food_rates is not None


def read_benchmark(given: Any) -> Benchmark | str | None:
    if (
        given is None
        or isinstance(given, Benchmark)
        or (isinstance(given, str) and given == "auto")
    ):
        return given
    raise GFEError(
        f'benchmark must be "auto", {spelling.none()} or a benchmark, as in '
        f"{spelling.benchmark()}(rates=official), but got {given!r:.60}."
    )


def read_rates(table: Any, sample: Sample, by: Sequence[str], role: str) -> pd.Series:
    """A Series whose index levels are the time and any columns of categories."""
    time, calendar = sample.specification.time, sample.calendar
    if isinstance(table, pd.DataFrame) and table.index.nlevels == 1 and time not in table:
        if (calendar.locate(table.index.to_series()) >= 0).any() and table.shape[1] > 1:
            if table.columns.names == [None] and len(by) == 1:
                table = table.rename_axis(columns=by[0])
            table = table.rename_axis(time).unstack()  # a row for each period, as `rates` gives
    elif not isinstance(table, pd.DataFrame) and (table := pd.Series(table)).index.names == [None]:
        table = table.rename_axis(time)
    rates = read_table(table, sample.data, time, role)
    if time not in rates.index.names:
        raise GFEError(f"The benchmark's {role} have no periods. Key them by {time!r}.")
    values = to_floats(as_number(rates.rename(role)))
    if (outside := ~((values >= 0) & (values <= 1))).any():
        period = rates.index.get_level_values(time)[outside][0]
        raise GFEError(
            f"The benchmark's {role} must lie between 0 and 1, but that of {period} is "
            f"{values[outside][0]:g}. Divide percentages by 100."
        )
    return pd.Series(values, rates.index)


def lay_out_rates(rates: pd.Series, sample: Sample, by: Categories, role: str) -> np.ndarray:
    """Periods by categories. A category that no unit is in needs no rate."""
    periods, size = sample.calendar.labels, len(by.labels)
    keys = by.labels.to_frame(index=False).iloc[np.tile(np.arange(size), len(periods))]
    keys = keys.reset_index(drop=True).assign(**{sample.specification.time: periods.repeat(size)})
    found = to_floats(look_up(rates, keys, role, needed=False)).reshape(len(periods), size)
    codes = np.broadcast_to(by.codes, (len(by.codes), len(periods)))
    for t, code in np.argwhere(np.isnan(found)):
        if (codes[:, t] == code).any():
            raise GFEError(
                f"The benchmark's {role} have no value for {periods[t]}{by.where(code)}. Give one "
                "for every period of the fit, or fit only the periods that have one."
            )
    return found
