"""Bootstrap intervals for poverty measures, and for their differences between categories."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.clusters import unit_clusters
from gfe_formula.data.labels import locate
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples, fraction, warn, whole_number
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.fitting.cautions import about_clusters, about_other_clusters
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.parallel.workers import check_jobs
from gfe_formula.poverty.categories import EVERYONE, Categories, Split
from gfe_formula.poverty.completed.cautions import thin_periods
from gfe_formula.poverty.completed.measuring import checked, subgroups
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Values
from gfe_formula.poverty.intervals import bootstrap
from gfe_formula.poverty.measures.registry import MEASURES, Request

_COLUMNS = ["estimate", "se", "lower", "upper"]
_LEAST_UNITS = 10
_MOST_PAIRED = 12  # with more categories, each is compared with the first only


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to draw."""

    draws: int
    cluster: str | None = None
    strata: str | None = None
    n_jobs: int = -1
    progress: bool | None = None

    @classmethod
    def of(cls, draws: Any, *, n_jobs: Any, **others: Any) -> Plan:
        return cls(draws=whole_number("draws", draws, least=2), n_jobs=check_jobs(n_jobs), **others)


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
            low, high = np.array([MEASURES[name].limits.get(name, (0, 1)) for name in names]).T[
                :, :, None
            ]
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


def _involves_thin(own: CompletedPanel, request: Request, values: Values) -> np.ndarray:
    """By row. Every draw that has a thin period has the same few rows in it, so the draws agree."""
    sample, calendar = own.sample, own.calendar
    everywhere = thin_periods(sample, enough=_LEAST_UNITS)
    thin, parts = everywhere[own.window], []
    for name, table in values.items():
        if MEASURES[name].span == "period":
            parts.append(thin)
        elif MEASURES[name].span == "pair":
            parts.append(np.any([thin[each] for each in calendar.pairs(request.horizon)], axis=0))
        else:
            is_thin = everywhere[-1] if MEASURES[name].span == "future" else thin.any()
            parts.append(np.full(len(table), is_thin))
    if (rows := np.concatenate(parts)).any():
        warn(
            "No interval can be given for a measure that involves "
            f"{examples(sample.calendar.labels[everywhere])}, where the fit has hardly any rows. "
            "Drop such periods from the data, and fit again."
        )
    return rows


def _degrees_of_freedom(own: CompletedPanel, split: Split, resampler: Resampler) -> np.ndarray:
    """By category: the design's, or fewer where a category lies in few of its clusters."""
    counted, overall = (
        own.completed.weights[:, own.window] > 0,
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


def replicate(own: CompletedPanel, request: Request, by: Split, plan: Plan) -> Replicates:
    """`by` has categories over all periods. Everyone together comes before them.

    With no draws in the plan, the estimates stand alone in the same tables.
    """
    request = replace(request, names=tuple(sorted(request.names)))
    estimate, simulator = own.estimate, own.simulator
    histories = replace(own.completed, split=(EVERYONE, *by))
    values = request.compute(histories, own.window)  # finds faults before any draw
    estimates = pd.concat(values.values()).to_numpy()
    alone = Replicates(
        index=_index(values),
        split=histories.split,
        estimates=estimates,
        draws=np.empty((0, *estimates.shape)),
        df=np.full(estimates.shape, np.nan),
        adds_bias=own.predictor.is_simplified,
    )
    if not plan.draws:
        return alone
    size = simulator.offsets.size * (own.sample.panel.x.shape[1] + 10)
    cure = "Compute intervals on a random subsample of units."
    limits.enforce(size, limits.DESIGN_VALUES, "the completed design in a bootstrap", cure)
    cure = "Use fewer categories, measures or draws."
    limits.enforce(estimates.size * plan.draws, limits.COMPLETED_CELLS, "bootstrap figures", cure)

    cluster = estimate.options.cluster if plan.cluster is None else plan.cluster
    resampler, line = design_of(estimate, cluster, plan.strata), None
    if isinstance(own.line, Medians):
        design = [] if cluster is None else [name for name in (plan.strata, cluster) if name]
        line = bootstrap.DrawnLine.of(own.line, own.sample, own.survey, design)
    thin = _involves_thin(own, request, values)
    df = np.where(thin[:, None], np.nan, _degrees_of_freedom(own, histories.split, resampler))
    original = bootstrap.Original(
        histories=histories,
        simulator=simulator,
        window=own.window,
        rows=own.filler.rows(slice(None)),
        resampler=resampler,
        line=line,
        request=request,
        options=estimate.options,
    )
    seed = (*simulator.seed, 3)
    drawn = resampler.run(
        bootstrap.draw, original, seed, plan.draws, n_jobs=plan.n_jobs, progress=plan.progress
    )
    return replace(alone, draws=np.array(drawn), df=df)


def interval_table(
    own: CompletedPanel, request: Request, plan: Plan, *, by: Any, reference: Any, level: Any
) -> pd.DataFrame:
    """What `Dynamics.intervals` returns. Every argument is checked before the first draw."""
    level = fraction("level", level)
    check_formula(own.sample)
    request = checked(own, request, False)
    if by is None:
        if reference is not None:
            raise GFEError("reference names one of the categories of by, so give by too.")
        return replicate(own, request, (), plan).overall(level)
    categories = subgroups(own, request, by, False)
    pairs = pairs_of(categories, reference)
    return replicate(own, request, (categories,), plan).by(1, level, pairs)


def _index(values: Values) -> pd.MultiIndex:
    keys = [(name, period) for name, table in values.items() for period in table.index]
    return pd.MultiIndex.from_tuples(keys, names=["measure", "period"])
