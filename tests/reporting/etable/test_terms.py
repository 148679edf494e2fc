"""Reading coefficient names."""

import pandas as pd
import pyfixest as pf
import pytest

from gfe_formula.errors import GFEWarning
from gfe_formula.reporting.etable.build import etable


def rows(models, **options):
    return etable(models, type="df", below=None, stats=None, **options)


@pytest.mark.parametrize(
    ("spellings", "shown"),
    [
        (["I(age ** 2)", "I(age^2)", "I(age ^ 2)", "age ** 2", "I(`age` ** 2)"], "Age^2"),
        (["C(edu)[T.b]", "factor(edu)[T.b]", "edu[T.b]", "edu[b]", "edu::b"], "Education = b"),
        (["C(edu)[T.2]", "C(edu)[T.2.0]", "C(edu, contr.treatment(1))[T.2]"], "Education = 2"),
        (["C(edu, levels=[1, 2])[T.2]", "edu::2"], "Education = 2"),
        (["C(edu)[b]:age", "age:edu[T.b]", "edu::b:age"], "Education = b x Age"),
        (["l(age, 1)", "l(age)"], "Age (t-1)"),
        (["np.log(`my var`)", "log(`my var`)"], "log(Mine)"),
        (["C(`my var`)[T.a]", "my var[T.a]"], "Mine = a"),
        (["age:group[2]"], "Age x group = 2"),
        (["poly(age, 2)[1]"], "Age (orthogonal poly. 1 of 2)"),
        (["I(age + 1):female"], "(Age + 1) x female"),
        (["C(age > 30)[T.True]"], "(Age > 30) = True"),
        (["C(edu, contr.sum)[S.b]"], "C(Education, contr.sum)[S.b]"),
        (["I(edu == 'age')"], "Education == 'age'"),
        (["time::10:30"], "time = 10:30"),
        (["age [years]"], "age [years]"),
    ],
)
def test_spellings_share_a_row(model, spellings, shown):
    labels = {"age": "Age", "edu": "Education", "my var": "Mine"}
    table = rows([model([name]) for name in spellings], labels=labels)
    assert table.index.tolist() == [shown]
    assert table.iloc[0].tolist() == ["1.000"] * len(spellings)


def test_different_regressors_keep_their_own_rows(model):
    names = [
        "age", "poly(age, 2)[1]", "poly(age, 3)[1]", "poly(age, 2)[2]", "I(age ** 2)",
        "l(age, 1)", "l(age, 2)", "C(k)[T.7]", "C(k)[T.007]", "C(k, contr.sum)[S.7]",
        "I(k == 'a b')", "I(k == 'ab')",
    ]  # fmt: skip
    assert rows([model([name]) for name in names]).index.nunique() == len(names)


def test_two_terms_of_one_model_never_merge(model):
    table = rows(model(["C(k)[T.2]", "C(k)[T.2.0]"]))
    assert table.iloc[:, 0].to_dict() == {"C(k)[T.2]": "1.000", "C(k)[T.2.0]": "2.000"}


def test_a_column_may_hold_a_colon(model):
    fit = model(["a:b", "a:b:age"], variables=("a:b", "age"))
    assert rows(fit).index.tolist() == ["a:b", "a:b x age"]


@pytest.mark.parametrize("term", ["C(kind)", "i(kind)", "C(kind):age", "i(kind, age)"])
def test_hostile_levels_keep_their_estimates(survey, term):
    levels = ["T.x", "a: [b]", "c]", "d::e", "f]:g", "it's (h", "10:30", "`i", "j:k"]
    data = survey.assign(kind=[levels[i % len(levels)] for i in range(len(survey))])
    fit = pf.feols(f"y ~ 0 + {term}", data)
    tail = " x age" if "age" in term else ""
    expected = {
        f"kind = {level}{tail}": f"{estimate:.6f}"
        for level, estimate in zip(sorted(levels), fit.coef(), strict=True)
    }
    assert rows(fit, digits=6, stars=False).iloc[:, 0].to_dict() == expected


def test_the_caret_of_pyfixest_is_not_a_square(survey, model):
    with pytest.warns(GFEWarning, match="exclusive or"):
        table = rows([pf.feols("y ~ 0 + I(age^2)", survey), model(["I(age^2)"])])
    assert table.index.tolist() == ["age ^ 2", "age^2"]


def test_labels_for_whole_terms_and_levels(model):
    fit = model(["I(age ** 2)", "C(edu)[T.b]:age", "C(edu)[T.c]", "C(edu)[T.d]"])
    labels = {"I(age^2)": "Square", "edu[T.b]": "B", "edu = c": "C", "C(edu)": "School"}
    assert rows(fit, labels=labels).index.tolist() == ["Square", "B x age", "C", "School = d"]


def test_variable_labels_come_from_the_data(survey):
    data = survey.copy()
    data.attrs["variable_labels"] = {"y": "Welfare", "age": "Age", "female": "", "year": "Year"}
    fit = pf.feols("y ~ age + female | year", data)
    assert rows(fit).index.tolist() == ["Age", "female", "Year FE"]
    assert rows(fit).columns.equals(pd.MultiIndex.from_tuples([("Welfare", "(1)")]))
    assert rows(fit, labels={"age": "Edad"}).index[0] == "Edad"
    assert rows(fit, labels=False).index.tolist() == ["age", "female", "year FE"]


def test_ambiguous_variable_labels(model):
    shared = {"a": "Income", "b": "Income"}
    assert rows(model(["a", "b"], labels=shared)).index.tolist() == ["Income (a)", "Income (b)"]
    outcomes = rows([model(["x"], outcome, labels=shared) for outcome in "ab"]).columns
    assert outcomes.get_level_values(0).tolist() == ["Income (a)", "Income (b)"]
    disagree = [model(["a"], labels={"a": unit}) for unit in ("Soles", "Dollars")]
    assert rows(disagree).index.tolist() == ["a"]
