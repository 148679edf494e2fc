"""Stack waves whose names, types and labels have drifted apart."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.labels import encode, is_number, is_text
from gfe_formula.data.reshape import rounding, spellings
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
    rounded: dict[str, str] = field(default_factory=dict)
    padded: dict[str, str] = field(default_factory=dict)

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
            "seem to be ids that a wave stored as floats, whose precision rounds them. An id that "
            "only such a wave has stays rounded, so ask for it with its ids as text": self.rounded,
            "are padded differently between waves, and were not matched, because padding tells "
            "values apart within a wave. If they are ids, spell them alike first": self.padded,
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


def common_spelling(names: Iterable[str]) -> str:
    """Lower case if any wave has it, and otherwise the first."""
    listed = list(names)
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
    else:
        waves, notes = rounding.restore(waves)
        if notes:
            found.rounded[name] = "; ".join(f"in {wave}, {note}" for wave, note in notes.items())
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
    if len(waves) < 2 or ("text" not in kinds and len(kinds) < 2):
        return _same_clock(waves)
    coded = {wave: encode(values) for wave, values in waves.items()}
    spelt = {w: [*map(spellings.spell, labels.tolist())] for w, (_, labels) in coded.items()}
    matched = _match_padding(name, spelt, len(kinds) > 1, found)
    if matched is None and len(kinds) == 1:
        return waves
    if matched is None:
        found.retyped[name] = "it is now text"
    return {
        wave: _spread(pd.Series([(matched or {}).get(t, t) for t in texts]), coded[wave][0])
        for wave, texts in spelt.items()
    }


def _match_padding(
    name: str, spelt: dict[Any, list[str]], is_mixed: bool, found: Differences
) -> dict[str, Any] | None:
    """The spelling that all waves are to share, where it differs; None if they stay as they are."""
    texts = list(dict.fromkeys(text for each in spelt.values() for text in each))
    alike = spellings.variants(texts)
    varying = {text for each in alike for text in each}
    own = [varying.intersection(each) for each in spelt.values()]
    if twins := [pair for each in own for pair in spellings.variants(sorted(each))]:
        if (
            any(all(not each.issuperset(variants) for each in own) for variants in alike)
            or is_mixed
        ):
            found.padded[name] = f"a wave has both {twins[0][0]!r} and {twins[0][1]!r}"
        return None
    if (alike or is_mixed) and all(map(spellings.digits, texts)):
        digits = {text: spellings.digits(text) or "" for text in texts}
        width = max(map(len, digits.values()), default=0)
        as_numbers = is_mixed and width <= 15
        found.retyped[name] = f"its digits were matched as {'numbers' if as_numbers else 'text'}"
        return {t: int(own) if as_numbers else own.zfill(width) for t, own in digits.items()}
    if not alike:
        return None
    found.retyped[name] = (
        f"it is text, in which padded ids such as {examples(alike[0])} were matched"
    )
    return {text: spellings.fullest(each) for each in alike for text in each}


def _same_clock(waves: Waves) -> Waves:
    """Times in different zones are kept as each wave's clock showed them."""
    if len({str(getattr(values.dtype, "tz", None)) for values in waves.values()}) < 2:
        return waves
    return {wave: values.dt.tz_localize(None) for wave, values in waves.items()}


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
