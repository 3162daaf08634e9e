"""Format version 5, read as version 6. Its model lay in its arrays and findings, and fewer spellings were read."""

from typing import Any

import numpy as np
import polars as pl

from microlink._columns.fields import read_fields
from microlink._columns.reader import Reader
from microlink._columns.recipe import EQUALITY, role_named
from microlink._columns.roles._role import Scope
from microlink._run.run import Run
from microlink._sampling.history import ENTITIES, PAIRS
from microlink._sampling.sampled import diagnose
from microlink._sampling.seen import seen_in
from microlink._sampling.solution import Solution
from microlink._store.archive import Arrays

Data = dict[str, Any]

_FORMS = ("latent", "category", "levels", "bag", "detail")
_IN_RECIPES = ("name", "role", "kind", "style", "minus", "unless", "own", "names")
_IN_FINDINGS = ("inputs", "warnings", "fitted_records", "file_column", "candidate_coverage", "notices", "alerts")
_UNKNOWN = "\0"  # in place of each value of a run that kept no vocabulary


def _recipes(about: Data, forms: list[str]) -> list[Data]:
    """What they left to be worked out from the roles is now said."""
    stored = about["findings"]["fields"]
    roles = [each["role"] for each in stored]
    of_the_group = {name for each in stored if each["role"] == "group" for name in each["inputs"][0][0]}
    recipes = []
    for each, comparison, form in zip(stored, about["comparisons"], forms, strict=True):
        recipe = {key: each[key] for key in _IN_RECIPES if key in each}
        recipe["inputs"] = [dict(zip(("columns", "take"), source, strict=False)) for source in each["inputs"]]
        recipe |= {"compared_as": comparison or EQUALITY, "in_bag": form == "detail"}
        is_own = each.get("own") or role_named(each["role"]).scope == Scope.PERSON
        is_of_the_group = {name for source in each["inputs"] for name in source[0]} <= of_the_group
        recipe["shared"] = bool(of_the_group) and (
            form == "bag" or (is_of_the_group and not is_own and each["role"] != "group")
        )
        recipes.append(recipe)
    if {"given_name", "family_name"} <= set(roles) and "bag" not in forms:
        recipes[roles.index("given_name")]["swaps_with"] = recipes[roles.index("family_name")]["name"]
    return recipes


def _schema(about: Data, forms: list[str]) -> Data:
    findings, recipes = about["findings"], _recipes(about, forms)
    columns = {
        each["name"]: {key: each[key] for key in ("name", "role", "kind", "left_out")} for each in findings["columns"]
    }
    referred_to = {name for recipe in recipes for name in (*recipe.get("minus", ()), recipe.get("unless")) if name}
    unused = [
        {"name": name, "role": columns.get(name, {}).get("role", "text"), "inputs": [{"columns": [name]}]}
        for name in sorted(referred_to - {recipe["name"] for recipe in recipes})
    ]
    return {
        "columns": list(columns.values()),
        "fields": recipes,
        "unused": unused,
        "same": findings["same"],
        "other_names": findings.get("other_names", []),
    }


def _model(about: Data, arrays: Arrays) -> Data:
    """What it did not keep, such as the model of its groups, is only needed to count rarity anew."""
    forms, parents = (arrays[name].tolist() for name in ("field.form", "field.parent"))
    if min(forms, default=0) < 0:
        raise ValueError("its fields are inconsistent")
    schema = _schema(about, [_FORMS[form] for form in forms])
    names, fields = [recipe["name"] for recipe in schema["fields"]], []
    for place, (form, parent) in enumerate(zip(forms, parents, strict=True)):
        field = {
            "form": _FORMS[form],
            "tolerance": arrays["field.tolerance"][place],
            "strict": arrays["field.strict"][place],
        }
        if parent >= 0:
            field["parent"] = names[parent]
        if len(arrays["field.power"]):
            field["power"] = arrays["field.power"][place]
        fields.append(field)
    learned = {"depends_on": about["findings"]["depends_on"], "lean": arrays["link.lean"][0]}
    return {"schema": schema, "fields": fields, "likeness": [], "prior": {}, "groups": None, "settings": {}} | learned


def _blank_vocabulary(arrays: Arrays) -> Arrays:
    ends = np.maximum.accumulate(arrays["cell.value"].max(axis=0).astype(np.int64) + 1)
    ends[-1:] = count = len(arrays["spelling.alphabet"])
    text = np.frombuffer("\n".join(_UNKNOWN * count).encode(), np.uint8)
    return {"field.first_value": np.append(0, ends), "value.text": text}


def upgrade_model(about: Data, arrays: Arrays) -> tuple[Data, Arrays]:
    stored, options, label = about["findings"], dict(about["options"]), arrays["known.label"]
    findings = {key: stored[key] for key in _IN_FINDINGS if key in stored} | {
        "columns": {each["name"]: [each["notes"], each["derived_from"], each["values"]] for each in stored["columns"]},
        "stand_ins": {each["name"]: each["stand_ins"] for each in stored["fields"] if each.get("stand_ins")},
        "is_stale": True,
    }
    arrays = arrays | {"known.label": label.reshape(len(label), min(len(label), 1))}  # one column at most kept apart
    if "value.text" not in arrays:  # it began in version 1, which also stored its guesses as if they were asked for
        arrays |= _blank_vocabulary(arrays)
        options.pop("depends_on", None)
    return about | {"model": _model(about, arrays), "findings": findings, "options": options}, arrays


def upgrade_chains(about: Data, arrays: Arrays) -> tuple[Data, Arrays]:
    return about, arrays


def recover_vocabulary(run: Run) -> None:
    """Where none was kept, each value is what a row that has it reads as."""
    if not any(_UNKNOWN in words[:1] for words in run.vocabulary):
        return
    known, run.index = run.known(), None  # which is of the blank vocabulary
    fields = read_fields(run.schema, Reader(run.frame, run.files, run.findings.inputs, run.options), known)
    for place, field in enumerate(fields):
        values, records = np.unique(run.bound.codes[:, place], return_index=True)
        words = field.cells().gather(run.rows[records[values >= 0]]).fill_null("")
        blank = pl.repeat("", len(run.vocabulary[place]), eager=True)
        run.vocabulary[place] = blank.scatter(values[values >= 0] - known.first[place], words)


def complete_solution(run: Run) -> None:
    """The draws of an update once had no verdict, and their clusters were not counted."""
    if not isinstance(solution := run.chains, Solution):
        return
    if solution.counted.total == 0 and solution.fit is None:
        draws = [history.draws[sweep] for history, sweep in solution.kept_sweeps()]
        solution.counted = seen_in(solution.reference.leaders, draws)
    if solution.fit is None and solution.verdict is None:
        solution.verdict = diagnose(solution.traces()[:, :, ENTITIES], solution.traces()[:, :, PAIRS])
