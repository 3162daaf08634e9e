"""The one error that users are meant to see."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from urllib.parse import unquote

_PASSWORD = re.compile(r"(://[^:/@\s]*:)(.+)(?=@)|(password=)([^&\s]+)", re.IGNORECASE)


class InputError(ValueError):
    """The input or an option is at fault. The message names the cause and the fix."""


def is_url(data: object) -> bool:
    return isinstance(data, str) and bool(re.match(r"[A-Za-z][\w+]+://", data))


def without_passwords(text: str) -> str:
    return _PASSWORD.sub(lambda found: f"{found[1] or found[3]}***", text)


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
