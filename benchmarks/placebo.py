"""How often a 5% test finds an effect of a coin toss, which has none.

Six coins go into each fit, tossed once per household or per sampling unit.
`python benchmarks/placebo.py` uses the headline ENAHO model, and `... placebo.py large` a new
simulated panel of 150,000 households for each fit. A number sets the count of fits.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from functools import partial

import joblib
import numpy as np
import pandas as pd
from shared import HEADLINE, KEYS, load, show

from gfe_formula import gfe, simulate_panel

COINS = [f"coin{k}" for k in range(6)]
FORMULA = HEADLINE.replace("|", f"+ {' + '.join(COINS)} |")
Survey = Callable[[int], pd.DataFrame]


def enaho(seed: int) -> pd.DataFrame:
    return load("enaho_panel")


def large(seed: int, spread: float) -> pd.DataFrame:
    """Four true groups, which a household level with this `spread` blurs."""
    data = simulate_panel(150_000, seed)
    level = spread * np.random.default_rng([seed, 1]).standard_normal(150_001)
    return data.assign(ihs_exp=data["ihs_exp"] + level[data["hh"]])


def one_fit(survey: Survey, groups: int, by: str, seed: int) -> pd.DataFrame:
    """A row for each coin, with its slope and each kind's error, p-value and joint p-value."""
    warnings.simplefilter("ignore")
    data = survey(seed)
    owner = pd.factorize(data[by])[0]
    tosses = np.random.default_rng(seed).integers(2, size=(owner.max() + 1, len(COINS)))
    data = data.assign(**dict(zip(COINS, tosses[owner].T, strict=True)))
    fit = gfe(FORMULA, data, groups=groups, **KEYS, cluster=by, seed=seed, n_jobs=1)
    result = {"slope": fit.coef()[COINS]}
    for kind, each in (("auto", fit), ("cluster", fit.with_vcov("cluster"))):
        result[f"{kind} se"], result[f"{kind} p"] = each.se()[COINS], each.pvalue()[COINS]
        result[f"{kind} joint"] = each.wald(COINS)["pvalue"]
    return pd.DataFrame(result)


def placebo(survey: Survey, groups: int, by: str, fits: int) -> dict[str, str]:
    tasks = (joblib.delayed(one_fit)(survey, groups, by, seed) for seed in range(fits))
    coins = pd.concat(joblib.Parallel(-1)(tasks))
    spread = np.sqrt((coins**2).mean())
    row = {"Groups": str(groups), "One coin per": by, "True SD": f"{spread['slope']:.4f}"}
    for kind in ("auto", "cluster"):
        single, joint = (coins[[f"{kind} p", f"{kind} joint"]] < 0.05).mean()
        row[f"{kind} SE"] = f"{spread[f'{kind} se']:.4f}"
        row[f"{kind} rejects"] = f"{single:.1%} / {joint:.0%}"
    print(row, file=sys.stderr)
    return row


def main(words: list[str]) -> None:
    counts = [int(word) for word in words if word.isdigit()]
    if "large" in words:
        fits = counts[0] if counts else 40
        rows = [
            {"Simulated panel": name, **placebo(partial(large, spread=spread), 4, "hh", fits)}
            for name, spread in (("four groups", 0.0), ("a continuum", 0.4))
        ]
    else:
        fits = counts[0] if counts else 100
        cases = ((2, "hh"), (4, "hh"), (10, "hh"), (4, "psu"))
        rows = [placebo(enaho, groups, by, fits) for groups, by in cases]
    show(rows, f"Rejections of one coin / of six jointly, in {fits} fits with six coins each")


if __name__ == "__main__":
    main(sys.argv[1:])
