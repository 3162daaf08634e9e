"""Format version 1, read as version 2. Its model is a special case of today's, so its chains keep their posterior."""

from typing import Any

import numpy as np

from microlink._likelihood.values import LEVELS
from microlink._store.archive import Arrays

_LEVELS = 6
_COMPARISONS = [None, None, "text", "date", "number"]  # by version 1's form, of which the last three are now one
_RENAMED = {
    "rows": "record.row",
    "exclusive": "record.duplicate_free_source",
    "source_records": "source.records",
    "cells.codes": "cell.value",
    "cells.lift": "cell.lift",
    "cells.parent": "field.parent",
    "values.number": "value.numbers",
    **{
        f"values.{name}": f"spelling.{name}"
        for name in ("letters", "first_word", "first_letter", "word_weight", "alphabet")
    },
    "prior.parameters": "prior.start",
    "prior.hyper": "prior.hyperparameters",
    "prior.table": "prior.size_weights",
    "plan.starts": "tuning.first_candidate",
    "plan.partners": "tuning.candidates",
    "plan.appeal": "tuning.proposed",
    "plan.short": "tuning.short_list",
    "plan.rates": "tuning.rates",
    "pairs.records": "tuning.chaperones",
    "pairs.starts": "tuning.first_chaperone",
    "pairs.cumulative": "tuning.chaperone_chances",
}


def _with_all_levels(array: np.ndarray, filler: float = 0.0) -> np.ndarray:
    return np.insert(array, [_LEVELS] * (LEVELS - _LEVELS), filler, axis=-1)


def _with_states(arrays: Arrays) -> Arrays:
    upgraded = dict(arrays)
    for prefix in [name.removesuffix(".leaders") for name in arrays if name.endswith(".leaders")]:
        upgraded[f"{prefix}.prior_parameters"] = arrays[f"{prefix}.parameters"]
        upgraded[f"{prefix}.noise_shares"] = _with_all_levels(arrays[f"{prefix}.shares"])
    return upgraded


def _recipe(column: dict[str, Any], columns: list[dict[str, Any]]) -> dict[str, Any]:
    recipe, origins = (
        {"name": column["name"], "role": column["kind"], "inputs": [[[column["name"]]]]},
        column["derived_from"],
    )
    is_part_of_a_date = (
        any(other["kind"] == "date" and [other["name"]] == origins for other in columns) and column["kind"] != "text"
    )
    return recipe | ({"unless": origins[0]} if is_part_of_a_date else {"minus": origins})


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    facts, options, forms = about["facts"], about["options"], arrays["cells.form"]
    if forms.min(initial=0) < 0:
        raise ValueError("its fields are inconsistent")
    used, rows = (
        [column for column in facts["columns"] if not column["left_out"]],
        [entry["rows"] for entry in facts["inputs"]],
    )
    findings = {
        "inputs": facts["inputs"],
        "columns": [column | {"role": column["kind"]} for column in facts["columns"]],
        "fields": [_recipe(column, facts["columns"]) for column in used],
        "same": [],
        "depends_on": options.get("depends_on", {}),
        "warnings": facts["warnings"],
        "fitted_records": len(arrays["rows"]),
        "candidate_coverage": facts.get("candidate_coverage"),
    }
    nothing = np.zeros(0, np.int32)
    added = {
        "row.input": np.repeat(np.arange(len(rows), dtype=np.int32), rows),
        "value.inverse_mass": _with_all_levels(arrays["cells.inverse_mass"], 1),
        "field.form": np.minimum(forms, 2),
        "field.tolerance": np.zeros(len(forms), np.int32),
        "words.weight": np.zeros(0),
        "field.taught": np.zeros(0),
        "value.first_tag": np.zeros(len(arrays["values.alphabet"]) + 1, np.int64),
        "value.tags": nothing,
        "value.tag_weight": np.zeros(0, np.float32),
        "noise_prior.weights": _with_all_levels(arrays["noise_prior.weights"]),
        "noise_prior.held": np.zeros((len(forms), 2)),
        "answer.left_row": np.zeros(0, np.int64),
        "answer.right_row": np.zeros(0, np.int64),
        "answer.match": np.zeros(0, bool),
        "known.block": nothing,
        "known.block_size": nothing,
        "known.first_apart": np.zeros(1, np.int64),
        "known.apart": nothing,
    }
    upgraded = about | {"findings": findings, "comparisons": [_COMPARISONS[form] for form in forms], "audit": None}
    return upgraded, _with_states(arrays) | {new: arrays[old] for old, new in _RENAMED.items()} | added


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    upgraded, fields = _with_states(arrays), len(arrays["chain0.echo"])
    for name in [name for name in arrays if name.endswith(".draw_noise") and len(arrays[name])]:
        shares, echo = np.split(arrays[name], [fields * 2 * (_LEVELS + 1)], axis=1)
        shares = _with_all_levels(shares.reshape(len(echo), 2 * fields, _LEVELS + 1))
        upgraded[name] = np.hstack([shares.reshape(len(echo), -1), echo])
    return about | {"carried": False, "strides": arrays["strides"].tolist()}, upgraded
