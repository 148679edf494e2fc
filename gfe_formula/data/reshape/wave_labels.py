"""The waves that a wide table's names spell, as numbers or labels in time order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.periods.numbers import full_years
from gfe_formula.data.suffixes import FOLLOW_UP, MONTHS, ORDINALS, STAGES, Split
from gfe_formula.errors import GFEError, examples, warn

_YEAR = re.compile(r"year|^yr$|^a[nñ]i?o$|ann[eé]e|anno|jahr", re.IGNORECASE)


def full_year(short: str) -> int:
    return int(full_years(np.array(int(short))))


def label(text: str) -> Any:
    """A number, a part of a year in capitals, or a word in lower case."""
    if text.isdigit():
        return int(text)
    if not text[0].isdigit():
        return re.sub(r"[_.\- ]", "", text.casefold())
    if text[2].isalpha():
        text = f"{full_year(text[:2])}{text[2:]}"
    return re.sub(r"[_. -](?=\D)", "", text).replace("_", "-").upper()


def read_waves_of(columns: Sequence[Split], time: str) -> tuple[dict[str, Any], pd.Series]:
    """The wave of each column that is reshaped, by name, and all the waves in order."""
    numbers = _numbers([column for column in columns if column.wave.isdigit()], time)
    waves = {c.name: numbers[c.wave] if c.wave in numbers else label(c.wave) for c in columns}
    words = {waves[column.name] for column in columns if column.is_word}
    found = list(dict.fromkeys(waves.values()))
    if len({type(wave) for wave in found if wave not in words}) > 1:
        raise GFEError("Some suffixes are numbers, and others are parts of a year. Use one kind.")
    if not words:
        return waves, pd.Series(sorted(found, key=_time_order), name=time)
    if all(_place(ORDINALS, wave) for wave in found):
        waves = {name: _place(ORDINALS, wave) for name, wave in waves.items()}
        return waves, pd.Series(sorted(set(waves.values())), name=time)
    order = [str(wave) for wave in _in_order(found, words)]
    named = {name: str(wave) for name, wave in waves.items()}
    return named, pd.Series(pd.Categorical(order, order, ordered=True), name=time)


def _time_order(wave: Any) -> Any:
    """So that 2019M10 comes after 2019M9."""
    return [int(number) for number in re.findall(r"\d+", str(wave))]


def _numbers(columns: list[Split], time: str) -> dict[str, Any]:
    texts = {column.wave for column in columns}
    short = {text for text in texts if len(text) <= 2}
    if "9900" in texts and all(_is_span(text) for text in texts):
        return {text: f"{full_year(text[:2])}-{text[2:]}" for text in texts}
    dated = [column for column in columns if column.is_dated]
    counted = [c for c in columns if len(c.wave) == 1 or (c.wave in short and c.marker[:1] == "w")]
    are_years = spans_the_century(short)
    if dated and counted and not are_years:
        raise GFEError(
            f"{dated[0].name!r} has a year, but {counted[0].name!r} has the number of a wave. "
            "Rename one kind, or list only the variables of one kind in columns=."
        )
    are_years |= all(len(text) == 2 for text in short) and bool(dated or _YEAR.search(time))
    return {text: full_year(text) if are_years and text in short else int(text) for text in texts}


def _is_span(text: str) -> bool:
    """As 9899 is for 1998-99."""
    return len(text) == 4 and (int(text[:2]) + 1) % 100 == int(text[2:])


def spans_the_century(short: set[str]) -> bool:
    """98, 99, 00 and 01 lie closer together as years, but 1, 2 and a code of 99 are no years."""
    if len(short) < 2 or ("0" not in short and any(len(text) == 1 for text in short)):
        return False
    gap, wrapped = (np.diff(sorted(map(read, short))).max() for read in (int, full_year))
    return bool(gap >= 30 and wrapped < gap)


def _place(patterns: Sequence[str], wave: Any) -> int:
    """From 1, or 0 if it is none of them."""
    return next((k for k, each in enumerate(patterns, 1) if re.fullmatch(each, str(wave))), 0)


def _in_order(waves: list[Any], words: set[Any]) -> list[Any]:
    """By what the words mean. Where that leaves a doubt, as the columns come, with a warning."""
    if [_place(MONTHS, wave) for wave in waves] == sorted({_place(MONTHS, w) for w in waves} - {0}):
        return waves

    def rank(wave: Any) -> tuple[int, list[int]]:
        ordinal = _place(ORDINALS, wave)
        return _place(STAGES, wave) or 2, [ordinal] if ordinal else _time_order(wave)

    follow_ups = {wave for wave in words if re.fullmatch(FOLLOW_UP, wave)}
    unknown = [w for w in words - follow_ups if not (_place(STAGES, w) or _place(ORDINALS, w))]
    ranks = [rank(wave) for wave in waves]
    stages = {_place(STAGES, wave) for wave in words}
    is_clear = not unknown and all(ranks.count(each) == 1 for each in ranks)
    is_clear &= not (follow_ups and stages & {2, 3})  # a follow-up may come after the endline
    # Beside numbers, a "baseline" or a "last" may be a mere copy of one of them.
    is_clear &= len(words) == len(waves) or words <= {"final", "endline"}
    if is_clear:
        return sorted(waves, key=rank)
    early = [wave for wave in waves if _place(STAGES, wave) == 1]
    order = early + [wave for wave in waves if wave not in early]
    warn(
        f"The waves were taken to be {examples(order, 15)}, in that order. If that is wrong, "
        "rename their columns with numbers."
    )
    return order
