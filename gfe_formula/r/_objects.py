"""The public functions of `gfe_formula.r`."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import gfe_formula as api
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import column_names
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.fit import estimate_of
from gfe_formula.poverty.results.dynamics import panel_of
from gfe_formula.r import _operations, _session, _terms
from gfe_formula.r._results import result_object
from gfe_formula.r._serial import loads
from gfe_formula.r._values import decode, encode, listed
from gfe_formula.spelling import speaking_r


def _is_r(value: Any) -> bool:
    return isinstance(value, _session.start().Sexp)


def _wrapped(value: Any) -> Any:
    converter = import_module("rpy2.robjects").default_converter
    # The caller's converter might be the one that loses missing values.
    with converter.context():
        return converter.rpy2py(value)


def _warn_of_fixed_terms(fit: api.Fit) -> api.Fit:
    if terms := _terms.covariates_from_r(estimate_of(fit).sample):
        columns = [name for term in terms for name in listed(term["columns"])]
        warn(
            f"R evaluated {examples(term['text'] for term in terms)} into fixed columns. In "
            "Python, fill rules for the columns behind them do not reach them, and new data must "
            f"bring them along: {examples(columns, 10)}."
        )
    return fit


def _warn_of_lost_rows() -> None:
    warn(
        "These data are a subset of a survey design whose other rows are lost, so a relative line "
        "would use the subset's median. Fit the whole design, with a domain, to use such a line."
    )


def _read_survey(data: Any, options: dict[str, Any]) -> Any:
    """R's data with all the rows and columns that its design needs, which goes into `options`."""
    design = options.get("design")
    keys = {role: options.get(role) for role in ("id", "time")}
    older = {role: options[role] for role in ("weights", "cluster") if role in options}
    found = _session.run(
        "survey_for_python",
        data,
        design if _is_r(design) else _session.send(encode(design)),
        _session.send(encode(keys)),
        _session.send(encode(older)),
    )
    data, design, is_lost = _session.start().ListSexpVector(found)
    options["design"] = from_r(design)
    if from_r(is_lost):
        _warn_of_lost_rows()
    return data


def gfe(formula: Any, data: Any, **options: Any) -> api.Fit:
    """`gfe_formula.gfe` for an R formula, an R data frame, or both.

    Parameters
    ----------
    formula : R formula or str
        An R formula has R's meaning and term names, and may use the variables and functions of
        its environment. A string is read as `gfe_formula.gfe` reads it.
    data : R data frame, or whatever `gfe_formula.gfe` takes
        One row per unit and period. A design of R's survey package brings its weights, clusters,
        strata or replicates. A subset of it becomes a domain, whose other rows follow its own.
    **options
        As in `gfe_formula.gfe`. `design` may also come from R.

    Returns
    -------
    Fit
        The fit, with R's names for its terms.

    Examples
    --------
    >>> from rpy2 import robjects
    >>> from gfe_formula import r, simulate_panel
    >>> data, formula = r.to_r(simulate_panel(2_000)), robjects.Formula("ihs_exp ~ factor(edu)")
    >>> r.gfe(formula, data, groups=2, id="hh", time="year").coef().index.tolist()
    ['factor(edu)1', 'factor(edu)2', 'factor(edu)3']
    """
    if _is_r(data):
        data = _read_survey(data, options)
    elif _is_r(options.get("design")):
        if "gfe_design" not in options["design"].rclass:
            raise GFEError("A design of the survey package holds its rows, so pass it as data.")
        options["design"] = from_r(options["design"])
    if not _is_r(formula):
        options["context"] = callers_scope(options.get("context"))
        return api.gfe(formula, from_r(data) if _is_r(data) else data, **options)
    named = [options[role] for role in ("id", "time", "weights") if options.get(role) is not None]
    keys = [name for each in named for name in column_names("id, time and weights each", each)]
    frame = None if _is_r(data) else as_frame(data, keys)
    slopes = options.pop("group_slopes", None)
    prepared = _session.run(
        "model_for_python",
        formula,
        data if frame is None else _session.send(encode(frame)),
        _session.send(encode(keys)),
        slopes if _is_r(slopes) else _session.send(encode(slopes)),
        _session.send(encode(options.get("design"))),
    )
    model = decode(_session.receive(prepared))
    if frame is not None:
        model["data"].index = frame.index
    arguments = _operations.model_arguments(model, {})
    fit = api.gfe(**{**options, **arguments}, group_slopes=model["group_slopes"])
    return _warn_of_fixed_terms(_terms.with_r_names(fit))


def from_r(value: Any) -> Any:
    """The Python counterpart of an R data frame, or of a design, fit or dynamics from R.

    Parameters
    ----------
    value : R object
        Factors keep their level order, and every kind of NA stays missing. Other lists, such as
        a validation, become dicts of data frames and plain values.

    Returns
    -------
    DataFrame, Fit, Dynamics, or plain values
        The Python counterpart of the R object.

    Examples
    --------
    >>> from rpy2 import robjects
    >>> from gfe_formula import r
    >>> r.from_r(robjects.r("data.frame(n = c(1L, NA))"))["n"].isna().tolist()
    [False, True]
    """
    if not _is_r(value):
        raise GFEError(f"Expected an R object from rpy2, but got {type(value).__name__}.")
    classes = list(value.rclass)
    if "gfe_design" in classes:
        return decode(loads(_session.packed(value, "design_for_python")))
    if "gfe_benchmark" in classes:
        return decode(_session.receive(value))
    if {"survey.design", "svyrep.design"} & set(classes):
        raise GFEError(
            "A design of the survey package is both data and a design. Pass it to "
            "gfe_formula.r.gfe as data; the fit then has the design."
        )
    if "gfe" in classes:
        if from_r(_session.run("is_lost", _session.run("[[", value, "data"))):
            _warn_of_lost_rows()
        return _warn_of_fixed_terms(_operations.reopen(_session.packed(value, "pack_fit")))
    if "gfe_dynamics" in classes:
        return _operations.reopen_dynamics(_session.packed(value, "pack_dynamics"))
    if "data.frame" not in classes and isinstance(value, _session.start().ListSexpVector):
        names = decode(_session.receive(_session.run("names", value)))
        parts = [from_r(part) for part in _session.start().ListSexpVector(value)]
        return dict(zip(listed(names), parts, strict=True)) if names else parts
    return decode(_session.receive(value))


def to_r(value: Any) -> Any:
    """A fit, a result or a data frame as the object that the R package would return.

    Parameters
    ----------
    value : Fit, a result of the workflow, DataFrame or Series
        A named index becomes columns. A fit keeps its Python term names.

    Returns
    -------
    An rpy2 object
        What the R package would have returned.

    Examples
    --------
    >>> from gfe_formula import gfe, r, simulate_panel
    >>> fit = gfe("ihs_exp ~ age", simulate_panel(2_000), groups=2, id="hh", time="year")
    >>> list(r.to_r(fit).rclass)
    ['gfe']
    """
    if _is_r(value):
        return value
    with speaking_r():
        vector = result_object(value)
    result = _wrapped(_session.send(vector))
    try:
        _check_way_back(value, result)
    except GFEError as error:
        raise GFEError(
            "R's column types cannot hold this result as it is. Convert categories that are not "
            f"text to text or plain numbers, and fit again. On reopening it: {error}"
        ) from None
    return result


def _check_way_back(value: Any, result: Any) -> None:
    """Fail now, rather than on a co-author's machine."""
    if isinstance(value, api.Fit):
        _operations.reopen(_session.packed(result, "pack_fit"))
    elif isinstance(value, api.Selection | api.Report):
        _check_way_back(value.fit, _session.run("[[", result, "fit"))
    elif isinstance(value, api.Dynamics):
        again = _operations.reopen_dynamics(_session.packed(result, "pack_dynamics"))
        # Tied rates would agree even if the histories did not.
        figures = ((each.rates(), _chances(each)) for each in (again, value))
        for ours, theirs in zip(*figures, strict=True):
            if not np.allclose(ours, theirs, 0, 1e-6, equal_nan=True):
                raise GFEError("The poverty figures differ.")


def _chances(dynamics: api.Dynamics) -> np.ndarray:
    """Each period's chances of poverty, sorted so that the order of the units plays no part."""
    return np.sort(panel_of(dynamics).completed.probability, axis=0)


def save_rds(value: Any, path: str | os.PathLike[str]) -> None:
    """Save what `to_r` gives, for `readRDS`. A fit includes all of its data.

    Parameters
    ----------
    value : Fit, a result of the workflow, DataFrame or Series
        What to save.
    path : str or Path
        The file to write.

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import r, simulate_panel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     r.save_rds(simulate_panel(10), f"{folder}/panel.rds")
    ...     r.read_rds(f"{folder}/panel.rds")["hh"].nunique()
    10
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise GFEError(f"The folder {str(target.parent)!r} does not exist. Create it first.")
    _session.run("saveRDS", to_r(value), str(target))


def read_rds(path: str | os.PathLike[str]) -> Any:
    """Open what R's `saveRDS` wrote, as `from_r` would convert it.

    Parameters
    ----------
    path : str or Path
        A file from someone you trust: an .rds file can run code.

    Returns
    -------
    DataFrame, Fit, Dynamics, or plain values
        The Python counterpart of the R object.

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import gfe, r, simulate_panel
    >>> fit = gfe("ihs_exp ~ age", simulate_panel(2_000), groups=2, id="hh", time="year")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     r.save_rds(fit, f"{folder}/fit.rds")
    ...     r.read_rds(f"{folder}/fit.rds").groups
    2
    """
    source = Path(path).expanduser()
    if not source.is_file():
        raise GFEError(f"There is no file {str(source)!r}. Check its name and folder.")
    return from_r(_session.run("readRDS", str(source)))
