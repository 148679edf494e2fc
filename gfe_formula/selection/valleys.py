"""Whether units are scarcer between two neighbouring groups than at either of them.

Each unit is placed on the line from one group's path to the other's. Types leave a valley halfway.
A continuum with one peak leaves none, whatever its shape, and whether its units differ in level or
in trend. The paths that place a unit come from the other half of the units, because a unit's own
noise has helped to shape its group's path.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.sparse.csgraph import minimum_spanning_tree

from gfe_formula.data.panel import Panel
from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.selection.latent import latent_scores
from gfe_formula.selection.net_outcomes import deal, net_outcomes

CLEAR_DIP = 0.15
_LEVEL = 0.05  # of the one-sided tests; a valley may be between any pair, so the pairs share it
_REACH = 1 / 3  # of the triangular window in which units are counted, against the groups' distance
_SAG = 0.7  # a long tail can put the middle this far below the mean of the two ends
_OWN = 2 / 3  # the share of the units at a group's centre that must belong to it
_LEAST_UNITS, _MOST_UNITS = 6, 30_000


@dataclass(frozen=True)
class Valley:
    """Between two groups. `dip` is the fall in density halfway, against the lower of the two."""

    groups: tuple[int, int]
    dip: float
    finding: str  # "valley", "smooth", or why neither: "mixed", "close" or "uncertain"


def find_valleys(
    panel: Panel, groups: np.ndarray, paths: np.ndarray, sampling: Sampling, seed: int
) -> list[Valley]:
    """Along the shortest tree that links all groups of some size. `sampling` is by row."""
    rng, count = np.random.default_rng([seed, 8]), len(paths)
    factors = (rng.permutation(panel.n_units) < _MOST_UNITS)[panel.unit]
    has_ties = _is_tied(panel)
    if not has_ties:  # a few outcomes at an extreme value, such as zero, say nothing of a unit
        for end in (panel.y == panel.y.min(), panel.y == panel.y.max()):
            factors &= ~end | (end.sum() < _LEAST_UNITS)
    part, rows = panel.reweighted(factors)
    if has_ties:
        part = replace(part, y=latent_scores(part, paths, rng))
    groups, found = groups[panel.unit[rows]].astype(int), []
    for net in net_outcomes(part, count, rng):
        found.append(_valleys(part, net, groups, sampling.take(rows), rng))
        if found[-1] and all(each.finding == "valley" for each in found[-1]):
            break
    return max(found, key=_clarity)


def _clarity(valleys: list[Valley]) -> tuple[int, bool, float]:
    """Poor slopes and effects can only blur, so any sign of types outweighs the lack of one."""
    findings = [each.finding for each in valleys]
    deepest = max((each.dip for each in valleys if each.dip > 0), default=0.0)
    return findings.count("valley"), bool(set(findings) - {"smooth"}), deepest


def _valleys(
    panel: Panel, net: np.ndarray, groups: np.ndarray, sampling: Sampling, rng: np.random.Generator
) -> list[Valley]:
    """`net`, `groups` and `sampling` are by row."""
    if np.isnan(net).all():
        return []
    effects = () if panel.unit_effect is None else (panel.unit,)
    panel, rows = replace(panel, y=net, x=panel.x[:, :0], effects=effects).reweighted(
        ~np.isnan(net)
    )
    first = rows[panel.starts[:-1]]
    sizeable = np.flatnonzero(np.bincount(groups[first]) >= _LEAST_UNITS)
    if len(sizeable) < 2:
        return []
    space = _Space.of(panel, groups[first], rng)
    pairs = space.tree(sizeable)
    return [_valley(space, pair, sizeable, sampling.take(first), len(pairs)) for pair in pairs]


def _is_tied(panel: Panel) -> bool:
    """Whether so many outcomes share a value that units would cluster for that reason alone."""
    most = np.unique(panel.y, return_counts=True)[1].max()
    return bool(most >= max(0.02 * panel.n_rows, _LEAST_UNITS))


@dataclass(frozen=True)
class _Space:
    """Histories as points, in which a lasting difference counts as little as it tells of groups."""

    panel: Panel  # whose outcome is net of slopes and effects
    groups: np.ndarray
    paths: np.ndarray  # groups by rows, from the other half of the units
    discount: np.ndarray  # by unit
    noise: float  # the variance within units

    @classmethod
    def of(cls, panel: Panel, groups: np.ndarray, rng: np.random.Generator) -> _Space:
        half, count, waves = deal(groups, 2, rng), groups.max() + 1, np.diff(panel.starts)
        paths = np.empty((count, panel.n_rows))
        for number in (0, 1):
            others, own = np.flatnonzero(half != number), half[panel.unit] == number
            part = panel.take(others)
            some = np.ma.masked_invalid(Dummies(part, groups[others], count).split(part.y)[0])
            found = np.where(some.mask, some.mean(axis=1).filled(0.0)[:, None], some.data)
            paths[:, own] = found[:, panel.period[own]]
        errors = panel.y - paths[groups[panel.unit], np.arange(panel.n_rows)]
        means, weights = panel.unit_sums(errors) / waves, panel.unit_sums(panel.weights) / waves
        noise = panel.weights @ (errors - means[panel.unit]) ** 2 / (weights @ (waves - 1))
        noise = max(noise, 1e-12 * np.var(panel.y))
        lasting = max(np.average(means**2 - noise / waves, weights=weights), 0.0)
        discount = 1 / waves if panel.effects else lasting / (noise + waves * lasting)
        return cls(panel, groups, paths, discount, noise)

    def inner(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """By unit, under the inverse of a covariance with a permanent shock and noise."""
        sums = self.panel.unit_sums
        return sums(a * b) - self.discount * sums(a) * sums(b)

    def along(self, values: np.ndarray, line: np.ndarray) -> np.ndarray:
        """By unit, in lengths of `line`; NaN where its own waves cannot show that line."""
        length = self.inner(line, line)
        return self.inner(values, line) / np.where(length > 1e-9 * length.max(), length, np.nan)

    def tree(self, among: np.ndarray) -> list[tuple[int, int]]:
        lengths = np.zeros((len(self.paths), len(self.paths)))
        for a in among:
            for b in among[among > a]:
                line = self.paths[b] - self.paths[a]
                lengths[a, b] = 1 + self.inner(line, line).sum() / self.noise
        return [(a, b) for a, b in np.argwhere(minimum_spanning_tree(lengths).toarray()).tolist()]

    def places(self, a: int, b: int, among: np.ndarray) -> np.ndarray:
        """Each unit's place from path a to path b; NaN for those beside it, at a third group."""
        line, own = self.paths[b] - self.paths[a], self.panel.y - self.paths[a]
        places, length = self.along(own, line), self.inner(line, line).sum()
        for third in np.setdiff1d(among, [a, b]):
            towards = self.paths[third] - self.paths[a]
            aside = towards - np.nan_to_num(self.along(towards, line))[self.panel.unit] * line
            is_level = -0.5 * length < self.inner(towards, line).sum() < 1.5 * length
            # The cut runs parallel to the line, so that it cannot make a valley itself.
            if is_level and self.inner(aside, aside).sum() > length / 16:
                places[self.along(own, aside) > 0.5] = np.nan
        return places


def _valley(
    space: _Space, pair: tuple[int, int], among: np.ndarray, sampling: Sampling, tests: int
) -> Valley:
    panel, places = space.panel, space.places(*pair, among)
    weights = np.where(
        np.isnan(places), 0.0, panel.unit_sums(panel.weights) / np.diff(panel.starts)
    )
    members = np.column_stack([(space.groups == g) & (weights > 0) for g in pair])
    if members.sum(axis=0).min() < _LEAST_UNITS:
        return Valley(pair, np.nan, "uncertain")
    first, last = (_median(places[own], weights[own]) for own in members.T)
    if last <= first:
        return Valley(pair, np.nan, "mixed")
    places = np.nan_to_num((places - first) / (last - first))
    reach = _REACH * min(100 / members.sum(axis=0).min(), 1) ** 0.2  # as a density's bandwidth
    near = np.maximum(1 - np.abs(places[:, None] - [0, 1, 0.5]) / reach, 0) * weights[:, None]
    peaks, middle = near[:, :2], near[:, 2:]
    dip = float(max(1 - middle.sum() / peaks.sum(axis=0).min(), 0))
    line = space.paths[pair[1]] - space.paths[pair[0]]
    lengths = space.inner(line, line) if panel.effects else panel.unit_sums(line**2)
    squared = (last - first) ** 2 * _median(lengths, weights * members.any(axis=1)) / space.noise
    # The middle against the mean of the peaks, were the groups types with passing noise alone.
    blurred = 1 / (1 / squared + reach**2 / 6)
    if_types = max(2 * np.exp(-blurred / 8) / (1 + np.exp(-blurred / 2)), _SAG)

    def chances(scores: np.ndarray) -> np.ndarray:
        """Of a sum this large in each column, if its expected value is zero."""
        errors = np.maximum(np.sqrt(np.diag(sampling.covariance(scores))), 1e-300)
        return special.stdtr(max(sampling.df(), 1), -scores.sum(axis=0) / errors)

    lacks_dip = chances(middle - (1 - CLEAR_DIP) * peaks).min() < _LEVEL
    lacks_shoulder = chances(middle - if_types * peaks.mean(axis=1, keepdims=True)).item() < _LEVEL
    if ((peaks * members).sum(axis=0) < _OWN * peaks.sum(axis=0)).any():
        finding = "mixed"
    elif dip >= CLEAR_DIP and chances(peaks - middle).max() < _LEVEL / tests:
        finding = "valley"
    elif if_types >= (1 if lacks_shoulder else 1 - CLEAR_DIP):
        finding = "close"
    else:
        finding = "smooth" if lacks_dip and lacks_shoulder else "uncertain"
    return Valley(pair, dip, finding)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])
