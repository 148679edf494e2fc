"""Weighted descriptions of the sample and of its groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.labels import Labels
from gfe_formula.data.formula.evaluate import Evaluator, columns_used, read_weights
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.formula.values import Factor, as_number
from gfe_formula.data.keys import Keys, read_clock
from gfe_formula.data.labels import encode, is_number, to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign, at_the_door, holds
from gfe_formula.data.value_labels import is_quantity, labelled
from gfe_formula.errors import GFEError
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.groups import group_index, group_names
from gfe_formula.poverty.shares import ratio
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

_MOST_CATEGORIES = 60


class Description(pd.DataFrame):
    """An ordinary data frame of results that also has a `summary()`.

    Examples
    --------
    >>> from gfe_formula import simulate_panel, summary_statistics
    >>> table = summary_statistics(simulate_panel(500), ["age"], id="hh", time="year")
    >>> table.summary().title
    'Summary statistics'
    """

    _metadata = ["_summary"]  # noqa: RUF012 (pandas reads this list)

    def summary(self) -> Summary:
        """The table as it was computed, ready to print or save."""
        return self._summary


def _described(frame: pd.DataFrame, summary: Summary) -> Description:
    result = Description(frame)
    result._summary = summary  # noqa: SLF001 (pandas owns the constructor)
    return result


def _measured(
    data: pd.DataFrame, names: str | Sequence[str], labels: Labels
) -> list[tuple[str, str, np.ndarray]]:
    """The name, label and values of each column; a category gives one indicator per level."""
    found = []
    for name in [names] if isinstance(names, str) else names:
        values = Evaluator(data).text(name)
        declared = name not in data and isinstance(Evaluator(data)(parse_expression(name)), Factor)
        name = str(values.name) if declared and values.name in data else name
        label = labels.variables.get(name, name) if name in data else labels.expression(name)
        if (is_number(values) or is_quantity(values)) and not declared:
            found.append((name, label, to_floats(as_number(values))))
            continue
        codes, levels = encode(values)
        if len(levels) > _MOST_CATEGORIES:
            raise GFEError(f"{name!r} has {len(levels):,} categories. Leave it out of columns=.")
        for k, (level, text) in enumerate(
            zip(levels, labels.categories(name, levels), strict=True)
        ):
            indicator = np.where(codes < 0, np.nan, codes == k)
            found.append((f"{name} = {level}", f"{label} = {text}", indicator))
    return found


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, int]:
    """Mean, standard deviation (as with Stata's analytic weights) and rows."""
    used = np.isfinite(values) & np.isfinite(weights) & (weights > 0)
    values, weights, n = values[used], weights[used], int(used.sum())
    mean = float(ratio(weights @ values, weights.sum()))
    variance = ratio(weights @ (values - mean) ** 2 * n, weights.sum() * (n - 1))
    return mean, float(np.sqrt(variance)), n


def profile_groups(
    fit: Fit,
    *,
    weights: str | None = None,
    columns: str | Sequence[str] | None = None,
    design: SurveyDesign | None = None,
) -> Description:
    """Describe each group by its units' first waves, from the top group to the bottom.

    Under the likelihood, a unit counts in each group by its probability of that group.

    Parameters
    ----------
    fit : Fit
        The fit whose groups are described.
    weights : str, optional
        The column of survey weights.
    columns : list of str, optional
        The columns, or expressions, to average. By default the outcome and the covariates.
    design : SurveyDesign, optional
        The survey's design. By default, the fit's.

    Returns
    -------
    Description
        A data frame by group: `name`, `units`, population `share`, and each weighted mean. A
        categorical column, or `"C(edu)"`, gives the share of each level.

    Examples
    --------
    >>> from gfe_formula import gfe, profile_groups, simulate_panel
    >>> fit = gfe("ihs_exp ~ age", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> profile_groups(fit, weights="weight").columns.tolist()
    ['name', 'units', 'share', 'ihs_exp', 'age']
    """
    labels = Labels.of(estimate_of(fit).sample.data, None)
    return describe_groups(fit, labels, weights, columns, design)


def describe_groups(
    fit: Fit,
    words: Labels,
    weights: str | None,
    columns: str | Sequence[str] | None = None,
    design: SurveyDesign | None = None,
) -> Description:
    """`profile_groups`, with the labels of a report."""
    estimate = estimate_of(fit)
    sample, groups = estimate.sample, estimate.solution.groups
    formula, starts = sample.specification.parsed, sample.panel.starts[:-1]
    first = sample.data.iloc[sample.rows[starts]]
    measured = _measured(first, default_columns(sample) if columns is None else columns, words)
    if columns is None:
        measured.insert(0, (formula.outcome.name, outcome_label(estimate), sample.panel.y[starts]))
    design, weights = estimate.for_figures(design, weights)
    inside = holds(sample.data, design.domain, "domain")[sample.rows[starts]]
    weight = np.where(inside, read_weights(first, weights), 0.0)
    lacking = np.count_nonzero(~np.isfinite(weight))
    weight = np.where(np.isfinite(weight), weight, 0.0)
    members = estimate.solution.probabilities.T * weight
    means = [[_moments(values, own)[0] for _, _, values in measured] for own in members]
    sizes: dict[str, Any] = {
        "name": group_names(fit.groups),
        "units": np.bincount(groups[inside], minlength=fit.groups),
        "share": ratio(members.sum(axis=1), weight.sum()),
    }
    index = group_index(fit.groups)
    frame = pd.concat(
        [pd.DataFrame(sizes, index), pd.DataFrame(means, index, [m[0] for m in measured])], axis=1
    )
    labels = [label for _, label, _ in measured]
    return _described(frame, _profile_summary(sample, frame, labels, weights, int(lacking)))


def _profile_summary(
    sample: Sample, frame: pd.DataFrame, labels: list[str], weights: str | None, lacking: int
) -> Summary:
    """Groups across and variables down, which fits a page however many variables there are."""
    names, units, shares, *means = (values.tolist() for _, values in frame.items())
    rows = [units, [100 * share for share in shares], *means]
    shown = pd.DataFrame(rows, ["Units", "Population share (%)", *labels], names, dtype=object)
    notes = [
        *simulated_note(sample),
        f"{'Weighted means' if weights else 'Means'} in each unit's first wave.",
    ]
    if lacking:
        notes.append(f"{lacking:,} units have no weight in that wave, and count only in Units.")
    table = Table.from_frame(shown, caption="Group size and baseline characteristics", digits=2)
    return Summary("Group profiles", (), (table,), tuple(notes))


def default_columns(sample: Sample) -> list[str]:
    """The raw columns behind the covariates, less categories with too many levels to list."""
    formula, data = sample.specification.parsed, sample.data
    evaluate = sample.evaluator(data, sample.clock)
    # The mean of a code that the formula treats as a category would mean nothing.
    factors = [value for value in map(evaluate, formula.variables) if isinstance(value, Factor)]
    coded = {factor.values.name for factor in factors}
    return [
        f"C(`{name}`)" if name in coded and is_number(data[name]) else name
        for name in columns_used(formula.variables, data.columns)
        if name != formula.outcome.name
        and (
            data[name].nunique() <= _MOST_CATEGORIES
            or (name not in coded and (is_number(data[name]) or is_quantity(labelled(data, name))))
        )
    ]


def summary_statistics(
    data: Any,
    columns: str | Sequence[str],
    *,
    id: str | Sequence[str],
    time: str | Sequence[str],
    weights: str | None = None,
    baseline: str | Sequence[str] = (),
    calendar: str | None = None,
    design: SurveyDesign | None = None,
) -> Description:
    """Weighted means and standard deviations, over all rows and over units' first waves.

    Parameters
    ----------
    data : DataFrame, table or path
        One row per unit and period.
    columns : list of str
        The columns, or expressions, to describe over all rows.
    id, time, calendar
        As in `gfe`.
    weights : str, optional
        The column of survey weights.
    baseline : list of str
        The columns to describe in each unit's first wave, so that a unit counts once.
    design : SurveyDesign, optional
        Supplies the weights and the domain.

    Returns
    -------
    Description
        A data frame by `sample` and `variable`, with `mean`, `sd` and the rows `n` behind them.

    Examples
    --------
    >>> from gfe_formula import simulate_panel, summary_statistics
    >>> data = simulate_panel(500)
    >>> table = summary_statistics(data, ["exp_pc"], id="hh", time="year", baseline=["age"])
    >>> int(table.loc[("First wave", "age"), "n"])
    500
    """
    keys = Keys.of(id, time, calendar)
    frame, design = keys.read(data), at_the_door(design, weights=weights)
    frame = frame[holds(frame, design.domain, "domain")]
    return describe_sample(frame, keys, Labels.of(frame, None), design.weights, columns, baseline)


def describe_sample(
    frame: pd.DataFrame,
    keys: Keys,
    labels: Labels,
    weights: str | None,
    columns: str | Sequence[str],
    baseline: str | Sequence[str],
) -> Description:
    """`summary_statistics` of a frame that has its joined keys, with the labels of a report."""
    clock = read_clock(frame, keys)[0]
    order = np.flatnonzero(clock.keys() >= 0)
    order = order[np.argsort(clock.keys()[order])]
    first = frame.iloc[order[np.diff(clock.unit[order], prepend=-1) > 0]]
    rows = [
        (sample, name, label, *_moments(values, read_weights(part, weights)))
        for sample, part, names in (("All rows", frame, columns), ("First wave", first, baseline))
        for name, label, values in _measured(part, names, labels)
    ]
    table = pd.DataFrame(rows, columns=["sample", "variable", "label", "mean", "sd", "n"])
    shown = table.drop(columns="variable").set_axis(
        ["Sample", "Variable", "Mean", "SD", "N"], axis=1
    )
    caption = "Weighted summary statistics" if weights else "Summary statistics"
    tables = (Table.from_frame(shown.set_index(["Sample", "Variable"]), caption=caption, digits=2),)
    result = table.drop(columns="label").set_index(["sample", "variable"])
    return _described(result, Summary("Summary statistics", (), tables))
