"""The measures of a completed panel, as methods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.errors import GFEError, one_of, warn
from gfe_formula.poverty.measures import labelling
from gfe_formula.poverty.measures.completed_panel import CompletedPanel, ingredients_of
from gfe_formula.poverty.measures.definitions import classes, depth, status
from gfe_formula.poverty.measures.definitions.stretch import Stretch, Values
from gfe_formula.poverty.measures.ingredients import Pairs
from gfe_formula.poverty.measures.matrix import TransitionMatrix, matrix_of
from gfe_formula.poverty.measures.vulnerability import Vulnerability, rate_of, vulnerability_of

Shares: TypeAlias = pd.Series | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Measures(CompletedPanel):
    """The numbers of a `Dynamics`, on which its summary and figures are built."""

    def rates(self, by: str | None = None, *, observed: bool = False) -> Shares:
        """The poverty rate by period: a Series, or with `by` a column for each category.

        `by` is `"group"` or any column of the data. With `observed`, it is the plain weighted
        count over every row of the data that has an outcome, whether or not the fit could use it.
        """
        stretch = self._own.split(by, observed)
        return labelling.series(stretch, status.rates(stretch)["rate"], "rate")

    def mean_welfare(self, by: str | None = "group") -> Shares:
        """Mean completed welfare by period, on the outcome's scale."""
        stretch = self._own.split(by)
        return labelling.series(stretch, status.mean_welfare(stretch)["welfare"], "welfare")

    def status(self, *, observed: bool = False, by: str | None = None) -> pd.DataFrame:
        """Shares `poor` and `nonpoor` by period; with a food line, `extreme` is split off."""
        stretch, lower = self._own.split(by, observed), None
        if self._own.food_line is not None:
            lower = ingredients_of(self._food).split(None, observed).histories
        return labelling.table(stretch, status.shares(stretch, lower))

    @cached_property
    def _food(self) -> Self:
        return self.with_line(self._own.food_line)

    def _flows(self, stretch: Stretch, values: Values, horizon: int | None) -> pd.DataFrame:
        """Where the pairs of periods differ in length, `gap` gives it in steps."""
        start, end = stretch.calendar.pairs(status.read_horizon(horizon))
        gaps = stretch.calendar.positions[end] - stretch.calendar.positions[start]
        if stretch.completed is not None:
            self._own.mark_span(int(gaps.max()), "This transition")
        table = labelling.table(stretch, values)
        return table.assign(gap=np.resize(gaps, len(table))) if np.ptp(gaps) else table

    def transitions(
        self, horizon: int | None = None, *, observed: bool = False, by: str | None = None
    ) -> pd.DataFrame:
        """Moves from each wave to the next, or between periods `horizon` calendar steps apart.

        Indexed by end period: the shares `poor_poor`, `poor_nonpoor`, `nonpoor_poor` and
        `nonpoor_nonpoor`, and the chances of `entry` and `exit`. Where waves are unevenly spaced,
        `gap` gives the steps between the two. With `observed`, all units surveyed in both count.
        """
        stretch = self._own.split(by, observed, pairs=_apart(horizon))
        return self._flows(stretch, status.transitions(stretch, horizon), horizon)

    def mobility(
        self, horizon: int | None = None, *, observed: bool = False, by: str | None = None
    ) -> pd.DataFrame:
        """`entry`, `exit`, `persistence` (one minus exit) and the `shorrocks` index."""
        stretch = self._own.split(by, observed, pairs=_apart(horizon))
        return self._flows(stretch, status.mobility(stretch, horizon), horizon)

    def persistent(self, by: str | None = None, *, observed: bool = False) -> Shares:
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
        stretch = self._own.split(by, observed)
        values = status.persistent(stretch)["persistent"]
        if not observed:
            self._own.mark_span(status.persistent_span(stretch), "Persistent poverty")
        elif values.isna().all(axis=None):
            raise GFEError("No unit was surveyed in four waves in a row. Leave out observed.")
        return labelling.series(stretch, values, "persistent")

    def periods_poor(self, by: str | None = None) -> Shares:
        """The share of units that are poor in 0, 1, ... periods of the window."""
        stretch = self._own.split(by, whole=True)
        return labelling.series(stretch, status.periods_poor(stretch)["periods_poor"], "share")

    def time_poor(self, by: str | None = None) -> Shares:
        """Shares `never`, `sometimes` and `always` poor, and the mean `share_of_time` poor."""
        stretch = self._own.split(by, whole=True)
        values = status.time_poor(stretch)
        shares = {name: values[f"{name}_poor"] for name in ("never", "sometimes", "always")}
        return labelling.record(stretch, {**shares, "share_of_time": values["share_of_time"]})

    def chronic(self, min_periods: int | None = None, by: str | None = None) -> Any:
        """The share poor in at least `min_periods` periods; by default, in more than half.

        It is a number, or with `by` a Series by category.
        """
        stretch = self._own.split(by, whole=True)
        return labelling.number(
            stretch, status.time_poor(stretch, min_periods)["chronic"], "chronic"
        )

    def spells(self, by: str | None = None) -> pd.DataFrame:
        """Shares of all poverty spells by their length in waves: `complete`, or `censored`.

        A spell is censored by an end of the window or by a skipped wave. `per_unit` is the mean
        number of spells of that length that a unit has.
        """
        stretch = self._own.split(by, whole=True)
        values = {name.removeprefix("spells_"): v for name, v in status.spells(stretch).items()}
        return labelling.table(stretch, values)

    def fgt(self, alpha: float = 1, by: str | None = None) -> Shares:
        """Foster-Greer-Thorbecke by period: headcount (0), gap (1) or severity (2)."""
        stretch = self._own.split(by)
        values = depth.fgt(stretch, alpha)
        self._own.check_depth(alpha)
        return labelling.series(stretch, values, "fgt")

    def foster(
        self, alpha: float = 0, min_periods: int | None = None, by: str | None = None
    ) -> Shares:
        """Foster's (2009) split of mean FGT, `total`, into `chronic` and `transient`."""
        stretch = self._own.split(by, whole=True)
        values = depth.foster(stretch, alpha, min_periods)
        self._own.check_depth(alpha)
        parts = ("chronic", "transient", "total")
        return labelling.record(stretch, {part: values[f"foster_{part}"] for part in parts})

    def decompose(
        self, method: str = "jalan_ravallion", alpha: float = 2, by: str | None = None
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
        compute = depth.DECOMPOSITIONS[one_of("method", method, depth.DECOMPOSITIONS)]
        stretch = self._own.split(by, whole=True)
        values = {name.rpartition("_")[2]: v for name, v in compute(stretch, alpha).items()}
        self._own.check_depth(alpha)
        return labelling.record(stretch, values)

    def matrix(
        self,
        start: Any = None,
        end: Any = None,
        quantiles: int | None = None,
        lines: Sequence[float] | None = None,
        *,
        by: str | None = None,
        observed: bool = False,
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
        asked = classes.Classes.of(quantiles, lines)
        own = ingredients_of(self.during(start, end))
        stretch = own.split(by, observed, whole=not observed, pairs=_ends)
        found, notes = matrix_of(stretch, asked, self._own.noun)
        for note in notes:
            warn(note)
        if not observed:
            self._own.mark_span(int(np.ptp(stretch.calendar.positions)), "This matrix")
        return found

    def vulnerability(
        self, horizon: int = 1, growth: float = 0.0, by: str | None = None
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
        return vulnerability_of(self._own, horizon, growth, by)

    def vulnerability_rate(
        self, horizon: int = 1, growth: float = 0.0, by: str | None = None, threshold: float = 0.5
    ) -> Any:
        """The weighted share of units whose `vulnerability` is above a threshold.

        Parameters
        ----------
        horizon, growth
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
        return rate_of(self._own, horizon, growth, by, threshold)


def _apart(horizon: Any) -> Pairs:
    return lambda calendar: calendar.pairs(status.read_horizon(horizon))


def _ends(calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    return np.array([0]), np.array([len(calendar) - 1])
