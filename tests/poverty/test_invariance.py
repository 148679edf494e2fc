"""Labels, row order and pickling change no number of any result."""

import pickle
from unittest import mock

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed

import gfe_formula as gf

WORDS = ["one", "two", "three", "four", "five", "six"]
DATA = observed(units=200, waves=(3, 4, 6))
STEP = DATA.year - 2010
RECODED = {
    "shuffled": DATA.sample(frac=1, random_state=0).set_axis([0] * len(DATA)),
    "dates": DATA.assign(year=pd.to_datetime(DATA.year.astype(str) + "-06-30")),
    "quarters": DATA.assign(year=pd.Period("2019Q3") + STEP.to_numpy()),
    "text quarters": DATA.assign(year=(pd.Period("2019Q3") + STEP.to_numpy()).astype(str)),
    "numbered waves": DATA.assign(year="wave" + (STEP + 7).astype(str)),
    "ordered words": DATA.assign(year=pd.Categorical.from_codes(STEP, WORDS, ordered=True)),
    "half years": DATA.assign(year=2010 + STEP / 2),
    "text and categories": DATA.assign(
        hh=DATA.hh.map("{:04d}".format),
        area=pd.Categorical.from_codes(DATA.area, ["d", "c", "b", "a", "unused"]),
        edu=DATA.edu.map(dict(enumerate("abc"))).astype("string"),
    ),
    "nullable": DATA.convert_dtypes(),
}


@mock.patch("gfe_formula.poverty.checks.cuts._HISTORIES", 2_000)
@mock.patch("gfe_formula.estimation.variance.auto.DRAWS", 3)
def workflow(data):
    poverty = {"line": "line", "weights": "w"}
    choice = gf.select_groups(
        "y ~ C(edu) + x | area", data, groups=[2, 3], search="fast", n_jobs=1, **KEYS
    )
    table = data[["area", "year", "line"]]
    fill = {"x": lambda frame: 0.0}
    check = gf.validate(choice.fit, **poverty)
    synthetic = gf.synthetic_panel("y ~ C(edu)", data, **poverty, **KEYS)
    return {
        "choice": choice,
        "check": check,
        "dynamics": gf.poverty_dynamics(choice.fit, line=table, weights="w", fill=fill, draws=10),
        "synthetic": synthetic,
        "comparison": gf.compare_methods({"GFE": check, "Synthetic": synthetic}),
        "backtest": gf.backtest(choice.fit, cuts=1, periods=data.year.unique(), **poverty),
        "profiles": gf.profile_groups(choice.fit, weights="w"),
    }


def numbers(results):
    dynamics = results["dynamics"]
    return [
        results["choice"].table,
        results["check"].metrics,
        results["check"].transitions,
        dynamics.panel().iloc[:, 2:].astype(float),
        dynamics.transitions(2),
        dynamics.spells(),
        dynamics.rates("edu"),
        dynamics.intervals(2, n_jobs=1),
        results["synthetic"].transitions,
        results["synthetic"].bounds,
        results["comparison"].by_period,
        results["backtest"].table,
        results["profiles"].iloc[:, 1:],
    ]


@pytest.fixture(scope="module")
def plain():
    results = workflow(DATA)
    return results, numbers(results)


@pytest.mark.parametrize("name", RECODED)
@pytest.mark.long
def test_labels_and_row_order_change_no_number(plain, name):
    results = workflow(RECODED[name])
    for found, expected in zip(numbers(results), plain[1], strict=True):
        assert_allclose(found, expected, atol=1e-9)
    assert all(result.summary().tables for result in results.values())
    for result in ("check", "dynamics", "comparison"):
        for line in results[result].plot().axes[0].lines:
            assert pd.Series(line.get_xdata()).is_monotonic_increasing


def test_every_result_survives_pickling(plain):
    restored = pickle.loads(pickle.dumps(plain[0]))
    for found, expected in zip(numbers(restored), plain[1], strict=True):
        assert_allclose(found, expected, atol=1e-9)
    for name, result in restored.items():
        assert str(result.summary()) == str(plain[0][name].summary())
