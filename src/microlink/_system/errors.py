"""The one error that users are meant to see."""

import os
import re
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from urllib.parse import unquote

# A path keeps only one of a URL's two slashes.
_PASSWORD = re.compile(r"(\w\w://?[^:/@\s]*:)(.+)(?=@)|(password=)([^&\s]+)", re.IGNORECASE)
_URL = re.compile(r"[A-Za-z][\w+]+://|(?:postgres|sqlite|duckdb)[\w+]*:/")


class InputError(ValueError):
    """The input or an option is at fault. The message names the cause and the fix, and never a password."""

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(_PASSWORD.sub(lambda found: f"{found[1] or found[3]}***", str(message)), *more)


class MissingFunction(InputError):
    """What was saved is whole, but needs a comparison that only the user has."""


class InputWarning(UserWarning):
    """Something in the input may change the answer. A `Result` has its warnings in `summary` instead."""


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def is_url(data: object) -> bool:
    return isinstance(data, str) and "://" in data and bool(_URL.match(data))


def as_path(given: str | os.PathLike[str]) -> Path:
    """For what can only be a file or a folder. A URL would become the name of one, password and all."""
    if _URL.match(os.fspath(given)):
        raise InputError(f"{given} is a URL, where the path of a file or folder is needed. Give a path.")
    return Path(given)


def passwords_in(url: str) -> list[str]:
    """As written and as meant, and in the pieces that a driver would take for a host if the URL is not escaped."""
    whole = [found[2] or found[4] for found in _PASSWORD.finditer(url)]
    pieces = {piece for password in whole for piece in (password, unquote(password), *re.split(r"[@/:?#]", password))}
    return sorted(filter(None, pieces), key=len, reverse=True)


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, with the nearest real one."""
    by_folded = {option.casefold(): option for option in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    listed = ", ".join(list(by_folded.values())[:30]) + (", ..." if len(by_folded) > 30 else "")
    return InputError(f"There is no {what} {name!r}.{hint} Choose from: {listed}.")
