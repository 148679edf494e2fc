"""The outcome outside the fit's own rows, and the covariates that carry it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_shifted, columns_used
from gfe_formula.data.formula.functions import as_number
from gfe_formula.data.labels import to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError


def outcome_by_row(sample: Sample, like: Sample | None = None) -> np.ndarray:
    """The outcome in every row of the data, dropped ones too, transformed as it was in `like`."""
    evaluate = (like or sample).evaluator(sample.data, sample.clock)
    return to_floats(as_number(evaluate(sample.specification.parsed.outcome)))


def check_same_outcome(expected: np.ndarray, part: Sample) -> None:
    """Refuse an outcome that changes when rows are hidden; `expected` is by row of `part.data`."""
    tolerance = 1e-9 * np.ptp(part.panel.y)
    if not np.allclose(expected[part.rows], part.panel.y, rtol=1e-12, atol=tolerance):
        raise GFEError(
            f"The outcome {part.specification.parsed.outcome.text} depends on which rows are in "
            "the data, so hiding some would change its scale. Build it as a column beforehand."
        )


def lagged_outcomes(sample: Sample) -> list[str]:
    """Covariates that carry another period's outcome, also those that the user lagged by hand."""
    outcome, predictors = outcome_columns(sample), sample.specification.parsed.predictors
    shifted = [each.name for each in predictors if columns_shifted([each]) & outcome]
    return shifted or lagged_by_hand(sample)


def outcome_columns(sample: Sample) -> set[str]:
    """The outcome's columns, less any that is a covariate too, as `size` in `spending / size`."""
    formula = sample.specification.parsed
    unshifted = [each for each in formula.predictors if not columns_shifted([each])]
    own, shared = (columns_used(e, sample.data.columns) for e in ([formula.outcome], unshifted))
    return set(own) - set(shared) or set(own)


def lagged_by_hand(sample: Sample) -> list[str]:
    """Columns that rank rows as an earlier outcome does, so that any transform is caught."""
    clock, outcome = sample.clock, np.append(outcome_by_row(sample), np.nan)
    order = np.argsort(clock.keys(), kind="stable")
    previous_wave = np.full(len(order), -1)
    previous_wave[order[1:]] = np.where(np.diff(clock.unit[order]) == 0, order[:-1], -1)
    gap, formula = clock.calendar.shortest_gap(), sample.specification.parsed
    plain = [
        k
        for k, term in enumerate(sample.design.terms)
        if not columns_shifted(formula.variables[v] for v in term)
    ]
    names, found = sample.design.names(), []
    for earlier in (previous_wave, clock.earlier(gap), clock.earlier(2 * gap)):
        past = outcome[earlier[sample.rows]]
        rows = np.flatnonzero(np.isfinite(past))
        rows = rows[:: len(rows) // 2_000 + 1]
        if len(rows) >= 10 and not _rank_alike(past[rows], sample.panel.y[rows]):
            found += [names[k] for k in plain if _rank_alike(sample.panel.x[rows, k], past[rows])]
    return list(dict.fromkeys(found))


def _rank_alike(a: np.ndarray, b: np.ndarray) -> bool:
    apart = np.abs(pd.Series(a).rank() - pd.Series(b).rank()) > 0.01 * len(a)
    return bool(np.ptp(a) > 0 and apart.mean() < 0.1)
