"""The stored form of a fit, behind both pickles and R's saved objects.

It holds what the user gave and what the search found, as plain values, and nothing that a
release may compute differently inside. The estimator runs again on opening. A change to these
keys needs a new FORMAT and a migration in `_migrate`.

Storing a fit computes its standard errors, since a later release may make other draws.
"""

from __future__ import annotations

import io
import pickle
import sys
from dataclasses import asdict, replace
from typing import Any, cast

import cloudpickle
import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar, Clock
from gfe_formula.data.keys import Keys
from gfe_formula.data.labels import encode
from gfe_formula.data.periods.column import read_format1_calendar
from gfe_formula.data.sample import Specification, build_sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError
from gfe_formula.estimation.records import Variance
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.estimation.search.settings import PaperSearch, Search
from gfe_formula.fitting.diagnostics import diagnose
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.integrity import is_unchanged
from gfe_formula.fitting.options import Options, Vcov
from gfe_formula.fitting.portable import Packer, unpack
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.fitting.uncertainty import Uncertainty
from gfe_formula.parallel.workers import one_blas_thread

FORMAT = 3
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_CHANGED = (
    "The stored fit no longer matches its data: the data were edited, or a function in the "
    "formula now gives other values. Fit the model again."
)


class PicklesFunctions:
    """For records that may hold a user's lambda, which plain pickle refuses."""

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(cloudpickle.loads(state))


def store(estimate: Estimate) -> dict[str, Any]:
    sample, options = estimate.sample, estimate.options
    specification = sample.specification
    row_groups = np.zeros(len(sample.data), dtype=np.int32)
    row_groups[sample.rows] = estimate.solution.groups[sample.panel.unit] + 1
    parameters, by_row = options.estimator.store(sample.panel, estimate.solution)
    return {
        "format": FORMAT,
        "data": sample.data,
        "formula": specification.formula,
        "id": specification.id,
        "time": specification.time,
        "id_columns": list(specification.keys.id_columns),
        "time_columns": list(specification.keys.time_columns),
        "calendar": specification.keys.calendar,
        "format1_terms": specification.format1,
        **_store_calendar(sample.clock),
        "weights": specification.weights,
        "group_slopes": list(specification.group_slopes),
        "required": list(specification.required),
        "dialect": specification.dialect,
        "scope": _store_scope(dict(specification.scope)) if specification.scope else None,
        "python": _PYTHON,
        "search": None if options.search is None else asdict(options.search),
        "seed": options.seed,
        "n_jobs": options.n_jobs,
        "progress": options.progress,
        "row_groups": row_groups,  # 0 on dropped rows
        "objective": estimate.solution.objective,
        "slopes": estimate.solution.coef,
        "paths": estimate.solution.paths,
        "start_objectives": list(estimate.diagnostics.start_objectives),
        "seconds": estimate.diagnostics.seconds,
        "vcov": options.vcov.kind,
        "vcov_clusters": list(options.vcov.clusters),
        "vcov_draws": options.vcov.draws,
        "cluster": options.design.cluster,
        "design": asdict(options.design),
        "estimator": options.estimator.name,
        "estimator_settings": asdict(cast(Any, options.estimator)),
        "odds": specification.odds,
        "parameters": parameters,
        "row_parameters": None
        if by_row is None
        else np.bincount(sample.rows, by_row, len(sample.data)),
        "vcov_shortfalls": estimate.uncertainty.known_shortfalls,
        **_store_variance(estimate.uncertainty),
    }


def _store_calendar(clock: Clock) -> dict[str, Any]:
    """Periods are named by a row of each, which holds in R as well as in Python."""
    periods, rows = np.unique(clock.period, return_index=True)
    return {
        "calendar_rows": rows[periods >= 0],
        "calendar_positions": clock.calendar.positions,
        "calendar_years": clock.calendar.years,
        "calendar_step": clock.calendar.step,
    }


def _restore_calendar(state: dict[str, Any], time: pd.Series) -> Calendar:
    if state["format"] == 1:
        return read_format1_calendar(time)
    codes, labels = encode(time)
    rows = np.atleast_1d(state["calendar_rows"])
    if rows.max() >= len(codes) or sorted(codes[rows]) != list(range(len(labels))):
        raise GFEError(_CHANGED)
    positions = np.atleast_1d(state["calendar_positions"]).astype(np.int64)
    years = _vector(state["calendar_years"])
    return Calendar(labels[codes[rows]].rename(time.name), positions, years, state["calendar_step"])


def _store_variance(uncertainty: Uncertainty) -> dict[str, Any]:
    try:
        variance = uncertainty.variance
    except GFEError:  # the rest of the fit is worth keeping, and a later read raises this again
        return {"vcov_slopes": None}
    return {
        "vcov_slopes": variance.slopes,
        "vcov_paths": variance.paths,
        "vcov_replicates": variance.replicates,
        "vcov_df": variance.df,
        "vcov_sizes": list(variance.clusters),
        "vcov_draws_used": variance.draws,
        "vcov_lost": variance.lost,
        "vcov_support": variance.support,
        "vcov_path_excess": variance.path_excess,
        "vcov_odds": variance.odds,
    }


def _restore_variance(state: dict[str, Any]) -> Variance | None:
    if state["vcov_slopes"] is None:
        return None
    return Variance(
        slopes=state["vcov_slopes"],
        df=state["vcov_df"],
        paths=state["vcov_paths"],
        clusters=tuple(state["vcov_sizes"]),
        replicates=state["vcov_replicates"],
        draws=state["vcov_draws_used"],
        lost=_vector(state["vcov_lost"]),
        support=_vector(state["vcov_support"]),
        path_excess=state["vcov_path_excess"],
        odds=state["vcov_odds"],
    )


def _vector(values: Any) -> np.ndarray | None:
    """R hands back a vector of length one as a number."""
    return None if values is None else np.atleast_1d(values)


def _migrate(state: dict[str, Any]) -> dict[str, Any]:
    if state.get("format") not in range(1, FORMAT + 1):
        raise GFEError(
            f"This fit was stored in format {state.get('format')!r}, but this release reads up to "
            f"format {FORMAT}. Upgrade gfe-formula."
        )
    if state["format"] == 1:
        keys = {"id_columns": [state["id"]], "time_columns": [state["time"]]}
        state = state | keys | {"format1_terms": True}
        unknown = ["python", "slopes", "paths", "cluster", "calendar"]
        unknown += ["vcov_shortfalls", "vcov_lost", "vcov_support", "vcov_path_excess"]
        unknown += ["estimator_settings", "odds", "parameters", "row_parameters", "vcov_odds"]
        # With no count of draws, a stored bootstrap's joint tests stay as they were.
        state = (
            dict.fromkeys(unknown) | {"estimator": "least_squares", "vcov_draws_used": 0} | state
        )
    if state["format"] < 3:
        state = state | {"design": {"cluster": state["cluster"]}}
    return state


def _store_scope(scope: dict[str, Any]) -> bytes:
    """By cloudpickle, because a formula may call a lambda or a local function."""
    Packer(stream := io.BytesIO()).dump(scope)
    return stream.getvalue()


class _ScopeReader(pickle.Unpickler):
    """Refuses the bytecode of another Python, which could crash this one or compute nonsense."""

    def __init__(self, state: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(state["scope"]))
        self.python = state["python"]

    def persistent_load(self, packed: Any) -> Any:
        return unpack(packed)

    def find_class(self, module: str, name: str) -> Any:
        # Anything that cloudpickle rebuilds, other than an import, is made of bytecode.
        is_code = module.startswith("cloudpickle") and name != "subimport"
        if is_code and self.python not in (None, _PYTHON):
            raise ValueError(f"it was stored under Python {self.python}, and this is {_PYTHON}")
        return super().find_class(module, name)


def _restore_scope(state: dict[str, Any]) -> dict[str, Any]:
    try:
        return snapshot(_ScopeReader(state).load()) if state["scope"] else {}
    except Exception as error:  # importing the user's module can fail in any way
        raise GFEError(
            f"The stored fit's formula uses a function that cannot be loaded: {error}. A function "
            "of your own may open only under the Python version that stored it, and with the "
            "modules that it uses. Open the fit there. To store a fit that opens anywhere, build "
            "such terms as columns."
        ) from error


def restore(state: dict[str, Any]) -> Estimate:
    state = _migrate(unpack(state))
    design = SurveyDesign(**state["design"])
    specification = Specification(
        formula=state["formula"],
        keys=Keys(tuple(state["id_columns"]), tuple(state["time_columns"]), state["calendar"]),
        weights=state["weights"],
        group_slopes=tuple(state["group_slopes"]),
        required=tuple(state["required"]),
        scope=_restore_scope(state),
        dialect=state["dialect"],
        format1=state["format1_terms"],
        odds=state["odds"],
        domain=design.domain,
    )
    settings = state["search"]
    search = settings and (PaperSearch if "itermax" in settings else Search)(**settings)
    vcov = Vcov(state["vcov"], tuple(state["vcov_clusters"]), state["vcov_draws"])
    estimator = cast(Any, ESTIMATORS[state["estimator"]])
    options = Options(
        specification=specification,
        vcov=vcov,
        search=search,
        seed=state["seed"],
        n_jobs=state["n_jobs"],
        progress=state["progress"],
        design=design,
        estimator=replace(estimator, **(state["estimator_settings"] or {})),
    )

    data, keys = state["data"], specification.keys
    if keys.id not in data or keys.time not in data:  # R holds only the user's own columns
        data = keys.join(data)
    sample = build_sample(data, specification, _restore_calendar(state, data[keys.time]))
    row_groups = np.asarray(state["row_groups"])
    if not np.array_equal(np.flatnonzero(row_groups), np.sort(sample.rows)):
        raise GFEError(_CHANGED)
    with one_blas_thread():
        groups = row_groups[sample.rows[sample.panel.starts[:-1]]] - 1
        by_row = state["row_parameters"]
        by_row = None if by_row is None else np.asarray(by_row, dtype=float)[sample.rows]
        try:
            solution = options.estimator.restore(sample.panel, groups, state["parameters"], by_row)
        except ValueError as error:  # the stored parameters no longer have the model's shape
            raise GFEError(_CHANGED) from error
    shortfalls = _vector(state["vcov_shortfalls"])
    uncertainty = Uncertainty(sample, solution, options, _restore_variance(state), shortfalls)
    if not is_unchanged(uncertainty, state["objective"], _vector(state["slopes"]), state["paths"]):
        raise GFEError(_CHANGED)
    objectives = tuple(state["start_objectives"])
    diagnostics = diagnose(sample, solution, options, objectives, state["seconds"])
    return Estimate(sample, solution, options, uncertainty, diagnostics)
