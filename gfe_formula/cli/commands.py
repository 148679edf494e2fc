"""What each command does."""

from __future__ import annotations

import argparse
import re
import sys
from typing import Any

import numpy as np
import pandas as pd

import gfe_formula  # loads the poverty modules when they are first used, which a fit never does
from gfe_formula.analysis.labels import Labels
from gfe_formula.cli import assumptions
from gfe_formula.data.files import read_data
from gfe_formula.data.keys import Keys
from gfe_formula.data.labels import column, crossed_columns
from gfe_formula.data.reshape.waves import list_files, read_waves
from gfe_formula.data.reshape.wide import from_wide
from gfe_formula.data.restrict import restrict
from gfe_formula.data.simulate import simulate_panel
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, suggest, warn
from gfe_formula.fitting.options import Likelihood
from gfe_formula.model import gfe
from gfe_formula.reporting.etable.build import etable

_READING = ("encoding", "sep", "decimal", "thousands", "dayfirst", "sheet", "header", "missing")
_DESIGN = ("strata", "replicates", "kind", "rho", "domain", "panel_weights")
_DEMO = (
    "ihs_exp ~ female + age + I(age^2) + factor(edu) + spanish + married + urban + water"
    " + electricity | province"
)
_DEMO_LABELS = {
    "female": {0: "No", 1: "Yes"},
    "year": "Year",
    "province": "Province",
    "weight": "Survey weight",
    "ihs_line": "IHS of the national line",
    "ihs_food_line": "IHS of the food line",
}


def _read(args: argparse.Namespace) -> pd.DataFrame:
    options = {name: getattr(args, name) for name in _READING}
    files = list_files(args.file)
    if args.waves:
        waves = [int(w) if re.fullmatch(r"[1-9]\d*", w) else w for w in _split(args.waves)]
        if not len(files) == len(waves) == len(set(waves)):
            raise GFEError(f"--waves must list a different period for each of {len(files)} files.")
        return read_waves(dict(zip(waves, files, strict=True)), time=args.time, **options)
    return read_data(files[0], **options) if len(files) == 1 else read_waves(files, **options)


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _model(args: argparse.Namespace) -> dict[str, Any]:
    _check_design(args)
    data = _read(args)
    id, time = ([text] if text in data else _split(text) for text in (args.id, args.time))
    if args.wide:
        data = from_wide(data, id=id, time=args.time)
    elif args.time not in data and len(time) == 1 and len(list_files(args.file)) > 1:
        raise GFEError(
            f"The files have no column {args.time!r}.{suggest(args.time, data.columns)} To add "
            "one, list each file's period, as in --waves 2015,2016."
        )
    keys: dict[str, Any] = {"id": id, "time": time, "calendar": args.calendar, "context": {}}
    rules, kept = {"min_waves": args.min_waves, "always": args.always}, data
    if args.min_waves != 1 or args.always:
        kept = restrict(data, **rules, **keys)
    # A report restricts the sample itself, so that it can compare it with all rows.
    rows = {"data": data, **rules} if args.command == "report" else {"data": kept}
    passed = ("formula", "groups", "weights", "search", "seed", "n_jobs")
    keys["estimator"] = _estimator(args)
    errors = _errors(args, kept, Keys.of(id, time))
    keys["design"] = _design(args, data)
    return {**rows, **errors, **keys, **{name: getattr(args, name) for name in passed}}


def _check_design(args: argparse.Namespace) -> None:
    """In the words of the flags, and before the file is read."""
    needs = {"kind": "replicates", "replicates": "weights", "not_cross_sectional": "weights"}
    for flag, needed in needs.items():
        if getattr(args, flag, None) and not getattr(args, needed):
            raise GFEError(f"--{flag.replace('_', '-')} applies only with --{needed}.")
    if args.replicates and not args.kind:
        raise GFEError("--replicates needs --kind. The survey's manual says how they were made.")
    if (args.rho is None) == (args.kind == "fay"):
        raise GFEError("--rho and --kind fay go together. Give both, or neither.")
    for flag in ("cluster", "strata"):
        if args.replicates and getattr(args, flag):
            raise GFEError(f"With --replicates, the errors come from those. Leave out --{flag}.")


def _design(args: argparse.Namespace, data: pd.DataFrame) -> SurveyDesign | None:
    """None if there are only `--weights` and `--cluster`, which are passed as they are."""
    given: dict[str, Any] = {name: getattr(args, name, None) for name in _DESIGN}
    for name in ("strata", "replicates"):
        if "," in (text := given[name] or "") and text not in data:
            given[name] = _split(text)
    if getattr(args, "not_cross_sectional", False):
        given["cross_sectional"] = False
    is_given = any(value is not None for value in given.values())
    return SurveyDesign(weights=args.weights, **given) if is_given else None


def _estimator(args: argparse.Namespace) -> str | Likelihood:
    given = {name: value for name in ("paths", "shocks", "odds") if (value := getattr(args, name))}
    if given and args.estimator != "likelihood":
        raise GFEError(f"--{next(iter(given))} applies only with --estimator likelihood.")
    return Likelihood(**given) if given else args.estimator


def _errors(args: argparse.Namespace, data: pd.DataFrame, keys: Keys) -> dict[str, Any]:
    """`--cluster` alone keeps the default errors, unless its clusters cannot be drawn."""
    if not args.cluster:
        return {"vcov": args.vcov or "auto"}
    if args.vcov == "cluster":
        return {"vcov": {"CRV1": args.cluster}}
    if args.vcov is None and not _holds_whole_units(keys.join(data), keys.id, args.cluster):
        warn(
            f"--cluster {args.cluster} does not divide the units into clusters that a bootstrap "
            "can draw, so the errors take the groups as known. To allow for estimated groups, "
            "cluster one way, by a column that is constant within units."
        )
        return {"vcov": {"CRV1": args.cluster}}
    return {"vcov": args.vcov or "auto", "cluster": args.cluster}


def _holds_whole_units(data: pd.DataFrame, id: str, cluster: str) -> bool:
    """False for two-way clusters, and for a column such as the year, which most units change."""
    if "+" in cluster and cluster not in data.columns:
        return False
    columns, units = crossed_columns(data, cluster, "cluster"), column(data, id, "id")
    seen_again = units.groupby(units, observed=True).size() > 1
    moves = [each.groupby(units, observed=True).nunique() > 1 for each in columns]
    return bool(np.any(moves, axis=0).sum() <= seen_again.sum() / 2)


def _fit(args: argparse.Namespace) -> None:
    given = assumptions.labels(args)
    if given is not None and not args.table:
        raise GFEError("Labels apply only to the table, so add --table or leave them out.")
    model, labels = _model(args), None
    if given is not None:
        labels = Labels.of(model["data"], given, [args.formula])
        model["data"] = labels.attach(model["data"])
    fit = gfe(**model, group_slopes=args.group_slopes)
    print(fit.summary())
    if args.odds and fit.groups > 1:
        print(f"\nLog odds of each group against group 1\n{fit.odds().round(3).to_string()}")
    if args.table:
        etable(fit, file=args.table, labels=labels and labels.for_terms(labels.values))


def _write(**arguments: Any) -> None:
    result = gfe_formula.report(**arguments)
    print(f"{result.summary()}\n\nThe whole analysis is in {result.path}")


def _report(args: argparse.Namespace) -> None:
    if args.anchor is not None and args.relative_line is None:
        raise GFEError("--anchor applies only with --relative-line.")
    assumptions.check_benchmark(args)
    line = args.line
    if line is None:
        line = gfe_formula.RelativeLine(args.relative_line, args.anchor)
    passed = ("out", "food_line", "scale", "cohort", "holdout", "figures", "population", "by")
    options = {name: getattr(args, name) for name in (*passed, "draws", "unit_name")}
    options.update(labels=assumptions.labels(args), measurement_error=args.measurement_error)
    model = _model(args)
    options.update(benchmark=assumptions.benchmark(args, model["time"]))
    _write(**model, line=line, fill=dict(args.fill or ()), **options)


def _demo(args: argparse.Namespace) -> None:
    print("Analysing a simulated panel.", file=sys.stderr)
    _write(
        formula=_DEMO,
        data=simulate_panel(args.units, args.seed, continuum=args.continuum),
        id="hh",
        time="year",
        groups=range(1, 7),
        line="ihs_line",
        food_line="ihs_food_line",
        weights="weight",
        fill={"age": "trend"},
        population="25 <= age <= 55",
        scale="asinh",
        by="female",
        labels=_DEMO_LABELS,
        draws=args.draws,
        out=args.out,
        seed=args.seed,
        context={},
    )
    if not args.continuum:
        print(
            "The simulated survey has four clean groups, which flatters the method: real surveys "
            "look more like a continuum. Add --continuum to simulate one."
        )


COMMANDS = {"fit": _fit, "report": _report, "demo": _demo}
