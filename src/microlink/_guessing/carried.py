"""What any column holds, for results that show it. The schema says nothing of those that are only carried."""

from microlink._columns.cleaning import conventions_for
from microlink._columns.dates import DateStyle
from microlink._columns.profile import Profile, profile_of
from microlink._columns.schema import Schema
from microlink._guessing.choices import Choice, role_alone
from microlink._options.options import Options
from microlink._tables.read import Table
from microlink._tables.typed import as_text


def profile_in(table: Table, name: str, options: Options) -> Profile:
    conventions = conventions_for(options, table.inputs)
    return profile_of(name, as_text(table.frame[name]), table.files, conventions, DateStyle())


def roles_of_all(table: Table, schema: Schema, options: Options) -> dict[str, str]:
    """By column, in the table's order. One whose dates or numbers could be read in two ways is text."""
    known = {column.name: column.role for column in schema.columns}
    known |= {name: "identifier" for name in (options.id, options.source, options.truth) if name is not None}
    return {
        name: known.get(name) or role_alone(profile_in(table, name, options), Choice(kind="text"))
        for name in table.frame.columns
    }
