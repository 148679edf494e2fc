"""Refuse a report's arguments now, rather than after the search."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.labels import column
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, GFEWarning, warn
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.poverty.dynamics import poverty_dynamics
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import check_food_line, line_by_row
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.tying.benchmark import Benchmark
from gfe_formula.reporting.folder import check_folder, check_writable
from gfe_formula.reporting.page import PAGE
from gfe_formula.selection.holdout import hold_out

_MOST_CATEGORIES = 60
# Files of every report, under names that a user may well have chosen for their own.
_TABLES = ("findings", "long-run", "dynamics", "rates", "estimates", "profiles", "sample")
_FIGURES = ("group-paths", "calibration", "observed-poverty-status")


def listed(names: Any) -> list[Any]:
    is_list = pd.api.types.is_list_like(names)
    return list(dict.fromkeys(names)) if is_list else [] if names is None else [names]


def writable_folder(out: Any, figures: str) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise GFEError(f"out must be the name of a folder, but got {out!r}.")
    folder = Path(out).expanduser().resolve()
    names = [PAGE, *(f"figures/{stem}.{figures}" for stem in _FIGURES)]
    names += [f"tables/{stem}.{kind}" for stem in _TABLES for kind in ("csv", "tex")]
    check_writable(folder, names)
    check_folder(folder, names)
    return folder


def check_poverty(
    pooled: Fit, completing: Mapping[str, Any], food_line: Any, assumed: Mapping[str, Any]
) -> None:
    """`assumed` holds the benchmark and the measurement error."""
    sample = estimate_of(pooled).sample
    filler = Filler(sample, completing["fill"], completing["population"])
    weights, inverse = completing["weights"], to_money(completing["scale"], sample)
    line = read_line(sample, completing["line"], weights, inverse)
    Survey.filled(filler, line, weights)
    if food_line is not None:
        lower = read_line(sample, food_line, weights, inverse)
        check_food_line(sample, lower, line_by_row(sample, line))
    # Only a completed panel shows whether the data allow these rates, this error, or any at all.
    is_asked = isinstance(assumed["benchmark"], Benchmark) or assumed["measurement_error"]
    if is_asked or sample.panel.n_rows == sample.panel.n_units:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GFEWarning)  # they are of a model that is not used
            poverty_dynamics(pooled, food_line=food_line, draws=1, **completing, **assumed)


def check_columns(sample: Sample, cohort: Any, by: list[str]) -> None:
    for name in listed(cohort):
        column(sample.data, name, "cohort")
    for name in by:
        if name != "group":
            size = column(sample.data, name, "by").nunique()
            cure = f"Put the values of {name!r} in bands."
            limits.enforce(size, _MOST_CATEGORIES, "the categories of a report's by", cure)


def usable_holdout(sample: Sample, waves: int) -> int:
    """Two-wave and balanced panels have no holdout to score, but still get their report."""
    if not waves:
        return 0
    panel, split = sample.panel, hold_out(sample, waves)
    lengths = np.diff(panel.starts)
    scored = split.held[lengths[panel.unit[split.held]] > waves]  # the others keep no earlier wave
    if lengths.max() == waves + 1:
        cause = "leaves one wave per unit"
    elif not np.isin(panel.period[scored], np.delete(panel.period, split.held)).any():
        cause = "hides whole periods, as all units leave together"
    else:
        return waves
    warn(
        f"holdout={waves} {cause}, so the report uses holdout=0: any choice of groups is by BIC, "
        "and validation is in sample only."
    )
    return 0
