"""A small file from text or bytes, and the rule that a warning must be expected."""

import warnings

import pytest

from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEWarning


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GFEWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Write content to a file and read it back."""

    def write_and_read(content, name="survey.csv", **options):
        file = tmp_path / name
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(file, **options)

    return write_and_read
