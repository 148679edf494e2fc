"""The commands' flags."""

from __future__ import annotations

import argparse
import re
from importlib.metadata import version

from gfe_formula.data import limits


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
    add("file", nargs="+", help="one file, or one per wave: Stata, SPSS, SAS, R, Excel, CSV, ...")
    add("formula", help="such as 'y ~ x1 + x2 | province'")
    add("--id", required=True, metavar="COLUMN", help="the unit; a,b for several columns")
    add("--time", required=True, metavar="COLUMN", help="the period; a,b for several columns")
    add("--calendar", help="the periods: years, halves, quarters, months, waves or numbers")
    add("--vcov", help="auto (the default), bootstrap, fixed_t, cluster, hetero or iid")
    add("--cluster", metavar="COLUMN", help="cluster by this column, or by a^b, or two ways as a+b")
    add("--estimator", default="least_squares", help="least_squares or likelihood")
    add("--paths", help="the likelihood's paths: free or parallel")
    add("--shocks", help="the likelihood's shocks: heavy or normal")
    add("--odds", metavar="TERMS", help="what the likelihood's odds depend on, such as 'a + b'")
    add("--search", default="default", help="default, fast, thorough or paper")
    add("--seed", type=int, default=0)
    add("--n-jobs", type=int, default=-1, help="threads; -1 for all cores")
    add("--min-waves", type=int, default=1, help="keep units seen at least this often")
    add("--always", action="append", metavar="CONDITION", help="keep units that always meet it")
    add = parser.add_argument_group(
        "the survey's design, with --weights and --cluster"
    ).add_argument
    add("--strata", metavar="COLUMN", help="the strata; a,b for several columns")
    add("--replicates", metavar="PATTERN", help="replicate weights, such as 'repwt*' or a,b,c")
    add("--kind", choices=("bootstrap", "brr", "fay", "jk1", "sdr"), help="how they were made")
    add("--rho", type=float, help="Fay's coefficient")
    add("--domain", metavar="CONDITION", help="the part to describe, such as 'rural == 1'")
    add = parser.add_argument_group("reading the file").add_argument
    add("--wide", action="store_true", help="a column per wave; --time names the new column")
    add("--waves", metavar="A,B,...", help="each file's period, if the files lack --time")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--sep", help="the character between columns, or 'tab'")
    add("--decimal", help="the decimal mark")
    add("--thousands", help="the mark between thousands")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2019 is in February")
    add("--sheet", help="the Excel sheet, or the data frame of an R workspace")
    add("--header", type=int, metavar="ROW", help="the row of column names, from 1")
    add("--missing", action="append", metavar="CODE", help="a value that means missing")


def _label_arguments(parser: argparse.ArgumentParser, where: str) -> None:
    add = parser.add_argument_group(f"labels in {where}, over the file's own").add_argument
    words = "words for a column, an expression, or a value such as 'sex = 1'"
    add("--label", nargs=2, action="append", metavar=("NAME", "TEXT"), help=words)
    add("--labels", metavar="FILE", help="a JSON file of such names and texts")
    add("--no-labels", action="store_true", help="show the columns' names and codes")


def _completion_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the completed panel").add_argument
    add(
        "--benchmark",
        choices=("auto", "none", "survey"),
        default="auto",
        help="tie it to the survey's rates where weights allow (the default), never, or always",
    )
    rates = "tie it to these: columns for the period, any categories, and the rate from 0 to 1"
    add("--official-rates", metavar="FILE", help=rates)
    add("--official-food-rates", metavar="FILE", help="the same for --food-line")
    add("--benchmark-by", action="append", metavar="COLUMN", help="also tie these categories")
    error = "take out an error with this standard deviation, on the outcome's scale"
    add("--measurement-error", type=float, metavar="SD", help=error)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gfe-formula", description="Grouped fixed effects and poverty dynamics."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('gfe-formula')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # Without abbreviations, a flag added later cannot break a script.
        added = commands.add_parser(name, help=purpose, allow_abbrev=False)
        added.set_defaults(command=name)
        return added

    fit = command("fit", "fit one model and print its summary")
    _model_arguments(fit)
    fit.add_argument("--groups", type=int, required=True, help="the number of groups")
    fit.add_argument("--weights", metavar="COLUMN", help="analytic weights of the fit")
    fit.add_argument("--group-slopes", action="append", metavar="TERM", help="a slope by group")
    fit.add_argument("--table", metavar="FILE", help="also write a table: .tex, .docx, .html, ...")
    _label_arguments(fit, "--table")

    whole = command("report", "write the whole analysis to a folder")
    _model_arguments(whole)
    add = whole.add_argument
    line = whole.add_mutually_exclusive_group(required=True).add_argument
    line("--line", type=_line, help="a column or number, on the outcome's scale")
    line("--relative-line", type=float, metavar="SHARE", help="a share of the median, such as 0.6")
    add("--anchor", metavar="PERIOD", help="hold the relative line at this period's value")
    add("--by", action="append", metavar="COLUMN", help="compare subgroups by this column")
    add("--draws", type=int, default=50, help="bootstrap draws for the intervals; 0 for none")
    add("--unit-name", metavar="WORD", help="what shares are of, such as persons")
    add("--out", required=True, metavar="DIR", help="the report's folder")
    add("--groups", type=_counts, default="1-10", help="such as 4, 1-10 (the default) or 2,4,6")
    add("--weights", metavar="COLUMN", help="survey weights of the statistics")
    add("--panel-weights", metavar="COLUMN", help="longitudinal weights, for observed histories")
    unadjusted = "the weights were never adjusted for those who left"
    add("--not-cross-sectional", action="store_true", help=unadjusted)
    add("--food-line", type=_line, help="a lower line, for extreme poverty")
    add("--fill", type=_rule, action="append", metavar="COLUMN=RULE", help="such as age=trend")
    add("--population", metavar="CONDITION", help="whom to count, such as '25 <= age <= 55'")
    add("--scale", help="the outcome's transform from money: asinh, log, log1p or level")
    add("--cohort", action="append", metavar="COLUMN", help="cohorts of the synthetic panel")
    add("--holdout", type=int, default=1, help="the last waves to hold out; 0 for none")
    add("--figures", default="pdf", help="pdf or png")
    _completion_arguments(whole)
    _label_arguments(whole, "the report")

    demo = command("demo", "write the report for a simulated panel")
    demo.add_argument("--out", default="gfe-demo", metavar="DIR", help="default: gfe-demo")
    demo.add_argument("--units", type=int, default=14_886, help="the number of households")
    demo.add_argument("--continuum", action="store_true", help="simulate no true groups")
    demo.add_argument("--draws", type=int, default=20, help="bootstrap draws for the intervals")
    demo.add_argument("--seed", type=int, default=0)
    return parser
