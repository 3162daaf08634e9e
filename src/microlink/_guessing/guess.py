"""From a table and the user's options to its schema."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from microlink._columns.column import Field
from microlink._columns.dates import DateStyle
from microlink._columns.profile import Profile, profile_of
from microlink._columns.reader import Reader
from microlink._columns.recipe import Input, Recipe, raw_cells
from microlink._columns.roles import ROLES
from microlink._columns.roles.identifier import is_issued
from microlink._columns.schema import Column, Schema, rank
from microlink._columns.sources import Sources
from microlink._guessing.choices import Choice, cast, choice_for, is_plain, role_alone
from microlink._guessing.counterparts import Counterparts, wrongly_lined_up
from microlink._guessing.grouping import Profiled, group_columns
from microlink._guessing.lineup import Lineup, columns_in, describe, find_lineups, parse_same, sources_holding
from microlink._guessing.recasting import recast
from microlink._guessing.redundant import in_one_source, mark_redundant
from microlink._guessing.sample import Sample
from microlink._guessing.settling import settled
from microlink._guessing.subject import with_subject
from microlink._likelihood.custom import Comparison
from microlink._options.options import Options
from microlink._system.errors import InputError
from microlink._tables.typed import as_text

_IN_ONE_SOURCE = "only one duplicate-free source has it"


class _Guesser:
    def __init__(self, reader: Reader, options: Options, sample: Sample, earlier: Schema | None) -> None:
        self.frame, self.files, self.conventions, self.executor = (
            reader.frame,
            reader.files,
            reader.conventions,
            reader.executor,
        )
        self.options, self.sample, self.sources = options, sample, sample.sources.codes
        self._reader, self._is_refit = reader, earlier is not None
        self.styles = {} if earlier is None else {recipe.name: recipe.style for recipe in earlier.fields}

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

    def chosen(self, columns: list[Profiled]) -> set[str]:
        return {recipe.name for recipe, _ in columns if any(self.choice(recipe))}

    def lined_up(self, names: list[str], apart: set[str]) -> tuple[list[Profiled], list[Lineup]]:
        """A recipe for each column, or for each set of columns that are one across sources. Some are kept `apart`."""
        recipes = {name: Recipe(name, "text", [Input([name])]) for name in names}
        seen = dict(zip(names, self.executor.local(self.profile, recipes.values()), strict=True))
        lineups = parse_same(self.options.same, names)
        if self.sources.max() > 0:
            free = [name for name in names if name not in apart | columns_in(lineups)]
            holding = [sources_holding(as_text(self.frame[name]), self.sources) for name in free]
            if len(set(holding) - {frozenset()}) > 1:
                agreeing = Counterparts(self.sample, free).agreeing
                lineups += find_lineups(
                    [seen[name][0] for name in free], [seen[name][1] for name in free], holding, agreeing
                )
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
                if "birth_part" in parts and role == "event_date":
                    known.append("birth_date")
                role = "full_name" if parts >= {"given_name", "family_name"} else next(iter(known), role)
            seen[first] = profile, role
        profiles, choices = [seen[name][0] for name in recipes], list(map(self.choice, recipes.values()))
        roles = cast(profiles, [seen[name][1] for name in recipes], choices, self.options.about)
        recognised = [
            (replace(recipe, role=role, kind="" if choice.kind == ROLES[role].kind else choice.kind), profile)
            for recipe, role, choice, profile in zip(recipes.values(), roles, choices, profiles, strict=True)
        ]
        return recognised, lineups

    def read(self, recipe: Recipe) -> Field:
        return self.read_all([recipe])[0]

    def read_all(self, recipes: list[Recipe]) -> list[Field]:
        """A refit's options were checked when they were given, and no update may undo that."""
        styled = [replace(recipe, style=self.styles.get(recipe.name, DateStyle())) for recipe in recipes]
        fields = self._reader.read_all(styled)
        for field in fields:
            if field.misfit and any(self.choice(field.recipe)) and not self._is_refit:
                raise InputError(
                    f"Column {field.name!r} cannot be read as {field.recipe.kind or field.role.name}: "
                    f"it holds values such as {field.misfit!r}. "
                    f"Use --field {field.name}=text, or leave the role to be recognised."
                )
        return fields


def _read_columns(guesser: _Guesser, columns: list[Profiled], exclusive: np.ndarray) -> list[Field]:
    """Their fields, with those left out that can say nothing."""
    options, names = guesser.options, {recipe.name for recipe, _ in columns}
    dropped = [
        guesser.read(recipe).having(left_out=options.left_out[recipe.name])
        for recipe, _ in columns
        if recipe.name in options.left_out
    ]
    fields = guesser.read_all(group_columns([column for column in columns if column[0].name not in options.left_out]))
    issued = {
        recipe.name
        for recipe, profile in columns
        if is_issued(profile) or recipe.role not in (ROLES[recipe.role].kind, "identifier")
    }
    issued |= guesser.chosen(columns) | {field.name for field in fields if field.name not in names}
    return [
        field.having(left_out=_IN_ONE_SOURCE) if not field.left_out and in_one_source(field, exclusive) else field
        for field in mark_redundant(fields, np.maximum(guesser.sources, 0), issued)
    ] + dropped


def _weigh_up(guesser: _Guesser, columns: list[Profiled], exclusive: np.ndarray) -> tuple[list[Profiled], list[Field]]:
    """The columns as they are read in the end, and their fields."""
    fields, chosen = _read_columns(guesser, columns, exclusive), guesser.chosen(columns)
    guessed = {recipe.name: profile for recipe, profile in columns if recipe.name not in chosen}
    if roles := recast(fields, guessed, guesser.sample):
        columns = [(replace(recipe, role=roles.get(recipe.name, recipe.role)), profile) for recipe, profile in columns]
        fields = _read_columns(guesser, columns, exclusive)
    profiles = {recipe.name: profile for recipe, profile in columns}
    return columns, with_subject(
        guesser.read, fields, profiles, guesser.options.about, chosen, guesser.sample, guesser.executor
    )


def _other_names(columns: list[Profiled], fields: list[Field]) -> list[str]:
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


def _schema_of(choices: dict[str, Choice], recipes: list[Recipe], **more: Any) -> Schema:
    """A column is left out if every field that it feeds is."""
    best = {
        name: recipe for recipe in sorted(recipes, key=rank)[::-1] if not recipe.is_label for name in recipe.columns
    }
    return Schema(
        columns=[Column(name, role, kind, best[name].left_out) for name, (role, kind) in choices.items()],
        fields=[recipe for recipe in recipes if not recipe.left_out],
        unused=[recipe for recipe in recipes if recipe.left_out],
        **more,
    )


def _papers_schema(names: list[str], options: Options, sources: Sources) -> Schema:
    if options.same:
        raise InputError("--paper reads each column as it is. Drop it, or drop --same and give the columns one name.")
    recipes = [Recipe(name, "category", [Input([name])]) for name in names]
    choices = dict.fromkeys(names, Choice("category", "category"))
    return _schema_of(choices, recipes, across_sources=sources.are_duplicate_free)


def guess_schema(
    reader: Reader,
    names: list[str],
    options: Options,
    sample: Sample,
    comparisons: Mapping[str, Comparison],
    earlier: Schema | None = None,
) -> Schema:
    """Of the columns with these `names`. An `earlier` schema of the table says how its dates are spelt."""
    if not names:
        raise InputError("No column is left as evidence. Name fewer of them in --ignore, --id, --source and --truth.")
    sources = sample.sources
    if options.paper:
        return _papers_schema(names, options, sources)
    guesser = _Guesser(reader, options, sample, earlier)
    columns, lineups = guesser.lined_up(names, set())
    columns, fields = _weigh_up(guesser, columns, sources.exclusive)
    if apart := wrongly_lined_up(lineups[len(options.same) :], fields, sample):
        columns, lineups = guesser.lined_up(names, apart)
        columns, fields = _weigh_up(guesser, columns, sources.exclusive)
    by_column = {
        name: Choice(recipe.role, recipe.kind or ROLES[recipe.role].kind)
        for recipe, _ in columns
        for name in recipe.columns
    }
    return _schema_of(
        {name: by_column[name] for name in names},
        settled(fields, options.shared, comparisons),
        same=list(map(describe, lineups)),
        other_names=_other_names(columns, fields),
        across_sources=sources.are_duplicate_free,
    )
