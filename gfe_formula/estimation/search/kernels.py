"""The compiled steps of the search: move a unit, refit from the sums, and descend.

They share one file because numba's cache notices a change only in a function's own file.
None allocates or calls BLAS, so threads do not contend and compilation stays short.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gfe_formula.compat.numba import (
    ALONE,
    LANES,
    add_costs,
    helper,
    inlined,
    keep_small,
    kernel,
    pasted,
)
from gfe_formula.estimation.search.problem import DRIFT, EMPTY, SHIFTS, WORK, Problem, State

# Changes smaller than this, in units of the outcome's variance, are rounding.
TINY = 1e-11
# A unit is looked at again once the paths have drifted by its margin over this factor.
_CAUTION = 2.0


_int: Any = np.int64  # mypy does not know that numba's integers mix with Python's


@helper
def _move(p: Problem, s: State, i: int, to: int) -> None:
    """Take unit i's terms out of its group's sums and add them to those of group `to`."""
    keep_small()
    periods, width = p.n_periods, p.values.shape[1]
    g, sign = _int(s.group[i]), -1
    while sign <= 1:
        if g >= 0:
            for row in range(p.starts[i], p.starts[i + 1]):
                t, w = p.period[row], sign * p.weight[row]
                s.heads[t, g] += sign
                s.mass[t, g] = s.mass[t, g] + w if s.heads[t, g] else EMPTY
                for k in range(width):
                    s.cross[t, g, k] += w * p.values[row, k]
                for a in range(p.tilted.shape[1]):
                    wz = w * p.tilted[row, a]
                    s.block[g, periods + a, t] += wz
                    for b in range(a + 1):
                        s.block[g, periods + a, periods + b] += wz * p.tilted[row, b]
                    for k in range(width):
                        s.cross[periods + a, g, k] += wz * p.values[row, k]
                if p.centred:
                    for other in range(p.starts[i], row + np.uint32(1)):
                        s.block[g, t, p.period[other]] -= w * p.weight[other] / p.unit_weight[i]
            for entry in range(p.link_starts[i], p.link_starts[i + 1]):
                s.links[p.link_pair[entry], g] += sign * p.link_value[entry]
        g, sign = to, sign + 2
    s.group[i] = to
    s.meter[WORK] += (p.starts[i + 1] - p.starts[i]) * (2.0 * width + 20.0)


@helper
def _factorize(block: np.ndarray, mass: np.ndarray, factor: np.ndarray) -> None:
    """Cholesky factors of each group's D'D, with inverted pivots; zero marks a redundant slot."""
    keep_small()
    for g in range(block.shape[0]):
        for a in range(block.shape[1]):
            own = mass[a, g] if a < len(mass) else 0.0
            for b in range(a + 1):
                value = block[g, a, b]
                for c in range(b):
                    value -= factor[g, a, c] * factor[g, b, c]
                if b < a:
                    factor[g, a, b] = value * factor[g, b, b]
                elif value + own > 1e-9 * (own + abs(block[g, a, a]) + 1.0):
                    factor[g, a, a] = 1.0 / math.sqrt(value + own)
                else:
                    factor[g, a, a] = 0.0


@helper
def _apply(p: Problem, s: State, coef: np.ndarray, outcome: float, paths: np.ndarray) -> float:
    """Solve for `paths` given `coef`, and return the objective less its constant.

    Half its gradient in `coef` goes to by_coef[0]. With `outcome` zero, this is the linear map
    and the quadratic form of the normal equations once the paths are eliminated.
    """
    keep_small()
    gradient = s.by_coef[0]
    slots, groups = paths.shape
    covariates, side = s.cross.shape[2] - 1, s.block.shape[1]
    form = 0.0
    for k in range(len(coef)):
        value = 0.0
        for entry in range(p.gram_starts[k], p.gram_starts[k + 1]):
            value += p.gram_value[entry] * coef[p.gram_column[entry]]
        gradient[k] = value - outcome * p.linear[k]
        form += (value - 2.0 * outcome * p.linear[k]) * coef[k]
    for a in range(slots):
        for g in range(groups):
            value = outcome * s.cross[a, g, covariates]
            for k in range(covariates):
                value -= coef[k] * s.cross[a, g, k]
            paths[a, g] = value
    for pair in range(len(p.pair_slot)):
        slot, effect = p.pair_slot[pair], coef[p.pair_level[pair]]
        for g in range(groups):
            paths[slot, g] -= effect * s.links[pair, g]

    for g in range(groups):
        for a in range(slots):
            value = paths[a, g]
            if side:
                for b in range(a):
                    value -= s.factor[g, a, b] * paths[b, g]
                paths[a, g] = value = value * s.factor[g, a, a]
            else:
                paths[a, g] = value / s.mass[a, g] if s.heads[a, g] else 0.0
            form -= value * paths[a, g]
        for a in range(slots - 1, -1, -1):
            value = paths[a, g]
            if side:
                for b in range(a + 1, slots):
                    value -= s.factor[g, b, a] * paths[b, g]
                paths[a, g] = value = value * s.factor[g, a, a]
            for k in range(covariates):
                gradient[k] += s.cross[a, g, k] * value
    for pair in range(len(p.pair_slot)):
        slot, value = p.pair_slot[pair], 0.0
        for g in range(groups):
            value += s.links[pair, g] * paths[slot, g]
        gradient[p.pair_level[pair]] += value
    s.meter[WORK] += (groups + 6.0) * len(p.pair_slot) + 2.0 * s.cross.size + s.block.size
    return form


@pasted
def _refit(p: Problem, s: State, enough: float) -> float:
    """Least squares from the sums; returns the objective.

    Conjugate gradients from the last coefficients, until a step promises less than `enough`.
    They need no special care for the system's singular directions, and cost what the sums
    cost to read, however many levels the effects have.
    """
    gradient, residual, direction = s.by_coef[0], s.by_coef[1], s.by_coef[2]
    change, before = s.by_slot[0], s.by_slot[1]
    slots, groups = s.paths.shape
    _factorize(s.block, s.mass, s.factor)
    objective = p.total + _apply(p, s, s.coef, 1.0, s.paths)
    size = moved = 0.0
    for k in range(len(residual)):
        residual[k] = -gradient[k]
        direction[k] = residual[k] / p.diagonal[k]
        size += residual[k] * direction[k]
    for _ in range(2_000):
        if size <= enough:
            break
        curvature = _apply(p, s, direction, 0.0, change)
        if curvature <= 1e-11 * size:
            break
        step, previous, size = size / curvature, size, 0.0
        objective -= step * previous
        moved += step * previous
        for a in range(slots):
            for g in range(groups):
                s.paths[a, g] += step * change[a, g]
        for k in range(len(residual)):
            s.coef[k] += step * direction[k]
            residual[k] -= step * gradient[k]
            size += residual[k] * residual[k] / p.diagonal[k]
        for k in range(len(residual)):
            direction[k] = residual[k] / p.diagonal[k] + size / previous * direction[k]

    for t in range(p.n_periods):
        total = mass = 0.0
        for g in range(groups):
            total += s.mass[t, g] * s.paths[t, g]
            mass += s.mass[t, g]
            drift = s.paths[t, g] - before[t, g]
            moved += s.mass[t, g] * drift * drift
            before[t, g] = s.paths[t, g]
        # An empty cell takes its period's mean, so that a unit can be tried there.
        for g in range(groups):
            if s.heads[t, g] == 0:
                s.paths[t, g] = total / mass
    s.meter[DRIFT] += math.sqrt(moved / len(p.weight))
    return objective


@inlined
def _residual(values: np.ndarray, level: np.ndarray, coef: np.ndarray, row: int) -> float:
    """The outcome less covariates and effects: what a path has to explain."""
    value = values[row, values.shape[1] - 1]
    for k in range(values.shape[1] - 1):
        value -= values[row, k] * coef[k]
    for j in range(level.shape[1]):
        value -= coef[level[row, j]]
    return value


@inlined
def _fitted(paths: np.ndarray, tilted: np.ndarray, row: int, t: int, g: int) -> float:
    """What group g predicts for a row in period t: its path and its own slopes."""
    value = paths[t, g]
    for a in range(tilted.shape[1]):
        value += tilted[row, a] * paths[len(paths) - tilted.shape[1] + a, g]
    return value


@pasted
def _price_slowly(p: Problem, s: State, i: int, yields: float) -> None:
    """What `add_costs` gives for unit i, where there are group slopes or a unit effect.

    The unit's effect in each group goes to by_group[1].
    """
    for g in range(s.paths.shape[1]):
        is_own = g == s.group[i]
        square = total = mass = plain_total = 0.0
        for row in range(p.starts[i], p.starts[i + 1]):
            t, w = p.period[row], p.weight[row]
            after = s.mass[t, g] + (-yields if is_own else yields) * w
            share = w * s.mass[t, g] / after if after > ALONE * s.mass[t, g] else 0.0
            error = s.by_row[t] - _fitted(s.paths, p.tilted, row, t, g)
            square += share * error * error
            total += share * error
            mass += share
            plain_total += w * error
        effect = 0.0
        if p.centred:
            effect = plain_total / p.unit_weight[i] if is_own else total / mass
        s.by_group[0, g], s.by_group[1, g] = square - effect * (2 * total - effect * mass), effect


@pasted
def _sweep(p: Problem, s: State, exact: bool, everyone: bool) -> int:
    """Offer units a better group, holding slopes and effects fixed; returns how many moved.

    If `exact`, a move is judged by Hartigan's rule, which lets both groups' paths adjust.
    Otherwise each unit joins the nearest path. Unless `everyone`, units that were far from a
    boundary are skipped until the paths have drifted. A unit effect moves with its unit.
    """
    paths, cells, tilted, residuals = s.paths, s.mass, p.tilted, s.by_row
    costs, effects = s.by_group[0], s.by_group[1]
    drift, yields = s.meter[DRIFT], 1.0 if exact else 0.0
    groups, plain = paths.shape[1], s.block.shape[1] == 0
    moves = visited = 0
    for i in range(len(s.group)):
        if not everyone and s.recheck[i] > drift:
            continue
        first, last, own = p.starts[i], p.starts[i + 1], _int(s.group[i])
        visited += last - first
        for row in range(first, last):
            t, w, g = p.period[row], p.weight[row], 0
            residuals[t] = net = _residual(p.values, p.level, s.coef, row)
            while plain and g < groups:
                add_costs(costs, cells, paths, t * groups, g, own, net, w, yields * w, row == first)
                g += LANES
        if not plain:
            _price_slowly(p, s, i, yields)

        staying = lowest = np.inf
        if own >= 0:
            staying, costs[own] = costs[own], np.inf
        for g in range(groups):
            lowest = costs[g] if costs[g] < lowest else lowest
        if lowest >= staying - TINY:
            margin = math.sqrt(abs(lowest)) - math.sqrt(abs(staying))
            s.recheck[i] = drift + margin / (_CAUTION * math.sqrt(p.unit_weight[i]))
            continue

        best = 0
        while best < groups - 1 and costs[best] > lowest + TINY:
            best += 1
        if exact:
            for row in range(first, last):
                t, w = p.period[row], p.weight[row]
                if s.heads[t, own] > 1 and cells[t, own] > w:
                    error = residuals[t] - effects[own] - _fitted(paths, tilted, row, t, own)
                    paths[t, own] -= w * error / (cells[t, own] - w)
                error = residuals[t] - effects[best] - _fitted(paths, tilted, row, t, best)
                paths[t, best] += w * error / (cells[t, best] + w)
        _move(p, s, i, best)
        s.recheck[i] = drift
        moves += 1
    by_row = (0.7 if plain else 3.0) * groups + p.values.shape[1] + 14.0
    s.meter[WORK] += visited * by_row + len(s.group)
    return moves


@kernel
def descend(
    p: Problem,
    s: State,
    groups: np.ndarray,
    nearest: bool,
    rounds: int,
    rival: float,
    patience: float,
    stall: float,
) -> float:
    """Refit, then alternate exact moves and refits for up to `rounds`; returns the objective.

    Units first go to their `groups`, if any are given, and with -1 rounds that is all: a kernel
    of its own would lengthen the compilation by a tenth. With `nearest`, they then join the
    nearest of the paths as they stand. Stops when a round gains no more than `stall`, when
    `patience` such rounds would still not beat `rival`, or after a bounded amount of work, so
    that an interrupt gets through.
    """
    keep_small()
    for i in range(len(groups)):
        if groups[i] != s.group[i]:
            _move(p, s, i, _int(groups[i]))
    # In thin cells a path can move far while the average drift stays small.
    thin = len(p.weight) < 16 * s.mass.size
    objective, limit = np.inf, s.meter[WORK] + 3e9
    for turn in range(rounds + 1):
        moves = 0
        if turn or nearest:
            moves = _sweep(p, s, turn > 0, thin or turn == (0 if nearest else 1))
        enough = TINY * 1e-3 + (1e-5 * moves * p.total / len(s.group) if rounds else 0.0)
        previous, objective = objective, _refit(p, s, max(enough, 1e-2 * stall))
        gain = previous - objective
        if gain <= stall or objective - rival > patience * gain or s.meter[WORK] > limit:
            break
    return objective


@kernel
def shift_levels(p: Problem, s: State, shifts: np.ndarray) -> float:
    """Try `shifts` of each level's effect, regrouping its units at once; returns the gain.

    A province whose households all sit one group too high, under an effect that is one step
    too low, is a local minimum for every single move.
    """
    lowest, chosen, squares, linears = s.by_shift[0], s.by_shift[1], s.by_shift[2], s.by_shift[3]
    groups, gain = s.paths.shape[1], 0.0
    for level in range(p.values.shape[1] - 1, len(s.coef)):
        now = shift = 0.0
        for k in range(SHIFTS):
            squares[k] = linears[k] = 0.0
        for commit in range(2):
            for entry in range(p.member_starts[level], p.member_starts[level + 1]):
                i = _int(p.member[entry])
                first, last, own = p.starts[i], p.starts[i + 1], _int(s.group[i])
                for row in range(first, last):
                    s.by_row[p.period[row]] = _residual(p.values, p.level, s.coef, row)
                best, least, effect = own, np.inf, p.level_effect[level]
                for k in range(SHIFTS):
                    lowest[k] = np.inf
                for g in range(groups):
                    square = linear = 0.0
                    for row in range(first, last):
                        t = p.period[row]
                        error = s.by_row[t] - _fitted(s.paths, p.tilted, row, t, g)
                        square += p.weight[row] * error * error
                        linear += p.weight[row] * error * (p.level[row, effect] == level)
                    if commit:
                        if square - 2 * shift * linear < least - TINY:
                            best, least = g, square - 2 * shift * linear
                        continue
                    now += square if g == own else 0.0
                    for k in range(SHIFTS):
                        value, low = square - 2 * shifts[k] * linear, lowest[k]
                        chosen[k] += (linear - chosen[k]) * (value < low)
                        lowest[k] = min(value, low)
                for k in range(SHIFTS):
                    squares[k] += lowest[k] + 2 * shifts[k] * chosen[k]
                    linears[k] += chosen[k]
                if best != own:
                    _move(p, s, i, best)
                s.meter[WORK] += (last - first) * (3.0 * groups + 30.0) + 24.0 * groups
            if commit:
                s.coef[level] += shift
                break
            # Each trial shift fixes a grouping, whose own best shift has a closed form.
            least = now
            for k in range(SHIFTS):
                value = squares[k] - linears[k] * linears[k] / p.diagonal[level]
                if value < least - 1e-6 * now - TINY:
                    least, shift = value, linears[k] / p.diagonal[level]
            if least == now:
                break
            gain += now - least
    return gain
