"""`gfe` and the reusable `Model`."""

from __future__ import annotations

import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.keys import Keys
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, whole_number
from gfe_formula.estimation.search.settings import PaperSearch, Search
from gfe_formula.fit import Fit
from gfe_formula.fitting.estimate import fit_sample, read_sample
from gfe_formula.fitting.groups import check_start, read_start
from gfe_formula.fitting.options import Bootstrap, Likelihood, Options, read_options
from gfe_formula.fitting.storage import PicklesFunctions


@dataclass(frozen=True, eq=False, repr=False)
class Model(PicklesFunctions):
    """A model without data, as `gfe` returns it when given none.

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel
    >>> model = gfe("ihs_exp ~ age", groups=2, id="hh", time="year")
    >>> model.fit(simulate_panel(units=2_000)).groups
    2
    """

    _options: Options
    _groups: int
    _start: pd.Series | None

    def fit(self, data: Any) -> Fit:
        """Fit the model to `data`: a data frame, or the path of a file."""
        began = clock.perf_counter()
        sample = read_sample(data, self._options)
        starts = [] if self._start is None else [read_start(self._start, sample)]
        for start in starts:
            count = start.max() + 1
            if count > self._groups or (count < self._groups and self._options.search is None):
                raise GFEError(
                    f"start has {count} groups among the units used, but groups={self._groups}. "
                    "Make the two agree."
                )
        return Fit(fit_sample(sample, self._groups, self._options, starts, began))

    def __repr__(self) -> str:
        return f"<Model {self._options.specification.formula!r}: {self._groups} groups, no data>"


@overload
def gfe(formula: str, data: None = None, **options: Any) -> Model: ...
@overload
def gfe(formula: str, data: object, **options: Any) -> Fit: ...
def gfe(  # type: ignore[misc]
    formula: str,
    data: Any = None,
    *,
    groups: int,
    id: str | Sequence[str],
    time: str | Sequence[str],
    weights: str | None = None,
    group_slopes: str | Sequence[str] | None = None,
    vcov: str | Mapping[str, Any] | Bootstrap = "auto",
    cluster: str | None = None,
    search: str | Search | PaperSearch | None = "default",
    start: pd.Series | None = None,
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    context: Mapping[str, Any] | None = None,
    calendar: str | None = None,
    estimator: str | Likelihood = "least_squares",
    design: SurveyDesign | None = None,
) -> Fit | Model:
    """Fit grouped fixed effects: each unit follows the time path of one of a few latent groups.

    Parameters
    ----------
    formula : str
        `"outcome ~ covariates | absorbed effects"`. Like an R formula it runs code, so never
        take one from someone you do not trust.
    data : DataFrame, polars or pyarrow table, or path, optional
        One row per unit and period. Without it, a reusable `Model` is returned.
    groups : int
        The number of groups; `select_groups` helps to choose it.
    id, time : str or list of str
        The columns (or index levels) of the unit and the period. Each may be several, as in
        `["year", "quarter"]`.
    weights : str, optional
        A column of analytic weights, for the search as well as the final least squares.
    group_slopes : list of str, optional
        Terms of the formula whose slope differs by group.
    vcov : str, dict or Bootstrap
        The kind of standard error. `"auto"` allows for the error in the estimated groups by a
        short bootstrap, which runs when the errors are first read. `"bootstrap"` or a
        `Bootstrap` takes more draws, and `"fixed_t"` is Pollard's formula. `"cluster"`, `"iid"`,
        `"hetero"`, `{"CRV1": "a"}` and `{"CRV1": "a + b"}` take the groups as known.
    cluster : str, optional
        The column by which `"auto"`, `"bootstrap"` and `"cluster"` cluster, such as the survey's
        sampling unit, or `"a^b"` for the combinations of two. By default, `id`.
    search : str, Search, PaperSearch or None
        `"default"`, `"fast"`, `"thorough"`, `"paper"`, or settings. None takes `start` as given.
    start : Series, optional
        A group for each unit, indexed by id, from which the search also starts.
    seed : int
        The same data and seed give the same fit, whatever the row order or `n_jobs`.
    n_jobs : int
        The number of threads; -1 for all cores.
    progress : bool, optional
        By default a bar shows only on long work in a terminal or notebook.
    context : dict, optional
        The names that the formula may use besides columns. By default, the caller's.
    calendar : {"years", "halves", "quarters", "months", "waves", "numbers"}, optional
        How to read period codes that could mean several things, such as 20182. `"waves"` puts
        each period one step after the one before, and `"numbers"` takes numbers as they are.
    estimator : {"least_squares", "likelihood"} or Likelihood
        Least squares is Bonhomme and Manresa's estimator. The likelihood models the shocks, gives
        each unit a probability of each group, and has steadier slopes in a short panel. With it,
        `search` and `start` only find a starting point.
    design : SurveyDesign, optional
        The survey's weights, sampling units, strata, replicate weights and domain. The fit and its
        errors follow it, and so does everything that is computed from the fit.

    Returns
    -------
    Fit or Model
        The fit or, if there is no data, a `Model` that can be fitted later.

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel
    >>> data = simulate_panel(units=3_000)
    >>> fit = gfe("ihs_exp ~ female + age + edu | province", data, groups=4, id="hh", time="year")
    >>> sorted(fit.membership().unique().tolist())
    [1, 2, 3, 4]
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
    if search is None and start is None:
        raise GFEError(
            f"search={spelling.none()} takes a grouping as given, so it needs start= as well."
        )
    model = Model(
        options, whole_number("groups", groups), None if start is None else check_start(start)
    )
    return model if data is None else model.fit(data)
