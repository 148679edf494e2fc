"""Bootstrap intervals for poverty measures, and for their differences between categories."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.clusters import unit_clusters
from gfe_formula.data.labels import locate
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.fitting.cautions import about_clusters, about_other_clusters
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.poverty.completion.relative import Medians
from gfe_formula.poverty.measures.cautions import thin_periods
from gfe_formula.poverty.measures.definitions.categories import EVERYONE, Categories, Split
from gfe_formula.poverty.measures.definitions.stretch import Values
from gfe_formula.poverty.measures.ingredients import Ingredients
from gfe_formula.poverty.measures.intervals import bootstrap, catalogue
from gfe_formula.poverty.measures.intervals.catalogue import Request

_COLUMNS = ["estimate", "se", "lower", "upper"]
_LEAST_UNITS = 10
_MOST_PAIRED = 12  # with more categories, each is compared with the first only


def design_of(estimate: Estimate, cluster: str | None, strata: str | None) -> Resampler:
    """A unit belongs to the sampling unit and stratum of its first wave."""
    sample, options = estimate.sample, estimate.options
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


@dataclass(frozen=True)
class Replicates:
    """The measures and their draws. Rows are those of `index`, and columns those of `split`."""

    index: pd.MultiIndex
    split: Split
    estimates: np.ndarray
    draws: np.ndarray
    df: np.ndarray  # NaN where no interval can be given
    adds_bias: bool

    def _table(self, left: list[int], right: list[int] | None, level: float) -> np.ndarray:
        """Rows by columns by four: the columns `left`, less the columns `right` if given."""
        estimate, draws, df = self.estimates[:, left], self.draws[:, :, left], self.df[:, left]
        if right is not None:
            estimate, draws = estimate - self.estimates[:, right], draws - self.draws[:, :, right]
            df = np.minimum(df, self.df[:, right])
        spread = pd.DataFrame(draws.reshape(len(draws), estimate.size))
        se = spread.std().to_numpy().reshape(estimate.shape)
        if self.adds_bias:
            # The draws lift a simplification, so their distance from the estimate is its cost.
            se = np.hypot(se, spread.mean().to_numpy().reshape(estimate.shape) - estimate)
        se = np.where(np.isnan(df + estimate), np.nan, se)
        ends = np.array(t_interval(estimate, se, df, level))
        if right is None:
            names = self.index.get_level_values("measure")
            low, high = np.array([catalogue.limits_of(name) for name in names]).T[:, :, None]
            ends = np.clip(ends, low, np.where(estimate > high, np.inf, high))  # debts deepen gaps
        return np.stack([estimate, se, *ends], axis=2)

    def overall(self, level: float) -> pd.DataFrame:
        return pd.DataFrame(self._table([0], None, level)[:, 0], self.index, _COLUMNS)

    def by(self, number: int, level: float, compared: list[tuple[int, int]]) -> pd.DataFrame:
        """Everyone, the categories of one part of the split, and their differences."""
        own, first = self.split[number], sum(len(each.labels) for each in self.split[:number])
        pairs = np.array(compared, dtype=int).reshape(-1, 2)
        levels = self._table([0, *range(first, first + len(own.labels))], None, level)
        tables = [levels]
        if len(pairs):
            tables.append(self._table(list(first + pairs[:, 0]), list(first + pairs[:, 1]), level))
        names = [f"{own.labels[a]} - {own.labels[b]}" for a, b in pairs]
        names = [*EVERYONE.labels, *own.labels, *names]
        index = pd.MultiIndex.from_tuples(
            [(*key, name) for key in self.index for name in names],
            names=[*self.index.names, "category" if own.name in self.index.names else own.name],
        )
        return pd.DataFrame(np.hstack(tables).reshape(-1, 4), index, _COLUMNS)


def pairs_of(categories: Categories, reference: Any) -> list[tuple[int, int]]:
    """Which category is set against which."""
    size = len(categories.labels)
    if reference is None and size <= _MOST_PAIRED:
        return [(later, earlier) for earlier, later in combinations(range(size), 2)]
    base = 0 if reference is None else int(locate(categories.labels, pd.Series([reference]))[0])
    if base < 0:
        raise GFEError(
            f"reference={reference!r} is no category of {categories.name!r}. Choose among "
            f"{examples(categories.labels, 12)}."
        )
    return [(other, base) for other in range(size) if other != base]


def _involves_thin(own: Ingredients, request: Request, values: Values) -> np.ndarray:
    """By row. Every draw that has a thin period has the same few rows in it, so the draws agree."""
    sample, calendar = own.estimate.sample, own.stretch.calendar
    everywhere = thin_periods(sample, enough=_LEAST_UNITS)
    thin, parts = everywhere[own.window], []
    for name, table in values.items():
        if name in catalogue.BY_PERIOD:
            parts.append(thin)
        elif name in catalogue.BY_PAIR:
            parts.append(np.any([thin[each] for each in calendar.pairs(request.horizon)], axis=0))
        else:
            is_thin = everywhere[-1] if name in catalogue.FORECASTS else thin.any()
            parts.append(np.full(len(table), is_thin))
    if (rows := np.concatenate(parts)).any():
        warn(
            "No interval can be given for a measure that involves "
            f"{examples(sample.calendar.labels[everywhere])}, where the fit has hardly any rows. "
            "Drop such periods from the data, and fit again."
        )
    return rows


def _degrees_of_freedom(own: Ingredients, split: Split, resampler: Resampler) -> np.ndarray:
    """By category: the design's, or fewer where a category lies in few of its clusters."""
    counted, overall = (
        own.stretch.histories.weights > 0,
        resampler.n_clusters - len(resampler.strata),
    )
    parts = [np.array([max(overall, 1)], dtype=float)]
    for each in split[1:]:
        within = each.during(own.window)
        clusters, units = within.count(counted, resampler.cluster), within.count(counted)
        if (few := (units > 0) & ((clusters < 2) | (units < _LEAST_UNITS))).any():
            warn(
                f"By {each.name!r}, no interval can be given for {examples(each.labels[few])}, "
                f"with fewer than {_LEAST_UNITS} units or only one cluster. Merge categories."
            )
        parts.append(np.where(few, np.nan, np.clip(clusters - 1, 1, parts[0])))
    return np.concatenate(parts)


def replicate(
    own: Ingredients,
    request: Request,
    by: Split,
    draws: int,
    cluster: str | None,
    strata: str | None,
    n_jobs: int,
    progress: bool | None,
) -> Replicates:
    """`by` has categories over all periods. Everyone together comes before them."""
    estimate, completed, split = own.estimate, own.completed, (EVERYONE, *by)
    size = completed.offsets.size * (completed.predictor.panel.x.shape[1] + 10)
    cure = "Compute intervals on a random subsample of units."
    limits.enforce(size, limits.DESIGN_VALUES, "the completed design in a bootstrap", cure)
    values = bootstrap.measure(request, own.whole, own.window, split)  # finds faults at once
    estimates = pd.concat(values.values()).to_numpy()
    cure = "Use fewer categories, measures or draws."
    limits.enforce(estimates.size * draws, limits.COMPLETED_CELLS, "bootstrap figures", cure)

    cluster = estimate.options.cluster if cluster is None else cluster
    resampler, line = design_of(estimate, cluster, strata), None
    if isinstance(own.line_used, Medians):
        design = [] if cluster is None else [name for name in (strata, cluster) if name]
        line = bootstrap.DrawnLine.of(own.line_used, estimate.sample, own.survey, design)
    thin = _involves_thin(own, request, values)
    df = np.where(thin[:, None], np.nan, _degrees_of_freedom(own, split, resampler))
    rows = own.completion.rows(slice(None))
    shared = bootstrap.Shared(
        own.whole, completed, own.window, split, rows, resampler, line, request, estimate.options
    )
    seed = (*completed.seed, 3)
    drawn = np.array(
        resampler.run(bootstrap.draw, shared, seed, draws, n_jobs=n_jobs, progress=progress)
    )
    return Replicates(
        _index(values), split, estimates, drawn, df, completed.predictor.is_simplified
    )


def without_draws(own: Ingredients, request: Request, by: Split) -> Replicates:
    """The estimates alone, in the same tables."""
    values = bootstrap.measure(request, own.whole, own.window, split := (EVERYONE, *by))
    estimates = pd.concat(values.values()).to_numpy()
    none, df = np.empty((0, *estimates.shape)), np.full(estimates.shape, np.nan)
    return Replicates(_index(values), split, estimates, none, df, adds_bias=False)


def _index(values: Values) -> pd.MultiIndex:
    keys = [(name, period) for name, table in values.items() for period in table.index]
    return pd.MultiIndex.from_tuples(keys, names=["measure", "period"])
