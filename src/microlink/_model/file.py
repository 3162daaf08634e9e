"""model.json. People may edit it, and kernels do not check their indices, so all of it is checked when it is read."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from microlink._columns.recipe import Recipe
from microlink._columns.schema import Schema
from microlink._likelihood.scoring import CATEGORY, CURVE_STEPS, DETAIL, FRESH, GRADED, LATENT, WORDS, Noise
from microlink._likelihood.values import LEVELS
from microlink._model.as_json import Functions, model_data, model_from, recipe_data
from microlink._model.model import FieldModel, Model
from microlink._options.options import CUSTOM
from microlink._system.errors import InputError
from microlink._system.version import VERSION

FORMAT = 1


def model_text(model: Model) -> str:
    data = {"model_format": FORMAT, "version": VERSION} | model_data(model)
    return json.dumps(data, indent=1, allow_nan=False, ensure_ascii=False) + "\n"


def _forms_of(recipe: Recipe) -> tuple[int, ...]:
    if recipe.is_bag:
        return (WORDS,)
    if recipe.in_bag:
        return (DETAIL,)
    return (LATENT, CATEGORY) if recipe.comparison is None else (GRADED,)


def _check_schema(schema: Schema) -> None:
    recipes, columns = schema.fields + schema.unused, {column.name for column in schema.columns}
    readable = {"", *(recipe.name for recipe in recipes if not recipe.is_label)}
    for place, recipe in enumerate(recipes):
        # A bag may have been fitted with other trained weights.
        todays = replace(recipe, compared_as="").comparison
        if not (
            (recipe.comparison == todays or (recipe.is_bag and recipe.compared_as.startswith(recipe.role)))
            and {*recipe.minus, recipe.unless, recipe.swaps_with, *recipe.witnesses} <= readable
            and (recipe.custom is not None) == (recipe.meaning.kind == CUSTOM)
            and set(recipe.columns) <= columns
            and (place == 0 or not recipe.is_bag)
        ):
            raise ValueError(f"its recipe for {recipe.name!r} is inconsistent")


def _is_sound(model: Model, place: int, field: FieldModel) -> bool:
    schema, recipe, dependence = model.schema, model.schema.fields[place], field.dependence
    strengths = (
        [] if dependence is None else [dependence.strength, dependence.class_strength, dependence.fallback_strength]
    )
    return (
        field.form in _forms_of(recipe)
        and field.parent != place
        and all(strength > 0 for strength in strengths)
        and (field.kin_strength is None or (field.kin_strength > 0 and schema.group is not None))
        and len(field.detail) == (LEVELS if recipe.in_bag else 0)
        and bool(np.isfinite(field.detail).all())
    )


def _check(model: Model) -> None:
    assert isinstance(model.noise, Noise)
    schema, (m, echo) = model.schema, model.noise
    for place, field in enumerate(model.fields):
        are_chances = (m[place] >= 0).all() and np.allclose(m[place].sum(axis=1), 1, atol=1e-4)
        can_differ = (m[place, :, FRESH] > 0).all()
        if not (_is_sound(model, place, field) and are_chances and can_differ and 0 <= echo[place] < np.inf):
            raise ValueError(f"its field {schema.fields[place].name!r} is inconsistent")
    if len(model.likeness) != (CURVE_STEPS if schema.has_bag else 0) or len(model.powers) not in (0, len(model.fields)):
        raise ValueError("its weights are incomplete")
    if not np.isfinite([*model.likeness, *model.powers, model.lean]).all():
        raise ValueError("a weight is no number")
    groups = [] if model.groups is None else model.groups.schema.fields
    shared = [] if schema.group is None else [schema.fields[place] for place in schema.shared_fields]
    if list(map(recipe_data, groups)) != list(map(recipe_data, shared)):
        raise ValueError("its groups are not made of its shared fields")
    if model.groups is not None:
        _check(model.groups)


def checked_model(data: Any, name: str, functions: Functions) -> Model:
    """From the `data` of the file of that `name`."""
    if not isinstance(data, dict) or not isinstance(data.get("model_format"), int):
        raise InputError(f"{name} is no model of microlink's. Give a run's model.json.")
    if data["model_format"] > FORMAT:
        raise InputError(f"{name} is from a newer microlink. Upgrade with: pip install --upgrade microlink")
    try:
        model = model_from(data, functions)
        _check_schema(model.schema)
        _check(model)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} is damaged ({error!r}). Restore it, or fit the model again.") from None
    return model
