"""What a table is about: the fields that name its entities, and the fields that follow from that choice.

The finest tier that has a name is taken, unless `--about` says another. A field that varies among sure pairs is
the row's, and is left out. What several entities share is left for `_fitting/groups.py` to find.
"""

from collections.abc import Callable

import numpy as np

from microlink._columns.column import Field, field_of_labels
from microlink._columns.fields import mended
from microlink._columns.profile import Profile
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles._role import Trait
from microlink._columns.roles.group import CIRCLE
from microlink._columns.roles.quantity import QUANTITY
from microlink._guessing.agreement import alike_in
from microlink._guessing.lasting import SurePairs, belongs_to_the_row, lasts, without_row_fields
from microlink._guessing.naming import (
    CODES,
    IDENTIFIERS,
    bag_recipe,
    having,
    is_about_people,
    legal_form_recipes,
    naming_fields,
    persons_name,
    used,
)
from microlink._guessing.pairs import Namesakes
from microlink._guessing.redundant import cut_derived
from microlink._guessing.sample import Sample
from microlink._guessing.translation import with_translations_marked
from microlink._options.options import CUSTOM
from microlink._system.amounts import MOST, RARELY, SOME
from microlink._tasks.threads import Threads

Read = Callable[[Recipe], Field]
_TIME_OF_ENTRY = r"created|updated|modified|edited|entered|imported|added|inserted"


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
    witnesses = names or having(used(fields), "full_name")[:1]
    by_name = {field.name: field if field.left_out else _witnessed(field, witnesses) for field in fields}
    if len(names) == 2 and all(field.role.kind != CUSTOM for field in names):
        by_name[names[0].name] = names[0].having(swaps_with=names[1].name)
    return list(mended(by_name).values())


def _of_people(fields: list[Field], told: set[str], kept: set[str], sample: Sample, executor: Threads) -> list[Field]:
    """Also for a table with no name at all, such as a survey."""
    fields = executor.once(_mended_people, cut_derived(fields))
    sought = [field for field in used(fields) if field.name in told or not told]
    name = persons_name(sought) or (sought if told else [])
    names = sought if told else name + having(sought, "birth_date", *CODES)
    if not name:
        return with_translations_marked(_with_names(fields, names), sample)
    # Where a table mixes kinds, a title names the rows that are no person's.
    is_person = np.any([field.codes >= 0 for field in name], axis=0)
    names = names + [title for title in having(sought, "title") if is_person[title.codes >= 0].mean() < SOME]
    if not told:  # namesakes are common, so a trait or an address is kept to tell them apart
        kept = kept | {field.name for field in fields if field.recipe.tells_namesakes_apart}
    is_whole = told or len(name) > 1 or name[0].role.name == "full_name"  # rows that share half a name are strangers
    sure = SurePairs(fields, name, name if is_whole else [], sample)
    fields = without_row_fields(fields, sure, kept | {field.name for field in names}, told=bool(told))
    fields = with_translations_marked(_with_names(fields, names), sample)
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
    return [size] if (size.codes >= 0).mean() > MOST and len(size.words) > 1 else []


def _payment(fields: list[Field], profiles: dict[str, Profile], sure: SurePairs, is_grouped: bool) -> list[Field]:
    """A date and an amount, if they tell the entities of one title apart, as they do a vendor's bills.

    A ledger need not have a duplicate to show that. So a title with several rows is enough, unless the date is only the
    time at which its row was entered.
    """
    amounts = having(fields, "amount")[:1]
    for date in having(fields, "event_date") if amounts else []:
        is_of_an_event = not profiles[date.name].heading_has(_TIME_OF_ENTRY)
        if (is_grouped and is_of_an_event) or lasts(date, sure.lookalikes.without(date), SOME):
            return [date, *amounts]
    return []


def _has_duplicates(code: Field, of_one_title: Namesakes) -> bool:
    """Whether rows of one title repeat a code, with or without a prefix, more often than slips would make them."""
    pairs = of_one_title.repeats(code)
    return np.sum(alike_in(code, pairs) == 1) > RARELY * len(pairs.left)


def _of_things(
    read: Read,
    fields: list[Field],
    titles: list[Field],
    profiles: dict[str, Profile],
    told: set[str],
    kept: set[str],
    sample: Sample,
) -> list[Field]:
    sought, title = [field for field in used(fields) if field.name in told or not told], titles[:1]
    sure, of_one_title = SurePairs(fields, title, title, sample), Namesakes(title)
    is_grouped = of_one_title.typical_rows > 1
    payment, sizes = _payment(sought, profiles, sure, is_grouped), _sizes(read, titles[0])
    # Where a title has several rows, as a vendor has invoices, a code names something finer only if it has duplicates.
    codes = [
        code
        for code in having(sought, *CODES)
        if told or payment or not is_grouped or _has_duplicates(code, of_one_title)
    ]
    if codes or sizes or payment:  # the title names a group, and what varies under it may be the entity's
        sure = SurePairs(fields, title + codes + sizes, having(codes, *IDENTIFIERS)[:1], sample)
    names = (sought if told else titles) + (codes or payment) + sizes
    kept = kept | {field.name for field in names + payment}
    fields = without_row_fields(fields, sure, kept, told=bool(told))
    fields = with_translations_marked(_with_names(fields + sizes, names), sample)
    forms = [form for form in map(read, legal_form_recipes(titles)) if len(form.words) > 1]
    bag = read(bag_recipe(used(fields), titles, sample.sources.codes))
    return [bag] + [field if field.role.name == "street" else _witnessed(field, [bag]) for field in fields] + forms


def with_subject(
    read: Read,
    fields: list[Field],
    profiles: dict[str, Profile],
    about: list[str],
    kept: set[str],
    sample: Sample,
    executor: Threads,
) -> list[Field]:
    """The fields, with `Recipe.names` set. Those that are `kept` are never taken for the row's."""
    told = [field for field in used(fields) if set(field.recipe.columns) & set(about)]
    sought, named = told or used(fields), {field.name for field in told}
    if titles := [] if is_about_people(sought) else naming_fields(sought, profiles, sample):
        return _of_things(read, fields, titles, profiles, named, kept, sample)
    return _of_people(fields, named, kept, sample, executor)
