"""One draw of the completed figures: new weights, a new fit, new lines, a new tie."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.errors import GFEError
from gfe_formula.estimation.resampling import Draw
from gfe_formula.estimation.search.solve import search_again
from gfe_formula.poverty.categories import Split
from gfe_formula.poverty.completed.building import finish
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.simulator import Simulator, default_draws
from gfe_formula.poverty.survey import Survey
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
    own, old = original.panel, original.panel.sample.panel
    # The model takes a unit's rows together, so they share one factor.
    factors = old.unit_sums(draw.factors[own.sample.rows]) / np.diff(old.starts)
    if not (units := np.flatnonzero(factors)).size:  # it has missed a small domain altogether
        return np.full(original.shape, np.nan)
    predictor, targets = _refit(own, factors[old.unit], units, draw), own.targets
    survey = own.untied.survey.take(units).reweighted(factors[units, None])
    untied = Simulator.of(
        predictor,
        _against(survey, own.line if targets is None else targets.lines[0], draw),
        [(slice(None), _design(old, original.rows, units, predictor.panel))],
        moving=own.filler.moving.take(units),
        seed=draw.seed,
        n_draws=min(default_draws(predictor), _HISTORIES),
        keep_observed=own.assumptions.series == "observed",
    )
    groups = predictor.solution.groups
    try:
        targets = targets and targets.redrawn(draw.factors, units, groups)
        simulator = finish(untied, targets, own.assumptions.measurement_error)[0]
    except GFEError:  # the other draws stand for one that cannot be tied
        return np.full(original.shape, np.nan)
    if own.assumptions.other_line is not None:
        survey = replace(simulator.survey, line=own.completed.survey.line[units])
        simulator = replace(simulator, survey=_against(survey, own.line, draw), heap=None)
    split = tuple(each.take(units, groups) for each in original.split)
    histories = replace(Histories.simulated(simulator, own.inverse), split=split)
    return np.vstack(list(original.request.compute(histories, own.window).values()))


def _against(survey: Survey, line: Any, draw: Draw) -> Survey:
    return survey.against(line, draw.factors) if isinstance(line, Medians) else survey


def _refit(own: CompletedPanel, factors: np.ndarray, units: np.ndarray, draw: Draw) -> Predictor:
    """The fit keeps its own weights, and the predictor those of the measures."""
    old, panel, options = own.untied.predictor, own.sample.panel, own.estimate.options

    def regroup() -> np.ndarray:
        groups = old.solution.groups[units]
        if options.search is None:
            return np.unique(groups, return_inverse=True)[1]
        return search_again(panel.reweighted(factors)[0], groups, old.solution.n_groups, draw.seed)

    solution = options.estimator.fit_again(panel, old.solution, factors, regroup)
    return old.refit(old.panel.reweighted(factors)[0], solution, draw.rng)


def _design(old: Panel, design: Rows, units: np.ndarray, new: Panel) -> Rows:
    """The completed rows of these units, in the codes of the draw."""
    periods = old.n_periods
    rows = design.take((units[:, None] * periods + np.arange(periods)).ravel())
    unit, drawn, levels = np.repeat(np.arange(len(units)), periods), old.rows_of(units), []
    for k, (was, now) in enumerate(zip(old.effects, new.effects, strict=True)):
        recode = np.full(was.max() + 2, -1)
        recode[was[drawn]] = now
        levels.append(unit if k == old.unit_effect else recode[rows.levels[k]])
    return replace(rows, unit=unit, levels=tuple(levels))
