"""What follows for each field once it is known what names an entity."""

from collections.abc import Mapping
from dataclasses import replace

from microlink._columns.recipe import Recipe
from microlink._columns.roles._role import Scope
from microlink._likelihood.custom import Comparison, missing_function
from microlink._options.options import CUSTOM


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


def settled(recipes: list[Recipe], shared: list[str] | None, comparisons: Mapping[str, Comparison]) -> list[Recipe]:
    """`shared` is the columns that a group may share, if the user has said."""
    in_bag = {name for recipe in recipes if recipe.is_bag for name in recipe.columns}
    has_kin = any(recipe.tells_apart and not recipe.left_out for recipe in recipes)

    def settle(recipe: Recipe) -> Recipe:
        recipe = replace(recipe, custom=_custom(recipe, comparisons))
        if recipe.left_out:
            return recipe
        is_counted = set(recipe.columns) <= in_bag and not (recipe.is_bag or recipe.tells_apart)
        recipe = replace(recipe, in_bag=is_counted)
        return replace(recipe, shared=has_kin and _is_shared(recipe, bool(in_bag), shared))

    return list(map(settle, recipes))
