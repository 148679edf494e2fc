"""Fixtures for the reference data, and the rule that nothing may be skipped in CI."""

import gc
import os
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from surveys import KEYS, observed, quick_fit

from gfe_formula import gfe, restrict
from gfe_formula.fitting import cautions

matplotlib.use("Agg")

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GFE_DATA", ROOT.parent / "shared" / "data"))


def pytest_collection_finish():
    """The collector would otherwise spend a sixth of the run on what the imports made."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


def _fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, which counts as a failure in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))


@pytest.fixture(scope="session")
def data_file():
    """The path of a reference data file; skips the test where it is absent."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} not found: set GFE_DATA to the folder of reference data")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def enaho(data_file):
    return pd.read_csv(data_file("enaho_panel.csv.gz"))


@pytest.fixture(scope="session")
def democracy(data_file):
    return pd.read_csv(data_file("democracy.csv"))


@pytest.fixture(autouse=True)
def forget_what_was_said_once():
    cautions.TAUGHT.clear()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def few_draws(monkeypatch):
    """For tests that compare two runs, or read only errors that hold the groups fixed."""
    monkeypatch.setattr("gfe_formula.estimation.variance.auto.DRAWS", 3)
    monkeypatch.setattr("gfe_formula.estimation.variance.auto._FIRST_LOOK", 3)


@pytest.fixture(scope="session")
def quick_reports():
    """A context in which reports skip their slowest steps, for a fixture of any scope.

    Figures are made but not saved, and it gives the list of them. Each unit has 50 simulated
    histories, slopes' errors have 8 draws, and there is no backtest unless `backtest` is true.
    """

    @contextmanager
    def quick(backtest=False):
        figures = []

        def keep(figure, *_, **__):
            if figure not in figures:
                figures.append(figure)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("matplotlib.figure.Figure.savefig", keep)
            patch.setattr(
                "gfe_formula.poverty.completed.building.default_draws",
                lambda predictor: 50 if predictor.has_shocks else 1,
            )
            patch.setattr("gfe_formula.estimation.variance.auto.DRAWS", 8)
            patch.setattr("gfe_formula.poverty.checks.cuts._HISTORIES", 5_000)
            if not backtest:
                target = "gfe_formula.analysis.evidence.backtest_if_possible"
                patch.setattr(target, lambda *_, **__: "It was skipped.")
            yield figures

    return quick


@pytest.fixture
def quick_report(quick_reports):
    """The same for one test; the list of the figures that its reports made."""
    with quick_reports() as figures:
        yield figures


@pytest.fixture(scope="session")
def data():
    return observed()


@pytest.fixture(scope="session")
def fit(data):
    return quick_fit(data)


@pytest.fixture(scope="session")
def enaho_holdout(enaho):
    return restrict(enaho, min_waves=3, **KEYS)


@pytest.fixture(scope="session")
def enaho_fit(enaho_holdout):
    return gfe("ihs_exp ~ rural + hh_size | province", enaho_holdout, groups=4, n_jobs=1, **KEYS)
