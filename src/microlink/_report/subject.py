"""What the run took an entity to be, and the other levels that the table has."""

import shlex
from typing import Any

import numpy as np

from microlink._posterior.frames import Entities, group_ids
from microlink._posterior.posterior import Posterior

# The roles that may name a group by themselves, the best first.
_NAMING_A_GROUP = ("street", "organisation", "title", "phone", "email", "website")
_MOST_NAMED = 6  # columns in one line


def _columns_for_groups(posterior: Posterior, shared: list[str]) -> list[str]:
    """What --about must name to find them."""
    findings = posterior.run.findings
    for role in _NAMING_A_GROUP:
        if recipe := next((each for each in findings.fields if each.role == role and each.columns[0] in shared), None):
            return recipe.columns
    personal = {name for recipe in findings.fields if recipe.names for name in recipe.columns}
    return [name for name in shared if name not in personal] or shared


def subject(posterior: Posterior, entities: Entities) -> dict[str, Any]:
    """The entries of summary.json."""
    findings = posterior.run.findings
    naming = {name for recipe in findings.fields if recipe.names for name in recipe.columns}
    about = [column.name for column in findings.columns if column.name in naming]
    found: dict[str, Any] = {"about": about, "other_levels": [[name] for name in findings.other_names]}
    if findings.group is not None:
        shared = findings.fields[findings.group].columns
        count = int(np.max(group_ids(posterior, entities, findings.group))) + 1
        found["groups"] = {"count": count, "columns": shared}
        found["other_levels"].insert(0, _columns_for_groups(posterior, shared))
    # A level that only some words of the entities' own name describe, such as a product line, has no flag.
    found["other_levels"] = [
        list(level) for level in dict.fromkeys(map(tuple, found["other_levels"])) if list(level) != about
    ]
    return found


def _listed(names: list[str]) -> str:
    shown = names[:_MOST_NAMED] + ["more"] * (len(names) > _MOST_NAMED)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def subject_line(summary: dict[str, Any]) -> str:
    about, groups = summary["about"], summary.get("groups")
    line = f"An entity is named by {_listed(about)}" if about else "An entity is what all the columns describe together"
    if groups:
        line += f", within {groups['count']:,} groups that share {_listed(groups['columns'])} (group_id)"
    flags = [f"--about {shlex.quote(','.join(level))}" for level in summary["other_levels"][:2]]
    return f"{line}." + f" For another level, use {' or '.join(flags)}." * bool(flags)
