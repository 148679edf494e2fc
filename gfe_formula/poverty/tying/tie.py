"""Tie the completed panel to its targets. No observed outcome changes.

1. The categories that the user named get their share of each period's population.
2. The welfare of the cells that were not observed is shifted, by period and category. Every
   measure, quantile and draw then follows, since only the offsets change.
3. What is left of the gap goes to the units' weights, which are raked over all periods at once, so
   that histories and rates keep the same weights. A last raking of each period makes it exact.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.raking import rake
from gfe_formula.poverty.shares import ratio
from gfe_formula.poverty.simulator import Bend, Simulator
from gfe_formula.poverty.tying import period
from gfe_formula.poverty.tying.goals import PeriodGoals, Unreachable
from gfe_formula.poverty.tying.period import Goal, Response
from gfe_formula.poverty.tying.targets import Counts, Targets
from gfe_formula.poverty.tying.weights import to_population

_PROBE = 0.15  # standard deviations of the outcome, over which a cell's response is measured
_BLUR = 0.02  # the same, by which a rule without shocks is smoothed


@dataclass(frozen=True)
class Tie:
    """How far the model had to be moved."""

    alone: np.ndarray  # its own rate in each period
    rates: np.ndarray  # and when tied
    shifts: np.ndarray  # by period, the mean over the unobserved cells, on the predictor's scale
    reweighting: float  # the mean change in a weight, as a share of it


def tie(base: Simulator, targets: Targets) -> tuple[Simulator, Tie]:
    with one_blas_thread():
        response = _response(base, None)
        counts, known = targets.counts(0), base.survey.inside & ~np.isnan(response.z)
        weights = _balanced(base.survey.weights * known, targets, counts)
        shifts, goals = _shifts(base, response, weights, targets, 0)
        tied, by_line = replace(base, offsets=base.offsets + shifts), [goals]
        if targets.food is not None:
            extra, goals = _shifts(tied, _response(tied, targets.food), weights, targets, 1)
            low, high = (
                tied.predictor.threshold(each) for each in (targets.food, base.survey.line)
            )
            tied, by_line = replace(tied, bend=Bend.of(low, high, extra)), [*by_line, goals]
        chances = [_chances(tied, each) for each in (None, targets.food)[: len(by_line)]]
        found = _reweighted(weights, by_line, chances, base)
    found = to_population(found, known, counts[0].population[:, 0])
    start, unobserved = to_population(weights, known, found.sum(axis=0)), weights * base.modelled
    alone = response.chances() if base.predictor.has_shocks else _chances(base, None)
    moved = Tie(
        alone=_rates(alone, base.survey.weights * known),
        rates=_rates(chances[0], found),
        shifts=ratio((unobserved * shifts).sum(axis=0), unobserved.sum(axis=0)),
        reweighting=float(np.abs(found - start).sum() / start.sum()),
    )
    survey = replace(base.survey, weights=np.where(known, found, base.survey.weights))
    return replace(tied, survey=survey), moved


def _rates(chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(weights * chances, axis=0), weights.sum(axis=0))


def _chances(simulator: Simulator, lower: np.ndarray | None) -> np.ndarray:
    chunks = simulator.predictor.chunks()
    return np.vstack([simulator.chances(each, simulator.given(each), lower) for each in chunks])


def _response(simulator: Simulator, lower: np.ndarray | None) -> Response:
    """Units by periods; `z` is NaN where there is no status."""
    z, slope = np.empty((2, *simulator.offsets.shape))
    line, spread = simulator.survey.line if lower is None else lower, simulator.predictor.spread

    def score(chances: np.ndarray) -> np.ndarray:
        return special.ndtri(np.clip(chances, 1e-12, 1 - 1e-12))

    for units in simulator.predictor.chunks():
        given, modelled = simulator.given(units), simulator.modelled[units]
        own, limits = (
            score(simulator.chances(units, given, lower)),
            simulator.limits(line[units], units, lower is None),
        )
        if simulator.predictor.has_shocks:
            steep = (score(given.below(limits + _PROBE * spread)) - own) / (_PROBE * spread)
        else:
            steep = np.full(own.shape, 1 / (_BLUR * spread))
            own = np.where(
                modelled & ~np.isnan(own), np.clip((limits - given.mean) * steep, -1e6, 1e6), own
            )
        z[units], slope[units] = own, np.nan_to_num(steep) * modelled
    return Response(z, slope)


def _balanced(weights: np.ndarray, targets: Targets, counts: list[Counts]) -> np.ndarray:
    named = [(m, c) for m, c in zip(targets.margins[1:], counts[1:], strict=True) if m.is_named]
    for t in np.flatnonzero(~targets.thin).tolist() if named else ():
        shares = [(margin.codes(t, len(weights)), own.population[t]) for margin, own in named]
        weights[:, t] = period.balanced(weights[:, t], shares)
    return weights


def _shifts(
    simulator: Simulator, response: Response, weights: np.ndarray, targets: Targets, line: int
) -> tuple[np.ndarray, list[list[Goal]]]:
    """For one line: each cell's shift, and each period's exact goals."""
    counts, shifts, by_period = targets.counts(line), np.zeros(weights.shape), []
    spread = simulator.predictor.spread
    for t in range(weights.shape[1]):
        own = Response(np.nan_to_num(response.z[:, t]), response.slope[:, t].copy())
        cells = PeriodGoals(
            t=t,
            line=line,
            weights=weights[:, t] * ~np.isnan(response.z[:, t]),
            simulator=simulator,
            targets=targets,
            counts=counts,
        )
        by_period.append(goals := cells.exact(own.chances()))
        if goals:
            shift = period.shift_towards(goals, own, cells.weights, spread)
            if not line and (loose := cells.subgroups(own.chances(shift))):
                shift = period.shift_towards([*goals, *loose], own, cells.weights, spread)
            shifts[:, t] = shift * simulator.modelled[:, t]
    return shifts, by_period


def _reweighted(
    weights: np.ndarray, by_line: list[list[list[Goal]]], chances: list[np.ndarray], base: Simulator
) -> np.ndarray:
    shares = np.nan_to_num(ratio(weights, weights.sum(axis=0)))
    by_unit, features = shares.mean(axis=1), []
    wanted: list[list[tuple[Goal, np.ndarray]]] = [[] for _ in weights.T]
    for goals, own in zip(by_line, chances, strict=True):
        for t in np.flatnonzero([len(each) for each in goals]).tolist():
            # A cell without a food line is in neither side of that rate.
            column = np.where(np.isnan(own[:, t]), goals[t][0].rate, own[:, t])
            wanted[t] += [(goal, column) for goal in goals[t]]
            features.append(
                np.nan_to_num(ratio(shares[:, t], by_unit)) * (column - goals[t][0].rate)
            )
    found = weights.copy()
    if features:
        penalty = 0.05 / np.count_nonzero(by_unit)
        found *= rake(by_unit, np.array(features).T, penalty)[0][:, None]
    for t, pairs in enumerate(wanted):
        if pairs:
            found[:, t], missed = period.meet(pairs, found[:, t], weights[:, t])
            if missed is not None:
                raise Unreachable(
                    f"No completion has a poverty rate of {missed.rate:.1%} in "
                    f"{base.survey.calendar.labels[t]}{missed.label}, beside that period's other "
                    "rates. Check the rates and the lines, or use fewer categories."
                )
    return found
