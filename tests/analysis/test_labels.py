"""The words that stand for columns, expressions and codes."""

import numpy as np
import pandas as pd
import pytest

from gfe_formula import GFEError, Latex, summary_statistics
from gfe_formula.analysis.labels import Labels

DATA = pd.DataFrame(
    {
        "spend": [1.0, 2.0, 3.0],
        "head": [1.0, 2.0, np.nan],
        "area": pd.Categorical(["Urbano", "Rural", "Rural"]),
        "rooms": pd.Categorical(["1", "2", "2"]),
        "year": [2010, 2011, 2012],
    }
)
DATA.attrs = {
    "variable_labels": {"spend": "Spending of head", "head": "Sex", "area": " ", "rooms": "Sex"},
    "value_labels": {
        "head": {"Man": 1, "Woman": 2},
        "area": {"Rural": 0, "Urbano": 1},
        "rooms": {"1": 2, "2": 3},
    },
}


def labels(given=None):
    return Labels.of(DATA, given, ["np.log(spend / 12) ~ head"], ["year"])


def test_an_expression_takes_its_own_label_or_those_of_its_columns():
    assert labels().expression("log(spend) * head") == "log(Spending of head) * Sex"
    assert labels().subject("log(spend)") == "Spending of head"
    assert labels().subject("log(area)") == "log(area)"
    assert labels({"log(spend/12)": "Monthly"}).subject("np.log(spend / 12)") == "Monthly"
    assert labels(False).expression("log(spend)") == "log(spend)"


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("head == 2", "Sex = Woman"),
        ("(area != 1) & (head == 1)", "(area != Urbano) & (Sex = Man)"),
        ("area == 'head' | head > 1", "area == 'head' | Sex > 1"),
        ("spend + head == 2", "Spending of head + Sex == 2"),
        ("head == 2 - year", "Sex == 2 - year"),
        ("rooms == 2", "Sex = 1"),  # a number is a code
    ],
)
def test_a_condition_keeps_its_meaning(condition, words):
    assert labels().condition(condition) == words


@pytest.mark.parametrize(
    "given", [{"area": {1: "Town"}}, {"area = 1": "Town"}, {"area=Urbano": "Town"}]
)
def test_a_value_is_named_by_its_code_or_by_the_files_label(given):
    assert labels(given).categories("area", ["Rural", "Urbano"]) == ["Rural", "Town"]


def test_the_users_labels_override_the_files_and_no_two_read_the_same():
    assert labels({"head": {2.0: "Female"}}).categories("head", [1, 2, 3]) == ["Man", "Female", 3]
    assert labels({"head = 2": "Man"}).categories("head", [1, 2]) == ["Man (1)", "Man (2)"]
    assert labels({"rooms = 2": "Two"}).categories("rooms", ["1", "2"]) == ["1", "Two"]
    assert labels().apart(["head", "rooms"]) == {"head": "Sex (head)", "rooms": "Sex (rooms)"}


def test_coefficients_are_named_with_their_levels():
    found = labels().terms(["C(head)[T.2.0]", "C(head)[T.2.0]:spend"], ["head", "spend"])
    assert list(found.values()) == ["Sex = Woman", "Sex = Woman × Spending of head"]


def test_summary_statistics_show_value_labels_and_keep_their_index():
    table = summary_statistics(DATA.assign(hh=1), ["C(head)"], id="hh", time="year")
    assert table.index[1][1] == "head = 2" and "Sex = Woman" in str(table.summary())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["Spending"], "must be a dict"),
        ({"spnd": "Spending"}, "Did you mean 'spend'"),
        ({"sqrt(spend)": "Root"}, "an expression that is in use"),
        ({"spend": 3}, "must be plain text"),
        ({"spend": Latex("$y$")}, "must be plain text"),
        ({"head": {1: ""}}, "must be plain text"),
        ({"head": {"Hombre": "Man"}}, "that column holds '1', '2'"),
        ({"year = 2010": "Baseline"}, "Recode that column"),
    ],
)
def test_labels_that_would_be_ignored_are_refused(given, message):
    with pytest.raises(GFEError, match=message):
        labels(given)
