"""A stored fit holds nothing of pandas, and gives its data back as they were."""

import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from surveys import observed, quick_fit

from gfe_formula.fitting.portable import pack, unpack
from gfe_formula.fitting.snapshots import is_users_code

TIMES = pd.to_datetime(["2020-01-01", None, "2021-07-01"])
KINDS = pd.DataFrame(
    {
        "small": np.array([1, 2, 3], dtype=np.int8),
        "text": ["a", None, "ñ"],
        "nullable": pd.array(["a", None, "b"], dtype="string"),
        "objects": pd.Series(["a", "b", None], dtype=object),
        "mixed": [1, "b", 2.5],
        "long": pd.array([2**62 + 1, None, 3], dtype="Int64"),
        "unsigned": pd.array([1, None, 3], dtype="UInt8"),
        "real": pd.array([0.5, None, 3], dtype="Float32"),
        "flag": pd.array([True, None, False]),
        "ordered": pd.Categorical(["low", None, "high"], ["low", "mid", "high"], ordered=True),
        "bands": pd.cut([1, 5, np.nan], [0, 2, 9]),
        "time": TIMES.as_unit("s"),
        "zoned": TIMES.tz_localize("America/Lima"),
        "offset": TIMES.tz_localize("+02:00"),
        "quarter": TIMES.to_period("Q-MAR"),
        "arrow": pd.array([1, None, 3], dtype="int32[pyarrow]"),
    }
)


@pytest.mark.parametrize("index", [[], ["text"], ["objects"], ["quarter", "ordered"]], ids=str)
def test_every_kind_of_column_and_index_comes_back(index):
    frame = KINDS.set_index(index, drop=False) if index else KINDS.copy()
    frame.attrs = {"value_labels": {"small": {"one": 1}}}
    stored = pickle.dumps(pack(frame))
    again = unpack(pickle.loads(stored))
    assert b"pandas" not in stored and again.attrs == frame.attrs
    assert_frame_equal(again, frame)


def test_a_stored_fit_holds_only_plain_values():
    data = observed(units=60).assign(kind=lambda d: pd.Categorical(d.edu.map("k{}".format)))
    bonus = pd.Series([0.0, 1.0, 5.0])
    context = {"score": lambda edu: edu.map(bonus)}
    fit = quick_fit(data, "y ~ score(edu) + x | kind^year", context=context, vcov="cluster")
    stored = pickle.dumps(fit)
    assert b"pandas" not in stored
    assert pickle.loads(stored).predict(data.iloc[::2]).equals(fit.predict(data.iloc[::2]))


@pytest.mark.parametrize(("folder", "is_own"), [("site-packages", False), ("scripts", True)])
def test_a_library_outside_the_environment_is_not_the_users_code(
    tmp_path, monkeypatch, folder, is_own
):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "lent.py").write_text("BASE = 10\ndef scaled(x):\n    return x / BASE\n")
    monkeypatch.syspath_prepend(tmp_path / folder)
    try:
        assert is_users_code(importlib.import_module("lent").scaled) == is_own
    finally:
        del sys.modules["lent"]
