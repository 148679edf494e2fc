"""The words and brackets of a formula, in R's spelling or Python's."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from gfe_formula.data import limits
from gfe_formula.errors import GFEError

_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<quoted>`[^`]+`)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<name>[^\W\d][\w.\u0300-\u036f]*)
    |(?P<symbol>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|\S)""",
    re.VERBOSE,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`depth` counts the brackets around the token; a bracket does not count itself."""

    kind: str
    text: str
    start: int
    end: int
    depth: int


def tokenize(text: str) -> list[Token]:
    """Split `text`, checking its length and that its brackets and quotes close."""
    limits.enforce(
        len(text), limits.FORMULA_LENGTH, "a formula's length", "Build the columns beforehand."
    )
    tokens: list[Token] = []
    awaited: list[str] = []
    for match in _TOKEN.finditer(text):
        word = match[0]
        if word in ("'", '"', "`"):
            raise malformed(text, f"the quote {word} is never closed")
        if word in _CLOSERS.values() and (not awaited or awaited.pop() != word):
            raise malformed(text, f"the bracket {word} closes nothing")
        tokens.append(Token(str(match.lastgroup), word, *match.span(), len(awaited)))
        if word in _CLOSERS:
            awaited.append(_CLOSERS[word])
            limits.enforce(
                len(awaited), limits.FORMULA_NESTING, "nested brackets", "Simplify the formula."
            )
    if awaited:
        raise malformed(text, f"a closing {awaited[-1]} is missing")
    return tokens


def split(tokens: list[Token], at: Collection[str]) -> list[list[Token]]:
    """Cut at the given symbols, outside brackets."""
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.depth == 0 and token.text in at:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def malformed(text: str, cause: str) -> GFEError:
    """The error for a formula that cannot be read."""
    shown = text if len(text) <= 200 else text[:200] + "..."
    return GFEError(
        f"Cannot read the formula {shown!r}: {cause}. A formula looks like "
        "'y ~ x1 + x2 | province', with odd column names in `backticks`."
    )
