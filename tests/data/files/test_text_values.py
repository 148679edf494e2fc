"""Numbers, ids, missing values and dates in text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gfe_formula.errors import GFEError, GFEWarning


@pytest.fixture
def column(read):
    """Read some values as the column x of a semicolon-separated file."""

    def read_column(values, **options):
        return read("i;x\n" + "".join(f"1;{value}\n" for value in values), **options)["x"]

    return read_column


@pytest.mark.parametrize(
    ("typed", "numbers"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "0,125"], [1234.5, 0.125]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1 234,5", "1\u202f000"], [1234.5, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["+3", "−4", "1e+05", ".5", "-Inf"], [3, -4, 1e5, 0.5, -np.inf]),
        (["1", ".", "NA", ".a", "", "#N/A"], [1] + [np.nan] * 5),
        (["", "NA"], [np.nan] * 2),
    ],
)
def test_numbers(column, typed, numbers):
    assert_array_equal(column(typed), numbers)


@pytest.mark.parametrize(
    "ids", [["007", "7"], ["9007199254740993", "9007199254740992"], ["1" * 30, "2"], ["1001-03"]]
)
def test_ids_stay_as_typed(column, ids):
    found = column([*ids, ""])
    assert found[:-1].tolist() == ids
    assert found.isna().tolist()[-1]


@pytest.mark.parametrize(
    ("typed", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_three_digits_after_a_mark_need_an_option(column, typed, point, comma):
    with pytest.raises(GFEError, match=rf"'x' holds '{typed}'.*decimal=',' \(--decimal ','\)"):
        column([typed, "12"])
    assert column([typed], decimal=".")[0] == column([typed], thousands=",")[0] == point
    assert column([typed], decimal=",")[0] == column([typed], thousands=".")[0] == comma


def test_spaces_for_thousands_settle_the_mark(column):
    assert column(["1,234", "5 000"], thousands=" ").tolist() == [1.234, 5000]


def test_other_columns_settle_the_mark(read):
    assert read("x;y\n1.234;0,5\n")["x"][0] == 1234
    assert read("x;y\n1.234;0.5\n")["x"][0] == 1.234
    assert read("x,y\n1.234,5\n")["x"][0] == 1.234
    with pytest.raises(GFEError, match="decimal mark"):
        read('x,y\n1.234,"0,5"\n')
    with pytest.warns(GFEWarning, match="'x' was read with a decimal point, but 'y'"):
        read("x;y\n1.5;0,5\n")


def test_stray_words_keep_a_column_as_text(column):
    values = ["1.5", "2.5", "refused", "4"]
    with pytest.warns(GFEWarning, match=r"'x'.*'refused'.*missing='refused' \(--missing refused"):
        assert column(values).tolist() == values
    assert_array_equal(column(values, missing="refused"), [1.5, 2.5, np.nan, 4])


@pytest.mark.parametrize("values", [["1.5", "2.5", "3,5"], ["12%", "7%"], ["$1,200", "$5"]])
def test_doubtful_numbers_are_reported(column, values):
    with pytest.warns(GFEWarning, match="'x'.*stays text"):
        assert column(values).tolist() == values


def test_missing_codes_by_value_and_by_column(read):
    text = "hh,y\n99,99.0\n1,2.5\n"
    assert read(text, missing="99").isna().sum().tolist() == [1, 1]
    assert read(text, missing={"y": [99]}).isna().sum().tolist() == [0, 1]


def test_namibia(column):
    with pytest.warns(GFEWarning, match="Namibia"):
        assert column(["ZA", "NA", "BW"])[1] == "NA"
    assert column(["ZA", "NA", "BW"], missing="NA").isna().tolist() == [False, True, False]
    assert column(["None", "NA", "Primary"]).isna().tolist() == [False, True, False]


@pytest.mark.parametrize("other", ["SAN JUAN", "San Juan.", "San  Juan"])
def test_near_spellings_stay_apart_and_are_reported(column, other):
    with pytest.warns(GFEWarning, match=f"'San Juan', '{other}'"):
        assert column(["San Juan", "Lima", other]).nunique() == 3


def test_true_and_false(column):
    assert column(["TRUE", "FALSE"]).tolist() == [True, False]
    assert column(["True", "NA"]).tolist() == [True, pd.NA]


@pytest.mark.parametrize(
    "typed",
    [
        *["2019-03-25", "2019/3/25", "25/03/2019", "3/25/2019", "25.03.2019", "25mar2019"],
        *["25 March 2019", "Mar 25, 2019", "2019-03-25 00:00:00", "2019-03-25T00:00:00+09:00"],
        "3/25/2019 12:00 AM",
    ],
)
def test_dates(column, typed):
    assert column([typed, ""]).tolist() == [pd.Timestamp("2019-03-25"), pd.NaT]


def test_day_or_month_first(column):
    with pytest.raises(GFEError, match=r"'x' holds '01/02/2019'.*dayfirst=True \(--dayfirst\)"):
        column(["01/01/2019", "01/02/2019"])
    assert column(["01/02/2019"], dayfirst=True)[0] == pd.Timestamp("2019-02-01")
    assert column(["01/02/2019"], dayfirst=False)[0] == pd.Timestamp("2019-01-02")
    assert column(["01/02/2019", "13/02/2019"])[0] == pd.Timestamp("2019-02-01")
    assert column(["01/01/2019"])[0] == pd.Timestamp("2019-01-01")


@pytest.mark.parametrize(
    "values",
    [["13/01/2019", "01/13/2019"], ["2019-02-30"], ["2019-01-01", "2019-01-02", "unknown"]],
)
def test_impossible_dates_stay_text(column, values):
    with pytest.warns(GFEWarning, match="stays text"):
        assert column(values).tolist() == values


def test_two_digit_years_are_reported(column):
    with pytest.warns(GFEWarning, match="two-digit years"):
        assert column(["25/03/99", "25/03/01"]).dt.year.tolist() == [1999, 2001]


def test_quarters_and_months(column):
    quarter = pd.Period("2019Q3")
    assert column(["2019Q3", ""]).dtype == "period[Q-DEC]"
    assert column(["2019m3", ""]).dtype == "period[M]"
    assert column(["2019Q3", "2019-Q3", "2019q3", "Q3 2019", "."]).tolist() == [quarter] * 4 + [
        pd.NaT
    ]
    assert column(["2019-03", "2019m3"]).tolist() == [pd.Period("2019-03")] * 2
    assert column(["2009-10", "2010-11"]).tolist() == ["2009-10", "2010-11"]
