"""Value labels: the words that a survey file gives to a column's codes.

A frame keeps them in `attrs["value_labels"]`, as a dict from label to code for each column. The
column itself holds either its codes or, as categories, its labels.
"""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.labels import encode, is_number, is_text, to_floats
from gfe_formula.errors import GFEError, examples, warn

Labels = dict[str, Any]

ATTRIBUTE = "value_labels"
_OWN = "own_labels"  # where a single column keeps them, whatever it is renamed to
_RESERVED = re.compile(r"9*[789]|9+\d|8{2,}|7{2,}")  # the usual codes for no answer


def labels_in(data: pd.DataFrame, name: Any) -> Labels:
    return (data.attrs.get(ATTRIBUTE) or {}).get(name) or {}


def labelled(data: pd.DataFrame, name: Any) -> pd.Series:
    """A column that carries its own labels, and none of the frame's other attributes."""
    return with_labels(data[name], labels_in(data, name))


def with_labels(values: pd.Series, labels: Labels) -> pd.Series:
    values = pd.Series(values.array, values.index, values.dtype, values.name, copy=False)
    values.attrs = {_OWN: labels} if labels else {}
    return values


def labels_of(values: Any) -> Labels:
    return values.attrs.get(_OWN, {}) if isinstance(values, pd.Series) else {}


def spell(code: Any) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"


def by_label(texts: Mapping[Any, str]) -> Labels:
    """Turn a file's table of labels around. A label that several codes share gains the code."""
    uses = Counter(texts.values())
    whole = {int(c) if isinstance(c, float) and c.is_integer() else c: t for c, t in texts.items()}
    return {t if uses[t] == 1 else f"{t} ({spell(c)})": c for c, t in sorted(whole.items())}


def with_own_labels(codes: pd.Series, labels: Labels) -> Labels:
    """The labels, and for each code that has none, its own digits."""
    lacking = sorted(set(encode(codes)[1].tolist()) - set(labels.values()))
    return by_label(
        {code: label for label, code in labels.items()} | {c: spell(c) for c in lacking}
    )


def as_categories(codes: pd.Series, labels: Labels) -> pd.Series:
    """Codes that all have labels, as ordered categories."""
    # Unused labels between the used ones stay, so that a skipped wave remains a gap.
    low, high = codes.dropna().min(), codes.dropna().max()
    levels = sorted((label for label in labels if low <= labels[label] <= high), key=labels.get)  # type: ignore[arg-type]
    positions = pd.Index([labels[label] for label in levels]).get_indexer(codes)
    return pd.Series(pd.Categorical.from_codes(positions, levels, ordered=True), codes.index)


def codes_behind(values: pd.Series) -> pd.Series | None:
    """The codes of a column that holds labels; None if any value is not one of its labels."""
    labels = labels_of(values)
    if not labels or is_number(values):
        return None
    positions, found = encode(values)
    if not all(label in labels for label in found):
        return None
    codes = pd.Series([labels[label] for label in found], dtype=None if len(found) else float)
    return codes.reindex(positions).set_axis(values.index).rename(values.name)


def numbers_behind(values: pd.Series) -> pd.Series | None:
    """The same as doubles, if the codes are numbers."""
    codes = codes_behind(values)
    if codes is None:
        return None
    numbers = pd.to_numeric(codes, errors="coerce").astype(np.float64)
    return numbers if numbers.count() == codes.count() else None


def _names_its_code(label: str, code: Any) -> bool:
    """As "85+" and "85 or older" do for 85."""
    return spell(code) in re.findall(r"(?:^-)?\d+(?:\.\d+)?", label)


def is_quantity(values: pd.Series) -> bool:
    """Whether the labels only spell out a number that takes many values, as for an age."""
    if numbers_behind(values) is None:
        return False
    labels, found = labels_of(values), encode(values)[1]
    spelt = sum(label.strip() == spell(labels[label]) for label in found)
    return len(found) > 20 and len(found) / 2 < spelt < len(found)


def far_labels(codes: pd.Series, labels: Labels) -> list[str]:
    """The labels whose codes stand apart from a column's other values, as 9999 or -1 do."""
    seen = np.unique(to_floats(codes.dropna()))
    used = set(seen.tolist())
    words = {c: label for label, c in labels.items() if c in used and not _names_its_code(label, c)}
    is_word = np.isin(seen, list(words))
    far = {code for code in words if code >= 90 and _RESERVED.fullmatch(spell(code))}
    if is_word.all():  # in a list of categories, 98 may just follow 97
        far = set()
    for values, are_words in ((seen, is_word), (-seen[::-1], is_word[::-1])):
        sign, first = (1 if values is seen else -1), len(values) - 1
        while first > 1 and are_words[first]:
            if _stands_apart(sign * values[first], sign * values[:first]):
                far |= set(sign * values[first:])
            first -= 1
    return [label for code, label in words.items() if code in far]


def _stands_apart(code: float, others: np.ndarray) -> bool:
    gap = abs(code - others[-1])
    if code < 0 <= others.min():
        return gap > 1 or len(others) > 2  # but -1, 0, 1 is a scale
    spread = np.ptp(others) * (1 if len(others) > 2 else 2)
    return gap > 1 and (gap >= spread or bool(_RESERVED.fullmatch(spell(code))))


def describe(name: Any, found: Iterable[str], labels: Labels) -> str:
    return f"{name} ({', '.join(f'{spell(labels[t])} is {t}' for t in list(found)[:3])})"


def warn_of_far_codes(data: pd.DataFrame, names: Iterable[Any], cure: str) -> None:
    """For columns of numbers, in which such a code would count as an amount."""
    doubts, columns = [], pd.DataFrame(data, copy=False)  # without its attributes
    for name in names:
        labels = labels_in(data, name)
        if labels and is_number(columns[name]) and (far := far_labels(columns[name], labels)):
            doubts.append(describe(name, far, labels))
    if doubts:
        warn(
            f"Some labelled codes lie far from their column's other values, and count as numbers: "
            f"{examples(doubts, 10)}. If they mean no answer, {cure}."
        )


def warn_of_counting(codes: pd.Series, values: pd.Series, as_amounts: bool) -> None:
    """Say what may go wrong when the labels in `values` are replaced by their `codes`."""
    labels, found = labels_of(values), encode(values)[1]
    numerals = [label for label in found if re.fullmatch(r"\s*-?\d+(\.\d+)?\+?\s*", label)]
    other = [label for label in numerals if not _names_its_code(label, labels[label])]
    if len(other) > len(found) / 2:
        warn(
            f"Numbers refer to the codes of {describe(values.name, other, labels)}, although its "
            "labels look like numbers too. To name a label, put it in quotes."
        )
    elif as_amounts:
        words = [t for t in found if labels[t] and not _names_its_code(t, labels[t])]
        if odd := words if is_quantity(values) else far_labels(codes, labels):
            warn(
                f"The codes of {describe(values.name, odd, labels)} count as amounts here. If "
                "these mean no answer, "
                + spelling.either("list them in read_data(missing=...).", "set them to NA.")
            )


def conform(data: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """New rows with the labels of `like`, and each labelled column in its form there."""
    shared = [name for name in data if name in like]
    known = {name: labels for name in shared if (labels := labels_in(like, name))}
    own = {name: labels for name in shared if (labels := labels_in(data, name))}
    if not known:
        return data
    data = data.copy(deep=False)
    data.attrs = {}  # or each column taken would copy all the labels
    for name, labels in known.items():
        if own.get(name, labels) != labels:
            data[name] = _translate(with_labels(data[name], own[name]), labels)
        values = with_labels(data[name], labels)
        if is_number(like[name]):
            data[name] = values if (codes := codes_behind(values)) is None else codes
        elif is_number(values) and values.count() and not is_text(pd.Series(labels)):
            complete = with_own_labels(values, labels)
            if len(complete) == len(labels) or not is_quantity(labelled(like, name)):
                data[name], known[name] = as_categories(values, complete), complete
    data.attrs = {ATTRIBUTE: own | known}
    return data


def _translate(values: pd.Series, labels: Labels) -> pd.Series:
    """A column with labels of its own, in the terms of `labels`.

    Categories are matched by code, unless a label that both have shows that the codes changed.
    """
    own, wording = labels_of(values), {code: label for label, code in labels.items()}
    folded = {label.casefold().strip(): code for label, code in labels.items()}
    shared = {c: folded[key] for t, c in own.items() if (key := t.casefold().strip()) in folded}
    is_recoded = any(code != theirs for code, theirs in shared.items())
    positions, found = encode(values)
    texts = {code: label for label, code in own.items()}
    codes = [own.get(value, labels.get(value, value)) for value in found.tolist()]
    others = [code for code in codes if code in texts and code in wording and code not in shared]
    if is_recoded and others:
        raise GFEError(
            f"The codes of {values.name!r} are not those of the fit's data, which lack the label "
            f"{texts[others[0]]!r}. Recode the column as it is there."
        )
    if unlike := [code for code in others if not _resembles(texts[code], wording[code], labels)]:
        warn(
            f"In {values.name!r}, {texts[unlike[0]]!r} was taken for the fit's "
            f"{wording[unlike[0]]!r}, which has the same code. If its meaning differs, recode it."
        )
    codes = [shared.get(code, code) for code in codes]
    if any(isinstance(code, str) for code in codes) and set(found) & own.keys():
        codes = [wording.get(code, code) for code in codes]
    return pd.Series(codes).reindex(positions).set_axis(values.index)


def _resembles(text: str, label: str, labels: Labels) -> bool:
    """Whether `label` is the one among `labels` that `text` rewords."""
    nearest = difflib.get_close_matches(text.casefold(), map(str.casefold, labels), 1, 0.4)
    return nearest == [label.casefold()] and re.findall(r"\d+", text) == re.findall(r"\d+", label)
