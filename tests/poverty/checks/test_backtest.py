"""The backtest's truth, and what it hides."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import STATES, quick_fit, shares_by_hand, survey

from gfe_formula import GFEError, backtest


def test_the_truth_by_hand_on_an_uneven_calendar():
    data = survey(units=300, years=[2010, 2011, 2014, 2015, 2016])
    result = backtest(quick_fit(data), line="line", weights="w", cuts=1, cohort=["edu", "area"])
    wide = data.assign(poor=data.y < data.line).pivot(index="hh", columns="year")
    poor, w, truth = wide["poor"], wide["w"], result.table.truth
    counts = np.bincount(poor.sum(axis=1), w.mean(axis=1)) / w.mean(axis=1).sum()
    assert_allclose(result.periods_poor.truth, counts)
    assert_allclose(truth[["ever_poor", "always_poor"]], [1 - counts[0], counts[5]])
    ends = [f"first_last_{state}" for state in STATES]
    assert_allclose(truth[ends], shares_by_hand(poor[2010], poor[2016], w[2016]))
    pp, pn, _, _ = np.mean(
        [shares_by_hand(poor[t - 1], poor[t], w[t]) for t in (2011, 2015, 2016)], 0
    )
    assert truth["exit"] == pytest.approx(pn / (pp + pn))
    distance = (result.periods_poor.posterior - counts).abs().sum() / 2
    assert result.table.posterior["tv_periods_poor"] == pytest.approx(distance)
    assert result.table.synthetic[ends].sum() == pytest.approx(1)


def test_hidden_outcomes_cannot_be_predicted_when_they_are_noise():
    data = survey(units=1_000)
    data["y"] = 5.5 + np.random.default_rng(0).normal(size=len(data))
    for revealed in (False, True):
        table = backtest(quick_fit(data), line="line", cuts=1, true_covariates=revealed).table
        assert 0.97 < table.posterior["rmse"] < 1.05 < table.plugin["rmse"]


def test_covariates_are_hidden_unless_revealed():
    data = survey(units=600)
    fit = quick_fit(data.assign(y=data.y + data.x), "y ~ x + edu | area")
    hidden, revealed = (
        backtest(fit, line="line", cuts=1, true_covariates=t).table for t in (False, True)
    )
    assert revealed.posterior["rmse"] < 0.45
    # A hidden x is new noise in each wave, and adds its variance of one.
    assert hidden.posterior["rmse"] ** 2 == pytest.approx(revealed.posterior["rmse"] ** 2 + 1, 0.1)


def test_workers_change_nothing():
    fit = quick_fit(survey(units=150))
    pd.testing.assert_frame_equal(
        *(backtest(fit, line="line", cuts=2, n_jobs=n).table for n in (1, 2))
    )


def test_the_posterior_serves_group_slopes():
    table = backtest(quick_fit(survey(), group_slopes="edu"), line="line", cuts=1).table
    assert table.posterior["tv_periods_poor"] < table.plugin["tv_periods_poor"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 4}, "at least ten units"),
        ({"periods": [1999]}, "1999"),
        ({"window": []}, "empty"),
    ],
)
def test_bad_arguments_are_refused(fit, options, message):
    with pytest.raises(GFEError, match=message):
        backtest(fit, line="line", **options)


def test_an_outcome_whose_scale_depends_on_hidden_rows_is_refused():
    with pytest.raises(GFEError, match="Build it as a column"):
        backtest(quick_fit(survey(), "scale(y) ~ edu"), line=-0.5)


def test_scores_and_estimates_are_weighted():
    """On pure noise, the best forecast of a chance p scores p(1 - p), and the plug-in rule p."""
    data = survey(units=1_500).assign(w=lambda d: np.where(d.edu == 0, 20.0, 1.0))
    data["y"] = 3.0 * (data.edu > 0) + np.random.default_rng(0).normal(size=len(data))
    table = backtest(quick_fit(data, "y ~ C(edu)", 1), line=-0.5, weights="w", cuts=1).table
    chance, heavy = stats.norm.cdf(-0.5), np.average(data.edu == 0, weights=data.w)
    assert table.posterior["brier"] == pytest.approx(heavy * chance * (1 - chance), abs=0.015)
    assert table.plugin["brier"] == pytest.approx(heavy * chance, abs=0.025)
    assert table.posterior["share_of_time"] == pytest.approx(heavy * chance, abs=0.025)


def test_each_cut_hides_other_periods():
    fit = quick_fit(survey(units=150), groups=1)
    one, two = (backtest(fit, line="line", cuts=n, n_jobs=1).table.plugin for n in (1, 2))
    assert abs(one["rmse"] - two["rmse"]) > 1e-6
