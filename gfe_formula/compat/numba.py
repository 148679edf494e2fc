"""numba's undocumented options, and the one instruction that is written in LLVM's own terms.

With `NUMBA_DISABLE_JIT=1` everything here is plain Python, so the kernels run in a debugger.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

LANES = 4  # groups whose costs one vector instruction updates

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


def plain_add_costs(
    costs: np.ndarray, cells: np.ndarray, paths: np.ndarray, at: int, g: int, *row: float
) -> None:
    """Add a row's cost under each of LANES groups from g, whose period starts at position `at`."""
    residual, weight, pull = row
    lanes = slice(at + g, at + g + LANES)
    mass, error = cells.ravel()[lanes], residual - paths.ravel()[lanes]
    costs[g : g + len(mass)] += weight * mass / (mass + pull) * (error * error)


def _vector_add_costs(
    _: Any, costs: Any, cells: Any, paths: Any, at: Any, g: Any, r: Any, w: Any, pull: Any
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
            lanes = ir.Constant(vector, ir.Undefined)
            for lane in range(LANES):
                lanes = builder.insert_element(lanes, value, ir.Constant(ir.IntType(32), lane))
            return lanes

        target, flat = address(0, args[4]), builder.add(args[3], args[4])
        mass, path = (builder.load(address(k, flat), align=8) for k in (1, 2))
        residual, weight, extra = map(spread, args[5:])
        share = builder.fdiv(builder.fmul(weight, mass), builder.fadd(mass, extra))
        error = builder.fsub(residual, path)
        term = builder.fmul(share, builder.fmul(error, error))
        builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)
        return context.get_dummy_value()

    whole, real = numba.int64, numba.float64
    return numba.void(costs, cells, paths, whole, whole, real, real, real), build


_settings: Any = numba.config
add_costs: Any = plain_add_costs if _settings.DISABLE_JIT else intrinsic(_vector_add_costs)
