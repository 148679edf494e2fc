"""How much better a fit's groups predict hidden waves than one path does, all else being equal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.errors import GFEError, warn
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.likelihood.mixture import Mixture
from gfe_formula.estimation.search.solve import Solver
from gfe_formula.estimation.solution import Solution
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.predictors.posterior import Scales
from gfe_formula.predictors.residuals import Residuals

_LEAST_ROWS = 30


def end_waves(panel: Panel, seed: int) -> np.ndarray:
    """The rows to hide. Hiding only last waves would leave a balanced panel without a period."""
    units = np.flatnonzero(np.diff(panel.starts) > 1)
    is_last = np.random.default_rng([seed, 7]).random(len(units)) < 0.5
    held = np.where(is_last, panel.starts[units + 1] - 1, panel.starts[units])
    for codes in (panel.period, *panel.effects):  # every period and level must stay in the fit
        held = held[np.isin(codes[held], np.delete(codes, held))]
    if len(held) < _LEAST_ROWS or np.bincount(np.delete(panel.unit, held)).max() < 2:
        raise GFEError(
            "check_groups hides one wave of each unit and learns persistence from the rest, so it "
            f"needs units with three or more waves, and {_LEAST_ROWS} with two or more."
        )
    return held


def held_out_errors(estimate: Estimate, held: np.ndarray) -> np.ndarray:
    """By held row: with one path, and with the groups'. Slopes, effects and tails are the same."""
    whole, options, own = estimate.sample.panel, estimate.options, estimate.solution
    factors = np.ones(whole.n_rows)
    factors[held] = 0.0
    panel, kept = whole.reweighted(factors)

    def regroup() -> np.ndarray:
        if options.search is None:
            return own.groups
        # Afresh, since the fit's own grouping has seen the hidden waves.
        settings, seed = options.estimator.first_search(options.search), (options.seed,)
        return Solver.of(panel).solve(own.n_groups, settings, seed, (), options.n_jobs).groups

    solution = options.estimator.fit_again(whole, own, factors, regroup)
    is_given = options.search is None and np.isin(own.probabilities, (0, 1)).all()
    residuals = Residuals.of(panel, solution)
    levels = [
        _recoded(old, new, kept) for old, new in zip(whole.effects, panel.effects, strict=True)
    ]
    rows = replace(Rows.of(whole), levels=tuple(levels)).take(held)
    models = [
        Scales(panel, solution, mixture, residuals.offsets)
        for mixture in _rivals(residuals, panel, solution, bool(is_given))
    ]
    for message in dict.fromkeys(m for each in models for m in each.cautions(long_run=False)):
        warn(message)
    return np.column_stack([whole.y[held] - _predict(each, rows) for each in models])


def _recoded(old: np.ndarray, new: np.ndarray, kept: np.ndarray) -> np.ndarray:
    table = np.empty(old.max() + 1, dtype=int)
    table[old[kept]] = new
    return table[old]


def _rivals(
    residuals: Residuals, panel: Panel, solution: Solution, is_given: bool
) -> tuple[Mixture, Mixture]:
    """One class; and a class for each group, even where one would do."""
    starts = residuals.starts(panel.places)
    if find_heap(panel.y):  # as in the likelihood, heavy tails would collapse onto it
        starts = [_with_normal_shocks(each) for each in starts]
    one = residuals.fit(starts[0])
    if not is_given:
        return one, max(map(residuals.fit, starts[1:]), key=residuals.bic)
    # Left free, the classes would drift from the given groups to any better ones.
    paths, rows = solution.filled_paths(), residuals.rows
    apart = paths - solution.shares @ paths
    outcome = residuals.outcome - apart[solution.groups[rows.unit], rows.period]
    shocks = replace(residuals, outcome=outcome).fit(one)
    return one, replace(shocks, paths=shocks.paths + apart, shares=solution.shares)


def _with_normal_shocks(mixture: Mixture) -> Mixture:
    variances = mixture.variances * (mixture.scale_shares @ mixture.scales)
    return replace(mixture, variances=variances, scales=np.ones(1), scale_shares=np.ones(1))


def _predict(model: Scales, rows: Rows) -> np.ndarray:
    predicted = model.offset(rows)
    for units in model.chunks():
        own = np.flatnonzero((rows.unit >= units[0]) & (rows.unit <= units[-1]))
        predicted[own] += model.given(units).mean[rows.unit[own] - units[0], rows.period[own]]
    return predicted
