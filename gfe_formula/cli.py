"""The `gfe-formula` command."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import __version__
from gfe_formula.analysis.report import report
from gfe_formula.data import limits
from gfe_formula.data.files import read_data
from gfe_formula.data.labels import column, crossed_columns
from gfe_formula.data.restrict import restrict
from gfe_formula.data.simulate import simulate_panel
from gfe_formula.errors import GFEError, GFEWarning, warn
from gfe_formula.model import gfe
from gfe_formula.reporting.etable.build import etable

_READING = ("encoding", "sep", "decimal", "thousands", "dayfirst", "sheet", "header", "missing")
_DEMO = (
    "ihs_exp ~ female + age + I(age^2) + factor(edu) + spanish + married + urban + water"
    " + electricity | province"
)


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]+)(?:(?:-|:|\.\.)([0-9]+))?\s*", part)
        if not match or int(match[2] or match[1]) > limits.CELLS:
            raise argparse.ArgumentTypeError(f"expected 4, 1-10 or 2,4,6, but got {text!r}")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return counts


def _line(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _rule(text: str) -> tuple[str, str]:
    name, equals, rule = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected COLUMN=RULE, such as age=trend, not {text!r}")
    return name, rule


def _model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="Stata, SPSS, R, Parquet, Excel, CSV or TSV")
    add("formula", help="such as 'y ~ x1 + x2 | province'")
    add("--id", required=True, metavar="COLUMN", help="the unit")
    add("--time", required=True, metavar="COLUMN", help="the period")
    add("--vcov", help="auto (the default), bootstrap, fixed_t, cluster, hetero or iid")
    add("--cluster", metavar="COLUMN", help="cluster by this column, or by a^b, or two ways as a+b")
    add("--search", default="default", help="default, fast, thorough or paper")
    add("--seed", type=int, default=0)
    add("--n-jobs", type=int, default=-1, help="threads; -1 for all cores")
    add("--min-waves", type=int, default=1, help="keep units seen at least this often")
    add("--always", action="append", metavar="CONDITION", help="keep units that always meet it")
    add = parser.add_argument_group("reading the file").add_argument
    add("--encoding", help="such as utf-8 or cp1250")
    add("--sep", help="the character between columns, or 'tab'")
    add("--decimal", help="the decimal mark")
    add("--thousands", help="the mark between thousands")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2019 is in February")
    add("--sheet", help="the Excel sheet")
    add("--header", type=int, metavar="ROW", help="the row of column names, from 1")
    add("--missing", action="append", metavar="CODE", help="a value that means missing")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gfe-formula", description="Grouped fixed effects and poverty dynamics."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, purpose: str) -> argparse.ArgumentParser:
        # Without abbreviations, a flag added later cannot break a script.
        added = commands.add_parser(run.__name__[1:], help=purpose, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    fit = command(_fit, "fit one model and print its summary")
    _model_arguments(fit)
    fit.add_argument("--groups", type=int, required=True, help="the number of groups")
    fit.add_argument("--weights", metavar="COLUMN", help="analytic weights of the fit")
    fit.add_argument("--group-slopes", action="append", metavar="TERM", help="a slope by group")
    fit.add_argument("--table", metavar="FILE", help="also write a table: .tex, .docx, .html, ...")

    whole = command(_report, "write the whole analysis to a folder")
    _model_arguments(whole)
    add = whole.add_argument
    add("--line", type=_line, required=True, help="a column or number, on the outcome's scale")
    add("--out", required=True, metavar="DIR", help="the report's folder")
    add("--groups", type=_counts, default="1-10", help="such as 4, 1-10 (the default) or 2,4,6")
    add("--weights", metavar="COLUMN", help="survey weights of the statistics")
    add("--food-line", type=_line, help="a lower line, for extreme poverty")
    add("--fill", type=_rule, action="append", metavar="COLUMN=RULE", help="such as age=trend")
    add("--population", metavar="CONDITION", help="whom to count, such as '25 <= age <= 55'")
    add("--scale", help="the outcome's transform, for poverty gaps: asinh, log, log1p or level")
    add("--cohort", action="append", metavar="COLUMN", help="cohorts of the synthetic panel")
    add("--holdout", type=int, default=1, help="the last waves to hold out; 0 for none")
    add("--figures", default="pdf", help="pdf or png")

    demo = command(_demo, "write the report for a simulated panel")
    demo.add_argument("--out", default="gfe-demo", metavar="DIR", help="default: gfe-demo")
    demo.add_argument("--units", type=int, default=14_886, help="the number of households")
    demo.add_argument("--seed", type=int, default=0)
    return parser


def _model(args: argparse.Namespace) -> dict[str, Any]:
    data = read_data(args.file, **{name: getattr(args, name) for name in _READING})
    keys = {"id": args.id, "time": args.time, "context": {}}
    if args.min_waves != 1 or args.always:
        data = restrict(data, min_waves=args.min_waves, always=args.always, **keys)
    passed = ("formula", "groups", "weights", "search", "seed", "n_jobs")
    errors = _errors(args, data)
    return {"data": data, **errors, **keys, **{name: getattr(args, name) for name in passed}}


def _errors(args: argparse.Namespace, data: pd.DataFrame) -> dict[str, Any]:
    """`--cluster` alone keeps the default errors, unless its clusters cannot be drawn."""
    if not args.cluster:
        return {"vcov": args.vcov or "auto"}
    if args.vcov == "cluster":
        return {"vcov": {"CRV1": args.cluster}}
    if args.vcov is None and not _holds_whole_units(data, args.id, args.cluster):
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
    fit = gfe(**_model(args), group_slopes=args.group_slopes)
    print(fit.summary())
    if args.table:
        etable(fit, file=args.table)


def _write(**arguments: Any) -> None:
    result = report(**arguments)
    print(f"{result.summary()}\n\nThe whole analysis is in {result.path}")


def _report(args: argparse.Namespace) -> None:
    passed = ("line", "out", "food_line", "scale", "cohort", "holdout", "figures", "population")
    _write(**_model(args), fill=dict(args.fill or ()), **{n: getattr(args, n) for n in passed})


def _demo(args: argparse.Namespace) -> None:
    print("Analysing a simulated panel. The first run also compiles the search.", file=sys.stderr)
    _write(
        formula=_DEMO,
        data=simulate_panel(args.units, args.seed),
        id="hh",
        time="year",
        groups=range(1, 7),
        line="ihs_line",
        food_line="ihs_food_line",
        weights="weight",
        fill={"age": "trend"},
        population="25 <= age <= 55",
        scale="asinh",
        out=args.out,
        seed=args.seed,
        context={},
    )


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"gfe-formula: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = _parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "Agg")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a label that the console cannot show
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", GFEWarning)
            warnings.showwarning = _show_warning
            args.run(args)
        return 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        message = "Out of memory. Use fewer rows, groups or covariates."
    except (GFEError, OSError) as error:
        message = str(error)
    except Exception as error:
        message = f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."
    print(f"gfe-formula: error: {message}", file=sys.stderr)
    return 1
