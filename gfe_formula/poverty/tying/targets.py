"""The rates that the completed panel is to have, which a bootstrap draw counts again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.poverty.categories import EVERYONE, Categories, totals
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import complete_line, line_by_row
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import ratio
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.tying.benchmark import Benchmark, lay_out_rates, read_rates

_MOST_NAMED = 200  # categories of one column
_MOST_UNNAMED = 30
_STEADY = 0.03  # the share of waves in which a trait may change, and still define subgroups


@dataclass(frozen=True)
class Margin:
    """One way to divide the units, in the completed panel and in the survey's rows."""

    completed: Categories
    observed: Categories
    is_named: bool = True  # if not, it is only kept within sampling error
    official: tuple[np.ndarray | None, ...] = (None, None)  # for each line, periods by categories

    def codes(self, t: int, units: int) -> np.ndarray:
        return np.broadcast_to(self.completed.at(np.array([t]))[:, 0], units)


@dataclass(frozen=True)
class Counts:
    """The survey's own figures for a margin; periods by categories."""

    rates: np.ndarray
    population: np.ndarray
    size: np.ndarray  # Kish's effective number of rows


@dataclass(frozen=True, kw_only=True)
class Targets:
    lines: tuple[Any, ...]  # as read: the line, and the food line if it is tied
    surveys: tuple[Survey, ...]  # every observed row, against each of those
    food: np.ndarray | None  # the food line in the completed panel
    margins: tuple[Margin, ...]  # everyone comes first
    periods: np.ndarray  # the fit's, among the surveys'
    thin: np.ndarray  # the periods whose own rate is too noisy to tie to

    @classmethod
    def of(
        cls,
        benchmark: Benchmark,
        *,
        sample: Sample,
        filler: Filler,
        survey: Survey,
        line: Any,
        food_line: Any,
        categories: Callable[[Any, bool], Categories],
        thin: np.ndarray,
    ) -> Targets:
        """`categories` reads a `by`, in the completed panel or as observed."""
        if benchmark.food_rates is not None and food_line is None:
            raise GFEError("The benchmark has food_rates, so give the food_line that they are for.")
        by = list(benchmark.by or ())
        margins = {"": Margin(EVERYONE, EVERYONE)}
        margins.update(
            {name: Margin(categories(name, False), categories(name, True)) for name in by}
        )
        for number, role in enumerate(("rates", "food_rates")):
            if (table := getattr(benchmark, role)) is not None:
                rates = read_rates(table, sample, by, role)
                name = "^".join(k for k in rates.index.names if k != sample.specification.time)
                margin = margins.get(name) or Margin(
                    categories(name, False), categories(name, True)
                )
                official = list(margin.official)
                official[number] = lay_out_rates(rates, sample, margin.completed, role)
                margins[name] = replace(margin, official=tuple(official))
        for name, margin in margins.items():
            cure = f"Put the values of {name!r} in bands."
            limits.enforce(
                len(margin.completed.labels), _MOST_NAMED, "a benchmark's categories", cure
            )
        for name in _subgroups(sample, filler):
            if name not in margins:
                margins[name] = Margin(categories(name, False), categories(name, True), False)
        # Where the survey's rate is set aside for an official one, so is its extreme poverty.
        if food_line is None or (benchmark.rates is not None and benchmark.food_rates is None):
            lines, surveys, food = [line], [survey], None
        else:
            lower = replace(survey, line=survey.lay_out(line_by_row(sample, food_line)))
            lines, surveys, food = (
                [line, food_line],
                [survey, lower],
                complete_line(filler, food_line)[0],
            )
        return cls(
            lines=tuple(lines),
            surveys=tuple(surveys),
            food=food,
            margins=tuple(margins.values()),
            periods=survey.calendar.labels.get_indexer(sample.calendar.labels),
            thin=thin,
        )

    def is_official(self, line: int) -> bool:
        return any(each.official[line] is not None for each in self.margins)

    def counts(self, line: int) -> list[Counts]:
        """For each margin."""
        seen, found = Histories.observed(self.surveys[line]), []
        poor, weights = seen.probability[:, self.periods], seen.weights[:, self.periods]
        for margin in self.margins:
            size, own = len(margin.completed.labels), margin.observed
            # A filled column may have categories that no surveyed row has, and the reverse.
            codes = np.append(margin.completed.labels.get_indexer(own.labels), -1)[
                own.at(self.periods)
            ]
            sums, population = totals(codes, poor, weights, size)
            squares = totals(codes, weights, weights, size)[0]
            found.append(Counts(ratio(sums, population), population, ratio(population**2, squares)))
        return found

    def redrawn(self, factors: np.ndarray, units: np.ndarray, groups: np.ndarray) -> Targets:
        """For a draw's `units`, with its `factors` on the rows of the data."""
        surveys, food = [], None if self.food is None else self.food[units]
        for line, old in zip(self.lines, self.surveys, strict=True):
            survey = old.reweighted(old.lay_out(factors, 0.0))
            surveys.append(survey.against(line, factors) if isinstance(line, Medians) else survey)
        if food is not None and isinstance(self.lines[1], Medians):
            food = np.broadcast_to(surveys[1].line[0, self.periods], food.shape)
        margins = (replace(m, completed=m.completed.take(units, groups)) for m in self.margins)
        return replace(self, surveys=tuple(surveys), food=food, margins=tuple(margins))


def _subgroups(sample: Sample, filler: Filler) -> list[str]:
    """The formula's columns that have few values, and that units keep."""
    used = columns_used(sample.specification.parsed.predictors, sample.data.columns)
    return [
        name
        for name in dict.fromkeys(used)
        if name in filler.rules
        and name != "group"
        and filler.rules[name].kind == "carry"
        and 1 < sample.data[name].nunique() <= _MOST_UNNAMED
        and filler.turnover(name) < _STEADY
    ]
