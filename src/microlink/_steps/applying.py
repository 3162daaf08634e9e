"""A kept model beside other rows: the options that go with it, and whether it suits them."""

from dataclasses import replace
from typing import Any

from microlink._columns.column import Field
from microlink._columns.schema import Schema
from microlink._columns.sources import Sources
from microlink._model.model import Model
from microlink._options.options import KEPT, Options
from microlink._options.settings import make_options
from microlink._system.errors import InputError
from microlink._tables.read import Table, has_column

_ABOUT_ONE_COLUMN = ("id", "source", "truth")
_ABOUT_THE_ROWS = (
    "known_entity",
    "known_apart",
    "aliases",
    "within",
    "keep",
    "nearly_duplicate_free",
    "date_order",
    "decimal",
)
_OF_THE_FIT = ("paper", "prior", "prior_parameters", "distortion", "distortion_prior")
_NAMED = 8  # columns, in a message


def settings_to_keep(options: Options, file_column: str | None) -> dict[str, Any]:
    """Those that differ from the defaults. The names of sources are cells, so they are not kept."""
    usual, kept = Options(), {}
    for name in (*_ABOUT_ONE_COLUMN, "ignore", *_ABOUT_THE_ROWS, *_OF_THE_FIT):
        if getattr(options, name) != getattr(usual, name):
            kept[name] = getattr(options, name)
    if options.source == file_column:
        kept.pop("source", None)
    if "all" in options.duplicate_free:
        kept["duplicate_free"] = ["all"]
    return kept


def _agrees(said: Any, decided: Any) -> bool:
    return said.items() <= decided.items() if isinstance(said, dict) else said == decided


def refuse_to_change(model: Model, options: Options) -> None:
    """An option may repeat what the model has decided, as a replayed settings.toml does."""
    usual, fitted, schema = Options(), make_options(model.settings), model.schema
    decided = {name: getattr(fitted, name) for name in _OF_THE_FIT} | schema.as_settings(options.roles)
    decided |= {"about": schema.about, "shared": schema.shared, "depends_on": model.depends_on()}
    for each in KEPT:
        said = getattr(options, each.name)
        if each.name in decided and said != getattr(usual, each.name) and not _agrees(said, decided[each.name]):
            raise InputError(
                f"The model in {options.model} has settled `{each.name}`. Leave that setting out, or leave the model "
                "out and fit a new one."
            )


def with_its_settings(options: Options, model: Model, table: Table) -> Options:
    """What the user has not said is as it was for the fit. A column that was only carried need not be there."""
    refuse_to_change(model, options)
    fitted, usual, columns = make_options(model.settings), Options(), table.frame.columns
    kept = {name: getattr(fitted, name) for name in (*_ABOUT_THE_ROWS, *_OF_THE_FIT, "duplicate_free")}
    kept |= {name: has_column(columns, column) for name in _ABOUT_ONE_COLUMN if (column := getattr(fitted, name))}
    unsaid = {name: value for name, value in kept.items() if getattr(options, name) == getattr(usual, name)}
    unsaid["ignore"] = list(
        dict.fromkeys(options.ignore + [name for name in fitted.ignore if has_column(columns, name)])
    )
    # The model's schema stands for the last three, which may name a column that has gone.
    return replace(options, **unsaid, fields={}, roles={}, left_out={})


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_NAMED])) + (", ..." if len(names) > _NAMED else "")


def _needed_columns(schema: Schema) -> list[str]:
    return list(dict.fromkeys(name for recipe in schema.needed() for name in recipe.columns))


def without_absent_columns(model: Model, columns: list[str]) -> Model:
    """One that it leaves out, such as a row key, need not be in the table."""
    schema, present = model.schema, {*columns, *_needed_columns(model.schema)}
    unused = [recipe for recipe in schema.unused if set(recipe.columns) <= present]
    fed = {name for recipe in schema.fields + unused for name in recipe.columns}
    return replace(
        model, schema=replace(schema, columns=[each for each in schema.columns if each.name in fed], unused=unused)
    )


def check_suits(model: Model, names: list[str], options: Options) -> None:
    """`names` are the table's columns, but for those that are only carried through."""
    lacking = [name for name in _needed_columns(model.schema) if name not in names]
    known = {column.name for column in model.schema.columns}
    unknown = [name for name in names if name not in known]
    if lacking:
        instead = f" It has {_listed(unknown)}, which the model does not know." if unknown else ""
        raise InputError(
            f"The model in {options.model} compares {_listed(lacking)}, which the table lacks or ignores.{instead} "
            "Give the columns the names that the model knows, or leave out --model and fit a new one."
        )
    if unknown:
        raise InputError(
            f"The model in {options.model} does not know {_listed(unknown)}. Name that in --ignore, or leave out "
            "--model and fit a new one."
        )


def schema_for_rows(model: Model, sources: Sources, options: Options) -> Schema:
    """A model of duplicate-free sources links on a faint likeness, which only rivals keep in check."""
    could_be_across = sources._replace(exclusive=sources.exclusive + sources.may_repeat).are_duplicate_free
    if model.schema.has_bag and model.schema.across_sources and not could_be_across:
        raise InputError(
            f"The model in {options.model} was fitted on sources that hold an entity once. Give several such files, "
            "or name their column with --source."
        )
    return replace(model.schema.without_group(), across_sources=sources.are_duplicate_free)


def on_empty_fields(schema: Schema, fields: list[Field], options: Options) -> list[str]:
    """Warnings. A fit would have left such a field out, so a column has been emptied."""
    empty = [field.recipe for field in fields[: len(schema.fields)] if not (len(field.words) or field.recipe.is_label)]
    names = list(dict.fromkeys(name for recipe in empty for name in recipe.columns))
    if any(recipe.is_bag for recipe in empty):
        raise InputError(
            f"The model in {options.model} compares {_listed(names)}, and no row has any. Check the table."
        )
    return [f"No row has a value in {_listed([each.name for each in empty])}."] if empty else []


def refuse_misfits(fields: list[Field], options: Options) -> None:
    if (field := next((each for each in fields if each.misfit and not each.left_out), None)) is not None:
        raise InputError(
            f"The model in {options.model} reads {field.name!r} as a {field.role.kind}, but it holds values such as "
            f"{field.misfit[:40]!r}. Check that the table's columns are those that the model was fitted on."
        )
