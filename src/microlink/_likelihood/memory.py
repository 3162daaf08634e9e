"""Arrays at an address, where compiled callbacks can find them."""

from typing import Any

import numpy as np

from microlink._kernels.jit import kernel, store_at

_HEADER_WORDS = 16  # more than any array's header takes


def empty(dtype: type, dimensions: int = 1) -> np.ndarray:
    return np.empty((0,) * dimensions, dtype)


@kernel
def _store(address: int, arrays: Any) -> None:
    store_at(address, arrays)


def _leaves(arrays: Any) -> list[Any]:
    return [leaf for part in arrays for leaf in _leaves(part)] if isinstance(arrays, tuple) else [arrays]


def publish(arrays: Any, example: Any) -> np.ndarray:
    """Memory that the `loader` of `example`'s type reads. It points into `arrays`, which must outlive it."""
    leaves = _leaves(arrays)
    for array, expected in zip(leaves, _leaves(example), strict=True):
        if (array.dtype, array.ndim) != (expected.dtype, expected.ndim) or not array.flags.carray:
            raise TypeError(f"{type(arrays).__name__} holds an array of the wrong type or layout")
    memory = np.zeros(_HEADER_WORDS * len(leaves), np.int64)
    _store(memory.ctypes.data, arrays)
    return memory
