"""Data and stand-in models for the table tests."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gfe_formula.reporting.etable.column import ModelColumn


@pytest.fixture(scope="session")
def survey():
    rng = np.random.default_rng(0)
    n = 600
    data = pd.DataFrame(
        {
            "age": rng.integers(25, 56, n),
            "female": rng.integers(0, 2, n),
            "wage": rng.lognormal(size=n),
            "edu": rng.choice(["basic", "college", "técnica"], n),
            "province": rng.integers(0, 8, n),
            "year": rng.integers(2007, 2011, n),
            "visits": rng.poisson(2, n),
        }
    )
    college = data["edu"] == "college"
    return data.assign(y=0.02 * data["age"] - 0.2 * data["female"] + college + rng.normal(size=n))


@pytest.fixture(scope="session")
def model():
    """Make a model from a dict of term to (estimate, se, p), or from a list of terms."""

    def make(terms, outcome="y", **fields):
        if not isinstance(terms, dict):
            terms = {term: (i + 1.0, 0.5, 0.5) for i, term in enumerate(terms)}
        frame = pd.DataFrame(list(terms.values()), list(terms), ["estimate", "se", "p"])
        estimates = ModelColumn(outcome, frame.assign(t=frame["estimate"] / frame["se"]), **fields)
        return SimpleNamespace(__gfe_column__=lambda: estimates)

    return make
