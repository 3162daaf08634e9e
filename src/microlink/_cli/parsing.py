"""Flags that hold lists."""

from collections.abc import Callable
from typing import TypeVar

from microlink._errors import InputError

Number = TypeVar("Number", int, float)


def numbers(flag: str, text: str, kind: Callable[[str], Number]) -> list[Number]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} takes {'whole ' * (kind is int)}numbers with commas between them, not {text!r}."
        ) from None


def assignments(flag: str, entries: list[str], example: str) -> dict[str, str]:
    for entry in entries:
        if "=" not in entry:
            raise InputError(f"{flag} takes a name and a value, such as {example}, not {entry!r}.")
    return {name: value for name, _, value in (entry.rpartition("=") for entry in entries)}
