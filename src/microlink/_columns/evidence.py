"""From a table and the user's options to fields of evidence."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.choices import Choice, cast, choice_for, is_plain, role_alone
from microlink._columns.cleaning import Conventions, conventions_for
from microlink._columns.column import Field, read_field, read_plain_field
from microlink._columns.dates import DateStyle
from microlink._columns.grouping import Column, group_columns
from microlink._columns.lineup import describe, find_lineups, parse_same, sources_holding
from microlink._columns.profile import Profile, profile_of
from microlink._columns.recipe import Input, Recipe, raw_cells
from microlink._columns.redundant import mark_redundant
from microlink._columns.roles import ROLES
from microlink._columns.roles.given_name import GIVEN_NAME
from microlink._columns.roles.identifier import is_issued
from microlink._columns.rules import clash_warnings
from microlink._columns.sources import exclusive_sources, key_warnings, with_exact_names
from microlink._columns.subject import contradicted, used, with_subject
from microlink._options.options import Options
from microlink._system.errors import InputError
from microlink._tables.filed import Frame, held, only
from microlink._tables.read import Table, evidence_frame
from microlink._tables.typed import as_text
from microlink._tasks.threads import Threads

Styles = dict[str, DateStyle]  # how an earlier fit of the table found each field's dates spelt
_OUR_COLUMNS = ("entity_id", "confidence", "group_id")
_IN_ONE_SOURCE = "only one duplicate-free source has it"


@dataclass
class Evidence:
    options: Options  # with columns named as the table names them
    fields: list[Field]  # also those that are left out
    roles: dict[str, Choice]  # by column of the table, each with its kind
    same: list[str]  # how columns were lined up, as --same would say it
    exclusive: np.ndarray
    warnings: list[str]
    other_names: list[str]  # columns that --about could name
    may_repeat: np.ndarray  # by row: whether its source is only nearly duplicate-free

    @property
    def used(self) -> list[Field]:
        return used(self.fields)


def earlier_results(names: list[str]) -> list[str]:
    """Our own columns, in a records.csv that is resolved again."""
    prefixes = [
        name.removesuffix(_OUR_COLUMNS[0]) for name in names if name.replace("microlink_", "") == _OUR_COLUMNS[0]
    ]
    found = [prefix + ours for prefix in prefixes if prefix + _OUR_COLUMNS[1] in names for ours in _OUR_COLUMNS[:2]]
    # Ours comes last, so a group_id that stands before the others is the user's own.
    later = names[names.index(found[-1]) :] if found else []
    return found + [name for name in later if name.replace("microlink_", "") == _OUR_COLUMNS[2]]


class _ToRead(NamedTuple):
    cells: pl.DataFrame  # only the recipe's columns
    recipe: Recipe
    strict: bool


def _read(wanted: _ToRead, files: np.ndarray, conventions: Conventions) -> Field:
    return read_field(wanted.cells, wanted.recipe, files, conventions, strict=wanted.strict)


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
        return profile, role_alone(profile, self.choice(recipe), is_sought=recipe.name in self.options.about)

    def choice(self, recipe: Recipe) -> Choice:
        whole = [source.columns[0] for source in recipe.inputs if len(source.columns) == 1]
        return next(filter(any, (choice_for(self.options, name) for name in whole)), Choice())

    def chosen(self, columns: list[Column]) -> set[str]:
        return {recipe.name for recipe, _ in columns if any(self.choice(recipe))}

    def lined_up(self, names: list[str]) -> tuple[list[Column], list[str]]:
        """A recipe for each column, or for each set of columns that are one across sources."""
        recipes = {name: Recipe(name, "text", [Input([name])]) for name in names}
        seen = dict(zip(names, self.executor.local(self.profile, recipes.values()), strict=True))
        lineups = parse_same(self.options.same, names)
        if self.sources.max() > 0:
            free = [name for name in names if not any(name in side for lineup in lineups for side in lineup)]
            holding = [sources_holding(as_text(self.frame[name]), self.sources) for name in free]
            lineups += find_lineups([seen[name][0] for name in free], [seen[name][1] for name in free], holding)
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
                known += ["birth_date"] * ("birth_part" in parts and role == "event_date")
                role = "full_name" if parts >= {"given_name", "family_name"} else next(iter(known), role)
            seen[first] = profile, role
        profiles, choices = [seen[name][0] for name in recipes], list(map(self.choice, recipes.values()))
        roles = cast(profiles, [seen[name][1] for name in recipes], choices, self.options.about)
        recognised = [
            (replace(recipe, role=role, kind="" if choice.kind == ROLES[role].kind else choice.kind), profile)
            for recipe, role, choice, profile in zip(recipes.values(), roles, choices, profiles, strict=True)
        ]
        return recognised, list(map(describe, lineups))

    def _to_read(self, recipe: Recipe) -> _ToRead:
        recipe = replace(recipe, style=self.styles.get(recipe.name, DateStyle()))
        return _ToRead(held(only(self.frame, recipe.columns)), recipe, any(self.choice(recipe)) and not self.is_refit)

    def read(self, recipe: Recipe) -> Field:
        return _read(self._to_read(recipe), self.files, self.conventions)

    def read_all(self, recipes: list[Recipe]) -> list[Field]:
        shared = self.files, self.conventions
        return list(self.executor.each(_read, map(self._to_read, recipes), *shared, rows=self.frame.height))


def _in_one_source(field: Field, exclusive: np.ndarray) -> bool:
    shown = exclusive[field.codes >= 0]
    return bool(len(shown) > 0 and shown.min() == shown.max() > 0 and exclusive.min() < exclusive.max())


def _read_columns(reader: _Reader, columns: list[Column], exclusive: np.ndarray) -> list[Field]:
    """Their fields, with those left out that can say nothing."""
    options, names = reader.options, {recipe.name for recipe, _ in columns}
    dropped = [
        replace(reader.read(recipe), left_out=options.left_out[recipe.name])
        for recipe, _ in columns
        if recipe.name in options.left_out
    ]
    fields = reader.read_all(group_columns([column for column in columns if column[0].name not in options.left_out]))
    issued = {
        recipe.name
        for recipe, profile in columns
        if is_issued(profile) or recipe.role not in (ROLES[recipe.role].kind, "identifier")
    }
    issued |= reader.chosen(columns) | {field.name for field in fields if field.name not in names}
    return [
        replace(field, left_out=field.left_out or _IN_ONE_SOURCE * _in_one_source(field, exclusive))
        for field in mark_redundant(fields, np.maximum(reader.sources, 0), issued)
    ] + dropped


def _weigh_up(reader: _Reader, columns: list[Column], exclusive: np.ndarray) -> tuple[list[Column], list[Field]]:
    """The columns as they are read in the end, and their fields."""
    fields, chosen = _read_columns(reader, columns, exclusive), reader.chosen(columns)
    guessed = {
        recipe.name
        for recipe, profile in columns
        if recipe.role.endswith("identifier") or not profile.heading_has(ROLES[recipe.role].headings)
    }
    known_names = {
        recipe.name for recipe, profile in columns if recipe.role == GIVEN_NAME.name and GIVEN_NAME.must_be(profile)
    }
    if wrong := contradicted(fields, guessed - chosen, known_names):
        columns = [
            (replace(recipe, role=ROLES[recipe.role].kind) if recipe.name in wrong else recipe, profile)
            for recipe, profile in columns
        ]
        fields = _read_columns(reader, columns, exclusive)
    # Rows of one name in a duplicate-free source are namesakes, and so show nothing of what varies in an entity.
    kept = {field.name for field in fields} if exclusive.all() else chosen
    profiles = {recipe.name: profile for recipe, profile in columns}
    return columns, with_subject(
        reader.frame, reader.read, fields, profiles, reader.options.about, kept, reader.executor
    )


def _other_names(columns: list[Column], fields: list[Field]) -> list[str]:
    """The columns that name persons, firms or works, but not the entities."""
    naming = {name for field in fields if field.recipe.names for name in field.recipe.columns}
    return [
        recipe.name
        for recipe, profile in columns
        if recipe.name not in naming
        and ROLES[recipe.role].kind == "text"
        and role_alone(profile, Choice(kind="text")) in ("full_name", "organisation", "title")
        and profile.words > 1.5
    ]


def _check_comparable(table: Table, fields: list[Field]) -> None:
    if table.files.max() == 0:
        return
    holding = [set(np.unique(table.files[field.codes >= 0]).tolist()) for field in fields if field.role.name != "words"]
    for number, described in enumerate(table.inputs):
        if not any(number in files and len(files) > 1 for files in holding):
            own = [field.name for field, files in zip(fields[-len(holding) :], holding, strict=True) if number in files]
            raise InputError(
                f"{described['name']} has nothing to compare with the other inputs: no column of theirs lines up with "
                f"its {', '.join(own[:8]) or 'empty columns'}. Say which are the same with --same THEIRS=OURS."
            )


def _stray_group_ids(frame: Frame) -> list[str]:
    """Our group_id by itself, as a program leaves it that drops only the columns of an earlier release."""
    if (
        frame.columns[-1] != _OUR_COLUMNS[2]
        or (ids := as_text(frame[_OUR_COLUMNS[2]]).cast(pl.Int64, strict=False)).has_nulls()
    ):
        return []
    in_order = ids.unique(maintain_order=True)
    return frame.columns[-1:] * bool((in_order.to_numpy() == np.arange(len(in_order))).all())


def gather_evidence(table: Table, options: Options, executor: Threads, styles: Styles | None = None) -> Evidence:
    """With `styles` this is a refit. Its options were checked when they were given, and no update may undo that."""
    table = replace(table, frame=evidence_frame(table.frame, table.files, table.inputs))
    options, frame = with_exact_names(options, table), table.frame
    carried = {options.id, options.source, options.truth, *options.known_entity, *options.known_apart}
    carried |= {table.file_column, *options.ignore}
    earlier = earlier_results(frame.columns) or _stray_group_ids(frame)
    earlier = [name for name in earlier if name not in carried | options.fields.keys()]
    names = [name for name in frame.columns if name not in carried and name not in earlier]
    if not names:
        raise InputError("No column is left as evidence. Name fewer of them in --ignore, --id, --source and --truth.")
    source = None if options.source is None else read_plain_field(frame[options.source])
    sources = table.files if source is None else source.codes
    exclusive = exclusive_sources(options, source, frame.height, strict=styles is None)
    warnings = table.warnings + key_warnings(options, table, sources) + clash_warnings(frame, options)
    if earlier:
        warnings.append(
            f"What looks like an earlier result is not evidence: {', '.join(earlier)}. --field would make it so."
        )
    if options.paper:
        if options.same:
            raise InputError(
                "--paper reads each column as it is. Drop it, or drop --same and give the columns one name."
            )
        fields: list[Field] = executor.local(lambda name: read_plain_field(frame[name]), names)
        roles, same, other_names = dict.fromkeys(names, Choice("category", "category")), list[str](), list[str]()
    else:
        reader = _Reader(table, options, sources, executor, styles)
        columns, same = reader.lined_up(names)
        columns, fields = _weigh_up(reader, columns, exclusive)
        other_names = _other_names(columns, fields)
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
    strict = exclusive_sources(replace(options, nearly_duplicate_free=False), source, frame.height, strict=False)
    return Evidence(options, fields, roles, same, exclusive, warnings, other_names, (exclusive > 0) & (strict == 0))
