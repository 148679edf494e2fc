"""`read_waves`: one file per wave."""

from __future__ import annotations

import glob
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.files.options import ReadOptions
from gfe_formula.data.files.read import read_file
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import column_names
from gfe_formula.data.reshape.stack import fold, stack
from gfe_formula.errors import GFEError, GFEWarning, examples, suggest, warn


class _WaveOptions(ReadOptions):
    """Waves may differ in their kind of file and encoding, and in the columns of `missing`."""

    utf8_first = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.kinds: dict[str, Iterable[str]] = {}  # those read so far, with their options

    def allow_only(self, names: Iterable[str], kind: str) -> None:
        self.kinds[kind] = names

    def check_used(self) -> None:
        """Refuse an option that applied to no wave."""
        names = [name for allowed in self.kinds.values() for name in allowed]
        super().allow_only([*names, "kinds"], " or ".join(self.kinds))

    def check_columns(self, columns: Iterable[str]) -> None:
        pass

    def missing_in(self, column: str) -> list[str]:
        if not isinstance(self.missing, dict):
            return self.missing or []
        return [
            c for name, codes in self.missing.items() if fold(name) == fold(column) for c in codes
        ]


def read_waves(
    files: Any, *, time: str = "wave", columns: Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Read one file per wave, and stack them into one table.

    Names that differ only in case are one column, and labelled categories are matched by their
    codes. Warnings name the columns that some waves lack, and the codes whose labels differ.

    Parameters
    ----------
    files : str, list or dict
        A pattern such as ``"sumaria-*.dta"``, a list of paths or patterns, or a dict from each
        wave to its path. A data frame may stand in for a path.
    time : str
        The name of the column that the keys of a dict become.
    columns : list of str, optional
        The columns to keep, in any case. By default, all.
    **options
        The options of `read_data`, for every file to which they apply. A file that holds UTF-8
        is read as that, and `encoding` names the encoding of the others.

    Returns
    -------
    pandas.DataFrame
        The rows of all waves. ``attrs["differences"]`` lists what the waves disagree on.

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import read_waves, simulate_panel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for year, wave in simulate_panel(300).groupby("year"):
    ...         wave.to_stata(f"{folder}/survey-{year}.dta", write_index=False)
    ...     read_waves(f"{folder}/survey-*.dta")["hh"].nunique()
    300
    """
    known = [each.name for each in fields(ReadOptions)]
    for name in options.keys() - set(known):
        raise GFEError(f"read_waves has no option {name!r}.{suggest(name, known)}")
    reading = _WaveOptions(**options)
    wanted = None if columns is None else column_names("columns", columns)
    frames, messages, present = {}, defaultdict(list), list[str]()
    for wave, source in _sources(files).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GFEWarning)
            is_path = isinstance(source, str | os.PathLike)
            frame = read_file(source, reading) if is_path else as_frame(source)
        frames[wave] = _select(frame, wanted)
        present += list(frame.columns)
        for each in caught:
            if each.category is GFEWarning:
                messages[str(each.message)].append(wave)
        if not is_path and any(value is not None for value in options.values()):
            raise GFEError(f"{examples(options)} can apply only to files, but {wave} is a table.")
    reading.check_used()
    for message, waves in messages.items():
        warn(f"In {examples(waves, 3)}: {message}")
    named = list(reading.missing) if isinstance(reading.missing, dict) else []
    for name in [*named, *(wanted or ())]:
        if fold(name) not in map(fold, present):
            raise GFEError(f"No wave has a column {name!r}.{suggest(name, present)}")
    if isinstance(files, Mapping) and any(fold(time) in map(fold, f) for f in frames.values()):
        raise GFEError(
            f"The files already have a column {time!r}. Pass them as a list, or give the new "
            "column another name with time=."
        )
    data = stack(frames)
    if isinstance(files, Mapping):
        rows = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames.values()])
        data.insert(0, time, pd.Series(list(frames)).array.take(rows))
    return data


def _sources(files: Any) -> dict[Any, Any]:
    """Each file or table, under the name by which messages call it."""
    if isinstance(files, str | os.PathLike):
        files = [files]
    if isinstance(files, pd.DataFrame) or not isinstance(files, Iterable):
        raise GFEError(
            "files must be a pattern such as 'survey-*.dta', a list of paths, or a dict from "
            f"each wave to its path, but got {type(files).__name__}."
        )
    if isinstance(files, Mapping):
        sources = dict(files)
    else:
        listed = list_files(files)
        names = [s if isinstance(s, str) else f"table {k}" for k, s in enumerate(listed, 1)]
        short = [os.path.basename(name) for name in names]
        sources = dict(zip(short if len(set(short)) == len(short) else names, listed, strict=True))
        if len(sources) < len(listed):
            raise GFEError(f"{max(names, key=names.count)!r} is listed twice. List each file once.")
    if not sources:
        raise GFEError("files is empty. List at least one file.")
    return sources


def list_files(sources: Iterable[Any]) -> list[Any]:
    """With each pattern replaced by the files that match it."""
    return [file for source in sources for file in _expand(source)]


def _expand(source: Any) -> list[Any]:
    if not isinstance(source, str | os.PathLike):
        return [source]
    pattern = os.path.expanduser(os.fsdecode(source))
    if os.path.exists(pattern) or "://" in pattern or not re.search(r"[*?\[]", pattern):
        return [pattern]
    if not (paths := glob.glob(pattern, recursive=True)):
        raise GFEError(f"No file matches {pattern!r}. Check the pattern and the working folder.")
    # So that wave10 comes after wave9.
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path))


def _select(frame: pd.DataFrame, wanted: tuple[str, ...] | None) -> pd.DataFrame:
    if wanted is None:
        return frame
    return frame[[name for name in frame.columns if fold(name) in map(fold, wanted)]]
