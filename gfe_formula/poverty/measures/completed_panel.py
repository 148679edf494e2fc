"""The measures of a completed panel, under the user's labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.errors import GFEError, fraction, warn, whole_number
from gfe_formula.fit import Fit
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.storage import PicklesFunctions
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_scale, complete_line, line_by_row
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import counting
from gfe_formula.poverty.measures.depth import Inverse, depth


@dataclass(frozen=True)
class Ingredients:
    """What the measures are computed from."""

    fit: Fit
    estimate: Estimate
    completion: Completion
    completed: Completed
    histories: Histories
    weights: str | None
    food_line: Any
    inverse: Inverse | None


@dataclass(frozen=True, eq=False, repr=False)
class CompletedPanel(PicklesFunctions):
    """The numbers of a `Dynamics`, on which its summary and figures are built."""

    _own: Ingredients

    @property
    def method(self) -> str:
        """`"posterior"` or `"plugin"`."""
        return self._own.completed.predictor.name

    @property
    def persistence(self) -> pd.Series | None:
        """The posterior model's `rho`, its shocks' deviations and their `autocorrelation`."""
        return self._own.completed.predictor.persistence

    @property
    def rules(self) -> pd.Series:
        """How each column, the line and the weights were filled outside the survey."""
        rules = {
            **self._own.completion.described_rules,
            "(line)": self._own.completed.observed.line_rule,
        }
        if self._own.weights is not None:
            rules["(weights)"] = "carried; the unit's mean for whole histories"
        return pd.Series(rules, name="rule").rename_axis("column")

    @property
    def _calendar(self) -> Calendar:
        return self._own.completion.sample.calendar

    @cached_property
    def _welfare(self) -> np.ndarray:
        return self._own.completed.welfare()

    def _source(self, observed: bool) -> Histories:
        return Histories.observed(self._own.completed.observed) if observed else self._own.histories

    def panel(self, level: float | None = 0.95) -> pd.DataFrame:
        """Every unit in every period.

        Columns: the id and time, `group`, `observed`, mean `welfare`, the `lower` and `upper`
        ends of its `level` interval (posterior only; None skips them), the `probability` of
        poverty, and the `line` and `weight` used.
        """
        sample, completed = self._own.completion.sample, self._own.completed
        order = pd.factorize(sample.units, sort=True)[0].argsort()
        grids = {"observed": ~np.isnan(completed.observed.outcome), "welfare": self._welfare}
        if level is not None and completed.predictor.has_shocks:
            tail = (1 - fraction("level", level)) / 2
            grids.update(lower=completed.welfare(tail), upper=completed.welfare(1 - tail))
        grids["probability"] = np.where(
            self._own.histories.known, self._own.histories.probability, np.nan
        )
        grids.update(line=completed.observed.line, weight=completed.observed.weights)
        keys = pd.MultiIndex.from_product([sample.units[order], self._calendar.labels])
        groups = np.repeat(completed.predictor.solution.groups[order] + 1, len(self._calendar))
        values = {"group": groups, **{name: grid[order].ravel() for name, grid in grids.items()}}
        return pd.concat([keys.to_frame(index=False), pd.DataFrame(values, copy=False)], axis=1)

    def _means(
        self, values: np.ndarray, weights: np.ndarray, by: str | None, name: str
    ) -> pd.Series | pd.DataFrame:
        periods, solution = self._calendar.labels.copy(), self._own.completed.predictor.solution
        if by is None:
            overall = counting.means(values, weights, np.zeros((1, 1), dtype=int), 1)
            return pd.Series(overall[:, 0], periods, name=name)
        if isinstance(by, str) and by == "group":
            codes, labels = solution.groups[:, None], group_index(solution.n_groups)
        else:
            codes, labels = self._own.completion.categories(by)
        table = counting.means(values, weights, codes, len(labels))
        return pd.DataFrame(table, periods, labels.rename(by))

    def rates(self, by: str | None = None, *, observed: bool = False) -> pd.Series | pd.DataFrame:
        """The poverty rate by period: a Series, or with `by` a column for each category.

        `by` is `"group"` or any column of the data. With `observed`, only surveyed rows count.
        """
        histories = self._source(observed)
        return self._means(histories.probability, histories.weights, by, "rate")

    def mean_welfare(self, by: str | None = "group") -> pd.Series | pd.DataFrame:
        """Mean completed welfare by period, on the outcome's scale."""
        return self._means(self._welfare, self._own.completed.observed.weights, by, "welfare")

    def status(self, *, observed: bool = False) -> pd.DataFrame:
        """Shares `poor` and `nonpoor` by period; with a food line, `extreme` is split off."""
        poor = self.rates(observed=observed)
        if self._own.food_line is None:
            return pd.DataFrame({"poor": poor, "nonpoor": 1 - poor})
        extreme = self._food.rates(observed=observed)
        return pd.DataFrame({"extreme": extreme, "poor": poor - extreme, "nonpoor": 1 - poor})

    @cached_property
    def _food(self) -> Self:
        return self.with_line(self._own.food_line)

    def with_line(self, line: Any) -> Self:
        """The same completed panel against another line, such as the food line."""
        sample = self._own.completion.sample
        check_scale(sample, line_by_row(sample, line))
        lines, rule = complete_line(self._own.completion, line)
        observed = replace(self._own.completed.observed, line=lines, line_rule=rule)
        completed = replace(self._own.completed, observed=observed)
        histories = checked_histories(completed)
        return type(self)(
            replace(self._own, completed=completed, histories=histories, food_line=None)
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
        shares = counting.transitions(self._source(observed), start, end)
        return pd.DataFrame(counting.flows(shares), self._calendar.labels[end])

    def mobility(self, horizon: int = 1, *, observed: bool = False) -> pd.DataFrame:
        """`entry`, `exit`, `persistence` (one minus exit) and the `shorrocks` index."""
        flows = self.transitions(horizon, observed=observed)[["entry", "exit"]]
        return flows.assign(persistence=1 - flows["exit"], shorrocks=flows["entry"] + flows["exit"])

    def periods_poor(self) -> pd.Series:
        """The share of units that are poor in 0, 1, ... periods of the window."""
        shares = counting.periods_poor(self._own.histories)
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

    def chronic(self, min_periods: int | None = None) -> float:
        """The share poor in at least `min_periods` periods; by default, in more than half."""
        return float(
            self.periods_poor().to_numpy()[chronic_cutoff(self._calendar, min_periods) :].sum()
        )

    def spells(self) -> pd.DataFrame:
        """Shares of all poverty spells by length: `complete`, or `censored` by the window.

        `per_unit` is the mean number of spells of that length that a unit has.
        """
        counts = counting.spells(self._own.histories, self._calendar.earlier(1) >= 0)
        shares = counting.ratio(counts, counts.sum())
        table = {"complete": shares[:, 0], "censored": shares[:, 1], "per_unit": counts.sum(axis=1)}
        return pd.DataFrame(table, pd.RangeIndex(1, len(counts) + 1, name="length"))

    def fgt(self, alpha: float = 1) -> pd.Series:
        """Foster-Greer-Thorbecke by period: headcount (0), gap (1) or severity (2)."""
        if alpha == 0:
            return self.rates().rename("fgt")
        values = depth(self._own.completed, self._own.histories, self._own.inverse, alpha, 1)[0]
        return pd.Series(values, self._calendar.labels.copy(), name="fgt")

    def foster(self, alpha: float = 0, min_periods: int | None = None) -> pd.Series:
        """Foster's (2009) split of mean FGT, `total`, into `chronic` and `transient`."""
        cutoff = chronic_cutoff(self._calendar, min_periods)
        _, total, chronic = depth(
            self._own.completed, self._own.histories, self._own.inverse, alpha, cutoff
        )
        return pd.Series({"chronic": chronic, "transient": total - chronic, "total": total})


def ingredients_of(dynamics: CompletedPanel) -> Ingredients:
    return dynamics._own  # noqa: SLF001 (the one way in)


def chronic_cutoff(calendar: Calendar, min_periods: int | None) -> int:
    """Check a `min_periods=` argument."""
    if min_periods is None:
        return len(calendar) // 2 + 1
    if (cutoff := whole_number("min_periods", min_periods)) > len(calendar):
        raise GFEError(f"min_periods={cutoff} is beyond the window of {len(calendar)} periods.")
    return cutoff


def checked_histories(completed: Completed) -> Histories:
    with one_blas_thread():
        histories = completed.histories()
    for note in left_out(histories, completed):
        warn(note)
    return histories


def left_out(histories: Histories, completed: Completed) -> list[str]:
    """A sentence for each kind of unit that a measure has to skip."""
    notes = []
    if partial := np.count_nonzero(~histories.known.all(axis=1)):
        notes.append(
            f"{partial:,} units lack a line, or have a covariate or location unknown to the fit, "
            f"in {np.count_nonzero(~histories.known):,} periods in all. They are left out of "
            "those periods and of measures of whole histories."
        )
    if weightless := np.count_nonzero(completed.observed.unit_weights == 0):
        notes.append(f"{weightless:,} units have no positive weight, and count in no measure.")
    return notes
