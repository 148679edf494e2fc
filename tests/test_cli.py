import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from panels import fit_quietly, make_panel
from surveys import observed, quick_fit

import gfe_formula
from gfe_formula import SurveyDesign, poverty_dynamics, simulate_panel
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


def test_reading_options_and_restrictions_reach_the_fit(tmp_path, capsys, few_draws):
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


def test_report(tmp_path, capsys, quick_report):
    simulate_panel(600).to_parquet(tmp_path / "a.parquet")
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
    options += ["--label", "urban = 0", "Countryside", "--label", "age", "Age of head"]
    out = ["--out", str(tmp_path / "out"), "--population", "age <= 55"]
    assert (
        main(["report", str(tmp_path / "a.parquet"), "ihs_exp ~ age", *KEYS, *options, *out]) == 0
    )
    assert "Ever poor" in capsys.readouterr().out
    page = (tmp_path / "out" / "report.html").read_text()
    assert "moves with the calendar" in page and "Age of head &lt;= 55" in page
    assert "60% of the median of 2010" in page and "where Urban is &quot;Countryside&quot;" in page
    assert "of families were poor" in page and "uses a restricted sample" in page
    assert list((tmp_path / "out" / "figures").glob("*.png"))


@pytest.mark.long
def test_demo_says_that_it_is_simulated(tmp_path, capsys, monkeypatch, quick_report):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--units", "500", "--draws", "2"]) == 0
    printed = capsys.readouterr().out
    assert "The data are simulated" in printed and "flatters the method" in printed
    page = (tmp_path / "gfe-demo" / "report.html").read_text()
    assert "(simulated data)" in page and "By Female head, chronic" in page
    assert "Unexpected" not in page


@pytest.mark.parametrize("layout", ["files", "pattern", "waves", "wide"])
def test_several_files_or_one_wide_file_with_a_key_of_two_columns(
    tmp_path, capsys, layout, few_draws
):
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


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """A survey with strata, sampling units and replicate weights, and its file."""
    data, rng = observed(units=240), np.random.default_rng(0)
    data = data.assign(psu=data.hh % 40, layer=data.hh % 4, half=data.hh % 8 // 4)
    data["wpanel"] = data.w * (1 + 2 * (data.y < data.line))
    for number in range(8):
        data[f"rep{number}"] = data.w * rng.choice([0.5, 1.5], 40)[data.psu]
    path = tmp_path_factory.mktemp("designed") / "survey.parquet"
    data.to_parquet(path)
    return data, str(path)


DESIGNS = {
    "--cluster psu --strata layer": {"cluster": "psu", "strata": "layer"},
    "--cluster psu --strata layer,half": {"cluster": "psu", "strata": ["layer", "half"]},
    "--strata layer": {"strata": "layer"},
    "--replicates rep* --kind fay --rho 0.5": {"replicates": "rep*", "kind": "fay", "rho": 0.5},
    "--replicates rep0,rep1,rep2 --kind sdr": {
        "replicates": ["rep0", "rep1", "rep2"],
        "kind": "sdr",
    },
    "--cluster psu --domain area<2": {"cluster": "psu", "domain": "area<2"},
}


def test_each_design_gives_the_fit_that_python_does(designed, capsys, few_draws):
    (data, file), printed = designed, set()
    for flags, design in {"": {}, **DESIGNS}.items():
        call = ["fit", file, "y ~ edu", "--groups", "1", *KEYS, "--weights", "w", *flags.split()]
        assert main(call) == 0
        fit = quick_fit(data, "y ~ edu", 1, design=SurveyDesign(weights="w", **design))
        printed.add(text := capsys.readouterr().out)
        assert text == f"{fit.summary()}\n"
    assert len(printed) == len(DESIGNS) + 1


def run_report(file, out, flags):
    call = ["report", file, "y ~ edu", "--groups", "1", *KEYS, "--line", "line", "--n-jobs", "1"]
    return main([*call, "--draws", "0", "--out", str(out), *flags.split()])


@pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
@pytest.mark.parametrize(
    ("flags", "design"),
    [
        ("--cluster psu --vcov cluster --strata layer", DESIGNS["--cluster psu --strata layer"]),
        (
            "--replicates rep* --kind fay --rho 0.5 --domain area<3 --not-cross-sectional",
            {"replicates": "rep*", "kind": "fay", "rho": 0.5}
            | {"domain": "area<3", "cross_sectional": False},
        ),
    ],
)
def test_a_reports_intervals_follow_the_design(designed, tmp_path, quick_report, flags, design):
    data, file = designed
    assert run_report(file, tmp_path, f"--weights w --draws 3 {flags}") == 0
    design = SurveyDesign(weights="w", weight_fit=False, **design)
    dynamics = poverty_dynamics(quick_fit(data, "y ~ edu", 1, design=design), line="line")
    found = pd.read_csv(tmp_path / "tables" / "intervals.csv", index_col=0)
    expected = dynamics.intervals(3, measures="rate", n_jobs=1)
    assert_allclose(found.loc["Rate"].iloc[:, 1:], expected)


def test_panel_weights_are_those_of_observed_moves(designed, tmp_path, quick_report):
    data, file = designed
    assert run_report(file, tmp_path, "--weights w --panel-weights wpanel") == 0
    rows = data.assign(poor=data.y < data.line)
    rows = rows[rows.groupby("hh").poor.shift().eq(False)]
    entry = (rows.poor * rows.wpanel).groupby(rows.year).sum() / rows.groupby("year").wpanel.sum()
    found = pd.read_csv(tmp_path / "tables" / "observed-moves.csv", index_col=0)
    assert_allclose(found.iloc[:, 1], entry)


def test_official_rates_come_from_a_file(designed, tmp_path, quick_report):
    official = pd.DataFrame({"year": range(2010, 2016), "w": np.linspace(0.36, 0.26, 6)})
    official[::-1].to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    flags = f"--weights w --official-rates {tmp_path / 'a.csv'}"
    assert run_report(designed[1], tmp_path / "out", flags) == 0
    found = pd.read_csv(tmp_path / "out" / "tables" / "rates.csv")
    assert_allclose(found["Completed panel"], official.w)


@pytest.fixture
def passed(monkeypatch):
    """The arguments with which the command would have called `report`."""
    found = {}
    monkeypatch.setattr("gfe_formula.cli.commands._write", found.update)
    return found


def test_the_benchmarks_flags(designed, tmp_path, passed):
    def benchmark(flags):
        assert run_report(designed[1], tmp_path, flags) == 0
        return passed["benchmark"]

    assert benchmark("") == "auto" and passed["measurement_error"] is passed["labels"] is None
    assert benchmark("--benchmark none --measurement-error 0.1") is None
    assert passed["measurement_error"] == 0.1
    assert vars(benchmark("--benchmark survey")) == vars(gfe_formula.Benchmark())
    assert benchmark("--benchmark-by edu --benchmark-by area").by == ("edu", "area")
    (tmp_path / "a.csv").write_text("edu,year,rate\n0,2010,0.25\n1,2010,0.5\n")
    found = benchmark(f"--food-line 4 --official-food-rates {tmp_path / 'a.csv'}")
    assert found.rates is None and found.food_rates.to_dict() == {(0, 2010): 0.25, (1, 2010): 0.5}


def test_labels_come_from_a_file_and_from_flags(designed, tmp_path, passed):
    given = {"y": "Gasto per cápita", "edu": {"0": "None"}, "area": "Area"}
    (tmp_path / "a.json").write_text(json.dumps(given, ensure_ascii=False), encoding="utf-8-sig")
    assert run_report(designed[1], tmp_path, f"--labels {tmp_path / 'a.json'} --label area R") == 0
    assert passed["labels"] == {**given, "area": "R"}
    assert run_report(designed[1], tmp_path, "--no-labels") == 0 and passed["labels"] is False


def test_labels_reach_a_fits_table(designed, tmp_path, capsys, few_draws):
    call = ["fit", designed[1], "y ~ C(edu)", "--groups", "1", *KEYS, "--label", "edu", "School"]
    assert main(call) == 1 and "add --table" in capsys.readouterr().err
    assert main([*call, "--label", "edu=1", "Primary", "--table", str(tmp_path / "a.txt")]) == 0
    text = (tmp_path / "a.txt").read_text()
    assert "School = Primary" in text and "School = 2" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--benchmark none --benchmark-by edu", "Leave one out"),
        ("--benchmark none --official-rates {}/a.csv", "Leave one out"),
        ("--benchmark survey --official-rates {}/a.csv", "Leave one out"),
        ("--official-food-rates {}/a.csv", "only with --food-line"),
        ("--official-rates {}/a.csv", "needs the column 'year'"),
        ("--official-rates {}/percent.csv", "that of 2010 is 35"),
        ("--official-rates {}/short.csv", "no value for 2011"),
        ("--labels {}/a.csv", "is not JSON"),
        ("--no-labels --label y Y", "Leave one out"),
        ("--label edd Schooling", "Did you mean 'edu'"),
        ("--not-cross-sectional", "only with --weights"),
        ("--replicates rep* --kind brr", "only with --weights"),
        ("--weights w --replicates rep*", "needs --kind"),
        ("--weights w --kind brr", "only with --replicates"),
        ("--weights w --replicates rep* --kind fay", "--rho and --kind fay go together"),
        ("--weights w --replicates rep* --kind brr --cluster psu", "Leave out --cluster"),
        ("--weights w --replicates rep* --kind brr --strata layer", "Leave out --strata"),
        ("--weights w --replicates ref* --kind brr", "ref*"),
        ("--weights w --panel-weights wpanl", "Did you mean 'wpanel'"),
        ("--strata layr", "Did you mean 'layer'"),
        ("--domain area>9", "holds in no row"),
    ],
)
def test_flags_that_cannot_work_are_refused(designed, tmp_path, capsys, flags, message):
    (tmp_path / "a.csv").write_text("Year,rate\n2010,0.3\n")
    (tmp_path / "percent.csv").write_text("year,rate\n2010,35\n")
    (tmp_path / "short.csv").write_text("year,rate\n2010,0.35\n")
    assert run_report(designed[1], tmp_path / "out", flags.format(tmp_path)) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
