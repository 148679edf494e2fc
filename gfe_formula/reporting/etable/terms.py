"""Coefficient names taken apart, so that they can be matched across models and labelled."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from gfe_formula.reporting.table.cells import TIMES, Cell, Phrase, Sign, join

_QUOTED = r"""'[^']*'|"[^"]*\""""
# A quoted string, a name in backticks, or a name that is not a function or a keyword argument.
_TOKEN = re.compile(rf"{_QUOTED}|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*+)(?!\(|=[^=])")
_NAME = re.compile(r"[^\W\d][\w.]*")
_CALL = re.compile(r"([\w.]+)\((.*)\)")
_EXPRESSION = re.compile(r"[\w.]+\(.*\)|.* (\*\*|[-+*/^<>]|[<>=!]=) .*")
_VARIABLE = r"(`[^`]*`|[^\W\d][\w.]*)"
_POWER = re.compile(rf"{_VARIABLE}\*\*(\d+)")
_LAG = re.compile(rf"l\({_VARIABLE}(?:,(?:\w+=)?(\d+))?\)")
_POLYNOMIAL = re.compile(rf"poly\({_VARIABLE},(?:degree=)?(\d+)\)")
# Codings under which a coefficient belongs to one level. Others are shown as they are named.
_TREATMENT = re.compile(r"(contrasts=)?(contr\.(treatment|SAS)|Treatment)\b|(levels|ref|base)=")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class TermPart:
    """One side of an interaction: a column or an expression, and perhaps one level of it."""

    code: str
    is_column: bool
    level: str | None = None
    suffix: str = ""  # a bracket that is not a level, as in poly(age, 2)[1]

    @property
    def key(self) -> tuple[str, ...]:
        code = self.code if self.is_column else _compact(self.code)
        if not self.is_column and (lag := _LAG.fullmatch(code)):
            code = f"l({lag[1]},{lag[2] or 1})"
        return (code, self.suffix) if self.level is None else (code, "=", self.level)

    @property
    def variables(self) -> list[str]:
        if self.is_column:
            return [self.code]
        return [name for match in _TOKEN.finditer(self.code) if (name := match[1] or match[2])]


@dataclass(frozen=True)
class Term:
    name: str
    parts: tuple[TermPart, ...]

    @property
    def key(self) -> tuple[tuple[str, ...], ...]:
        """Equal for spellings of the same regressor."""
        return tuple(sorted(part.key for part in self.parts))

    @property
    def variables(self) -> set[str]:
        return {name for part in self.parts for name in part.variables}


def _compact(code: str) -> str:
    """Without optional spaces and backticks, the numpy prefix or a choice of quotes."""

    def piece(match: re.Match[str]) -> str:
        text = match[0]
        if text[0] == "`":
            return text[1:-1] if _NAME.fullmatch(text[1:-1]) else text
        return repr(text[1:-1]) if text[0] in "'\"" else ""

    return re.sub(rf"{_QUOTED}|`[^`]*`|\s+|\b(?:np|numpy)\.", piece, code)


def _outside(text: str, marks: str) -> Iterator[int]:
    """The positions of `marks` that lie outside parentheses, backticks and a call's quotes."""
    depth, quote = 0, ""
    for i, char in enumerate(text):
        if quote:
            quote = "" if char == quote else quote
        elif char == "`" or (depth and char in "'\""):
            quote = char
        elif not depth and char in marks:
            yield i
        elif char == "(":
            depth += 1
        elif char == ")":
            depth = max(depth - 1, 0)


def _call(code: str) -> tuple[str, list[str]] | None:
    """The function and arguments, if `code` is one call and nothing more."""
    match = _CALL.fullmatch(code)
    if match is None:
        return None
    inner = match[2]
    if list(_outside(inner, ")")):  # as in f(a) + g(b)
        return None
    # The commas of a list, as in levels=[1, 2], do not end an argument.
    masked = re.sub(r"\[[^\[\]]*\]", lambda listed: "_" * len(listed[0]), inner)
    cuts = [-1, *_outside(masked, ","), len(inner)]
    return match[1], [inner[a + 1 : b].strip() for a, b in pairwise(cuts)]


def _is_part(head: str, known: Collection[str]) -> bool:
    if head in known or head == "group" or _call(head):
        return True
    if _EXPRESSION.fullmatch(head):
        return not known or set(TermPart(head, is_column=False).variables) <= set(known)
    return not known and bool(re.fullmatch(r"`[^`]*`|[^\W\d][\w. ]*(?<! )", head))


def _split(name: str, known: Collection[str]) -> list[tuple[str, str]] | None:
    """Each part with its raw level, "[...]" or "::...". None if the name cannot be read.

    A level may hold colons and brackets, so it ends only where the rest reads as parts.
    """
    stop = next(_outside(name, "[:"), len(name))
    ends = {stop} | {len(column) for column in known if name.startswith(column)}
    for end in sorted(ends, reverse=True):
        head, tail = name[:end], name[end:]
        if not (_is_part(head, known) or tail.startswith(("[T.", "::"))):
            continue
        if tail.startswith("["):
            cuts = [match.start() + 1 for match in re.finditer(r"\](?=:|\Z)", tail)]
        elif tail.startswith("::"):
            cuts = [m.start() for m in re.finditer(r"(?<!:):(?!:)|\Z", tail) if m.start() > 1]
        else:
            cuts = [0] if tail[:1] in ("", ":") else []
        for cut in cuts:
            rest = _split(tail[cut + 1 :], known) if tail[cut:] else []
            if rest is not None:
                return [(head, tail[:cut]), *rest]
    return None


def _base(code: str, known: Collection[str], caret_is_power: bool) -> TermPart:
    if code in known:
        return TermPart(code, is_column=True)
    call = _call(code)
    if call and call[0] == "I" and len(call[1]) == 1:
        inner = call[1][0]
        if re.fullmatch(_VARIABLE, inner):
            return TermPart(inner.strip("`"), is_column=True)
        code = inner
    elif not _EXPRESSION.fullmatch(code):
        return TermPart(code.strip("`"), is_column=True)
    if caret_is_power:
        code = re.sub(rf"({_QUOTED}|`[^`]*`)|\^", lambda match: match[1] or "**", code)
    return TermPart(code, is_column=False)


def _part(head: str, raw: str, known: Collection[str], caret: bool, reduced: bool) -> TermPart:
    if not raw:
        return _base(head, known, caret)
    call = None if head in known else _call(head)
    if call and call[0] in ("C", "factor"):
        if not all(_TREATMENT.match(argument) for argument in call[1][1:]):
            return TermPart(head, is_column=False, suffix=raw)
        head = call[1][0]
    elif call and raw.startswith("[") and not raw.startswith("[T."):
        return TermPart(head, is_column=False, suffix=raw)
    level = raw[2:] if raw.startswith("::") else raw[1:-1].removeprefix("T." if reduced else "")
    if re.fullmatch(r"-?\d+\.0", level):  # a column of codes turns float when one is missing
        level = level[:-2]
    return replace(_base(head, known, caret), level=level)


def parse_all(
    names: Sequence[str], known: Collection[str] = (), caret_is_power: bool = True
) -> list[Term]:
    """The terms of one model, each with a key of its own."""
    splits = [_split(name, known) for name in names]

    def slots(split: list[tuple[str, str]]) -> list[tuple[object, ...]]:
        shape = tuple((head, bool(raw)) for head, raw in split)
        return [(shape, i) for i in range(len(split))]

    # "T." marks a contrast only if every level carries it; otherwise it starts a level's name.
    full = {
        slot
        for split in filter(None, splits)
        for slot, (_, raw) in zip(slots(split), split, strict=True)
        if not raw.startswith("[T.")
    }
    terms = []
    for name, split in zip(names, splits, strict=True):
        parts = tuple(
            _part(head, raw, known, caret_is_power, slot not in full)
            for slot, (head, raw) in zip(slots(split or []), split or [], strict=True)
        )
        terms.append(Term(name, parts) if parts else verbatim(name))
    # Two coefficients of one model must never share a row.
    counts = Counter(term.key for term in terms)
    return [term if counts[term.key] == 1 else verbatim(term.name) for term in terms]


def verbatim(name: str) -> Term:
    return Term(name, (TermPart(name, is_column=True),))


def parse(name: str, known: Collection[str] = (), caret_is_power: bool = True) -> Term:
    return parse_all([name], known, caret_is_power)[0]


def occurs(code: str, texts: Iterable[str]) -> bool:
    """Whether an expression is part of one of these texts, however either is spaced."""
    return any(_compact(code) in _compact(text) for text in texts)


def label_of(code: str, labels: Mapping[str, str]) -> str | None:
    """The label of a column, or of an expression as a whole."""
    if code in labels:
        return labels[code]
    calls = (key for key in labels if isinstance(key, str) and re.search(r"[-+*/^<>=(]", key))
    return next((labels[key] for key in calls if _compact(key) == _compact(code)), None)


def in_words(code: str, labels: Mapping[str, str]) -> str:
    """An expression's own label, or else its text with the label of each column."""
    return label_of(code, labels) or _TOKEN.sub(
        lambda match: labels.get(match[1] or match[2]) or match[0], code
    )


def _show_code(part: TermPart, labels: Mapping[str, Cell]) -> Cell:
    def named(token: str) -> Cell:
        return labels.get(token.strip("`"), token.strip("`"))

    if part.is_column:
        return labels.get(part.code, part.code)
    code = _compact(part.code)
    if match := _POWER.fullmatch(code):
        return Phrase((named(match[1]), Sign(match[2].translate(_RAISED), f"^{match[2]}")))
    if match := _LAG.fullmatch(code):
        return Phrase((named(match[1]), " (t", Sign("−", "-"), f"{match[2] or 1})"))
    if part.suffix and (match := _POLYNOMIAL.fullmatch(code)):
        return Phrase((named(match[1]), f" (orthogonal poly. {part.suffix[1:-1]} of {match[2]})"))
    pieces: list[Cell] = []
    code, done = re.sub(r"^(np|numpy)\.", "", part.code), 0
    for match in _TOKEN.finditer(code):
        if match[1] or match[2]:
            pieces += [code[done : match.start()], named(match[0])]
            done = match.end()
    return Phrase((*pieces, code[done:], part.suffix))


def _has_operator(code: str) -> bool:
    return not _POWER.fullmatch(_compact(code)) and bool(list(_outside(code, "+-*/^<>=")))


def show(term: Term, labels: Mapping[str, Cell], whole: Mapping[object, Cell]) -> Cell:
    """The term in words. `labels` is by column, `whole` by the key of a term or part."""
    if term.key in whole:
        return whole[term.key]
    pieces: list[Cell] = []
    for part in term.parts:
        if (part.key,) in whole:
            pieces.append(whole[part.key,])
            continue
        name = whole.get((replace(part, level=None).key,), _show_code(part, labels))
        is_inner = len(term.parts) > 1 or part.level is not None
        if is_inner and not part.is_column and _has_operator(part.code):
            name = Phrase(("(", name, ")"))
        pieces.append(name if part.level is None else Phrase((name, f" = {part.level}")))
    return join(TIMES, pieces)
