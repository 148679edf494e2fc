"""The choice of the number of groups."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.keys import Keys
from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, one_of, whole_number
from gfe_formula.estimation.search.solve import Solver
from gfe_formula.fit import Fit
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.estimate import (
    Estimate,
    check_clusters,
    check_size,
    fit_sample,
    read_sample,
)
from gfe_formula.fitting.options import Likelihood, Options, read_options
from gfe_formula.fitting.snapshots import Result
from gfe_formula.parallel.workers import one_blas_thread, workers
from gfe_formula.reporting.plots import LABELS, overlay
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection import display, grid
from gfe_formula.selection.holdout import hold_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHORTLIST = 6


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    """The result of `select_groups`.

    Attributes
    ----------
    table : DataFrame
        By number of groups, on the training rows: `objective`, the paper's `bic`, Bonhomme and
        Manresa's `bic_bm`, holdout `rmse`, and `min_cell`, the rows in the thinnest cell.
    passes : DataFrame
        The objective and the criterion in both passes, for the six that were searched again.
    first_pass : DataFrame
        `table` as it stood after the first, lighter search.
    best : int
        The number of groups with the lowest criterion.
    fit : Fit
        That number of groups, fitted on all rows.
    criterion : str
        The column of `table` that decided.
    n_test, n_unsupported : int
        The held-out rows scored, which are the same for every count, and those left out.

    Examples
    --------
    >>> from gfe_formula import select_groups, simulate_panel
    >>> data = simulate_panel(1_500)
    >>> choice = select_groups("ihs_exp ~ edu", data, groups=[1, 2], id="hh", time="year")
    >>> choice.table.columns.tolist()
    ['objective', 'bic', 'bic_bm', 'rmse', 'min_cell']
    """

    table: pd.DataFrame
    passes: pd.DataFrame
    first_pass: pd.DataFrame
    best: int
    fit: Fit
    criterion: str
    n_test: int
    n_unsupported: int
    _summary: Summary

    def summary(self) -> Summary:
        """The grid, and both passes over its best."""
        return self._summary

    def compare(self, other: Selection, *, labels: Sequence[str] = LABELS) -> Table:
        """Two specifications' grids side by side, in both passes, with their differences.

        The second pass is blank where a count was not searched again. `render("df")` gives
        the numbers.

        Examples
        --------
        >>> from gfe_formula import select_groups, simulate_panel
        >>> data, keys = simulate_panel(1_500), {"groups": [1, 2], "id": "hh", "time": "year"}
        >>> short, long = (select_groups(f"ihs_exp ~ {x}", data, **keys) for x in ("1", "edu"))
        >>> short.compare(long).render("df").shape
        (2, 12)
        """
        if not isinstance(other, Selection) or other.criterion != self.criterion:
            raise GFEError(f"other must be a Selection that also chose by {self.criterion!r}.")
        return display.compare({k: _passes(each) for k, each in overlay(self, other, labels)})

    def plot(
        self,
        other: Selection | None = None,
        *,
        labels: Sequence[str] = LABELS,
        kind: str = "final",
    ) -> Figure:
        """Both BICs and the holdout RMSE by number of groups, with `other` dotted over them.

        `kind` is `"final"` for `table`, with the choice ringed; `"first"` for the first pass;
        or `"second"` for the counts that were searched again, in both passes.
        """
        one_of("kind", kind, ("final", "first", "second"))
        return display.plot({k: _passes(each) for k, each in overlay(self, other, labels)}, kind)

    def __repr__(self) -> str:
        return f"<Selection: {self.best} groups by {self.criterion}. See summary().>"


def _passes(choice: Selection) -> display.Passes:
    shortlist = list(choice.passes.index)
    return display.Passes(choice.first_pass, choice.table, shortlist, choice.criterion, choice.best)


def select_groups(
    formula: str,
    data: Any,
    *,
    groups: Iterable[int] = range(1, 11),
    id: str | Sequence[str],
    time: str | Sequence[str],
    holdout: int | None = 1,
    criterion: str | None = None,
    weights: str | None = None,
    group_slopes: str | Sequence[str] | None = None,
    vcov: Any = "auto",
    cluster: str | None = None,
    search: Any = "default",
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    context: Mapping[str, Any] | None = None,
    calendar: str | None = None,
    estimator: str | Likelihood = "least_squares",
    design: SurveyDesign | None = None,
) -> Selection:
    """Choose the number of groups by how well each predicts units' last waves, or by BIC.

    Every count is searched lightly, from its own starts and from its neighbours' groupings.
    The six best are searched again with `search`, and the winner is refitted on all rows.
    The likelihood is instead climbed from each count's first grouping. It is scored by its own
    forecasts, which carry a unit's shocks forward, or by its own BIC.

    Parameters
    ----------
    groups : list of int
        The numbers of groups to compare.
    holdout : int
        How many of each unit's last waves to hold out; 0 or None for none.
    criterion : {"rmse", "bic", "bic_bm"}, optional
        By default `"rmse"` with a holdout and `"bic_bm"` without.
    weights : str, optional
        Analytic weights, for the fits and the RMSE.
    formula, data, id, time, calendar, estimator, group_slopes, design
        As in `gfe`.
    vcov, cluster, search, seed, n_jobs, progress, context
        As in `gfe`.

    Returns
    -------
    Selection
        The scores of each number of groups, the best number, and its fit.

    Examples
    --------
    >>> from gfe_formula import select_groups, simulate_panel
    >>> data = simulate_panel(1_500)
    >>> select_groups("ihs_exp ~ edu", data, groups=[1, 3], id="hh", time="year").best
    3
    """
    options = read_options(
        formula,
        callers_scope(context),
        keys=Keys.of(id, time, calendar),
        weights=weights,
        group_slopes=group_slopes,
        vcov=vcov,
        cluster=cluster,
        search=search,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        estimator=estimator,
        design=design,
    )
    counts, waves = read_counts(groups), whole_number("holdout", holdout or 0, least=0)
    criterion = one_of(
        "criterion",
        criterion or ("rmse" if waves else "bic_bm"),
        ("rmse", "bic", "bic_bm") if waves else ("bic", "bic_bm"),
    )
    if options.search is None:
        raise GFEError(f"select_groups has to search, so search cannot be {spelling.none()}.")
    sample = read_sample(data, options)
    check_clusters(sample, options)
    options.estimator.check(sample)
    training, test, unsupported = _split(sample, waves)
    check_size(training, counts[-1])

    with limits.memory("The search"), one_blas_thread():
        shared = grid.Grid(
            training.panel, Solver.of(training.panel), options.estimator, options.seed, test
        )
    total = 2 * len(counts) + min(len(counts), _SHORTLIST)
    with (
        limits.memory("The search"),
        workers(shared, options.n_jobs, progress, total, "Choosing groups") as pool,
    ):
        candidates = grid.first_pass(pool, counts, options.search)
        first, shortlist = _tabulate(training, candidates, criterion), counts
        if harder := options.estimator.second_search(options.search):
            shortlist = sorted(first[criterion].dropna().nsmallest(_SHORTLIST).index)
            candidates = grid.second_pass(pool, candidates, shortlist, harder)
    table = _tabulate(training, candidates, criterion)
    passes = {
        f"{name}_{which}": frame.loc[shortlist, name]
        for name in ("objective", criterion)
        for which, frame in (("first", first), ("second", table))
    }
    best = int(table[criterion].idxmin())
    winner = (
        fit_sample(sample, best, options) if waves else _keep(sample, candidates[best], options)
    )
    n_test = 0 if test is None else len(test[1])
    scores = display.Passes(first, table, shortlist, criterion, best)
    notes = [*simulated_note(sample), *display.notes(candidates, scores, n_test, unsupported)]
    return Selection(
        table=table,
        passes=pd.DataFrame(passes),
        first_pass=first,
        best=best,
        fit=Fit(winner),
        criterion=criterion,
        n_test=n_test,
        n_unsupported=sum(unsupported.values()),
        _summary=display.summarize(scores, pd.DataFrame(passes), notes),
    )


def _split(sample: Sample, waves: int) -> tuple[Sample, grid.Test | None, dict[str, int]]:
    """The training sample, the rows to score, and the count of those that cannot be scored."""
    if not waves:
        return sample, None, {}
    split = hold_out(sample, waves)
    training = build_sample(split.training, sample.specification, sample.clock.calendar)
    held, rows, unsupported = split.test_rows(training)
    test = rows, split.test_outcomes(training, held), sample.panel.weights[held]
    return training, test, unsupported


def _keep(sample: Sample, candidate: grid.Candidate, options: Options) -> Estimate:
    """Without a holdout the grid has searched all rows, so its grouping stands."""
    groups = candidate.found.groups
    return fit_sample(sample, int(groups.max()) + 1, options, [groups], is_found=True)


def read_counts(groups: Any) -> list[int]:
    """The distinct numbers of groups in a `groups=` argument, ascending."""
    listed = (
        list(islice(groups, limits.CELLS + 1)) if pd.api.types.is_list_like(groups) else [groups]
    )
    if not listed:
        example = spelling.either("range(1, 11)", "1:10")
        raise GFEError(f"groups is empty. Give the numbers to compare, such as {example}.")
    return sorted({whole_number("groups", count) for count in listed})


def _tabulate(
    sample: Sample, candidates: dict[int, grid.Candidate], criterion: str
) -> pd.DataFrame:
    table = pd.DataFrame(
        [(c.objective, c.rmse, c.min_cell) for c in candidates.values()],
        pd.Index(list(candidates), name="groups"),
        ["objective", "rmse", "min_cell"],
    )
    criteria = [each.criterion for each in candidates.values()]
    # Bonhomme and Manresa take the error variance from the largest model that leaves any.
    largest = next((each.noise for each in criteria[::-1] if not np.isnan(each.noise)), np.nan)
    table.insert(1, "bic", [each.bic() for each in criteria])
    table.insert(2, "bic_bm", [each.bic(largest) for each in criteria])
    if table[criterion].isna().all():
        raise GFEError(
            f"The BIC is undefined for every count: it counts {criteria[0].parameters:,} or more "
            f"parameters, one per unit among them, against {sample.panel.n_rows:,} rows. Choose by "
            "holdout RMSE instead."
        )
    return table
