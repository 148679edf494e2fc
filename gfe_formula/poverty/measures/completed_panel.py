"""The measures of a completed panel, under the user's labels."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.labels import column, encode
from gfe_formula.errors import GFEError, fraction, warn, whole_number
from gfe_formula.fit import Fit
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.fitting.storage import PicklesFunctions
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_scale, complete_line, line_by_row
from gfe_formula.poverty.completion.observed import Survey
from gfe_formula.poverty.completion.weights import formula_behind
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import cautions, counting
from gfe_formula.poverty.measures.depth import Inverse, depth


@dataclass(frozen=True)
class Ingredients:
    """What the measures are computed from."""

    fit: Fit
    estimate: Estimate
    completion: Completion
    completed: Completed
    histories: Histories
    survey: Survey
    line: Any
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
            is_built = formula_behind(self._own.completion.sample.data, self._own.weights)
            how = "computed from its filled columns" if is_built else "carried"
            rules["(weights)"] = f"{how}; the unit's mean for whole histories"
        return pd.Series(rules, name="rule").rename_axis("column")

    @property
    def _calendar(self) -> Calendar:
        return self._own.completion.sample.calendar

    @cached_property
    def _welfare(self) -> np.ndarray:
        return self._own.completed.welfare()

    def _source(self, observed: bool) -> tuple[Histories, Calendar]:
        survey = self._own.survey
        if observed:
            return Histories.observed(survey.observed), survey.calendar
        return self._own.histories, self._calendar

    def panel(self, level: float | None = 0.95) -> pd.DataFrame:
        """Every unit in every period.

        Columns: the id and time, `group`, `observed`, mean `welfare`, the `lower` and `upper`
        ends of its `level` interval (posterior only; None skips them), the `probability` of
        poverty, and the `line` and `weight` used. Outside a `population`, the probability is NaN
        and the weight zero.
        """
        sample, completed = self._own.completion.sample, self._own.completed
        order = sample.sorted_units()[1]
        grids = {"observed": ~np.isnan(completed.observed.outcome), "welfare": self._welfare}
        if level is not None and completed.predictor.has_shocks:
            tail = (1 - fraction("level", level)) / 2
            grids.update(lower=completed.welfare(tail), upper=completed.welfare(1 - tail))
        grids["probability"] = np.where(
            self._own.histories.known, self._own.histories.probability, np.nan
        )
        grids.update(line=completed.observed.line, weight=self._weights)
        keys = pd.MultiIndex.from_product([sample.units[order], self._calendar.labels])
        groups = np.repeat(completed.predictor.solution.groups[order] + 1, len(self._calendar))
        values = {"group": groups, **{name: grid[order].ravel() for name, grid in grids.items()}}
        own = sample.specification.keys.split(keys.to_frame(index=False), sample.data)
        return pd.concat([own, pd.DataFrame(values, copy=False)], axis=1)

    @property
    def _weights(self) -> np.ndarray:
        return self._own.completed.observed.weights * self._own.completed.observed.inside

    def _categories(self, by: str, observed: bool) -> tuple[np.ndarray, pd.Index]:
        solution, survey = self._own.completed.predictor.solution, self._own.survey
        if isinstance(by, str) and by == "group":
            groups = np.append(solution.groups, -1)[survey.member] if observed else solution.groups
            return groups[:, None], group_index(solution.n_groups)
        if not observed:
            return self._own.completion.categories(by)
        codes, labels = encode(column(self._own.completion.sample.data, by, "by"))
        return np.append(codes, -1)[survey.rows], labels

    def _means(
        self, values: np.ndarray, weights: np.ndarray, by: str | None, name: str, observed: bool
    ) -> pd.Series | pd.DataFrame:
        periods = (self._own.survey.calendar if observed else self._calendar).labels.copy()
        if by is None:
            overall = counting.means(values, weights, np.zeros((1, 1), dtype=int), 1)
            return pd.Series(overall[:, 0], periods, name=name)
        codes, labels = self._categories(by, observed)
        table = counting.means(values, weights, codes, len(labels))
        return pd.DataFrame(table, periods, labels.rename(by))

    def rates(self, by: str | None = None, *, observed: bool = False) -> pd.Series | pd.DataFrame:
        """The poverty rate by period: a Series, or with `by` a column for each category.

        `by` is `"group"` or any column of the data. With `observed`, it is the plain weighted
        count over every row of the data that has an outcome, whether or not the fit could use it.
        """
        histories, _ = self._source(observed)
        return self._means(histories.probability, histories.weights, by, "rate", observed)

    def mean_welfare(self, by: str | None = "group") -> pd.Series | pd.DataFrame:
        """Mean completed welfare by period, on the outcome's scale."""
        return self._means(self._welfare, self._weights, by, "welfare", False)

    def status(self, *, observed: bool = False) -> pd.DataFrame:
        """Shares `poor` and `nonpoor` by period; with a food line, `extreme` is split off."""
        poor = self.rates(observed=observed)
        if self._own.food_line is None:
            return pd.DataFrame({"poor": poor, "nonpoor": 1 - poor})
        # Where either line is blank, both shares must leave out the same rows.
        both = self._source(observed)[0], self._food._source(observed)[0]  # noqa: SLF001
        weights = np.minimum(*(each.weights for each in both))
        poor, extreme = (self._means(h.probability, weights, None, "", observed) for h in both)
        return pd.DataFrame({"extreme": extreme, "poor": poor - extreme, "nonpoor": 1 - poor})

    @cached_property
    def _food(self) -> Self:
        return self.with_line(self._own.food_line)

    def with_line(self, line: Any) -> Self:
        """The same completed panel against another line, such as the food line."""
        own, by_row = self._own, line_by_row(self._own.completion.sample, line)
        check_scale(own.completion.sample, by_row)
        given = len(own.completion.notes)
        completion = copy.copy(own.completion)
        completion.notes = list(completion.notes)
        lines, rule = complete_line(completion, line)
        observed = replace(own.completed.observed, line=lines, line_rule=rule)
        completed, survey = replace(own.completed, observed=observed), own.survey.with_lines(by_row)
        for note in completion.notes[given:]:
            warn(note)
        other = replace(own, completion=completion, completed=completed, survey=survey)
        histories = checked_histories(completion, completed, survey, own.weights)
        return type(self)(replace(other, histories=histories, line=snapshot(line), food_line=None))

    def transitions(self, horizon: int | None = None, *, observed: bool = False) -> pd.DataFrame:
        """Moves from each wave to the next, or between periods `horizon` calendar steps apart.

        Indexed by end period: the shares `poor_poor`, `poor_nonpoor`, `nonpoor_poor` and
        `nonpoor_nonpoor`, and the chances of `entry` and `exit`. Where waves are unevenly spaced,
        `gap` gives the steps between the two. With `observed`, all units surveyed in both count.
        """
        histories, calendar = self._source(observed)
        pairs = calendar.pairs(read_horizon(horizon))
        return counting.flow_table(counting.transitions(histories, *pairs), calendar, pairs)

    def mobility(self, horizon: int | None = None, *, observed: bool = False) -> pd.DataFrame:
        """`entry`, `exit`, `persistence` (one minus exit) and the `shorrocks` index."""
        table = self.transitions(horizon, observed=observed)
        flows = table[["entry", "exit"]]
        flows = flows.assign(
            persistence=1 - flows["exit"], shorrocks=flows.sum(axis=1, skipna=False)
        )
        return flows.join(table.filter(["gap"]))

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
        """Shares of all poverty spells by their length in waves: `complete`, or `censored`.

        A spell is censored by an end of the window or by a skipped wave. `per_unit` is the mean
        number of spells of that length that a unit has.
        """
        linked = self._calendar.follows(self._own.completion.sample.clock.calendar)
        counts = counting.spells(self._own.histories, linked)
        shares = counting.ratio(counts, counts.sum())
        table = {"complete": shares[:, 0], "censored": shares[:, 1], "per_unit": counts.sum(axis=1)}
        return pd.DataFrame(table, pd.RangeIndex(1, len(counts) + 1, name="length"))

    def fgt(self, alpha: float = 1) -> pd.Series:
        """Foster-Greer-Thorbecke by period: headcount (0), gap (1) or severity (2)."""
        if alpha == 0:
            return self.rates().rename("fgt")
        return pd.Series(self._depth(alpha, 1)[0], self._calendar.labels.copy(), name="fgt")

    def foster(self, alpha: float = 0, min_periods: int | None = None) -> pd.Series:
        """Foster's (2009) split of mean FGT, `total`, into `chronic` and `transient`."""
        cutoff = chronic_cutoff(self._calendar, min_periods)
        _, total, chronic = self._depth(alpha, cutoff)
        return pd.Series({"chronic": chronic, "transient": total - chronic, "total": total})

    def _depth(self, alpha: float, cutoff: int) -> tuple[np.ndarray, float, float]:
        own, sample = self._own, self._own.completion.sample
        result = depth(own.completed, own.histories, own.inverse, alpha, cutoff)
        if alpha and own.inverse is not None and sample.dropped:
            part = own.completed.share_modelled
            for note in cautions.about_depth(sample, own.survey, own.inverse, alpha, part):
                warn(note)
        return result


def ingredients_of(dynamics: CompletedPanel) -> Ingredients:
    return dynamics._own  # noqa: SLF001 (the one way in)


def chronic_cutoff(calendar: Calendar, min_periods: int | None) -> int:
    """Check a `min_periods=` argument."""
    if min_periods is None:
        return len(calendar) // 2 + 1
    if (cutoff := whole_number("min_periods", min_periods)) > len(calendar):
        raise GFEError(f"min_periods={cutoff} is beyond the window of {len(calendar)} periods.")
    return cutoff


def read_horizon(horizon: Any) -> int | None:
    return None if horizon is None else whole_number("horizon", horizon)


def checked_histories(
    completion: Completion, completed: Completed, survey: Survey, weights: str | None
) -> Histories:
    with one_blas_thread():
        histories = completed.histories()
    for note in cautions.about_histories(completion.sample, completed, histories, survey, weights):
        warn(note)
    return histories
