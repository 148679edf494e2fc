"""Bootstrap intervals for poverty measures, with the model refitted in every draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.clusters import unit_clusters
from gfe_formula.data.sample import Sample
from gfe_formula.distributions import t_interval
from gfe_formula.errors import warn
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.variance.bootstrap import search_again
from gfe_formula.estimation.variance.resampling import Resampler
from gfe_formula.fitting.prediction import Rows
from gfe_formula.parallel.workers import workers
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.completed import Completed, default_draws
from gfe_formula.poverty.histories.predictor import Predictor, Residuals
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import counting


@dataclass(frozen=True)
class Request:
    """Which measures: transitions between `start` and `end`, and the chronic threshold."""

    start: np.ndarray
    end: np.ndarray
    min_periods: int

    def measure(self, histories: Histories) -> dict[str, np.ndarray]:
        shares = counting.periods_poor(histories)
        return {
            "rate": counting.rates(histories),
            **counting.flows(counting.transitions(histories, self.start, self.end)),
            "ever_poor": 1 - shares[:1],
            "chronic": shares[self.min_periods :].sum(keepdims=True),
            "always_poor": shares[-1:],
        }


@dataclass(frozen=True)
class _Shared:
    completed: Completed
    rows: Rows
    resampler: Resampler
    request: Request
    searches: bool  # false where the user gave the groups


def design_of(sample: Sample, cluster: str | None, strata: str | None) -> Resampler:
    """A unit belongs to the sampling unit and stratum of its first wave."""
    clusters = unit_clusters(sample, cluster)
    layers = None if strata is None else unit_clusters(sample, strata, "strata")
    for each in (clusters, layers):
        if each is not None and (moved := each.caution()):
            warn(moved)
    resampler = Resampler.of(sample.panel, clusters.codes, layers.codes if layers else None)
    if lonely := sum(len(clusters) == 1 for clusters in resampler.strata):
        warn(
            f"{lonely:,} strata have one sampling unit and add no variance, so the intervals are "
            "too narrow. Merge them with their neighbours."
        )
    return resampler


def _draw(shared: _Shared, number: int) -> np.ndarray:
    completed, old = shared.completed, shared.completed.predictor
    seed = (*completed.seed, 3, number)
    rng = np.random.default_rng(seed)
    units = shared.resampler.draw(rng)
    panel, periods = old.panel.take(units), old.panel.n_periods
    groups = old.regression.groups[units]
    if shared.searches:
        regression = search_again(panel, groups, old.regression.n_groups, seed)
    else:
        regression = regress(panel, np.unique(groups, return_inverse=True)[1], order=False)
    predictor = Predictor(panel, regression)
    if old.mixture is not None:
        # A random split of the variance to start from: what the data do not pin down then
        # widens the interval instead of staying where the estimate happened to leave it.
        split = rng.dirichlet([2.0, 2.0, 2.0]) * old.mixture.variances.sum()
        free = replace(old.mixture, parallel=False)
        start = replace(free, variances=split, rho=rng.uniform(0.1, 0.9))
        residuals = Residuals.of(panel, regression)
        mixture = residuals.improve(residuals.fit(start), free)
        predictor = replace(predictor, mixture=residuals.with_loyalty(mixture))

    rows = shared.rows.take((units[:, None] * periods + np.arange(periods)).ravel())
    unit, drawn, levels = np.repeat(np.arange(len(units)), periods), old.panel.rows_of(units), []
    for k, (was, now) in enumerate(zip(old.panel.effects, panel.effects, strict=True)):
        recode = np.full(was.max() + 2, -1)
        recode[was[drawn]] = now
        levels.append(unit if k == old.panel.unit_effect else recode[rows.levels[k]])
    offsets = predictor.offset(replace(rows, unit=unit, levels=tuple(levels)))
    offsets = offsets.reshape(-1, periods)
    offsets[:, regression.counts.sum(axis=0) == 0] = np.nan  # a period that this draw missed

    seen, inflation = completed.observed, shared.resampler.inflation()[units]
    weights = seen.weights[units] * inflation[:, None], seen.unit_weights[units] * inflation
    observed = Observed(seen.outcome[units], seen.line[units], *weights)
    # Twenty draws keep simulation noise to a few percent of the sampling variance.
    n_draws = min(default_draws(predictor), 20)
    again = Completed(predictor, offsets, observed, seed, n_draws, completed.keep_observed)
    return np.concatenate(list(shared.request.measure(again.histories()).values()))


def bootstrap_measures(
    completion: Completion,
    completed: Completed,
    histories: Histories,
    resampler: Resampler,
    request: Request,
    searches: bool,
    draws: int,
    level: float,
    n_jobs: int,
    progress: bool | None,
) -> pd.DataFrame:
    """Estimates with standard errors and t intervals, cut off at zero and one."""
    size = completed.offsets.size * (completed.predictor.panel.x.shape[1] + 10)
    cure = "Compute intervals on a random subsample of units."
    limits.enforce(size, limits.DESIGN_VALUES, "the completed design in a bootstrap", cure)
    shared = _Shared(completed, completion.rows(slice(None)), resampler, request, searches)
    with workers(shared, n_jobs, progress, draws, "Bootstrap") as pool:
        replicates = np.array(pool.map(_draw, range(draws)))

    periods, estimates = completion.sample.calendar.labels, request.measure(histories)
    whole = ("ever_poor", "chronic", "always_poor")
    keys = [
        (name, period)
        for name in estimates
        for period in (
            ["all"] if name in whole else periods if name == "rate" else periods[request.end]
        )
    ]
    estimate = np.concatenate(list(estimates.values()))
    se = pd.DataFrame(replicates).std().to_numpy()
    mixture = completed.predictor.mixture
    if mixture is not None and mixture.parallel:
        # Paths that only look parallel bias single periods. The draws leave them free, so
        # their distance from the estimate measures what that simplification may cost.
        se = np.hypot(se, pd.DataFrame(replicates).mean().to_numpy() - estimate)
    df = max(resampler.cluster.max() + 1 - len(resampler.strata), 1)
    lower, upper = np.clip(t_interval(estimate, se, df, level), 0, 1)
    index = pd.MultiIndex.from_tuples(keys, names=["measure", "period"])
    table = pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)
    return table.sort_index(level=0, sort_remaining=False, kind="stable")
