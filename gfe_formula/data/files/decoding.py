"""Bytes to text, for files that seldom say how they are encoded."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterator

import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.files.options import spell
from gfe_formula.errors import GFEError, examples, warn

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Each byte that is not UTF-8, as Windows-1252 reads it; the five it leaves out, as Latin-1.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
# In Windows-1252, a word in capitals such as CAFÉ’S is valid UTF-8 by chance.
_CHANCE = re.compile(rb"(?<=[A-Z])[\xc7-\xdf][\x85\x91-\x94\x96\x97\xa0\xae\xb0\xb4\xbb]")


def western(content: bytes) -> str:
    """As Windows-1252."""
    return content.decode("ascii", "surrogateescape").translate(_WESTERN)


def as_utf8(content: bytes) -> str | None:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return None


def decode_each(
    strings: Collection[bytes], encoding: str | None, utf8_first: bool = False
) -> tuple[dict[bytes, str], bool]:
    """A file's strings that are not ASCII, and whether their code page had to be assumed.

    With `utf8_first`, `encoding` applies only if the strings are not UTF-8.
    """
    page = codecs.lookup(encoding or "cp1252").name
    unicode = _utf8_strings(strings)
    is_unicode = len(unicode) == len(strings) and not all(
        _CHANCE.sub(b"", each).isascii() for each in strings
    )
    if is_unicode and (utf8_first or not encoding):
        return unicode, False
    if page == "utf-8":
        return {raw: unicode.get(raw) or _in_page(raw, page) for raw in strings}, False
    # Where files of both kinds were joined, the UTF-8 spells letters that the code page has too.
    texts = {raw: t for raw, t in unicode.items() if len(t.encode(page, "ignore")) == len(t)}
    others = [raw for raw in strings if raw not in texts]
    texts |= {raw: _in_page(raw, page) for raw in others}
    return texts, bool(others) and not encoding


def _utf8_strings(strings: Collection[bytes]) -> dict[bytes, str]:
    """Those that are UTF-8. A field of fixed width may end in the middle of a letter."""
    parts = {}
    for raw in strings:
        try:
            parts[raw] = codecs.getincrementaldecoder("utf-8")().decode(raw)
        except UnicodeDecodeError:
            continue
    # The end of "café" in Windows-1252 also looks like half a letter, but of another script.
    begun = {letter.encode()[:1] for letter in set("".join(parts.values()))} | {b""}
    return {raw: text for raw, text in parts.items() if raw[len(text.encode()) :][:1] in begun}


def _in_page(raw: bytes, page: str) -> str:
    if page == "cp1252":
        return western(raw)
    try:
        return codecs.getincrementaldecoder(page)().decode(raw, final=page == "utf-8")
    except UnicodeError:
        raise GFEError(
            f"The text {western(raw)[:60]!r} is not valid {page}. Leave the encoding out, or name "
            f"another, such as {spell('encoding', 'cp1250')}."
        ) from None


def decode(content: bytes, encoding: str | None, utf8_first: bool = False) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be assumed."""
    if encoding and utf8_first and b"\x00" not in content and not content.isascii():
        encoding = "utf-8" if as_utf8(content) else encoding
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            raise GFEError(
                f"The file is not valid {known} at byte {error.start}. It is damaged, or needs "
                f"another encoding, such as {spell('encoding', 'cp1252')}."
            ) from None
        # Byte by byte, so that a label stays one label where files of both kinds were joined.
        text, assumed = content.decode("utf-8", "surrogateescape").translate(_WESTERN), True
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\x00" in text:
        text = _mend_header(text)
    if "\x00" in text:
        raise GFEError(
            "Expected text, but the file holds binary data. It is damaged, or not one of the "
            "kinds that can be read: CSV, TSV, Excel, Stata, SPSS, SAS, R, Parquet and Feather."
        )
    if "\r" in text:
        text = re.sub(r"\r\r?\n?", "\n", text)
    return text, assumed


def _mend_header(text: str) -> str:
    """In dBase a name ends at a NUL, and converters often copy the leftovers behind it."""
    header, body = re.split(r"(?=[\r\n])", text + "\n", maxsplit=1)
    mended = re.sub(r"\x00[^;,|\"'\t ]*", "", header)
    if "\x00" in body or not body.strip() or not re.match(r'"?\w', mended):
        return text
    if cut := re.findall(r"(\w+)\x00+\w", header):
        warn(f"Some column names were cut at a NUL byte, which leaves {examples(cut)}.")
    return mended + body[:-1]


def warn_of_code_page(frame: pd.DataFrame, content: bytes | None = None) -> None:
    """Show a name or value that depends on the assumed code page, if any does."""
    for name, text in _texts(frame):
        if not text.isascii():
            warn(
                f"The file is not UTF-8 and was read as Windows-1252, which gives {text!r} in "
                f"column {name!r}. Confirm that with {spell('encoding', 'cp1252')} or, if it "
                f"looks wrong, name another, such as {spell('encoding', _other_page(content))}."
            )
            return


def _texts(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    yield from ((name, name) for name in frame.columns)
    for name, column in frame.items():
        if column.dtype.kind == "O":
            yield from ((name, value) for value in column.unique() if isinstance(value, str))
    yield from frame.attrs.get("variable_labels", {}).items()
    for name, labels in frame.attrs.get(value_labels.ATTRIBUTE, {}).items():
        yield from ((name, label) for label in labels)


def _other_page(content: bytes | None) -> str:
    """A detector's guess. On a few short labels it is too unsure to be more than a hint."""
    from charset_normalizer import from_bytes

    lines = [line for line in (content or b"")[:200_000].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines)).best() if lines else None
    return best.encoding if best and best.encoding != "cp1252" else "cp1250"


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    even, odd = content[0:4000:2], content[1:4000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
            return name
    return None
