import numpy as np
import pandas as pd
import pyreadstat
import pytest
from panels import make_panel

from gfe_formula import GFEError, GFEWarning, from_wide, gfe

LONG = make_panel(40)[["hh", "year", "edu", "x", "y"]]


def widened(spell):
    wide = LONG.pivot(index=["hh", "edu"], columns="year")
    return wide.set_axis([spell(*each) for each in wide.columns], axis=1).reset_index()


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    "spell",
    [
        lambda name, year: f"{name}_{year % 100}",
        lambda name, year: f"{name}{year}",
        lambda name, year: f"{name}.{year}",
        lambda name, year: f"{name.upper()}{year}" if year % 2 else f"{name}_{year % 100}",
    ],
)
def test_the_long_table_comes_back(spell):
    pd.testing.assert_frame_equal(from_wide(widened(spell), id="hh", time="year"), LONG)


def test_numbered_waves_stay_numbers():
    found = from_wide(widened(lambda name, year: f"{name}_w{year - 2003}"), id="hh")
    assert found.wave.tolist() == (LONG.year - 2003).tolist()


def test_numbered_questions_are_not_waves():
    wide = widened(lambda name, year: f"{name}_{year % 100}").assign(asset1=0, asset2=1, p_207=3)
    with pytest.warns(GFEWarning, match="'asset1', 'asset2' have other suffixes"):
        found = from_wide(wide, id="hh", time="year")
    assert len(found) == len(LONG) and (found.asset2 == 1).all() and (found.p_207 == 3).all()
    assert found.equals(from_wide(wide, id="hh", time="year", columns=["x", "y"]))


def test_labels_are_matched_by_code(tmp_path):
    wide = pd.DataFrame({"hh": [1, 2], "sex": [1, 2], "job_15": [1, 2], "job_16": [2, np.nan]})
    labels = {"job_15": {1: "a", 2: "b"}, "job_16": {1: "a", 2: "B."}, "sex": {1: "m", 2: "f"}}
    pyreadstat.write_dta(wide, str(tmp_path / "wide.dta"), variable_value_labels=labels)
    with pytest.warns(GFEWarning, match="labels differ"):
        found = from_wide(tmp_path / "wide.dta", id="hh")
    assert found.job.tolist() == ["a", "B.", "B."]
    assert found.attrs["value_labels"] == {"sex": {"m": 1, "f": 2}, "job": {"a": 1, "B.": 2}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda wide: pd.concat([wide, wide[:1]]), "repeat an id"),
        (lambda wide: wide.assign(x=1), "two columns named 'x'"),
        (lambda wide: wide.assign(x2010=1), "same wave"),
        (lambda wide: wide[["hh", "edu"]], "No columns differ"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(GFEError, match=message):
        from_wide(change(widened(lambda name, year: f"{name}_{year % 100}")), id="hh")


def test_a_wide_table_given_to_gfe_points_to_from_wide():
    wide = widened(lambda name, year: f"{name}{year}")
    for data in (wide, wide.assign(year=2010)):
        with pytest.raises(GFEError, match=r"from_wide\(\)"):
            gfe("y ~ x", data, groups=2, id="hh", time="year")


@pytest.mark.parametrize(
    ("suffixes", "waves"),
    [
        (["201912", "202001"], [201912, 202001]),
        (["2019_q4", "2020_q1"], ["2019Q4", "2020Q1"]),
        (["2010_11", "2011_12"], ["2010-11", "2011-12"]),
    ],
)
def test_a_year_and_its_part_are_one_suffix_and_one_value_keeps_a_row(suffixes, waves):
    wide = {"hh": [1], **{f"{k}_{s}": [v] for s in suffixes for k, v in (("y", 5), ("x", None))}}
    found = from_wide(wide, id="hh")
    assert found[["wave", "y"]].to_dict("list") == {"wave": waves, "y": [5, 5]}
