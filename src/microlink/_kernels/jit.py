"""How kernels are compiled, and the few intrinsics that they need.

Kernels cannot allocate, so callers pass scratch arrays. Nor does a negative index count from the end. To debug them,
set NUMBA_BOUNDSCHECK=1: a bad index then raises, and the checked code is cached apart.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from microlink._kernels import shortcuts
from microlink._kernels.cache import cache_folder

_TARGET: dict[str, Any] = {"error_model": "numpy", **shortcuts.NO_COUNTS}
_PIPELINE: dict[str, Any] = {} if shortcuts.PIPELINE is None else {"pipeline_class": shortcuts.PIPELINE}
_OPTIONS: dict[str, Any] = {"nogil": True, **_TARGET, **_PIPELINE, **shortcuts.NO_C_WRAPPER}


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Numba's own cache misses a change to any file but the kernel's, so it serves only where ours cannot."""
    folder = cache_folder(function.__module__.split(".")[1])
    # Either may find that it cannot read the source or write its files, as in a zipped package.
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        if shortcuts.CACHE is None or not hasattr(compiled, "_cache"):
            compiled.enable_caching()
        elif folder is not None:
            compiled._cache = shortcuts.CACHE(function, folder)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


@functools.cache
def callback(function: Callable[..., Any]) -> Any:
    """Compile a function of three whole numbers that returns a float, for `call_address`."""
    arguments = (types.int64,) * 3
    if shortcuts.UNCOMPILED_CALLBACK is None:
        return numba.cfunc(types.float64(*arguments), **_TARGET, **_PIPELINE)(function)
    compiled = shortcuts.UNCOMPILED_CALLBACK(function, (arguments, types.float64), {}, dict(_TARGET), **_PIPELINE)
    _cached(compiled, function).compile()
    return compiled


def helper(function: Callable[..., Any], *, forceinline: bool = False) -> Any:
    """Compile a function that only other kernels call."""
    options: dict[str, Any] = {**_OPTIONS, **shortcuts.NO_PYTHON_WRAPPER, "forceinline": forceinline}
    dispatcher = numba.njit(**options)(function)
    shortcuts.compile_once_for_all_integers(dispatcher)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """A helper small enough to be copied into its callers."""
    return helper(function, forceinline=True)


@inline
def only_if(holds: bool, value: float) -> float:
    """The value, or else 0. An `if` whose way cannot be foreseen makes a sweep a quarter slower."""
    return value * holds


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


@_intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@_intrinsic
def call_address(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call a `callback` by address, so that its callers compile once for every likelihood or comparison."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 3)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.float64(*[types.int64] * 4), build


def _unowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Arrays with no reference to count. The one that a call gives them would be gone when they are read."""
    if isinstance(kind, types.Array):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(value, builder.extract_value(value, place).type(None), place)
    for place, part in enumerate(kind):
        value = builder.insert_value(
            value, _unowned(context, builder, part, builder.extract_value(value, place)), place
        )
    return value


@_intrinsic
def store_at(_: Any, address: Any, value: Any) -> Any:
    """Write a named tuple of arrays to memory. The caller keeps the arrays alive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(_unowned(context, builder, value, args[1]), builder.inttoptr(args[0], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(types.int64, value), build


def loader(example: Any) -> Any:
    """An intrinsic that reads, from an address, arrays laid out as in `example`."""
    kind = numba.typeof(example)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(kind).as_pointer()))

    return intrinsic(lambda _, address: (kind(types.int64), build))


@_intrinsic
def int32_pointer(_: Any, address: Any) -> Any:
    pointer = types.CPointer(types.int32)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64), build
