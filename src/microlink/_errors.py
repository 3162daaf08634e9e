"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input or an option is at fault. The message names the cause and the fix."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, with the nearest real one."""
    by_folded = {option.casefold(): option for option in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    listed = ", ".join(list(by_folded.values())[:30]) + (", ..." if len(by_folded) > 30 else "")
    return InputError(f"There is no {what} {name!r}.{hint} Choose from: {listed}.")
