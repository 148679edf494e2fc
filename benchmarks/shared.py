"""What the benchmarks have in common: the reference data, a timer, and their tables."""

from __future__ import annotations

import os
import platform
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from tabulate import tabulate

DATA = Path(os.environ.get("GFE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
DATA = DATA.resolve()
KEYS = {"id": "hh", "time": "year"}
HEADLINE = "ihs_exp ~ female + age + edu | province"
HOLDOUT = "ihs_exp ~ rural + hh_size | province"
SIMULATED = "y ~ female + age + I(age**2) + C(edu) + spanish | province"

warnings.simplefilter("ignore")


def load(name: str) -> pd.DataFrame:
    path = DATA / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path.name} not found. Set GFE_DATA to the folder of reference data.")
    return pd.read_csv(path)


def three_waves(enaho: pd.DataFrame) -> pd.DataFrame:
    return enaho[enaho.groupby("hh")["year"].transform("size") >= 3]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def show(rows: list[dict[str, Any]], title: str = "") -> None:
    table = tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True)
    print(f"{title}\n\n{table}\n" if title else f"{table}\n", flush=True)


def hardware() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
