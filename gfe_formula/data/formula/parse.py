"""A formula's outcome, terms and absorbed effects.

Each variable is swapped for a plain placeholder before formulaic expands the term algebra,
so neither a column's name nor R's operators inside a call can confuse it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gfe_formula.compat import formulaic
from gfe_formula.data import limits
from gfe_formula.data.formula.expression import Expression, parse_expression
from gfe_formula.data.formula.tokens import Token, malformed, split, tokenize
from gfe_formula.errors import GFEError

_ALGEBRA = ("+", "-", "*", ":", "/", "^", "**", "(", ")", "%in%")


@dataclass(frozen=True)
class Formula:
    """`terms` are products of `variables`, by position; an effect combines its expressions."""

    outcome: Expression
    variables: tuple[Expression, ...]
    terms: tuple[tuple[int, ...], ...]
    effects: tuple[tuple[Expression, ...], ...]

    @property
    def predictors(self) -> tuple[Expression, ...]:
        """Everything to the right of the tilde."""
        return self.variables + tuple(part for effect in self.effects for part in effect)

    @property
    def effect_names(self) -> tuple[str, ...]:
        return tuple("^".join(part.name for part in effect) for effect in self.effects)

    def term_key(self, term: tuple[int, ...]) -> frozenset[str]:
        """What identifies a term, whatever its spacing or the order of its variables."""
        return frozenset(self.variables[index].key for index in term)


def parse_formula(text: Any) -> Formula:
    """Read `outcome ~ terms | effects`."""
    if not isinstance(text, str):
        raise GFEError(
            f"The formula must be a string such as 'y ~ x | province', but got "
            f"{type(text).__name__}."
        )
    return _parse(text)


@lru_cache(maxsize=64)
def _parse(text: str) -> Formula:
    sides = split(tokenize(text), ["~"])
    if len(sides) > 2:
        raise malformed(text, "it has a second ~, and instrumental variables are not supported")
    if len(sides) < 2 or not sides[0]:
        raise malformed(text, "it needs an outcome, then ~")
    terms, *absorbed = split(sides[1], ["|"])
    if len(absorbed) > 1:
        raise malformed(
            text, "it has a second |; join effects with +. Instrumental variables are not supported"
        )
    if not terms:
        raise malformed(text, "nothing follows the ~; write 'y ~ 1' for no covariates")
    outcome = parse_expression(_source(text, sides[0]))
    effects = _effects(text, absorbed[0]) if absorbed else ()
    return Formula(outcome, *_terms(text, terms), effects)


def _source(text: str, tokens: list[Token]) -> str:
    return text[tokens[0].start : tokens[-1].end]


def _variable_end(tokens: list[Token], start: int) -> int:
    """Where the variable at `start` ends: after its calls, subscripts and attributes."""
    depth = tokens[start].depth
    end = start if tokens[start].text == "{" else start + 1
    while end < len(tokens):
        if tokens[end].text in ("(", "[", "{"):
            end += 1
            while tokens[end].depth > depth:
                end += 1
            end += 1
        elif tokens[end].text == "." and end + 1 < len(tokens) and tokens[end + 1].kind == "name":
            end += 2
        else:
            break
    return end


def _power_end(tokens: list[Token], start: int) -> int:
    """Where a numeric power at `start` ends; `start` itself if there is none."""
    following = tokens[start : start + 3]
    if len(following) < 2 or following[0].text not in ("^", "**"):
        return start
    digits = 2 if following[1].text == "-" and len(following) == 3 else 1
    return start + digits + 1 if following[digits].kind == "number" else start


def _terms(
    text: str, tokens: list[Token]
) -> tuple[tuple[Expression, ...], tuple[tuple[int, ...], ...]]:
    found: dict[str, tuple[int, Expression]] = {}
    words: list[str] = []
    position = 0
    while position < len(tokens):
        token = tokens[position]
        if token.kind in ("name", "quoted") or token.text == "{":
            bare = _variable_end(tokens, position)
            end = _power_end(tokens, bare)
            source = _source(text, tokens[position:end])
            # As in fixest, age^2 is the square; only (a + b)^2 expands into interactions.
            variable = parse_expression(source if end == bare else f"I({source})")
            words.append(f"v{found.setdefault(variable.key, (len(found), variable))[0]}")
            position = end
            continue
        is_power = token.text.isdigit() and words[-1:] in (["^"], ["**"])
        if not (token.text in (*_ALGEBRA, "0", "1") or is_power):
            cures = {".": "list the covariates", "#": "write a:b for a#b, and a * b for a##b"}
            cure = cures.get(token.text, "put arithmetic inside I()")
            raise malformed(text, f"{token.text} cannot stand between terms; {cure}")
        words.append(token.text)
        position += 1

    if "::" in "".join(words):
        raise malformed(text, "R's packages cannot be called with :: here; for a lag, write l(x)")
    variables = [variable for _, variable in found.values()]
    terms = _expand(text, " ".join(words))
    used = sorted({index for term in terms for index in term})
    return (
        tuple(variables[index] for index in used),
        tuple(tuple(used.index(index) for index in term) for term in terms),
    )


def _expand(text: str, algebra: str) -> list[tuple[int, ...]]:
    try:
        count = formulaic.most_terms(algebra) - 1
        limits.enforce(count, limits.FORMULA_TERMS, "a formula's terms", "Use fewer interactions.")
        # The intercept is left out whatever the formula says: the paths carry the level.
        return [tuple(int(name[1:]) for name in term) for term in formulaic.expand(algebra)]
    except GFEError:
        raise
    except Exception:
        raise malformed(text, "its terms and operators do not fit together") from None


def _effects(text: str, tokens: list[Token]) -> tuple[tuple[Expression, ...], ...]:
    if [token.text for token in tokens] in (["0"], ["1"]):
        return ()
    effects: dict[frozenset[str], tuple[Expression, ...]] = {}
    for effect in split(tokens, ["+"]):
        parts = split(effect, ["^", ":"])
        for part in parts:
            if any(token.text == "[" and token.depth == 0 for token in part):
                raise malformed(
                    text,
                    "varying slopes are not supported; write factor(a):x before the |, "
                    "or use group_slopes=",
                )
            named = bool(part) and part[0].kind in ("name", "quoted")
            if not named or _variable_end(part, 0) < len(part):
                raise malformed(text, "after | come columns, joined by + or combined by ^ or :")
        combined = tuple(parse_expression(_source(text, part)) for part in parts)
        effects.setdefault(frozenset(part.key for part in combined), combined)
    return tuple(effects.values())
