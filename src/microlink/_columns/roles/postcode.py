"""A postcode."""

from microlink._columns.roles._role import MOVED, Role, Scope, trained
from microlink._columns.roles.street import STREET
from microlink._columns.roles.text import AS_TEXT

_SHAPES = r"(?i)^([a-z]{1,2}\d[a-z\d]? \d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d|\d{4} [a-z]{2}|\d{5}-\d{4}|\d\d-\d{3})$"

POSTCODE = Role(
    "postcode",
    "text",
    AS_TEXT,
    headings=r"post(al)? ?code|zip( ?code)?|plz|postleitzahl|code postal|codigo postal|cap|cep|индекс|邮编",
    could_be=lambda column: column.share(r"\d") > 0.8 and column.words < 2.5,
    must_be=lambda column: column.share(_SHAPES) > 0.7,
    scope=Scope.HOME,
    follows=(STREET,),
    noise=trained("postcode", moved=MOVED),
)
