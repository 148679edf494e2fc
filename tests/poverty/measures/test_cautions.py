"""Where a figure rests on too little, or on a model that the data contradict, it says so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed, quick_fit

from gfe_formula import GFEError, GFEWarning, poverty_dynamics, synthetic_panel, validate

DATA = observed(units=800).assign(income=lambda d: np.exp(d.y))
ZEROS = np.random.default_rng(0).random(len(DATA))
quiet = pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")


def test_one_stray_interview_is_named_with_what_it_changes():
    usual = 1 - poverty_dynamics(quick_fit(DATA, groups=1), line=5.1).time_poor()["never"]
    data = pd.concat([DATA, DATA[DATA.year == 2015][:1].assign(year=2016, y=3.0)])
    with pytest.warns(GFEWarning, match="only 1 row.s. in 2016") as caught:
        dynamics = poverty_dynamics(quick_fit(data, groups=1), line=5.1)
    [message] = [str(each.message) for each in caught if "ever poor" in str(each.message)]
    shown = [float(word[:-1]) / 100 for word in message.split() if word.endswith("%")]
    assert_allclose(shown, [1 - dynamics.time_poor()["never"], usual], atol=0.005)
    with pytest.warns(GFEWarning, match="No interval"):
        errors = dynamics.intervals(draws=4, n_jobs=1)["se"]
    assert errors.isna().tolist() == [period in (2016, "all") for _, period in errors.index]


def test_gaps_warn_of_the_zeros_that_a_log_drops():
    data = DATA.assign(income=DATA.income.mask(ZEROS < 0.01, 0))
    dynamics = poverty_dynamics(quick_fit(data, "log(income) ~ edu", 1), line=5.1)
    by_hand = ((1 - data.income / np.exp(5.1)).clip(lower=0) ** 2).mean()
    for measure in (dynamics.fgt, dynamics.foster):
        with pytest.warns(GFEWarning, match=f"is {by_hand:.4f} in all rows.*asinh"):
            measure(2)


def test_a_synthetic_panel_says_when_normal_shocks_miss_the_poverty_rate():
    data = DATA.assign(income=DATA.income.mask(ZEROS < 0.1, 0))
    with pytest.warns(GFEWarning, match="imply a poverty rate.*Rely on the bounds"):
        synthetic_panel("asinh(income) ~ edu", data, line=5.3, **KEYS)


@quiet
def test_an_ordinary_survey_draws_none_of_these():
    data = DATA.assign(kids=DATA.hh % 3, edu=DATA.edu.mask(ZEROS < 0.02))
    assert synthetic_panel("log(income) ~ edu", data, line=5.1, **KEYS).rho.min() > 0
    fit = quick_fit(data, "log(income) ~ edu", 1)
    assert poverty_dynamics(fit, line=5.1, weights="w * kids").fgt(2).min() > 0


def test_status_leaves_a_row_without_a_line_out_of_every_share():
    data = DATA.assign(line=DATA.line.mask((DATA.y < 5) & (ZEROS < 0.5)))
    dynamics = poverty_dynamics(quick_fit(data, groups=1), line="line", food_line=4.8)
    rows = data[data.line.notna()]
    assert_allclose(
        dynamics.status(observed=True).extreme, (rows.y < 4.8).groupby(rows.year).mean()
    )


def test_a_negative_income_is_poor_under_a_power_too():
    data = DATA.assign(income=DATA.income.mask(ZEROS < 0.05, -1))
    rates = poverty_dynamics(quick_fit(data, "I(income^0.5) ~ edu", 1), line=13).rates(
        observed=True
    )
    assert_allclose(rates, (data.income < 169).groupby(data.year).mean())


@pytest.mark.parametrize(
    "term", ["pd.cut(age, 4)", "pd.qcut(age, 4)", "pd.qcut(age, 3, labels=False)"]
)
def test_bins_that_the_data_decide_are_kept_for_other_rows(term):
    fit = quick_fit(DATA, f"y ~ {term}", 1)
    young = DATA.age < 35
    assert_allclose(fit.predict(DATA[young]), fit.predict()[young])
    expected = validate(quick_fit(DATA, "y ~ age", 1), line=5.1).metrics["n_test"]
    assert validate(fit, line=5.1).metrics["n_test"] == expected


def test_a_weighted_mean_of_the_outcome_is_refused_but_its_true_level_is_not():
    village = [DATA.hh // 4, DATA.year]
    total = DATA.assign(wy=DATA.w * DATA.y).groupby(village).transform("sum")
    level = np.random.default_rng(1).normal(5, 1, 200)[DATA.hh // 4] + DATA.year / 1e4
    data = DATA.assign(mean=total.wy / total.w, level=level, z=level + DATA.x)
    with pytest.raises(GFEError, match="average of the outcome"):
        validate(quick_fit(data, "y ~ mean", 1), line=5.1)
    assert validate(quick_fit(data, "z ~ level", 1), line=5.1).metrics["n_test"] > 0


def test_a_term_that_reads_the_frame_from_outside_is_refused():
    context = {"whole": DATA, "by_unit": lambda v, unit: v.groupby(unit).transform("mean")}
    fit = quick_fit(DATA, "y ~ by_unit(whole.y, hh)", 1, context=context)
    for step in (validate, poverty_dynamics):
        with pytest.raises(GFEError, match="data frame from outside"):
            step(fit, line=5.1)
