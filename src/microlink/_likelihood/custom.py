"""The user's own comparison, which kernels call back into Python for."""

import ctypes
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from microlink._likelihood.values import FAR, LEVELS, LevelRule, comparer_at
from microlink._options.options import CUSTOM
from microlink._system.errors import InputError, MissingFunction

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_IDENTICAL, _DIFFERENT = "identical", "different"  # the two levels that every comparison has


class _InPython:
    """A function of two cells, behind an address. An exception cannot pass through a kernel, so it waits."""

    def __init__(self, function: Callable[[str, str], Any], levels: tuple[str, ...]) -> None:
        self._function, self._levels = function, levels
        self._numbers: dict[Any, int] = {None: FAR, _DIFFERENT: FAR}
        for place, name in enumerate(levels):
            self._numbers[name] = self._numbers[place] = FAR if name == _DIFFERENT else place + 1
        self._error: BaseException | None = None
        self._callback = _CALLBACK(self._call)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._levels)

    def _level(self, first: str, second: str) -> int:
        found = self._function(first, second)
        # True would be taken for the second level, and False for the closest.
        if isinstance(found, bool) or not isinstance(found, Hashable) or found not in self._numbers:
            raise InputError(
                f"A comparison gave {found!r} for {first!r} and {second!r}. Return one of its levels, "
                f"{', '.join(map(repr, self._levels))}, or None for cells that are not alike."
            )
        return self._numbers[found]

    def _call(self, address: int, a: int, b: int) -> float:
        try:
            comparer = comparer_at(address)
            return FAR if self._error else self._level(*sorted((comparer.text(a), comparer.text(b))))
        except BaseException as error:
            self._error = error
            return FAR

    def check(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error


class Comparison:
    """Your own way to compare two cells of a column, for `fields`. How much each level counts is learned.

    Args:
        function: Takes two unequal cells as text, and returns the name of their level, or None if they are not alike.
            It must give the same for the same two cells, in either order.
        levels: Up to seven names, from the closest to the furthest.

    >>> def by_start(first, second):
    ...     return "same start" if first[:4] == second[:4] else None
    >>> fields = {"last_name": microlink.Comparison(by_start, ["same start"])}
    >>> weights = microlink.resolve("people.csv", id="key", ignore="entity", fields=fields, sweeps=20).weights
    >>> weights.filter(field="last_name")["level"].to_list()
    ['identical', 'same start', 'different']
    """

    def __init__(self, function: Callable[[str, str], Any], levels: Sequence[str]) -> None:
        if not callable(function):
            raise InputError(f"A Comparison takes a function of two cells first, not {function!r}.")
        names = tuple(levels) if isinstance(levels, list | tuple) else ()
        own = names[:-1] if names[-1:] == (_DIFFERENT,) else names
        are_names = all(isinstance(name, str) and name not in (_IDENTICAL, _DIFFERENT) for name in own)
        if not (are_names and 0 < len(set(own)) == len(own) < LEVELS):
            raise InputError(
                f"A Comparison takes a list of 1 to {LEVELS - 1} names for its levels, closest first, not {levels!r}. "
                f"It has {_IDENTICAL!r} and {_DIFFERENT!r} already."
            )
        self.function, self.levels = function, own
        self._rule = LevelRule(CUSTOM, (_IDENTICAL, *own), _InPython(function, names), close=0)

    def __repr__(self) -> str:
        return f"Comparison({self.function!r}, {list(self.levels)!r})"


def missing_function(column: str, levels: Sequence[str] = ()) -> InputError:
    """Nothing that is saved holds code, so the user is asked for it again."""
    return MissingFunction(
        f"Column {column!r} is compared by a function of yours, and no saved file holds code. Give it again, in "
        f"Python: fields={{{column!r}: microlink.Comparison(function, {list(levels) or 'levels'})}}."
    )
