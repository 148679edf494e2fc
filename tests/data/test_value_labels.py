"""A labelled column answers to its codes and to its labels."""

import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from panels import KEYS, make_panel

from gfe_formula import GFEError, GFEWarning, gfe, poverty_dynamics, read_data, restrict

LABELS = {
    "edu": {0: "None", 1: "Primary", 2: "Higher"},
    "sector": {0: "Farm", 1: "Mine", 2: "Shop", 3: "Office"},
    "age": {**{k: str(k) for k in range(55)}, 55: "55+"},
    "year": {2007: "Baseline", 2009: "A", 2011: "B", 2015: "C", 2017: "D", 2019: "Endline"},
}
CODES = make_panel(300).assign(
    age=lambda d: d.age.clip(upper=55), year=lambda d: np.array([*LABELS["year"]])[d.year - 2010]
)


def fit(formula, data):
    truth = CODES.groupby("hh").truth.first()
    return gfe(formula, data, groups=3, start=truth, search=None, vcov="cluster", **KEYS)


def saved(folder, data, labels, kind="dta"):
    write = pyreadstat.write_dta if kind == "dta" else pyreadstat.write_sav
    write(data, str(folder / f"survey.{kind}"), variable_value_labels=labels)
    return read_data(folder / f"survey.{kind}")


@pytest.fixture(scope="module", params=["dta", "sav", "parquet"])
def labelled(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    if request.param != "parquet":
        return saved(folder, CODES, LABELS, request.param)
    saved(folder, CODES, LABELS).to_parquet(folder / "survey.parquet")
    return read_data(folder / "survey.parquet")


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    ("term", "on_codes"),
    [
        ("I(sector %in% c(1, 2))", None),
        ("I(sector %in% c('Mine', 2))", "I(sector %in% 1:2)"),
        ("I(sector == 1) + I(sector >= 3)", None),
        ("I(sector == 'Mine')", "I(sector == 1)"),
        ("I(sector > l(sector)) + I(sector == edu)", None),
        ("I(sector * x) + np.sqrt(sector)", None),
        ("ifelse(x > 0, sector, 0)", None),
        ("i(sector, ref=2)", None),
        ("i(sector, ref='Shop')", "i(sector, ref=2)"),
        ("factor(sector, levels=c(3, 2, 1, 0))", None),
        ("sector", "factor(sector)"),
        ("age + I(age^2)", None),
        ("I(age == '55+')", "I(age == 55)"),
        ("l(x)", None),
        ("I(sector.isin([1, 2])) + sector.eq(3)", None),
        ("np.isin(sector, [1, 2])", None),
    ],
)
def test_a_term_gives_what_it_gives_on_the_codes(labelled, term, on_codes):
    found, expected = fit(f"y ~ {term}", labelled), fit(f"y ~ {on_codes or term}", CODES)
    assert found.nobs == expected.nobs
    assert_allclose(found.coef(), expected.coef())


def test_codes_work_in_new_data_in_completion_and_after_storing(labelled):
    formula = "y ~ age + I(sector == 1) + C(edu)"
    found, expected = pickle.loads(pickle.dumps(fit(formula, labelled))), fit(formula, CODES)
    words = labelled.copy()
    words.attrs = {}
    for new in (CODES, labelled, words):
        assert_allclose(found.predict(new), expected.predict(CODES))
    lines = CODES.groupby(["sector", "year"]).y.median()
    options = {"line": lines, "fill": {"age": "trend"}, "population": "25 <= age <= 55 & edu != 1"}
    panels = [poverty_dynamics(each, **options, draws=2).panel() for each in (found, expected)]
    columns = ["welfare", "probability", "line"]
    assert_allclose(panels[0][columns], panels[1][columns], atol=1e-6)


def test_zero_padded_codes_compare_with_numbers():
    padded = CODES.assign(sector=CODES.sector.map("{:02d}".format))
    for condition in ("!(sector %in% c(1, 2))", "sector != 1", "sector < 3", "sector != '01'"):
        kept = [restrict(data, always=condition, **KEYS).index for data in (padded, CODES)]
        assert kept[0].equals(kept[1]) and 0 < len(kept[0]) < len(CODES)
    assert fit("y ~ i(sector, ref=2)", padded).coef().index[-2] == "sector::01"


def test_words_without_codes_are_never_silently_false(labelled):
    words = labelled.assign(job=labelled.sector)
    with pytest.raises(GFEError, match="text with numbers"):
        fit("y ~ I(job %in% c(1, 2))", words)
    with pytest.warns(GFEWarning, match="not a label.*'Mine'"):
        fit("y ~ I(sector %in% c('Mines', 'Shop'))", labelled)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (range(900, 1100), 9999999),
        (range(900, 1100), 5000),
        (range(0, 5000), -1),
        (range(18, 96), 99),
        (range(1, 6), 9),
    ],
)
def test_a_far_code_warns_in_any_language(tmp_path, values, code):
    with pytest.warns(GFEWarning, match=f"x .{code} is 無回答.*missing="):
        saved(tmp_path, pd.DataFrame({"x": [*values, code]}), {"x": {code: "無回答"}}, "sav")


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (range(11), {0: "Not at all", 10: "Completely"}),
        ([0, 6, 11, 16, 17], {0: "None", 6: "Primary"}),
        ([0, 50, 700, 9000], {0: "Nothing"}),
        (range(100), {0: "Under a year", 99: "99 or more"}),
    ],
)
def test_a_labelled_end_of_a_scale_does_not_warn(tmp_path, values, labels):
    assert saved(tmp_path, pd.DataFrame({"x": values}), {"x": labels}).x.tolist() == list(values)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({0: "Low", 1: "Mid", 2: "High", 9: "Weiß nicht"}, "9 is Weiß nicht"),
        ({0: "10", 1: "20", 2: "30", 9: "40"}, "labels look like numbers"),
    ],
)
def test_doubtful_codes_warn_when_they_are_used_as_amounts(tmp_path, labels, message):
    data = saved(tmp_path, CODES.replace({"sector": {3: 9}}), {"sector": labels}, "sav")
    with pytest.warns(GFEWarning, match=message):
        fit("y ~ I(2 * sector)", data)


def test_an_unknown_code_spoils_only_its_own_prediction(labelled):
    with pytest.warns(GFEWarning, match="sector = '7'"):
        found = fit("y ~ sector", labelled).predict(CODES[:3].assign(sector=[1, 2, 7]))
    assert found.isna().tolist() == [False, False, True]
