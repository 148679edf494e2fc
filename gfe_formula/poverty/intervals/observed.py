"""How observed figures vary between samples. The model is not refitted.

Nearly every figure is a smooth function of weighted means. Nudging each cluster's weight then gives
its influence, and so the linearised variance, with no draws. Medians and quantiles are not smooth,
and a model of who stayed must be fitted again, so these take bootstrap draws. Where the design has
replicate weights, all figures use those.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.resampling import Draw
from gfe_formula.poverty.categories import Categories, totals
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.shares import ratio

_NUDGE = 1e-4
_MOST_VALUES = 20_000_000  # figures times clusters


@dataclass(frozen=True)
class Counting:
    """What is counted, again and again under other weights."""

    histories: Histories
    window: slice
    request: Request
    line: Medians | None

    @property
    def is_smooth(self) -> bool:
        has_quantiles = "ends" in self.request.spans and self.request.classes.quantiles
        return self.line is None and not has_quantiles and self.histories.traits is None

    def figures(self, histories: Histories) -> np.ndarray:
        return np.vstack(list(self.request.compute(histories, self.window).values()))


def recount(counting: Counting, draw: Draw) -> np.ndarray:
    """The rows of all measures, by categories. The draw's factors are by row of the data."""
    old = counting.histories
    survey = old.survey.reweighted(old.survey.lay_out(draw.factors, 0.0))
    if counting.line is not None:
        survey = survey.against(counting.line, draw.factors)
    return counting.figures(
        replace(Histories.observed(survey, old.inverse), split=old.split, traits=old.traits)
    )


@dataclass(frozen=True)
class _Nudged(Categories):
    """Gives each mean once for every cluster, as it would be if that had a little more weight."""

    cluster: np.ndarray = field(kw_only=True)  # of each unit
    n_clusters: int = field(kw_only=True)

    def means(self, values: np.ndarray, weights: np.ndarray, periods: np.ndarray) -> np.ndarray:
        codes, shape = self.at(periods), (len(self.labels), self.n_clusters)
        cells = np.where(codes < 0, -1, codes * shape[1] + self.cluster[:, None])
        sums, mass = (
            each.reshape(-1, *shape) for each in totals(cells, values, weights, shape[0] * shape[1])
        )
        total = mass.sum(axis=2, keepdims=True)
        mean = ratio(sums.sum(axis=2, keepdims=True), total)
        return (mean + _NUDGE * ratio(sums - mean * mass, total)).reshape(len(sums), -1)


def linearised(counting: Counting, estimates: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Clusters by rows by categories: values whose squares add up to each figure's variance."""
    size = max(len(estimates), 4 * len(counting.histories.calendar)) * estimates.shape[1]
    cluster = counting.histories.survey.by_unit(sampling.cluster)
    merged, sampling = _at_most(sampling, _MOST_VALUES // size)
    own: dict[str, Any] = {"cluster": merged[cluster], "n_clusters": sampling.count}
    split = tuple(_Nudged(**vars(each), **own) for each in counting.histories.split)
    nudged = counting.figures(replace(counting.histories, split=split))
    influence = (nudged.reshape(*estimates.shape, -1) - estimates[:, :, None]) / _NUDGE
    return sampling.deviations(np.moveaxis(influence, 2, 0))


def _at_most(sampling: Sampling, most: int) -> tuple[np.ndarray, Sampling]:
    """Merges clusters at random within their strata, which leaves a variance unbiased."""
    if sampling.count <= most:
        return np.arange(sampling.count), sampling
    sizes, stratum = sampling.sizes, sampling.stratum
    kept = np.maximum(sizes * most // sampling.count, 2)
    order = np.lexsort([np.random.default_rng(0).random(len(stratum)), stratum])
    merged = (kept.cumsum() - kept)[stratum] + np.argsort(order) % kept[stratum]
    return merged, replace(sampling, stratum=np.repeat(np.arange(len(kept)), kept))
