import subprocess
import sys

import pytest
from panels import fit_quietly, make_panel

from gfe_formula import simulate_panel
from gfe_formula.cli import main

DATA = make_panel()
KEYS = ["--id", "hh", "--time", "year"]


@pytest.fixture
def file(tmp_path):
    DATA.to_csv(tmp_path / "panel.csv", index=False)
    return str(tmp_path / "panel.csv")


def test_fit_prints_the_summary_once_and_writes_a_table(file, tmp_path, capsys):
    options = ["--weights", "w", "--cluster", "village", "--search", "fast", "--seed", "3"]
    table = ["--table", str(tmp_path / "t.tex")]
    assert main(["fit", file, "y ~ x | province", "--groups", "3", *KEYS, *options, *table]) == 0
    expected = fit_quietly("y ~ x | province", DATA, weights="w", cluster="village", seed=3)
    assert capsys.readouterr().out == f"{expected.summary()}\n"
    assert f"{expected.coef()['x']:.3f}" in (tmp_path / "t.tex").read_text()


@pytest.mark.parametrize(
    ("flags", "shown", "warns"),
    [
        ("", "by hh (150 clusters); 32 draws allow for estimated groups", False),
        ("--cluster village^edu", "by village^edu (57 clusters); 32 draws", False),
        ("--cluster village --vcov bootstrap", "bootstrap by village", False),
        ("--cluster village --vcov cluster", "by village (25 clusters) Formula", False),
        ("--cluster village+year", "by village and year (25 and 6 clusters) Formula", True),
        ("--cluster year", "by year (6 clusters) Formula", True),
    ],
)
def test_cluster_allows_for_the_groups_where_it_can(file, capsys, flags, shown, warns):
    assert main(["fit", file, "y ~ x", "--groups", "3", *KEYS, *flags.split()]) == 0
    printed = capsys.readouterr()
    assert shown in " ".join(printed.out.split())
    assert ("take the groups as known" in printed.err) == warns


def test_reading_options_and_restrictions_reach_the_fit(tmp_path, capsys):
    DATA.assign(x=DATA.x.mask(DATA.hh == 101, -99)).to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    options = ["--decimal", ",", "--missing=-99", "--min-waves", "2", "--always", "age < 60"]
    assert main(["fit", str(tmp_path / "a.csv"), "y ~ x", "--groups", "1", *KEYS, *options]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert f"{(DATA.hh == 101).sum()} with missing x" in text
    assert "not always age < 60" in text


def test_warnings_are_one_line(file, capsys):
    assert main(["fit", file, "y ~ x + year", "--groups", "1", *KEYS]) == 0
    assert capsys.readouterr().err.startswith("gfe-formula: warning: Dropped 'year'")


@pytest.mark.parametrize(("name", "formula"), [(None, "y ~ X"), (None, "y ~"), ("no.csv", "y ~ x")])
def test_a_failure_is_one_message_and_a_nonzero_exit(file, name, formula):
    command = [sys.executable, "-m", "gfe_formula", "fit", name or file, formula, "--groups", "2"]
    run = subprocess.run([*command, *KEYS], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)
    assert run.stderr.startswith("gfe-formula: error: ")
    assert "Unexpected" not in run.stderr


def test_report(tmp_path, capsys):
    simulate_panel(1_200).to_parquet(tmp_path / "a.parquet")
    options = [
        "--groups",
        "1-2",
        "--fill",
        "age=trend",
        "--figures",
        "png",
        "--search",
        "fast",
        "--draws",
        "2",
    ]
    options += ["--relative-line", "0.6", "--anchor", "2010", "--scale", "asinh", "--by", "urban"]
    options += ["--min-waves", "4", "--unit-name", "families"]
    out = ["--out", str(tmp_path / "out"), "--population", "age <= 55"]
    assert (
        main(["report", str(tmp_path / "a.parquet"), "ihs_exp ~ age", *KEYS, *options, *out]) == 0
    )
    assert "Ever poor" in capsys.readouterr().out
    page = (tmp_path / "out" / "report.html").read_text()
    assert "moves with the calendar" in page and "age &lt;= 55" in page
    assert "60% of the median of 2010" in page and "highest where urban is 0" in page
    assert "of families were poor" in page and "uses a restricted sample" in page
    assert list((tmp_path / "out" / "figures").glob("*.png"))


def test_demo_says_that_it_is_simulated(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--units", "1500", "--draws", "2"]) == 0
    printed = capsys.readouterr().out
    assert "The data are simulated" in printed and "flatters the method" in printed
    assert "(simulated data)" in (tmp_path / "gfe-demo" / "report.html").read_text()


@pytest.mark.parametrize("layout", ["files", "pattern", "waves", "wide"])
def test_several_files_or_one_wide_file_with_a_key_of_two_columns(tmp_path, capsys, layout):
    data = DATA.assign(a=DATA.hh // 10, b=DATA.hh % 10)[["a", "b", "year", "x", "y"]]
    files = [str(tmp_path / f"wave-{year}.csv") for year in range(2010, 2016)]
    for file, (_, wave) in zip(files, data.groupby("year"), strict=True):
        wave.drop(columns=["year"] * (layout == "waves")).to_csv(file, index=False)
    wide = data.pivot(index=["a", "b"], columns="year")
    wide.set_axis([f"{name}{year}" for name, year in wide], axis=1).to_csv(tmp_path / "wide.csv")
    sources = {
        "files": files,
        "pattern": [str(tmp_path / "wave-*.csv")],
        "waves": ["--waves", "2010,2011,2012,2013,2014,2015", *files],
        "wide": [str(tmp_path / "wide.csv"), "--wide"],
    }
    flags = ["--id", "a,b", "--time", "year", "--groups", "1", "--calendar", "years"]
    assert main(["fit", *sources[layout], "y ~ l(x)", *flags]) == 0
    expected = fit_quietly("y ~ l(x)", data, groups=1, id=["a", "b"])
    assert capsys.readouterr().out == f"{expected.summary()}\n"


def test_ctrl_c_while_the_libraries_load_is_quiet():
    script = """
import os, signal, sys
class Interrupt:
    def find_spec(self, name, *_):
        if name == "pandas":
            os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
from gfe_formula.cli import main
sys.exit(main(["demo", "--units", "0"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


def test_a_wide_file_points_to_its_flag(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("hh,y_15,y_16\n1,2,3\n")
    assert main(["fit", str(tmp_path / "a.csv"), "y ~ 1", "--groups", "1", *KEYS]) == 1
    assert "add --wide" in capsys.readouterr().err
