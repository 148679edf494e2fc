"""Predictions for rows that the fit has not seen."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data import labels
from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.formula.values import bare
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import conform
from gfe_formula.errors import GFEError, examples
from gfe_formula.fitting.snapshots import may_change


def check_formula(sample: Sample) -> None:
    """Refuse to evaluate the formula again if it no longer gives what the fit was computed from.

    A snapshot keeps a function's own variables, but not those of a module or class that it reads.
    """
    if not any(map(may_change, sample.specification.scope.values())):
        return
    rows, panel = locate_rows(sample, sample.data).take(sample.rows), sample.panel
    again = [outcome_by_row(sample)[sample.rows], rows.x, *rows.levels]
    for now, before in zip(again, [panel.y, panel.x, *panel.effects], strict=True):
        if not np.allclose(now, before, rtol=1e-9, atol=1e-12 * np.abs(before).max(axis=0)):
            raise GFEError(
                "A function in the formula no longer gives the values that it gave for the fit. "
                "Restore the settings that it reads, or fit the model again."
            )


def locate_rows(sample: Sample, data: pd.DataFrame) -> Rows:
    """Apply the sample's formula, with its levels and transforms, to `data`."""
    specification, formula = sample.specification, sample.specification.parsed
    for name in columns_used(formula.predictors, sample.data.columns):
        if name not in data.columns:
            raise GFEError(f"The new data lack the column {name!r}, which the formula uses.")
    data = conform(data, sample.data)
    ids, times = data[specification.id], data[specification.time]
    calendar = sample.clock.calendar
    evaluate = sample.evaluator(
        data, Clock(labels.encode(ids)[0], calendar.locate(times), calendar)
    )
    values = [evaluate(variable) for variable in formula.variables]
    unit, period = labels.locate(sample.units, ids), sample.calendar.locate(times)
    new = sample.design.new_levels(values)
    found = [(specification.id, ids, unit), (specification.time, times, period)]
    levels = []
    for effect, known in zip(formula.effects, sample.effect_levels, strict=True):
        parts = [bare(evaluate(part)) for part in effect]
        levels.append(labels.locate_combined(known, parts))
        found.append(("^".join(map(str, known.names)), parts[0], levels[-1]))
    for name, column, codes in found:
        if len(unseen := column[codes < 0].dropna()):
            new[name] = list(unseen.unique())
    x = sample.design.matrix(values, np.arange(len(data)))
    return Rows(unit, period, x, tuple(levels), new)


def describe_new(new: dict[str, list[object]]) -> str:
    return "; ".join(f"{name} = {examples(values, 3)}" for name, values in new.items())
