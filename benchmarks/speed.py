"""Time, objective and peak memory of the main workloads, beside pyfixest and KMeans.

Run all rows with `make bench`, or some with `python benchmarks/speed.py WORD ...`. Each row has
a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from shared import (
    DATA,
    HEADLINE,
    HOLDOUT,
    KEYS,
    SIMULATED,
    hardware,
    load,
    show,
    three_waves,
    timed,
)

SEARCHED = (
    ("enaho_panel", 4),
    ("sim_parallel", 4),
    ("sim_crossing", 4),
    ("enaho_panel", 10),
    ("sim_parallel", 10),
)
LARGE = "ihs_exp ~ female + age + I(age**2) + C(edu) + spanish | province"
Row = dict[str, Any]
Cases = dict[str, tuple[Callable[[], Row], str | None]]


def _feols(formula: str, data: pd.DataFrame, fit: Any, repeats: int = 9) -> float:
    """Seconds for one plain `feols` at the fit's grouping, on only the rows that it uses."""
    import pyfixest

    used = data[fit.resid().notna()]
    used = used.assign(cell=used["hh"].map(fit.membership()) * 10_000 + used["year"])
    run = partial(pyfixest.feols, f"{formula} + cell", used, fixef_rm="none")
    return median(timed(run)[0] for _ in range(repeats))


def _warm() -> None:
    from gfe_formula import gfe, poverty_dynamics, simulate_panel

    poverty_dynamics(gfe(LARGE, simulate_panel(500), groups=2, **KEYS), line=6.1, draws=2)


def fits(
    name: str, groups: int = 4, seeds: int = 5, effect: str = "province", **options: Any
) -> Row:
    """The median time and the worst objective over several seeds."""
    from gfe_formula import gfe

    data, formula = load(name), HEADLINE if name == "enaho_panel" else SIMULATED
    formula = formula.replace("province", effect)
    _warm()
    run = partial(gfe, formula, data, groups=groups, vcov="cluster", **KEYS, **options)
    seconds, results = zip(*(timed(partial(run, seed=seed)) for seed in range(seeds)), strict=True)
    row = {"seconds": median(seconds), "objective": max(fit.objective for fit in results)}
    if effect == "province" and "weights" not in options:
        row.update(feols=_feols(formula, data, results[0]))
    return row


def floor() -> Row:
    from gfe_formula import gfe

    data = load("enaho_panel")
    fit = gfe(HEADLINE, data, groups=4, **KEYS)
    seconds = _feols(HEADLINE, data, fit)
    return {"seconds": seconds, "feols": seconds, "objective": fit.objective}


def literal() -> Row:
    from literal import literal_objective

    data = load("enaho_panel").dropna()
    seconds, objective = timed(partial(literal_objective, HEADLINE, data, 4))
    return {**floor(), "seconds": seconds, "objective": objective}


def workflow(task: str) -> Row:
    import gfe_formula as g

    enaho, simulated = load("enaho_panel"), load("sim_parallel")
    _warm()
    line = {"line": "ihs_line", "weights": "weight"}
    if task == "grid":
        grid = partial(g.select_groups, SIMULATED, simulated, groups=range(1, 41), **KEYS)
        seconds, choice = timed(partial(grid, vcov="cluster"))
        return {"seconds": seconds, "objective": choice.fit.objective}
    if task == "report":
        with tempfile.TemporaryDirectory() as out:
            write = partial(g.report, HOLDOUT, three_waves(enaho), out=out, **line, **KEYS)
            seconds, result = timed(write)
        return {"seconds": seconds, "objective": result.fit.objective}
    fit = g.gfe(LARGE, g.simulate_panel(), groups=4, **KEYS)
    return {"seconds": timed(partial(_measures, fit))[0], "objective": fit.objective}


def with_errors(vcov: str, repeats: int) -> Row:
    """The headline fit and its summary, which computes the standard errors."""
    from gfe_formula import gfe

    def work() -> Any:
        fit = gfe(HEADLINE, data, groups=4, vcov=vcov, **KEYS)
        fit.summary()
        return fit

    data = load("enaho_panel")
    _warm()
    seconds, results = zip(*(timed(work) for _ in range(repeats)), strict=True)
    feols = _feols(HEADLINE, data, results[0])
    return {"seconds": median(seconds), "feols": feols, "objective": results[0].objective}


def _measures(fit: Any) -> None:
    from gfe_formula import poverty_dynamics

    options = {"weights": "weight", "fill": {"age": "trend"}, "scale": "asinh"}
    dynamics = poverty_dynamics(fit, line="ihs_line", **options)
    dynamics.rates("group"), dynamics.transitions(5), dynamics.chronic()
    dynamics.spells(), dynamics.fgt(1)


def scaled(units: int, measures: bool = False, summary: bool = False) -> Row:
    from gfe_formula import gfe, simulate_panel

    _warm()
    data = simulate_panel(units)
    seconds, fit = timed(partial(gfe, LARGE, data, groups=4, **KEYS))
    if summary:
        seconds += timed(fit.summary)[0]
    if measures:
        seconds = timed(partial(_measures, fit))[0]
    return {"seconds": seconds, "objective": fit.objective}


def first_call() -> Row:
    """From the import to the first result."""

    def work() -> Any:
        from gfe_formula import gfe

        return gfe(HEADLINE, data, groups=4, vcov="cluster", **KEYS)

    data = load("enaho_panel")
    seconds, fit = timed(work)
    return {"seconds": seconds, "objective": fit.objective}


def first_calls(cached: bool) -> Row:
    """The median of three new processes, which find the search compiled or do not."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(3 + cached):
            settings = {**os.environ, "NUMBA_CACHE_DIR": f"{scratch}/{0 if cached else number}"}
            command = [sys.executable, __file__, "--first-call"]
            rows.append(json.loads(subprocess.check_output(command, env=settings)))
    return sorted(rows[-3:], key=lambda row: row["seconds"])[1]


def command_line() -> Row:
    """The whole process, from reading the file to printing the summary."""
    command = [sys.executable, "-m", "gfe_formula", "fit", str(DATA / "enaho_panel.csv.gz")]
    command += [HEADLINE, *["--id", "hh", "--time", "year", "--groups", "4", "--vcov", "cluster"]]
    run = partial(subprocess.run, command, capture_output=True, text=True, check=True)
    seconds, results = zip(*(timed(run) for _ in range(5)), strict=True)
    objective = re.findall(r"Objective: +([\d.]+)", results[0].stdout)[0]
    return {"seconds": median(seconds), "objective": float(objective)}


def beside_kmeans(design: str, units: int, groups: int) -> Row:
    """A simulated balanced panel over 8 periods. Both run with five seeds, or three if large."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    from gfe_formula import gfe

    rng = np.random.default_rng(0)
    if design == "continuum":
        means = rng.normal(0, 0.8, (units, 1))
    else:
        paths = rng.normal(0, 1.0 if design == "distinct" else 0.35, (groups, 8))
        means = paths[rng.integers(groups, size=units)]
    y = means + rng.normal(0, 0.5, (units, 8))
    hh, year = np.divmod(np.arange(y.size), 8)
    data = pd.DataFrame({"hh": hh, "year": year, "y": y.ravel()})

    def ours(seed: int) -> float:
        return gfe("y ~ 1", data, groups=groups, vcov="cluster", seed=seed, **KEYS).objective

    def theirs(seed: int) -> float:
        return KMeans(groups, n_init=10, random_state=seed).fit(y).inertia_

    def medians(work: Callable[[int], float]) -> np.ndarray:
        runs = [timed(partial(work, seed)) for seed in range(6 if units < 100_000 else 4)]
        return np.median(runs[1:], axis=0)  # the first run loads the libraries

    (seconds, objective), (peer, best) = medians(ours), medians(theirs)
    with threadpool_limits(1):  # which can be quicker than KMeans' default
        alone = medians(theirs)[0]
    return {"seconds": seconds, "objective": objective, "peer": peer, "best": best, "alone": alone}


def _cases() -> Cases:
    """Each row's work, and the earlier row whose time it is compared with."""
    enaho, headline = partial(fits, "enaho_panel"), "default, ENAHO, G = 4"
    cases: Cases = {"one feols, ENAHO": (floor, None)}
    for search, seeds in (("default", 5), ("fast", 5), ("paper", 3), ("thorough", 1)):
        for name, groups in SEARCHED:
            if groups == 4 or search in ("default", "thorough"):
                label = f"{search}, {name.replace('enaho_panel', 'ENAHO')}, G = {groups}"
                cases[label] = (partial(fits, name, groups, seeds, search=search), None)
    small, big = "14,886 simulated units", "148,860 simulated units"
    return {
        **cases,
        "literal pseudocode, ENAHO, G = 4": (literal, headline),
        "district effects": (partial(enaho, effect="district"), headline),
        "unit effects": (partial(enaho, effect="hh"), headline),
        "province and stratum effects": (partial(enaho, effect="province + stratum"), headline),
        "weights": (partial(enaho, weights="weight"), headline),
        "one thread, G = 4": (partial(enaho, n_jobs=1), headline),
        "one thread, G = 10": (partial(enaho, 10, n_jobs=1), "default, ENAHO, G = 10"),
        "select_groups, G = 1..40": (partial(workflow, "grid"), None),
        "report, ENAHO, G = 1..10": (partial(workflow, "report"), None),
        "summary with default errors, ENAHO": (partial(with_errors, "auto", 5), None),
        "summary with clustered errors, ENAHO": (partial(with_errors, "cluster", 5), None),
        "summary with 200 bootstrap draws, ENAHO": (partial(with_errors, "bootstrap", 3), None),
        "posterior and measures, 14,886 units": (partial(workflow, "posterior"), None),
        small: (partial(scaled, 14_886), None),
        big: (partial(scaled, 148_860), small),
        "summary with default errors, 148,860 units": (partial(scaled, 148_860, summary=True), big),
        "1.5 million simulated units": (partial(scaled, 1_500_000), small),
        "posterior and measures, 1.5 million units": (partial(scaled, 1_500_000, True), None),
        **{
            f"KMeans, {design}, {units:,} units, G = {groups}": (
                partial(beside_kmeans, design, units, groups),
                None,
            )
            for units in (15_000, 300_000)
            for groups in (4, 10)
            for design in ("distinct", "overlapping", "continuum")
        },
        "first call, no cache": (partial(first_calls, False), None),
        "first call, cached": (partial(first_calls, True), None),
        "first call, command line": (command_line, None),
    }


def main(words: list[str]) -> None:
    cases, seconds, rows = _cases(), {}, []
    with tempfile.TemporaryDirectory() as scratch:
        for label, (_, against) in cases.items():
            if words and not any(word in label for word in words):
                continue
            command = [sys.executable, __file__, "--row", label]
            row = json.loads(subprocess.check_output(command, cwd=scratch))
            print(label, row, file=sys.stderr)
            seconds[label] = row["seconds"]
            other = row.get("peer", seconds.get(against))
            ratio = row["seconds"] / other if other else None
            regressions = row["seconds"] / row["feols"] if "feols" in row else None
            rows.append(
                {
                    "Work": label,
                    "Seconds": f"{row['seconds']:.3g}",
                    "Time, in plain regressions": f"{regressions:.1f}" if regressions else "",
                    "Relative time": f"{ratio:.3g}" if ratio else "",
                    "Relative to KMeans on one thread": f"{row['seconds'] / row['alone']:.2f}"
                    if "alone" in row
                    else "",
                    "Objective": f"{row['objective']:.2f}",
                    "Above KMeans": f"{row['objective'] / row['best'] - 1:+.3%}"
                    if "best" in row
                    else "",
                    "Peak memory (GB)": f"{row['peak']:.2f}",
                }
            )
    show(rows, hardware())


if __name__ == "__main__":
    if sys.argv[1:] == ["--first-call"]:
        print(json.dumps(first_call()))
    elif sys.argv[1:2] == ["--row"]:
        measured = _cases()[sys.argv[2]][0]()
        unit = 1 if sys.platform == "darwin" else 1024
        whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        peak = max(resource.getrusage(each).ru_maxrss for each in whose) * unit / 1e9
        print(json.dumps({**measured, "peak": peak}))
    else:
        main(sys.argv[1:])
