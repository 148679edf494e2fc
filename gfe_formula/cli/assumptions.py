"""The benchmark and the labels, from their flags and files."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import pandas as pd

import gfe_formula
from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEError, examples

_RATES = {"rates": "--official-rates", "food_rates": "--official-food-rates"}


def check_benchmark(args: argparse.Namespace) -> None:
    """Refuse flags that contradict each other, before any file is read."""
    given = [flag for role, flag in _RATES.items() if getattr(args, f"official_{role}")]
    if args.benchmark == "none" and (flags := given + ["--benchmark-by"] * bool(args.benchmark_by)):
        raise GFEError(f"{flags[0]} ties the panel, and --benchmark none does not. Leave one out.")
    if args.benchmark == "survey" and args.official_rates:
        raise GFEError(
            "--benchmark survey ties the panel to the survey's own rates, and --official-rates to "
            "others. Leave one out."
        )
    if args.official_food_rates and args.food_line is None:
        raise GFEError("--official-food-rates applies only with --food-line.")


def benchmark(args: argparse.Namespace, time: list[str]) -> Any:
    files = {role: file for role in _RATES if (file := getattr(args, f"official_{role}"))}
    if not (files or args.benchmark_by or args.benchmark == "survey"):
        return None if args.benchmark == "none" else "auto"
    tables = {role: _rates(file, _RATES[role], time) for role, file in files.items()}
    return gfe_formula.Benchmark(by=args.benchmark_by, **tables)


def _rates(file: str, flag: str, time: list[str]) -> pd.Series:
    """The rates are in the last column, which may well share its name with one of the survey's."""
    table = read_data(file)
    *keys, last = table.columns
    if not set(time) <= set(keys):
        raise GFEError(
            f"The file of {flag} needs the column {examples(time)}, any categories, and the rates "
            f"last, but it has {examples(table.columns, 12)}. Rename or reorder its columns."
        )
    return table.set_index(keys)[last]


def labels(args: argparse.Namespace) -> Any:
    """As `report` takes them."""
    if args.no_labels:
        if args.label or args.labels:
            raise GFEError("--no-labels contradicts --label and --labels. Leave one out.")
        return False
    return {**(_labels_in(args.labels) if args.labels else {}), **dict(args.label or ())} or None


def _labels_in(file: str) -> dict[str, Any]:
    shape = 'Write it in UTF-8, as in {"sex": "Sex of head", "sex = 1": "Man"}.'
    try:
        found = json.loads(Path(file).expanduser().read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise GFEError(f"The file of --labels is not JSON ({error}). {shape}") from None
    if not isinstance(found, dict):
        raise GFEError(f"The file of --labels does not give a label for each name. {shape}")
    return found
