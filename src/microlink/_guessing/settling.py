"""What follows for each field once it is known what names an entity."""

from collections.abc import Mapping
from dataclasses import replace

from microlink._columns.column import Field
from microlink._columns.recipe import Recipe
from microlink._columns.roles._role import Scope
from microlink._likelihood.custom import Comparison, missing_function
from microlink._options.options import CUSTOM
from microlink._system.amounts import SHORT_LIST


def _is_code(field: Field) -> bool:
    """Whether the values look like postcodes or phone numbers, whose first characters name a region."""
    if field.role.kind not in ("text", "number") or len(field.words) < SHORT_LIST:
        return False
    return field.words.str.contains(r"^\w{0,2}\d[\w ]{2,11}$").sum() > 0.8 * len(field.words)


def _is_shared(recipe: Recipe, has_bag: bool, told: list[str] | None) -> bool:
    """A bag of words stands for the names of things, since siblings differ in a word of theirs."""
    if recipe.is_bag:
        return told != []
    if recipe.is_label or recipe.tells_apart or (recipe.in_bag and recipe.names):
        return False
    if told is not None:
        return set(recipe.columns) <= set(told)
    return recipe.meaning.scope == Scope.HOME or recipe.in_bag if has_bag else not recipe.is_own


def _custom(recipe: Recipe, comparisons: Mapping[str, Comparison]) -> Comparison | None:
    if recipe.meaning.kind != CUSTOM:
        return None
    if (found := next(filter(None, map(comparisons.get, recipe.columns)), None)) is None:
        raise missing_function(recipe.name)
    return found


def settled(fields: list[Field], shared: list[str] | None, comparisons: Mapping[str, Comparison]) -> list[Recipe]:
    """`shared` is the columns that a group may share, if the user has said."""
    recipes = [field.recipe for field in fields]
    in_bag = {name for recipe in recipes if recipe.is_bag for name in recipe.columns}
    has_kin = any(recipe.tells_apart and not recipe.left_out for recipe in recipes)

    def settle(field: Field) -> Recipe:
        recipe = replace(field.recipe, custom=_custom(field.recipe, comparisons))
        if recipe.left_out:
            return recipe
        is_counted = set(recipe.columns) <= in_bag and not (recipe.is_bag or recipe.tells_apart)
        recipe = replace(recipe, in_bag=is_counted, is_code=_is_code(field))
        return replace(recipe, shared=has_kin and _is_shared(recipe, bool(in_bag), shared))

    return list(map(settle, fields))
