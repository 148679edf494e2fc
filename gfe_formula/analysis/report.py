"""The paper's whole analysis in one call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gfe_formula.analysis.chapters import (
    dynamics_chapter,
    groups_chapter,
    headline,
    model_chapter,
    sample_chapter,
    selection_chapter,
    synthetic_chapter,
    validation_chapter,
)
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import Keys
from gfe_formula.data.labels import column
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, GFEWarning, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.snapshots import Result
from gfe_formula.model import gfe
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_food_line, line_by_row
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.registry import PREDICTORS
from gfe_formula.poverty.measures.depth import to_money
from gfe_formula.poverty.measures.dynamics import Dynamics, poverty_dynamics
from gfe_formula.reporting.folder import check_folder, write_folder
from gfe_formula.reporting.page import PAGE, Chapter, render
from gfe_formula.reporting.summary import Summary
from gfe_formula.selection.choice import Selection, read_counts, select_groups
from gfe_formula.selection.holdout import hold_out


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """The result of `report`.

    Attributes
    ----------
    path : Path
        The HTML page.
    fit : Fit
        The model that the report uses.
    selection : Selection or None
        None if one number of groups was given.
    validation, dynamics : dict
        The results of `validate` and `poverty_dynamics`, by method.

    Examples
    --------
    See `report`.
    """

    path: Path
    fit: Fit
    selection: Selection | None
    validation: Mapping[str, Validation]
    dynamics: Mapping[str, Dynamics]

    def summary(self) -> Summary:
        """The regression table, and long-run poverty by each method."""
        fitted = self.fit.summary()
        return replace(fitted, tables=(*fitted.tables, headline(self.dynamics)))

    def __repr__(self) -> str:
        return f"<Report at {str(self.path)!r}. See summary().>"


def report(
    formula: str,
    data: Any,
    *,
    id: str | Sequence[str],
    time: str | Sequence[str],
    line: Any,
    out: str | os.PathLike[str],
    groups: int | Iterable[int] = range(1, 11),
    weights: str | None = None,
    food_line: Any = None,
    fill: Mapping[str, Any] | None = None,
    scale: Any = None,
    cohort: str | Sequence[str] | None = None,
    holdout: int = 1,
    figures: str = "pdf",
    vcov: Any = "auto",
    cluster: str | None = None,
    search: Any = "default",
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    context: Mapping[str, Any] | None = None,
    population: str | None = None,
    calendar: str | None = None,
    estimator: Any = "least_squares",
) -> Report:
    """Choose the groups, validate, measure poverty dynamics, and write it all to a folder.

    The folder gets `report.html`, which needs no other file, every table as CSV and LaTeX in
    `tables/`, and every figure in `figures/`. An earlier report there is replaced only once
    the new one is whole, and other files are left alone.

    Parameters
    ----------
    out : str or Path
        The folder.
    groups : int or list of int
        The numbers of groups to choose among, or the one to use.
    weights : str, optional
        Survey weights for the statistics. As in the paper, the fit itself is unweighted.
    line, food_line, fill, scale, population
        As in `poverty_dynamics`.
    cohort : str or list of str, optional
        As in `synthetic_panel`.
    holdout : int
        As in `validate`. With 0, groups are chosen by BIC and validation is in sample only;
        two-wave and balanced panels fall back on that, with a warning.
    figures : {"pdf", "png"}
        The format of the loose figures.
    formula, data, id, time, calendar, estimator
        As in `gfe`.
    vcov, cluster, search, seed, n_jobs, progress, context
        As in `gfe`.

    Returns
    -------
    Report
        The page's path, and the results behind it.

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import report, simulate_panel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data, keys = simulate_panel(1_500), {"id": "hh", "time": "year"}
    ...     report("ihs_exp ~ edu", data, groups=2, line="ihs_line", out=folder, **keys).path.name
    'report.html'
    """
    scope, counts = callers_scope(context), read_counts(groups)
    one_of("figures", figures, ("pdf", "png"))
    if not isinstance(out, str | os.PathLike):
        raise GFEError(f"out must be the name of a folder, but got {out!r}.")
    folder, frame = Path(out).expanduser().resolve(), as_frame(data, Keys.of(id, time).columns)
    check_folder(folder, [PAGE])
    model: dict[str, Any] = {"id": id, "time": time, "context": scope, "vcov": vcov, "seed": seed}
    model.update(
        calendar=calendar, cluster=cluster, search=search, n_jobs=n_jobs, progress=progress
    )
    poverty = {"line": line, "weights": weights}
    completing = {"fill": fill, "food_line": food_line, "scale": scale, "seed": seed, **poverty}
    completing.update(population=population)
    holdout = whole_number("holdout", holdout or 0, least=0)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GFEWarning)
        # One group needs no search, so this fit finds faults in the model at once.
        pooled = gfe(formula, frame, groups=1, **model)
        _check_arguments(estimate_of(pooled).sample, completing, cohort)
        holdout = _usable_holdout(estimate_of(pooled).sample, holdout)
        selection = None
        model.update(estimator=estimator)
        if len(counts) > 1:
            selection = select_groups(formula, frame, groups=counts, holdout=holdout, **model)
        fit = selection.fit if selection else gfe(formula, frame, groups=counts[0], **model)
        methods = dict.fromkeys(["posterior", *PREDICTORS])  # the default comes first
        checks = {m: validate(fit, holdout=holdout, method=m, **poverty) for m in methods}
        dynamics = {m: poverty_dynamics(fit, method=m, **completing) for m in methods}
        chapters = [
            sample_chapter(fit, dynamics["plugin"], line, weights),
            *([selection_chapter(selection)] if selection else []),
            model_chapter(fit, pooled, weights),
            *([groups_chapter(fit)] if fit.groups > 1 else []),
            validation_chapter(checks, validate(fit, holdout=0, method="plugin", **poverty)),
            synthetic_chapter(fit, checks, line, weights, cohort),
            dynamics_chapter(dynamics),
        ]
        fit.paths_se()  # the figures are drawn later, too late for their warnings to be listed
    messages = list(dict.fromkeys(str(w.message) for w in caught if w.category is GFEWarning))
    if messages:
        chapters.insert(0, Chapter("Warnings", {"warnings": Summary("", notes=tuple(messages))}))
    simulated = " (simulated data)" if simulated_note(estimate_of(fit).sample) else ""
    title = f"Poverty dynamics of {outcome_label(estimate_of(fit))}{simulated}"
    for message in messages:
        warn(message)
    write_folder(folder, render(title, chapters, figures))
    return Report(folder / PAGE, fit, selection, checks, dynamics)


def _check_arguments(sample: Sample, completing: Mapping[str, Any], cohort: Any) -> None:
    """Refuse a misspelt column or rule now, rather than after the search."""
    completion = Completion(sample, completing["fill"], completing["population"])
    Observed.of(completion, completing["line"], completing["weights"])
    to_money(completing["scale"], "")
    if completing["food_line"] is not None:
        check_food_line(sample, completing["food_line"], line_by_row(sample, completing["line"]))
    for name in [cohort] if isinstance(cohort, str) else cohort or ():
        column(sample.data, name, "cohort")


def _usable_holdout(sample: Sample, waves: int) -> int:
    """Two-wave and balanced panels have no holdout to score, but still get their report."""
    if not waves:
        return 0
    panel, split = sample.panel, hold_out(sample, waves)
    if np.diff(panel.starts).max() == waves + 1:
        cause = "leaves one wave per unit"
    elif not np.isin(panel.period[split.held], np.delete(panel.period, split.held)).any():
        cause = "hides whole periods, as all units leave together"
    else:
        return waves
    warn(
        f"holdout={waves} {cause}, so the report uses holdout=0: any choice of groups is by BIC, "
        "and validation is in sample only."
    )
    return 0
