import matplotlib.pyplot as plt
import pytest
from poverty.surveys import KEYS, observed, quick_fit

from gfe_formula import gfe, restrict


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
