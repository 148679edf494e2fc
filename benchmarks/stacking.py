"""How the time and memory of `read_waves` grow with the rows: `python benchmarks/stacking.py`."""

from __future__ import annotations

import multiprocessing
import resource
import tempfile

import numpy as np
import pandas as pd
from shared import hardware, load, show, timed

from gfe_formula import read_waves


def write_waves(folder: str, copies: int) -> int:
    """ENAHO, repeated, as six Stata files with a padded key and reworded labels."""
    enaho = load("enaho_panel")
    data = pd.concat([enaho] * copies, ignore_index=True)
    number = pd.factorize(data.pop("hh"))[0] * copies + np.arange(len(data)) // len(enaho)
    key = {"conglome": number // 100, "vivienda": number // 2 % 50, "hogar": number % 2}
    data = data.assign(**{name: pd.Series(v).map("{:04d}".format) for name, v in key.items()})
    for year, wave in data.groupby("year"):
        labels = {"rural": {0: f"Urban, {year}", 1: f"Rural, {year}"}}
        wave.to_stata(f"{folder}/{year}.dta", write_index=False, value_labels=labels)
    return len(data)


def measure(folder: str) -> tuple[float, float]:
    """The best of three times, and the megabytes by which the process's peak rose."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = [timed(lambda: read_waves(f"{folder}/*.dta"))[0]]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds += [timed(lambda: read_waves(f"{folder}/*.dta"))[0] for _ in range(2)]
    return min(seconds), (peak - before) / 1024


if __name__ == "__main__":
    results = []
    for copies in (2, 20):
        # A process for each step, so that no earlier peak hides this one.
        with (
            tempfile.TemporaryDirectory() as folder,
            multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
        ):
            rows = pool.apply(write_waves, (folder, copies))
            results.append((rows, *pool.apply(measure, (folder,))))
    table = [{"Rows": f"{n:,}", "Seconds": f"{s:.2f}", "MB": f"{m:.0f}"} for n, s, m in results]
    ratios = (f"{b / a:.1f}x" for a, b in zip(*results, strict=True))
    show([*table, dict(zip(table[0], ratios, strict=True))], hardware())
