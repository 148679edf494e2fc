"""Bootstrap intervals for poverty measures, with the model refitted in every draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.clusters import unit_clusters
from gfe_formula.distributions import t_interval
from gfe_formula.errors import examples, warn
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.estimation.search.solve import search_again
from gfe_formula.fitting.cautions import about_clusters, about_other_clusters
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.options import Options
from gfe_formula.fitting.prediction import Rows
from gfe_formula.parallel.workers import workers
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.histories.completed import Completed, default_draws
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import counting
from gfe_formula.poverty.measures.cautions import thin_periods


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
    options: Options


def design_of(estimate: Estimate, cluster: str | None, strata: str | None) -> Resampler:
    """A unit belongs to the sampling unit and stratum of its first wave."""
    sample, options = estimate.sample, estimate.options
    cluster = options.cluster if cluster is None else cluster
    clusters = unit_clusters(sample, cluster)
    layers = None if strata is None else unit_clusters(sample, strata, "strata")
    for message in about_clusters(clusters):
        warn(message)
    if layers is not None and (moved := layers.caution()):
        warn(moved)
    if cluster is None and options.vcov.clusters not in ((), (clusters.name,)):
        warn(about_other_clusters(options.vcov.clusters, clusters.name))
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

    def regroup() -> np.ndarray:
        groups = old.solution.groups[units]
        if shared.options.search is None:
            return np.unique(groups, return_inverse=True)[1]
        return search_again(panel, groups, old.solution.n_groups, seed)

    solution = shared.options.estimator.fit_again(old.panel, old.solution, units, regroup)
    predictor = old.refit(panel, solution, rng)

    rows = shared.rows.take((units[:, None] * periods + np.arange(periods)).ravel())
    unit, drawn, levels = np.repeat(np.arange(len(units)), periods), old.panel.rows_of(units), []
    for k, (was, now) in enumerate(zip(old.panel.effects, panel.effects, strict=True)):
        recode = np.full(was.max() + 2, -1)
        recode[was[drawn]] = now
        levels.append(unit if k == old.panel.unit_effect else recode[rows.levels[k]])
    offsets = predictor.offset(replace(rows, unit=unit, levels=tuple(levels)))
    offsets = offsets.reshape(-1, periods)
    offsets[:, solution.counts.sum(axis=0) == 0] = np.nan  # a period that this draw missed

    seen, inflation = completed.observed.take(units), shared.resampler.inflation()[units]
    observed = replace(
        seen, weights=seen.weights * inflation[:, None], unit_weights=seen.unit_weights * inflation
    )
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
    options: Options,
    draws: int,
    level: float,
    n_jobs: int,
    progress: bool | None,
) -> pd.DataFrame:
    """Estimates with standard errors and t intervals, cut off at zero and one."""
    size = completed.offsets.size * (completed.predictor.panel.x.shape[1] + 10)
    cure = "Compute intervals on a random subsample of units."
    limits.enforce(size, limits.DESIGN_VALUES, "the completed design in a bootstrap", cure)
    shared = _Shared(completed, completion.rows(slice(None)), resampler, request, options)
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
    if completed.predictor.is_simplified:
        # The draws do without the simplification, so their distance from the estimate is its cost.
        se = np.hypot(se, pd.DataFrame(replicates).mean().to_numpy() - estimate)
    if (thin := thin_periods(completion.sample, enough=10)).any():
        # Every draw that has such a period has the same few rows in it, so the draws agree.
        flows = thin[request.start] | thin[request.end]
        parts = [[True] if n in whole else thin if n == "rate" else flows for n in estimates]
        se = np.where(np.concatenate(parts), np.nan, se)
        warn(
            f"No interval can be given for a measure that involves {examples(periods[thin])}, "
            "where the fit has hardly any rows. Drop such periods from the data, and fit again."
        )
    df = max(resampler.cluster.max() + 1 - len(resampler.strata), 1)
    lower, upper = np.clip(t_interval(estimate, se, df, level), 0, 1)
    index = pd.MultiIndex.from_tuples(keys, names=["measure", "period"])
    table = pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)
    return table.sort_index(level=0, sort_remaining=False, kind="stable")
