"""Who is in which group, and how surely, under the user's labels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import labels
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.keys import read_clock
from gfe_formula.errors import GFEError, warn, whole_number
from gfe_formula.fitting import inference
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.new_rows import replay
from gfe_formula.fitting.prediction import check_formula, describe_new, locate_rows


def probabilities(estimate: Estimate) -> pd.DataFrame:
    units, order = estimate.sample.sorted_units()
    solution = estimate.solution
    return pd.DataFrame(solution.probabilities[order], units, group_index(solution.n_groups))


def classify(estimate: Estimate, newdata: Any) -> pd.DataFrame:
    """The probabilities of any units, from their own rows and the fit's parameters."""
    sample, count = estimate.sample, estimate.solution.n_groups
    classifier = estimate.solution.classifier()
    specification, keys = sample.specification, sample.specification.keys
    check_formula(sample)
    data = keys.read(newdata, like=sample.data)
    clock, units = read_clock(data, keys, sample.clock.calendar)
    rows, odds = locate_rows(sample, data), specification.parsed_odds.variables
    for caution in rows.cautions:
        warn(caution)
    evaluate = replay(sample, data, [specification.parsed.outcome, *odds])
    y = labels.to_floats(as_number(evaluate(specification.parsed.outcome)))[: len(data)]
    traits = sample.traits_in(evaluate, clock)
    values = np.column_stack([y, rows.x, *([] if traits is None else [traits])])
    known = np.all([codes >= 0 for codes in (clock.unit, rows.period, *rows.levels)], axis=0)
    usable = np.flatnonzero(known & np.isfinite(values).all(axis=1))
    if lost := len(data) - len(usable):
        new = describe_new({name: v for name, v in rows.new.items() if name != keys.id})
        warn(
            f"{lost:,} rows are left out of the probabilities, for a missing value or one that "
            f"the fit has not seen{f' ({new})' if new else ''}. A unit with no other row "
            f"gets {spelling.nan()}."
        )
    table = np.full((len(units), count), np.nan)
    if len(usable):
        usable = usable[np.argsort(clock.keys()[usable])]
        present, unit = np.unique(clock.unit[usable], return_inverse=True)
        panel = replace(
            sample.panel,
            y=y[usable],
            x=rows.x[usable],
            weights=np.ones(len(usable)),
            unit=unit,
            period=rows.period[usable],
            effects=tuple(codes[usable] for codes in rows.levels),
            traits=None if traits is None else traits[usable],
        )
        table[present] = classifier(panel)
    return pd.DataFrame(table, keys.unit_index(units, data), group_index(count))


def odds(estimate: Estimate, reference: Any, level: float) -> pd.DataFrame:
    (logit, names), variance = estimate.solution.odds(estimate.sample), estimate.variance
    base, count = whole_number("reference", reference) - 1, estimate.solution.n_groups
    if base >= count or count == 1:
        raise GFEError(
            f"Odds compare a group with another, but the fit has {count} and reference={base + 1}."
        )
    assert variance.odds is not None
    others = np.delete(np.arange(count), base)
    cell = np.arange(logit.size).reshape(logit.shape)
    own, theirs = cell[:, others].T.ravel(), np.tile(cell[:, base], len(others))
    covariance = variance.odds
    spread = covariance[own, own] + covariance[theirs, theirs] - 2 * covariance[own, theirs]
    index = pd.MultiIndex.from_product([others + 1, names], names=["group", "Coefficient"])
    values = pd.Series(logit.ravel()[own] - logit.ravel()[theirs], index, name="Estimate")
    se = inference.standard_errors(spread)
    if np.isnan(se).any():
        warn(
            "Some odds have no standard error, because the data cannot tell their groups apart or "
            "a trait decides membership outright. Use fewer groups or fewer traits."
        )
    return inference.tabulate_estimates(values, se, variance.df, level)
