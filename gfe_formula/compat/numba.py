"""numba's undocumented options, and the one instruction that is written in LLVM's own terms.

With `NUMBA_DISABLE_JIT=1` everything here is plain Python, so the kernels run in a debugger.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

LANES = 4  # groups whose costs one vector instruction updates
ALONE = 1e-9  # a row is alone in a cell if it leaves less than this share of the weight behind

_njit: Any = numba.njit  # numba's own annotations do not know all of its options
# Without numba's reference counting, passing a record of arrays costs nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# For functions that only kernels call: compiled apart, inlined by LLVM, or pasted in by numba.
helper = _njit(no_cpython_wrapper=True, **_OPTIONS)
inlined = _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
pasted = _njit(inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, releasing the GIL and caching if possible."""
    try:
        return _njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # no writable cache folder: compile in each process
        return _njit(function, **_OPTIONS)


@contextmanager
def on_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Act just before the first compilation in this block. Loading a cached kernel is none."""
    pending = [action]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _mark_small(_: Any) -> Any:
    """Have LLVM neither unroll nor copy the calling function's loops, which are all short."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(), build


def plain_add_costs(
    costs: np.ndarray, cells: np.ndarray, paths: np.ndarray, at: int, g: int, own: int, *row: Any
) -> None:
    """Add a row's cost under each of LANES groups from g, whose period starts at position `at`.

    The row adds `pull` to the weight of a cell that it joins, and takes it from its `own`. Alone
    in its own cell it fits exactly, so nothing is saved when it leaves. A unit's first row starts
    the costs afresh.
    """
    residual, weight, pull, is_first = row
    lanes = slice(at + g, at + g + LANES)
    mass, error = cells.ravel()[lanes], residual - paths.ravel()[lanes]
    after = mass + np.where(g + np.arange(len(mass)) == own, -pull, pull)
    share = weight * mass / np.where(after > ALONE * mass, after, np.inf)
    target = slice(g, g + len(mass))
    costs[target] = (0.0 if is_first else costs[target]) + share * (error * error)


def _vector_add_costs(
    _: Any,
    costs: Any,
    cells: Any,
    paths: Any,
    at: Any,
    g: Any,
    own: Any,
    r: Any,
    w: Any,
    pull: Any,
    is_first: Any,
) -> Any:
    """`plain_add_costs` in vector instructions. Lanes past the last group read padding.

    This is where a search spends its time, and LLVM does not vectorise so short a loop.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(position: int, index: Any) -> Any:
            array = context.make_array(signature.args[position])(context, builder, args[position])
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        def spread(value: Any) -> Any:
            lanes = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
            for lane in range(LANES):
                lanes = builder.insert_element(lanes, value, ir.Constant(ir.IntType(32), lane))
            return lanes

        target, flat = address(0, args[4]), builder.add(args[3], args[4])
        mass, path = (builder.load(address(k, flat), align=8) for k in (1, 2))
        residual, weight, extra = map(spread, args[6:9])
        own = spread(builder.sub(args[5], args[4]))
        is_own = builder.icmp_signed("==", own, ir.Constant(own.type, list(range(LANES))))
        after = builder.fadd(mass, builder.select(is_own, builder.fneg(extra), extra))
        is_shared = builder.fcmp_ordered(">", after, builder.fmul(mass, vector([ALONE] * LANES)))
        share = builder.fdiv(builder.fmul(weight, mass), after)
        share = builder.select(is_shared, share, vector([0.0] * LANES))
        error = builder.fsub(residual, path)
        term = builder.fmul(share, builder.fmul(error, error))
        so_far = builder.select(args[9], vector([0.0] * LANES), builder.load(target, align=8))
        builder.store(builder.fadd(so_far, term), target, align=8)
        return context.get_dummy_value()

    whole, real = numba.int64, numba.float64
    return numba.void(
        costs, cells, paths, whole, whole, whole, real, real, real, numba.boolean
    ), build


_settings: Any = numba.config
add_costs: Any = plain_add_costs if _settings.DISABLE_JIT else intrinsic(_vector_add_costs)
keep_small: Any = (lambda: None) if _settings.DISABLE_JIT else intrinsic(_mark_small)
