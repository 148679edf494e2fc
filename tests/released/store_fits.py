"""Store fits of simulated data with the installed release, beside the numbers that it gave.

Run it once for each format, as `python - FOLDER < store_fits.py`, so that no path is pickled.
"""

import gzip
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

from gfe_formula import Bootstrap, Likelihood, PaperSearch, SurveyDesign, gfe, simulate_panel

COLUMNS = ["hh", "year", "ihs_exp", "ihs_line", "female", "age", "edu", "department", "weight"]


def fits():
    data = simulate_panel(120)[COLUMNS].round(3)
    data.loc[::37, "age"] = np.nan
    given = {"start": data.groupby("hh").edu.first() // 2, "search": None}
    names = {"np": np, "cutoff": 40, "low": [0, 1]}
    design = {"weights": "weight", "cluster": "department", "strata": "zone"}
    models = {
        "default": ("ihs_exp ~ female + age + C(edu) | department", {}),
        "two-way": ("ihs_exp ~ age", {"vcov": {"CRV1": "department + year"}, "weights": "weight"}),
        "hetero": ("ihs_exp ~ age + I(age^2) | hh", {"vcov": "hetero", "search": "fast"}),
        "iid-given": ("ihs_exp ~ female + l(ihs_exp)", {"vcov": "iid", **given}),
        "fixed-t": ("ihs_exp ~ edu", {"vcov": "fixed_t", "search": PaperSearch(n_starts=2)}),
        "bootstrap": (
            "ihs_exp ~ female + edu",
            {"vcov": Bootstrap(draws=12, cluster="department"), "group_slopes": ["edu"], "seed": 3},
        ),
        "names": ("ihs_exp ~ np.log(age) + I(age > cutoff) + I(edu %in% low)", {"context": names}),
        "lambda": ("ihs_exp ~ decades(age)", {"context": {"decades": lambda x: x / 10}}),
        # Format 1 read these codes as quarters and as plain numbers, and these terms literally.
        "halves": ("ihs_exp ~ l(age)", {"time": "half"}),
        "century": ("ihs_exp ~ l(age) + i(edu, ref=TRUE)", {"time": "short_year"}),
        "padded": ("ihs_exp ~ ifelse(code %in% c(1, 2), 0, age)", {}),
        # From format 2.
        "likelihood": ("ihs_exp ~ age | department", {"estimator": Likelihood(odds="female")}),
        "keys": ("ihs_exp ~ age", {"id": ["department", "hh"], "cluster": "department"}),
        "thorough": ("ihs_exp ~ edu", {"search": "thorough", "calendar": "waves"}),
        # From format 3.
        "design": ("ihs_exp ~ age + sex", {"design": SurveyDesign(**design, domain="edu > 0")}),
    }
    wave = data.year - 2007
    codes = {"half": 20181 + wave // 2 * 10 + wave % 2, "short_year": (wave + 95) % 100}
    codes["code"] = data.edu.map("{:02d}".format)
    codes.update(zone=data.department % 3, sex=data.female.map({0: "man", 1: "woman"}))
    for name, (formula, options) in models.items():
        own = data.assign(**codes) if name in ("halves", "century", "padded", "design") else data
        yield name, gfe(formula, own, **{"groups": 2, "id": "hh", "time": "year", **options})


def numbers(fit):
    terms = fit.coef().index
    tables = {
        "tidy": fit.tidy(),
        "vcov": fit.vcov(),
        "paths": fit.paths(),
        "paths_se": fit.paths_se(),
        "membership": fit.membership(),
        "predict": fit.predict().head(40),
        "wald": fit.wald(),
        "delta": fit.delta(lambda b: np.exp(b[terms[0]])),
        "glance": fit.glance().drop(columns="vcov"),
    }
    values = {name: np.ravel(table.to_numpy(float)).tolist() for name, table in tables.items()}
    return {"terms": list(terms), "kind": fit.glance()["vcov"].item(), "values": values}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir()
    for name, fit in fits():
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(fit), mtime=0))
        (folder / f"{name}.json").write_text(json.dumps(numbers(fit)) + "\n")
