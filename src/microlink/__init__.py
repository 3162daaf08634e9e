"""Find the rows that describe the same person, firm or thing, and say how sure that is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microlink._errors import InputError, InputWarning

if TYPE_CHECKING:
    from microlink import priors
    from microlink._api.custom import sample_partitions
    from microlink._api.entry import link, load, resolve, resume
    from microlink._api.evaluate import evaluate
    from microlink._api.exporting import export
    from microlink._api.result import Result
    from microlink._api.upkeep import match, review, update

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Result",
    "evaluate",
    "export",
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

# Imported on first use, so that `microlink --help` does not wait for Numba and Polars.
_HOMES = {
    "Result": "result",
    "evaluate": "evaluate",
    "export": "exporting",
    "link": "entry",
    "load": "entry",
    "match": "upkeep",
    "review": "upkeep",
    "update": "upkeep",
    "resolve": "entry",
    "resume": "entry",
    "sample_partitions": "custom",
}


def __getattr__(name: str) -> Any:
    if name == "priors":
        return import_module("microlink.priors")
    if name in _HOMES:
        return getattr(import_module(f"microlink._api.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'microlink' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
