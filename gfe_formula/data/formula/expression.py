"""One variable of a formula, translated from R's operators into a Python syntax tree."""

from __future__ import annotations

import ast
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache

from gfe_formula.data.formula.tokens import Token, malformed, tokenize

# `and`, `or` and `not` bind more loosely than comparisons, as R's operators do.
_OPERATORS = {
    "^": "**",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "!": "not",
    "%in%": "in",
    "%%": "%",
    "%/%": "//",
}
_KEYWORDS = ("and", "or", "not", "in", "if", "else")
_SECOND_FACTOR = re.compile(r"(\bi\([^()]*,\s*(?:var\s*=\s*)?)i\.([\w.]+)")  # fixest's i(a, i.b)


@dataclass(frozen=True)
class Expression:
    """`code` is valid Python in which `_0`, `_1`, ... stand for `names`.

    `text` is what the user typed, and `name` is the spelling that formulaic would report.
    """

    text: str
    name: str
    code: str
    names: tuple[str, ...]

    @property
    def key(self) -> str:
        """Equal for two spellings of one expression."""
        return repr((self.code, self.names))

    @property
    def as_term(self) -> str:
        """The text, in braces unless it is plainly one name or call."""
        return self.text if re.fullmatch(r"[\w.]+(\([^()]*\))?", self.text) else f"{{{self.text}}}"

    @property
    def tree(self) -> ast.expr:
        return _tree(self.code)

    def name_of(self, node: ast.Name) -> str:
        return self.names[int(node.id[1:])]

    def source_of(self, node: ast.expr) -> str:
        """A part of the expression, with the user's names."""
        return re.sub(r"\b_(\d+)\b", lambda name: self.names[int(name[1])], ast.unparse(node))


@lru_cache(maxsize=2_048)
def _tree(code: str) -> ast.expr:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        return ast.parse(code, mode="eval").body


def parse_expression(text: str) -> Expression:
    """Translate `text`; its names are resolved later, against the data."""
    text = text.strip()
    tokens = tokenize(_SECOND_FACTOR.sub(r"\1factor(\2)", text))
    if len(tokens) > 2 and tokens[0].text == "{" and tokens[-1].text == "}":
        return parse_expression(text[1:-1])
    names: list[str] = []
    words = [_translate(tokens, position, names) for position in range(len(tokens))]
    _spell_out_ranges(tokens, words)
    try:
        code = ast.unparse(_tree(" ".join(words)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise malformed(text, "this is not a valid expression") from None
    return Expression(text, names[0] if code == "_0" else _spelling(text), code, tuple(names))


def _translate(tokens: list[Token], position: int, names: list[str]) -> str:
    kind, word = tokens[position].kind, tokens[position].text
    if kind == "number":
        return word.removesuffix("L")
    if kind not in ("name", "quoted"):
        if word in ("#", "\\", ";"):  # Python would silently skip what follows a #
            return "?"
        return _OPERATORS.get(word, word)
    if position + 1 < len(tokens) and tokens[position + 1].text == "=":
        return word.replace(".", "_")
    if (position and tokens[position - 1].text == ".") or (word in _KEYWORDS and len(tokens) > 1):
        return word
    names.append(word.strip("`"))
    return f"_{len(names) - 1}"


def _spell_out_ranges(tokens: list[Token], words: list[str]) -> None:
    """Replace R's `-1:2` by a list. In square or curly brackets, a colon keeps Python's meaning."""
    brackets = ["("]
    for k, token in enumerate(tokens):
        if token.text in ("(", "[", "{"):
            brackets.append(token.text)
        elif token.text in (")", "]", "}"):
            brackets.pop()
        elif token.text == ":" and brackets[-1] == "(" and k:
            is_signed = k > 2 and words[k - 2] == "-" and words[k - 3] in ("(", ",", "=", "in")
            first, last = k - 1 - is_signed, k + 1 + (words[k + 1 : k + 2] == ["-"])
            ends = re.fullmatch(r"(-?\d{1,9}):(-?\d{1,9})", "".join(words[first : last + 1]))
            if ends and abs(int(ends[1]) - int(ends[2])) <= 10_000:
                start, stop = int(ends[1]), int(ends[2])
                step = 1 if stop >= start else -1
                listed = str(list(range(start, stop + step, step)))
                words[first : last + 1] = [listed, *[""] * (last - first)]


def _spelling(text: str) -> str:
    if "^" not in text:
        try:
            return ast.unparse(_tree(text))
        except (SyntaxError, ValueError):
            pass
    return text.replace("\n", " ")
