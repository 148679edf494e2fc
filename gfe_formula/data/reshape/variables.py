"""Which columns of a wide table are waves of one variable, and which are numbered questions."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from gfe_formula.data.reshape.stack import fold
from gfe_formula.data.reshape.wave_labels import full_year, label, spans_the_century
from gfe_formula.data.suffixes import JOINTS, Split, cut, families, splits
from gfe_formula.errors import GFEError, examples, suggest, warn

Family = list[Split]  # one variable's columns

# How surely the names say "wave": by a year or a marker, by a joint, or by mere digits.
_BURIED, _GLUED, _APART, _STATED = range(4)
_QUESTION = re.compile(r"[qpv]|item|var|question|preg(unta)?|s\d+\D?_?q", re.IGNORECASE)
_SURVEY_WORD = re.compile(r"baseline|midline|endline|follow", re.IGNORECASE)
_CHOOSE = "To choose the variables yourself, list them in columns=."


def find_variables(names: list[str]) -> list[Family]:
    """The likeliest set of variables that share their waves. Warns of what is in doubt."""
    found = [part for each in families(_all_splits(names)) for part in _by_calendar(each)]
    sets = _sharing_waves([family for family in found if _evidence(family) > _BURIED])
    sets = [each for each in sets if not all(map(_is_question, each))]
    if not sets:
        raise GFEError(
            "No columns differ only in a wave in their names, as income_15 and income_16 do. The "
            f"columns are {examples(names, 12)}. Rename them that way, or list the variables "
            "without their waves in columns=."
        )
    # `loan11` to `loan23` are no waves of their own if they are two loans in the waves of another.
    explained = {name for each in sets for name in _names(_with_digits_in_stem(found, each))}
    sets = [each for each in sets if not _names(each) <= explained] or sets
    best, doubtful = _select(max(sets, key=_plausibility))
    more = _with_digits_in_stem(found, best)
    best, doubtful = _without_stray_words(best + more), [] if more and len(best) == 1 else doubtful
    taken, waves = _names(best), _waves(*best)
    others = [
        family
        for family in found
        if not taken & _names([family]) and (_evidence(family) > _BURIED or _waves(family) == waves)
    ]
    left = _names(others) | _stray_names(names, best, least=1)
    if left:
        warn(
            f"{examples(family[0].stem for family in best)} were reshaped. "
            f"{examples(name for name in names if name in left)} have other suffixes, so they "
            f"were kept as they are. {_CHOOSE}"
        )
    if doubtful:
        warn(
            f"The numbers in {examples(c.name for family in doubtful for c in family)} were taken "
            f"for waves, but may number questions. {_CHOOSE}"
        )
    return best


def named_variables(names: list[str], stems: Iterable[str]) -> list[Family]:
    """The variables that the user listed. Their stems say where the wave is."""
    wanted = [fold(stem).rstrip(JOINTS) for stem in stems]
    known, readings = families(_all_splits(names)), dict[str, Split]()
    # The longest stem comes last and wins, so that x111 is wave 1 of x11 and not wave 11 of x1.
    for stem in sorted(wanted, key=len):
        readings |= {column.name: column for column in _columns_of(stem, names, known)}
    found = families(readings[name] for name in names if name in readings)
    for stem in set(wanted) - {fold(family[0].stem) for family in found}:
        cure = suggest(stem, (family[0].stem for family in known))
        raise GFEError(f"{stem!r} does not have a column per wave.{cure}")
    found = _without_stray_words(found)
    if left := _stray_names(names, found, least=2):
        warn(
            f"{examples(name for name in names if name in left)} were kept as they are. If they "
            "are a wave, rename them with its number."
        )
    return found


def _all_splits(names: list[str]) -> Iterator[Split]:
    return (split for name in names for split in splits(name))


def _names(found: Iterable[Family]) -> set[str]:
    return {column.name for family in found for column in family}


def _waves(*found: Family) -> frozenset[Any]:
    return frozenset(label(column.wave) for family in found for column in family)


def _beside(stem: str, names: list[str]) -> Family:
    """The columns that are `stem` with any word after it or before it."""
    joint, own, word = f"[{re.escape(JOINTS)}]", re.escape(stem), r"([^\W\d_]+)"
    form = re.compile(f"{own}{joint}{word}|{word}{joint}{own}", re.IGNORECASE)
    spans = {name: m.span(m.lastindex or 1) for name in names if (m := form.fullmatch(name))}
    found = (cut(name, start, end, name[start:end]) for name, (start, end) in spans.items())
    return [split for split in found if split]


def _columns_of(stem: str, names: list[str], known: list[Family]) -> Family:
    if own := [family for family in known if fold(family[0].stem) == stem]:
        return max(own, key=len)
    # The stem ends in a digit or a marker, as q1 does in q11 and q12.
    rests = {name: name[len(stem) :] for name in names if fold(name).startswith(stem)}
    glued = {n: rest for n, rest in rests.items() if re.fullmatch(r"\d\d?|(19|20)\d\d", rest)}
    if any(len(rest) == 1 for rest in glued.values()):  # then q101 is the first wave of q10
        most = 2 if "9" in glued.values() else 1
        glued = {n: rest for n, rest in glued.items() if len(str(int(rest))) == len(rest) <= most}
    if len(glued) > 1:
        return [Split(name, name[: len(stem)], rest) for name, rest in glued.items()]
    return _beside(stem, names)


def _by_calendar(family: Family) -> list[Family]:
    """`pop2010` is not a wave of the `pop_w1` beside it, but `pop_15` may be."""
    dated = [column for column in family if column.is_dated]
    is_counted = any(len(c.wave) == 1 or c.marker[:1] == "w" for c in family if not c.is_dated)
    parts = [dated, [c for c in family if not c.is_dated]] if dated and is_counted else [family]
    return [part for part in parts if len(part) > 1]


def _evidence(family: Family) -> int:
    numbered = [column for column in family if not column.is_word]
    if any(c.is_dated or c.marker or _SURVEY_WORD.match(c.wave) for c in numbered or family):
        return _STATED
    if not numbered or all(c.apart or (c.at_end and len(c.wave) == 2) for c in numbered):
        return _APART
    return _GLUED if all(c.at_end and len(c.wave) < 3 for c in numbered) else _BURIED


def _is_question(family: Family) -> bool:
    return _evidence(family) < _STATED and bool(_QUESTION.fullmatch(family[0].stem))


def _marks(family: Family) -> set[tuple[Any, Any]]:
    """`x1`, `asset_1` and `income_w1` need not be the same wave, so a mark includes the style."""
    markers = sorted(c.marker[0] for c in family if c.marker and not c.is_dated)
    style = markers[0] if markers else _evidence(family)
    return {(label(c.wave), None if c.is_word or c.is_dated else style) for c in family}


def _sharing_waves(found: list[Family]) -> list[list[Family]]:
    sets: list[tuple[set[Any], list[Family]]] = []
    for family in found:
        marks, members = _marks(family), [family]
        for linked in [each for each in sets if each[0] & marks]:
            sets.remove(linked)
            marks, members = marks | linked[0], linked[1] + members
        sets.append((marks, members))
    # `income_15` goes with `size2015`, but one year in common may be chance.
    dated = [members for _, members in sets if any(c.is_dated for f in members for c in f)]
    for _, members in sets:
        numbered = [c for family in members for c in family if not c.is_word]
        if all(len(c.wave) == 2 and c.marker[:1] != "w" for c in numbered):
            years = {full_year(column.wave) for column in numbered}
            for each in dated:
                if len((years | _waves(*members)) & _waves(*each)) > 1:
                    each += members
    order = {id(family): k for k, family in enumerate(found)}
    return [sorted(members, key=lambda family: order[id(family)]) for _, members in sets]


def _plausibility(members: list[Family]) -> tuple[int, int, int]:
    members = [family for family in members if not _is_question(family)]
    short = {c.wave for family in members for c in family if re.fullmatch(r"\d\d?", c.wave)}
    evidence = _STATED if spans_the_century(short) else max(map(_evidence, members))
    # Variables that agree weigh as much as a lone `pop2000` and `pop2010`. Two questions may
    # agree by chance, but would count from 1.
    agreeing = max(Counter(map(_waves, members)).values())
    is_backed = agreeing > (2 if evidence < _STATED and 1 in _waves(*members) else 1)
    at_end = sum(column.at_end for family in members for column in family)
    return evidence + is_backed, len(_names(members)), at_end


def _select(members: list[Family]) -> tuple[list[Family], list[Family]]:
    """The families to reshape, and those of them whose numbers may not be waves."""
    is_stated = max(map(_evidence, members)) == _STATED
    voters = [family for family in members if not _is_question(family)]
    votes = Counter(_waves(family) for family in voters)
    usual = max(votes, key=lambda waves: (votes[waves], len(waves)))
    is_settled = votes[usual] > len(voters) / 2
    chosen, doubtful, taken = [], [], dict[str, Family]()
    for family in sorted(members, key=lambda f: (_waves(f) != usual, not f[0].at_end)):
        waves = _waves(family)
        numbers = {wave for wave in waves if isinstance(wave, int)}
        if rivals := [taken[column.name] for column in family if column.name in taken]:
            # In loan_1_2, either number could be the wave.
            doubtful += rivals if waves == usual and not is_stated else []
            continue
        if not is_stated and (waves != usual or _is_question(family)):
            goes_beyond = is_settled and not numbers <= usual
            if waves != usual and (goes_beyond or _is_question(family)):
                continue
            if _is_question(family) or numbers != {w for w in usual if isinstance(w, int)}:
                doubtful += [family] if is_settled else voters
        chosen.append(family)
        taken |= dict.fromkeys(_names([family]), family)
    first = chosen[0]
    is_glued = not is_stated and not any(column.apart for column in first)
    if len(chosen) == 1 and is_glued and not _look_like_years(first):
        doubtful.append(first)
    return [f for f in members if f in chosen], [f for f in chosen if f in doubtful]


def _look_like_years(family: Family) -> bool:
    """Two digits each, evenly spaced."""
    if not all(len(column.wave) == 2 and column.wave.isdigit() for column in family):
        return False
    years = sorted(full_year(column.wave) for column in family)
    return len({later - earlier for earlier, later in pairwise(years)}) == 1


def _with_digits_in_stem(found: list[Family], best: list[Family]) -> list[Family]:
    """`q11` to `q23` beside `spend1` to `spend3`, or `inc15pc` beside `size15`."""
    texts, taken = {column.wave for family in best for column in family}, _names(best)
    width, more = max(map(len, texts)), []
    for family in found:
        if taken & _names([family]) or _evidence(family) == _STATED:
            continue
        if width == 2 and _evidence(family) == _BURIED and {c.wave for c in family} == texts:
            parts = [family]
        elif any(c.apart or c.marker or not c.at_end for c in (*family, *best[0])):
            continue
        else:
            parts = families(Split(c.name, c.name[:-width], c.name[-width:]) for c in family)
            parts = parts if len(parts) > 1 else []  # inc11 and inc12 are likelier to be years
        is_whole = _names(parts) == _names([family])
        if is_whole and all({column.wave for column in part} == texts for part in parts):
            more += parts
            taken |= _names(parts)
    return more


def _without_stray_words(found: list[Family]) -> list[Family]:
    """`weight_final` is no wave unless most variables have one of that name."""
    if all(column.is_word for family in found for column in family):
        return found
    uses = Counter(label(column.wave) for family in found for column in family)
    return [
        [c for c in family if not c.is_word or uses[label(c.wave)] > len(found) / 2] or family
        for family in found
    ]


def _stray_names(names: list[str], found: list[Family], least: int) -> set[str]:
    """Columns in which most variables have the same unknown word where others have the wave."""
    taken, by_word = _names(found), defaultdict(list)
    free = [name for name in names if name not in taken]
    for family in found:
        for column in _beside(family[0].stem, free):
            if column.at_end == family[0].at_end:
                by_word[fold(column.wave)].append(column.name)
    most = [each for each in by_word.values() if len(each) > len(found) / 2 and len(each) >= least]
    return {name for each in most for name in each}
