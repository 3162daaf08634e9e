"""The kinds of value that an option takes. Each says how it is read from a command line, and checks it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from microlink._system.errors import InputError, unknown_name


class Kind(NamedTuple):
    checked: Callable[[str, Any], Any]  # from the option's flag and its value, to the value in its one form
    parse: Callable[[str], Any] = str  # a word of the command line
    is_repeatable: bool = False


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _that_is(described: str, holds: Callable[[Any], bool], parse: Callable[[str], Any] = str) -> Kind:
    def checked(flag: str, value: Any) -> Any:
        if not holds(value):
            raise InputError(f"{flag} must be {described}, not {value!r}.")
        return value

    return Kind(checked, parse)


def _listed(flag: str, value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        raise InputError(f"{flag} takes a value or a list, not {value!r}.")
    return list(value) if isinstance(value, list | tuple | set) else [value]


def whole_number(least: int, most: int = 10**9) -> Kind:
    def checked(flag: str, value: Any) -> int:
        if not hasattr(value, "__index__") or isinstance(value, bool) or not least <= value <= most:
            raise InputError(f"{flag} must be a whole number from {least} to {most:,}, not {value!r}.")
        return int(value)

    return Kind(checked, int)


def one_of(*choices: str, unlisted: str | None = None) -> Kind:
    def checked(flag: str, value: Any) -> str:
        if TEXT.checked(flag, value) not in (*choices, unlisted):
            raise unknown_name(flag, value, choices)
        return value

    return Kind(checked)


def _separator(flag: str, value: Any) -> str:
    separator = "\t" if TEXT.checked(flag, value) in ("tab", "\\t") else value
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"{flag} must be one character, or the word tab, not {value!r}.")
    return separator


def _rates(flag: str, value: Any) -> list[float]:
    rates = _listed(flag, value)
    if not all(is_number(rate) and 0 <= rate < 1 for rate in rates):
        raise InputError(f"{flag} must be at least 0 and below 1, not {rates!r}.")
    return rates


def _shapes(flag: str, value: Any) -> list[float]:
    shapes = _listed(flag, value)
    if len(shapes) not in (0, 2) or not all(is_number(shape) and shape > 0 for shape in shapes):
        raise InputError(f"{flag} must be a Beta's two positive shapes, not {shapes!r}.")
    return shapes


def _by_column(flag: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{flag} must be a table of columns, not {value!r}.")
    return dict(value)


def _parents(flag: str, value: Any) -> dict[str, Any]:
    for child, entry in _by_column(flag, value).items():
        strengths = [each for key, each in entry.items() if "strength" in key] if isinstance(entry, dict) else [0]
        if not all(is_number(each) and each > 0 for each in strengths) or "parent" not in entry:
            raise InputError(f'{flag}.{child} needs parent = "COLUMN", and any strengths above 0.')
    return dict(value)


ANYTHING = Kind(lambda _, value: value)
TEXT = _that_is("text", lambda value: isinstance(value, str))
NAME_OR_NUMBER = Kind(lambda _, value: str(value))
NAMES = Kind(lambda flag, value: list(map(str, _listed(flag, value))), is_repeatable=True)
SWITCH = _that_is("true or false", lambda value: isinstance(value, bool))
POSITIVE = _that_is("a number above 0", lambda value: is_number(value) and 0 < value < math.inf, float)
CHANCE = _that_is("between 0 and 1", lambda value: is_number(value) and 0 <= value <= 1, float)
SEPARATOR = Kind(_separator)
RATES = Kind(_rates)
SHAPES = Kind(_shapes)
BY_COLUMN = Kind(_by_column, is_repeatable=True)
PARENTS = Kind(_parents)
