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


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([7, 8], ["0007", "0007B"], ["0007", "8", "0007", "0007B"]),
        ([7.0, 7.5], ["007", " 8"], ["007", "7.5", "007", " 8"]),
        (["7.0", "8.0"], [7, 9], [7, 8, 7, 9]),
        (["A-7", " 7B"], ["A-007", "07B"], ["A-007", "07B", "A-007", "07B"]),
        (["1.05", "02"], ["1.5", "2"], ["1.05", "02", "1.5", "02"]),
    ],
)
def test_padded_ids_link_beside_others(first, second, expected):
    with pytest.warns(GFEWarning, match="were matched"):
        assert read_waves([{"hh": first}, {"hh": second}]).hh.tolist() == expected


def test_zeros_that_tell_units_apart_are_kept_and_reported():
    with pytest.warns(GFEWarning, match="padded differently.*both '07' and '7'"):
        found = read_waves([{"hh": ["07", "7", "08"]}, {"hh": ["8"]}])
    assert found.hh.tolist() == ["07", "7", "08", "8"]


@pytest.mark.filterwarnings("ignore:.*change their type")
@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("start", "kind"), [(20_000_001, np.float32), (10**17 + 1, np.float64)])
def test_ids_that_a_float_rounded_are_restored(start, kind, as_text):
    ids = start + 100 * np.arange(30)
    waves = [{"hh": ids.astype(str) if as_text else ids}, {"hh": ids[::-2].astype(kind)}]
    with pytest.warns(GFEWarning, match="precision.*15 values were restored"):
        assert read_waves(waves).hh.map(int).tolist() == [*ids, *ids[::-2]]


def test_a_rounded_id_that_could_be_several_is_not_guessed():
    ids = 200_000_001 + np.arange(4)
    with pytest.warns(GFEWarning, match="200000000, could each be several ids"):
        found = read_waves([{"hh": ids}, {"hh": ids[:1].astype(np.float32)}])
    assert found.hh.tolist() == [*ids, 200_000_000]


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
def test_large_amounts_are_not_taken_for_rounded_ids():
    amounts = np.random.default_rng(0).integers(2e7, 9e7, (2, 5_000))
    found = read_waves([{"pay": amounts[0]}, {"pay": amounts[1].astype(np.float32)}])
    assert found.pay.tolist() == [*amounts[0], *amounts[1].astype(np.float32).tolist()]


def test_times_in_different_zones_keep_their_clocks():
    eve = pd.to_datetime(["2019-12-31 22:30"])
    found = read_waves([{"day": eve.tz_localize("America/Lima")}, {"day": eve}])
    assert found.day.tolist() == [eve[0], eve[0]]
