"""A model as plain data, for model.json and the saved run. docs/format.md describes it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from microlink._columns.dates import DateStyle
from microlink._columns.recipe import EQUALITY, Input, Recipe
from microlink._columns.schema import Column, Schema
from microlink._likelihood.custom import Comparison, missing_function
from microlink._likelihood.noise import NoisePrior
from microlink._likelihood.scoring import FRESH, Noise
from microlink._likelihood.values import LEVELS
from microlink._model.model import FieldModel, Model, dependences_from

Data = dict[str, Any]
# The user's functions, by column. None for a reader that will compare no cells.
Functions = Mapping[str, Comparison] | None

_FORMS = ("latent", "category", "levels", "bag", "detail")
_SIDES = ("parent_agrees", "parent_differs")


def level_names(recipe: Recipe) -> list[str]:
    """From the exact copy outwards, and without the last, which is "different"."""
    return ["same"] if recipe.comparison is None else list(recipe.comparison.levels)


def _finite(number: Any) -> Any:
    """JSON has no infinity, and `float` reads this word."""
    return "inf" if number == math.inf else number


def recipe_data(recipe: Recipe) -> Data:
    """Only what differs from the usual."""
    usual = vars(Recipe("", "", []))
    data = {name: value for name, value in vars(recipe).items() if value != usual[name]}
    data |= {"inputs": [source._asdict() for source in recipe.inputs]}
    if recipe.custom is not None:
        return data | {"custom": list(recipe.custom.levels)}
    return data | {"compared_as": EQUALITY if recipe.comparison is None else recipe.comparison.name}


def _custom(recipe: Recipe, levels: list[str], functions: Functions) -> Comparison:
    def unavailable(first: str, second: str) -> None:
        raise missing_function(recipe.name, levels)

    if functions is None:
        return Comparison(unavailable, levels)
    given = next(filter(None, map(functions.get, recipe.columns)), None)
    if given is None or list(given.levels) != levels:
        raise missing_function(recipe.name, levels)
    return given


def _recipe(data: Data, functions: Functions) -> Recipe:
    recipe = Recipe(**data)
    recipe.inputs, recipe.style = [Input(**source) for source in data["inputs"]], DateStyle(*recipe.style)
    if "custom" in data:
        recipe.custom = _custom(recipe, data["custom"], functions)
    return recipe


def _field_data(model: Model, place: int) -> Data:
    field, recipe = model.fields[place], model.schema.fields[place]
    data: Data = {"name": recipe.name, "form": _FORMS[field.form]}
    if field.parent >= 0:
        data |= {"parent": model.schema.fields[field.parent].name, "tolerance": field.tolerance}
    if field.strict:
        data["strict"] = True
    if field.kin_strength is not None:
        data["kin_strength"] = _finite(field.kin_strength)
    if field.detail:
        data["detail"] = list(field.detail)
    if model.powers:
        data["power"] = model.powers[place]
    if isinstance(model.noise, Noise):
        levels = dict(enumerate(level_names(recipe))) | {FRESH: "different"}
        data["m"] = {
            side: {name: float(m[level]) for level, name in levels.items()}
            for side, m in zip(_SIDES, model.noise.m[place], strict=True)
        }
        data["echo"] = float(model.noise.echo[place])
    return data


def _noise(fields: list[Data], schema: Schema) -> Noise:
    m = np.zeros((len(fields), len(_SIDES), LEVELS + 1))
    for by_side, data, recipe in zip(m, fields, schema.fields, strict=True):
        names = level_names(recipe)
        for by_level, side in zip(by_side, _SIDES, strict=True):
            by_level[: len(names)] = [data["m"][side][name] for name in names]
            by_level[FRESH] = data["m"][side]["different"]
    return Noise(m, np.array([data["echo"] for data in fields], float))


def model_data(model: Model) -> Data:
    """A prior on noise is not part of it."""
    schema = model.schema
    return {
        "settings": model.settings,
        "schema": vars(schema)
        | {
            "columns": list(map(dataclasses.asdict, schema.columns)),
            "fields": list(map(recipe_data, schema.fields)),
            "unused": list(map(recipe_data, schema.unused)),
        },
        "fields": [_field_data(model, place) for place in range(len(model.fields))],
        "depends_on": {
            name: {key: _finite(value) if "strength" in key else value for key, value in entry.items()}
            for name, entry in model.depends_on().items()
        },
        "likeness": list(model.likeness),
        "lean": model.lean,
        "prior": model.prior,
        "groups": model.groups and model_data(model.groups),
    }


def model_from(data: Data, functions: Functions, noise_prior: NoisePrior | None = None) -> Model:
    """Data of another shape raises a KeyError, TypeError or ValueError."""
    schema = Schema(
        **data["schema"]
        | {
            "columns": [Column(**column) for column in data["schema"]["columns"]],
            "fields": [_recipe(recipe, functions) for recipe in data["schema"]["fields"]],
            "unused": [_recipe(recipe, functions) for recipe in data["schema"]["unused"]],
        }
    )
    dependences = dependences_from(data["depends_on"], schema)
    fields = [
        FieldModel(
            form=_FORMS.index(field["form"]),
            parent=schema.field_names.index(field["parent"]) if "parent" in field else -1,
            tolerance=int(field.get("tolerance", 0)),
            strict=bool(field.get("strict")),
            dependence=dependences.get(place),
            kin_strength=float(field["kin_strength"]) if "kin_strength" in field else None,
            detail=tuple(map(float, field.get("detail", ()))),
        )
        for place, field in enumerate(data["fields"])
    ]
    return Model(
        schema,
        fields,
        noise_prior or _noise(data["fields"], schema),
        likeness=tuple(map(float, data["likeness"])),
        powers=tuple(float(field["power"]) for field in data["fields"] if "power" in field),
        lean=float(data["lean"]),
        prior={name: float(value) for name, value in data["prior"].items()},
        groups=data["groups"] and model_from(data["groups"], functions),
        settings=dict(data["settings"]),
    )
