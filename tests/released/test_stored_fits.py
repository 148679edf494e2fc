"""Fits pickled by earlier releases open with the numbers that those releases gave."""

import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from released.store_fits import numbers

from gfe_formula import etable, poverty_dynamics

STORED = sorted(Path(__file__).parent.glob("format-*/*.json"))
pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")


def reopen(path):
    if path.stem == "lambda" and sys.version_info[:2] != (3, 11):
        pytest.skip("a stored lambda opens only under the Python version that stored it, 3.11")
    return pickle.loads(gzip.decompress(path.with_suffix(".pickle.gz").read_bytes()))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_fit_gives_the_numbers_it_gave(path):
    expected, fit = json.loads(path.read_text()), reopen(path)
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        found = numbers(each)
        assert (found["terms"], found["kind"]) == (expected["terms"], expected["kind"])
        for name, values in expected["values"].items():
            np.testing.assert_allclose(found["values"][name], values, 1e-6, 1e-12, err_msg=name)


def test_a_fit_opens_under_any_pandas():
    """These were stored under pandas 3, and `make test-lowest` opens them under pandas 2."""
    paths = [path for path in STORED if path.parent.name == "format-3" and path.stem != "lambda"]
    assert paths
    for path in paths:
        expected = json.loads(path.read_text())["values"]["predict"]
        np.testing.assert_allclose(reopen(path).predict().head(40), expected, 1e-6)


def test_a_stored_fit_goes_through_the_workflow():
    fit = reopen(Path(__file__).parent / "format-1" / "default.json")
    assert f"({fit.se()['female']:.3f})" in etable(fit)
    assert "clustered by hh" in str(fit.summary())
    shares = poverty_dynamics(fit, line="ihs_line", draws=5).periods_poor()
    assert shares.sum() == pytest.approx(1)
