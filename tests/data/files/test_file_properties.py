"""Seeded random files: exact round trips, and no failure but a GFEError."""

import contextlib
import csv
import io
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from gfe_formula.errors import GFEError, GFEWarning


@pytest.mark.parametrize("form", ["{!r}", "{:.25e}", "{:.12f}"])
def test_floats_are_those_of_python(read, form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-300, 300, 3000)
    typed = [form.format(value) for value in values.tolist()]
    assert read("y\n" + "\n".join(typed))["y"].tolist() == [float(text) for text in typed]


@pytest.mark.parametrize("seed", range(40))
def test_any_dialect_gives_the_same_values(read, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 30)
    marks = str.maketrans(",.", str(rng.choice([",.", ".,", " ,", "'."])))
    amounts = rng.integers(-(10**9), 10**9, size) / 100
    words = rng.choice(["a,b", "c;d", 'say "x"', "Junín", "e|f", "g h"], size).tolist()
    ids = [f"{number:05}" for number in rng.integers(0, 999, size)]
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=str(rng.choice(list(",;\t|"))),
        quoting=int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=str(rng.choice(["\n", "\r\n", "\r"])),
    )
    writer.writerow(["hh", "word", "y"])
    writer.writerows(zip(ids, words, (f"{a:,.2f}".translate(marks) for a in amounts), strict=True))
    found = read(text.getvalue().encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))))
    assert found.to_dict("list") == {"hh": ids, "word": words, "y": amounts.tolist()}


def test_any_text_gives_a_table_or_a_worded_error(read):
    rng = np.random.default_rng(0)
    pieces = [*',,,;\n\n\n\t" .-0127aé', "NA", "2019Q3", "1/2/2019", "Total", "# ", "1e999", "TRUE"]
    for _ in range(400):
        text = "a,b\n" * rng.integers(2) + "".join(rng.choice(pieces, rng.integers(1, 14)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GFEWarning)
            try:
                assert len(read(text)) > 0
            except GFEError as error:
                assert error.__cause__ is None, text  # foreseen, not a wrapped exception


@pytest.mark.parametrize(
    "name", ["a.dta", "b.dta", "a.sav", "a.parquet", "a.xlsx", "a.csv.gz", "a.rds"]
)
def test_file_cut_short_never_loses_rows(read, tmp_path, name):
    frame = pd.DataFrame({"g": pd.Categorical(["u", "v"] * 50), "y": np.arange(100) / 4})
    file = tmp_path / name
    {
        "a.dta": lambda: frame.to_stata(file, version=114),
        "b.dta": lambda: frame.to_stata(file, version=118),
        "a.sav": lambda: pyreadstat.write_sav(frame, str(file), row_compress=True),
        "a.parquet": lambda: frame.to_parquet(file),
        "a.xlsx": lambda: frame.to_excel(file, index=False),
        "a.csv.gz": lambda: frame.to_csv(file, index=False),
        "a.rds": lambda: pytest.importorskip("rdata").write_rds(file, frame, compression=None),
    }[name]()
    content = file.read_bytes()
    assert_array_equal(read(content, name)["y"], frame["y"])
    for size in np.random.default_rng(0).integers(0, len(content), 25):
        with contextlib.suppress(GFEError):
            assert_array_equal(read(content[:size], name)["y"], frame["y"])
