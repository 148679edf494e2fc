import datetime

import numpy as np
import pandas as pd
import pytest
from panels import fit_quietly, make_panel

from gfe_formula import GFEError
from gfe_formula.data.calendar import read_calendar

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
