"""Remove absorbed effects with pyfixest, and find the covariates that nothing else explains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gfe_formula.compat.pyfixest import demean
from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError

# A column is redundant when less than this share of its variation is left. Shares, unlike
# pyfixest's absolute threshold, do not depend on the units of measurement.
_REDUNDANT = 1e-13


def standardize(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Centre and scale in place, returning the scales; a constant column becomes zero."""
    scales = np.ones(columns.shape[1])
    total = weights.sum()
    for k, values in enumerate(columns.T):
        size = max(values.max(), -values.min()) or 1.0
        values /= size
        values -= weights @ values / total
        spread = np.sqrt(weights @ values**2 / total)
        if spread > 1e-14:
            values /= spread
            scales[k] = size * spread
        else:
            values[:] = 0.0
    return scales


def absorb(columns: np.ndarray, effects: Sequence[np.ndarray], weights: np.ndarray) -> None:
    """Replace standardized columns, in place, by their residuals from the effects."""
    if not effects:
        return
    codes = np.column_stack(effects).astype(np.uint64)
    for column in columns.T:
        column[:], converged = demean(column, codes, weights)
        if not converged:
            raise GFEError(
                "Absorbing the fixed effects did not converge, which happens when few rows link "
                "their levels or the weights are extreme. Absorb fewer or coarser effects."
            )


def upper(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangle(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """R of the weighted QR decomposition, a block of rows at a time to spare memory."""
    width = columns.shape[1]
    if width == 1:  # without covariates, R is the outcome's length
        return np.sqrt(weights @ columns**2)[:, None]
    r = np.zeros((width, width))
    step = max(4_096, 4 * width)
    for first in range(0, len(columns), step):
        rows = slice(first, first + step)
        r = upper(np.vstack([r, columns[rows] * np.sqrt(weights[rows, None])]))
    return r


def independent(r: np.ndarray, total: float) -> np.ndarray:
    """Mark the columns that earlier ones do not span; each had squared length `total`."""
    basis = np.zeros((r.shape[1], r.shape[0]))
    keep = np.zeros(r.shape[1], dtype=bool)
    for k, column in enumerate(r.T):
        for _ in range(2):  # the second pass removes what rounding left of the first
            column = column - (basis[:k] @ column) @ basis[:k]
        if column @ column > _REDUNDANT * total:
            basis[k], keep[k] = column / np.linalg.norm(column), True
    return keep


def is_absorbed(r: np.ndarray, total: float) -> np.ndarray:
    """Mark the columns that the effects explain without help from other covariates."""
    return (r**2).sum(axis=0) <= _REDUNDANT * total


def covariates_and_outcome(panel: Panel) -> np.ndarray:
    """A fresh matrix of the covariates and, last, the outcome."""
    columns = np.empty((panel.n_rows, panel.x.shape[1] + 1), order="F")
    columns[:, :-1], columns[:, -1] = panel.x, panel.y
    return columns
