"""What the run took an entity to be, and the other tiers that the table has."""

import shlex
from typing import Any

import numpy as np

from microlink._posterior.frames import Entities, group_ids
from microlink._posterior.posterior import Posterior

_MOST_NAMED = 6  # columns in one line


def _columns_for_groups(posterior: Posterior, shared: list[str]) -> list[str]:
    """What --about must name to find them."""
    schema = posterior.run.schema
    naming = [each for each in schema.fields if each.meaning.names_a_group and each.columns[0] in shared]
    if naming:
        return max(naming, key=lambda each: each.meaning.names_a_group).columns
    personal = {name for recipe in schema.fields if recipe.names for name in recipe.columns}
    return [name for name in shared if name not in personal] or shared


def subject(posterior: Posterior, entities: Entities) -> dict[str, Any]:
    """The entries of summary.json."""
    schema = posterior.run.schema
    about = schema.about
    found: dict[str, Any] = {"about": about, "other_levels": [[name] for name in schema.other_names]}
    if schema.group is not None:
        shared = schema.fields[schema.group].columns
        count = int(np.max(group_ids(posterior, entities, schema.group))) + 1
        found["groups"] = {"count": count, "columns": shared}
        found["other_levels"].insert(0, _columns_for_groups(posterior, shared))
    # A tier that only some words of the entities' own name describe, such as a product line, has no flag.
    found["other_levels"] = [
        list(level) for level in dict.fromkeys(map(tuple, found["other_levels"])) if list(level) != about
    ]
    return found


def _listed(names: list[str]) -> str:
    shown = [*names[:_MOST_NAMED], "more"] if len(names) > _MOST_NAMED else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def subject_line(summary: dict[str, Any]) -> str:
    about, groups = summary["about"], summary.get("groups")
    line = f"An entity is named by {_listed(about)}" if about else "An entity is what all the columns describe together"
    if groups:
        line += f", within {groups['count']:,} groups that share {_listed(groups['columns'])} (group_id)"
    flags = [f"--about {shlex.quote(','.join(level))}" for level in summary["other_levels"][:2]]
    return f"{line}. For another level, use {' or '.join(flags)}." if flags else f"{line}."
