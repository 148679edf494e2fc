"""Which way each figure's spread is measured: by refitting, by counting again, or not at all."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.sampling import Sampling
from gfe_formula.data.survey_design import SurveyDesign, redrawn
from gfe_formula.errors import GFEError, fraction, true_or_false, warn, whole_number
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.parallel.workers import check_jobs
from gfe_formula.poverty.categories import EVERYONE, Split
from gfe_formula.poverty.completed.measuring import checked, read_observed, subgroups
from gfe_formula.poverty.completed.panel import CompletedPanel, Observed
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.intervals import bootstrap, observed
from gfe_formula.poverty.intervals.freedom import degrees_of_freedom
from gfe_formula.poverty.intervals.table import BY_PERIOD, Spread, pairs_of
from gfe_formula.poverty.measures.registry import MEASURES, Request


@dataclass(frozen=True, kw_only=True)
class Plan:
    """With no `draws`, the estimates stand alone in the same tables."""

    draws: int
    design: SurveyDesign
    observed: Observed = False
    changes: bool = False
    n_jobs: int = -1
    progress: bool | None = None

    @classmethod
    def of(
        cls,
        own: CompletedPanel,
        draws: Any,
        *,
        cluster: Any,
        strata: Any,
        observed: Any,
        changes: Any,
        n_jobs: Any,
        progress: bool | None,
    ) -> Plan:
        return cls(
            draws=whole_number("draws", draws, least=2),
            design=redrawn(own.design, cluster, strata),
            observed=read_observed(observed),
            changes=true_or_false("changes", changes),
            n_jobs=check_jobs(n_jobs),
            progress=progress,
        )

    def run(
        self, resampler: Resampler, task: Any, shared: Any, seed: tuple[int, ...]
    ) -> np.ndarray:
        pace: dict[str, Any] = {"n_jobs": self.n_jobs, "progress": self.progress}
        return np.array(resampler.run(task, shared, (*seed, 3), self.draws, **pace))


def interval_table(
    own: CompletedPanel, request: Request, plan: Plan, *, by: Any, reference: Any, level: Any
) -> pd.DataFrame:
    """What `Dynamics.intervals` returns. Every argument is checked before the first draw."""
    level = fraction("level", level)
    check_formula(own.sample)
    if plan.changes and not (request.spans & {*BY_PERIOD} and len(own.calendar) > 1):
        raise GFEError(
            "changes needs a measure that is given by period, and two periods or more. Leave it "
            'out, or add a measure such as "rate".'
        )
    request = checked(own, request, plan.observed)
    if by is None:
        if reference is not None:
            raise GFEError("reference names one of the categories of by, so give by too.")
        return spread_of(own, request, (), plan).overall(level)
    categories = subgroups(own, request, by, plan.observed)
    pairs = pairs_of(categories, reference)
    return spread_of(own, request, (categories,), plan).by(1, level, pairs)


def spread_of(own: CompletedPanel, request: Request, by: Split, plan: Plan) -> Spread:
    """`by` has categories over all periods. Everyone together comes before them."""
    request = replace(request, names=tuple(sorted(request.names)))
    spread, histories = _estimates(own, request, by, plan.observed)
    if plan.draws:
        cure, size = "Use fewer categories, measures or draws.", spread.estimates.size
        limits.enforce(size * plan.draws, limits.COMPLETED_CELLS, "bootstrap figures", cure)
        sampling = Sampling.of_all_rows(own.sample, plan.design)
        Resampler(sampling)  # refuses a single cluster
        for note in (*sampling.cautions(), *own.estimate.about_lost_clusters(plan.design)):
            warn(note)
        spread = _with_freedom(spread, own, histories, request, sampling)
        if plan.observed:
            spread = _counted_again(spread, own, histories, request, sampling, plan)
        else:
            spread = _completed_again(spread, own, request, sampling, plan)
            spread = _with_the_surveys_rates(spread, own, sampling, plan)
    return spread.with_changes() if plan.changes else spread


def _estimates(
    own: CompletedPanel, request: Request, by: Split, observed: Observed
) -> tuple[Spread, Histories]:
    histories = replace(own.histories(observed), split=(EVERYONE, *by))
    values = request.compute(histories, own.window_of(observed))  # finds faults at once
    estimates = np.vstack(list(values.values()))
    spread = Spread(
        keys=[(name, period) for name, table in values.items() for period in table.index],
        split=histories.split,
        estimates=estimates,
        deviations=np.empty((0, *estimates.shape)),
        bias=np.zeros(estimates.shape),
        df=np.full(estimates.shape, np.nan),
        is_change=np.zeros(len(estimates), dtype=bool),
    )
    return spread, histories


def _with_freedom(
    spread: Spread, own: CompletedPanel, histories: Histories, request: Request, sampling: Sampling
) -> Spread:
    found = degrees_of_freedom(own, histories, request, sampling)
    shapes = {name: (count, spread.estimates.shape[1]) for name, count in spread.sizes.items()}
    df = [np.broadcast_to(found[MEASURES[name].span], shape) for name, shape in shapes.items()]
    return replace(spread, df=np.vstack(df))


def _with_the_surveys_rates(
    spread: Spread, own: CompletedPanel, sampling: Sampling, plan: Plan
) -> Spread:
    """A national rate that is the survey's own has the survey's interval, which needs no draws."""
    rows = [k for k, (name, _) in enumerate(spread.keys) if name == "rate"]
    if not rows or own.targets is None or own.targets.is_official(0):
        return spread
    request = Request.of("rate")
    exact, histories = _estimates(own, request, (), observed=True)
    is_same = exact.keys == [spread.keys[k] for k in rows] and np.allclose(
        exact.estimates[:, 0], spread.estimates[rows, 0], rtol=0, atol=1e-6
    )
    if not is_same or isinstance(own.line, Medians):
        return spread
    exact = _with_freedom(exact, own, histories, request, sampling)
    return spread.with_rows(rows, _counted_again(exact, own, histories, request, sampling, plan))


def _completed_again(
    spread: Spread, own: CompletedPanel, request: Request, sampling: Sampling, plan: Plan
) -> Spread:
    size = own.simulator.offsets.size * (own.sample.panel.x.shape[1] + 10)
    cure = "Compute intervals on a random subsample of units."
    limits.enforce(size, limits.DESIGN_VALUES, "the completed design in a bootstrap", cure)
    rows, resampler = own.filler.rows(slice(None)), Resampler(sampling)
    original = bootstrap.Original(own, request, spread.split, rows, spread.estimates.shape)
    draws = plan.run(resampler, bootstrap.redraw, original, own.simulator.seed)
    # Where the draws lift a simplification, their distance from the estimate is its cost.
    return _with_draws(spread, draws, resampler.stretch, adds_bias=own.predictor.is_simplified)


def _counted_again(
    spread: Spread,
    own: CompletedPanel,
    histories: Histories,
    request: Request,
    sampling: Sampling,
    plan: Plan,
) -> Spread:
    line, seed = own.line if isinstance(own.line, Medians) else None, own.simulator.seed
    counting = observed.Counting(histories, own.window_of(True), request, line)
    if sampling.replicates is not None:
        found = plan.run(Resampler(sampling, exact=True), observed.recount, counting, seed)
        return replace(spread, deviations=sampling.replicates.deviations(found, spread.estimates))
    if counting.is_smooth:
        found = observed.linearised(counting, spread.estimates, sampling)
        return replace(spread, deviations=found)
    return _with_draws(spread, plan.run(Resampler(sampling), observed.recount, counting, seed))


def _with_draws(
    spread: Spread, draws: np.ndarray, stretch: float = 1.0, adds_bias: bool = False
) -> Spread:
    mean = np.ma.masked_invalid(draws).mean(axis=0).filled(np.nan)
    return replace(
        spread,
        deviations=stretch * (draws - mean) / np.sqrt(len(draws) - 1),
        bias=mean - spread.estimates if adds_bias else spread.bias,
        df=np.minimum(spread.df, len(draws) - 1),
    )
