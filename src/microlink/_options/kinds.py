"""The kinds of value that an option takes. Each says how it is read from a command line, and checks it."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from microlink._system.errors import InputError, unknown_name

_WINDOW = re.compile(r"\s*(\d+\.?\d*|\.\d+)(e-?\d+)?\s*([a-z]*)\s*")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_DAYS = {"d": 1, "day": 1, "w": 7, "week": 7, "y": 366, "year": 366}
_KEEP_RULES = ("best", "latest", "all", "sum", "min", "max", "source")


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


def assignments(flag: str, entries: list[str], example: str) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for entry in entries:
        name, sign, value = entry.rpartition("=")
        if not sign:
            raise InputError(f"{flag} takes a name and a value, such as {example}, not {entry!r}.")
        if assigned.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name!r} both {assigned[name]!r} and {value!r}. Keep one.")
    return assigned


def _assigned(flag: str, value: Any, example: str) -> dict[str, Any]:
    """From a table of columns, or from entries as the command line has them."""
    return (
        dict(value) if isinstance(value, Mapping) else assignments(flag, list(map(str, _listed(flag, value))), example)
    )


def window(flag: str, written: str) -> tuple[float, str | None]:
    """Its width, and whether that is in days between "day"s or between "moment"s. For numbers, that is None."""
    found = _WINDOW.fullmatch(written.lower())
    unit = found[3].removesuffix("s") or found[3] if found else "?"
    if found is None or unit not in ("", *_DAYS, *_SECONDS):
        raise InputError(f"{flag} takes a number, and for dates a unit of s, min, h, d, w or y, not {written!r}.")
    amount = float(found[1] + (found[2] or ""))
    if unit in _SECONDS:
        return amount * _SECONDS[unit] / 86_400, "moment"
    return (amount * _DAYS[unit], "day") if unit else (amount, None)


def _windows(flag: str, value: Any) -> dict[str, str]:
    windows = {}
    for name, width in _assigned(flag, value, "date=30d").items():
        if isinstance(width, datetime.timedelta):
            width = f"{width.total_seconds()}s" if width.seconds else f"{width.days}d"
        window(flag, str(width))
        windows[name] = str(width)
    return windows


def _keeping(flag: str, value: Any) -> dict[str, str]:
    rules = _assigned(flag, value, "phone=latest")
    for written in rules.values():
        rule, sign, detail = TEXT.checked(flag, written).partition(":")
        if rule not in _KEEP_RULES:
            raise unknown_name(f"{flag} rule", rule, _KEEP_RULES)
        if bool(detail) != (rule == "source" or (rule == "latest" and bool(sign))):
            raise InputError(f"{flag} takes latest:DATECOL, source:NAME or a rule by itself, not {written!r}.")
    return rules


def _aliases(flag: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(each, str) for entry in value.items() for each in entry):
        raise InputError(f'{flag} must be a table of words and what they stand for, as in HS = "High School".')
    if (blank := next((alias for alias in value if not re.search(r"[^\s.]", alias)), None)) is not None:
        raise InputError(f"{flag} has {blank!r}, which is no word. Remove it.")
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
WINDOWS = Kind(_windows, is_repeatable=True)
KEEPING = Kind(_keeping, is_repeatable=True)
ALIASES = Kind(_aliases)
