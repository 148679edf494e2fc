import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from panels import HEADLINE, fit_quietly

from gfe_formula import GFEError, GFEWarning, from_wide, read_waves


def save(file, labels=None, **columns):
    pyreadstat.write_dta(pd.DataFrame(columns), str(file), variable_value_labels=labels)
    return file


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
def test_a_pattern_a_list_and_a_dict_give_the_same_rows(tmp_path):
    files = [save(tmp_path / "w9.dta", HH=[1, 2], Y=[0.5, 0.7]), tmp_path / "w10.csv"]
    files[1].write_text("y,hh\n0.9,2\n")
    expected = {"hh": [1, 2, 2], "y": [0.5, 0.7, 0.9]}
    assert read_waves(tmp_path / "w*").to_dict("list") == expected
    assert read_waves(files, missing={"HH": 7}).to_dict("list") == expected
    found = read_waves({2015: files[0], 2016: files[1]}, columns=["Y"])
    assert found.to_dict("list") == {"wave": [2015, 2015, 2016], "y": expected["y"]}


def test_categories_are_matched_by_code_and_rewording_is_reported(tmp_path):
    save(tmp_path / "1.dta", {"area": {1: "costa", 2: "sierra"}}, area=[1, 2], old=[5, 6])
    save(tmp_path / "2.dta", {"area": {1: "Costa Norte", 2: "sierra", 3: "selva"}}, area=[3, 1])
    save(tmp_path / "3.dta", area=[2, 4])
    with pytest.warns(GFEWarning) as caught:
        data = read_waves(tmp_path / "*.dta")
    assert data.area.tolist() == ["Costa Norte", "sierra", "selva", "Costa Norte", "sierra", "4"]
    assert data.attrs["value_labels"]["area"] == {"Costa Norte": 1, "sierra": 2, "selva": 3, "4": 4}
    assert data.old.isna().tolist() == [False] * 2 + [True] * 4
    lacking, reworded = (str(each.message) for each in caught)
    assert "old (not in '2.dta', '3.dta')" in lacking
    assert "area (1 is 'costa', 'Costa Norte')" in reworded


def test_a_label_that_moves_to_another_code_is_reported(tmp_path):
    save(tmp_path / "1.dta", {"sex": {1: "Male", 2: "Female"}}, sex=[1, 2])
    save(tmp_path / "2.dta", {"sex": {0: "Male", 1: "Female"}}, sex=[0, 1])
    with pytest.warns(GFEWarning, match="same label to different codes.*'male' is 1, 0"):
        read_waves(tmp_path / "*.dta")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (["007", "012"], [7, 13], [7, 12, 7, 13]),
        (["0007", "0012"], ["000007", "000013"], ["000007", "000012", "000007", "000013"]),
        (["07", "7"], [7.0, 1.0], ["07", "7", "7", "1"]),
        (["a", "7"], [7, 1], ["a", "7", "7", "1"]),
    ],
)
def test_keys_link_although_their_type_or_padding_changes(first, second, expected):
    with pytest.warns(GFEWarning, match="change their type"):
        assert read_waves([{"hh": first}, {"hh": second}]).hh.tolist() == expected


def test_columns_keep_their_type_where_a_wave_lacks_them():
    first = pd.DataFrame(
        {"long": [2**60 + 1], "flag": [True], "day": pd.to_datetime(["2019-03-01"])}
    )
    first["kind"] = pd.Categorical(["b"], ["b", "a"], ordered=True)
    with pytest.warns(GFEWarning, match="not in every wave"):
        data = read_waves([first, pd.DataFrame({"day": [np.nan]})])
    assert data.iloc[0].tolist() == first.iloc[0].tolist() and data.iloc[1].isna().all()
    assert [str(kind)[:8] for kind in data.dtypes] == ["Int64", "boolean", "datetime", "category"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda file: read_waves(file.parent / "*.sav"), "No file matches"),
        (lambda file: read_waves([file, file]), "listed twice"),
        (lambda file: read_waves({1: file}), "already have a column 'wave'"),
        (lambda file: read_waves([file], columns=["wav"]), "Did you mean 'wave'"),
        (lambda file: read_waves([file], encodng="utf-8"), "Did you mean 'encoding'"),
        (lambda file: read_waves([]), "empty"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, call, message):
    with pytest.raises(GFEError, match=message):
        call(save(tmp_path / "a.dta", wave=[1]))


def test_enaho_from_six_stata_files_or_one_wide_file(enaho, tmp_path):
    tidy = enaho[["hh", "year", "ihs_exp", "female", "age", "edu", "province"]]
    number = pd.factorize(tidy.hh)[0]
    key = {"conglome": number // 100, "vivienda": number // 2 % 50, "hogar": number % 2 + 11}
    keyed = tidy.assign(**{k: pd.Series(v).map("{:03d}".format) for k, v in key.items()})
    for year, wave in keyed.drop(columns="hh").groupby("year"):
        wave = wave.rename(columns=str.upper) if year % 2 else wave
        wave.to_stata(tmp_path / f"sumaria-{year}.dta", write_index=False)
    wide = keyed.drop(columns="hh").pivot(index=list(key), columns="year")
    wide.columns = [f"{name}_{year % 100}" for name, year in wide.columns]
    wide.reset_index().to_parquet(tmp_path / "wide.parquet")

    options = {"groups": 4, "vcov": "cluster", "n_jobs": 1}
    expected = fit_quietly(HEADLINE, tidy, **options)
    stacked = read_waves(tmp_path / "sumaria-*.dta")
    for data in (stacked, from_wide(tmp_path / "wide.parquet", id=list(key), time="year")):
        found = fit_quietly(HEADLINE, data, id=list(key), **options)
        assert_allclose(found.tidy(), expected.tidy(), rtol=1e-9)
        assert found.paths().columns.equals(expected.paths().columns)
