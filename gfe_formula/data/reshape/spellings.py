"""Ids that waves spell differently: 7, 7.0, " 7" and "0007", or "7B" and "0007B"."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

_CODE = re.compile(r"\s*(?=\S*\d)(\S+)\s*")
_WHOLE = re.compile(r"\s*(\d+)(?:\.0*)?\s*")
_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)")  # but 1.05 is not 1.5


def spell(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def digits(text: str) -> str | None:
    """Those of a whole number, with their zeros."""
    return found[1] if (found := _WHOLE.fullmatch(text)) else None


def unpadded(text: str) -> str:
    code = _WHOLE.fullmatch(text) or _CODE.fullmatch(text)
    return _ZEROS.sub("", code[1]) if code else text


def variants(texts: Iterable[str]) -> list[list[str]]:
    """The sets of two or more texts that differ only in their padding."""
    alike = defaultdict(list)
    for text in dict.fromkeys(texts):
        alike[unpadded(text)].append(text)
    return [each for each in alike.values() if len(each) > 1]


def fullest(texts: list[str]) -> str:
    return max((digits(text) or text.strip() for text in texts), key=len)
