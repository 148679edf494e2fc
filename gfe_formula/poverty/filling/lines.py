"""Poverty lines, where units are observed and where they are not."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import numbers
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import to_floats
from gfe_formula.data.precision import as_decimal
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, warn
from gfe_formula.poverty.filling.filler import Filler, neighbours
from gfe_formula.poverty.filling.lookup import is_table, look_up, read_table
from gfe_formula.poverty.filling.relative import Medians


def line_by_row(sample: Sample, line: Any) -> np.ndarray:
    """The line in each row of the sample's data."""
    data = sample.data
    if isinstance(line, Medians):
        by_period = line.by_period.reindex(sample.clock.calendar.labels)
        values = np.append(by_period, np.nan)[sample.clock.period]
    elif isinstance(line, str):
        values = numbers(data, line, "line")
    elif is_table(line):
        table = read_table(line, data, sample.specification.time, "line")
        used = np.zeros(len(data), dtype=bool)
        used[sample.rows] = True
        values = to_floats(as_number(look_up(table, data, "line", used).rename("line")))
    elif isinstance(line, Real) and not isinstance(line, bool):
        values = np.full(len(data), float(as_decimal(line)))
    else:
        raise GFEError(
            "line must be a column name, a number, a relative line, or a table by period or by "
            f"area and period, but got {type(line).__name__}."
        )
    if not np.isfinite(values[sample.rows]).any():
        raise GFEError("The line is missing or infinite in every row that the fit uses.")
    return np.where(np.isfinite(values), values, np.nan)


def check_scale(sample: Sample, line: np.ndarray) -> None:
    """Warn when nearly everyone or nobody is poor; `line` is by row of the data."""
    known = np.isfinite(line[sample.rows])
    outcome, line = sample.panel.y[known], line[sample.rows][known]
    if not 0.002 <= (share := np.mean(outcome < line)) <= 0.99:
        warn(
            f"{share:.1%} of rows are below the line. Its median is {np.median(line):.4g} and the "
            f"outcome's is {np.median(outcome):.4g}, so they may be on different scales. The line "
            'must be transformed like the outcome, as in line="asinh(line)".'
        )


def check_food_line(sample: Sample, food_line: Any, line: np.ndarray) -> None:
    """Refuse a food line above the `line`, which would make a share negative."""
    if above := np.count_nonzero((line_by_row(sample, food_line) > line)[sample.rows]):
        raise GFEError(
            f"food_line is above line in {above:,} rows. It must be the lower of the two, and "
            f"transformed like the outcome. Use {spelling.function('with_line')} for any other "
            "line."
        )


def complete_line(filler: Filler, line: Any) -> tuple[np.ndarray, str]:
    """The line of every unit in every period, and the rule in words."""
    sample = filler.sample
    shape = (sample.panel.n_units, sample.panel.n_periods)
    if isinstance(line, Medians):
        return np.broadcast_to(line.by_period.loc[sample.calendar.labels], shape), line.rule
    if is_table(line):
        table = read_table(line, sample.data, sample.specification.time, "line")
        filler.note_keys(table, "line")
        parts = []
        for units in filler.chunks():
            frame = filler.columns(units, table.index.names)
            values = look_up(table, frame.iloc[filler.in_sample_periods(len(frame))], "line")
            parts.append(to_floats(as_number(values.rename("line"))))
        rule = f"your table by {' and '.join(table.index.names)}"
        return np.concatenate(parts).reshape(sample.panel.n_units, -1), rule
    by_row = line_by_row(sample, line)
    filler.check_unruled("line", line)
    if not isinstance(line, str):
        return np.broadcast_to(by_row[0], shape), f"{by_row[0]:g} in every period"
    observed = filler.observed(by_row)
    if (empty := np.isnan(observed).all(axis=0)).any():
        raise GFEError(
            f"The line is missing in every row of {sample.calendar.labels[empty][0]}. Fill it in, "
            "or pass a table of lines by period."
        )
    return follow_areas(observed), "follows the units that shared the line, period by period"


def follow_areas(observed: np.ndarray) -> np.ndarray:
    """Extend each unit's line from its nearest observed period.

    Units with the same line in a period form an area. An absent unit takes the next line of
    its area's units that are still surveyed; if there are none, it moves with the median.
    """
    before, after = neighbours(np.isfinite(observed))
    periods = np.arange(observed.shape[1], dtype=np.int16)
    ahead = (before <= periods) & (periods - before <= np.abs(after - periods))
    completed = _chain(observed[:, ::-1])[:, ::-1]
    np.copyto(completed, _chain(observed), where=ahead)
    return completed


def _chain(observed: np.ndarray) -> np.ndarray:
    lines, positive = observed.copy(), np.nanmin(observed) > 0
    change, apply = (np.divide, np.multiply) if positive else (np.subtract, np.add)
    for t in range(1, lines.shape[1]):
        old, new = observed[:, t - 1], observed[:, t]
        both = np.isfinite(old) & np.isfinite(new)
        if both.any():
            step = np.median(change(new[both], old[both]))
        else:
            step = change(np.nanmedian(new), np.nanmedian(old))
        lacking = np.isnan(new)
        previous = lines[lacking, t - 1]
        by_area = pd.Series(new[both]).groupby(old[both]).quantile(0.5, interpolation="lower")
        followed = np.append(by_area, np.nan)[by_area.index.get_indexer(previous)]
        lines[lacking, t] = np.where(np.isnan(followed), apply(previous, step), followed)
    return lines
