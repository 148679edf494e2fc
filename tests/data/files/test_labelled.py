"""Stata and SPSS files."""

import datetime
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEError, GFEWarning


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    """Save codes with value labels in either format, and read the column back."""

    def round_trip(codes, labels, **options):
        file = tmp_path / f"survey.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pd.DataFrame({"x": codes}), str(file), variable_value_labels={"x": labels})
        return read_data(file, **options)["x"]

    return round_trip


def stata(frame, **options):
    buffer = io.BytesIO()
    frame.to_stata(buffer, write_index=False, **options)
    return buffer.getvalue()


def test_categories_follow_their_codes(labelled):
    found = labelled([3, 1, np.nan], {3: "autumn", 1: "spring", 2: "summer", 9: "refused"})
    assert found.cat.ordered
    assert list(found.cat.categories) == ["spring", "summer", "autumn"]
    assert found.cat.codes.tolist() == [2, 0, -1]


def test_repeated_labels_stay_apart(labelled):
    found = labelled([1, 2, 3], {1: "other", 2: "farm", 3: "other"})
    assert found.tolist() == ["other (1)", "farm", "other (3)"]


def test_number_with_a_labelled_code_stays_a_number(labelled):
    assert labelled([25, 40, 98], {98: "98 or older"}).tolist() == [25, 40, 98]
    assert labelled([0, 0], {0: "none"}).tolist() == [0, 0]


def test_code_for_no_answer_is_reported(labelled):
    with pytest.warns(GFEWarning, match="x .99 is Refused.*missing="):
        assert labelled([25, 40, 99], {99: "Refused"}).tolist() == [25, 40, 99]
    assert_array_equal(labelled([25, 99], {99: "Refused"}, missing=99), [25, np.nan])


def test_mostly_labelled_codes_are_reported(labelled):
    with pytest.warns(GFEWarning, match=r"C\(column\)"):
        assert labelled([1, 2, 3], {1: "north", 2: "south"}).tolist() == [1, 2, 3]


def test_extended_missing_codes_of_stata(tmp_path):
    frame = pd.DataFrame({"x": [1.5, "a", 2.5], "g": [1, "b", 2]})
    pyreadstat.write_dta(
        frame,
        str(tmp_path / "a.dta"),
        missing_user_values={"x": ["a"], "g": ["b"]},
        variable_value_labels={"x": {"a": "refused"}, "g": {1: "no", 2: "yes", "b": "refused"}},
    )
    found = read_data(tmp_path / "a.dta")
    assert_array_equal(found["x"], [1.5, np.nan, 2.5])
    assert found["g"].cat.codes.tolist() == [0, -1, 1]


def test_user_missing_codes_and_dates_of_spss(tmp_path):
    day = pd.Timestamp("2019-07-01")
    seconds = (day.date() - datetime.date(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame({"x": [1, 99, -5], "s": ["a", "dk", ""], "d": seconds, "q": seconds})
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "a.sav"),
        column_labels={"x": "Años"},
        missing_ranges={"x": [{"lo": -9, "hi": -1}, 99], "s": ["dk"]},
        variable_format={"d": "DATE11", "q": "QYR8"},
    )
    found = read_data(tmp_path / "a.sav")
    assert found.iloc[0].tolist() == [1, "a", day, pd.Period("2019Q3")]
    assert found[["x", "s"]].isna().sum().tolist() == [2, 2]
    assert found.attrs["variable_labels"] == {"x": "Años"}


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_types_and_calendars_of_stata(read, version):
    days = pd.to_datetime(["1959-07-01", None])
    frame = pd.DataFrame({"n": np.int8([100, 2]), "f": np.float32([0.1, 2]), "hh": ["007", "7"]})
    frame = frame.assign(td=days, tc=days, tq=days, tm=days, ty=days, text=["2019q3", ""])
    calendars = {name: name for name in ("td", "tc", "tq", "tm", "ty")}
    found = read(stata(frame, version=version, convert_dates=calendars), "a.dta")
    assert (12 * found["n"]).tolist() == [1200, 24]
    assert found["f"].dtype == "float64"
    assert found.iloc[0, 1:].tolist() == [
        *[0.1, "007", days[0], days[0]],
        *[pd.Period("1959Q3"), pd.Period("1959-07"), 1959, pd.Period("2019Q3")],
    ]
    assert found.iloc[1, 3:].isna().all()


@pytest.mark.parametrize("version", [114, 117, 118])
def test_latin_1(read, version):
    content = stata(pd.DataFrame({"s": ["PerX", "JunYn"]}), version=version)
    content = content.replace(b"PerX", b"Per\xfa").replace(b"JunYn", b"Jun\xedn")
    with pytest.warns(GFEWarning, match="'Perú' in column 's'"):
        assert read(content, "a.dta")["s"].tolist() == ["Perú", "Junín"]
    assert read(content, "a.dta", encoding="latin-1")["s"].tolist() == ["Perú", "Junín"]


def test_utf_8_in_an_old_file(read):
    content = stata(pd.DataFrame({"s": ["PerXX"]}), version=114).replace(b"XX", "ú".encode())
    assert read(content, "a.dta")["s"][0] == "Perú"


def test_repeated_names_are_refused(read):
    content = stata(pd.DataFrame({"first": [1], "other": [2]})).replace(b"other", b"first")
    with pytest.raises(GFEError, match="first"):
        read(content, "a.dta")


def test_household_survey_as_stata_saved_it(data_file):
    file = data_file("sumaria-2019.dta")
    found, raw = read_data(file), pd.read_stata(file, convert_categoricals=False)
    assert found.loc[0, ["año", "conglome", "ubigeo"]].tolist() == ["2019", "005009", "010101"]
    assert (12 * found["mieperho"] > 127).sum() == 136
    assert list(found["pobreza"].cat.categories) == [
        "pobre extremo",
        "pobre no extremo",
        "no pobre",
    ]
    assert_array_equal(found["pobreza"].cat.codes + 1, raw["pobreza"])
    assert_array_equal(np.float32(found["gashog2d"]), raw["gashog2d"])
    assert "miembros" in found.attrs["variable_labels"]["mieperho"]
    people = found["factor07"] * found["mieperho"]
    assert round(100 * np.average(found["pobreza"] != "no pobre", weights=people), 1) == 20.2
