"""What Numba's private names save: time to compile, to load and to run. CONTRIBUTING.md lists them.

Each is optional. Where a release of Numba lacks a name, its function here gives None, and `jit` takes the public way.
"""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import types

Found = TypeVar("Found")


def optional(find: Callable[[], Found]) -> Found | None:
    try:
        return find()
    except (ImportError, AttributeError):
        return None


def _require(holder: Any, *names: str) -> None:
    for name in names:
        getattr(holder, name)


def _without_reference_counts() -> dict[str, bool]:
    from numba.core.cpu import CPUTargetOptions

    _require(CPUTargetOptions, "_nrt")
    return {"_nrt": False}


def _without_wrappers() -> tuple[dict[str, bool], dict[str, bool]]:
    """For any kernel, and for one that Python never calls."""
    from numba.core.cpu import CPUTargetOptions

    _require(CPUTargetOptions, "no_cfunc_wrapper", "no_cpython_wrapper")
    return {"no_cfunc_wrapper": True}, {"no_cpython_wrapper": True}


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_unsigned(index[axis]) for axis in range(len(index))])
    return types.uint64 if isinstance(index, types.Integer) else index


def _with_unsigned_indices() -> Any:
    """Numba tests every signed index for counting from the end, which takes a quarter of the likelihood's time."""
    from numba.core.compiler import Compiler, DefaultPassBuilder
    from numba.core.compiler_machinery import FunctionPass, register_pass
    from numba.core.ir import SetItem
    from numba.core.typed_passes import NopythonRewrites

    _require(DefaultPassBuilder, "define_nopython_pipeline")

    @register_pass(mutates_CFG=False, analysis_only=False)
    class UnsignedIndices(FunctionPass):
        _name = "microlink_unsigned_indices"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            calls = getattr(state, "calltypes", {})
            for node, signature in list(calls.items()):
                is_indexing = isinstance(node, SetItem) or getattr(node, "op", "") == "getitem"
                if is_indexing and isinstance(signature.args[0], types.Array):
                    array, index, *value = signature.args
                    del calls[node]
                    calls[node] = signature.replace(args=(array, _unsigned(index), *value))
            return True

    class Pipeline(Compiler):
        def define_pipelines(self) -> list[Any]:
            passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(UnsignedIndices, NopythonRewrites)
            passes.finalize()
            return [passes]

    return Pipeline


def _cache_in_a_folder() -> Callable[[Callable[..., Any], Path], Any]:
    """Numba's own setting for the place is shared by all threads and by users' code, so it is not used."""
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
    from numba.core.runtime import rtsys

    _require(FunctionCache, "_impl_class", "_load_overload", "flush")
    _require(CompileResultCacheImpl, "get_filename_base")
    _require(rtsys, "initialize")

    class Locator(UserProvidedCacheLocator):
        def __init__(self, function: Callable[..., Any], folder: Path) -> None:
            super().__init__(function, function.__code__.co_filename)
            self._place = str(folder / function.__module__.rpartition(".")[0])

        def get_cache_path(self) -> str:
            return self._place

    class Serialiser(CompileResultCacheImpl):
        def __init__(self, function: Callable[..., Any], folder: Path) -> None:
            self._lineno, self._locator = function.__code__.co_firstlineno, Locator(function, folder)
            name = f"{function.__module__.split('.')[-1]}.{function.__name__}"
            self._filename_base = self.get_filename_base(name, "")

    class Cache(FunctionCache):
        """One that cannot fail: a file that is damaged or out of reach is a miss."""

        def __init__(self, function: Callable[..., Any], folder: Path) -> None:
            self._impl_class = functools.partial(Serialiser, folder=folder)  # type: ignore[assignment]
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

    return Cache


def _callback_to_compile() -> Any:
    """`numba.cfunc` compiles at once, before it could be given a cache."""
    from numba.core.ccallback import CFunc

    return CFunc


def compile_once_for_all_integers(dispatcher: Any) -> None:
    """Otherwise each literal and each integer width compiles its own copy of a helper."""
    if (template := getattr(dispatcher, "get_call_template", None)) is None:
        return

    def widen(argument: Any) -> Any:
        plain = types.unliteral(argument)
        return types.int64 if isinstance(plain, types.Integer) and plain != types.uint64 else plain

    dispatcher.get_call_template = lambda args, kws: template(tuple(map(widen, args)), kws)


NO_COUNTS = optional(_without_reference_counts) or {}
NO_C_WRAPPER, NO_PYTHON_WRAPPER = optional(_without_wrappers) or ({}, {})
PIPELINE = optional(_with_unsigned_indices)
CACHE = optional(_cache_in_a_folder)
UNCOMPILED_CALLBACK = optional(_callback_to_compile)
