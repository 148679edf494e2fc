"""No term, and no thin period, may flatter or spoil a score."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed, quick_fit, survey

import gfe_formula as g


def mean_by(values, by):
    return values.groupby(by).transform("mean")


NAMES = {"context": {"mean_by": mean_by}}
DATA = observed(years=range(2010, 2018)).assign(
    village=lambda d: d.hh // 3,
    size=lambda d: 1 + d.hh % 4,
    spend=lambda d: np.exp(d.y) * d["size"],
)
LEAKS = [
    "y ~ mean_by(y, hh)",
    "y ~ x + mean_by(y, village)",
    "y ~ y.groupby(hh).transform('max')",
    "y ~ mean_by(Q('y'), hh)",
    "y ~ x | I(mean_by(y, hh) > 5.4)",
    "log(spend / size) ~ log(mean_by(spend, hh))",
    "log(spend / size) ~ size + log(mean_by(spend, hh))",
]


@pytest.mark.parametrize("formula", LEAKS)
def test_held_out_outcomes_reach_no_term(formula):
    last = ~DATA.duplicated("hh", keep="last")
    other = DATA.assign(y=DATA.y + last * DATA.x, spend=DATA.spend * np.exp(last * DATA.x))
    one, two = (
        g.validate(quick_fit(each, formula, 1, **NAMES), line=5.2, method="plugin")
        for each in (DATA, other)
    )
    assert len(one.predictions) > 200
    assert_allclose(one.predictions.predicted, two.predictions.predicted, rtol=1e-12)
    choice = g.select_groups(formula, DATA, groups=[1], **KEYS, **NAMES)
    assert choice.table.rmse[1] == pytest.approx(one.metrics.rmse)


@pytest.mark.parametrize("formula", LEAKS)
def test_completion_refuses_terms_that_read_the_outcome(formula):
    fit = quick_fit(DATA, formula, 1, **NAMES)
    for call in (
        lambda: g.poverty_dynamics(fit, line=5.2),
        lambda: g.backtest(fit, line=5.2),
        lambda: g.synthetic_panel(formula, DATA, **KEYS, line=5.2, **NAMES),
    ):
        with pytest.raises(g.GFEError, match="reads the outcome"):
            call()


def test_a_rows_own_outcome_is_no_covariate():
    with pytest.raises(g.GFEError, match=r"without 'I\(y > 5\)'"):
        g.validate(quick_fit(DATA, "y ~ I(y > 5)", 1), line=5.2)


@pytest.mark.parametrize(
    "ready",
    [
        mean_by(DATA.y, DATA.hh).astype("float32"),
        DATA.groupby("village").y.transform("median"),
        np.log(mean_by(DATA.spend, DATA.hh)),
    ],
)
def test_an_average_outcome_made_by_hand_is_refused(ready):
    fit = quick_fit(DATA.assign(ready=ready), "log(spend / size) ~ ready", 1)
    for call in (g.validate, g.poverty_dynamics):
        with pytest.raises(g.GFEError, match=r"column 'ready' is an average of the outcome"):
            call(fit, line=5.2)


def test_honest_terms_are_left_alone():
    """A divisor, a mean of another column, and a strong cause that few rows share."""
    data = DATA.assign(cause=DATA.hh // 10, spend=DATA.spend * np.exp(DATA.hh // 10))
    formula = "log(spend / size) ~ size + mean_by(size, village) + mean_by(x, hh) + cause"
    fit = quick_fit(data, formula, 1, **NAMES)
    assert g.poverty_dynamics(fit, line=20.0, draws=2).rates().between(0.3, 0.45).all()
    found = g.validate(fit, line=20.0, method="plugin").predictions
    trained = quick_fit(data[data.duplicated("hh", keep="last")], formula, 1, **NAMES)
    with pytest.warns(g.GFEWarning, match="unseen"):
        assert_allclose(found.predicted, trained.predict(data)[found.index])


def test_one_added_household_hardly_moves_the_scores():
    data = survey(units=2_000, years=range(2010, 2017), waves=(4,)).query("seen")
    odd = pd.DataFrame({"hh": -1, "year": [2010, 2011, 2012], "y": [7, 7, 3.0], "edu": 2})
    results = []
    for each in (data, pd.concat([data, odd], ignore_index=True)):
        check = g.validate(quick_fit(each, "y ~ edu", 1), line=5.0)
        results.append(g.compare_methods({"GFE": check}).table.iloc[0])
        assert_allclose(check.metrics[["tv_avg", "tv_paper"]], results[-1][["tv_avg", "tv_paper"]])
    change = results[1] - results[0]
    assert change[["mae_avg", "rmse_avg", "tv_avg", "tv_max"]].abs().max() < 0.002
    assert change.tv_paper > 0.2 and change.tv_max_paper > 0.9


def test_a_synthetic_panel_is_scored_by_the_size_of_its_periods(data):
    result = g.synthetic_panel("y ~ edu", data, **KEYS, line="line")
    sizes = data[data.duplicated("hh")].groupby("year").size()
    assert result.n_pairs.tolist() == sizes.tolist()
    comparison = g.compare_methods({"S": result})
    expected = np.average(comparison.by_period["tv", "S"], weights=sizes)
    assert comparison.table.tv_avg["S"] == pytest.approx(expected)
