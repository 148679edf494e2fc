"""Formulas give R's answers. Each is compared with columns built by hand."""

import math
import pickle
import shutil
import subprocess

import formulaic
import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import KEYS, dummies, fit_quietly, least_squares, make_panel

from gfe_formula import Fit, GFEError, GFEWarning, gfe

DATA = make_panel()


def pooled(formula, data=DATA, **options):
    return gfe(formula, data, groups=1, **KEYS, **options)


def assert_slopes(fit, data, *columns):
    x = np.column_stack([np.asarray(column, float) for column in columns])
    used = np.isfinite(x).all(axis=1)
    coef, objective = least_squares(data.y[used], np.hstack([x, dummies(data.year)])[used])
    assert fit.nobs == used.sum()
    np.testing.assert_allclose(fit.coef(), coef[: x.shape[1]], rtol=1e-6)
    assert fit.objective == pytest.approx(objective)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("I(age^2)", lambda d: [d.age**2]),
        ("age + age^2", lambda d: [d.age, d.age**2]),
        ("age**2", lambda d: [d.age**2]),
        ("log(age)^2", lambda d: [np.log(d.age) ** 2]),
        ("age^-1", lambda d: [1 / d.age]),
        ("I(-x^2 + 2 * z^3)", lambda d: [-(d.x**2) + 2 * d.z**3]),
        ("(x + z)^2", lambda d: [d.x, d.z, d.x * d.z]),
        ("x * z - z", lambda d: [d.x, d.x * d.z]),
        ("0 + x", lambda d: [d.x]),
        ("{x + z}", lambda d: [d.x + d.z]),
        ("factor(edu) - 1", lambda d: [d.edu == 1, d.edu == 2]),
        ("as.factor(edu)", lambda d: [d.edu == 1, d.edu == 2]),
        ("i(edu, ref=1)", lambda d: [d.edu == 0, d.edu == 2]),
        ("i(edu, x)", lambda d: [(d.edu == k) * d.x for k in range(3)]),
        ("i(edu, x, ref=0)", lambda d: [(d.edu == k) * d.x for k in (1, 2)]),
        ("relevel(factor(edu), ref='2')", lambda d: [d.edu == 0, d.edu == 1]),
        ("C(edu, contr.treatment(base=2))", lambda d: [d.edu == 0, d.edu == 1]),
        ("asinh(x) + sqrt(age) + log1p(w)", lambda d: [np.arcsinh(d.x), d.age**0.5, np.log1p(d.w)]),
        ("log(age, 10) + np.cos(x)", lambda d: [np.log10(d.age), np.cos(d.x)]),
        ("ifelse(x > 0, z, 1)", lambda d: [np.where(d.x > 0, d.z, 1)]),
        ("I((x > 0) == TRUE)", lambda d: [d.x > 0]),
        ("I(age > 40 & edu == 1 | !(x < 1))", lambda d: [(d.age > 40) & (d.edu == 1) | (d.x >= 1)]),
        ("I(edu %in% c(0, 2)) + I(age %% 10L)", lambda d: [d.edu != 1, d.age % 10]),
        ("pmax(x, z, 0)", lambda d: [np.maximum(np.maximum(d.x, d.z), 0)]),
        ("scale(x)", lambda d: [(d.x - d.x.mean()) / d.x.std()]),
        ("poly(x, 2, raw=TRUE)", lambda d: [d.x, d.x**2]),
    ],
)
def test_terms(terms, columns):
    assert_slopes(pooled(f"y ~ {terms}"), DATA, *columns(DATA))


@pytest.mark.parametrize(
    "terms",
    [
        "C(edu) * x",
        "C(edu):x",
        "C(edu) * C(sector)",
        "C(edu):C(sector)",
        "C(edu) / x",
        "I(age**2) + np.log(w)",
        "C(edu, contr.sum)",
        "C(edu, contr.poly)",
        "poly(x, 3)",
        "bs(x, df=4)",
    ],
)
def test_columns_and_names_are_formulaics(terms):
    matrix = model_matrix(terms, DATA).drop(columns="Intercept")
    fit = pooled(f"y ~ {terms}")
    assert set(fit.coef().index) == set(matrix.columns)
    assert_slopes(fit, DATA, *(matrix[name] for name in fit.coef().index))


def test_formulaic_still_has_the_trap_that_we_avoid():
    assert formulaic.model_matrix("0 + I(a^2)", pd.DataFrame({"a": [20]})).iloc[0, 0] == 22


def test_small_integers_and_booleans_are_widened():
    data = DATA.assign(a=DATA.age.astype("int8"), n=(DATA.edu * 50).astype("int8"), b=DATA.x > 0)
    fit = pooled("y ~ I(a**2) + I(12*n) + I(b+b) + a:n", data)
    assert_slopes(fit, data, DATA.age**2, DATA.edu * 600, 2.0 * data.b, DATA.age * DATA.edu * 50)


def test_all_integer_data():
    data = DATA.assign(y=(DATA.y * 10).round().astype(int))
    assert_slopes(pooled("y ~ age", data), data, data.age)


@pytest.mark.parametrize("terms", ["l(x, 1)", "lag(x)", "l(x, k=2)", "f(x)", "d(x)", "l(x, -1)"])
def test_shifts_follow_unit_and_calendar(terms):
    data = DATA.sample(frac=1, random_state=1).assign(year=lambda d: d.year * 5)
    steps = {"l(x, k=2)": 2, "f(x)": -1, "l(x, -1)": -1}.get(terms, 1)
    other = data.merge(data.assign(year=data.year + 5 * steps), "left", ["hh", "year"]).x_y
    expected = data.x.to_numpy() - other if terms == "d(x)" else other
    assert_slopes(pooled(f"y ~ {terms}", data), data, expected)


def test_a_lag_does_not_skip_a_year_that_everyone_lacks():
    fit = pooled("y ~ l(x)", DATA[DATA.year != 2012])
    assert fit.paths().columns.tolist() == [2011, 2014, 2015]


def test_a_lag_reads_rows_that_are_themselves_dropped():
    data = make_panel(seen=1).assign(z=lambda d: d.z.mask(d.year == 2011))
    assert 2012 in pooled("y ~ l(x) + z", data).paths().columns


@pytest.mark.parametrize("dtype", ["string", object, "category"])
def test_text_is_categorical(dtype):
    data = DATA.assign(e=DATA.edu.map(dict(enumerate("abc"))).astype(dtype))
    fit = pooled("y ~ e", data)
    assert fit.coef().index.tolist() == ["e[T.b]", "e[T.c]"]
    assert_slopes(fit, data, data.edu == 1, data.edu == 2)


def test_log_of_zero_is_dropped_and_counted():
    data = DATA.assign(w=DATA.w.mask(DATA.index < 7, 0.0))
    with pytest.warns(GFEWarning, match="7 with infinite log"):
        assert pooled("y ~ log(w)", data).diagnostics.dropped == {"infinite log(w)": 7}


def test_unused_first_category_is_not_the_base():
    data = DATA.assign(e=pd.Categorical(DATA.edu, [9, 2, 0, 1]))
    assert pooled("y ~ e", data).coef().index.tolist() == ["e[T.0]", "e[T.1]"]
    data["y"] = data.y.mask(data.edu == 2)
    assert pooled("y ~ e", data).coef().index.tolist() == ["e[T.1]"]


def test_missing_values_leave_integer_levels_whole():
    data = DATA.assign(edu=DATA.edu.mask(DATA.index < 5))
    assert pooled("y ~ C(edu)", data).coef().index.tolist() == ["C(edu)[T.1]", "C(edu)[T.2]"]


@pytest.mark.parametrize(
    "term", ["I(age > 40)", "ifelse(age > 40, 1, 0)", "np.where(age > 40, 1, 0)", "I(~(age > 40))"]
)
def test_a_comparison_with_a_missing_value_is_missing(term):
    data = DATA.assign(age=DATA.age.mask(DATA.index < 9))
    assert pooled(f"y ~ {term}", data).nobs == len(data) - 9


def test_ifelse_can_replace_a_missing_value():
    data = DATA.assign(x=DATA.x.mask(DATA.index < 9))
    assert_slopes(pooled("y ~ ifelse(is.na(x), 0, x)", data), data, data.x.fillna(0))


def test_unseen_category_predicts_nan_with_a_warning():
    fit = pooled("y ~ C(edu)")
    with pytest.warns(GFEWarning, match="edu = 7"):
        predicted = fit.predict(DATA.head(2).assign(edu=[7, 1]))
    assert predicted.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    "terms", ["scale(x)", "poly(x, 2)", "cr(x, df=3)", "I(x - mean(x))", "I(x / x.std())", "C(edu)"]
)
def test_new_data_are_transformed_as_the_fit_was(terms):
    fit = fit_quietly(f"y ~ {terms} | province", DATA, groups=1)
    np.testing.assert_allclose(fit.predict(DATA.head(4)), fit.predict().head(4))


def test_duplicate_index_with_missing_values():
    data = DATA.assign(x=DATA.x.mask(DATA.index < 5)).set_axis(np.arange(len(DATA)) // 3)
    fit = pooled("y ~ x", data)
    assert_slopes(fit, data, data.x)
    assert fit.resid().index.equals(data.index)


def test_awkward_column_names():
    names = {"x": "C", "z": "log", "w": "hh.size", "age": "año de vida", "sector": "class"}
    fit = pooled(
        "y ~ C + log + class + log(hh.size) + sqrt(`año de vida`) + C(edu)",
        DATA.rename(columns=names),
    )
    d = DATA
    assert_slopes(fit, d, d.x, d.z, d.sector, np.log(d.w), d.age**0.5, d.edu == 1, d.edu == 2)


def test_names_and_cells_are_never_evaluated():
    code = "__import__('sys').exit(1)"
    data = DATA.assign(**{code: np.where(DATA.edu > 0, code, "1/0")})
    assert pooled(f"y ~ `{code}`", data).coef().index.tolist() == [f"{code}[T.{code}]"]


def test_names_from_the_callers_scope():
    cutoff, extra, i, log = 40, DATA.z.to_numpy(), 3, math.log  # noqa: F841
    cube = lambda values: values**3  # noqa: E731, F841
    formula = "y ~ I(age > cutoff) + extra + cube(x) + log(w) + i(edu)"
    fit = gfe(formula, DATA, groups=1, **KEYS)
    d = DATA
    assert_slopes(fit, d, d.age > 40, d.z, d.x**3, np.log(d.w), d.edu == 1, d.edu == 2)
    assert pickle.loads(pickle.dumps(fit)).coef().equals(fit.coef())


def test_a_series_from_the_callers_scope_follows_its_index():
    shuffled = DATA.sample(frac=1, random_state=0)
    fit = gfe("y ~ extra", shuffled, groups=1, **KEYS, context={"extra": DATA.z})
    assert_slopes(fit, DATA, DATA.z)


def test_a_column_wins_over_the_callers_name():
    assert_slopes(pooled("y ~ x", context={"x": DATA.z}), DATA, DATA.x)


@pytest.mark.parametrize("effect", ["province^sector", "province:sector", "C(province)^sector"])
def test_combined_effects(effect):
    fit = pooled(f"y ~ x | {effect}")
    x = np.column_stack([DATA.x, dummies(DATA.year, DATA.province * 10 + DATA.sector)])
    assert fit.objective == pytest.approx(least_squares(DATA.y, x)[1])
    np.testing.assert_allclose(fit.predict(DATA), fit.predict())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ Age", "Did you mean 'age'"),
        ("y ~ x | Province", "Did you mean 'province'"),
        ("y ~ hh.size", "not a column"),
        ("y ~ lgo(x)", "Did you mean 'log'"),
        ("y ~ x | province[edu]", "varying slopes"),
        ("y ~ x | province | z ~ w", "nstrumental"),
        ("y ~ x | province * edu", "joined by"),
        ("y x", "needs an outcome"),
        ("y ~ ", "nothing follows"),
        ("y ~ x +", "do not fit together"),
        ("y ~ log(x", "closing"),
        ("y ~ .", "list the covariates"),
        ("y ~ 2 * x", r"inside I\(\)"),
        ("y ~ i(edu, ref=9)", "reference level 9"),
        ("y ~ I(edu == 'a')", "text with numbers"),
        ("y ~ l(x, 0.5)", "whole number"),
        ("y ~ I(x # z)", "not a valid expression"),
        ("factor(edu) ~ x", "outcome must be numeric"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(GFEError, match=message):
        pooled(formula)


def test_stray_words_do_not_become_dummies():
    data = DATA.assign(x=DATA.x.astype(str).mask(DATA.index < 2, "n/d"))
    for formula in ("y ~ x", "y ~ log(x)", "x ~ z"):
        with pytest.raises(GFEError, match=r"'x'.*'n/d'"):
            pooled(formula, data)
    with pytest.raises(GFEError, match=r"'x'.*'n/d'"):
        pooled("y ~ x", data.astype({"x": "category"}))


_WORDS = [
    *["y", "x", "z", "edu", "age", "hh", "year", "province", "nope", "`x`", "'a'", "TRUE", "NA"],
    *["0", "1", "2", "99", "0.5", "1e308", ".", "l(", "i(", "C(", "I(", "log(", "poly(", "factor("],
    *["ifelse(", "bs(", "scale(", "c(", "np.", "ref=", ")", "(", ",", "[", "]", "{", "}", " "],
    *["+", "-", "*", ":", "/", "^", "**", "|", "~", "%in%", ">", "==", "&", "!"],
]
_VARIABLES = st.recursive(
    st.sampled_from(["x", "edu", "year", "hh", "y", "2", "0", "NA", "'a'", "TRUE", "1e308"]),
    lambda inner: st.one_of(
        st.builds("I({} {} {})".format, inner, st.sampled_from("+-*/^>&|"), inner),
        st.builds(
            "{}({})".format,
            st.sampled_from(["l", "d", "i", "C", "factor", "log", "scale", "poly", "cr", "c"]),
            st.lists(inner, min_size=1, max_size=3).map(", ".join),
        ),
    ),
    max_leaves=4,
)
_SMALL = make_panel(units=25)


def fit_or_refusal(formula):
    try:
        fit = fit_quietly(formula, _SMALL, groups=1, context={})
    except GFEError as error:
        assert len(str(error)) > 20
    else:
        assert isinstance(fit, Fit)
        assert np.isfinite(fit.coef()).all()


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(["", "y ~ "]), st.text(max_size=20) | st.lists(st.sampled_from(_WORDS)))
def test_any_string_gives_a_fit_or_an_error(start, rest):
    fit_or_refusal(start + "".join(rest))


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.just("y") | _VARIABLES, _VARIABLES, st.sampled_from("+*:|"), _VARIABLES)
def test_any_wellformed_formula_gives_a_fit_or_an_error(outcome, first, operator, second):
    fit_or_refusal(f"{outcome} ~ {first} {operator} {second}")


def test_a_spline_goes_on_beyond_the_fits_range_as_in_r():
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    script = """d <- data.frame(age = (1:60 * 7) %% 31 + 25); d$y <- sin(d$age / 5)
        fit <- lm(y ~ splines::bs(age, df = 5), d)
        cat(format(suppressWarnings(predict(fit, data.frame(age = c(18, 40, 61)))), digits = 12))"""
    printed = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    data = pd.DataFrame({"hh": range(60), "year": 1, "age": np.arange(1, 61) * 7 % 31 + 25})
    fit = fit_quietly("y ~ bs(age, df=5)", data.assign(y=np.sin(data.age / 5)), 1)
    found = fit.predict(data[:3].assign(age=[18, 40, 61]))
    np.testing.assert_allclose(found, np.array(printed.stdout.split(), float), rtol=1e-7)
