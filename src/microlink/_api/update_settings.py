"""A run's settings when it is updated: the choices that it keeps, and edits to its settings.toml."""

import dataclasses
from dataclasses import replace
from typing import Any

from microlink._columns.sources import with_exact_names
from microlink._options.options import Options
from microlink._options.settings import LEARNED, combine_options
from microlink._run.run import Run
from microlink._store.folder import Folder
from microlink._system.errors import InputError

EDITS_WAIT = "settings.toml has been edited. It is left as it is, and `microlink update` applies it."
_LASTING_REASONS = ("a row key", "belongs to the row")  # to leave a column out; the others may cease to hold
_ONLY_OUTPUT = ("min_probability", "max_pairs", "cost_ratio", "keep", "format", "report", "formula_guard", "threads")


def edited_settings(folder: Folder, run: Run) -> dict[str, Any]:
    """What the folder's settings.toml now says otherwise than the run did."""
    if (path := folder.edited_settings()) is None:
        return {}
    try:
        edited, written = combine_options(path, {}), run.choices()
    except InputError as error:
        raise InputError(f"{path} has been edited, and cannot be applied: {error}") from None
    names = [option.name for option in dataclasses.fields(Options)]
    return {name: getattr(edited, name) for name in names if getattr(edited, name) != getattr(written, name)}


def new_settings(folder: Folder, run: Run, said: dict[str, Any]) -> dict[str, Any]:
    """Those, and what the command has `said`, which wins. A table of rules gains its entries, and keeps the others."""
    edits, checked = edited_settings(folder, run), Options(**said)
    for name in said:
        value, before = getattr(checked, name), edits.get(name, getattr(run.options, name))
        edits[name] = before | value if isinstance(value, dict) else value
    return edits


def has_edited_settings(folder: Folder, run: Run) -> bool:
    """For a command that cannot apply edits, and so must leave the file alone, even one that makes no sense."""
    try:
        return bool(edited_settings(folder, run))
    except InputError:
        return True


def needs_a_fit(edits: dict[str, Any]) -> bool:
    return bool(edits.keys() - set(_ONLY_OUTPUT))


def with_edits(run: Run, edits: dict[str, Any]) -> Run:
    """Edits to what the run learned are left to `pinned`, but for a role, which counts as asked for from now on."""
    if not edits:
        return run
    asked = {name: value for name, value in edits.items() if name not in LEARNED}
    if "roles" in edits:
        written = run.choices().roles
        asked["roles"] = {
            name: role
            for name, role in edits["roles"].items()
            if name in run.options.roles or written.get(name) != role
        }
    return replace(run, options=with_exact_names(replace(run.options, **asked), run.table))


def pinned(run: Run, edits: dict[str, Any]) -> Options:
    """The user's options, with the choices that the run made, or as they were edited."""
    options = run.options
    if options.paper or options.model is not None:
        return options
    made = run.choices()
    wanted = replace(made, **{name: value for name, value in edits.items() if name in LEARNED})
    left_out = {
        name: why
        for name, why in wanted.left_out.items()
        if why.startswith(_LASTING_REASONS) or name in options.left_out or name not in made.left_out
    }
    return replace(
        options,
        fields={name: kind for name, kind in wanted.fields.items() if name not in wanted.left_out},
        roles={name: role for name, role in wanted.roles.items() if name not in wanted.left_out},
        same=wanted.same,
        left_out=left_out,
        depends_on=edits.get("depends_on", options.depends_on),
    )
