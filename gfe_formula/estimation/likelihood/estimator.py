"""Slopes, effects, paths, shocks and membership odds by maximum likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.leaks import lagged_outcomes, outcome_columns, terms_of_outcome
from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import Sampling
from gfe_formula.errors import GFEError, examples
from gfe_formula.estimation import bias
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.likelihood import errors
from gfe_formula.estimation.likelihood.mixture import Mixture, distances
from gfe_formula.estimation.likelihood.model import JointModel, Parameters, nearest_peak
from gfe_formula.estimation.likelihood.peak import Peak, centred, peak_at, ranked
from gfe_formula.estimation.likelihood.starts import starting_points
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.search.settings import PRESETS, Settings
from gfe_formula.estimation.solution import has_fine_effects
from gfe_formula.estimation.variance.auto import clusters_behind_slopes
from gfe_formula.parallel.workers import workers

_ROUGH, _FINE = 3e-8, 2e-10  # the gain per unit at which a climb stops
_SHOCKS = ("paths", "shares", "variances", "scales", "scale_shares")


@dataclass(frozen=True)
class MaximumLikelihood(Estimator[Peak]):
    """A mixture of paths with persistent shocks, in which a unit's group is uncertain."""

    parallel: bool = False
    heavy: bool = True

    name = "likelihood"

    def check(self, sample: Sample) -> None:
        """Refuse the terms that it would take for causes, though they hold its shocks."""
        if terms := lagged_outcomes(sample) or terms_of_outcome(sample):
            raise GFEError(
                f"The likelihood cannot take {examples(terms)}, which carries the outcome: a "
                "unit's first wave would be correlated with its group and its shocks. Leave it "
                'out, since the shocks are persistent already, or use estimator="least_squares".'
            )
        traits = columns_used(sample.specification.parsed_odds.variables, sample.data.columns)
        if set(traits) & set(outcome_columns(sample)):
            raise GFEError(
                "The odds cannot depend on the outcome, which the groups are to explain."
            )

    def first_search(self, settings: Settings) -> Settings:
        # The grouping is only a start, so the default's later rounds would buy nothing.
        return PRESETS["fast"] if settings == PRESETS["default"] else settings

    def second_search(self, settings: Settings) -> None:
        return None

    def about_starts(
        self, panel: Panel, search: Settings | None, objectives: tuple[float, ...]
    ) -> Iterator[str]:
        yield from ()  # the peak speaks of its own starts

    def about_bias(
        self, sample: Sample, solution: Peak, is_searched: bool, sampling: Callable[[], Sampling]
    ) -> Iterator[str]:
        # It never holds groups as given, and even with one it assumes a unit's level away.
        return bias.about_bias(sample, solution, sampling)

    def describe_default(self, by: str, is_searched: bool) -> str:
        return by  # the sandwich allows for uncertain groups with no draws

    def fit(self, panel: Panel, groups: np.ndarray, order: bool = True, n_jobs: int = 1) -> Peak:
        _check_effects(panel)
        traits = Traits.of(panel) if groups.any() else Traits.with_columns(panel, np.zeros(0, int))
        model = JointModel(panel, traits.values(panel))
        # Units that stay at one value would get a variance near zero, and with it all the weight.
        heavy = self.heavy and find_heap(panel.y) is None
        points = starting_points(model, groups, self.parallel, heavy)
        model.near_zero.shadows  # noqa: B018 (computed once, before the threads ask for it)
        # The first start is climbed to the top at once, since another seldom ends higher.
        tasks = [(point, _ROUGH if k else _FINE) for k, point in enumerate(points)]
        with workers(model, n_jobs) as pool:
            ends = pool.map(_climb, tasks)
        heights = np.array([end.mixture.log_likelihood for end in ends])
        if highest := int(np.nanargmax(heights)):
            ends[highest] = _climb(model, (ends[highest], _FINE))
        best = ranked(model, ends[highest])
        apart = [_apart(model, ranked(model, end), best) for end in ends]
        return peak_at(model, traits, best, np.column_stack([np.nanmax(heights) - heights, apart]))

    def fit_again(
        self, panel: Panel, solution: Peak, factors: np.ndarray, regroup: Callable[[], np.ndarray]
    ) -> Peak:
        return errors.climb_again(panel, solution, factors)[1]

    def variance(self, panel: Panel, solution: Peak, request: VarianceRequest) -> Variance:
        if request.kind in ("hetero", "fixed_t"):
            raise GFEError(
                f'vcov="{request.kind}" is only for estimator="least_squares". The likelihood\'s '
                'default errors, vcov="auto", are already robust and allow for uncertain groups.'
            )
        model = JointModel(panel, solution.traits.values(panel))
        if request.kind == "bootstrap":
            variance = errors.bootstrap(panel, solution, request)
        else:
            variance = errors.sandwich(model, solution, request)
        support = np.zeros(panel.x.shape[1])
        support[model.pooled.kept] = clusters_behind_slopes(
            panel, model.pooled, request.sampling.cluster
        )
        return replace(variance, support=support[solution.slope_column[solution.kept]])

    def path_variances(
        self, panel: Panel, solution: Peak, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        assert variance.paths is not None
        return variance.paths

    def store(self, panel: Panel, solution: Peak) -> tuple[dict[str, Any], np.ndarray]:
        at = solution.parameters
        arrays = {name: getattr(at.mixture, name) for name in _SHOCKS}
        arrays.update(slopes=at.slopes, odds=at.odds, rivals=solution.rivals)
        arrays.update(columns=solution.traits.columns)
        stored = {name: values.ravel().tolist() for name, values in arrays.items()}
        stored.update(rho=at.mixture.rho, converged=at.mixture.converged)
        return stored, panel.sum_of(solution.effects)

    def restore(self, panel: Panel, groups: np.ndarray, stored: Any, by_row: Any) -> Peak:
        arrays = {name: np.atleast_1d(np.array(v, dtype=float)) for name, v in stored.items()}
        traits = Traits.with_columns(panel, arrays["columns"].astype(int))
        model, count = JointModel(panel, traits.values(panel)), len(arrays["shares"])
        own: dict[str, Any] = {name: arrays[name] for name in _SHOCKS} | {
            "paths": arrays["paths"].reshape(count, -1)
        }
        mixture = Mixture(
            **own,
            rho=stored["rho"],
            distance=distances(panel.places),
            parallel=self.parallel and count > 1,
            converged=stored["converged"],
        )
        slopes = arrays["slopes"].reshape(count, panel.x.shape[1])
        odds = arrays["odds"].reshape(model.traits.shape[1], count)
        at = Parameters(slopes, model.split(by_row)[1], odds, mixture)
        return peak_at(model, traits, at, arrays["rivals"].reshape(-1, 2))


def _climb(model: JointModel, task: tuple[Parameters, float]) -> Parameters:
    return centred(model, nearest_peak(model, *task))


def _apart(model: JointModel, one: Parameters, other: Parameters) -> float:
    """The largest difference in a slope, in units of the pooled regression's error."""
    pooled, panel = model.pooled, model.panel
    # With one shock for each unit, not for each row, since a unit's rows are far from independent.
    usual = np.sqrt(np.diag(pooled.inverse) * pooled.objective / panel.n_units)
    means = [each.mixture.shares @ each.slopes[:, pooled.kept] for each in (one, other)]
    return float(np.max(np.abs(means[0] - means[1]) / usual, initial=0))


def _check_effects(panel: Panel) -> None:
    if has_fine_effects(panel):
        raise GFEError(
            "The likelihood cannot absorb unit effects, or effects with nearly a level per unit: "
            "they would be mistaken for the shocks, which already have a permanent part. Absorb "
            'coarser effects, or use estimator="least_squares".'
        )
