"""Reading the command line. argparse is used because Typer takes 0.3 s to load and check these flags."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeVar

from microlink._options.declaring import Option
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

    def options(self, options: Iterable[Option]) -> None:
        """The flags of declared options. One that is not given is None, so that a settings file can stand in."""
        for each in options:
            about = each.help.replace("`", "")
            if each.flag and each.shown:
                action = "append" if each.kind.is_repeatable else _Once
                self.value(each.flag, each.shown, about, each.kind.parse, dest=each.name, action=action)
            elif each.flag:
                self.switch(each.flag, about, not each.flag.startswith("--no-"), dest=each.name)

    def printing(self) -> None:
        """The flags of a command that ends with a summary."""
        self.switch("--json", "Print the summary as JSON, and nothing else.", dest="as_json", default=False)
        self.set_defaults(quiet=False)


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
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{flag} takes {wanted} with commas between them, not {text!r}.") from None
