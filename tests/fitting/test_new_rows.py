"""A term means on other rows what it meant in the fit. Each is checked against plain columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from panels import fit_quietly, make_panel
from scipy.stats import rankdata, zscore

import gfe_formula as g
from gfe_formula.fit import estimate_of
from gfe_formula.fitting.prediction import locate_rows
from gfe_formula.selection.holdout import hold_out

pytestmark = pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")

DATA = make_panel(60, seen=1).assign(area=lambda d: np.where(d.sector > 1, "Urban", "Rural"))
WAVE = DATA[(DATA.year == 2015) & (DATA.x > 0) & (DATA.edu > 0)]
FUNCTIONS = {
    "zscore": zscore,
    "rankdata": rankdata,
    "capped": lambda x: x.clip(*x.quantile([0.1, 0.9])),
    "bent": lambda x: np.tanh(x / x.std()),
    "score": lambda a, b: zscore(a) + 2 * zscore(b),
    "mean_by": lambda x, by: x.groupby(by).transform("mean"),
    "within": lambda x, by: x.groupby(by).transform(zscore),
    "cube": lambda x: x**3,
}


def fit(terms, data=DATA, **options):
    options |= {"context": FUNCTIONS, "vcov": "iid", "n_jobs": 1}
    return fit_quietly(f"y ~ {terms}", data, 1, **options)


def term(model, data, **options):
    return locate_rows(estimate_of(model).sample, data, **options).x[:, 0]


@pytest.mark.parametrize(
    "terms",
    [
        "I(zscore(x)^2) + log(rankdata(w)) + bent(z)",
        "mean_by(x, hh) + z.groupby(year).rank()",
        "edu.astype('category').cat.codes",
        "factor(edu, labels=c('a', 'b', 'c'))",
        "x | np.digitize(x, np.quantile(x, [0.3, 0.6]))",
        "l(x, 1:2) + l(d(z)) + l(zscore(w)) + l(area)",
    ],
)
def test_some_of_the_fits_rows_get_their_fitted_values(terms):
    model = fit(terms)
    assert_allclose(model.predict(WAVE), model.predict()[WAVE.index])


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("zscore(x)", lambda x: (x - DATA.x.mean()) / DATA.x.std(ddof=0)),
        ("capped(x)", lambda x: x.clip(*DATA.x.quantile([0.1, 0.9]))),
        ("rankdata(x)", lambda x: [rankdata(DATA.x)[np.argmin(abs(DATA.x - v))] for v in x]),
        (
            "score(x, z)",
            lambda x: (x - DATA.x.mean()) / DATA.x.std(ddof=0) + 2 * zscore(DATA.z)[WAVE.index],
        ),
        ("cube(x)", lambda x: x**3),
    ],
)
def test_new_values_are_placed_on_the_fits_scale(terms, expected):
    new = WAVE.assign(x=np.linspace(-5, 5, len(WAVE)))
    assert_allclose(term(fit(terms), new), expected(new.x))


def test_a_cap_that_the_fit_never_reached_still_holds():
    model = fit("capped(sector)")
    new = DATA.assign(sector=np.resize([-4, 1.5, 9], len(DATA)))
    assert_allclose(term(model, new), new.sector.clip(0, 3))


def test_a_function_that_cannot_be_carried_over_is_named():
    with pytest.raises(g.GFEError, match=r"bent\(x\).*Build it as a column"):
        fit("bent(x)").predict(DATA.assign(x=DATA.x * 3))


def test_a_households_mean_takes_in_a_changed_row_and_says_so():
    model, new = fit("mean_by(x, hh)"), WAVE.assign(x=WAVE.x + 6)
    with pytest.warns(g.GFEWarning, match="mean_by.*afresh"):
        assert_allclose(model.predict(new) - model.predict()[new.index], model.coef().iloc[0])


def test_lags_come_from_the_new_rows_and_then_from_the_fit():
    model = fit("l(x) + l(y)")
    new = DATA[DATA.year >= 2014].assign(x=lambda d: d.x + 1, hh=lambda d: d.hh.astype(str))
    change = model.predict(new.drop(columns="y")) - model.predict()[new.index]
    assert_allclose(change, (new.year == 2015) * model.coef().iloc[0], atol=1e-12)


def test_a_lag_that_neither_has_is_reported():
    model = fit("l(x)", DATA[(DATA.hh != 100) | (DATA.year < 2014)])
    with pytest.warns(g.GFEWarning, match=r"1 rows in which l\(x\) is missing"):
        assert model.predict(DATA[DATA.year == 2015]).isna().sum() == 1


def test_held_out_rows_are_on_the_scale_of_the_training_rows():
    data = DATA[DATA.year <= 2012 + DATA.hh % 4]
    split = hold_out(estimate_of(fit("zscore(x) + l(y)", data)).sample, 2)
    trained = estimate_of(fit("zscore(x) + l(y)", split.training)).sample
    held, rows, left_out = split.test_rows(trained)
    x = data.x.iloc[split.sample.rows[held]]
    assert_allclose(rows.x[:, 0], (x - split.training.x.mean()) / split.training.x.std(ddof=0))
    assert left_out["a held-out outcome among their covariates"] > 0


@pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
def test_the_completed_panel_keeps_the_fits_statistics():
    data = make_panel(60).assign(m=lambda d: d.groupby("hh").x.transform("mean"))
    found, expected = (
        g.poverty_dynamics(fit(terms, data), line=-1, method="plugin", fill={"age": "trend"})
        for terms in ("zscore(age) + mean_by(x, hh)", "age + m")
    )
    assert_allclose(found.panel().welfare, expected.panel().welfare)


def test_a_score_within_each_year_is_kept_for_filled_rows():
    years = DATA.groupby("year").x
    expected = (DATA.x + 1 - years.transform("mean")) / years.transform("std", ddof=0)
    assert_allclose(term(fit("within(x, year)"), DATA.assign(x=DATA.x + 1), filled=True), expected)


def coded(labels, words, as_codes=False):
    area = DATA.area.map(dict(zip(["Urban", "Rural"], words, strict=True)))
    data = DATA.assign(area=area.map(labels) if as_codes else pd.Categorical(area, list(labels)))
    data.attrs = {"value_labels": {"area": labels}}
    return data


LABELLED = coded({"Urban": 1, "Rural": 2}, ["Urban", "Rural"])


@pytest.mark.parametrize("as_codes", [False, True])
@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"Urban area": 1, "Rural area": 2}, ["Urban area", "Rural area"]),
        ({"RURAL": 1, "URBAN": 2}, ["URBAN", "RURAL"]),
    ],
)
def test_another_files_words_or_codes_are_translated(labels, words, as_codes):
    model = fit("I(area == 'Urban') + area:x", LABELLED)
    assert_allclose(model.predict(coded(labels, words, as_codes)), model.predict())


def test_words_that_may_mean_something_else_are_reported():
    model = fit("I(area == 'Urban')", LABELLED)
    with pytest.warns(g.GFEWarning, match="'Rural area' was taken for the fit's 'Urban'"):
        model.predict(coded({"Rural area": 1, "Urban area": 2}, ["Urban area", "Rural area"]))
    with pytest.raises(g.GFEError, match="lack the label 'Town'"):
        model.predict(coded({"Rural": 1, "Town": 2}, ["Town", "Rural"]))
    with pytest.warns(g.GFEWarning, match="has not seen: 'Town'"):
        fit("I(area == 'Urban')").predict(DATA.replace("Urban", "Town"))


def test_probabilities_of_some_units_are_those_of_the_fit():
    estimator = g.Likelihood(odds="zscore(edu)")
    model = fit_quietly("zscore(y) ~ x", DATA, 2, estimator=estimator, context=FUNCTIONS, n_jobs=1)
    found = model.probabilities(DATA[DATA.truth > 0])
    assert_allclose(found, model.probabilities().loc[found.index], atol=1e-8)
