"""Whether drop-out has spoilt a survey's cross-sections, as it does if the weights ignore it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfe_formula.poverty.attrition.rotation import Rotation
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import THIN, ratio
from gfe_formula.poverty.survey import Survey

_CLEAR = 3.0  # standard errors
_MATERIAL = 0.01  # in a poverty rate
_UNREPAIRED = 0.6  # of what drop-out does to the rate


@dataclass(frozen=True)
class Gap:
    """The mean of one set of cells less that of another, within periods, and its error."""

    first: float
    second: float
    error: float

    @classmethod
    def between(
        cls, values: np.ndarray, first: np.ndarray, second: np.ndarray, cluster: np.ndarray
    ) -> Gap:
        """`first` and `second` are weights by unit and period, and `cluster` is by unit."""
        known = np.isfinite(values)
        values, sides = np.where(known, values, 0.0), (first * known, second * known)
        counts = np.count_nonzero(sides, axis=1)
        say = np.nan_to_num(ratio(counts.prod(axis=0), counts.sum(axis=0)))  # of each period
        if counts[:, say > 0].sum(axis=1).min() < THIN:
            return cls(np.nan, np.nan, np.nan)
        say, means, influence = say / say.sum(), [], np.zeros(len(values))
        for sign, weights in zip((1, -1), sides, strict=True):
            shares = np.nan_to_num(ratio(weights, weights.sum(axis=0)))
            by_period = (shares * values).sum(axis=0)
            means.append(float(by_period @ say))
            influence += sign * (shares * (values - by_period)) @ say
        return cls(means[0], means[1], float(np.linalg.norm(np.bincount(cluster, influence))))

    @property
    def size(self) -> float:
        return self.first - self.second

    @property
    def is_clear(self) -> bool:
        return bool(abs(self.size) > _CLEAR * self.error)


def entrants_against_rest(observed: Histories, rotation: Rotation, cluster: np.ndarray) -> Gap:
    weights, entrants = observed.weights, rotation.entrants
    return Gap.between(observed.probability, weights * entrants, weights * ~entrants, cluster)


def about_spoilt(survey: Survey, rotation: Rotation, cluster: np.ndarray) -> str | None:
    """The evidence in a sentence, if there is any.

    The whole survey is judged, so that a domain is treated as the same category is under `by`.
    """
    if rotation.dropout < _MATERIAL:
        return None
    observed = Histories.observed(replace(survey, inside=survey.seen))
    # Where units leave by plan, those who join are a fresh sample, which the rest should resemble.
    # Elsewhere they replace those who left, and should resemble these.
    if rotation.rotates:
        gap = entrants_against_rest(observed, rotation, cluster)
        rest = 1 - (observed.weights * rotation.entrants).sum() / observed.weights[:, 1:].sum()
        if gap.is_clear and rest * abs(gap.size) > _MATERIAL:
            return (
                f"Drop-out seems to have spoilt the survey's cross-sections: {gap.first:.1%} of "
                f"new entrants are poor, but {gap.second:.1%} of the rest in the same periods."
            )
    return _about_unrepaired(observed, cluster)


def _about_unrepaired(observed: Histories, cluster: np.ndarray) -> str | None:
    """Those who stay differ, and neither their weights nor new units make up for that."""
    weights, poor, seen = observed.weights, observed.probability, observed.known
    stayers, leavers = weights[:, :-1] * seen[:, 1:], weights[:, :-1] * ~observed.survey.seen[:, 1:]
    gap = Gap.between(poor[:, :-1], leavers, stayers, cluster)
    if not gap.is_clear:
        return None

    def rate(by: np.ndarray) -> np.ndarray:
        return ratio((by * poor[:, 1:]).sum(axis=0), by.sum(axis=0))

    # Each period's rate, had those who left moved in and out of poverty as those who stayed did.
    rates = observed.rates
    expected = rates[:-1] * rate(stayers * poor[:, :-1]) + (1 - rates[:-1]) * rate(
        stayers * (1 - poor[:, :-1])
    )
    left, whole = np.nansum(rates[1:] - expected), np.nansum(rate(stayers) - expected)
    # Even sound weights and entrants repair the rate only up to this, in each period.
    noise = Gap.between(poor[:, 1:], weights[:, 1:], stayers, cluster).error
    least = max(_MATERIAL, _CLEAR * noise * np.isfinite(expected).sum())
    if abs(left) < least or left * np.sign(whole) < _UNREPAIRED * abs(whole):
        return None
    return (
        f"Drop-out seems to have spoilt the survey's cross-sections: {gap.first:.1%} of those who "
        f"left were poor, but {gap.second:.1%} of those who stayed, and neither the weights nor "
        "new entrants make up for that."
    )
