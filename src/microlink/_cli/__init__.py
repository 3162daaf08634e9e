"""The `microlink` command. It parses and prints; commands import the rest only when they run.

Each command is a thin call of a public function, whose result `printing` words. Start at `run` below, and `linking` for
`resolve`.
"""

import contextlib
import ctypes
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import microlink
from microlink._cli import comparing, joining, linking, tools, upkeep
from microlink._cli.parsing import Parser
from microlink._cli.printing import say
from microlink._system.errors import InputError, InputWarning

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # settings of glibc's mallopt


def _parser() -> Parser:
    parser = Parser(prog="microlink", description=microlink.__doc__)
    parser.add_argument("--version", action="version", version=f"microlink {microlink.__version__}")
    linking.declare(parser)
    joining.declare(parser)
    upkeep.declare(parser)
    comparing.declare(parser)
    tools.declare(parser)
    return parser


@contextlib.contextmanager
def _saying_warnings() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            say(f"Warning: {message}", error=True)
        else:
            usual(message, category, *where, **more)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def run() -> int:
    """Carry out the command in `sys.argv`, and return its exit status."""
    try:
        arguments = vars(_parser().parse_args(sys.argv[1:] or ["--help"]))
        with _saying_warnings():
            arguments.pop("command")(**arguments)
    except InputError as error:
        say(f"Error: {error}", error=True)
        return 2
    except MemoryError:
        say("Error: out of memory. Use fewer columns, rows or chains, or a machine with more.", error=True)
        return 2
    except KeyboardInterrupt:
        return 130
    except SystemExit as ended:
        return int(ended.code or 0)
    return 0


def _map_large_arrays() -> None:
    """So that they go back to the system when freed. glibc would keep those of up to 32 MB, for each thread.

    This lowers the peak within a step. `release_memory` acts between steps, and serves the library too.
    """
    with contextlib.suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)  # NumPy asks for huge pages from this size; a smaller map is slow to fill
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)


def main() -> None:
    _map_large_arrays()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, on cores that ours need
    gc.set_threshold(200_000)  # collecting while libraries load finds nothing, and takes a fifth of that time
    try:
        status = run()
        sys.stdout.flush()
        sys.stderr.flush()
    except BrokenPipeError:  # as in `microlink ... | head`
        status = 141
    # Every file is already on disk. An ordinary exit would wait for busy kernels, then tear Numba down.
    os._exit(status)
