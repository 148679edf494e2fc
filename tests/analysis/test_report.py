"""The report's files, its page, and what a failed run leaves behind."""

import base64
import doctest
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose
from reports import write
from surveys import observed, survey

from gfe_formula import Benchmark, GFEError, GFEWarning, RelativeLine
from gfe_formula.analysis import checking
from gfe_formula.analysis import report as reports
from gfe_formula.reporting.folder import MANIFEST, write_folder
from gfe_formula.reporting.page import Chapter, render

HOSTILE = "</td><script>document.title='x'</script>$^{&%"
EARLY_LEAVERS = survey(units=100, years=range(2010, 2013), waves=(3,)).query(
    "year == 2010 or hh >= 20"
)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def written(data, tmp_path_factory, quick_reports):
    """The one report whose figures are saved."""
    data = data.rename(columns={"year": HOSTILE}).assign(
        edu=data.edu.map({0: "a", 1: "b", 2: HOSTILE})
    )
    data.attrs["variable_labels"] = {"y": HOSTILE, "edu": HOSTILE}
    options = {"food_line": "line - 0.3", "scale": "log"}
    options.update(by=["edu", "area"], draws=3, always="age < 50", weights="w * size")
    data["size"] = 1 + data.hh % 4
    options.update(labels={"area": "Área " + HOSTILE, "area = 0": HOSTILE + "\\$", "w": "=1+$x_{"})
    save = Figure.savefig
    with quick_reports(backtest=True), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save)
        return write(
            data, tmp_path_factory.mktemp("report"), time=HOSTILE, groups=[1, 2], **options
        )


def test_every_table_and_figure_is_also_a_file(written):
    folder, page = written.path.parent, written.path.read_text(encoding="utf-8")
    stems = [{path.stem for path in folder.glob(f"tables/*.{kind}")} for kind in ("csv", "tex")]
    assert stems[0] == stems[1] and len(stems[0]) == page.count("<table")
    figures = [path.read_bytes() for path in folder.glob("figures/*.pdf")]
    assert len(figures) == page.count("<img") == 24
    assert all(each.startswith(b"%PDF") and b"/Type3" not in each for each in figures)


def test_the_files_hold_both_methods_unrounded(written):
    table = pd.read_csv(written.path.parent / "tables" / "long-run-periods-in-poverty.csv")
    for method, head in (("posterior", "Posterior"), ("plugin", "Plug-in")):
        assert_allclose(table[head], written.dynamics[method].periods_poor())


def test_the_page_opens_with_findings_that_are_the_results_own_numbers(written):
    page, dynamics = written.path.read_text(encoding="utf-8"), written.dynamics["posterior"]
    titles = re.findall("<h2[^>]*>([^<]*)", page)
    assert titles == ["Findings", "Poverty dynamics", "Subgroups", "Model", "Checks"]
    opening = page[: page.index('id="poverty-dynamics"')]
    assert opening.count("<table") == opening.count("<img") == 1 and "<details" not in opening
    chronic = 100 * dynamics.intervals(3, measures="chronic", n_jobs=1).iloc[0]
    by_area, truth = dynamics.chronic(by="area"), written.backtest.table.truth
    for text in (
        f"{chronic.estimate:.1f}% ({chronic.lower:.1f} to {chronic.upper:.1f}) were chronically",
        f"{dynamics.transitions().exit[2015]:.1%} (",
        f", at {by_area.max():.1%} (",
        f"and lowest where it is {by_area.idxmin()}, at {by_area.min():.1%}",
        f"ever poor against a true {truth['ever_poor']:.1%}",
        "of persons were poor",
        "are an extrapolation",
    ):
        assert text in opening


def test_the_sample_is_shown_beside_all_rows(written, data):
    table = pd.read_csv(written.path.parent / "tables" / "rates.csv", index_col=0)
    kept = data[data.groupby("hh").age.transform("max") < 50]
    for name, rows in (("All rows", data), ("Restricted sample", kept)):
        weights = rows.w * (1 + rows.hh % 4)
        poor = (weights * (rows.y < rows.line)).groupby(rows.year).sum()
        assert_allclose(table[name], poor / weights.groupby(rows.year).sum())


def test_the_first_releases_file_names_are_kept(written):
    tables = """sample selection estimates estimates-group-paths profiles
        validation-plugin validation-posterior validation-posterior-one-step-transition-shares
        synthetic comparison long-run long-run-spells long-run-depth-of-poverty dynamics"""
    figures = """observed-poverty-status fit-by-number-of-groups group-paths calibration
        errors-by-method distribution-of-periods-in-poverty observed-poverty-rates-by-group"""
    found = {path.stem for path in written.path.parent.rglob("*")}
    assert {*tables.split(), *figures.split()} - found == set()
    assert {"subgroups-2-area", "subgroups-2-area-intervals-differences"} <= found
    assert (written.path.parent / "figures" / "subgroups-2-area.pdf").exists()
    assert {*checking._TABLES, *checking._FIGURES} <= found


def test_hostile_labels_stay_text_in_latex_and_markdown(written):
    tables = {path.stem: path.read_text() for path in written.path.parent.glob("tables/*.tex")}
    assert "script" in tables["subgroups-2-area"] and "=1+" in tables["findings"]
    assert not [name for name, text in tables.items() if "$^{&%" in text or "$x_{" in text]
    markdown = written.summary().tables[-1].render("md")
    assert "=1+" in markdown and "$x_{" not in markdown


def test_the_page_stands_alone_and_shows_hostile_text_as_text(written):
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed(written.path.read_text(encoding="utf-8"))
    assert "script" not in dict(tags) and HOSTILE in "".join(text)
    links = [own[key] for _, own in tags for key in ("src", "href") if key in own]
    anchors = {f"#{own['id']}" for _, own in tags if "id" in own}
    assert all(link.startswith("data:") or link in anchors for link in links)


def test_the_page_renders_in_chromium(written, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    probe = """<script>onload = () => { document.body.dataset.found = [
        [...document.images].filter(image => image.naturalWidth > 0).length,
        document.documentElement.scrollWidth <= innerWidth, document.scripts.length] }</script>"""
    page = tmp_path / "page.html"
    page.write_bytes(written.path.read_bytes().replace(b"</head>", probe.encode() + b"</head>"))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=500,800 dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        page.as_uri(),
    ]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    assert re.search(r'data-found="([^"]*)"', dom)[1] == "24,true,1"


@pytest.mark.parametrize(
    "fault",
    [
        {"line": "lien"},
        {"weights": "ww"},
        {"fill": {"edu": "guess"}},
        {"scale": "cube"},
        {"cohort": "z"},
        {"holdout": 4},
        {"food_line": 99},
        {"by": "region"},
        {"by": "x"},
        {"strata": "layer"},
        {"draws": 1},
        {"line": RelativeLine()},
        {"benchmark": "survey"},
        {"benchmark": Benchmark(rates={2010: 0.3})},
        {"benchmark": Benchmark(rates=dict.fromkeys(range(2010, 2016), 0.99))},
        {"benchmark": Benchmark(by="region")},
        {"measurement_error": -1},
        {"measurement_error": 5},
        {"labels": {"eddu": "Schooling"}},
    ],
)
def test_bad_arguments_fail_before_the_search(data, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(reports, "select_groups", lambda *_, **__: pytest.fail("searched"))
    with pytest.raises(GFEError):
        write(data, tmp_path / "out", groups=[1, 2], **fault)
    assert not contents(tmp_path)


def test_a_single_period_is_refused_before_the_search(data, tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "select_groups", lambda *_, **__: pytest.fail("searched"))
    with pytest.raises(GFEError, match="seen twice"):
        write(data[data.year == 2012], tmp_path, groups=[1, 2], holdout=0)


@pytest.mark.parametrize(
    ("taken", "message"),
    [
        ("out", "is a file"),
        ("out/figures", "is a file"),
        ("out/tables/estimates.tex", "which no report wrote"),
    ],
)
def test_a_folder_that_is_taken_is_refused_before_any_fit(
    data, tmp_path, monkeypatch, taken, message
):
    monkeypatch.setattr(reports, "gfe", lambda *_, **__: pytest.fail("fitted"))
    (tmp_path / taken).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / taken).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(GFEError, match=message):
        write(data, tmp_path / "out")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("fault", ["mkdir", "write_bytes", "name"])
def test_a_folder_that_cannot_be_written_is_refused_before_any_fit(
    data, tmp_path, monkeypatch, fault
):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(reports, "gfe", lambda *_, **__: pytest.fail("fitted"))
    if fault != "name":  # permissions do not bind a superuser
        monkeypatch.setattr(Path, fault, refuse)
    with pytest.raises(GFEError, match="Cannot write the report"):
        write(data, tmp_path / "new" / ("x" * 300 if fault == "name" else "out"))
    assert not contents(tmp_path)


def test_a_failed_run_leaves_the_earlier_report_whole(written, data, quick_report):
    before = contents(written.path.parent)
    with pytest.raises(ZeroDivisionError), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda *_, **__: 1 / 0)
        write(data, written.path.parent)
    assert contents(written.path.parent) == before


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_move_restores_the_folder(tmp_path, monkeypatch, failing, error):
    write_folder(tmp_path, {"report.html": b"old", "tables/a.csv": b"old"})
    before, move, moves = contents(tmp_path), Path.replace, []

    def replace(source, target):
        moves.append(source)
        if len(moves) == failing + 1:
            raise error
        return move(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises((GFEError, KeyboardInterrupt)):
        write_folder(tmp_path, {"report.html": b"new", "figures/b.png": b"new"})
    assert contents(tmp_path) == before


def test_only_a_reports_own_files_are_replaced(tmp_path):
    write_folder(tmp_path, {"report.html": b"old", "tables/a.csv": b"old"})
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    write_folder(tmp_path, {"report.html": b"new"})
    assert {p.name for p in tmp_path.rglob("*") if p.is_file()} == {
        "report.html",
        "mine.csv",
        MANIFEST,
    }
    with pytest.raises(GFEError, match="which no report wrote"):
        write_folder(tmp_path, {"tables/mine.csv": b"new"})


@pytest.mark.parametrize(
    "data",
    [
        observed(waves=(2,)),
        survey(years=[2010, 2013], waves=(2,)),
        survey(units=100),
        EARLY_LEAVERS,
    ],
    ids=["two waves", "two periods", "balanced", "some leave at once"],
)
def test_panels_without_a_usable_holdout_get_a_report_that_says_so(data, tmp_path, quick_report):
    with pytest.warns(GFEWarning) as caught:
        result = write(data, tmp_path, groups=[1, 2], figures="png")
    assert any("uses holdout=0" in str(each.message) for each in caught)
    assert result.validation["posterior"].in_sample and result.selection.criterion == "bic_bm"
    assert "uses holdout=0" in result.path.read_text(encoding="utf-8")


def test_the_docstrings_example_runs(tmp_path, monkeypatch, quick_report):
    """As a doctest it skips the call, which would spend its time on saving figures."""
    monkeypatch.chdir(tmp_path)
    text = reports.report.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {}, "report", None, None)
    assert not doctest.DocTestRunner().run(example).failed
    assert "Countryside" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


def test_saving_figures_logs_nothing(fit, caplog):
    with caplog.at_level("INFO"):
        files = render("Title", [Chapter("Model", {}, {"Paths": fit.plot})], "pdf")
    assert "figures/paths.pdf" in files and not caplog.records


def test_a_loose_png_is_the_pages_figure_at_twice_its_resolution(fit):
    files = render("Title", [Chapter("Model", {}, {"Paths": fit.plot})], "png")
    inline = base64.b64decode(re.search(rb'base64,([^"]*)', files["report.html"])[1])
    small, large = (imread(io.BytesIO(each)) for each in (inline, files["figures/paths.png"]))
    assert large.shape[:2] == (2 * small.shape[0], 2 * small.shape[1])
    assert np.corrcoef(small.ravel(), large[::2, ::2].ravel())[0, 1] > 0.8


def test_a_figure_that_cannot_be_drawn_gives_way_to_its_reason():
    def refuse():
        raise GFEError("Too <few> units.")

    chapters = [Chapter("По полу", {}, {"One": refuse}), Chapter("По месту", {}, {"Two": [].pop})]
    with pytest.warns(GFEWarning, match="Unexpected IndexError"):
        files = render("Title", chapters, "pdf")
    page = files.pop("report.html").decode()
    assert not files and "One: this figure is left out. Too &lt;few&gt; units." in page
    assert len(set(re.findall('<h2 id="([^"]*)"', page))) == 2
