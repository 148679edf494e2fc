"""A fit as the plain list that R holds and saves, and back. docs/r.md describes the format."""

from __future__ import annotations

from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting import storage
from gfe_formula.r._serial import Vector
from gfe_formula.r._summaries import summary_object
from gfe_formula.r._terms import ACCOUNT, account_of, cbind, with_r_names
from gfe_formula.r._values import classed, encode, listed, named

FORMAT = storage.FORMAT

# The keys of `storage.store` that R keeps. Its formats are those of `storage`, which migrates.
_SEQUENCES = (
    *("group_slopes", "required", "start_objectives", "vcov_clusters", "vcov_sizes"),
    *("id_columns", "time_columns"),
)
_OTHERS = (
    *("formula", "dialect", "id", "time", "weights", "estimator", "search", "seed", "n_jobs"),
    *("row_groups", "objective", "slopes", "paths", "seconds", "cluster", "vcov", "vcov_draws"),
    *("vcov_df", "vcov_slopes", "vcov_paths", "vcov_replicates", "vcov_draws_used", "vcov_lost"),
    *("vcov_support", "vcov_path_excess", "vcov_shortfalls", "format1_terms", "calendar"),
    *("calendar_rows", "calendar_positions", "calendar_years", "calendar_step"),
    *("estimator_settings", "odds", "parameters", "row_parameters", "vcov_odds", "design"),
)
_TIDY = ["estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high"]


def tidy_frame(estimates: pd.DataFrame) -> pd.DataFrame:
    """Estimates under broom's column names."""
    return estimates.set_axis(_TIDY, axis="columns").rename_axis("term").reset_index()


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | np.number)


def _context(fit: Fit) -> dict[str, Any]:
    context = {}
    for name, value in estimate_of(fit).sample.specification.scope.items():
        if _is_plain(value):
            context[name] = value
        # The evaluator brings these itself.
        elif not any(
            v is value for k, v in (("np", np), ("pd", pd), ("cbind", cbind)) if k == name
        ):
            raise GFEError(
                f"The formula uses the Python object {name!r}, which R cannot store. Build that "
                "term as a column of the data, and fit again."
            )
    return context


def fit_object(fit: Fit, with_data: bool) -> Vector:
    """The R list. The R package puts in its own `data`, so it asks for none."""
    estimates = tidy_frame(fit.tidy())  # first, so that what it finds out is stored too
    stored = storage.store(estimate_of(fit))
    account = account_of(stored["data"])
    state = {key: stored[key] for key in (*_SEQUENCES, *_OTHERS)}
    state.update(context=_context(fit), terms=account, coefficients=list(fit.coef().index))
    statistics = fit.glance().rename(columns={"r2": "r.squared", "loglik": "logLik"})
    if "logLik" in statistics:  # R's AIC() and BIC() need its count of parameters
        statistics["df"] = (
            estimate_of(fit).solution.criterion(estimate_of(fit).sample.panel).parameters
        )
    formula = account["formula"] or fit.formula
    value = {
        "format": FORMAT,
        "formula": formula,
        "data": stored["data"] if with_data else None,
        "columns": [],
        "state": state,
        "coefficients": named(fit.coef()),
        "estimates": estimates,
        "statistics": statistics,
        "fitted.values": fit.predict(),
        "residuals": fit.resid(),
        "summary": summary_object(fit.summary(), formula),
    }
    return classed(encode(value), "gfe")


def open_fit(stored: dict[str, Any]) -> Fit:
    """The fit behind an R list's `format`, `state` and `data`, with no new search."""
    if stored["format"] not in range(1, FORMAT + 1):
        raise GFEError(
            f"This fit was saved in format {stored['format']!r}, but this release reads up to "
            f"format {FORMAT}. Upgrade gfeformula and gfe-formula."
        )
    state, data = dict(stored["state"]), stored["data"]
    data.attrs[ACCOUNT] = state["terms"]
    scope = {"cbind": cbind, **(state["context"] or {})}
    state.update({key: listed(state.get(key)) for key in _SEQUENCES})
    state.update(format=stored["format"], data=data, scope=cloudpickle.dumps(scope), progress=None)
    state.update(python=None, slopes=state.get("slopes", stored["coefficients"]))
    fit = with_r_names(Fit(storage.restore(state)))
    # Another base level would leave the objective as it was, but not the stored variances.
    if list(fit.coef().index) != listed(state["coefficients"]):
        raise GFEError(
            "The stored fit no longer matches its data, whose categories now give other "
            "coefficients. Fit the model again."
        )
    return fit
