"""The result of `poverty_dynamics`: a method for each measure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from gfe_formula.errors import one_of
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.fitting.storage import PicklesFunctions
from gfe_formula.poverty.completed.building import with_line
from gfe_formula.poverty.completed.measuring import measure, moves, statuses
from gfe_formula.poverty.completed.panel import CompletedPanel, Observed
from gfe_formula.poverty.intervals.plan import Plan, interval_table
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.results import display, export
from gfe_formula.poverty.results.matrix import TransitionMatrix, matrix_of
from gfe_formula.poverty.results.retention import Retention, retention_of
from gfe_formula.poverty.results.sensitivity import Sensitivity, sensitivity_of
from gfe_formula.poverty.results.vulnerability import Vulnerability, vulnerability_of
from gfe_formula.reporting.plots import LABELS, overlay
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

By: TypeAlias = str | Sequence[str] | None
Shares: TypeAlias = pd.Series | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(PicklesFunctions):
    """The result of `poverty_dynamics`. Shares run from 0 to 1.

    Every measure takes `by`, which is `"group"`, a column of the data, or a list of these for their
    combinations. A number then becomes a Series by category, a Series gains a column for each, and
    a table a block of rows for each.

    With `observed=True`, a measure is the plain weighted count over the surveyed rows. Those of
    whole histories then use the units that were surveyed throughout, and say how many they are in a
    warning and in `attrs["units"]`. With `observed="reweighted"`, those who stayed are weighted to
    stand for those who left.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight")
    >>> dynamics.during(2015).transitions(horizon=2).index.tolist()
    [2017, 2018, 2019]
    >>> round(float(dynamics.periods_poor().sum()), 6)
    1.0
    """

    _panel: CompletedPanel

    @property
    def method(self) -> str:
        """`"posterior"` or `"plugin"`."""
        return self._panel.predictor.name

    @property
    def persistence(self) -> pd.Series | None:
        """The posterior model's `rho`, its shocks' deviations and their `autocorrelation`."""
        return self._panel.predictor.persistence

    @property
    def rules(self) -> pd.Series:
        """How each column, the line and the weights were filled outside the survey."""
        return export.rules(self._panel)

    def during(self, start: Any = None, end: Any = None) -> Dynamics:
        """The same histories over a stretch of periods, on which every measure works.

        Parameters
        ----------
        start, end : period, optional
            The first and the last period to keep. By default, the present ones.

        Returns
        -------
        Dynamics
            Nothing is fitted or simulated again, so surveys outside the stretch still inform it.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> recent = poverty_dynamics(fit, line="ihs_line", draws=5).during(2016, 2019)
        >>> recent.periods_poor().index.tolist()
        [0, 1, 2, 3, 4]
        """
        return Dynamics(self._panel.during(start, end))

    def with_line(self, line: Any) -> Dynamics:
        """The same model against another line, such as the food line.

        A panel that was tied to the survey's own rates is tied to its rates at the new line too.
        """
        return Dynamics(with_line(self._panel, snapshot(line)))

    def panel(self, level: float | None = 0.95) -> pd.DataFrame:
        """Every unit in every period.

        Columns: the id and time, `group`, `observed`, mean `welfare`, the `lower` and `upper`
        ends of its `level` interval (posterior only; None skips them), the `probability` of
        poverty, and the `line` and `weight` used. Outside a `population`, the probability is NaN
        and the weight zero.
        """
        return export.cells(self._panel, level)

    def histories(self, draws: int = 20) -> pd.DataFrame:
        """Simulated histories, from which to compute a measure that the package lacks.

        Compute the measure within each draw, and average over the draws. They differ only in what
        was not observed, so their spread is no confidence interval.

        Parameters
        ----------
        draws : int
            The histories per unit. The plug-in rule has only one.

        Returns
        -------
        DataFrame
            `draw`, the id and time, `welfare` on the outcome's scale, `poor`, `observed`, the
            period's `weight`, the `line`, and the `history_weight` that measures of whole histories
            use. Periods in which a unit is outside the population, or has no status, are left out.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> poverty_dynamics(fit, line="ihs_line", draws=5).histories(draws=2).shape
        (13000, 9)
        """
        return export.histories(self._panel, draws)

    def rates(self, by: By = None, *, observed: Observed = False) -> Shares:
        """The poverty rate by period: a Series, or with `by` a column for each category.

        `by` is `"group"` or any column of the data. With `observed`, it is the plain weighted
        count over every row of the data that has an outcome, whether or not the fit could use it.
        """
        return measure(self._panel, "rate", by, observed).series("rate")

    def mean_welfare(self, by: By = "group", *, observed: Observed = False) -> Shares:
        """Mean completed welfare by period, on the outcome's scale."""
        return measure(self._panel, "welfare", by, observed).series("welfare")

    def status(self, *, observed: Observed = False, by: By = None) -> pd.DataFrame:
        """Shares `poor` and `nonpoor` by period; with a food line, `extreme` is split off."""
        return statuses(self._panel, by, observed)

    def transitions(
        self, horizon: int | None = None, *, observed: Observed = False, by: By = None
    ) -> pd.DataFrame:
        """Moves from each wave to the next, or between periods `horizon` calendar steps apart.

        Indexed by end period: the shares `poor_poor`, `poor_nonpoor`, `nonpoor_poor` and
        `nonpoor_nonpoor`, and the chances of `entry` and `exit`. Where waves are unevenly spaced,
        `gap` gives the steps between the two. With `observed`, all units surveyed in both count.
        """
        return moves(self._panel, "transitions", by, observed, horizon)

    def mobility(
        self, horizon: int | None = None, *, observed: Observed = False, by: By = None
    ) -> pd.DataFrame:
        """`entry`, `exit`, `persistence` (one minus exit) and the `shorrocks` index."""
        return moves(self._panel, "mobility", by, observed, horizon)

    def persistent(self, by: By = None, *, observed: Observed = False) -> Shares:
        """Eurostat's rate: poor in a period, and in at least two of the three waves before it.

        Parameters
        ----------
        by : str, optional
            `"group"` or a column of the data.
        observed : bool
            Count only the units that were surveyed in all four waves.

        Returns
        -------
        Series
            The share by end period; with `by`, a data frame with a column for each category.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> dynamics = poverty_dynamics(fit, line="ihs_line", draws=5)
        >>> dynamics.during(2015, 2019).persistent().index.tolist()
        [2018, 2019]
        """
        return measure(self._panel, "persistent", by, observed).series("persistent")

    def periods_poor(self, by: By = None, *, observed: Observed = False) -> Shares:
        """The share of units that are poor in 0, 1, ... periods of the window."""
        return measure(self._panel, "periods_poor", by, observed).series("share")

    def time_poor(self, by: By = None, *, observed: Observed = False) -> Shares:
        """Shares `never`, `sometimes` and `always` poor, and the mean `share_of_time` poor."""
        return measure(self._panel, "time_poor", by, observed).renamed(suffix="_poor").record()

    def chronic(
        self, min_periods: int | None = None, by: By = None, *, observed: Observed = False
    ) -> Any:
        """The share poor in at least `min_periods` periods; by default, in more than half.

        It is a number, or with `by` a Series by category.
        """
        return measure(self._panel, "chronic", by, observed, min_periods=min_periods).number()

    def spells(self, by: By = None, *, observed: Observed = False) -> pd.DataFrame:
        """Shares of all poverty spells by their length in waves: `complete`, or `censored`.

        A spell is censored by an end of the window or by a skipped wave. `per_unit` is the mean
        number of spells of that length that a unit has.
        """
        return measure(self._panel, "spells", by, observed).renamed(prefix="spells_").table()

    def fgt(self, alpha: float = 1, by: By = None, *, observed: Observed = False) -> Shares:
        """Foster-Greer-Thorbecke by period: headcount (0), gap (1) or severity (2)."""
        return measure(self._panel, "fgt", by, observed, alpha=alpha).series("fgt")

    def foster(
        self,
        alpha: float = 0,
        min_periods: int | None = None,
        by: By = None,
        *,
        observed: Observed = False,
    ) -> Shares:
        """Foster's (2009) split of mean FGT, `total`, into `chronic` and `transient`."""
        names = [f"foster_{part}" for part in ("chronic", "transient", "total")]
        found = measure(self._panel, names, by, observed, alpha=alpha, min_periods=min_periods)
        return found.renamed(prefix="foster_").record()

    def decompose(
        self,
        method: str = "jalan_ravallion",
        alpha: float = 2,
        by: By = None,
        *,
        observed: Observed = False,
    ) -> Shares:
        """Split poverty over the window into a chronic and a transient part.

        Parameters
        ----------
        method : {"jalan_ravallion", "duclos"}
            Jalan and Ravallion call chronic the poverty of each unit's mean welfare. Duclos, Araar
            and Giles call transient the cost of its gaps being uneven over time.
        alpha : float
            The power of the poverty gap.
        by : str, optional
            `"group"` or a column of the data.
        observed : bool
            Count only the units that were surveyed throughout.

        Returns
        -------
        Series
            `total`, `chronic` and `transient`; with `by`, a column of them for each category.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("asinh(exp_pc) ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> poverty_dynamics(fit, line="ihs_line", draws=5).decompose("duclos").index.tolist()
        ['total', 'chronic', 'transient']
        """
        one_of("method", method, ("jalan_ravallion", "duclos"))
        return (
            measure(self._panel, method, by, observed, alpha=alpha)
            .renamed(prefix=f"{method}_")
            .record()
        )

    def matrix(
        self,
        start: Any = None,
        end: Any = None,
        quantiles: int | None = None,
        lines: Sequence[float] | None = None,
        *,
        by: By = None,
        observed: Observed = False,
    ) -> TransitionMatrix:
        """The chances of moving between classes of welfare, measured in multiples of the line.

        Parameters
        ----------
        start, end : period, optional
            By default, the first and the last period.
        quantiles : int, optional
            The classes are each period's own weighted quantiles. The default is five.
        lines : list of float, optional
            Instead, the classes are divided at these multiples of the line, such as `[1, 1.5, 3]`.
        by : str, optional
            `"group"` or a column, read at the start. The classes stay those of everyone.
        observed : bool
            Count only the units that were surveyed in both periods.

        Returns
        -------
        TransitionMatrix
            A data frame with the origin in rows, each of which sums to one.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("asinh(exp_pc) ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> dynamics = poverty_dynamics(fit, line="ihs_line", draws=5)
        >>> dynamics.matrix(2017, 2019, lines=[1, 1.5]).columns.tolist()
        ['below 1', '1 to 1.5', '1.5 and above']
        """
        request = Request.of("matrix", quantiles=quantiles, lines=lines)
        return matrix_of(self._panel.during(start, end), request, by, observed)

    def vulnerability(
        self, horizon: int = 1, growth: float = 0.0, by: By = None, *, observed: Observed = False
    ) -> Vulnerability:
        """Each unit's chance of being poor `horizon` calendar steps after the survey's last period.

        The paths stay at their last value plus `growth`, and covariates and lines at theirs.

        Parameters
        ----------
        horizon : int
            The calendar steps from the fit's last period, whatever `during` has kept.
        growth : float
            What each step adds to everyone's outcome. On a log scale, 0.02 is about 2%.
        by : str, optional
            Give each category's mean chance instead, which is its expected poverty rate.
        observed : bool
            Refused, as no survey has seen that period.

        Returns
        -------
        Vulnerability
            A Series by unit, NaN outside the population, whose `summary()` states the assumptions.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> risk = poverty_dynamics(fit, line="ihs_line", draws=5).vulnerability(growth=0.02)
        >>> len(risk), bool(risk.between(0, 1).all())
        (500, True)
        """
        return vulnerability_of(self._panel, horizon, growth, by, observed)

    def vulnerability_rate(
        self,
        horizon: int = 1,
        growth: float = 0.0,
        by: By = None,
        threshold: float = 0.5,
        *,
        observed: Observed = False,
    ) -> Any:
        """The weighted share of units whose `vulnerability` is above a threshold.

        Parameters
        ----------
        horizon, growth, observed
            As in `vulnerability`.
        by : str, optional
            `"group"` or a column, read in the last period.
        threshold : float
            The chance of poverty above which a unit is vulnerable.

        Returns
        -------
        float
            The share; with `by`, a Series by category.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> dynamics = poverty_dynamics(fit, line="ihs_line", draws=5)
        >>> dynamics.vulnerability_rate(by="female").index.tolist()
        [0, 1]
        """
        arguments = {"horizon": horizon, "growth": growth, "threshold": threshold}
        return measure(self._panel, "vulnerability_rate", by, observed, **arguments).number()

    def intervals(
        self,
        draws: int = 200,
        *,
        level: float = 0.95,
        horizon: int | None = None,
        min_periods: int | None = None,
        cluster: str | None = None,
        strata: str | Sequence[str] | None = None,
        n_jobs: int = -1,
        progress: bool | None = None,
        measures: str | Sequence[str] | None = None,
        by: By = None,
        reference: Any = None,
        alpha: float | None = None,
        quantiles: int | None = None,
        lines: Sequence[float] | None = None,
        growth: float | None = None,
        threshold: float | None = None,
        observed: Observed = False,
        changes: bool = False,
    ) -> pd.DataFrame:
        """Confidence intervals that follow the survey's design.

        For completed figures, each bootstrap draw refits the model and, unless they were given, its
        groups. Observed figures refit nothing.

        Parameters
        ----------
        draws : int
            The number of bootstrap samples. Observed figures need them only for a relative line or
            for quantiles, and not if the design has replicate weights.
        level : float
            The intervals' level.
        horizon, min_periods : int
            As in `transitions` or `vulnerability`, and in `chronic`.
        cluster, strata : str, optional
            The sampling units to draw whole, and the strata to draw within, in place of the
            design's. Either may be `"a^b"`, and `strata` a list.
        n_jobs, progress
            As in `gfe`.
        measures : str or list of str, optional
            Names such as `"chronic"`, `"exit"`, `"persistent"`, `"gap"`, `"duclos"`, `"matrix"` or
            `"vulnerability_rate"`; the manual lists them all. By default the rate, the columns of
            `transitions`, `ever_poor`, `chronic` and `always_poor`.
        by : str, optional
            `"group"`, a column or a list. Adds each category, and the differences between them.
        reference : optional
            The category from which the others differ. By default every pair is compared or, among
            more than twelve categories, each with the first.
        alpha, quantiles, lines, growth, threshold
            As in the measures that take them. A matrix runs from the first period to the last.
        observed : bool
            Give the figures of the surveyed rows, and not those of the completed panel.
        changes : bool
            Add each figure's change between neighbouring periods, and from the first to the last,
            in rows whose period reads `"2016 - 2015"`. Their errors allow for shared units.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper` by measure and period, which is `"all"` for whole
            histories. With `by`, a level for each column holds `"(all)"`, each category, and
            differences such as `"1 - 0"`.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(600), groups=2, id="hh", time="year")
        >>> table = poverty_dynamics(fit, line="ihs_line").intervals(draws=4)
        >>> table.loc["chronic"].columns.tolist()
        ['estimate', 'se', 'lower', 'upper']
        """
        request = Request.of(
            measures,
            horizon=horizon,
            min_periods=min_periods,
            alpha=alpha,
            quantiles=quantiles,
            lines=lines,
            growth=growth,
            threshold=threshold,
        )
        plan = Plan.of(
            self._panel,
            draws,
            cluster=cluster,
            strata=strata,
            observed=observed,
            changes=changes,
            n_jobs=n_jobs,
            progress=progress,
        )
        return interval_table(self._panel, request, plan, by=by, reference=reference, level=level)

    def retention(self, waves: int | None = None) -> Retention:
        """Who was due for another interview, who stayed, and how those who left or joined differ.

        Parameters
        ----------
        waves : int, optional
            The waves in a row that the survey asks of each unit. By default its rotation is read
            from the pattern of interviews, and from sampling units that leave whole.

        Returns
        -------
        Retention
            Counts by period and the differences, with `summary()` and `plot()`.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> poverty_dynamics(fit, line="ihs_line", draws=5).retention().table.columns[:3].tolist()
        ['due', 'stayed', 'retention']
        """
        return retention_of(self._panel, waves)

    def sensitivity(
        self, measurement_error: float | None = None, dropout: float = 0.25
    ) -> Sensitivity:
        """The headline figures under other assumptions, each changed by itself.

        They are other fill rules, one group, no benchmark, worse drop-out, and measurement error.

        Parameters
        ----------
        measurement_error : float, optional
            Its standard deviation, on the outcome's scale. By default it makes up a third of the
            variance of a unit's change between waves.
        dropout : float
            How much lower than predicted the welfare of those who dropped out is afterwards, in
            standard deviations of the outcome.

        Returns
        -------
        Sensitivity
            One table, with `summary()` and `plot()`.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> poverty_dynamics(fit, line="ihs_line", draws=5).sensitivity().table.index[0]
        'As estimated'
        """
        return sensitivity_of(self._panel, measurement_error, dropout)

    def summary(self) -> Summary:
        """The main measures, the estimated persistence, and the rule applied to each column."""
        return display.summarize(self._panel)

    def plot(
        self,
        kind: str = "groups",
        other: Dynamics | None = None,
        *,
        labels: Sequence[str] = LABELS,
        observed: Observed = False,
    ) -> Figure:
        """Draw one of the results, with `other` as a second specification.

        `kind` is `"groups"` (poverty rates by group), `"rates"`, `"welfare"`, `"status"`,
        `"transitions"`, `"periods_poor"` or `"matrix"` (quintiles from the first period to the
        last). With `observed`, rates by group, status and moves are those of the surveyed rows.
        """
        shown = [(style, panel_of(each)) for style, each in overlay(self, other, labels)]
        return display.plot(shown, kind, observed)

    def __repr__(self) -> str:
        units, periods = len(self._panel.completed.known), len(self._panel.calendar)
        return f"<Dynamics: {units:,} units over {periods} periods, {self.method}. See summary().>"


def panel_of(dynamics: Dynamics) -> CompletedPanel:
    return dynamics._panel  # noqa: SLF001 (the one way in)
