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


def table(form, stems, waves, others=""):
    """One unit, whose value is 10 times the variable's place plus the wave's."""
    cells = {
        form.format(v=stem, w=wave): [10 * j + k]
        for j, stem in enumerate(stems.split())
        for k, wave in enumerate(waves.split())
    }
    return {"hh": [1], **cells, **{name: [-1] for name in others.split()}}


def assert_reshaped(found, stems, waves):
    found = found.sort_values("wave")
    assert found.wave.tolist() == waves
    for j, stem in enumerate(stems.split()):
        assert found[stem].tolist() == [10 * j + k for k in range(len(waves))]


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    "form", ["t{w}_{v}", "r{w}{v}", "{w}.{v}", "{v}Wave{w}", "{v} (round {w})", "{v}{w}", "{v}_{w}"]
)
def test_the_wave_is_found_wherever_it_stands(form):
    stems = "income loan1 loan2"
    for columns in (None, stems.split()):
        found = from_wide(table(form, stems, "1 2 3"), id="hh", columns=columns)
        assert_reshaped(found, stems, [1, 2, 3])


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    ("spelt", "waves"),
    [
        ("98 99 00 01", [1998, 1999, 2000, 2001]),
        ("9899 9900 0001", ["1998-99", "1999-00", "2000-01"]),
        ("99q4 00q1", ["1999Q4", "2000Q1"]),
        ("1 2 final", ["1", "2", "final"]),
        ("baseline midline endline", ["baseline", "midline", "endline"]),
        ("pre post", ["pre", "post"]),
        ("first second fourth", [1, 2, 4]),
        ("w8 w9 w10", [8, 9, 10]),
    ],
)
def test_waves_come_in_time_order_whatever_the_order_of_the_columns(spelt, waves):
    wide = dict(sorted(table("{v}_{w}_pc", "food rent", spelt).items()))
    assert_reshaped(from_wide(wide, id="hh"), "food_pc rent_pc", waves)


@pytest.mark.parametrize(
    ("spelt", "others", "waves"),
    [
        ("w9 w10", "pop2009 pop2010", [9, 10]),
        ("10 11 12", "pop1990 pop2000", [10, 11, 12]),
        ("w1 w2", "asset_1 asset_2 asset_3", [1, 2]),
        ("1 2", "asset_1 asset_2 asset_3", [1, 2]),
        ("1 2", "food_ultimo rent_ultimo", [1, 2]),
    ],
)
def test_other_columns_make_no_waves(spelt, others, waves):
    wide = table("{v}_{w}", "food rent", spelt, f"{others} weight_final")
    with pytest.warns(GFEWarning, match=f"'{others.split()[0]}'.*kept as they are"):
        found = from_wide(wide, id="hh")
    assert_reshaped(found, "food rent", waves)
    assert (found[others.split()] == -1).all(axis=None)


def test_a_word_that_few_variables_have_is_no_wave():
    found = from_wide(table("{v}_{w}", "food weight", "1 2", "weight_final"), id="hh")
    assert_reshaped(found, "food weight", [1, 2])


def test_listed_stems_say_where_the_wave_is():
    wide = table("{v}{w}", "q1 q2", "1 2", "q101 q102")
    assert_reshaped(from_wide(wide, id="hh", columns=["q1", "q2"]), "q1 q2", [1, 2])
    with pytest.warns(GFEWarning, match="'spring', 'autumn', in that order"):
        found = from_wide(table("{w}_{v}", "food", "spring autumn"), id="hh", columns="food")
    assert_reshaped(found, "food", ["spring", "autumn"])


def test_numbers_that_may_be_questions_are_refused_or_reported():
    with pytest.raises(GFEError, match="columns="):
        from_wide(table("{v}{w}", "q", "1 2 3"), id="hh")
    for wide in (table("{v}{w}", "asset", "1 2"), table("{v}_{w}", "loan_1 loan_2", "1 2")):
        with pytest.warns(GFEWarning, match="may number questions"):
            from_wide(wide, id="hh")
