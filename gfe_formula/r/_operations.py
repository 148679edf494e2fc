"""What R can ask for. A fit arrives as the bytes of its stored form, and is reopened here."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import pandas as pd

import gfe_formula as api
from gfe_formula.data.formula.habits import about_stata
from gfe_formula.data.keys import Keys
from gfe_formula.data.precision import as_decimals
from gfe_formula.data.sample import Sample, Specification, build_sample
from gfe_formula.data.suffixes import about_wide
from gfe_formula.data.value_labels import labels_in
from gfe_formula.errors import GFEError, examples, fraction, one_of
from gfe_formula.estimation.search.settings import PRESETS
from gfe_formula.fit import estimate_of
from gfe_formula.fitting.options import RFormula
from gfe_formula.poverty.checks.comparison import compare
from gfe_formula.r import _parts, _tables, _terms
from gfe_formula.r._fits import fit_object, open_fit, tidy_frame
from gfe_formula.r._measures import measure_object
from gfe_formula.r._results import contender, flat, result_object
from gfe_formula.r._serial import loads
from gfe_formula.r._values import decode, listed, with_elements

_CACHED = 6
_cache: dict[bytes, Any] = {}


def _remembered(content: bytes, build: Callable[[Any], Any]) -> Any:
    """Keyed by content, so that an object edited in R never gets its old self's answer."""
    key = hashlib.sha256(content).digest()
    value = _cache.pop(key) if key in _cache else build(decode(loads(content)))
    _cache[key] = value
    while len(_cache) > _CACHED:
        del _cache[next(iter(_cache))]
    return value


def reopen(fit: bytes) -> api.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.GFEWarning)  # given when it was fitted
        return _remembered(fit, open_fit)


def _complete(stored: dict[str, Any]) -> api.Dynamics:
    fit, arguments = reopen(stored["fit"]), stored["arguments"]
    arguments["fill"] = _terms.reachable_fill(estimate_of(fit).sample, arguments["fill"])
    other_line = arguments.pop("other_line", None)
    dynamics = api.poverty_dynamics(fit, **arguments)
    if other_line is not None:
        dynamics = dynamics.with_line(other_line)
    return dynamics.during(*stored["window"]) if stored.get("window") else dynamics


def reopen_dynamics(dynamics: bytes) -> api.Dynamics:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", api.GFEWarning)
        return _remembered(dynamics, _complete)


def _settings(given: Any, role: str, presets: dict[str, Any]) -> Any:
    """Reads R's `list("paper", n_starts = 10)`: a word, and changes to what it stands for."""
    if not isinstance(given, dict) or "CRV1" in given:
        return given
    changes = dict(given)
    base = presets[one_of(f"The first element of {role}", changes.pop("", "default"), presets)]
    known = [field.name for field in fields(base)]
    if unknown := [name for name in changes if name not in known]:
        raise GFEError(f"{role} has no setting {unknown[0]!r}. Choose among {examples(known)}.")
    return replace(base, **changes)


def _vcov(given: Any) -> Any:
    return _settings(given, "vcov", {"bootstrap": api.Bootstrap()})


def model_arguments(model: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Python's keywords, from the formula and data that R prepared and the user's options."""
    model["data"].attrs[_terms.ACCOUNT] = model["terms"]
    _terms.check_codes(model["formula"], model["data"])
    if "search" in options:
        options["search"] = _settings(options["search"], "search", PRESETS)
        options["vcov"] = _vcov(options["vcov"])
        options["estimator"] = _settings(
            options["estimator"], "estimator", {"likelihood": api.Likelihood()}
        )
    if isinstance(start := options.get("start"), pd.DataFrame):
        options["start"] = start.set_index(list(start.columns[:-1])).iloc[:, 0]
    formula, context = RFormula(model["formula"]), {"cbind": _terms.cbind}
    return {"formula": formula, "data": model["data"], "context": context, **options}


def _sample(arguments: dict[str, Any]) -> Sample:
    keys = Keys.of(arguments["id"], arguments["time"], arguments["calendar"])
    specification = Specification(
        arguments["formula"], keys, scope=arguments["context"], dialect="r"
    )
    return build_sample(keys.join(arguments["data"]), specification)


def _gfe(model: dict[str, Any], **options: Any) -> Any:
    return fit_object(_terms.with_r_names(api.gfe(**model_arguments(model, options))), False)


def _select_groups(model: dict[str, Any], **options: Any) -> Any:
    choice = api.select_groups(**model_arguments(model, options))
    if choice.n_test:
        _terms.check_leaks(estimate_of(choice.fit).sample)
    return result_object(replace(choice, fit=_terms.with_r_names(choice.fit)), False)


def _synthetic_panel(model: dict[str, Any], **options: Any) -> Any:
    result = api.synthetic_panel(**model_arguments(model, options))
    return result_object(result, formula=model["terms"]["formula"])


def _report(model: dict[str, Any], **options: Any) -> Any:
    arguments = model_arguments(model, options)
    if model["terms"]["evaluated"]:
        arguments["fill"] = _terms.reachable_fill(_sample(arguments), arguments["fill"])
    report = api.report(**arguments)
    fit = _terms.with_r_names(report.fit)
    selection = report.selection and replace(report.selection, fit=fit)
    result = result_object(replace(report, fit=fit, selection=selection), False)
    kept = estimate_of(fit).sample.data
    return with_elements(result, rows=kept.index + 1, removed=kept.attrs.get("removed"))


def _validate(fit: bytes, **options: Any) -> Any:
    opened = reopen(fit)
    if options["holdout"]:
        _terms.check_leaks(estimate_of(opened).sample)
    return result_object(api.validate(opened, **options))


def _backtest(fit: bytes, fill: Any, **options: Any) -> Any:
    opened = reopen(fit)
    if not options["true_covariates"]:
        fill = _terms.reachable_fill(estimate_of(opened).sample, fill)
    return result_object(api.backtest(opened, fill=fill, **options))


def _poverty_dynamics(dynamics: bytes) -> Any:
    _cache.pop(hashlib.sha256(dynamics).digest(), None)  # a repeated call repeats its warnings
    return result_object(_remembered(dynamics, _complete), False)


def _restrict(data: pd.DataFrame, always: Any, complete: Any, **options: Any) -> dict[str, Any]:
    kept = api.restrict(
        data, always=listed(always), complete=listed(complete), context={}, **options
    )
    return {"rows": kept.index + 1, "removed": kept.attrs["removed"]}


def _reshaped(data: pd.DataFrame) -> pd.DataFrame:
    """In R an ordered factor would get polynomial contrasts, where Python gives dummies."""
    for name in data.select_dtypes("category"):
        if labels_in(data, name):
            data[name] = data[name].cat.as_unordered()
    return data


def _read_waves(files: Any, waves: Any, **options: Any) -> pd.DataFrame:
    files = files if waves is None else dict(zip(listed(waves), files, strict=True))
    given = {name: value for name, value in options.items() if value is not None}
    return _reshaped(api.read_waves(files, **given))


def _etable(models: list[Any], type: str, file: Any, knit: Any, **options: Any) -> Any:
    opened = [reopen(each) if isinstance(each, bytes) else each for each in models]
    return _tables.render(_tables.of_models(opened, **options), type, file, knit)


def _table(type: str, file: Any, knit: Any, **options: Any) -> Any:
    return _tables.render(_tables.of_frame(**options), type, file, knit)


def _of_fit(part: Callable[..., Any]) -> Callable[..., Any]:
    return lambda fit, **options: part(reopen(fit), **options)


def _compare_methods(results: dict[str, Any]) -> Any:
    return result_object(compare({k: contender(**v) for k, v in results.items()}))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "about_stata": lambda name, known: about_stata([name], listed(known)),
    "about_wide": lambda columns: about_wide(listed(columns)),
    "agrees": _terms.agrees,
    "check_text": _terms.check_text,
    "coded_otherwise": _terms.coded_otherwise,
    "inputs_to_complete": lambda fit, fill: _terms.inputs_to_complete(
        estimate_of(reopen(fit)).sample, fill
    ),
    "gfe": _gfe,
    "with_vcov": lambda fit, vcov, cluster: fit_object(
        reopen(fit).with_vcov(_vcov(vcov), cluster=cluster), False
    ),
    "delta": lambda fit, functions, level: tidy_frame(
        reopen(fit).delta(functions, 1 - fraction("level", level))
    ),
    "wald": lambda fit, hypotheses: reopen(fit).wald(hypotheses).to_frame().T,
    "predict": lambda fit, newdata: reopen(fit).predict(newdata),
    "probabilities": lambda fit, newdata: flat(
        reopen(fit).probabilities(newdata).add_prefix("group").rename_axis(columns=None)
    ),
    "odds": _of_fit(_parts.odds),
    "check_groups": lambda fit: result_object(api.check_groups(reopen(fit))),
    "paths": _of_fit(_parts.paths),
    "labels": lambda fit, like: _parts.labels(reopen(fit), like and reopen(like)),
    "fixef": _of_fit(_parts.fixef),
    "diagnostics": _of_fit(_parts.diagnostics),
    "spare_rows": _of_fit(_parts.spare_rows),
    "weights": _of_fit(_parts.weights),
    "outcome": _of_fit(_parts.outcome),
    "design": _of_fit(_parts.design),
    "restrict": _restrict,
    "read_waves": _read_waves,
    "from_wide": lambda **arguments: _reshaped(api.from_wide(**arguments)),
    "decimals": lambda data: data.apply(as_decimals),
    "select_groups": _select_groups,
    "validate": _validate,
    "backtest": _backtest,
    "poverty_dynamics": _poverty_dynamics,
    "measure": lambda dynamics, name, **options: measure_object(
        reopen_dynamics(dynamics), name, options
    ),
    "during": lambda dynamics, start, end: result_object(
        reopen_dynamics(dynamics).during(start, end), False
    ),
    "synthetic_panel": _synthetic_panel,
    "compare_methods": _compare_methods,
    "profile_groups": lambda fit, **options: flat(api.profile_groups(reopen(fit), **options)),
    "summary_statistics": lambda columns, baseline, **options: flat(
        api.summary_statistics(columns=listed(columns), baseline=listed(baseline), **options)
    ),
    "report": _report,
    "etable": _etable,
    "table": _table,
    "simulate_panel": api.simulate_panel,
}
