"""Any text as LaTeX that pdflatex accepts without further packages."""

from __future__ import annotations

import re
import unicodedata

_GREEK = r"""
\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi \pi \rho
\sigma \tau \upsilon \varphi \chi \psi \omega
\Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega
"""
# fmt: off
_TEXT = {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}", "|": r"\textbar{}", "\xa0": "~", "\xad": "", "\u200b": "",
    "\u2009": r"\,", "\u202f": r"\,", "\u2010": "-", "\u2011": "-",
    **{char: "\\" + char for char in "_%&#${}"},
}
_MATH = {
    "<": "<", ">": ">", "−": "-", "×": r"\times", "÷": r"\div", "±": r"\pm", "∓": r"\mp",
    "≥": r"\geq", "≤": r"\leq", "⩾": r"\geq", "⩽": r"\leq", "≠": r"\neq", "≈": r"\approx",
    "≡": r"\equiv", "∼": r"\sim", "∝": r"\propto", "≪": r"\ll", "≫": r"\gg", "∞": r"\infty",
    "√": r"\surd", "∑": r"\Sigma", "∏": r"\Pi", "∆": r"\Delta", "∂": r"\partial", "∇": r"\nabla",
    "∈": r"\in", "∉": r"\notin", "∩": r"\cap", "∪": r"\cup", "⊂": r"\subset", "∅": r"\emptyset",
    "→": r"\rightarrow", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow",
    "↑": r"\uparrow", "↓": r"\downarrow", "⋅": r"\cdot", "∗": r"\ast", "ℓ": r"\ell",
    "′": "'", "″": "''", "✓": r"\surd", "✗": r"\times", "⁄": "/",
    "ς": r"\varsigma", "ϵ": r"\epsilon", "ϕ": r"\phi", "ϑ": r"\vartheta", "ο": "o",
    **dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)),
}
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "textcommabelow", "\u0327": "c", "\u0331": "b",
}
_MATH_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
# fmt: on
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_NEEDS_T1 = set('"«»‹›„‚ÐðÞþĐđŊŋĄąĘęĮįŲų')  # absent from LaTeX's default font encoding
_NATIVE = set("ŒœŁłı–—‘’“”…†‡•‰€™№₡₦₩₫₱")


def escape(text: str) -> str:
    """Characters that pdflatex cannot set are left as they are: see `unsupported`."""
    converted = ((char, _convert(char)) for char in _characters(text))
    code = "".join(char if piece is None else piece for char, piece in converted)
    code = re.sub(r"([-,'])(?=\1)", r"\1{}", code)  # these pairs would fuse into one glyph
    # After \\, \item or a rule, a leading bracket or star would be taken for an argument.
    return re.sub(r"^(\s*)([\[*])", r"\1{\2}", code)


def unsupported(text: str) -> list[str]:
    """The characters in `text` that need XeLaTeX or LuaLaTeX."""
    return sorted({char for char in _characters(text) if _convert(char) is None})


def _characters(text: str) -> list[str]:
    return re.findall(r".[\u0300-\u036f]*", unicodedata.normalize("NFC", text))


def _convert(char: str) -> str | None:
    """The code for one character with its accents."""
    if char in _TEXT:
        return _TEXT[char]
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    if char in _NEEDS_T1:
        glyph = r"\textquotedbl" if char == '"' else char
        return rf"{{\fontencoding{{T1}}\selectfont {glyph}}}"
    if len(char) > 1:
        return _accented(char)
    kind = unicodedata.decomposition(char).partition(" ")[0]
    if kind in ("<super>", "<sub>") and char not in _NATIVE and char not in "ªº":
        inner = _convert(unicodedata.normalize("NFKC", char))
        return inner and rf"\text{kind[1:-1]}script{{{inner}}}"
    if ord(char) < 256 or char in _NATIVE:
        return char
    if kind.startswith("<"):  # ligatures, fractions, wide letters and odd spaces
        parts = [_convert(part) for part in unicodedata.normalize("NFKC", char)]
        return None if None in parts else "".join(filter(None, parts))
    return _accented(char)


def _accented(char: str) -> str | None:
    base, *marks = list(unicodedata.normalize("NFD", char))
    if marks and base in _MATH and all(mark in _MATH_ACCENTS for mark in marks):
        code = _MATH[base]
        for mark in marks:
            code = rf"\{_MATH_ACCENTS[mark]}{{{code}}}"
        return rf"\ensuremath{{{code}}}"
    if marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    return None
