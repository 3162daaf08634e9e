"""One declaration of an option gives its flag, its keyword, its help, its key in settings.toml and its reference."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from microlink._options.kinds import Kind

Function = TypeVar("Function", bound=Callable[..., Any])

# The groups of options that other commands take too: how any file is read, how its rows are, the user's own rules,
# how the draws become one answer, and where a run works.
FILE, ROWS, RULES, ANSWER, RUNNING = "file", "rows", "rules", "answer", "running"


class Option(NamedTuple):
    name: str  # its keyword, and its key in settings.toml
    flag: str  # empty if the command line has none
    shown: str  # what stands for its value in help; empty for a switch
    about: str  # in Markdown; empty if only settings.toml takes it
    kind: Kind
    group: str
    default: Any

    @property
    def help(self) -> str:
        """Without links."""
        return re.sub(r"\[([^]]+)]\([^)]+\)", r"\1", self.about)


def option(
    default: Any, kind: Kind, shown: str = "", about: str = "", *, flag: str | None = None, group: str = ""
) -> Any:
    """A field of a dataclass. Its `flag` is by default its own name, if there is anything `about` it."""
    said = {"flag": flag, "shown": shown, "about": about, "kind": kind, "group": group, "default": default}
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=default.copy, metadata=said)
    return dataclasses.field(default=default, metadata=said)


def declared(*holders: Any) -> list[Option]:
    found = []
    for field in (field for holder in holders for field in dataclasses.fields(holder)):
        said = dict(field.metadata)
        if said["flag"] is None:
            said["flag"] = "--" + field.name.replace("_", "-") if said["about"] else ""
        found.append(Option(field.name, **said))
    return found


def taking(options: list[Option]) -> Callable[[Function], Function]:
    """Show the options as a function's keywords, in its signature and in place of **options in its docstring."""

    def show(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        keywords = [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=None) for each in options]
        function.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
        lines = [
            textwrap.fill(f"{each.name}: {each.help}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for each in options
        ]
        function.__doc__ = re.sub(r" +\*\*options:.*", lambda _: "\n".join(lines), inspect.getdoc(function) or "")
        return function

    return show
