"""Tables from frames, files and summaries."""

import dataclasses
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gfe_formula.errors import GFEError
from gfe_formula.reporting.etable.column import coefficient_table
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.cells import Section
from gfe_formula.reporting.table.table import Table


def words(table):
    return [line.split() for line in str(table).splitlines() if line.strip("=- ")]


@pytest.fixture
def rates():
    columns = {"poor": [0.42449, np.nan], "n": [14886, 2008], "rmse": [0.1, -1e-9]}
    return pd.DataFrame(columns, index=pd.Index([2007, 2008], name="year"))


@pytest.mark.parametrize("percent", [["poor"], "poor"])
def test_shares_counts_years_and_blanks(rates, percent):
    assert words(Table.from_frame(rates, percent=percent)) == [
        ["year", "poor", "(%)", "n", "rmse"],
        ["2007", "42.4", "14,886", "0.100"],
        ["2008", "2,008", "0.000"],
    ]


def test_percent_true_leaves_counts_alone(rates):
    assert words(Table.from_frame(rates, percent=True))[1] == ["2007", "42.4", "14,886", "10.0"]


def test_digits_by_column(rates):
    table = Table.from_frame(rates, digits={"poor": 2}, percent=["poor"])
    assert words(table)[1] == ["2007", "42.45", "14,886", "0.100"]


def test_mixed_and_nullable_values():
    values = pd.Series({"a": 12345, "b": 0.5, "c": True, "d": None, "e": "007"}, dtype=object)
    assert words(Table.from_frame(values))[1:] == [
        ["a", "12,345"], ["b", "0.500"], ["c", "True"], ["d"], ["e", "007"],
    ]  # fmt: skip
    nullable = pd.DataFrame({"n": pd.array([1000, None], dtype="Int64")})
    assert words(Table.from_frame(nullable))[1:] == [["0", "1,000"], ["1"]]


def test_a_column_of_tiny_values_is_not_all_zeros():
    assert words(Table.from_frame(pd.DataFrame({"x": [0.00012, 3e-9]})))[1:] == [
        ["0", "0.00012"],
        ["1", "3.00e-09"],
    ]


@pytest.mark.parametrize(
    ("index", "shown"),
    [
        (pd.to_datetime(["2020-03-01"]), "2020-03-01"),
        (pd.PeriodIndex(["2020Q1"], freq="Q"), "2020Q1"),
        ([2007.0], "2007"),
        ([2007.25], "2007.25"),
        ([np.nan], "(missing)"),
    ],
)
def test_periods_read_well(index, shown):
    assert words(Table.from_frame(pd.DataFrame({"x": [1]}, index=index)))[1] == [shown, "1"]


def test_two_levels_on_both_axes():
    frame = pd.DataFrame(
        np.arange(8).reshape(2, 4),
        pd.MultiIndex.from_product([["Top"], [2007, 2008]], names=["group", "year"]),
        pd.MultiIndex.from_product([["Observed rates", "Fit"], ["in", "out"]]),
    )
    assert str(Table.from_frame(frame)).splitlines() == [
        "====================================",
        "             Observed rates    Fit",
        "             --------------  -------",
        "group  year      in     out  in  out",
        "------------------------------------",
        "Top    2007       0       1   2    3",
        "       2008       4       5   6    7",
        "====================================",
    ]


def test_data_formats_keep_full_precision(rates):
    table = Table.from_frame(rates, percent=["poor"], digits=1)
    original = rates.copy()
    rates.iloc[0, 0] = 9
    returned = table.render("df")
    returned.iloc[0, 0] = 9
    pd.testing.assert_frame_equal(table.render("df"), original)
    read = pd.read_csv(io.StringIO(table.render("csv")), index_col=0)
    pd.testing.assert_frame_equal(read, original, rtol=1e-15)


def test_table_is_a_frozen_value(rates):
    table = Table.from_frame(rates, notes="One note")
    assert pickle.loads(pickle.dumps(table)) == table
    assert table.notes == ("One note",)
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.caption = "x"


@pytest.mark.parametrize("type", ["text", "md", "tex", "html", "typst", "csv"])
def test_panels_and_empty_tables(type):
    panels = (Section((("a", "1"),), "Urban"), Section((("a", "2"),), "Rural"))
    text = Table(("", "x"), panels).render(type)
    assert text.index("Urban") < text.index("Rural")
    assert "rmse" in Table.from_frame(pd.DataFrame(columns=["rmse"])).render(type)


@pytest.mark.parametrize("suffix", [".txt", ".md", ".tex", ".html", ".typ", ".csv", ".DOCX"])
def test_save_under_a_bare_name(rates, suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Table.from_frame(rates).save(f"t{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == [f"t{suffix}"]
    assert (b"PK" if suffix == ".DOCX" else b"2007") in (tmp_path / f"t{suffix}").read_bytes()


def test_a_failed_save_keeps_the_earlier_file(rates, tmp_path, monkeypatch):
    def locked(self, target):
        raise PermissionError(13, "Permission denied")

    path = tmp_path / "t.tex"
    path.write_text("earlier")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(GFEError, match="Close it"):
        Table.from_frame(rates).save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: Table.from_frame(frame, percent=["pooor"]), "Did you mean 'poor'"),
        (lambda frame: Table.from_frame(frame, digits={"rsme": 2}), "Did you mean 'rmse'"),
        (lambda frame: Table.from_frame(frame, digits=-1), "whole number"),
        (lambda frame: Table.from_frame(frame, label="a}b"), "cross-references"),
        (lambda frame: Table.from_frame(frame.to_numpy()), "DataFrame"),
        (lambda frame: Table.from_frame(frame).render("latex"), "Did you mean 'tex'"),
        (lambda frame: Table.from_frame(frame).render("docx"), "written to a file"),
        (lambda frame: Table.from_frame(frame).save("t.doc"), "Did you mean '.docx'"),
        (lambda frame: Table.from_frame(frame).save("no/such/t.tex"), "does not exist"),
        (lambda frame: Table(("a", "b"), (Section((("1",),)),)), "must cover"),
    ],
)
def test_bad_input(rates, call, message):
    with pytest.raises(GFEError, match=message):
        call(rates)


@pytest.mark.parametrize("df", [5, np.inf])
def test_coefficient_table(model, df):
    table = coefficient_table(model({"C(edu)[T.b]": (2, 0.5, 0.0001)}, df=df).__gfe_column__())
    lower, upper = stats.t.interval(0.95, df, 2, 0.5)
    expected = [
        "C(edu)[T.b]",
        "2.000***",
        "0.500",
        "4.00",
        "<0.001",
        f"{lower:.3f}",
        f"{upper:.3f}",
    ]
    assert words(table)[1] == expected


def test_summary_is_quiet_ascii_and_narrow(model, capsys):
    facts = [("Formula", "y ~ " + "x + " * 40), *((f"Fact {i}", f"v{i}") for i in range(7))]
    table = coefficient_table(model({"x": (-1e-9, 1e-10, 0)}).__gfe_column__())
    summary = Summary("Title <b>", facts, (table,), ("word " * 60,))
    text = str(summary)
    assert text == repr(summary) == str(pickle.loads(pickle.dumps(summary)))
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 88
    assert all(f"v{i}" in text for i in range(7))
    assert "Title &lt;b&gt;" in summary._repr_html_()
    assert capsys.readouterr().out == ""
