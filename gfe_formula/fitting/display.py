"""How a fit presents itself: its summary, its column in a table, and its figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.distributions import t_interval
from gfe_formula.fitting.cautions import too_small
from gfe_formula.fitting.estimate import Estimate, Grouped
from gfe_formula.fitting.groups import group_index, group_names, matched_names
from gfe_formula.reporting.etable.column import ModelColumn, coefficient_table
from gfe_formula.reporting.etable.terms import in_words
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variable_labels(fitted: Grouped) -> dict[str, str]:
    return dict(fitted.sample.data.attrs.get("variable_labels") or {})


def outcome_label(fitted: Grouped) -> str:
    return in_words(fitted.sample.specification.parsed.outcome.name, variable_labels(fitted))


def simulated_note(sample: Sample) -> tuple[str, ...]:
    return ("The data are simulated.",) if sample.data.attrs.get("simulated") else ()


def model_column(estimate: Estimate, dialect: str) -> ModelColumn:
    """The plain record that the tables read."""
    specification, statistics = estimate.sample.specification, estimate.statistics()
    formula = specification.parsed
    coefficients = estimate.tidy(dialect=dialect).iloc[:, :4]
    stats = {key: statistics[key] for key in ("groups", "units", "nobs")}
    stats.update(estimate.solution.table_rows(estimate.sample.panel))
    return ModelColumn(
        outcome=formula.outcome.name,
        coefficients=coefficients.set_axis(["estimate", "se", "t", "p"], axis="columns"),
        df=estimate.variance.df,
        effects=formula.effect_names,
        time=specification.time,
        stats=stats,
        estimator=estimate.solution.label,
        vcov=_flagged_kind(estimate),
        cautions=tuple(estimate.cautions()),
        labels=variable_labels(estimate),
        variables=tuple(columns_used(formula.predictors, estimate.sample.data.columns)),
    )


def _flagged_kind(estimate: Estimate) -> str:
    """The flag goes into the row as well as the notes, because some formats have no notes."""
    flag = " (too small)" if too_small(estimate.uncertainty).any() else ""
    return estimate.describe_errors() + flag


def _variance_text(estimate: Estimate) -> str:
    vcov, variance, text = estimate.options.vcov, estimate.variance, estimate.describe_errors()
    if vcov.kind == "bootstrap":
        return f"{text} ({variance.draws or vcov.draws:,} draws)"
    if vcov.kind not in ("auto", "cluster"):
        return text
    sizes, text = (
        " and ".join(f"{size:,}" for size in variance.clusters),
        text.removesuffix(" (auto)"),
    )
    if (replicates := estimate.uncertainty.sampling.replicates) is None:
        text = f"clustered {text} ({sizes} clusters)"
    else:
        text = f"{text} ({len(replicates):,}, {estimate.options.design.kind})"
    if variance.draws:
        return f"{text}; {variance.draws} draws allow for estimated groups"
    return text


def summarize(estimate: Estimate) -> Summary:
    sample, solution, statistics = estimate.sample, estimate.solution, estimate.statistics()
    specification, periods = sample.specification, sample.calendar.labels.astype(str)
    effects = zip(specification.parsed.effect_names, solution.effects, strict=True)
    facts = {
        "Formula": specification.formula,
        "Groups": f"{solution.n_groups}",
        "Observations": f"{statistics['nobs']:,}",
        "Units": f"{statistics['units']:,} ({specification.id})",
        "Periods": f"{len(periods)} ({periods[0]} to {periods[-1]})",
        "Step": sample.calendar.step,
        **dict.fromkeys(("Objective", "R-squared", "RMSE", "BIC")),  # their place, if it has them
        "Fixed effects": ", ".join(f"{name} ({len(values):,})" for name, values in effects),
        "Weights": specification.weights,
        "Domain": specification.domain,
        "Std. errors": _variance_text(estimate),
    } | solution.facts(sample.panel)
    sizes = np.bincount(solution.groups, minlength=solution.n_groups)
    by_group = pd.DataFrame(
        {
            "Name": group_names(solution.n_groups),
            "Units": sizes,
            "Share": solution.shares,
            "Mean path": np.nanmean(solution.paths, axis=1),
            "Smallest cell": solution.counts.min(axis=1),
        },
        group_index(solution.n_groups).rename("Group"),
    )
    by_group = by_group if solution.n_groups == 4 else by_group.drop(columns="Name")
    tables = [Table.from_frame(by_group, percent=["Share"])]
    if len(solution.coef):
        tables.insert(0, coefficient_table(model_column(estimate, specification.dialect)))

    notes = list(simulated_note(estimate.sample))
    if removed := sample.data.attrs.get("removed"):
        counts = (
            f"{rule}: {n['units']:,} units, {n['rows']:,} rows" for rule, n in removed.items()
        )
        notes.append(f"Removed by {spelling.function('restrict')}: {'; '.join(counts)}.")
    if sample.dropped:
        total = sum(sample.dropped.values())
        notes.append(f"Dropped {total:,} rows: {describe_dropped(sample.dropped)}.")
    notes += solution.notes(sample, estimate.uncertainty.groups_are_estimated)
    if not len(solution.coef):  # otherwise these stand under the coefficients
        notes += estimate.cautions()
    return Summary(
        "Grouped fixed effects",
        tuple((name, text) for name, text in facts.items() if text),
        tuple(tables),
        (*notes, *estimate.diagnostics.warnings),
    )


def plot_paths(shown: list[tuple[str, Estimate]], level: float | None) -> Figure:
    """Bands go around the first fit's paths only, to keep an overlay legible."""
    first, lines = shown[0][1], []
    for position, (style, estimate) in enumerate(shown):
        names = matched_names(first, estimate)
        for group, name in enumerate(names):
            path = pd.Series(estimate.solution.paths[group], estimate.sample.calendar.labels)
            band = None
            if level is not None and position == 0:
                errors = first.path_errors()[group]
                band = t_interval(path, errors, first.uncertainty.variance.df, level)
            lines.append(Line(path, name, style, band))
    return line_chart(
        {f"Group path ({outcome_label(first)})": lines}, first.sample.specification.time
    )


class MaketablesHooks:
    """What `maketables.ETable` looks for on a model."""

    _estimate: Estimate

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        columns = ["b", "se", "t", "p", "ci95l", "ci95u"]
        return self._estimate.tidy().set_axis(columns, axis="columns")

    @property
    def __maketables_depvar__(self) -> str:
        return self._estimate.sample.specification.parsed.outcome.name

    @property
    def __maketables_fixef_string__(self) -> str:
        specification = self._estimate.sample.specification
        return "+".join([*specification.parsed.effect_names, f"group^{specification.time}"])

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return variable_labels(self._estimate)

    @property
    def __maketables_default_stat_keys__(self) -> list[str] | None:
        """maketables takes no notes from a model, so the flag has to be shown in a row."""
        return ["N", "r2", "se_type"] if too_small(self._estimate.uncertainty).any() else None

    def __maketables_stat__(self, key: str) -> Any:
        if key == "se_type":
            return _flagged_kind(self._estimate)
        return self._estimate.statistics().get("nobs" if key == "N" else key)
