"""Poverty dynamics on the completed panel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.periods import Calendar
from gfe_formula.errors import GFEError, fraction, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.groups import group_index
from gfe_formula.parallel import check_jobs, one_blas_thread
from gfe_formula.poverty import dynamics_report, measures
from gfe_formula.poverty.completion import Completion
from gfe_formula.poverty.depth import Inverse, depth, to_money
from gfe_formula.poverty.histories import Completed, Observed, complete_offsets, default_draws
from gfe_formula.poverty.intervals import Request, bootstrap_measures, design_of
from gfe_formula.poverty.lines import check_scale, complete_line, line_by_row
from gfe_formula.poverty.measures import Histories
from gfe_formula.poverty.predictor import build_predictor, check_method, persistence
from gfe_formula.reporting.plots import LABELS
from gfe_formula.reporting.summary import Summary
from gfe_formula.storage import PicklesFunctions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(PicklesFunctions):
    """The result of `poverty_dynamics`. Shares run from 0 to 1.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight")
    >>> dynamics.transitions(horizon=10).index.tolist()
    [2017, 2018, 2019]
    >>> round(float(dynamics.periods_poor().sum()), 6)
    1.0
    """

    _fit: Fit
    _completion: Completion
    _completed: Completed
    _histories: Histories
    _weights: str | None
    _food_line: Any
    _inverse: Inverse | None

    @property
    def method(self) -> str:
        """`"posterior"` or `"plugin"`."""
        return "plugin" if self._completed.predictor.mixture is None else "posterior"

    @property
    def persistence(self) -> pd.Series | None:
        """The posterior model's `rho`, its shocks' deviations and their `autocorrelation`."""
        mixture = self._completed.predictor.mixture
        return None if mixture is None else persistence(mixture)

    @property
    def rules(self) -> pd.Series:
        """How each column, the line and the weights were filled outside the survey."""
        rules = {**self._completion.rules, "(line)": self._completed.observed.line_rule}
        if self._weights is not None:
            rules["(weights)"] = "carried; the unit's mean for whole histories"
        return pd.Series(rules, name="rule").rename_axis("column")

    @property
    def _calendar(self) -> Calendar:
        return self._completion.sample.calendar

    @cached_property
    def _welfare(self) -> np.ndarray:
        return self._completed.welfare()

    def _source(self, observed: bool) -> Histories:
        return self._completed.observed.histories() if observed else self._histories

    def panel(self, level: float | None = 0.95) -> pd.DataFrame:
        """Every unit in every period.

        Columns: the id and time, `group`, `observed`, mean `welfare`, the `lower` and `upper`
        ends of its `level` interval (posterior only; None skips them), the `probability` of
        poverty, and the `line` and `weight` used.
        """
        sample, completed = self._completion.sample, self._completed
        order = pd.factorize(sample.units, sort=True)[0].argsort()
        grids = {"observed": ~np.isnan(completed.observed.outcome), "welfare": self._welfare}
        if level is not None and self.method == "posterior":
            tail = (1 - fraction("level", level)) / 2
            grids.update(lower=completed.welfare(tail), upper=completed.welfare(1 - tail))
        grids["probability"] = np.where(self._histories.known, self._histories.probability, np.nan)
        grids.update(line=completed.observed.line, weight=completed.observed.weights)
        keys = pd.MultiIndex.from_product([sample.units[order], self._calendar.labels])
        groups = np.repeat(completed.predictor.regression.groups[order] + 1, len(self._calendar))
        values = {"group": groups, **{name: grid[order].ravel() for name, grid in grids.items()}}
        return pd.concat([keys.to_frame(index=False), pd.DataFrame(values, copy=False)], axis=1)

    def _means(
        self, values: np.ndarray, weights: np.ndarray, by: str | None, name: str
    ) -> pd.Series | pd.DataFrame:
        periods, regression = self._calendar.labels, self._completed.predictor.regression
        if by is None:
            overall = measures.means(values, weights, np.zeros((1, 1), dtype=int), 1)
            return pd.Series(overall[:, 0], periods, name=name)
        if isinstance(by, str) and by == "group":
            codes, labels = regression.groups[:, None], group_index(regression.n_groups)
        else:
            codes, labels = self._completion.categories(by)
        table = measures.means(values, weights, codes, len(labels))
        return pd.DataFrame(table, periods, labels.rename(by))

    def rates(self, by: str | None = None, *, observed: bool = False) -> pd.Series | pd.DataFrame:
        """The poverty rate by period: a Series, or with `by` a column for each category.

        `by` is `"group"` or any column of the data. With `observed`, only surveyed rows count.
        """
        histories = self._source(observed)
        return self._means(histories.probability, histories.weights, by, "rate")

    def mean_welfare(self, by: str | None = "group") -> pd.Series | pd.DataFrame:
        """Mean completed welfare by period, on the outcome's scale."""
        return self._means(self._welfare, self._completed.observed.weights, by, "welfare")

    def status(self, *, observed: bool = False) -> pd.DataFrame:
        """Shares `poor` and `nonpoor` by period; with a food line, `extreme` is split off."""
        poor = self.rates(observed=observed)
        if self._food_line is None:
            return pd.DataFrame({"poor": poor, "nonpoor": 1 - poor})
        extreme = self._food.rates(observed=observed)
        return pd.DataFrame({"extreme": extreme, "poor": poor - extreme, "nonpoor": 1 - poor})

    @cached_property
    def _food(self) -> Dynamics:
        return self.with_line(self._food_line)

    def with_line(self, line: Any) -> Dynamics:
        """The same completed panel against another line, such as the food line."""
        sample = self._completion.sample
        check_scale(sample, line_by_row(sample, line))
        lines, rule = complete_line(self._completion, line)
        observed = replace(self._completed.observed, line=lines, line_rule=rule)
        completed = replace(self._completed, observed=observed)
        return replace(
            self, _completed=completed, _histories=_histories(completed), _food_line=None
        )

    def _pairs(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        return self._calendar.pairs(whole_number("horizon", horizon))

    def transitions(self, horizon: int = 1, *, observed: bool = False) -> pd.DataFrame:
        """Moves between each period and the one `horizon` calendar steps before it.

        Indexed by end period: the shares `poor_poor`, `poor_nonpoor`, `nonpoor_poor` and
        `nonpoor_nonpoor`, and the chances of `entry` and `exit`. With `observed`, only units
        surveyed in both periods count.
        """
        start, end = self._pairs(horizon)
        shares = measures.transitions(self._source(observed), start, end)
        return pd.DataFrame(measures.flows(shares), self._calendar.labels[end])

    def mobility(self, horizon: int = 1, *, observed: bool = False) -> pd.DataFrame:
        """`entry`, `exit`, `persistence` (one minus exit) and the `shorrocks` index."""
        flows = self.transitions(horizon, observed=observed)[["entry", "exit"]]
        return flows.assign(persistence=1 - flows["exit"], shorrocks=flows["entry"] + flows["exit"])

    def periods_poor(self) -> pd.Series:
        """The share of units that are poor in 0, 1, ... periods of the window."""
        shares = measures.periods_poor(self._histories)
        return pd.Series(shares, name="share").rename_axis("periods_poor")

    def time_poor(self) -> pd.Series:
        """Shares `never`, `sometimes` and `always` poor, and the mean `share_of_time` poor."""
        shares = self.periods_poor().to_numpy()
        return pd.Series(
            {
                "never": shares[0],
                "sometimes": shares[1:-1].sum(),
                "always": shares[-1],
                "share_of_time": shares @ np.linspace(0, 1, len(shares)),
            }
        )

    def _cutoff(self, min_periods: int | None) -> int:
        periods = len(self._calendar)
        if min_periods is None:
            return periods // 2 + 1
        if (cutoff := whole_number("min_periods", min_periods)) > periods:
            raise GFEError(f"min_periods={cutoff} is beyond the window of {periods} periods.")
        return cutoff

    def chronic(self, min_periods: int | None = None) -> float:
        """The share poor in at least `min_periods` periods; by default, in more than half."""
        return float(self.periods_poor().to_numpy()[self._cutoff(min_periods) :].sum())

    def spells(self) -> pd.DataFrame:
        """Shares of all poverty spells by length: `complete`, or `censored` by the window.

        `per_unit` is the mean number of spells of that length that a unit has.
        """
        counts = measures.spells(self._histories, self._calendar.earlier(1) >= 0)
        shares = measures.ratio(counts, counts.sum())
        table = {"complete": shares[:, 0], "censored": shares[:, 1], "per_unit": counts.sum(axis=1)}
        return pd.DataFrame(table, pd.RangeIndex(1, len(counts) + 1, name="length"))

    def fgt(self, alpha: float = 1) -> pd.Series:
        """Foster-Greer-Thorbecke by period: headcount (0), gap (1) or severity (2)."""
        if alpha == 0:
            return self.rates().rename("fgt")
        values = depth(self._completed, self._histories, self._inverse, alpha, 1)[0]
        return pd.Series(values, self._calendar.labels, name="fgt")

    def foster(self, alpha: float = 0, min_periods: int | None = None) -> pd.Series:
        """Foster's (2009) split of mean FGT, `total`, into `chronic` and `transient`."""
        cutoff = self._cutoff(min_periods)
        _, total, chronic = depth(self._completed, self._histories, self._inverse, alpha, cutoff)
        return pd.Series({"chronic": chronic, "transient": total - chronic, "total": total})

    def intervals(
        self,
        draws: int = 200,
        *,
        level: float = 0.95,
        horizon: int = 1,
        min_periods: int | None = None,
        cluster: str | None = None,
        strata: str | None = None,
        n_jobs: int = -1,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Bootstrap intervals. Each draw searches for groups and refits the model again.

        Parameters
        ----------
        draws : int
            The number of bootstrap samples.
        level : float
            The intervals' level.
        horizon, min_periods : int
            As in `transitions` and `chronic`.
        cluster, strata : str, optional
            Columns of sampling units to draw whole, and of strata to draw within.
        n_jobs, progress
            As in `gfe`.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper` by measure and period. The measures are `rate`,
            the columns of `transitions`, and, in the period `"all"`, `ever_poor`, `chronic` and
            `always_poor`.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(600), groups=2, id="hh", time="year")
        >>> table = poverty_dynamics(fit, line="ihs_line").intervals(draws=4)
        >>> table.loc["chronic"].columns.tolist()
        ['estimate', 'se', 'lower', 'upper']
        """
        return bootstrap_measures(
            self._completion,
            self._completed,
            self._histories,
            design_of(self._completion.sample, cluster, strata),
            Request(*self._pairs(horizon), self._cutoff(min_periods)),
            whole_number("draws", draws, least=2),
            fraction("level", level),
            check_jobs(n_jobs),
            progress,
        )

    def summary(self) -> Summary:
        """The main measures, the estimated persistence, and the rule applied to each column."""
        return dynamics_report.summarize(self)

    def plot(
        self,
        kind: str = "groups",
        other: Dynamics | None = None,
        *,
        labels: Sequence[str] = LABELS,
        observed: bool = False,
    ) -> Figure:
        """Draw one of the results, with `other` as a second specification.

        `kind` is `"groups"` (poverty rates by group), `"rates"`, `"welfare"`, `"status"`,
        `"transitions"` or `"periods_poor"`. With `observed`, rates by group, status and
        transitions are those of the surveyed rows.
        """
        return dynamics_report.plot(self, kind, other, labels, observed)

    def __repr__(self) -> str:
        units, periods = self._histories.known.shape
        return f"<Dynamics: {units:,} units over {periods} periods, {self.method}. See summary().>"


def _histories(completed: Completed) -> Histories:
    with one_blas_thread():
        histories = completed.histories()
    for note in dynamics_report.left_out(histories, completed):
        warn(note)
    return histories


def poverty_dynamics(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    fill: Mapping[str, Any] | None = None,
    method: str = "posterior",
    series: str = "observed",
    food_line: Any = None,
    scale: str | Callable[[np.ndarray], np.ndarray] | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Dynamics:
    """Complete every unit over every period, and measure poverty on the completed panel.

    Parameters
    ----------
    fit : Fit
        A fit on all rows.
    line : str, number or table
        The poverty line on the outcome's scale: a column or an expression such as
        `"asinh(line)"`, a number, or a table by period or by area and period.
    weights : str, optional
        The column of survey weights for the measures.
    fill : dict, optional
        Column to rule for periods outside the survey: `"carry"` (the default), `"first"`,
        `"interpolate"`, `"trend"`, `("trend", rate)`, a function of the completed data frame,
        or a table.
    method : {"posterior", "plugin"}
        The predictive model, or the paper's rule that sets the fitted value against the line.
    series : {"observed", "fitted"}
        Keep observed welfare where there is any, or (plug-in only) use fitted values everywhere.
    food_line : str, number or table, optional
        A lower line, which `status` uses to split off extreme poverty.
    scale : {"asinh", "log", "log1p", "level"} or callable, optional
        The outcome's transform, or the function that undoes it, for poverty gaps. An outcome
        written as `log(x)` or `asinh(x)` in the formula needs none.
    draws : int, optional
        Simulated histories per unit. By default, about a million histories in all.
    seed : int
        The seed of those draws.

    Returns
    -------
    Dynamics

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ age + edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight", fill={"age": "trend"})
    >>> 0.1 < dynamics.chronic(min_periods=7) < 0.4
    True
    """
    estimate = estimate_of(fit)
    sample, method = estimate.sample, check_method(method, estimate)
    keep_observed = one_of("series", series, ("observed", "fitted")) == "observed"
    if not keep_observed and method != "plugin":
        raise GFEError('series="fitted" is the paper\'s rule throughout. Add method="plugin".')
    inverse = to_money(scale, sample.specification.parsed.outcome.name)
    seeds = (whole_number("seed", seed, least=0),)
    count = None if draws is None else whole_number("draws", draws)
    completion = Completion(sample, fill)
    check_scale(sample, line_by_row(sample, line))
    if food_line is not None:
        line_by_row(sample, food_line)
    observed = Observed.of(completion, line, weights)
    for note in completion.notes:
        warn(note)
    predictor = build_predictor(estimate, method)
    if count is None or method == "plugin":
        count = default_draws(predictor)
    cure = "Use fewer draws."
    limits.enforce(count * observed.outcome.size, 10 * limits.COMPLETED_CELLS, "drawn cells", cure)
    offsets = complete_offsets(completion, predictor)
    completed = Completed(predictor, offsets, observed, seeds, count, keep_observed)
    return Dynamics(fit, completion, completed, _histories(completed), weights, food_line, inverse)
