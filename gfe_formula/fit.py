"""The fitted model: labels on the arrays of the floors below."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, fraction, warn
from gfe_formula.fitting import inference, membership, storage
from gfe_formula.fitting.diagnostics import Diagnostics
from gfe_formula.fitting.display import MaketablesHooks, model_column, plot_paths, summarize
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.portable import pack
from gfe_formula.fitting.prediction import (
    check_formula,
    describe_new,
    locate_rows,
)
from gfe_formula.reporting.etable.column import ModelColumn
from gfe_formula.reporting.plots import LABELS, overlay
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(MaketablesHooks):
    """A grouped fixed effects fit, as `gfe` returns it. Immutable, and safe to pickle.

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel
    >>> data = simulate_panel(units=2_000)
    >>> fit = gfe("ihs_exp ~ female + age", data, groups=2, id="hh", time="year")
    >>> fit.coef().index.tolist()
    ['female', 'age']
    >>> fit.paths().shape
    (2, 13)
    """

    _estimate: Estimate

    @property
    def formula(self) -> str:
        """The formula, as it was typed."""
        return self._estimate.sample.specification.formula

    @property
    def groups(self) -> int:
        """The number of groups."""
        return self._estimate.solution.n_groups

    @property
    def design(self) -> SurveyDesign:
        """The survey design that errors and poverty figures inherit."""
        return self._estimate.design

    @property
    def objective(self) -> float:
        """The sum of squared residuals, weighted if the fit is."""
        return self._estimate.solution.objective

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._estimate.sample.panel.n_rows

    @property
    def bic(self) -> float:
        """Zhao and Lee's BIC, NaN if it counts a parameter per row; or the likelihood's own."""
        return self._estimate.solution.criterion(self._estimate.sample.panel).bic()

    @property
    def diagnostics(self) -> Diagnostics:
        """Rows dropped by reason, each start's objective, thin and empty cells, and seconds."""
        return copy.deepcopy(self._estimate.diagnostics)

    def summary(self) -> Summary:
        """The regression table. Print it in a script; a console or notebook shows it."""
        return summarize(self._estimate)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Estimates, standard errors, t, p and a `1 - alpha` interval, indexed by term."""
        return self._estimate.tidy(1 - fraction("alpha", alpha))

    def coef(self) -> pd.Series:
        """The slopes."""
        return self._estimate.coef()

    def se(self) -> pd.Series:
        """The slopes' standard errors."""
        return self.tidy()["Std. Error"]

    def tstat(self) -> pd.Series:
        """The slopes over their standard errors."""
        return self.tidy()["t value"]

    def pvalue(self) -> pd.Series:
        """Two-sided p-values from the t distribution."""
        return self.tidy()["Pr(>|t|)"]

    def confint(self, alpha: float = 0.05) -> pd.DataFrame:
        """The lower and upper ends of `1 - alpha` confidence intervals."""
        return self.tidy(alpha).iloc[:, -2:]

    def vcov(self) -> pd.DataFrame:
        """The slopes' covariance matrix."""
        terms = self.coef().index
        return pd.DataFrame(self._estimate.variance.slopes.copy(), terms, terms)

    def glance(self) -> pd.DataFrame:
        """One row of statistics about the whole fit."""
        return pd.DataFrame([self._estimate.statistics()])

    def with_vcov(self, kind: Any, *, cluster: str | None = None) -> Fit:
        """The same fit with other standard errors, and no new search for its groups.

        Parameters
        ----------
        kind : str, dict or Bootstrap
            As `vcov=` of `gfe`. These errors are computed at once.
        cluster : str, optional
            As in `gfe`. By default, that of the fit's design or of its own `vcov`. Another one
            also takes the place of the design's strata and replicate weights.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> fit = gfe("ihs_exp ~ age", simulate_panel(2_000), groups=2, id="hh", time="year")
        >>> fit.with_vcov("auto", cluster="province").glance()["vcov"].item()
        'by province (auto)'
        """
        return Fit(self._estimate.with_vcov(kind, cluster))

    def delta(
        self,
        function: inference.Function | Mapping[str, inference.Function],
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """A function of the slopes, with its standard error by the delta method.

        Under `vcov="bootstrap"`, the error is instead the function's spread over the draws.

        Parameters
        ----------
        function : str, callable or dict
            Arithmetic on term names, such as `"income / (1 - lag)"`; a function of the Series
            of slopes; or a dict that names several.
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        DataFrame
            One row per function, with the columns of `tidy`.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> data = simulate_panel(2_000)
        >>> fit = gfe("ihs_exp ~ age + age^2", data, groups=2, id="hh", time="year")
        >>> fit.delta({"turning point": "-age / (2 * I(age^2))"}).index.tolist()
        ['turning point']
        """
        if not isinstance(function, Mapping):
            function = {getattr(function, "__name__", str(function)): function}
        variance = self._estimate.variance
        values, covariance = inference.propagate([*function.values()], self.coef(), variance)
        se = inference.standard_errors(np.diag(covariance))
        estimate = pd.Series(values, list(function))
        return inference.tabulate_estimates(estimate, se, variance.df, 1 - fraction("alpha", alpha))

    def wald(
        self, hypotheses: inference.Function | Sequence[inference.Function] | None = None
    ) -> pd.Series:
        """Test restrictions on the slopes jointly.

        Parameters
        ----------
        hypotheses : str, callable or list, optional
            Equations such as `"female = 0"` or `"a = 2 * b"`. A bare expression or a function
            is tested against zero. By default, all slopes are zero.

        Returns
        -------
        Series
            The F `statistic`, its degrees of freedom `df1` and `df2`, and the `pvalue`. Where
            the errors come from draws, the statistic and `df2` have Hotelling's correction.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> data = simulate_panel(2_000)
        >>> fit = gfe("ihs_exp ~ female + edu", data, groups=2, id="hh", time="year")
        >>> bool(fit.wald(["female = 0", "edu = 0"])["pvalue"] < 0.01)
        True
        """
        variance, coef = self._estimate.variance, self.coef()
        if hypotheses is None:
            return inference.wald_test(coef.to_numpy(), variance.slopes, variance)
        many = isinstance(hypotheses, list | tuple) and len(hypotheses) > 0
        functions: Any = hypotheses if many else [hypotheses]
        values, covariance = inference.propagate(functions, coef, variance)
        return inference.wald_test(values, covariance, variance)

    def membership(self) -> pd.Series:
        """Each unit's group, or its likeliest, from 1 (the highest mean path) down."""
        return self._estimate.membership()

    def probabilities(self, newdata: Any = None) -> pd.DataFrame:
        """Each unit's probability of each group. Under least squares these are zero or one.

        Parameters
        ----------
        newdata : DataFrame, optional
            Rows of any units, with the outcome and every column of the model, in periods that the
            fit has. This needs `estimator="likelihood"`.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> data, keys = simulate_panel(600), {"id": "hh", "time": "year"}
        >>> old, new = data[data["hh"] > 2], data[data["hh"] <= 2]
        >>> fit = gfe("ihs_exp ~ edu", old, groups=2, estimator="likelihood", **keys)
        >>> fit.probabilities(new).sum(axis=1).round(6).tolist()
        [1.0, 1.0]
        """
        if newdata is None:
            return membership.probabilities(self._estimate)
        return membership.classify(self._estimate, newdata)

    def odds(self, reference: int = 1, alpha: float = 0.05) -> pd.DataFrame:
        """The multinomial logit of membership, for `estimator="likelihood"`.

        Parameters
        ----------
        reference : int
            The group against which the log odds of each other group are measured.
        alpha : float
            One less the level of the intervals.

        Returns
        -------
        DataFrame
            The columns of `tidy`, by group and term. The errors allow for uncertain groups.

        Examples
        --------
        >>> from gfe_formula import Likelihood, gfe, simulate_panel
        >>> options = {"id": "hh", "time": "year", "estimator": Likelihood(odds="urban")}
        >>> gfe("ihs_exp ~ edu", simulate_panel(600), groups=2, **options).odds().index.tolist()
        [(2, 'Intercept'), (2, 'urban')]
        """
        return membership.odds(self._estimate, reference, 1 - fraction("alpha", alpha))

    @property
    def loglik(self) -> float:
        """The log-likelihood with its constant, as R gives it; NaN under least squares."""
        return self._estimate.solution.own_statistics().get("loglik", np.nan)

    def _by_cell(self, values: np.ndarray) -> pd.DataFrame:
        periods = self._estimate.sample.calendar.labels.copy()
        return pd.DataFrame(values.copy(), group_index(self.groups), periods)

    def paths(self) -> pd.DataFrame:
        """Each group's effect in each period; NaN in a cell with no rows."""
        return self._by_cell(self._estimate.solution.paths)

    def paths_se(self) -> pd.DataFrame:
        """The paths' standard errors, of the fit's kind; NaN in a cell with under two rows."""
        return self._by_cell(self._estimate.path_errors())

    def cell_counts(self) -> pd.DataFrame:
        """The rows in each group and period."""
        return self._by_cell(self._estimate.solution.counts)

    def fixef(self) -> dict[str, pd.Series]:
        """Each absorbed effect by level, with (weighted) mean zero over the rows used."""
        sample, effects = self._estimate.sample, self._estimate.solution.effects
        names = sample.specification.parsed.effect_names
        return {
            name: _sorted(pd.Series(values.copy(), levels.copy(), name=name))
            for name, values, levels in zip(names, effects, sample.effect_levels, strict=True)
        }

    def _by_row(self, values: np.ndarray, name: str) -> pd.Series:
        sample = self._estimate.sample
        spread = np.full(len(sample.data), np.nan)
        spread[sample.rows] = values
        return pd.Series(spread, sample.data.index.copy(), name=name)

    def resid(self) -> pd.Series:
        """Residuals on the data's index; NaN on dropped rows."""
        return self._by_row(self._estimate.solution.residuals, "residual")

    def predict(self, newdata: Any = None) -> pd.Series:
        """Fitted values, on the index of the data or of `newdata`.

        Parameters
        ----------
        newdata : DataFrame, optional
            Rows with the id, time and every column of the formula's right side. Lags are
            looked up within `newdata`, and then in the fit's own data.

        Returns
        -------
        Series
            NaN on dropped rows and, with a warning, where the unit, period, category or cell
            is not in the fit.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> data = simulate_panel(2_000)
        >>> fit = gfe("ihs_exp ~ age", data, groups=2, id="hh", time="year")
        >>> len(fit.predict(data.head(3).assign(age=50)))
        3
        """
        sample, solution = self._estimate.sample, self._estimate.solution
        if newdata is None:
            return self._by_row(sample.panel.y - solution.residuals, "fitted")
        check_formula(sample)
        data = sample.specification.keys.read(newdata, like=sample.data)
        rows = locate_rows(sample, data)
        for caution in rows.cautions:
            warn(caution)
        blank = f"Predictions are {spelling.nan()}"
        if rows.new:
            warn(f"{blank} for values unseen by the fit: {describe_new(rows.new)}.")
        if empty := np.count_nonzero(solution.in_empty_cell(rows)):
            warn(f"{blank} for {empty:,} rows in group-period cells that were empty.")
        return pd.Series(solution.fitted(rows), data.index, name="fitted")

    def plot(
        self,
        other: Fit | None = None,
        *,
        labels: Sequence[str] = LABELS,
        level: float | None = 0.95,
    ) -> Figure:
        """Draw the group paths.

        Parameters
        ----------
        other : Fit, optional
            A second specification, dotted, with its groups matched by the units they share.
        labels : pair of str
            The two specifications' names in the legend.
        level : float or None
            The level of the pointwise bands around this fit's paths; None for no bands.

        Examples
        --------
        >>> from gfe_formula import gfe, simulate_panel
        >>> fit = gfe("ihs_exp ~ age", simulate_panel(2_000), groups=2, id="hh", time="year")
        >>> fit.plot().axes[0].get_xlabel()
        'year'
        """
        shown = [(label, estimate_of(fit)) for label, fit in overlay(self, other, labels)]
        return plot_paths(shown, level)

    def __gfe_column__(self) -> ModelColumn:
        return model_column(self._estimate, "python")

    def __repr__(self) -> str:
        return (
            f"<Fit {self.formula!r}: {self.groups} groups, {self.nobs:,} rows, "
            f"objective {self.objective:.6g}. See summary().>"
        )

    def __copy__(self) -> Fit:
        return self  # it is immutable, and storing it would compute its errors

    def __deepcopy__(self, memo: dict[int, Any]) -> Fit:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), pack(self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return storage.store(self._estimate)

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_estimate", storage.restore(state))


def estimate_of(fit: Any) -> Estimate:
    """The inside of a fit that a user passed to another function."""
    if not isinstance(fit, Fit):
        raise GFEError(
            f"Expected a fit from gfe(formula, data, ...), but got {type(fit).__name__}. "
            "A selection holds its fit in .fit, and a Model gives one with .fit(data)."
        )
    return fit._estimate  # noqa: SLF001 (the one way in)


def _sorted(values: pd.Series) -> pd.Series:
    try:
        return values.sort_index()
    except TypeError:  # labels of mixed types
        return values
