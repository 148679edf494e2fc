"""A program written against a release keeps working: no name, argument or flag is lost."""

import json
import shutil
from pathlib import Path

import pytest
from released import surface

RECORDS = sorted(Path(__file__).parent.glob("surface-*.json"))
# Defaults that were changed because they gave a wrong result.
CORRECTED = {"vcov", "--vcov", "horizon"}


def parse(listed):
    """The arguments that can be given by position, and each argument's default."""
    pairs = [text.partition("=")[::2] for text in listed]
    names = [name for name, _ in pairs]
    leading = names[: names.index("...")] if "..." in names else names
    positional = [name for name in leading if not name.startswith("*")]
    return positional, {name.lstrip("*"): default for name, default in pairs}


def breaks(released, offered):
    for name, listed in released.items():
        if name not in offered:
            yield f"{name} is gone"
            continue
        (old_order, old), (new_order, new) = parse(listed), parse(offered[name])
        if new_order[: len(old_order)] != old_order:
            yield f"{name} has moved an argument"
        for argument, default in old.items():
            if argument not in new:
                yield f"{name} has lost {argument}"
            elif default and default != new[argument] and argument not in CORRECTED:
                yield f"{name} has another default for {argument}"
        for argument, default in new.items():
            if argument not in (*old, "...") and not default:
                yield f"{name} now needs {argument}"


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
@pytest.mark.parametrize("side", ["python", "shell", "r", "rpy2"])
def test_nothing_released_is_lost(record, side):
    if side in ("r", "rpy2") and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    if side == "rpy2":
        pytest.importorskip("rpy2")
    released = json.loads(record.read_text())[side]
    assert released
    assert list(breaks(released, getattr(surface, side)())) == []


@pytest.mark.parametrize(
    ("offered", "expected"),
    [
        ({"f": ["a", "b=1", "c=2", "*k=0", "*new=None"]}, []),
        ({}, ["f is gone"]),
        ({"f": ["a", "b=1"]}, ["f has lost k"]),
        ({"f": ["a", "c=2", "b=1", "*k=0"]}, ["f has moved an argument"]),
        ({"f": ["a", "*b=1", "*k=0"]}, ["f has moved an argument"]),
        ({"f": ["a", "b=2", "*k=0"]}, ["f has another default for b"]),
        ({"f": ["a", "b=1", "*k=0", "*new"]}, ["f now needs new"]),
    ],
)
def test_each_kind_of_break_is_noticed(offered, expected):
    assert list(breaks({"f": ["a", "b=1", "*k=0"]}, offered)) == expected
