"""One period of the tie: its goals, a shift that comes near them, and weights that meet them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from gfe_formula.poverty.raking import gram, rake
from gfe_formula.poverty.shares import THIN, ratio

# The weights take this part of a gap, against the unobserved cells' part, where those are as many
# as the observed. As they grow few, the weights take all, so that no cell is moved far.
_STIFFNESS = 0.05
_NEARLY_NONE = 5e-4  # a rate of zero would need an endless shift
_NOISE = 4.0  # a subgroup's gap counts beyond this many of its variances


@dataclass(frozen=True)
class Goal:
    """The rate that the members of one category are to have."""

    members: np.ndarray  # units
    rate: float
    label: str


@dataclass(frozen=True)
class Response:
    """Each unit's chance of poverty is Φ(z − slope·shift). An observed cell has no slope."""

    z: np.ndarray
    slope: np.ndarray

    def chances(self, shift: np.ndarray | float = 0.0) -> np.ndarray:
        return special.ndtr(self.z - self.slope * shift)


def indicators(goals: list[Goal], size: int) -> sparse.csc_array:
    members = [each.members for each in goals]
    ends = np.cumsum([0, *map(len, members)])
    return sparse.csc_array((np.ones(ends[-1]), np.concatenate(members), ends), (size, len(goals)))


def within_reach(rate: float, modelled: float) -> float:
    """Where nobody is poor it is enough that next to nobody is, and the same for everybody."""
    if rate < _NEARLY_NONE:
        return max(rate, min(modelled, _NEARLY_NONE))
    return min(rate, max(modelled, 1 - _NEARLY_NONE)) if rate > 1 - _NEARLY_NONE else rate


def averaging_to(rates: np.ndarray, shares: np.ndarray, total: float) -> np.ndarray:
    """The rates with their odds all multiplied alike, so that they average to `total`."""
    if abs(rates @ shares - total) < 1e-12:
        return rates
    odds = special.logit(np.clip(rates, _NEARLY_NONE, 1 - _NEARLY_NONE))

    def excess(move: float) -> float:
        return float(special.expit(odds + move) @ shares - total)

    if not excess(-40) < 0 < excess(40):
        return np.full(len(rates), total)
    return special.expit(odds + optimize.brentq(excess, -40, 40, xtol=1e-14))


def beyond_noise(modelled: float, surveyed: float, size: float, unobserved: float) -> float | None:
    """The rate for a subgroup whose gap is beyond sampling error; a small gap is closed in part."""
    middle, gap = (modelled + surveyed) / 2, surveyed - modelled
    variance = unobserved * middle * (1 - middle) / size
    if not (size >= THIN and gap**2 > _NOISE * variance > 0):
        return None
    return modelled + gap * (1 - _NOISE * variance / gap**2)


def shift_towards(
    goals: list[Goal], response: Response, weights: np.ndarray, spread: float
) -> np.ndarray:
    """Each unit's shift: the sum of one for each goal that it is a member of.

    With gap(δ) the goals' weighted excess of poverty, δ solves gap(δ) = R·δ by Newton's method. R
    is the `_STIFFNESS` times the density of welfare at the line, and what is left is the weights'.
    """
    matrix, shares = indicators(goals, len(weights)), weights / weights.sum()
    rates, sizes = np.array([each.rate for each in goals]), shares @ matrix
    density = np.exp(-(special.ndtri(np.clip(rates, 1e-6, 1 - 1e-6)) ** 2) / 2) / np.sqrt(2 * np.pi)
    stiffness = _STIFFNESS * sizes * density / spread

    def gaps(at: np.ndarray) -> np.ndarray:
        return (shares * response.chances(matrix @ at)) @ matrix - sizes * rates - stiffness * at

    at = np.zeros(len(goals))
    left = gaps(at)
    for _ in range(40):
        if np.abs(left / sizes).max() < 1e-9:
            break
        z = response.z - response.slope * (matrix @ at)
        pull = shares * response.slope * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        step = np.linalg.solve(gram(matrix, pull) + np.diag(stiffness), left)
        step *= min(1.0, 0.5 * spread / np.abs(step).max())
        for size in 0.5 ** np.arange(12):
            trial = gaps(at + size * step)
            if np.linalg.norm(trial / sizes) < np.linalg.norm(left / sizes):
                at, left = at + size * step, trial
                break
        else:
            break
    return matrix @ at


def balanced(weights: np.ndarray, shares: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Weights under which each margin's categories have their shares of the population.

    A margin is its units' codes and those shares. A category with no share keeps its weights.
    """
    for _ in range(50 if len(shares) > 1 else 1):
        for codes, wanted in shares:
            own = np.bincount(codes + 1, weights, len(wanted) + 1)[1:]
            is_set = (own > 0) & (wanted > 0)
            factors = ratio(wanted * ratio(own[is_set].sum(), wanted[is_set].sum()), own)
            weights = weights * np.append(np.where(is_set, factors, 1.0), 1.0)[codes]
    return weights


def meet(
    goals: list[tuple[Goal, np.ndarray]], weights: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, Goal | None]:
    """The nearest weights that meet each goal at its chances; and a goal that none can meet."""
    matrix = indicators([goal for goal, _ in goals], len(weights))
    sizes = start @ matrix / start.sum()
    gaps = np.concatenate([chances[goal.members] - goal.rate for goal, chances in goals])
    features = sparse.csc_array((gaps, matrix.indices, matrix.indptr), matrix.shape)
    # Each category also gets back the share of the population that it had at the `start`.
    kept = matrix[:, sizes < 1 - 1e-12]
    if kept.shape[1]:
        features = np.hstack([features.toarray(), kept.toarray() - sizes[sizes < 1 - 1e-12]])
    found = weights * rake(weights, features)[0]
    left = np.abs(ratio((found @ features)[: len(goals)], found @ matrix))
    worst = goals[int(np.argmax(np.nan_to_num(left, nan=1)))][0]
    return found, None if left.max() < 1e-6 else worst
