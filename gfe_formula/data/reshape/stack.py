"""Stack waves whose names, types and labels have drifted apart."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.labels import encode, is_number, is_text
from gfe_formula.data.value_labels import Labels
from gfe_formula.errors import examples, warn
from gfe_formula.spelling import either

Waves = dict[Any, pd.Series]  # one column, in each wave that has a value in it


@dataclass
class Differences:
    """What the waves disagree on, by column."""

    absent: dict[str, list[str]] = field(default_factory=dict)
    relabelled: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    recoded: dict[str, str] = field(default_factory=dict)
    retyped: dict[str, str] = field(default_factory=dict)

    def warn(self) -> None:
        """Only the first few of each kind fit in a message, so it points to the rest."""
        reworded = {
            name: "; ".join(f"{code} is {examples(texts)}" for code, texts in [*codes.items()][:2])
            for name, codes in self.relabelled.items()
            if name not in self.recoded
        }
        kinds = {
            "are not in every wave, and are missing there": {
                name: f"not in {examples(waves, 3)}" for name, waves in self.absent.items()
            },
            "have codes whose labels differ between waves. They were matched by code and given "
            "the latest label, so check that each code kept its meaning": reworded,
            "give the same label to different codes. They were matched by code, which mixes "
            "categories if the codes were changed, so recode those waves first": self.recoded,
            "change their type between waves": self.retyped,
        }
        for fault, found in kinds.items():
            if found:
                shown = ", ".join(f"{name} ({text})" for name, text in [*found.items()][:5])
                more = f", and {len(found) - 5} more" if len(found) > 5 else ""
                where = either('attrs["differences"]', 'attr(data, "differences")')
                warn(f"Some columns {fault}: {shown}{more}. See {where}.")


def fold(name: Any) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()


def stack(frames: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """The waves' rows in order. Warns of their differences, and lists them in `attrs`."""
    found, columns, labels, titles = Differences(), {}, {}, {}
    lengths = {wave: len(frame) for wave, frame in frames.items()}
    # Taking a column copies all of its frame's labels, so they are set aside first.
    bare = {wave: pd.DataFrame(frame, copy=False) for wave, frame in frames.items()}
    for name, own in _match_names(frames).items():
        if absent := [str(wave) for wave in frames if wave not in own]:
            found.absent[name] = absent
        waves = {
            wave: value_labels.with_labels(bare[wave][k], value_labels.labels_in(frames[wave], k))
            for wave, k in own.items()
        }
        waves = {wave: values for wave, values in waves.items() if values.count()}
        columns[name], labels[name] = _stack_column(name, waves, lengths, found)
        for wave, spelling in own.items():
            if title := (frames[wave].attrs.get("variable_labels") or {}).get(spelling):
                titles[name] = title
    result = pd.DataFrame(columns, copy=False)
    result.attrs = {
        "variable_labels": titles,
        value_labels.ATTRIBUTE: {name: each for name, each in labels.items() if each},
        "differences": vars(found),
    }
    if any(frame.attrs.get("simulated") for frame in frames.values()):
        result.attrs["simulated"] = True
    found.warn()
    return result


def common_spelling(spellings: Iterable[str]) -> str:
    """Lower case if any wave has it, and otherwise the first."""
    listed = list(spellings)
    return next((name for name in listed if name == str(name).lower()), listed[0])


def _match_names(frames: Mapping[Any, pd.DataFrame]) -> dict[str, dict[Any, str]]:
    """For each column of the result, its name in each wave."""
    # Where one file has both `ID` and `id`, case matters.
    counts = (Counter(map(fold, frame.columns)) for frame in frames.values())
    twins = {name for count in counts for name, times in count.items() if times > 1}
    matched: dict[str, dict[Any, str]] = defaultdict(dict)
    for wave, frame in frames.items():
        for name in frame.columns:
            matched[name if fold(name) in twins else fold(name)][wave] = name
    return {common_spelling(own.values()): own for own in matched.values()}


def _stack_column(
    name: str, waves: Waves, lengths: dict[Any, int], found: Differences
) -> tuple[pd.Series, Labels]:
    are_categories = [isinstance(v.dtype, pd.CategoricalDtype) for v in waves.values()]
    labels = _merge_labels(name, waves, found)
    if labels:
        waves = {wave: _codes(values, labels) for wave, values in waves.items()}
    elif waves and all(are_categories):
        waves = _same_categories(waves)
    column = _concatenate(_same_type(name, waves, found), lengths)
    if labels and any(are_categories):
        are_alike = is_number(column) != is_text(pd.Series(labels))
        complete = value_labels.with_own_labels(column, labels) if are_alike else {}
        if complete and len(complete) <= 2 * len(labels) + 20:
            column, labels = value_labels.as_categories(column, complete), complete
        else:
            found.retyped.setdefault(name, "it now holds codes, since many of them have no label")
    return column, labels


def _merge_labels(name: str, waves: Waves, found: Differences) -> Labels:
    texts: dict[Any, list[str]] = defaultdict(list)
    codes = defaultdict(list)
    for values in waves.values():
        for label, code in value_labels.labels_of(values).items():
            codes[fold(label).strip()].append(code)
            texts[code].append(label)
    if len({isinstance(code, str) for code in texts}) > 1:
        texts = {code: each for code, each in texts.items() if not isinstance(code, str)}
    reworded = {code: [*dict.fromkeys(each)] for code, each in texts.items() if len(set(each)) > 1}
    if reworded:
        found.relabelled[name] = {value_labels.spell(code): each for code, each in reworded.items()}
    for label, each in codes.items():
        if len(set(each)) > 1 and name not in found.recoded:
            found.recoded[name] = f"{label!r} is {examples(dict.fromkeys(each))}"
    return value_labels.by_label({code: each[-1] for code, each in texts.items()})


def _codes(values: pd.Series, merged: Labels) -> pd.Series:
    """By the wave's own labels or, where a file holds only the words, by the other waves'."""
    own = values if value_labels.labels_of(values) else value_labels.with_labels(values, merged)
    codes = value_labels.codes_behind(own)
    return values if codes is None else codes


def _same_categories(waves: Waves) -> Waves:
    lists = [list(values.cat.categories) for values in waves.values()]
    levels = list(dict.fromkeys(level for each in [max(lists, key=len), *lists] for level in each))
    agree = all([level for level in levels if level in set(each)] == each for each in lists)
    ordered = agree and all(values.cat.ordered for values in waves.values())
    return {wave: values.cat.set_categories(levels, ordered) for wave, values in waves.items()}


def _same_type(name: str, waves: Waves, found: Differences) -> Waves:
    """Keys must link, though a file may hold 7 where another holds "007"."""
    kinds = {
        "numbers" if is_number(v) else "text" if is_text(v) else v.dtype.kind
        for v in waves.values()
    }
    if "text" not in kinds and len(kinds) < 2:
        return waves
    coded = {wave: encode(values) for wave, values in waves.items()}
    spelt = {wave: [str(label) for label in labels] for wave, (_, labels) in coded.items()}
    if all(re.fullmatch(r"\s*\d+\s*", text) for texts in spelt.values() for text in texts):
        widths = {max(map(len, texts)) for texts in spelt.values()}
        plain = {wave: [text.strip().zfill(max(widths)) for text in t] for wave, t in spelt.items()}
        spellings, numbers = ({t for each in d.values() for t in each} for d in (spelt, plain))
        are_distinct = all(len(set(texts)) == len(texts) for texts in plain.values())
        if are_distinct and (len(kinds) > 1 or len(spellings) > len(numbers)):
            as_numbers = len(kinds) > 1 and max(widths) <= 15
            found.retyped[name] = (
                f"its digits were matched as {'numbers' if as_numbers else 'text'}"
            )
            kind = np.int64 if as_numbers else str
            return {w: _spread(pd.Series(plain[w]).astype(kind), coded[w][0]) for w in waves}
    if len(kinds) == 1:
        return waves
    found.retyped[name] = "it is now text"
    return {wave: _spread(pd.Series(spelt[wave]), coded[wave][0]) for wave in waves}


def _spread(labels: pd.Series, codes: np.ndarray) -> pd.Series:
    return labels.reindex(codes)


def _concatenate(waves: Waves, lengths: dict[Any, int]) -> pd.Series:
    if not waves:
        return pd.Series(np.full(sum(lengths.values()), np.nan))
    waves = {wave: value_labels.with_labels(values, {}) for wave, values in waves.items()}
    kinds = {values.dtype.kind for values in waves.values()}
    if kinds == {"b"} and len(waves) < len(lengths):
        waves = {wave: values.astype("boolean") for wave, values in waves.items()}
    elif kinds & {"i", "u"} and kinds <= {"i", "u", "f"}:
        # As floats, long ids would lose digits.
        is_long = any(v.dtype.kind != "f" and v.abs().max() >= 2**53 for v in waves.values())
        if is_long and all((v.dropna() % 1 == 0).all() for v in waves.values()):
            waves = {wave: values.astype("Int64") for wave, values in waves.items()}
    elif "b" in kinds and len(kinds) > 1:
        waves = {wave: values.astype("Float64") for wave, values in waves.items()}
    blank = next(iter(waves.values())).iloc[:0]
    parts = [waves[w] if w in waves else blank.reindex(range(n)) for w, n in lengths.items()]
    return pd.concat(parts, ignore_index=True)
