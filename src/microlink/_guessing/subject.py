"""What a table is about: the fields that name its entities, and the fields that follow from that choice.

The finest tier that has a name is taken, unless `--about` says another. A field that varies among the rows of one
name is the row's, and is left out. What several entities share is left for `_fitting/groups.py` to find.
"""

from collections.abc import Callable

import numpy as np

from microlink._columns.column import Field, field_of_labels
from microlink._columns.fields import mended
from microlink._columns.profile import Profile
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles._role import Scope, Trait
from microlink._columns.roles.group import CIRCLE
from microlink._columns.roles.quantity import QUANTITY
from microlink._guessing.levels import Namesakes, belongs_to_the_row, without_row_fields
from microlink._guessing.naming import bag_recipe, is_about_people, legal_form_recipes, naming_fields
from microlink._guessing.redundant import cut_derived
from microlink._options.options import CUSTOM
from microlink._tasks.threads import Threads

Read = Callable[[Recipe], Field]
_CODES = ("identifier", "checked_identifier", "quantity")
_MOSTLY = 0.5  # of the rows
_HARDLY_ANY = 0.2  # of the rows
# A naming column agrees in this share of the rows that the other names take for one person.
_LASTING_IN_A_NAME = 0.6
_LASTING_IN_A_KNOWN_NAME = 0.3  # less for what is surely someone's name, since many of those rows may be twins
# Where a title has several rows, as a vendor has invoices, a code names something finer only if it has duplicates too.
_FEW_ROWS = 2  # of a title
_FEWEST_REPEATS = 0.005  # the share of rows that repeat a code


def used(fields: list[Field]) -> list[Field]:
    return [field for field in fields if not field.left_out]


def _having(fields: list[Field], *roles: str) -> list[Field]:
    return [field for field in fields if field.role.name in roles]


def _persons_name(fields: list[Field]) -> list[Field]:
    return _having(fields, "given_name", "family_name") or _having(fields, "full_name")[:1]


def contradicted(fields: list[Field], guessed: set[str], known_names: set[str]) -> set[str]:
    """The `guessed` fields that vary too much among one person's rows to name anyone.

    A party is then no given name, and a household's number no person's. `known_names` are the fields whose values
    are listed as given names.
    """
    fields, found = used(fields), set[str]()
    name, born = _persons_name(fields), _having(fields, "birth_date")[:1]
    beyond_the_name = born or _having(fields, "street", "phone", "email")[:1]
    if not (name and beyond_the_name):
        return found
    for field in _having(fields, "given_name", *_CODES):
        others = [other for other in name + beyond_the_name if other is not field]
        if field.name in guessed and any(other.recipe.is_own for other in others):
            lasting = Namesakes(others).lasting(field)
            needed = _LASTING_IN_A_KNOWN_NAME if field.name in known_names else _LASTING_IN_A_NAME
            if lasting is not None and lasting < needed:
                found.add(field.name)
    return found


def _with_names(fields: list[Field], names: list[Field]) -> list[Field]:
    marked = {field.name for field in names}
    return [field.having(names=field.name in marked) for field in fields]


def _witnessed(field: Field, witnesses: list[Field]) -> Field:
    if Trait.HAS_STAND_INS not in field.role.traits or field.role.kind == CUSTOM:
        return field
    return field.having(witnesses=[each.name for each in witnesses])


def _mended_people(fields: list[Field]) -> list[Field]:
    by_role = {field.role.name: field for field in used(fields)[::-1]}
    names = [by_role[role] for role in ("given_name", "family_name") if role in by_role]
    witnesses = names or _having(used(fields), "full_name")[:1]
    by_name = {field.name: field if field.left_out else _witnessed(field, witnesses) for field in fields}
    if len(names) == 2 and all(field.role.kind != CUSTOM for field in names):
        by_name[names[0].name] = names[0].having(swaps_with=names[1].name)
    return list(mended(by_name).values())


def _of_people(fields: list[Field], told: set[str], kept: set[str], executor: Threads) -> list[Field]:
    """Also for a table with no name at all, such as a survey."""
    fields = executor.once(_mended_people, cut_derived(fields))
    sought = [field for field in used(fields) if field.name in told or not told]
    name = _persons_name(sought) or (sought if told else [])
    names = sought if told else name + _having(sought, "birth_date", *_CODES)
    if not name:
        return _with_names(fields, names)
    # Where a table mixes kinds, a title names the rows that are no person's.
    is_person = np.any([field.codes >= 0 for field in name], axis=0)
    names = names + [title for title in _having(sought, "title") if is_person[title.codes >= 0].mean() < _HARDLY_ANY]
    if not told:  # namesakes are common, so a trait or an address is kept to tell them apart
        kept = kept | {field.name for field in fields if field.recipe.is_own or field.role.scope == Scope.HOME}
        if len(name) == 1 and name[0].role.name != "full_name":  # rows that share half a name are mostly strangers
            kept = {field.name for field in fields}
    namesakes = Namesakes(name)
    fields = _with_names(without_row_fields(fields, namesakes, kept | told, told=bool(told)), names)
    varying = [field for field in fields if belongs_to_the_row(field) and field.role.kind == "text"]
    if varying and all(field.role.name.endswith(("_name", "suffix", "sex")) for field in used(fields)):
        columns = [column for field in varying for column in field.recipe.columns]
        circle = Recipe("(circle)", CIRCLE.name, [Input(columns)], witnesses=[field.name for field in name])
        fields.append(field_of_labels(circle, np.full(len(is_person), -1)))
    return fields


def _sizes(read: Read, title: Field) -> list[Field]:
    """The size of a pack is a field of its own, where most titles give one."""
    inputs = [Input(source.columns, QUANTITY.name) for source in title.recipe.inputs]
    size = read(Recipe(f"{title.name} ({QUANTITY.name})", QUANTITY.name, inputs))
    return [size] if (size.codes >= 0).mean() > _MOSTLY and len(size.words) > 1 else []


def _of_things(read: Read, fields: list[Field], titles: list[Field], told: set[str], kept: set[str]) -> list[Field]:
    sizes, namesakes = _sizes(read, titles[0]), Namesakes(titles[:1])
    sought = [field for field in used(fields) if field.name in told or not told]
    is_of_payments = bool(_having(sought, "amount") and _having(sought, "event_date"))
    codes = [
        code
        for code in _having(sought, *_CODES)
        if told or is_of_payments or namesakes.typical_rows < _FEW_ROWS or namesakes.repeated(code) >= _FEWEST_REPEATS
    ] + sizes
    if not (codes or is_of_payments):  # or else the title names a group, and what varies under it is the entity's
        fields = without_row_fields(fields, namesakes, kept | told | {title.name for title in titles}, told=bool(told))
    fields = _with_names(fields + sizes, (sought if told else titles) + codes)
    forms = [form for form in map(read, legal_form_recipes(titles)) if len(form.words) > 1]
    bag = read(bag_recipe(used(fields), titles))
    return [bag] + [field if field.role.name == "street" else _witnessed(field, [bag]) for field in fields] + forms


def with_subject(
    read: Read,
    fields: list[Field],
    profiles: dict[str, Profile],
    about: list[str],
    kept: set[str],
    executor: Threads,
) -> list[Field]:
    """The fields, with `Recipe.names` set. Those that are `kept` are never taken for the row's."""
    told = [field for field in used(fields) if set(field.recipe.columns) & set(about)]
    sought, named = told or used(fields), {field.name for field in told}
    if titles := [] if is_about_people(sought) else naming_fields(sought, profiles):
        return _of_things(read, fields, titles, named, kept)
    return _of_people(fields, named, kept, executor)
