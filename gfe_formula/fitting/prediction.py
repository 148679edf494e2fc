"""Predictions for rows that the fit has not seen."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import labels
from gfe_formula.data.formula.evaluate import columns_shifted
from gfe_formula.data.formula.replay import Replay
from gfe_formula.data.formula.values import bare
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import conform
from gfe_formula.errors import GFEError, examples
from gfe_formula.fitting.new_rows import replay, unseen_words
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


def locate_rows(sample: Sample, data: pd.DataFrame, filled: bool = False) -> Rows:
    """Apply the sample's formula, with its levels, transforms and lags, to `data`.

    Only the sample's own data are consulted, so what was held out of them stays out. `filled` says
    that the rows were completed rather than surveyed.
    """
    specification, formula = sample.specification, sample.specification.parsed
    data, own = conform(data, sample.data), slice(len(data))
    ids, times = data[specification.id], data[specification.time]
    evaluate = replay(sample, data, formula.predictors, filled)
    values = [evaluate(variable) for variable in formula.variables]
    unit, period = labels.locate(sample.units, ids), sample.calendar.locate(times)
    heads = [bare(value).iloc[own] for value in values]
    new = sample.design.new_levels(heads)
    found = [(specification.id, ids, unit), (specification.time, times, period)]
    levels = []
    for effect, known in zip(formula.effects, sample.effect_levels, strict=True):
        parts = [bare(evaluate(part)).iloc[own] for part in effect]
        levels.append(labels.locate_combined(known, parts))
        found.append(("^".join(map(str, known.names)), parts[0], levels[-1]))
    for name, column, codes in found:
        if len(unseen := column[codes < 0].dropna()):
            new[name] = list(unseen.unique())
    x = sample.design.matrix(values, np.arange(len(data)))
    # A row that the fit has too lacks its lag there as well, and was counted then.
    added = (unit >= 0) & (period >= 0) & (evaluate.twins[own] < 0)
    cautions = (
        []
        if filled
        else [*_cautions(sample, evaluate, heads, added), *unseen_words(sample, data, new)]
    )
    return Rows(unit, period, x, tuple(levels), new, tuple(cautions))


def _cautions(
    sample: Sample, evaluate: Replay, values: list[Any], added: np.ndarray
) -> Iterator[str]:
    if evaluate.afresh:
        yield (
            f"{examples(dict.fromkeys(evaluate.afresh))} reads several rows at once, and was "
            "computed afresh from the new rows together with the fit's others. To keep it as it "
            "was in the fit, build it as a column beforehand."
        )
    for term, value in zip(sample.specification.parsed.variables, values, strict=True):
        lacking = pd.DataFrame(value).isna().any(axis="columns") & added
        if columns_shifted([term]) and lacking.any():
            yield (
                f"Predictions are {spelling.nan()} for {lacking.sum():,} rows in which {term.text} "
                "is missing. Add the rows of the periods that this lag or lead reads."
            )


def describe_new(new: dict[str, list[object]]) -> str:
    return "; ".join(f"{name} = {examples(values, 3)}" for name, values in new.items())
