"""Tables in memory."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from gfe_formula.data.frames import as_frame
from gfe_formula.errors import GFEError

pytestmark = pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")

LONG = 2**53 + 1
TABLE = pa.table(
    {
        "id": [LONG, None],
        "key": pa.array([Decimal(LONG), None], pa.decimal128(20, 0)),
        "y": [Decimal("0.1"), None],
        "day": [datetime.date(2019, 3, 1), None],
        "ok": [True, None],
        "area": pa.array(["b", None]).dictionary_encode(),
        "name": ["007", None],
    }
)
FORMS = {
    "pyarrow": lambda: TABLE,
    "batch": lambda: TABLE.to_batches()[0],
    "polars": lambda: pl.from_arrow(TABLE),
    "lazy": lambda: pl.from_arrow(TABLE).lazy(),
    "arrow-backed": lambda: TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "arrow columns": lambda: {name: TABLE[name] for name in TABLE.column_names},
    "polars columns": lambda: pl.from_arrow(TABLE).to_dict(),
    "lists": TABLE.to_pydict,
}


@pytest.mark.parametrize("form", FORMS)
def test_columns_become_ordinary_without_loss(form):
    frame = as_frame(FORMS[form]())
    assert frame.iloc[0].tolist() == [LONG, LONG, 0.1, pd.Timestamp("2019-03-01"), True, "b", "007"]
    assert frame.iloc[1].isna().all()
    assert [dtype.kind for dtype in frame.dtypes[:4]] == ["i", "i", "f", "M"]
    assert not any(isinstance(dtype, pd.ArrowDtype) for dtype in frame.dtypes)


def test_order_of_categories():
    schema = {"wave": pl.Enum(["z", "a"]), "area": pl.Categorical}
    frame = as_frame(pl.DataFrame({"wave": ["a", "z"], "area": ["z", "a"]}, schema=schema))
    assert frame["wave"].dtype == pd.CategoricalDtype(["z", "a"], ordered=True)
    assert list(frame["area"].cat.categories) == ["a", "z"]
    assert frame["area"].tolist() == ["z", "a"]


def test_chunks_with_different_dictionaries():
    chunks = [pa.array(words).dictionary_encode() for words in (["a", "b"], ["c", "a"])]
    assert as_frame(pa.table({"x": pa.chunked_array(chunks)}))["x"].tolist() == list("abca")


def test_frame_is_independent_of_the_callers():
    theirs = pd.DataFrame({"y": [1.0, 2.0], "d": [Decimal(1), Decimal(2)]}, index=[5, 5])
    theirs.attrs["variable_labels"] = {"y": "Income"}
    ours = as_frame(theirs)
    theirs.iloc[0, 0] = 9.0
    theirs.attrs["variable_labels"]["y"] = "Changed"
    ours.iloc[1, 0] = 7.0
    assert ours.to_dict("list") == {"y": [1, 7], "d": [1, 2]}
    assert ours.index.tolist() == [5, 5]
    assert ours.attrs == {"variable_labels": {"y": "Income"}}
    assert theirs["y"].tolist() == [9, 2]
    assert theirs["d"].dtype == object


@pytest.mark.parametrize("wrap", [dict, pa.table, pl.DataFrame])
def test_frame_is_independent_of_the_callers_arrays(wrap):
    values = np.array([1.0, 2.0])
    ours = as_frame(wrap({"y": values}))
    values[0] = 9
    assert ours["y"].tolist() == [1, 2]


def test_index_levels_become_columns():
    theirs = pd.DataFrame({"hh": [1, 2], "year": [3, 4], "y": [5, 6]}).set_index(["hh", "year"])
    ours = as_frame(theirs, ["hh", "year", "y", "absent"])
    assert ours.to_dict("list") == {"y": [5, 6], "hh": [1, 2], "year": [3, 4]}
    assert ours.index.equals(theirs.index)
    assert list(theirs) == ["y"]


def test_path(tmp_path):
    (tmp_path / "a.csv").write_text("y\n1\n")
    assert as_frame(tmp_path / "a.csv")["y"][0] == as_frame(str(tmp_path / "a.csv"))["y"][0] == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "but got NoneType"),
        (np.zeros((2, 2)), "but got ndarray"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "repeated: 'a'"),
        (pa.table([[1], [2]], names=["a", "a"]), "repeated: 'a'"),
        (pd.DataFrame({("a", "b"): [1]}), "2 levels"),
        ({"a": [1], "b": [1, 2]}, "a has 1, b has 2"),
        ({"a": 1}, "Column 'a'"),
        ({"a": pd.Series([1]), "b": pd.Series([1], index=[7])}, "share one index"),
        (pl.LazyFrame({"a": [1]}).select("b"), "polars"),
    ],
)
def test_other_input_is_refused(data, message):
    with pytest.raises(GFEError, match=message):
        as_frame(data)
