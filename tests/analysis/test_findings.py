"""What the report says, against plain counts of simulated surveys."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from reports import text_of, write
from surveys import quick_fit, survey

from gfe_formula import (
    Benchmark,
    Dynamics,
    GFEError,
    GFEWarning,
    SurveyDesign,
    backtest,
    poverty_dynamics,
)
from gfe_formula.analysis import evidence

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
OFFICIAL = pd.Series([0.39, 0.33, 0.34, 0.32, 0.33, 0.24], range(2010, 2016))


def rate(rows):
    return np.average(rows.y < rows.line, weights=rows.w)


@pytest.fixture(scope="module")
def two_waves():
    """Of 600 households, 100 leave and 100 replace them. The line falls, and poverty with it."""
    data = survey(units=700, years=[2018, 2021], waves=(2,))
    data = data[np.where(data.year == 2018, data.hh < 600, data.hh >= 100)]
    data = data.assign(line=data.line - 0.25 * (data.year == 2021), female=data.hh % 2)
    data = data.assign(pcexp=np.exp(data.y), zref=np.exp(data.line))
    data.attrs["variable_labels"] = {
        "pcexp": "Spending",
        "zref": "National line",
        "female": "Old label",
        "edu": "Schooling",
        "year": "Round",
        "w": "Grossing factor",
    }
    data.attrs["value_labels"] = {"female": {"Man": 0, "Woman": 1}}
    return data


@pytest.fixture(scope="module")
def short(two_waves, tmp_path_factory, quick_reports):
    labels = {"female": "Sex of head", "edu": {0: "None", 1: "Primary", 2: "Secondary"}}
    options = {"line": "log(zref)", "weights": "w", "by": "female", "draws": 8, "labels": labels}
    with quick_reports() as figures:
        out = tmp_path_factory.mktemp("short")
        return write(two_waves, out, "log(pcexp) ~ C(edu) + female", **options), figures


def test_the_headline_and_its_change_are_the_surveys_own(short, two_waves):
    before, after = (rate(rows) for _, rows in two_waves.groupby("year"))
    change = short[0].changes.loc[("rate", "2021 - 2018")]
    assert change.estimate == pytest.approx(after - before)
    text = text_of(short[0], end="poverty-dynamics")
    assert f"fell from {before:.1%} in 2018 to {after:.1%} in 2021" in text
    assert f"({100 * change.lower:.1f} to {100 * change.upper:.1f}) is more than sampling" in text
    assert "That is also the rate of the survey itself" in text
    assert "tied to the poverty rate of the survey in each period" in text
    adds_up = round(100 * after, 1) - round(100 * before, 1) - round(100 * (after - before), 1)
    assert ("before rounding" in text) == (abs(adds_up) > 0.05)


def test_changes_have_the_intervals_of_the_same_draws_and_stay_out_of_intervals(short):
    result = short[0]
    expected = result.dynamics["posterior"].intervals(8, measures="rate", changes=True, n_jobs=1)
    assert_allclose(result.changes.loc["rate"], expected.iloc[2:])
    assert result.intervals.loc["rate"].index.tolist() == [2018, 2021]
    assert result.changes.index.unique("period").tolist() == ["2021 - 2018"]


def test_two_waves_give_chronic_poverty_once(short):
    chronic = f"{short[0].dynamics['posterior'].chronic():.1%}"
    assert text_of(short[0], end="how-far-to-trust-them").count(f"{chronic} (") == 1
    for start, end in (("findings", "poverty-dynamics"), ("subgroups", "model")):
        assert "Poor in every period" not in text_of(short[0], start, end)
    assert "Always" not in text_of(short[0], "sensitivity", "validation")
    assert "always_poor" in short[0].sensitivity.table and "always_poor" in short[0].intervals.index


def test_retention_and_validation_say_whom_they_rest_on(short, two_waves):
    text, first = text_of(short[0], end="poverty-dynamics"), two_waves[two_waves.year == 2018]
    assert "Of 600 return interviews that were due, 83.3% took place" in text
    left, stayed = rate(first[first.hh < 100]), rate(first[first.hh >= 100])
    assert f"{left:.1%} of those who dropped out were poor, and {stayed:.1%} of those who" in text
    assert "rests on 500 households, 71% of the 700 in the survey" in text
    assert "nothing of 200 with fewer" in text
    assert short[0].retention.table.entrants.tolist() == [100]


def test_the_sensitivity_starts_from_the_findings(short):
    result, table = short[0], short[0].sensitivity.table
    assert table.chronic.iloc[0] == pytest.approx(result.intervals.estimate["chronic", "all"])
    low, high = table.ever_poor.min(), table.ever_poor.max()
    assert f"between {low:.1%} and {high:.1%} were poor at least once" in text_of(result)
    shown = pd.read_csv(result.path.parent / "tables" / "sensitivity.csv", index_col=0)
    assert_allclose(shown["Exit in 2021"], table.exit)


def test_labels_take_the_place_of_names_and_codes(short, two_waves):
    result, figures = short
    text, by = text_of(result), result.dynamics["posterior"].chronic(by="female")
    assert "<h1>Poverty dynamics of Spending</h1>" in result.path.read_text()
    highest = ["Man", "Woman"][by.idxmax()]
    assert f'By Sex of head, chronic poverty is highest for "{highest}", at {by.max():.1%}' in text
    assert "Poverty line: National line" in text and "Woman - Man" in text
    # In the estimates, the profiles, the sample and the retention.
    assert text.count("Schooling = Primary") == 4
    text = text.replace("log(pcexp) ~ C(edu) + female", "").replace("Weights Grossing", "")
    drawn = " ".join(each.get_text() for figure in figures for each in figure.findobj(Text))
    for name in ("pcexp", "zref", "female", "Old label", "C(edu)", "Weights w", " year "):
        assert name not in text and name not in drawn
    assert all(word in drawn for word in ("Round", "log(Spending)", "Woman", "Sex of head"))
    assert "Unexpected" not in text
    assert result.subgroups["female"].index[1][2] == 0  # programs still get the codes
    assert two_waves.attrs["variable_labels"]["female"] == "Old label"


def test_each_categorys_label_stands_beside_its_own_figure(short):
    table = pd.read_csv(short[0].path.parent / "tables" / "subgroups-1-female.csv", index_col=0)
    by = short[0].dynamics["posterior"].chronic(by="female")
    assert_allclose(table.Chronic[["Man", "Woman"]], by[[0, 1]])


def test_official_rates_reach_the_findings_but_not_the_papers_rule(data, tmp_path, quick_report):
    options = {"weights": "w", "groups": 1, "draws": 2}
    result = write(data, tmp_path, benchmark=Benchmark(rates=OFFICIAL), **options)
    assert_allclose(result.dynamics["posterior"].rates(), OFFICIAL)
    assert result.sensitivity.table.rate["As estimated"] == pytest.approx(0.24)
    plain = poverty_dynamics(result.fit, line="line", method="plugin")
    assert_allclose(result.dynamics["plugin"].rates(), plain.rates())
    text = text_of(result, end="poverty-dynamics")
    assert "In 2015, 24.0% of households were poor, by the official rates." in text
    assert f"interviewed in that period, {rate(data[data.year == 2015]):.1%} were" in text
    assert "from 39.0% in 2010 to 24.0% in 2015, a change of -15.0 points." in text
    assert "tied to the official poverty rates" in text and "benchmark=" not in text

    last = data.groupby("hh").year.max()
    scored = (last < 2015).sum()
    assert f"validation rests on {scored} households, {scored / 400:.0%} of the 400" in text
    assert f"{400 - scored} that could not be predicted, such as those last seen in 2015" in text


def test_the_tie_names_its_categories_and_the_food_line(data, tmp_path, quick_report):
    options = {"weights": "w", "groups": 1, "food_line": "line - 0.3", "labels": {"edu": "School"}}
    result = write(data, tmp_path, benchmark=Benchmark(by="edu"), **options)
    expected = data.groupby(["year", "edu"])[["y", "line", "w"]].apply(rate).unstack()
    assert_allclose(result.dynamics["posterior"].rates("edu"), expected, atol=1e-5)
    text = text_of(result, end="poverty-dynamics")
    assert "survey in each period, overall and by School." in text
    assert "Extreme poverty is tied to its rate in the survey." in text


def test_a_backtest_takes_its_own_rates_and_leaves_the_papers_rule(quick_reports):
    fit = quick_fit(survey(units=300, years=range(2010, 2014)), "y ~ edu", groups=1)
    options = {"line": "line", "cuts": 1, "n_jobs": 1}
    with quick_reports(backtest=True):
        found = evidence.backtest_if_possible(fit, Benchmark(rates=OFFICIAL), **options)
        tied, free = (backtest(fit, benchmark=each, **options) for each in (Benchmark(), None))
    assert not np.allclose(tied.table.plugin, free.table.plugin)
    assert_frame_equal(found.table, tied.table.assign(plugin=free.table.plugin))
    assert_allclose(found.periods_poor.plugin, free.periods_poor.plugin)
    assert_allclose(found.summary().tables[0].render("df"), found.table)


def test_measurement_error_and_restrictions_are_owned_up_to(data, tmp_path, quick_report):
    result = write(data, tmp_path, weights="w", groups=1, measurement_error=0.15, min_waves=4)
    expected = poverty_dynamics(result.fit, line="line", measurement_error=0.15)
    assert result.intervals.estimate["ever_poor", "all"] == pytest.approx(
        1 - expected.time_poor()["never"]
    )
    kept, text = data[data.groupby("hh").y.transform("size") == 4], text_of(result)
    assert "for welfare without measurement error" in text
    assert "tied to the poverty rate of the restricted sample" in text
    assert f"in the restricted sample, {rate(kept[kept.year == 2015]):.1%} were" in text
    assert f"restrictions, the survey has {rate(data[data.year == 2015]):.1%}" in text
    assert f"with {kept.hh.nunique()} households, 50% of the 400" in text
    assert "surveyed in 67% of their periods" in text  # four of six
    assert "the whole survey may have lost more" in text


def spoilt():
    data = survey(units=900, years=range(2010, 2012), waves=(2,))
    was_poor = (data.y < data.line).groupby(data.hh).transform("first")
    return data[~(was_poor & (data.hh % 3 > 0) & (data.year > 2010))]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"weights": "w", "benchmark": None}, "as was asked"),
        ({}, "because the figures have no survey weights"),
        ({"design": SurveyDesign(weights="w", cross_sectional=False)}, "because the weights were"),
        ({"weights": "w"}, "because drop-out seems to have spoilt"),
    ],
)
def test_a_panel_that_is_not_tied_says_why(tmp_path, quick_report, options, reason):
    data = spoilt()
    result = write(data, tmp_path, groups=1, **options)
    text, last = text_of(result, end="poverty-dynamics"), data[data.year == 2011]
    assert f"not tied to the poverty rates of the survey, {reason}" in text
    observed = rate(last if options else last.assign(w=1))
    assert (
        f"in 2011: {result.dynamics['posterior'].rates()[2011]:.1%} against {observed:.1%}" in text
    )
    assert text.count("spoilt the survey's cross-sections") == 1


def test_the_findings_name_their_population_and_rank_no_tiny_category(data, tmp_path, quick_report):
    tiny = data.groupby("hh").y.mean().nsmallest(8).index
    data = data.assign(kind=(data.hh % 2).astype(str).mask(data.hh.isin(tiny), "tiny"))
    data.attrs["variable_labels"] = {"edu": "Schooling", "kind": "Kind"}
    result = write(data, tmp_path, groups=1, population="edu < 2", by="kind", labels=False)
    assert result.dynamics["posterior"].chronic(by="kind").idxmax() == "tiny"
    text = text_of(result, end="how-far-to-trust-them")
    assert text.startswith("Findings These findings are about households with edu < 2.")
    assert "By kind, chronic poverty is highest" in text and "tiny" not in text
    assert "one period (one year) later" in text and "Schooling" not in text_of(result)


def test_a_part_that_fails_gives_way_to_its_reason(data, tmp_path, quick_report, monkeypatch):
    def refuse(*_, **__):
        raise GFEError("The data do not allow it.")

    def fail(*_, **__):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(Dynamics, "retention", refuse)
    monkeypatch.setattr(Dynamics, "sensitivity", fail)
    monkeypatch.setattr(Dynamics, "spells", refuse)
    monkeypatch.setattr("gfe_formula.analysis.report.validate", refuse)
    with pytest.warns(GFEWarning, match="leaves out the sensitivity. Unexpected LinAlgError"):
        result = write(data, tmp_path, groups=1)
    assert result.retention is result.sensitivity is None and not result.validation
    text = text_of(result)
    for title in ("Retention", "Validation", "Poverty dynamics"):
        assert f"{title} This was not run. The data do not allow it." in text
    assert "Sensitivity This was not run. Unexpected LinAlgError" in text
    assert "Drop-out could not be measured" in text and "were chronically poor" in text
