"""What users of fixest, Stata and pandas type by habit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import KEYS, fit_quietly, make_panel

from gfe_formula import GFEError, GFEWarning, etable, gfe, restrict

DATA = make_panel(300).assign(job=lambda d: np.array(list("ABCD"))[d.sector])


def fit(terms, data=DATA, **context):
    return gfe(f"y ~ {terms}", data, groups=1, context=context, **KEYS)


@pytest.mark.parametrize(
    ("term", "by_hand", "names"),
    [
        ("l(x, 1:2)", "l(x, 1) + l(x, 2)", ["l(x, 1)", "l(x, 2)"]),
        ("l(log(w), c(0, 2))", "log(w) + l(log(w), 2)", ["log(w)", "l(log(w), 2)"]),
        ("l(x, -1:0)", "f(x) + x", ["l(x, -1)", "x"]),
        ("lag(x, n=2)", "l(x, 2)", ["lag(x, n=2)"]),
        ("i(sector, ref=c(0, 2))", "I(sector == 1) + I(sector == 3)", ["sector::1", "sector::3"]),
        ("i(sector, keep=0:1)", "I(sector == 0) + I(sector == 1)", ["sector::0", "sector::1"]),
        ("i(edu, ref=TRUE)", "I(edu == 1) + I(edu == 2)", ["edu::1", "edu::2"]),
        ("i(edu, x, keep=2)", "I((edu == 2) * x)", ["edu::2:x"]),
        (
            "i(edu, job, ref=0:1, keep2=c('A', 'C'))",
            "I(edu == 2 & job == 'A') + I(edu == 2 & job == 'C')",
            ["edu::2:job::A", "edu::2:job::C"],
        ),
        (
            "i(job, i.edu, keep='B', ref2=0)",
            "I(job == 'B' & edu == 1) + I(job == 'B' & edu == 2)",
            ["job::B:edu::1", "job::B:edu::2"],
        ),
    ],
)
def test_fixests_terms_equal_their_columns_built_by_hand(term, by_hand, names):
    found, expected = fit(term), fit(by_hand)
    assert found.coef().index.tolist() == names
    assert_allclose(found.coef(), expected.coef())
    new = DATA[DATA.edu > 0]
    assert_allclose(found.predict(new), expected.predict(new))


def test_two_categoricals_omit_their_first_pair_and_are_labelled():
    found = fit("i(edu, job)")
    assert found.objective == pytest.approx(fit("C(edu) * job").objective)
    assert len(found.coef()) == 11
    assert "edu = 0 x job = B" in etable(found)


def test_a_level_that_does_not_occur_is_refused():
    with pytest.raises(GFEError, match=r"level 7 in i.*Choose one of '0', '1', '2'"):
        fit("i(edu, keep=c(1, 7))")


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        ("i.edu", "i(edu)"),
        ("ib2.edu", "i(edu, ref=2)"),
        ("L.x", "l(x)"),
        ("L2.D.x", "l(d(x), 2)"),
        ("c.age#c.x", "a:b"),
        ("diff(x)", "d(x)"),
        ("dplyr::lag(x)", "l(x)"),
    ],
)
def test_other_spellings_are_given_ours(term, cure):
    with pytest.raises(GFEError) as error:
        fit(term)
    assert cure in str(error.value)


@pytest.mark.parametrize(
    "term", ["x.shift(1)", "x.diff()", "x.groupby(hh).shift()", "np.roll(x, 1)", "total(x)"]
)
def test_terms_that_follow_the_rows_warn(term):
    with pytest.warns(GFEWarning, match=r"order of the rows.*l\(x\)"):
        fit(term, total=np.cumsum)
    with pytest.warns(GFEWarning, match="order of the rows"):
        restrict(DATA, always=f"{term} < 1 | hh > 200", context={"total": np.cumsum}, **KEYS)


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    "term",
    ["x.groupby(hh).transform('mean')", "x.rank()", "np.log(w) + np.abs(l(x))", "np.abs(outside)"],
)
def test_terms_that_do_not_follow_the_rows_are_quiet(term):
    assert fit(term, outside=DATA.z.to_numpy()).nobs > 500


def test_i_names_what_it_multiplies_so_that_two_such_terms_differ():
    formula = "y ~ i(edu, log(age), keep=1) + i(edu, var=age^2, keep=1)"
    formula += " + i(age %/% 40) + i(C(sector), keep=2)"
    names = fit_quietly(formula, make_panel(), 1).coef().index.tolist()
    assert names == ["edu::1:log(age)", "edu::1:I(age^2)", "age%/%40::1", "sector::2"]
