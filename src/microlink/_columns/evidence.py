"""From a table and the user's options to fields of evidence."""

from dataclasses import dataclass, replace

import numpy as np

from microlink._columns.choices import Choice, cast, choice_for, is_plain, role_alone
from microlink._columns.cleaning import conventions_for
from microlink._columns.column import Field, read_field, read_plain_field
from microlink._columns.dates import DateStyle
from microlink._columns.grouping import group_columns
from microlink._columns.lineup import describe, find_lineups, parse_same, sources_holding
from microlink._columns.naming import bag_recipe, is_about_people, legal_form_recipes, naming_fields, without_row_fields
from microlink._columns.people import unswap_names, without_stand_ins
from microlink._columns.profile import Profile, profile_of
from microlink._columns.recipe import Input, Recipe, raw_cells
from microlink._columns.redundant import cut_derived, mark_redundant
from microlink._columns.roles import ROLES
from microlink._columns.roles.identifier import is_issued
from microlink._columns.sources import exclusive_sources, key_warnings, with_exact_names
from microlink._errors import InputError
from microlink._executors import Threads
from microlink._options import Options
from microlink._tables.read import Table, evidence_frame
from microlink._tables.typed import as_text

Styles = dict[str, DateStyle]  # how an earlier fit of the table found each field's dates spelt
_OUR_COLUMNS = ("entity_id", "confidence")
_IN_ONE_SOURCE = "only one duplicate-free source has it"


@dataclass
class Evidence:
    options: Options  # with columns named as the table names them
    fields: list[Field]  # also those that are left out
    roles: dict[str, Choice]  # by column of the table, each with its kind
    same: list[str]  # how columns were lined up, as --same would say it
    exclusive: np.ndarray
    warnings: list[str]

    @property
    def used(self) -> list[Field]:
        return [field for field in self.fields if not field.left_out]


def earlier_results(names: list[str]) -> list[str]:
    """Our own columns, in a records.csv that is resolved again."""
    prefixes = [
        name.removesuffix(_OUR_COLUMNS[0]) for name in names if name.replace("microlink_", "") == _OUR_COLUMNS[0]
    ]
    return [prefix + ours for prefix in prefixes if prefix + _OUR_COLUMNS[1] in names for ours in _OUR_COLUMNS]


class _Reader:
    def __init__(
        self, table: Table, options: Options, sources: np.ndarray, executor: Threads, styles: Styles | None
    ) -> None:
        self.frame, self.files, self.options, self.sources, self.executor = (
            table.frame,
            table.files,
            options,
            sources,
            executor,
        )
        self.conventions, self.styles = conventions_for(options, table.inputs), styles or {}
        self.is_refit = styles is not None

    def profile(self, recipe: Recipe) -> tuple[Profile, str]:
        profile = profile_of(
            recipe.name,
            raw_cells(self.frame, recipe),
            self.files,
            self.conventions,
            self.styles.get(recipe.name, DateStyle()),
        )
        return profile, role_alone(profile, self.choice(recipe))

    def choice(self, recipe: Recipe) -> Choice:
        whole = [source.columns[0] for source in recipe.inputs if len(source.columns) == 1]
        return next(filter(any, (choice_for(self.options, name) for name in whole)), Choice())

    def lined_up(self, names: list[str]) -> tuple[list[tuple[Recipe, Profile]], list[str]]:
        """A recipe for each column, or for each set of columns that are one across sources."""
        recipes = {name: Recipe(name, "text", [Input([name])]) for name in names}
        seen = dict(zip(names, self.executor.local(self.profile, recipes.values()), strict=True))
        lineups = parse_same(self.options.same, names)
        if self.sources.max() > 0:
            free = [name for name in names if not any(name in side for lineup in lineups for side in lineup)]
            held = [sources_holding(as_text(self.frame[name]), self.sources) for name in free]
            lineups += find_lineups([seen[name][0] for name in free], [seen[name][1] for name in free], held)
        for lineup in lineups:
            columns = [name for side in lineup for name in side]
            first = min(lineup, key=len)[0]
            roles = [seen[side[0]][1] for side in lineup if len(side) == 1]
            recipes = {name: recipe for name, recipe in recipes.items() if name == first or name not in columns}
            recipes[first] = Recipe(first, "text", list(map(Input, lineup)))
            profile, role = self.profile(recipes[first])
            parts = {seen[name][1] for name in columns}
            if not self.choice(recipes[first]).role:  # what either side was recognised as holds for both
                known = [role for role in [*roles, role] if not is_plain(role) and role != "event_date"]
                role = "full_name" if parts >= {"given_name", "family_name"} else next(iter(known), role)
            seen[first] = profile, role
        profiles, choices = [seen[name][0] for name in recipes], list(map(self.choice, recipes.values()))
        roles = cast(profiles, [seen[name][1] for name in recipes], choices)
        recognised = [
            (replace(recipe, role=role, kind="" if choice.kind == ROLES[role].kind else choice.kind), profile)
            for recipe, role, choice, profile in zip(recipes.values(), roles, choices, profiles, strict=True)
        ]
        return recognised, list(map(describe, lineups))

    def read(self, recipe: Recipe) -> Field:
        recipe = replace(recipe, style=self.styles.get(recipe.name, DateStyle()))
        strict = any(self.choice(recipe)) and not self.is_refit
        return read_field(self.frame, recipe, self.files, self.conventions, strict=strict)


def _in_one_source(field: Field, exclusive: np.ndarray) -> bool:
    held = exclusive[field.codes >= 0]
    return bool(len(held) > 0 and held.min() == held.max() > 0 and exclusive.min() < exclusive.max())


def _mend_people(fields: list[Field]) -> list[Field]:
    by_role = {field.role.name: field for field in fields[::-1] if not field.left_out}
    names = [by_role[role] for role in ("given_name", "family_name") if role in by_role]
    mended = {field.name: field for field in (unswap_names(names[0], names[1]) if len(names) == 2 else names)}
    witnesses = list(mended.values()) or [by_role[role] for role in ["full_name"] if role in by_role]
    return [
        mended.get(field.name, field) if field.left_out or field.name in mended else without_stand_ins(field, witnesses)
        for field in fields
    ]


def _weigh_up(reader: _Reader, columns: list[tuple[Recipe, Profile]], exclusive: np.ndarray) -> list[Field]:
    options, profiles = reader.options, {recipe.name: profile for recipe, profile in columns}
    dropped = [
        replace(reader.read(recipe), left_out=options.left_out[recipe.name])
        for recipe, _ in columns
        if recipe.name in options.left_out
    ]
    fields = reader.executor.local(
        reader.read, group_columns([column for column in columns if column[0].name not in options.left_out])
    )
    chosen = {recipe.name for recipe, _ in columns if any(reader.choice(recipe))}
    issued = {
        recipe.name
        for recipe, profile in columns
        if is_issued(profile) or recipe.role not in (ROLES[recipe.role].kind, "identifier")
    }
    issued |= {field.name for field in fields if field.name not in profiles}
    fields = mark_redundant(fields, np.maximum(reader.sources, 0), chosen | issued)
    fields = [
        replace(field, left_out=field.left_out or _IN_ONE_SOURCE * _in_one_source(field, exclusive)) for field in fields
    ]

    may_be_large = not exclusive.all()

    def used() -> list[Field]:
        return [field for field in fields if not field.left_out]

    if not is_about_people(used()) and (names := naming_fields(used(), profiles)):
        fields = without_row_fields(fields, names[:1] * may_be_large, chosen)
        fields = [
            reader.read(bag_recipe(used(), names)),
            *fields,
            *(form for form in map(reader.read, legal_form_recipes(names)) if len(form.words) > 1),
        ]
        return [
            without_stand_ins(field, fields[:1]) if field.role.name != "street" else field for field in fields
        ] + dropped
    fields = _mend_people(cut_derived(fields))
    names = [field for field in used() if field.role.name in ("given_name", "family_name", "birth_date", "identifier")]
    return without_row_fields(fields, names * (len(names) > 1 and may_be_large), chosen) + dropped


def _check_comparable(table: Table, fields: list[Field]) -> None:
    if table.files.max() == 0:
        return
    held = [set(np.unique(table.files[field.codes >= 0]).tolist()) for field in fields if field.role.name != "words"]
    for number, described in enumerate(table.inputs):
        if not any(number in files and len(files) > 1 for files in held):
            own = [field.name for field, files in zip(fields[-len(held) :], held, strict=True) if number in files]
            raise InputError(
                f"{described['name']} has nothing to compare with the other inputs: no column of theirs lines up with "
                f"its {', '.join(own[:8]) or 'empty columns'}. Say which are the same with --same THEIRS=OURS."
            )


def gather_evidence(table: Table, options: Options, executor: Threads, styles: Styles | None = None) -> Evidence:
    """With `styles` this is a refit. Its options were checked when they were given, and no update may undo that."""
    table = replace(table, frame=evidence_frame(table.frame, table.files, table.inputs))
    options, frame = with_exact_names(options, table), table.frame
    carried = {options.id, options.source, options.truth, options.known_entity, options.known_apart}
    carried |= {table.file_column, *options.ignore}
    earlier = [name for name in earlier_results(frame.columns) if name not in carried | options.fields.keys()]
    names = [name for name in frame.columns if name not in carried and name not in earlier]
    if not names:
        raise InputError("No column is left as evidence. Name fewer of them in --ignore, --id, --source and --truth.")
    source = None if options.source is None else read_plain_field(frame[options.source])
    sources = table.files if source is None else source.codes
    exclusive = exclusive_sources(options, source, frame.height, strict=styles is None)
    warnings = table.warnings + key_warnings(options, table, sources)
    if earlier:
        warnings.append(
            f"{' and '.join(earlier)} look like an earlier result, so they are not evidence. "
            "--field would make them so."
        )
    if options.paper:
        if options.same:
            raise InputError(
                "--paper reads each column as it is. Drop it, or drop --same and give the columns one name."
            )
        fields: list[Field] = executor.local(lambda name: read_plain_field(frame[name]), names)
        roles, same = dict.fromkeys(names, Choice("category", "category")), list[str]()
    else:
        reader = _Reader(table, options, sources, executor, styles)
        columns, same = reader.lined_up(names)
        fields = _weigh_up(reader, columns, exclusive)
        by_column = {
            name: Choice(recipe.role, recipe.kind or ROLES[recipe.role].kind)
            for recipe, _ in columns
            for name in recipe.columns
        }
        roles = {name: by_column[name] for name in names}
    if styles is None:
        _check_comparable(table, fields)
    lined_up = {name for entry in parse_same(same, names) for side in entry for name in side}
    for name, absent in table.absent.items():
        if absent := [column for column in absent if column not in lined_up]:
            warnings.append(f"{name} has no column {', '.join(absent[:8])}; those cells count as missing.")
    return Evidence(options, fields, roles, same, exclusive, warnings)
