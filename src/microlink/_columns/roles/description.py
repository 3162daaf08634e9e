"""Free text about a record."""

from microlink._columns.roles._role import AS_LEARNED, Role, Scope, Trait
from microlink._columns.roles.text import AS_TEXT

_WORDS_OF_PROSE = 18  # on average, which few titles reach

DESCRIPTION = Role(
    "description",
    "text",
    AS_TEXT,
    headings=r"description|desc|abstract|summary|notes?|comments?|remarks?|memo|beschreibung|descripcion|omschrijving",
    could_be=lambda column: column.kind == "text",
    must_be=lambda column: column.words > _WORDS_OF_PROSE and not column.heading_has("title|name|authors?"),
    scope=Scope.ROW,
    traits=Trait.PHRASE,
    noise=AS_LEARNED,
)
