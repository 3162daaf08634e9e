"""Columns that are read together or in parts: several phones, a date in three columns, a whole name."""

from dataclasses import replace

from microlink._columns.profile import Profile
from microlink._columns.recipe import DATE_PARTS, UNIT, YEAR_LESS_AGE, Input, Recipe
from microlink._columns.roles import ROLES
from microlink._columns.roles._role import HOME_KEYS
from microlink._columns.roles.birth_part import AGE, part_of_date
from microlink._columns.roles.coordinate import LONGITUDE
from microlink._columns.roles.full_name import name_parts
from microlink._system.amounts import MOST

Profiled = tuple[Recipe, Profile]


def _of_role(columns: list[Profiled], role: str) -> list[Profiled]:
    return [column for column in columns if column[0].role == role]


def _together(parts: list[Profiled], role: str, take: str = "") -> Recipe:
    """One field from several. Where they are lined up across sources, so is it."""
    ways = max(len(recipe.inputs) for recipe, _ in parts)
    inputs = [
        Input([name for recipe, _ in parts for name in recipe.inputs[min(way, len(recipe.inputs) - 1)].columns], take)
        for way in range(ways)
    ]
    if ROLES[role].pooled:
        inputs = [Input([name for recipe, _ in parts for name in recipe.columns])]
    return Recipe(" + ".join(recipe.name for recipe, _ in parts), role, inputs)


def _split_name(recipe: Recipe, profile: Profile, taken: set[str]) -> list[Recipe]:
    parts = name_parts(profile.text)
    if parts["family_name"].count() < 0.5 * parts.height:  # a script without spaces
        return [recipe]
    return [
        replace(
            recipe,
            name=f"{recipe.name} ({role.removesuffix('_name')})",
            role=role,
            inputs=[Input(source.columns, role) for source in recipe.inputs],
        )
        for role in parts.columns
        if role not in taken
    ]


def _age_and_its_date(columns: list[Profiled]) -> list[Profiled]:
    """An age and the row's own date or year, which together give a year of birth. Empty if either is lacking."""
    ages = [column for column in _of_role(columns, "birth_part") if column[1].heading_has(AGE)]
    years = [
        column for column in columns if column[0].role in ("number", "category") and part_of_date(column[1]) == "year"
    ]
    dates = [column for column in _of_role(columns, "event_date") if column[1].share(r"\d{4}") > MOST] + years
    is_needed = len(ages) == len(dates) == len(_of_role(columns, "birth_part")) == 1
    return ages + dates if is_needed and not _of_role(columns, "birth_date") else []


def group_columns(columns: list[Profiled]) -> list[Recipe]:
    """Each field stands where its first column stood."""
    fields = {recipe.name: [recipe] for recipe, _ in columns}

    def merge(parts: list[Profiled], role: str, take: str = "") -> None:
        fields.update({recipe.name: [] for recipe, _ in parts})
        fields[parts[0][0].name] = [_together(parts, role, take)]

    for role in ROLES.values():
        if role.pooled and len(parts := _of_role(columns, role.name)) > 1:
            merge(parts, role.name)
    if len(parts := _of_role(columns, "coordinate")[:2]) == 2:
        merge(sorted(parts, key=lambda part: part[1].heading_has(LONGITUDE)), "coordinate")
    numbers, streets = _of_role(columns, "house_number")[:2], _of_role(columns, "street")[:1]
    if numbers and streets:
        numbers.sort(key=lambda part: not part[1].heading_has("flat|apartment|apt|unit"))
        merge(numbers + streets, "street", UNIT if numbers[0][1].heading_has("flat|apartment|apt|unit") else "")
    if parts := _age_and_its_date(columns):
        merge(parts, "birth_part", YEAR_LESS_AGE)
    by_part = {
        part_of_date(part[1]): part for part in _of_role(columns, "birth_part")[::-1] if not part[1].heading_has(AGE)
    }
    date = [by_part[part] for part in ("year", "month", "day") if part in by_part]
    if len(date) == 3 and min(profile.filled for _, profile in date) > MOST and not _of_role(columns, "birth_date"):
        if any(recipe.role in HOME_KEYS for recipe, _ in columns):  # twins share the whole date, so it must be one
            whole = _together(date, "birth_date", DATE_PARTS)
            for recipe, _ in date:  # a part still counts where the date is incomplete
                fields[recipe.name] = [replace(recipe, unless=whole.name)]
            fields[date[0][0].name].insert(0, whole)
        else:  # keyed in apart, the parts have slips of their own, and not an age's vagueness
            for (recipe, _), kind in zip(date, ("number", "category", "number"), strict=True):
                fields[recipe.name] = [replace(recipe, role=kind, own=True)]
    taken = {recipe.role for recipe, _ in columns}
    if "full_name" in taken and not taken & {"given_name", "family_name"}:
        recipe, profile = _of_role(columns, "full_name")[0]
        fields[recipe.name] = _split_name(recipe, profile, taken)
    return [recipe for recipes in fields.values() for recipe in recipes]
