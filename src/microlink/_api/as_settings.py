"""Python's objects and the files that options name, as settings.toml would give them."""

import os
from collections.abc import Mapping
from dataclasses import astuple, is_dataclass
from typing import Any

from microlink._options.options import CUSTOM
from microlink._run.inputs import as_inputs, comparisons_among
from microlink._system.errors import InputError, is_url


def _aliases_in(given: Any) -> dict[str, str]:
    """A file's first row counts too. If it holds headings, no cell is likely to be one."""
    from microlink._tables.read import read_sheets
    from microlink._tables.sheet import Reading
    from microlink._tables.typed import as_text

    if is_url(given):
        raise InputError("--aliases takes a file, and not a database URL. Export the table to one.")
    sheet = read_sheets(as_inputs(given)[:1], Reading(header_row=0))[0]
    if sheet.frame.width != 2:
        raise InputError(
            f"--aliases takes two columns: a word or phrase, and what it stands for. {sheet.name} has "
            f"{sheet.frame.width}."
        )
    aliases: dict[str, str] = {}
    for alias, meaning in zip(*(as_text(column).str.strip_chars() for column in sheet.frame), strict=True):
        if alias and aliases.setdefault(alias, meaning or "") != (meaning or ""):
            raise InputError(f"{sheet.name} has {alias!r} stand for {aliases[alias]!r} and for {meaning!r}. Keep one.")
    return aliases


def as_settings(given: dict[str, Any]) -> dict[str, Any]:
    settings = dict(given)
    if not isinstance(given.get("prior", ""), str):
        from microlink.priors._names import describe_prior

        settings["prior"], settings["prior_parameters"] = describe_prior(given["prior"])
    if is_dataclass(given.get("distortion_prior")):
        settings["distortion_prior"] = list(astuple(given["distortion_prior"]))
    if comparisons := comparisons_among(given.get("fields")):
        settings["fields"] = dict(given["fields"]) | dict.fromkeys(comparisons, CUSTOM)
    if isinstance(given.get("model"), os.PathLike):
        settings["model"] = os.fspath(given["model"])
    if not isinstance(given.get("aliases", {}), Mapping):
        settings["aliases"] = _aliases_in(given["aliases"])
    return settings
