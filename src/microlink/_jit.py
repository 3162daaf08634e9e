"""How kernels are compiled and cached, and the few intrinsics that they need.

Kernels run without reference counting (`_nrt=False`): counting references to every array of a
named tuple at each call costs more than the work itself. They cannot allocate, so callers pass
scratch arrays.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import ir
from numba.core import types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys
from numba.extending import intrinsic

_PACKAGE = Path(__file__).parent
_CALLED_LAYERS = {"_sampling": ["priors"], "_columns": ["_model"], "_fitting": ["_model"], "_candidates": ["_model"]}
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place for compiled code. The package folder is never used."""
    chosen = os.environ.get("MICROLINK_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    owner = os.getuid() if hasattr(os, "getuid") else None
    temporary = Path(tempfile.gettempdir(), f"microlink-{owner}")
    for root in ([Path(chosen)] if chosen else []) + [platformdirs.user_cache_path("microlink"), temporary]:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that another user planted is not trusted.
            if root == temporary and owner not in (None, root.lstat().st_uid):
                continue
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@functools.cache
def _cache_folder(layer: str) -> Path | None:
    """A folder named for all source that a layer's kernels can include.

    Numba only notices changes to a kernel's own file, not to the helpers that it calls.
    """
    root = _cache_root()
    if root is None:
        return None
    digest = hashlib.sha256(f"{numba.__version__}{_PACKAGE}".encode())
    folders = [layer, *_CALLED_LAYERS.get(layer, [])]
    paths = [_PACKAGE / name for name in ("_jit.py", "_random.py", "_arrays.py")]
    for path in paths + [path for name in folders for path in sorted((_PACKAGE / name).rglob("*.py"))]:
        source = path.read_bytes()
        if b"_jit import" in source or path in paths:
            digest.update(source)
    return root / f"{layer.strip('_')}-{digest.hexdigest()[:16]}"


def can_cache() -> bool:
    return _cache_root() is not None


def cache_is_cold() -> bool:
    """Whether no earlier run has left the likelihood in the cache."""
    folder = _cache_folder("_model")
    return folder is None or not any(folder.glob("*/noise.tally_clusters*.nbc"))


class _Cache(FunctionCache):
    """Loads without first importing all of Numba's compiler, and SciPy with it, which takes most of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        context.refresh()
        return None


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    folder = _cache_folder(function.__module__.split(".")[1])
    if folder is not None:
        config: Any = numba.config
        before = config.CACHE_DIR
        config.CACHE_DIR = str(folder)  # read only here, so users' own code is unaffected
        try:
            compiled._cache = _Cache(function)
        finally:
            config.CACHE_DIR = before
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


def callback(function: Callable[..., Any]) -> Any:
    """Compile `function(context address, members address, count) -> float` for `call_address`."""
    signature = (types.int64,) * 3, types.float64
    compiled = _cached(CFunc(function, signature, {}, {"_nrt": False, "error_model": "numpy"}), function)
    compiled.compile()
    return compiled


def helper(function: Callable[..., Any], *, forceinline: bool = False) -> Any:
    """Compile a function that only other kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
    dispatcher = numba.njit(**options)(function)
    template = dispatcher.get_call_template

    def widen(argument: Any) -> Any:
        plain = types.unliteral(argument)
        return types.int64 if isinstance(plain, types.Integer) and plain != types.uint64 else plain

    # Otherwise each literal and each integer width compiles its own copy.
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(widen, args)), kws)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """A helper small enough to be copied into its callers."""
    return helper(function, forceinline=True)


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


@_intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@_intrinsic
def call_address(_: Any, function: Any, data: Any, members: Any, count: Any) -> Any:
    """Call a `callback` by address, so that the moves compile once for every likelihood."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        target = builder.inttoptr(args[0], ir.FunctionType(ir.DoubleType(), [word] * 3).as_pointer())
        first = context.make_array(members)(context, builder, args[2]).data
        return builder.call(target, [args[1], builder.ptrtoint(first, word), args[3]])

    return types.float64(types.int64, types.int64, members, types.int64), build


@_intrinsic
def store_at(_: Any, address: Any, value: Any) -> Any:
    """Write a named tuple of arrays to memory. The caller keeps the arrays alive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(types.int64, value), build


def loader(kind: Any) -> Any:
    """An intrinsic that reads a value of Numba type `kind` from an address."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(kind).as_pointer()))

    return intrinsic(lambda _, address: (kind(types.int64), build))


@_intrinsic
def int32_pointer(_: Any, address: Any) -> Any:
    pointer = types.CPointer(types.int32)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64), build
