"""Several columns as the id or the time give what one column gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import observed, quick_fit

import gfe_formula as gf

ONE = observed(units=300, waves=(3, 4, 6))
SEVERAL = ONE.assign(
    dwelling=(ONE.hh // 12).map("{:03d}".format),
    door=ONE.hh % 12,
    yr=2018 + (ONE.year - 2008) // 4,
    quarter=(ONE.year - 2008) % 4 + 1,
).drop(columns=["hh", "year"])
KEYS = {"id": ["dwelling", "door"], "time": ["yr", "quarter"]}
SINGLE = {"id": "hh", "time": "year"}


@pytest.fixture(scope="module")
def fits():
    return quick_fit(SEVERAL, vcov="cluster", **KEYS), quick_fit(ONE, vcov="cluster")


def test_the_fit_is_the_same_and_names_the_users_columns(fits):
    found, expected = pickle.loads(pickle.dumps(fits[0])), fits[1]
    assert_allclose(found.tidy(), expected.tidy())
    assert found.paths().columns[:3].tolist() == ["2018Q3", "2018Q4", "2019Q1"]
    groups = SEVERAL.join(found.membership(), on=KEYS["id"])["group"]
    assert groups.tolist() == ONE.hh.map(expected.membership()).tolist()
    again = quick_fit(SEVERAL, start=found.membership().swaplevel(), search=None, **KEYS)
    assert again.objective == pytest.approx(found.objective)
    assert quick_fit(SEVERAL, "y ~ l(x)", **KEYS).nobs == quick_fit(ONE, "y ~ l(x)").nobs


def test_new_rows_find_their_unit_and_period(fits):
    rows = SEVERAL.quarter == 1
    assert_allclose(fits[0].predict(SEVERAL[rows].set_index(KEYS["id"])), fits[1].predict()[rows])
    with pytest.warns(gf.GFEWarning, match="unseen"):
        assert fits[0].predict(SEVERAL[:2].assign(door=99)).isna().all()


def test_poverty_results_are_the_same(fits):
    lines = ONE.groupby("year").line.mean()
    by_parts = SEVERAL.groupby(KEYS["time"]).line.mean()
    expected = gf.poverty_dynamics(fits[1], line=lines).panel()
    for line in (by_parts, by_parts.to_dict(), by_parts.reset_index()):
        found = gf.poverty_dynamics(fits[0], line=line).panel()
        assert_allclose(found.probability, expected.probability)
    assert (found.dwelling.astype(int) * 12 + found.door).tolist() == expected.hh.tolist()
    assert (found.yr * 4 + found.quarter - 6065).tolist() == expected.year.tolist()
    checks = [gf.validate(each, line="line") for each in fits]
    assert_allclose(checks[0].metrics, checks[1].metrics)
    assert checks[0].predictions.columns[:4].tolist() == [*KEYS["id"], *KEYS["time"]]
    tables = [gf.backtest(each, line="line", cuts=1, n_jobs=1).table for each in fits]
    assert_allclose(tables[0]["truth"], tables[1]["truth"])


@pytest.mark.parametrize(
    "run",
    [
        lambda data, **keys: gf.restrict(data, min_waves=4, always="d(x) != 9 | TRUE", **keys).y,
        lambda data, **keys: gf.summary_statistics(data, "y", baseline="x", **keys),
        lambda data, **keys: gf.synthetic_panel("y ~ edu", data, line="line", **keys).transitions,
        lambda data, **keys: gf.select_groups("y ~ x", data, groups=[1, 2], **keys).table["rmse"],
    ],
)
def test_every_function_takes_several_columns(run):
    assert_allclose(run(SEVERAL, **KEYS), run(ONE, **SINGLE))


@pytest.mark.parametrize(
    ("part", "values", "labels", "step"),
    [
        ("semestre", [2, 1, 2], ["2018S2", "2019S1", "2019S2"], "one half-year"),
        ("trimestre", ["IV", "I", "II"], ["2018Q4", "2019Q1", "2019Q2"], "one quarter"),
        ("month", ["Dec", "Jan", "Feb"], ["2018M12", "2019M01", "2019M02"], "one month"),
        ("p", [12, 1, 2], ["2018M12", "2019M01", "2019M02"], "one month"),
    ],
)
def test_a_year_and_its_part_in_either_order(part, values, labels, step):
    data = ONE[ONE.year < 2013]
    wave = data.year.to_numpy() - 2010
    data = data.assign(year=np.where(wave, 2019, 2018), **{part: np.array(values)[wave]})
    fit = quick_fit(data, groups=1, time=[part, "year"])
    assert (fit.paths().columns.tolist(), dict(fit.summary().facts)["Step"]) == (labels, step)


def test_parts_that_say_nothing_draw_a_warning():
    data = ONE.assign(round=ONE.year // 2 - 1000, visit=ONE.year % 2 + 1)
    with pytest.warns(gf.GFEWarning, match="consecutive waves"):
        quick_fit(data, groups=1, time=["round", "visit"])
    with pytest.warns(gf.GFEWarning, match="half-years"):
        quick_fit(data.assign(round=data["round"] + 2000), groups=1, time=["round", "visit"])


def test_ids_that_would_read_alike_stay_apart_and_blanks_are_counted():
    data = pd.DataFrame({"a": ["1_2", "1", None], "b": ["3", "2_3", "3"], "t": 1})
    kept = gf.restrict(data, id=["a", "b"], time="t")
    assert kept.equals(data[:2]) and kept.attrs["removed"]["missing a^b or t"]["rows"] == 1


def test_a_household_that_splits_is_an_error_that_says_how_to_key_it():
    with pytest.raises(gf.GFEError, match="If households split, add the column"):
        quick_fit(pd.concat([SEVERAL, SEVERAL[:1]]), **KEYS)


@pytest.mark.parametrize(
    ("name", "years", "parts"),
    [
        ("wave", [0, 0, 1, 1, 2, 2], [1, 2, 3, 4, 5, 6]),
        ("bimestre", [0, 0, 0, 1, 1, 1], [4, 5, 6, 1, 2, 3]),
        ("cuatrimestre", [0, 0, 0, 1, 1, 1], [1, 2, 3, 1, 2, 3]),
    ],
)
def test_other_parts_of_a_year_are_not_taken_for_months_or_quarters_in_silence(name, years, parts):
    wave = ONE.year.to_numpy() - 2010
    data = ONE.assign(yr=2015 + np.array(years)[wave], **{name: np.array(parts)[wave]})
    with pytest.warns(gf.GFEWarning, match="calendar="):
        quick_fit(data, groups=1, time=["yr", name])
    settled = quick_fit(data, "y ~ l(x)", 1, time=["yr", name], calendar="waves")
    assert settled.nobs == quick_fit(ONE, "y ~ l(x)", 1).nobs
