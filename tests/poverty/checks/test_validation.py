"""Scores worked out by hand, and the rule that no held-out outcome reaches a prediction."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import observed, quick_fit, shares_by_hand, survey

from gfe_formula import GFEError, GFEWarning, compare_methods, validate

METHODS = ["plugin", "posterior"]


def last(data, waves=1):
    return data.groupby("hh").cumcount(ascending=False) < waves


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("waves", [1, 2])
@pytest.mark.parametrize(
    "formula",
    ["y ~ edu | area", "y ~ scale(x) + l(y)", "y ~ l(y, 2) + l(x)", "y ~ x | hh", "y ~ by_hand"],
)
def test_held_out_outcomes_change_no_prediction(method, waves, formula):
    data = observed(units=200, years=range(2010, 2020), waves=(6, 7))
    noise = np.random.default_rng(0).normal(0, 1, len(data))
    predictions = []
    for each in (data, data.assign(y=data.y + noise * last(data, waves))):
        each = each.assign(by_hand=each.groupby("hh").y.shift())
        start = each.groupby("hh").y.last() > 5.4
        check = validate(
            quick_fit(each, formula, start=start), line="line", holdout=waves, method=method
        )
        predictions.append(check.predictions.drop(columns="actual"))
    assert len(predictions[0]) > 50
    pd.testing.assert_frame_equal(*predictions, check_exact=True)


def test_a_lead_of_the_outcome_cannot_see_the_holdout():
    data = observed(years=range(2010, 2020), waves=(6, 7))
    with pytest.raises(GFEError, match="a held-out outcome among their covariates"):
        validate(quick_fit(data, "y ~ f(y)"), line="line", method="plugin")


def test_an_outcome_whose_scale_depends_on_the_holdout_is_refused(data):
    with pytest.raises(GFEError, match="Build it as a column"):
        validate(quick_fit(data, "scale(y) ~ edu"), line=-0.5)


def test_plug_in_predictions_are_those_of_a_fit_on_the_earlier_waves(data, fit):
    found = validate(fit, line="line", method="plugin").predictions
    held = data[last(data) & (data.year < 2015)]
    assert_allclose(found.predicted, quick_fit(data[~last(data)]).predict(held))
    assert found.index.equals(held.index)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("waves", [1, 2])
def test_scores_by_hand(method, waves):
    data = observed(years=[2010, 2011, 2012, 2013, 2015, 2016, 2017, 2018], waves=(4, 5), gaps=0.2)
    check = validate(quick_fit(data), line="line", weights="w", holdout=waves, method=method)
    rows = data.join(check.predictions[["predicted", "probability"]], how="inner")
    poor, chance = rows.y < rows.line, rows.probability
    assert check.metrics.n_test + check.metrics.n_unsupported == last(data, waves).sum()
    expected = [
        np.sqrt(np.mean((rows.y - rows.predicted) ** 2)),
        np.average((chance > 0.5) == poor, weights=rows.w),
        np.average((chance - poor) ** 2, weights=rows.w),
    ]
    assert_allclose(check.metrics[["rmse", "accuracy", "brier"]], expected)
    for year, own in rows.assign(poor=poor, right=(chance > 0.5) == poor).groupby("year"):
        means = np.average(own[["poor", "probability", "right"]].astype(float), 0, own.w)
        assert_allclose(check.by_period.loc[year, ["actual", "predicted", "accuracy"]], means)

    bands = rows.assign(poor=1.0 * poor).groupby(np.minimum(10 * chance, 9).astype(int))
    means = [np.average(own[["probability", "poor"]], 0, own.w) for _, own in bands]
    assert_allclose(check.calibration[["predicted", "actual"]], means)

    training = data[~last(data, waves)]
    years = sorted(data.year.unique())
    following = training.year.map(dict(pairwise(years)))
    earlier = training.assign(year=following, was=training.y < training.line).dropna()
    pairs = rows.merge(earlier[["hh", "year", "was"]].astype({"year": int}))
    assert check.transitions.index.tolist() == sorted(pairs.year.unique())
    errors = []
    for year, own in pairs.groupby("year"):
        actual = shares_by_hand(own.was, own.y < own.line, own.w)
        split = [*own.w * own.probability, *own.w * (1 - own.probability)]
        predicted = shares_by_hand([*own.was] * 2, [True] * len(own) + [False] * len(own), split)
        assert_allclose(check.transitions.loc[year], actual + predicted, atol=1e-12)
        errors.append(np.abs(np.subtract(actual, predicted)))
    tv = np.sum(errors, axis=1) / 2
    by_period = np.array([np.mean(errors, 1), np.sqrt(np.mean(np.square(errors), 1)), tv])
    sizes = pairs.groupby("year").size().to_numpy()
    expected = {
        "avg": [*np.average(by_period, 1, sizes), tv[sizes >= min(30, sizes.max() / 2)].max()],
        "paper": [*by_period.mean(axis=1), tv.max()],
    }
    for kind, largest in (("avg", "tv_max"), ("paper", "tv_max_paper")):
        scores = [f"mae_{kind}", f"rmse_{kind}", f"tv_{kind}", largest]
        assert_allclose(check.metrics[scores], expected[kind])
        assert_allclose(compare_methods({"GFE": check}).table.loc["GFE", scores], expected[kind])


def test_probabilities_are_calibrated_and_intervals_cover():
    check = validate(quick_fit(observed(units=6_000, years=range(2010, 2020))), line="line")
    rows, bands = check.predictions, check.calibration
    assert 0.92 < rows.actual.between(rows.lower, rows.upper).mean() < 0.98
    assert bands.n.sum() == len(rows)
    assert (abs(bands.actual - bands.predicted) < 3.5 * np.sqrt(0.25 / bands.n)).all()


def test_in_sample_is_labelled(fit):
    check = validate(fit, line="line", holdout=0, method="plugin")
    assert_allclose(check.predictions.predicted, fit.predict())
    assert check.in_sample and "not a test" in check.summary().title
    assert "in sample" in str(compare_methods({"GFE": check}).summary())
    assert validate(fit, line="line", holdout=0).metrics.n_test == fit.nobs - 400


def test_rows_that_cannot_be_predicted_are_counted(data):
    held = data.index[last(data) & (data.year < 2015)]
    changed = data.copy()
    changed.loc[held[:3], "area"], changed.loc[held[3:5], "line"] = 9, np.nan
    changed = changed[(changed.hh != data.hh[held[5]]) | (changed.index == held[5])]
    check = validate(quick_fit(changed), line="line")
    assert check.metrics.n_test == len(held) - 6
    for words in ("3 with a category or location", "2 with a missing line", "1 with a unit"):
        assert words in " ".join(check.summary().notes)


def test_three_waves_validate_without_a_caution_about_two():
    fit = quick_fit(observed(waves=(3,)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", GFEWarning)
        assert validate(fit, line="line").metrics.n_test > 0


def test_impossible_holdouts_are_refused(fit):
    with pytest.raises(GFEError, match="Hold out fewer"):
        validate(fit, line="line", holdout=4)
    with pytest.raises(GFEError, match="balanced panel"):
        validate(quick_fit(survey(units=50)), line="line")
