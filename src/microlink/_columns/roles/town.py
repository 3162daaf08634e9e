"""The town of an address. A place of birth is none, since it does not move."""

from microlink._columns.roles._role import MOVED, Role, Scope, trained
from microlink._columns.roles.birth_date import BIRTH
from microlink._columns.roles.postcode import POSTCODE
from microlink._columns.roles.street import STREET
from microlink._columns.roles.text import AS_TEXT

TOWN = Role(
    "town",
    "text",
    AS_TEXT,
    headings=r"town|city|suburb|village|locality|municipality|ort|stadt|wohnort|ville|commune|ciudad|citta|cidade|\w*plaats|miasto|город|城市",
    could_be=lambda column: column.is_alphabetic and not column.heading_has(BIRTH),
    scope=Scope.HOME,
    follows=(POSTCODE, STREET),
    noise=trained("town", moved=MOVED),
)
