import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from panels import fit_quietly, make_panel

from gfe_formula import GFEError, GFEWarning, poverty_dynamics
from gfe_formula.data.periods.column import read_calendar

STEPS = np.array([0, 1, 2, 4, 5, 9])
CALENDARS = {
    "years": 2010 + STEPS,
    "five-year periods": 1970 + 5 * STEPS,
    "rounded months": np.round(2019 + STEPS / 12, 3),
    "half years": 2019 + STEPS / 2,
    "month ends": pd.date_range("2019-01-31", periods=10, freq="ME")[STEPS],
    "quarter starts": pd.date_range("2019-04-01", periods=10, freq="QS", tz="UTC")[STEPS],
    "weeks": pd.date_range("2019-01-01", periods=10, freq="7D")[STEPS],
    "four weeks": pd.date_range("2019-01-01", periods=10, freq="28D")[STEPS],
    "date objects": [datetime.date(2010 + k, 6, 30 - k) for k in STEPS],
    "periods": pd.period_range("2019Q3", periods=10, freq="Q")[STEPS],
    "quarters as text": pd.period_range("2019Q3", periods=10, freq="Q")[STEPS].astype(str),
    "month codes": np.array([201910, 201911, 201912, 202002, 202003, 202007]),
    "quarter codes": np.array([20193, 20194, 20201, 20203, 20204, 20214]),
    "years as text": (2010 + STEPS).astype(str),
    "numbered waves": [f"wave {k + 1}" for k in STEPS],
    "ordered": pd.Categorical(list("jihfea"), list("jihgfedcba"), ordered=True),
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_positions_follow_the_calendar(kind):
    labels = pd.Series(CALENDARS[kind], name="t")
    calendar = read_calendar(labels.iloc[::-1])
    assert calendar.positions.tolist() == STEPS.tolist()
    assert calendar.labels.tolist() == labels.tolist()


@pytest.mark.parametrize("kind", CALENDARS)
def test_every_calendar_gives_the_same_fit(kind):
    data = make_panel()
    fits = [
        fit_quietly("y ~ l(x)", data.assign(year=pd.Series(labels).take(data.year - 2010).array))
        for labels in (STEPS, CALENDARS[kind])
    ]
    assert fits[0].objective == fits[1].objective
    labels = pd.Series(CALENDARS[kind])[[1, 2, 4]]
    assert fits[1].paths().columns.astype(str).tolist() == labels.astype(str).tolist()


def test_numbers_in_a_factor_follow_their_value_not_the_alphabet():
    calendar = read_calendar(pd.Series(["9", "10", "11"], dtype="category", name="t"))
    assert calendar.labels.tolist() == ["9", "10", "11"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(["spring", "autumn"], "ordered categorical"), (["2019Q1", "2019q1"], "two ways")],
)
def test_periods_without_one_order_are_refused(labels, message):
    with pytest.raises(GFEError, match=message):
        read_calendar(pd.Series(labels, name="t"))


def positions(labels, calendar=None):
    return read_calendar(pd.Series(labels[::-1], name="t"), calendar)


CLEAR = [
    ([2018.3, 2018.4, 2019.1, 2019.3], "one quarter"),
    (np.float32([2018.3, 2018.4, 2019.1, 2019.3]), "one quarter"),
    ([2018.11, 2018.12, 2019.01, 2019.03], "one month"),
    ([20189, 201810, 201811, 20191], "one month"),
    ([20160630, 20160930, 20161231, 20170630], "one quarter"),
    ([200910, 201011, 201112, 201314], "one year"),
    (["1998-99", "1999-00", "2000-01", "2002-03"], "one year"),
    (["2009/10", "2010/11", "2011/12", "2013/14"], "one year"),
    (["2009-2010", "2011-2012", "2013-2014", "2017-2018"], "2 years"),
    (["2018S1", "2018S2", "2019S1", "2020S1"], "one half-year"),
    (["H2 2018", "H1 2019", "H2 2019", "H2 2020"], "one half-year"),
    (["2018-III", "2018-IV", "2019-I", "2019-III"], "one quarter"),
    (["Nov 2018", "Dec 2018", "Jan 2019", "Mar 2019"], "one month"),
    (["noviembre 2018", "diciembre 2018", "enero 2019", "marzo 2019"], "one month"),
    (["2016-06-30", "2016-10-01", "2016-12-31", "2017-07-01"], "one quarter"),
    ([10, 20, 30, 50], "10"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("labels", "step"), CLEAR, ids=lambda each: str(each[0]))
def test_clear_codes_are_read_without_a_warning(labels, step):
    calendar = positions(labels)
    assert (calendar.positions.tolist(), calendar.step) == ([0, 1, 2, 4], step)
    assert calendar.labels.tolist() == list(labels)


GUESSED = [
    ([98, 99, 0, 1], "years", "one year"),
    ([20181, 20182, 20191, 20192], "halves", "one half-year"),
    (["2018-1", "2018-2", "2019-1", "2019-2"], "halves", "one half-year"),
    ([201803, 201804, 201901, 201902], "quarters", "one quarter"),
    (["T318", "T418", "T119", "T219"], "quarters", "one quarter"),
    ([43281, 43646, 44012, 44377], "years", "one year"),
    ([21185, 21275, 21366, 21458], "quarters", "one quarter"),
    (["2016-03-15", "2017-07-01", "2018-04-20", "2019-09-10"], "years", "one year"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("labels", "word", "step"), GUESSED, ids=lambda each: str(each[0]))
def test_a_guess_is_shown_until_the_user_confirms_it(labels, word, step):
    with pytest.warns(GFEWarning, match=f"'{labels[0]}'.* steps 0, 1, 2, 3, of {step}.*calendar="):
        guessed = positions(labels)
    for calendar in (guessed, positions(labels, word)):
        assert (calendar.labels.tolist(), calendar.step) == (labels, step)
        assert calendar.positions.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "labels", [[183, 184, 191, 192], [1911, 1912, 2001, 2002], [20181, 20182, 20183, 20191]]
)
def test_codes_with_a_suspicious_jump_warn(labels):
    with pytest.warns(GFEWarning, match="calendar="):
        positions(labels)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("labels", "word", "expected"),
    [
        ([20181, 20182, 20191, 20192], "quarters", [0, 1, 4, 5]),
        ([201803, 201804, 201901, 201902], "months", [0, 1, 10, 11]),
        ([20181, 20182, 20191, 20192], "numbers", [0, 1, 10, 11]),
        ([183, 184, 191, 192], "quarters", [0, 1, 2, 3]),
        ([1911, 1912, 2001, 2002], "months", [0, 1, 2, 3]),
        ([2007, 2009, 2010, 2015], "waves", [0, 1, 2, 3]),
        ([201803, 201911, 202005, 202201], "years", [0, 1, 2, 4]),
        (["2010-11", "2011-12"], "months", [0, 1]),
    ],
)
def test_the_user_settles_the_calendar(labels, word, expected):
    assert positions(labels, word).positions.tolist() == expected


def test_a_calendar_that_would_merge_periods_is_refused():
    with pytest.raises(GFEError, match="same period"):
        positions(["2018Q1", "2018Q2"], "years")
    with pytest.raises(GFEError, match="Did you mean 'quarters'"):
        fit_quietly("y ~ x", make_panel(), calendar="quarter")


def test_a_fit_names_its_step_and_keeps_its_calendar(monkeypatch):
    data = make_panel()
    data["year"] = np.array([20181, 20182, 20191, 20192, 20201, 20202])[data.year - 2010]
    fit = fit_quietly("y ~ l(x)", data, calendar="quarters")
    assert fit.nobs < fit_quietly("y ~ l(x)", data).nobs
    stored = pickle.dumps(fit)
    monkeypatch.setattr("gfe_formula.data.keys.read_calendar", None)  # as if its rules had changed
    again = pickle.loads(stored)
    assert again.nobs == fit.nobs
    assert dict(again.summary().facts)["Step"] == "one quarter"


@pytest.mark.parametrize("in_data", [str, int])
@pytest.mark.parametrize("in_table", [str, int])
def test_a_line_table_finds_years_as_text_or_numbers(in_data, in_table):
    data = make_panel()
    fit = fit_quietly("y ~ x", data.assign(year=data.year.map(in_data)))
    lines = {in_table(year): (year - 2016) / 10 for year in range(2010, 2016)}
    expected = (data.y < (data.year - 2016) / 10).groupby(data.year).mean()
    np.testing.assert_allclose(poverty_dynamics(fit, line=lines).rates(observed=True), expected)
