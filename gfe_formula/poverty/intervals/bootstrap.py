"""One draw of the completed figures: new weights, a new fit, new lines and new histories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.estimation.resampling import Draw
from gfe_formula.estimation.search.solve import search_again
from gfe_formula.poverty.categories import Split
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.simulator import default_draws
from gfe_formula.predictors.predictor import Predictor

_HISTORIES = 20  # for each unit; they keep simulation noise to a few percent of the variance


@dataclass(frozen=True)
class Original:
    """What every draw is drawn from, and what it is to measure."""

    panel: CompletedPanel
    request: Request
    split: Split
    rows: Rows  # the completed design
    shape: tuple[int, ...]  # of the figures


def redraw(original: Original, draw: Draw) -> np.ndarray:
    """The rows of all measures, by categories. The draw's factors are by row of the data."""
    own, old = original.panel, original.panel.predictor.panel
    # The model takes a unit's rows together, so they share one factor.
    factors = old.unit_sums(draw.factors[own.sample.rows]) / np.diff(old.starts)
    if not (units := np.flatnonzero(factors)).size:  # it has missed a small domain altogether
        return np.full(original.shape, np.nan)
    predictor = _refit(own, factors[old.unit], units, draw)
    survey = own.simulator.survey.take(units).reweighted(factors[units, None])
    if isinstance(own.line, Medians):
        survey = survey.against(own.line, draw.factors)
    simulator = replace(
        own.simulator,
        predictor=predictor,
        offsets=_offsets(old, original.rows, units, predictor),
        survey=survey,
        seed=draw.seed,
        n_draws=min(default_draws(predictor), _HISTORIES),
    )
    split = tuple(each.take(units, predictor.solution.groups) for each in original.split)
    histories = replace(Histories.simulated(simulator, own.inverse), split=split)
    return np.vstack(list(original.request.compute(histories, own.window).values()))


def _refit(own: CompletedPanel, factors: np.ndarray, units: np.ndarray, draw: Draw) -> Predictor:
    old, options = own.predictor, own.estimate.options
    panel = old.panel.reweighted(factors)[0]

    def regroup() -> np.ndarray:
        groups = old.solution.groups[units]
        if options.search is None:
            return np.unique(groups, return_inverse=True)[1]
        return search_again(panel, groups, old.solution.n_groups, draw.seed)

    solution = options.estimator.fit_again(old.panel, old.solution, factors, regroup)
    return old.refit(panel, solution, draw.rng)


def _offsets(old: Panel, design: Rows, units: np.ndarray, predictor: Predictor) -> np.ndarray:
    periods = old.n_periods
    rows = design.take((units[:, None] * periods + np.arange(periods)).ravel())
    unit, drawn, levels = np.repeat(np.arange(len(units)), periods), old.rows_of(units), []
    for k, (was, now) in enumerate(zip(old.effects, predictor.panel.effects, strict=True)):
        recode = np.full(was.max() + 2, -1)
        recode[was[drawn]] = now
        levels.append(unit if k == old.unit_effect else recode[rows.levels[k]])
    offsets = predictor.offset(replace(rows, unit=unit, levels=tuple(levels))).reshape(-1, periods)
    offsets[:, predictor.solution.counts.sum(axis=0) == 0] = np.nan  # a period that it missed
    return offsets
