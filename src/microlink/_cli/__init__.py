"""The `microlink` command. It parses and prints; commands import the rest only when they run."""

import gc
import os
import sys
from typing import Annotated

import typer

from microlink._cli import linking, tools
from microlink._cli.printing import say
from microlink._errors import InputError

_SETTINGS = {
    "rich_markup_mode": None,
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "no_args_is_help": True,
}
app = typer.Typer(**_SETTINGS)  # type: ignore[arg-type]
simulate = typer.Typer(help="Write a labelled table to try things on.", **_SETTINGS)  # type: ignore[arg-type]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"microlink {version('microlink')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the rows that describe the same person, firm or thing, and say how sure that is."""


for command in (linking.resolve, linking.resume, linking.explain, tools.evaluate, tools.prior):
    app.command()(command)
simulate.command()(tools.people)
simulate.command()(tools.paper)
app.add_typer(simulate, name="simulate")


def run() -> int:
    """Carry out the command in `sys.argv`, and return its exit status."""
    try:
        app(prog_name="microlink")
    except InputError as error:
        say(f"Error: {error}", error=True)
    except MemoryError:
        say("Error: out of memory. Use fewer columns, rows or --chains, or a machine with more.", error=True)
    except SystemExit as ended:
        return int(ended.code or 0)
    return 2


def main() -> None:
    gc.set_threshold(200_000)  # collecting while libraries load finds nothing, and takes a fifth of that time
    status = run()
    # Every file is already on disk. An ordinary exit would wait for busy kernels, then tear Numba down.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
