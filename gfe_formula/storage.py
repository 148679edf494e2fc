"""The stored form of a fit, behind both pickles and R's saved objects.

It holds what the user gave and what the search found, as plain values, and nothing that a
release may compute differently inside. Least squares is redone on opening. A change to these
keys needs a new FORMAT and a migration in `restore`.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import cloudpickle
import numpy as np

from gfe_formula.data.sample import Specification, build_sample
from gfe_formula.diagnostics import diagnose
from gfe_formula.errors import GFEError
from gfe_formula.estimate import Estimate
from gfe_formula.estimation.regression import regress
from gfe_formula.estimation.settings import PaperSearch, Search
from gfe_formula.estimation.variance import Variance
from gfe_formula.options import Options, Vcov
from gfe_formula.parallel import one_blas_thread

FORMAT = 1


class PicklesFunctions:
    """For records that may hold a user's lambda, which plain pickle refuses."""

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(cloudpickle.loads(state))


def store(estimate: Estimate) -> dict[str, Any]:
    sample, options, variance = estimate.sample, estimate.options, estimate.variance
    specification = sample.specification
    row_groups = np.zeros(len(sample.data), dtype=np.int32)
    row_groups[sample.rows] = estimate.regression.groups[sample.panel.unit] + 1
    return {
        "format": FORMAT,
        "data": sample.data,
        "formula": specification.formula,
        "id": specification.id,
        "time": specification.time,
        "weights": specification.weights,
        "group_slopes": list(specification.group_slopes),
        "required": list(specification.required),
        "dialect": specification.dialect,
        # cloudpickle, because a formula may call a lambda or a local function.
        "scope": cloudpickle.dumps(dict(specification.scope)) if specification.scope else None,
        "search": None if options.search is None else asdict(options.search),
        "seed": options.seed,
        "n_jobs": options.n_jobs,
        "progress": options.progress,
        "row_groups": row_groups,  # 0 on dropped rows
        "objective": estimate.regression.objective,
        "start_objectives": list(estimate.diagnostics.start_objectives),
        "seconds": estimate.diagnostics.seconds,
        "vcov": options.vcov.kind,
        "vcov_clusters": list(options.vcov.clusters),
        "vcov_draws": options.vcov.draws,
        "vcov_slopes": variance.slopes,
        "vcov_paths": variance.paths,
        "vcov_replicates": variance.replicates,
        "vcov_df": variance.df,
        "vcov_sizes": list(variance.clusters),
    }


def restore(state: dict[str, Any]) -> Estimate:
    if state.get("format") != FORMAT:
        raise GFEError(
            f"This fit was stored in format {state.get('format')!r}, but this release reads "
            f"format {FORMAT}. Upgrade gfe-formula."
        )
    specification = Specification(
        state["formula"],
        state["id"],
        state["time"],
        state["weights"],
        tuple(state["group_slopes"]),
        tuple(state["required"]),
        cloudpickle.loads(state["scope"]) if state["scope"] else {},
        state["dialect"],
    )
    settings = state["search"]
    search = settings and (PaperSearch if "itermax" in settings else Search)(**settings)
    vcov = Vcov(state["vcov"], tuple(state["vcov_clusters"]), state["vcov_draws"])
    options = Options(
        specification, vcov, search, state["seed"], state["n_jobs"], state["progress"]
    )

    sample = build_sample(state["data"], specification)
    row_groups = np.asarray(state["row_groups"])
    changed = GFEError(
        "The stored fit no longer matches its data: the data were edited, or a function in the "
        "formula now gives other values. Fit the model again."
    )
    if not np.array_equal(np.flatnonzero(row_groups), np.sort(sample.rows)):
        raise changed
    with one_blas_thread():
        groups = row_groups[sample.rows[sample.panel.starts[:-1]]] - 1
        regression = regress(sample.panel, groups, order=False)
    rounding = 1e-12 * np.var(sample.panel.y) * sample.panel.weights.sum()
    if not np.isclose(regression.objective, state["objective"], rtol=1e-7, atol=rounding):
        raise changed
    variance = Variance(
        state["vcov_slopes"],
        state["vcov_df"],
        state["vcov_paths"],
        tuple(state["vcov_sizes"]),
        state["vcov_replicates"],
    )
    objectives = tuple(state["start_objectives"])
    diagnostics = diagnose(sample, regression, search, objectives, state["seconds"])
    return Estimate(sample, regression, options, variance, diagnostics)
