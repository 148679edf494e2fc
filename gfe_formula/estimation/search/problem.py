"""The arrays that a search works on: what is fixed, and the running sums of one grouping.

Write D for the columns that depend on the grouping (a dummy for each group and period, and a
column for each group and group slope) and N for those that do not (covariates and absorbed
effects). Least squares needs only D'D, D'N and D'y, and moving a unit changes only that
unit's terms in them. A unit effect is not part of N: it is centred out of everything.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gfe_formula.compat.numba import LANES
from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.absorb import (
    absorb,
    covariates_and_outcome,
    independent,
    standardize,
    triangle,
    upper,
)
from gfe_formula.estimation.least_squares.matrices import centre, dummy_matrix, scale_rows

EMPTY = 1e-30  # the weight of an empty cell, so that no kernel divides by zero


class Problem(NamedTuple):
    """A panel with its effects absorbed, in units where the outcome has variance one.

    A slot is a period or a group slope; a pair is a level and a slot that occur together.
    Indices are unsigned, which spares the kernels a test for negative ones.
    """

    starts: np.ndarray  # first row of each unit
    period: np.ndarray
    weight: np.ndarray  # mean one
    unit_weight: np.ndarray
    values: np.ndarray  # rows x (orthonormal covariates, then the outcome's residual)
    tilted: np.ndarray  # rows x covariates with group slopes
    level: np.ndarray  # rows x effects: the position of each level's coefficient
    level_effect: np.ndarray  # the effect that each coefficient belongs to
    link_starts: np.ndarray  # each unit's entries in D'N for the effects
    link_pair: np.ndarray
    link_value: np.ndarray
    pair_level: np.ndarray
    pair_slot: np.ndarray
    gram_starts: np.ndarray  # N'N, as compressed rows
    gram_column: np.ndarray
    gram_value: np.ndarray
    linear: np.ndarray  # N'y, which is zero unless the units were weighted anew
    diagonal: np.ndarray  # scale of each coefficient, for preconditioning
    member_starts: np.ndarray  # the units with a row in each coefficient's level
    member: np.ndarray
    n_periods: int
    centred: bool  # whether there is a unit effect
    total: float  # the objective before any groups or periods
    scale: float  # turns an objective back into the user's units
    to_slopes: np.ndarray  # from the covariates' coefficients, then a one, to the user's slopes
    tilt_scales: np.ndarray  # from a group slope's coefficient to the user's units

    @property
    def n_units(self) -> int:
        return len(self.starts) - 1


class State(NamedTuple):
    """A grouping, its running sums and coefficients, and scratch space for the kernels."""

    group: np.ndarray  # -1 before a unit is placed
    heads: np.ndarray  # periods x groups: rows in each cell
    mass: np.ndarray  # periods x groups: weight in each cell
    block: np.ndarray  # groups x slots x slots: D'D; empty where it is just `mass`
    cross: np.ndarray  # slots x groups x (covariates, then outcome)
    links: np.ndarray  # pairs x groups
    coef: np.ndarray  # covariates, then levels
    paths: np.ndarray  # slots x groups
    recheck: np.ndarray  # the drift at which each unit might want to move
    meter: np.ndarray  # DRIFT, WORK
    factor: np.ndarray
    by_slot: np.ndarray
    by_coef: np.ndarray
    by_group: np.ndarray
    by_row: np.ndarray
    by_shift: np.ndarray


DRIFT, WORK = 0, 1
_KEPT = State._fields.index("recheck")
SHIFTS = 16  # trial shifts of a level's effect


def new_state(problem: Problem, groups: int) -> State:
    """A state with no unit placed."""
    periods, slots = problem.n_periods, problem.n_periods + problem.tilted.shape[1]
    side = slots if problem.centred or slots > periods else 0
    return State(
        group=np.full(problem.n_units, -1, dtype=np.int32),
        heads=np.zeros((periods, groups), dtype=np.int64),
        mass=_padded(periods, groups, EMPTY),
        block=np.zeros((groups, side, side)),
        cross=np.zeros((slots, groups, problem.values.shape[1])),
        links=np.zeros((len(problem.pair_slot), groups)),
        coef=np.zeros(len(problem.diagonal)),
        paths=_padded(slots, groups, 0.0),
        recheck=np.zeros(problem.n_units),
        meter=np.zeros(2),
        factor=np.zeros((groups, side, side)),
        by_slot=np.zeros((2, slots, groups)),
        by_coef=np.zeros((3, len(problem.diagonal))),
        by_group=np.zeros((2, groups + LANES)),
        by_row=np.zeros(periods),
        by_shift=np.zeros((4, SHIFTS)),
    )


def _padded(rows: int, groups: int, value: float) -> np.ndarray:
    """A matrix with room after its end, for a vector read that starts in its last row."""
    return np.full(rows * groups + LANES, value)[:-LANES].reshape(rows, groups)


def copy_state(source: State, target: State) -> None:
    """Overwrite the grouping, sums and coefficients of `target`."""
    for kept, into in zip(source[:_KEPT], target, strict=False):
        np.copyto(into, kept)


def prepare(panel: Panel) -> Problem:
    """Absorb once, for any number of groups and any number of searches."""
    weight = panel.weights / panel.weights.mean()
    columns = covariates_and_outcome(panel)
    scales = standardize(columns, weight)
    tilted = np.ascontiguousarray(columns[:, list(panel.slopes)])
    absorb(columns, panel.effects, weight)
    rotation = _orthonormalizer(columns, weight)
    values = np.ascontiguousarray(columns @ rotation)
    del columns
    if panel.unit_effect is not None:
        tilted -= panel.unit_means(tilted)[panel.unit]

    to_units = scales[-1] / scales[:-1]
    to_slopes = np.column_stack([rotation[:-1, :-1], -rotation[:-1, -1]]) * to_units[:, None]
    return Problem(
        **_lay_out(panel, panel.unit_effect, values, tilted, orthonormal=True),
        scale=float(scales[-1] ** 2 * panel.weights.mean()),
        to_slopes=to_slopes,
        tilt_scales=to_units[list(panel.slopes)],
    )


def reweigh(whole: Problem, part: Panel, rows: np.ndarray, unit_effect: int | None) -> Problem:
    """The problem of some rows of `whole` under new weights, without absorbing again.

    `part` is their panel and `rows` their positions in `whole`.
    """
    values, tilted = whole.values[rows], whole.tilted[rows]
    if unit_effect is not None:  # a unit's mean moves if its rows' weights change unevenly
        values, tilted = (each - part.unit_means(each)[part.unit] for each in (values, tilted))
    return whole._replace(**_lay_out(part, unit_effect, values, tilted, orthonormal=False))


def _lay_out(
    panel: Panel, unit_effect: int | None, values: np.ndarray, tilted: np.ndarray, orthonormal: bool
) -> dict[str, Any]:
    """The fields of a `Problem` that depend on its rows and weights."""
    weight = panel.weights / panel.weights.mean()
    others = [codes for k, codes in enumerate(panel.effects) if k != unit_effect]
    covariates = values.shape[1] - 1
    dummies = dummy_matrix(others, panel.n_rows, skip=covariates)
    level = _index(dummies.indices.reshape(panel.n_rows, len(others)))
    level_effect = np.zeros(dummies.shape[1], dtype=np.uint32)
    level_effect[level] = np.arange(len(others))
    is_covariate = 1.0 * (np.arange(dummies.shape[1]) < covariates)
    diagonal = is_covariate + dummies.T @ weight
    members = sparse.csr_array(
        sparse.csr_array(dummies.T) @ dummy_matrix([panel.unit], panel.n_rows)
    )
    members.sort_indices()
    if unit_effect is not None:
        dummies = centre(dummies, panel)
    weighted = scale_rows(dummies, weight)

    gram, linear = sparse.csr_array(dummies.T @ weighted), np.zeros(len(diagonal))
    if not orthonormal:
        products = weighted.T @ values
        products[:covariates] = (values[:, :-1].T * weight) @ values
        diagonal[:covariates] = np.maximum(np.diag(products[:covariates]), 1e-6)
        gram, linear = gram + _border(products[:, :-1]), products[:, -1].copy()
    elif covariates:
        gram = gram + sparse.diags_array(is_covariate)
    gram = sparse.csr_array(gram)
    gram.sort_indices()
    link_starts, link_pair, link_value, pair_level, pair_slot = _links(panel, weighted, tilted)
    return {
        "starts": _index(panel.starts),
        "period": _index(panel.period),
        "weight": weight,
        "unit_weight": panel.unit_sums(weight),
        "values": values,
        "tilted": tilted,
        "level": level,
        "level_effect": level_effect,
        "link_starts": link_starts,
        "link_pair": link_pair,
        "link_value": link_value,
        "pair_level": pair_level,
        "pair_slot": pair_slot,
        "gram_starts": _index(gram.indptr),
        "gram_column": _index(gram.indices),
        "gram_value": gram.data,
        "linear": linear,
        "diagonal": diagonal,
        "member_starts": _index(members.indptr),
        "member": _index(members.indices),
        "n_periods": panel.n_periods,
        "centred": unit_effect is not None,
        "total": float(weight @ values[:, -1] ** 2),
    }


def _border(columns: np.ndarray) -> sparse.csr_array:
    """The symmetric matrix with these first columns, and zeros in the rest of its corner."""
    size, width = columns.shape
    row, column = np.indices(columns.shape).reshape(2, -1)
    below = row >= width
    entries = np.append(columns.ravel(), columns.ravel()[below])
    where = np.append(row, column[below]), np.append(column, row[below])
    return sparse.csr_array((entries, where), shape=(size, size))


def _index(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.uint32)


def _orthonormalizer(columns: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The map to an orthonormal basis of the covariates, then the outcome's residual from them."""
    r = triangle(columns, weight)
    keep = np.append(independent(r[:, :-1], weight.sum()), True)
    r = upper(r[:, keep])
    r *= np.where(np.diag(r) < 0, -1.0, 1.0)[:, None]
    r[-1, -1] = 1.0
    rotation = np.zeros((len(keep), len(r)))
    rotation[keep] = np.linalg.inv(r)
    return rotation


def _links(panel: Panel, weighted: sparse.csr_array, tilted: np.ndarray) -> tuple[np.ndarray, ...]:
    slots = panel.n_periods + tilted.shape[1]
    row = np.repeat(np.arange(panel.n_rows, dtype=np.int32), np.diff(weighted.indptr))
    key = np.empty((len(row), 1 + tilted.shape[1]), dtype=np.int64)
    key[:, 0], key[:, 1:] = panel.period[row], np.arange(panel.n_periods, slots)
    key += weighted.indices[:, None].astype(np.int64) * slots
    value = np.column_stack([weighted.data, weighted.data[:, None] * tilted[row]])
    if weighted.shape[1] * slots <= 4 * key.size:  # counting beats sorting
        occurs = np.bincount(key.ravel()) > 0
        pairs, pair = np.flatnonzero(occurs), _index(np.cumsum(occurs) - 1)[key.ravel()]
    else:
        pairs, pair = np.unique(key.ravel(), return_inverse=True)
    starts = weighted.indptr[panel.starts].astype(np.int64) * key.shape[1]
    return (
        _index(starts),
        _index(pair),
        value.ravel(),
        _index(pairs // slots),
        _index(pairs % slots),
    )
