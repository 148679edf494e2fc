"""The numbers and options of regression tables."""

import inspect
import pickle

import numpy as np
import pyfixest as pf
import pytest

from gfe_formula.errors import GFEError
from gfe_formula.reporting.etable.build import etable, regression_table

TERMS = ["Intercept", "wage", "I(age ** 2)", "age", "C(edu)[T.b]", "female:age"]


def column(models, **options):
    return etable(models, type="df", **options).iloc[:, 0]


@pytest.mark.parametrize(
    ("fit", "described"),
    [
        (lambda d: pf.feols("y ~ age + female", d), {"Std. errors": "iid"}),
        (lambda d: pf.feols("y ~ age", d, vcov="hetero", lean=True), {"Std. errors": "robust"}),
        (lambda d: pf.feols("y ~ age", d, vcov="HC3"), {"Std. errors": "robust (HC3)"}),
        (
            lambda d: pf.feols("y ~ age | province^year", d, vcov={"CRV1": "province + year"}),
            {"Std. errors": "by province and year", "province x year FE": "Yes"},
        ),
        (lambda d: pf.feols("y ~ female | year | age ~ wage", d), {"Estimator": "IV"}),
        (
            lambda d: pf.fepois("visits ~ age | year", d, vcov={"CRV1": "province"}),
            {"Estimator": "Poisson"},
        ),
        (lambda d: pf.feglm("female ~ age", d, family="logit"), {"Estimator": "Logit"}),
    ],
)
def test_numbers_match_pyfixest(survey, fit, described):
    fit = fit(survey)
    options = {"digits": 8, "stars": False, "level": 0.9}
    shown = column(fit, below=["se", "t", "p"], **options)
    intervals = column(fit, below="ci", **options)
    for term, expected in fit.tidy().iterrows():
        cells = [shown[term], *(shown[f"{term} ({kind})"] for kind in ("se", "t", "p"))]
        numbers = [float(cell.strip("()[]{}<")) for cell in cells]
        np.testing.assert_allclose(numbers, expected.iloc[:4], atol=1e-8, rtol=0)
        limits = [float(limit) for limit in intervals[f"{term} (ci)"].strip("[]").split(",")]
        np.testing.assert_allclose(limits, fit.confint(alpha=0.1).loc[term], atol=1e-8, rtol=0)
    assert shown["Observations"] == "600"
    assert shown[list(described)].to_dict() == described


def test_ours_beside_pyfixest(survey, model):
    pooled = pf.feols("y ~ age | year^province", survey)
    stats = {"groups": 4, "units": 14886, "nobs": 56390, "r2": 0.71, "bic": 0.1234, "objective": 9}
    ours = model(["age"], effects=("province^year",), time="year", stats=stats, vcov="by hh")
    table = etable([pooled, ours], type="df", stars=False, below=None)
    assert table.T.to_dict("list") == {
        "age": [f"{pooled.coef()['age']:.3f}", "1.000"],
        "Group x year FE": ["", "Yes"],
        "year x province FE": ["Yes", "Yes"],
        "Groups": ["", "4"],
        "Units": ["", "14,886"],
        "Observations": ["600", "56,390"],
        "R2": [f"{pooled._r2:.3f}", "0.710"],
        "BIC": ["", "0.123"],
        "Std. errors": ["iid", "by hh"],
    }
    chosen = column(ours, stats=["objective", "nobs"], labels={"Observations": "N"})
    assert chosen.iloc[-2:].to_dict() == {"Objective": "9.000", "N": "56,390"}


def test_multiple_estimations_name_their_samples(survey):
    table = etable(pf.feols("y ~ age", survey, fsplit="female"), type="df")
    assert table.loc["Sample"].tolist() == ["All", "female = 0", "female = 1"]
    women = pf.feols("y ~ age", survey[survey["female"] == 1])
    assert table.loc["age"].iloc[2].rstrip("*") == f"{women.coef()['age']:.3f}"


def test_a_model_without_slopes(survey):
    assert column(pf.feols("y ~ 1 | year", survey))["year FE"] == "Yes"


@pytest.mark.parametrize(
    ("p", "options", "expected"),
    [
        (0.1, {}, ""),
        (0.0999, {}, "*"),
        (0.05, {}, "*"),
        (0.0499, {}, "**"),
        (0.0099, {}, "***"),
        (np.nan, {}, ""),
        (0.005, {"stars": [0.001, 0.05, 0.01]}, "**"),
        (0.005, {"stars": False}, ""),
    ],
)
def test_stars(model, p, options, expected):
    assert column(model({"x": (1, 1, p)}), **options)["x"] == "1.000" + expected


@pytest.mark.parametrize(
    ("estimate", "se", "expected"),
    [
        (0.1, 0.02, ["0.100", "(0.020)"]),
        (-0.00014, 0.00031, ["-0.00014", "(0.00031)"]),
        (0.0014, 0.0006, ["0.00140", "(0.00060)"]),
        (0.5, 0.0004, ["0.500", "(0.00040)"]),
        (-8.6e-6, 0.00025, ["-0.000009", "(0.000250)"]),
        (-2.5e-9, 1e-10, ["-2.50e-09", "(1.00e-10)"]),
        (12345678.9, 2345.678, ["12,345,679", "(2,345.678)"]),
        (3e15, 2e14, ["3.00e+15", "(2.00e+14)"]),
        (-0.0, np.nan, ["0.000", ""]),
    ],
)
def test_tiny_and_huge_estimates(model, estimate, se, expected):
    assert column(model({"x": (estimate, se, 0.5)})).tolist() == expected


def test_the_legend_follows_the_options(model):
    fit = model({"x": (5000, 100, 0.5)})
    text = etable(fit, below=["ci", "t"], level=0.9, stars=[0.05, 0.001], notes="Mine.")
    assert "[4,835.515; 5,164.485]" in text
    assert " ".join(text.split()).endswith(
        "90% confidence intervals in brackets, t statistics in parentheses. "
        "* p < 0.05, ** p < 0.001. Mine."
    )
    assert etable(fit, legend=False).endswith("=")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["wage", "age^2", "age", "edu = b", "female x age", "Intercept"]),
        ({"keep": "age"}, ["age", "age^2", "female x age"]),
        ({"keep": "age", "exact_match": True}, ["age"]),
        ({"keep": ["C(edu)", "I(age^2)", "age:female"]}, ["edu = b", "age^2", "female x age"]),
        ({"keep": "^(w|e)"}, ["wage", "edu = b"]),
        ({"keep": "Pay", "labels": {"wage": "Pay"}}, ["Pay"]),
        ({"drop": ["age", "Intercept"]}, ["wage", "edu = b"]),
        ({"keep": "age", "drop": "female"}, ["age", "age^2"]),
        ({"drop": "age", "order": ["Intercept", "edu"]}, ["Intercept", "edu = b", "wage"]),
    ],
)
def test_keep_drop_order(model, options, expected):
    shown = column(model(TERMS), below=None, **options)
    assert shown.index.tolist() == expected
    values = {"Intercept": 1, "wage": 2, "Pay": 2, "age^2": 3, "age": 4, "edu = b": 5}
    assert shown.tolist() == [f"{values.get(name, 6)}.000" for name in expected]


@pytest.mark.parametrize("headers", [["A", "A", "B"], {"A": 2, "B": 1}, [{"A": 2, "B": 1}]])
def test_headers_and_extra_rows(model, headers):
    fits = {name: model(["x"]) for name in ("a", "b", "c")}
    extra = {"Mean": [0.5, 1200, None], "Controls": [True, False, "Some"]}
    table = etable(fits, type="df", headers=headers, extra_rows=extra)
    assert table.columns.tolist() == [("A", "y", "a"), ("A", "y", "b"), ("B", "y", "c")]
    assert table.iloc[-2:].to_numpy().tolist() == [["0.500", "1,200", ""], ["Yes", "No", "Some"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"digit": 2}, "Did you mean 'digits'"),
        ({"file_name": "t.tex"}, "Did you mean 'file'"),
        ({"zzz": 1}, "The options are"),
        ({"type": "markdown"}, "type must be one of"),
        ({"keep": ["age", "femle"]}, "Did you mean 'female'"),
        ({"drop": "C(("}, "matches no term"),
        ({"order": "height"}, "matches no term"),
        ({"keep": []}, "no term to show"),
        ({"keep": [1]}, "list of names"),
        ({"below": "sd"}, "below must be one of"),
        ({"below": ["se", "t", "p", "ci"]}, "up to three"),
        ({"stars": [10, 5, 1]}, "between 0 and 1"),
        ({"stars": {"*": 0.1}}, "stars must be"),
        ({"level": 95}, "between 0 and 1"),
        ({"stats": ["nob"]}, "Did you mean 'nobs'"),
        ({"labels": ["Age"]}, "labels must be"),
        ({"headers": ["A"]}, "each of the 2 models"),
        ({"headers": {"A": 3}}, "spans 3 columns"),
        ({"extra_rows": {"Controls": "No"}}, "each of the 2 models"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(GFEError, match=message):
        etable([model(TERMS)] * 2, **options)


def test_bad_models(survey):
    for models, message in [([], "empty"), (survey, "from_frame"), (["y ~ x"], "got a str")]:
        with pytest.raises(GFEError, match=message):
            etable(models)


def test_result_shows_once(model, capsys, tmp_path):
    fit = model(TERMS, time="year", stats={"r2": 0.5})
    text = etable(fit, file=tmp_path / "t.tex")
    assert capsys.readouterr().out == ""
    assert text.isascii()
    assert repr(text) == text == str(regression_table(fit))
    assert "<table" in pickle.loads(pickle.dumps(text))._repr_html_()
    assert etable(fit, type="tex")._repr_html_() is None
    assert (tmp_path / "t.tex").read_text() == etable(fit, type="tex")


def test_both_entry_points_have_the_same_defaults():
    public, private = (
        {name: option.default for name, option in inspect.signature(function).parameters.items()}
        for function in (etable, regression_table)
    )
    assert public == private | {"type": None, "file": None}


def test_dummies_against_different_bases_are_noted(survey):
    first, second = (
        pf.feols(f"y ~ age + i(edu, ref='{base}')", survey) for base in ("basic", "college")
    )
    fewer = pf.feols("y ~ age + i(edu, ref='basic')", survey[survey.edu != "college"])
    assert "different categories of edu" in " ".join(etable([first, second]).split())
    assert "different" not in etable([first, second], keep="age") + etable([first, fewer])
