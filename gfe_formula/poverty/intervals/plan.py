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
    histories = replace(own.histories(plan.observed), split=(EVERYONE, *by))
    values = request.compute(histories, own.window_of(plan.observed))  # finds faults at once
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
    if plan.draws:
        cure = "Use fewer categories, measures or draws."
        limits.enforce(
            estimates.size * plan.draws, limits.COMPLETED_CELLS, "bootstrap figures", cure
        )
        sampling = Sampling.of_all_rows(own.sample, plan.design)
        Resampler(sampling)  # refuses a single cluster
        for note in (*sampling.cautions(), *own.estimate.about_lost_clusters(plan.design)):
            warn(note)
        found = degrees_of_freedom(own, histories, request, sampling)
        df = [np.broadcast_to(found[MEASURES[name].span], v.shape) for name, v in values.items()]
        spread = replace(spread, df=np.vstack(df))
        if plan.observed:
            line = own.line if isinstance(own.line, Medians) else None
            counting = observed.Counting(histories, own.window_of(True), request, line)
            spread = _counted_again(spread, counting, sampling, plan, own.simulator.seed)
        else:
            spread = _completed_again(spread, own, request, sampling, plan)
    return spread.with_changes() if plan.changes else spread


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
    counting: observed.Counting,
    sampling: Sampling,
    plan: Plan,
    seed: tuple[int, ...],
) -> Spread:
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
