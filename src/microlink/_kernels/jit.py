"""How kernels are compiled and cached, and the few intrinsics that they need.

Kernels cannot allocate, so callers pass scratch arrays. Nor does a negative index count from the end. To debug them,
set NUMBA_BOUNDSCHECK=1: a bad index then raises, and the checked code is cached apart. CONTRIBUTING.md lists the
private names of Numba that are used here, each with what it saves.
"""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import ir
from numba.core import types
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.extending import intrinsic

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from microlink([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_unsigned(index[axis]) for axis in range(len(index))])
    return types.uint64 if isinstance(index, types.Integer) else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """Numba tests every signed index for counting from the end, which takes a quarter of the likelihood's time."""

    _name = "microlink_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            is_indexing = isinstance(node, numba.core.ir.SetItem) or getattr(node, "op", "") == "getitem"
            if is_indexing and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, NopythonRewrites)
        passes.finalize()
        return [passes]


_TARGET = {"_nrt": False, "error_model": "numpy"}
_OPTIONS: dict[str, Any] = _TARGET | {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": _Compiler}


def _places_to_cache(temporary_name: str) -> Iterator[Path]:
    if chosen := os.environ.get("MICROLINK_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    # With no home folder, as in many containers, this raises or gives a path that begins with "~".
    with contextlib.suppress(RuntimeError, KeyError):
        if (users := platformdirs.user_cache_path("microlink")).is_absolute():
            yield users
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir(), temporary_name)


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place for compiled code. The package folder is never used."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    for root in _places_to_cache(f"microlink-{owner}"):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that another user planted is not trusted.
            if root.name == f"microlink-{owner}" and owner not in (None, root.lstat().st_uid):
                continue
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@functools.cache
def _imported_by(path: Path) -> list[Path]:
    """The package's own files. An imported name may itself be a module."""
    modules = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        modules += [place, *(place / name for name in re.findall(r"\w+", names) if place.is_dir())]
    return [file for each in modules for file in (each.with_suffix(".py"), each / "__init__.py") if file.is_file()]


def _sources_of(layer: str) -> list[Path]:
    """The layer's files that compile, and all that they import, however indirectly."""
    found = [path for path in (_PACKAGE / layer).rglob("*.py") if Path(__file__) in _imported_by(path)]
    for path in found:
        found += set(_imported_by(path)) - {*found, _PACKAGE / "__init__.py"}
    return sorted(found)


@functools.cache
def _cache_folder(layer: str) -> Path | None:
    """A folder named for all source that a layer's kernels can include.

    Numba only notices changes to a kernel's own file, not to the helpers and constants that it takes from others.
    """
    root = _cache_root()
    if root is None:
        return None
    digest = hashlib.sha256(f"{numba.__version__}{_PACKAGE}{os.environ.get('NUMBA_BOUNDSCHECK')}".encode())
    for path in _sources_of(layer):
        digest.update(path.read_bytes())
    return root / f"{layer.strip('_')}-{digest.hexdigest()[:16]}"


def can_cache() -> bool:
    return _cache_root() is not None


def cache_is_cold() -> bool:
    """Whether no earlier run has left the likelihood in the cache."""
    folder = _cache_folder("_likelihood")
    return folder is None or not any(folder.glob("*/tally.likeliest_values*.nbc"))


class _Locator(UserProvidedCacheLocator):
    """Where a kernel is cached. Numba's own setting is shared by all threads and by users' code, so it is not used."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function, function.__code__.co_filename)
        self._cache_path = str(folder / function.__module__.rpartition(".")[0])


class _Serialiser(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, _Locator(function, folder)
        self._filename_base = self.get_filename_base(f"{function.__module__.split('.')[-1]}.{function.__name__}", "")


class _Cache(FunctionCache):
    """A cache that cannot fail: a file that is damaged or out of reach is a miss."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._impl_class = functools.partial(_Serialiser, folder=folder)  # type: ignore[assignment]
        super().__init__(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first imports its whole compiler, and SciPy with it.
        rtsys.initialize(context)
        with contextlib.suppress(Exception):  # unpickling can raise anything
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            with contextlib.suppress(Exception):  # the index is read before it is written, so start a new one
                self.flush()
                super().save_overload(signature, compiled)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    if (folder := _cache_folder(function.__module__.split(".")[1])) is not None:
        with contextlib.suppress(OSError):  # the source cannot be read, as in a zipped package
            compiled._cache = _Cache(function, folder)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


@functools.cache
def callback(function: Callable[..., Any]) -> Any:
    """Compile a function of three whole numbers that returns a float, for `call_address`."""
    signature = (types.int64,) * 3, types.float64
    compiled = _cached(CFunc(function, signature, {}, dict(_TARGET), _Compiler), function)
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
def call_address(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call a `callback` by address, so that its callers compile once for every likelihood or comparison."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 3)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.float64(*[types.int64] * 4), build


@_intrinsic
def store_at(_: Any, address: Any, value: Any) -> Any:
    """Write a named tuple of arrays to memory. The caller keeps the arrays alive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))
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
