"""Find the rows that describe the same person, firm or thing, and say how sure that is.

Start with `resolve` or `join`. In the examples, `pl` is Polars and people.csv has 300 invented people with a `key`.
`result` is that file resolved with 100 sweeps, and is saved in the folder `run`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microlink._system.errors import InputError, InputWarning
from microlink._system.version import VERSION

if TYPE_CHECKING:
    from microlink import priors
    from microlink._api.diff import diff
    from microlink._api.evaluate import evaluate
    from microlink._api.export import export
    from microlink._api.join import join
    from microlink._api.load import load
    from microlink._api.match import match
    from microlink._api.resolve import link, resolve
    from microlink._api.result import Result
    from microlink._api.resume import resume
    from microlink._api.sample_partitions import sample_partitions
    from microlink._api.update import update
    from microlink._likelihood.custom import Comparison
    from microlink._serving.commands import review

__version__ = VERSION
__all__ = [
    "Comparison",
    "InputError",
    "InputWarning",
    "Result",
    "diff",
    "evaluate",
    "export",
    "join",
    "link",
    "load",
    "match",
    "priors",
    "resolve",
    "resume",
    "review",
    "sample_partitions",
    "update",
]

# Each other name has a file of its own in _api.
_IN_ANOTHER_FILE = {
    "Comparison": "_likelihood.custom",
    "Result": "_api.result",
    "link": "_api.resolve",
    "review": "_serving.commands",
}


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that `microlink --help` does not wait for Numba and Polars."""
    if name == "priors":
        return import_module("microlink.priors")
    if name in __all__:
        return getattr(import_module("microlink." + _IN_ANOTHER_FILE.get(name, f"_api.{name}")), name)
    raise AttributeError(f"module 'microlink' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
