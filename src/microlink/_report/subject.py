"""What the run took an entity to be, and the other tiers that the table has."""

import shlex
from typing import Any

import numpy as np

from microlink._columns.roles._role import Trait
from microlink._columns.schema import Schema
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior

_MOST_NAMED = 6  # columns in one line
_MOST_LINKS = 20_000  # which give a share to under a hundredth


def columns_for_groups(schema: Schema) -> list[str]:
    """What --about must name to find them. The group is the last field."""
    shared = schema.fields[-1].columns
    naming = [each for each in schema.fields if each.meaning.names_a_group and each.columns[0] in shared]
    if naming:
        return max(naming, key=lambda each: each.meaning.names_a_group).columns
    personal = {name for recipe in schema.fields if recipe.names for name in recipe.columns}
    return [name for name in shared if name not in personal] or shared


def _kind_of_entity(schema: Schema) -> str:
    names = [recipe for recipe in schema.fields if recipe.names]
    if any(Trait.PERSONS_NAME in recipe.meaning.traits for recipe in names):
        return "person or thing" if any(recipe.role == "title" for recipe in names) else "person"
    if names and all(recipe.role == "organisation" for recipe in names):
        return "organisation"
    return "thing" if names else "person or thing"


def _agreed(posterior: Posterior, entities: Entities) -> list[str]:
    """The fields in which most linked rows are the same."""
    members, codes = entities.members.items, posterior.bound.codes
    linked = np.flatnonzero(np.diff(entities.number[members]) == 0)[:_MOST_LINKS]
    ours, theirs = codes[members[linked]], codes[members[linked + 1]]
    same = np.sum((ours == theirs) & (ours >= 0), axis=0)
    fields = zip(posterior.run.schema.fields, 2 * same > len(linked), strict=True)
    return [recipe.name for recipe, agrees in fields if agrees and not (recipe.is_bag or recipe.is_label)]


def subject(posterior: Posterior, entities: Entities) -> dict[str, Any]:
    """The entries of summary.json."""
    schema = posterior.run.schema
    about = schema.about
    found: dict[str, Any] = {
        "entity": _kind_of_entity(schema),
        "about": about,
        "agree_in": _agreed(posterior, entities),
    }
    found["other_levels"] = [[name] for name in schema.other_names]
    if schema.group is not None:
        shared = schema.fields[schema.group].columns
        count = int(entities.groups(schema.group).max()) + 1
        found["groups"] = {"count": count, "columns": shared}
        found["other_levels"].insert(0, columns_for_groups(schema))
    # A tier that only some words of the entities' own name describe, such as a product line, has no flag.
    found["other_levels"] = [
        list(level) for level in dict.fromkeys(map(tuple, found["other_levels"])) if list(level) != about
    ]
    return found


def listed(names: list[str], most: int = _MOST_NAMED) -> str:
    shown = [*names[:most], "more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def subject_line(summary: dict[str, Any]) -> str:
    groups, going_by = summary.get("groups"), summary["about"] or summary["agree_in"]
    line = f"Rows are linked if they are about the same {summary['entity']}"
    line += f", going by {listed(going_by)}." if going_by else "."
    if groups:
        line += f" They fall into {groups['count']:,} groups that share {listed(groups['columns'])} (group_id)."
    flags = [f"--about {shlex.quote(','.join(level))}" for level in summary["other_levels"][:2]]
    return f"{line} To link by something else, use {' or '.join(flags)}." if flags else line
