"""Sparse matrices of dummies."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gfe_formula.data.panel import Panel


def dummy_matrix(effects: list[np.ndarray], n_rows: int, skip: int = 0) -> sparse.csr_array:
    """The dummies of several effects side by side, after `skip` empty columns."""
    offsets = np.cumsum([skip, *(codes.max() + 1 for codes in effects)])
    indices = np.empty((n_rows, len(effects)), dtype=np.int32)
    for k, codes in enumerate(effects):
        indices[:, k] = codes + offsets[k]
    starts = np.arange(n_rows + 1, dtype=np.int32) * len(effects)
    shape = (n_rows, offsets[-1])
    return sparse.csr_array((np.ones(indices.size), indices.ravel(), starts), shape=shape)


def scale_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def centre(matrix: sparse.csr_array, panel: Panel) -> sparse.csr_array:
    """Subtract unit means; a column that is constant within a unit leaves no entry there."""
    by_unit = dummy_matrix([panel.unit], panel.n_rows)
    shares = panel.weights / panel.unit_sums(panel.weights)[panel.unit]
    centred = sparse.csr_array(matrix - by_unit @ (by_unit.T @ scale_rows(matrix, shares)))
    centred.data[np.abs(centred.data) < 1e-13] = 0.0
    centred.eliminate_zeros()
    return centred
