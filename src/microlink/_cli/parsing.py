"""Reading the command line. argparse is used because Typer takes 0.3 s to load and check these flags."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from microlink._system.errors import InputError

Number = TypeVar("Number", int, float)


class _Once(argparse.Action):
    """A flag that takes one value. argparse would keep the last of two, and drop the first without a word."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        earlier = parser.given.setdefault(self.dest, value)
        if earlier != value:
            parser.error(f"{flag} takes one value, and is given twice. Keep the one that is meant")
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could become ambiguous with tomorrow's flags.
        super().__init__(allow_abbrev=False, **settings)
        self._commands: Any = None
        self.given: dict[str, Any] = {}

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def group(self, name: str, about: str | None) -> "Parser":
        self._commands = self._commands or self.add_subparsers(required=True, metavar="COMMAND")
        return self._commands.add_parser(name, help=about, description=about)

    def command(self, function: Callable[..., None]) -> "Parser":
        """A subcommand that is named and described by the function, and passes it its flags."""
        parser = self.group(function.__name__, function.__doc__)
        parser.set_defaults(command=function)
        return parser

    def value(self, name: str, shown: str, about: str, kind: Callable[[str], Any] = str, **more: Any) -> None:
        self.add_argument(name, metavar=shown, help=about, type=kind, **{"action": _Once, **more})

    def switch(self, name: str, about: str, const: bool = True, **more: Any) -> None:
        self.add_argument(name, help=about, action="store_const", const=const, **more)


def declare_reading(parser: Parser, *, rows: bool = False) -> None:
    """The flags of every command that reads a table. `rows` adds those for tables whose rows are compared."""
    parser.value("--table", "NAME", "With a database URL: the table to read.")
    parser.value("--query", "SQL", "With a database URL: one SELECT for the rows to read.")
    parser.value("--encoding", "NAME", "Such as utf-8 or cp1252. Default: guessed.")
    parser.value("--separator", "CHAR", "One character, or tab. Default: guessed.")
    parser.value("--sheet", "NAME|N", "The xlsx sheet. Default: the first table, unless another is as likely.")
    parser.value("--header-row", "N", "The header's row, from 1, or 0 if there is none. Default: guessed.", int)
    parser.value("--last-row", "N", "The table's last row. Up to it, nothing is taken for a total or a note.", int)
    if rows:
        parser.value("--date-order", "ORDER", "dmy, mdy or ymd. Default: guessed.")
        parser.value("--decimal", "MARK", "The decimal mark, a point or a comma. Default: guessed.")
        parser.value("--same", "A=B", "These columns are one across files. A side may be first+last.", action="append")


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not {text!r}")
        return int(text)

    return whole_number


def numbers(flag: str, text: str, kind: Callable[[str], Number]) -> list[Number]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} takes {'whole ' * (kind is int)}numbers with commas between them, not {text!r}."
        ) from None


def assignments(flag: str, entries: list[str], example: str) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for entry in entries:
        name, sign, value = entry.rpartition("=")
        if not sign:
            raise InputError(f"{flag} takes a name and a value, such as {example}, not {entry!r}.")
        if assigned.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name!r} both {assigned[name]!r} and {value!r}. Keep one.")
    return assigned
