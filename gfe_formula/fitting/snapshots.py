"""Private copies of what users pass in and get out, so that later edits change no result."""

from __future__ import annotations

import contextlib
import copy
import sys
import sysconfig
from functools import partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


class Result:
    """Hands out a copy of any table that is read from it."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        is_editable = isinstance(value, pd.DataFrame | pd.Series | dict)
        return value.copy() if is_editable and not name.startswith("_") else value


def is_users_code(value: Any) -> bool:
    """Whether this is a module or callable that was not installed, so may be edited at any time."""
    if isinstance(value, partial):
        return is_users_code(value.func)
    if not (callable(value) or isinstance(value, ModuleType)):
        return False
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    name = name or type(value).__module__
    if name.partition(".")[0] in ("gfe_formula", *sys.stdlib_module_names):
        return False
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    # Libraries also lie outside this environment: in the user's own folder, or in the system's.
    return not (
        path.startswith(_INSTALLED) or {"site-packages", "dist-packages"} & {*Path(path).parts}
    )


def may_change(value: Any) -> bool:
    """Whether even a snapshot of this may read something that the user edits later."""
    if isinstance(value, ModuleType | FunctionType | np.ufunc):
        return is_users_code(value)
    return not (np.isscalar(value) or isinstance(value, np.ndarray | pd.Series | pd.DataFrame))


def snapshot(value: Any, done: dict[int, Any] | None = None) -> Any:
    """A deep copy in which the user's functions also keep the variables that they read.

    A module stays as it is, and so does anything that cannot be copied.
    """
    done = {} if done is None else done
    if id(value) in done:
        return done[id(value)]
    if isinstance(value, FunctionType):
        return _function(value, done) if is_users_code(value) else value
    if type(value) is partial:
        return partial(
            snapshot(value.func, done),
            *snapshot(value.args, done),
            **snapshot(value.keywords, done),
        )
    if type(value) is dict:
        done[id(value)] = copied = {}
        copied.update({key: snapshot(each, done) for key, each in value.items()})
        return copied
    if type(value) in (list, tuple):
        return type(value)(snapshot(each, done) for each in value)
    try:
        # deepcopy would leave a function that the object holds, as np.vectorize does, as it is.
        held = (
            each
            for each in getattr(value, "__dict__", {}).values()
            if isinstance(each, FunctionType)
        )
        frozen = (
            {} if isinstance(value, ModuleType | type) else {id(f): snapshot(f, done) for f in held}
        )
        return copy.deepcopy(value, frozen)
    except Exception:  # each class fails in its own way
        return value


def _function(function: FunctionType, done: dict[int, Any]) -> FunctionType:
    names = _names(function.__code__) & function.__globals__.keys()
    read = {name: function.__globals__[name] for name in names}
    has_variables = any(
        is_users_code(each) or not (callable(each) or isinstance(each, ModuleType))
        for each in read.values()
    )
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    has_editable_defaults = any(snapshot(each, done) is not each for each in defaults)
    if not (has_variables or has_editable_defaults or function.__closure__):
        return function  # which can then be stored by name, for any version of Python
    cells = tuple(CellType() for _ in function.__closure__ or ())
    frozen = FunctionType(function.__code__, dict(function.__globals__), closure=cells)
    done[id(function)] = frozen  # before its variables, which may lead back to it
    frozen.__globals__.update({name: snapshot(each, done) for name, each in read.items()})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            cell.cell_contents = snapshot(original.cell_contents, done)
    frozen.__defaults__ = snapshot(function.__defaults__, done)
    frozen.__kwdefaults__ = snapshot(function.__kwdefaults__, done)
    vars(frozen).update(vars(function))
    return frozen


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
