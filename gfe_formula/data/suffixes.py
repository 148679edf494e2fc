"""The places in a column's name that may hold its wave: `income_15`, `t1_income`, `inc_w3_pc`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

JOINTS = "_.- "
ORDINALS = (
    "first|one|i", "second|two|ii", "third|three|iii", "fourth|four|iv", "fifth|five",
    "sixth|six", "seventh|seven", "eighth|eight", "ninth|nine", "tenth|ten",
)  # fmt: skip
MONTHS = (
    "jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?",
    "aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?",
)  # fmt: skip
FOLLOW_UP = r"(?:follow[_.\- ]?up|fup?)(?:[_.\- ]?\d\d?)?"
STAGES = (
    "baseline|base|bl|pre|before|initial|inicial",
    "midline|midterm|mid|ml",
    "endline|end|el|post|after|final|last",
)

_J, _YEAR = r"[_.\- ]", r"(?:19|20)\d\d"
_EDGE = r"(?:(?<![^\W_])|(?-i:(?<=[a-z])(?=[A-Z])))"  # a word starts, as in inc_w1 and incW1
_MARKER = (
    rf"(?:wave|{_EDGE}(?:round|visit|time|period|ola|onda|ronda|vague|welle|year|yr)){_J}?"
    rf"|{_EDGE}(?:wv|rd|[wrty])"
    rf"|^(?-i:X)(?={_YEAR})"  # R puts this before a name that starts with a digit
)
_PART_OF_YEAR = rf"{_YEAR}{_J}?[qmsht]\d\d?|(?<={_J}){_YEAR}{_J}?\d\d?|(?<={_J})\d\dq[1-4]"
_WORD = "|".join((FOLLOW_UP, *STAGES, *ORDINALS, *MONTHS))
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"({_MARKER})?({_PART_OF_YEAR})(?!\d)",
        rf"({_MARKER})?(?<!\d)(\d{{1,4}})(?!\d)",
        rf"()(?<=\d)({_YEAR})$",
        rf"{_EDGE}((?:wave|round){_J}?)?({_WORD})(?:(?![^\W_])|(?-i:(?<=[a-z])(?=[A-Z])))",
    )
]


class Split(NamedTuple):
    """One reading of a name. `apart` says that joints, or the name's ends, set the wave off."""

    name: str
    stem: str
    wave: str
    marker: str = ""
    apart: bool = False
    at_end: bool = True

    @property
    def is_word(self) -> bool:
        return not self.wave[0].isdigit()

    @property
    def is_dated(self) -> bool:
        return bool(re.match(rf"{_YEAR}|\d\dq", self.wave, re.IGNORECASE))


def splits(name: str) -> Iterator[Split]:
    """Every way to read a wave in `name`."""
    taken: set[int] = set()
    for form in _FORMS:
        for found in form.finditer(name):
            if found.start(2) in taken:
                continue
            marker, wave = found[1] or "", found[2]
            if not re.fullmatch(rf"{_YEAR}{_J}\d", wave):  # loan_2015_1 may be a year's first loan
                taken.update(range(*found.span(2)))
            # A marker can be the variable itself, as in y1 and y2.
            split = cut(name, found.start(), found.end(), wave, marker)
            if split := split or cut(name, *found.span(2), wave):
                yield split


def cut(name: str, start: int, end: int, wave: str, marker: str = "") -> Split | None:
    """`name` without the wave between `start` and `end`; None if that leaves no name."""
    head, tail = name[:start], name[end:]
    if head.endswith("(") and tail.startswith(")"):
        head, tail = head[:-1], tail[1:]
    before, after = head.rstrip(JOINTS), tail.lstrip(JOINTS)
    joint = (head[len(before) :] or tail[: len(tail) - len(after)]) if before and after else ""
    if not re.search(r"[^\W\d_]", stem := before + joint + after):
        return None
    apart = (not head or head != before) and (not tail or tail != after)
    return Split(name, stem, wave, marker.rstrip(JOINTS).casefold(), apart, not tail)


def families(found: Iterable[Split]) -> list[list[Split]]:
    """The sets of two or more columns that differ only in their wave, and in case."""
    by_stem: dict[str, list[Split]] = defaultdict(list)
    for split in found:
        by_stem[split.stem.casefold()].append(split)
    parts = (part for family in by_stem.values() for part in _by_place(family))
    return [part for part in parts if len(part) > 1]


def _by_place(family: list[Split]) -> list[list[Split]]:
    """`loan_1_2` and `loan_2_1` are both wave 2 of `loan_1`, but not in the same reading."""
    ends, others = ([c for c in family if c.at_end == at_end] for at_end in (True, False))
    return [ends, others] if {c.wave for c in ends} & {c.wave for c in others} else [family]


def about_wide(columns: Iterable[Any], stem: str | None = None) -> str:
    """A sentence, with a leading space, if the columns seem to hold one wave each."""
    names = (name for name in columns if isinstance(name, str))
    for family in families(split for name in names for split in splits(name)):
        first, second = family[:2]
        is_clear = first.apart or first.marker or (first.at_end and len(first.wave) in (2, 4))
        if first.stem.casefold() == stem.casefold() if stem else is_clear:
            return (
                f" If {first.name!r} and {second.name!r} are waves of one variable, the data are "
                "in wide form: reshape them with from_wide() first."
            )
    return ""
