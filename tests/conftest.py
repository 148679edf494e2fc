"""Fixtures for the reference data, and the rule that nothing may be skipped in CI."""

import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from surveys import KEYS, observed, quick_fit

from gfe_formula import gfe, restrict

matplotlib.use("Agg")

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GFE_DATA", ROOT.parent / "shared" / "data"))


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
def close_figures():
    yield
    plt.close("all")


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
