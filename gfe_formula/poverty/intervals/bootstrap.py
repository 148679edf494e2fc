"""One bootstrap draw of the measures: new units, a new fit, new lines and new histories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data.labels import crossed_columns, encode
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.estimation.resampling import Draw, Resampler
from gfe_formula.estimation.search.solve import search_again
from gfe_formula.estimation.solution import Solution
from gfe_formula.fitting.options import Options
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.simulator import Simulator, default_draws
from gfe_formula.poverty.survey import Survey
from gfe_formula.predictors.predictor import Predictor


@dataclass(frozen=True)
class DrawnLine:
    """A relative line rests on all surveyed rows, also those of units that the fit lacks.

    Each row is drawn with its `leader`: its own unit, else a unit of the fit in its cluster.
    Clusters without any have leaders beyond the fit's units, which are drawn by themselves.
    """

    medians: Medians
    leader: np.ndarray
    periods: np.ndarray  # the fit's, among those of the medians

    @classmethod
    def of(cls, medians: Medians, sample: Sample, survey: Survey, design: list[str]) -> DrawnLine:
        """`design` names the strata and the clusters; it is empty if units are drawn singly."""
        n_units, seen = sample.panel.n_units, survey.rows >= 0
        leader = np.arange(len(seen))  # the fit's units come first
        if design:
            first = survey.rows[leader, seen.argmax(axis=1)]
            first[:n_units] = sample.rows[sample.panel.starts[:-1]]
            columns = (c for name in design for c in crossed_columns(sample.data, name, "cluster"))
            keys = np.column_stack([encode(each)[0][first] for each in columns])
            _, leaders, cluster = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            follows = (leader >= n_units) & (keys >= 0).all(axis=1)
            leader = np.where(follows, leaders[cluster.ravel()], leader)
        by_row = np.zeros(len(sample.data), dtype=np.int64)
        by_row[survey.rows[seen]] = leader[np.nonzero(seen)[0]]
        return cls(medians, by_row, medians.calendar.labels.get_indexer(sample.calendar.labels))

    def estimate(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """By period of the fit, given how often each of its units counts."""
        others = rng.poisson(1.0, max(self.leader.max() + 1 - len(times), 0))
        return self.medians.estimate(np.append(times, others)[self.leader])[self.periods]


@dataclass(frozen=True, kw_only=True)
class Original:
    """What every draw is drawn from, and what it is to measure."""

    histories: Histories
    simulator: Simulator
    window: slice
    rows: Rows  # the completed design
    resampler: Resampler
    line: DrawnLine | None
    request: Request
    options: Options


def _refit(
    original: Original, units: np.ndarray, seed: tuple[int, ...], rng: np.random.Generator
) -> Predictor:
    old = original.simulator.predictor
    panel = old.panel.take(units)

    def regroup() -> np.ndarray:
        groups = old.solution.groups[units]
        if original.options.search is None:
            return np.unique(groups, return_inverse=True)[1]
        return search_again(panel, groups, old.solution.n_groups, seed)

    solution = original.options.estimator.fit_again(old.panel, old.solution, units, regroup)
    return old.refit(panel, solution, rng)


def _offsets(original: Original, units: np.ndarray, predictor: Predictor) -> np.ndarray:
    old, periods = original.simulator.predictor.panel, predictor.panel.n_periods
    rows = original.rows.take((units[:, None] * periods + np.arange(periods)).ravel())
    unit, drawn, levels = np.repeat(np.arange(len(units)), periods), old.rows_of(units), []
    for k, (was, now) in enumerate(zip(old.effects, predictor.panel.effects, strict=True)):
        recode = np.full(was.max() + 2, -1)
        recode[was[drawn]] = now
        levels.append(unit if k == old.unit_effect else recode[rows.levels[k]])
    offsets = predictor.offset(replace(rows, unit=unit, levels=tuple(levels))).reshape(-1, periods)
    offsets[:, predictor.solution.counts.sum(axis=0) == 0] = np.nan  # a period that it missed
    return offsets


def _survey(original: Original, units: np.ndarray, rng: np.random.Generator) -> Survey:
    seen, inflation = original.simulator.survey.take(units), original.resampler.inflation()
    if original.line is not None:
        lines = original.line.estimate(
            np.bincount(units, minlength=len(inflation)) * inflation, rng
        )
        seen = replace(seen, line=np.broadcast_to(lines, seen.outcome.shape))
    factor = inflation[units]
    return replace(
        seen, weights=seen.weights * factor[:, None], unit_weights=seen.unit_weights * factor
    )


def _categories(given: Categories, units: np.ndarray, solution: Solution) -> Categories:
    """The fit's own groups are estimates, so each draw has its own."""
    if given.are_groups and solution.n_groups == len(given.labels):
        return replace(given, codes=solution.groups[:, None])
    return given.take(units)


def draw(original: Original, draw: Draw) -> np.ndarray:
    """The rows of all measures, by categories."""
    simulator, seed, rng, units = original.simulator, draw.seed, draw.rng, draw.units
    predictor = _refit(original, units, seed, rng)
    offsets, survey = _offsets(original, units, predictor), _survey(original, units, rng)
    # Twenty draws keep simulation noise to a few percent of the sampling variance.
    n_draws = min(default_draws(predictor), 20)
    again = replace(simulator, predictor=predictor, offsets=offsets, survey=survey)
    histories = Histories.simulated(
        replace(again, seed=seed, n_draws=n_draws), original.histories.inverse
    )
    split = tuple(_categories(each, units, predictor.solution) for each in original.histories.split)
    values = original.request.compute(replace(histories, split=split), original.window)
    return pd.concat(values.values()).to_numpy()
