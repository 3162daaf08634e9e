"""The state, county or province of an address."""

from microlink._columns.cleaning import clean_category
from microlink._columns.roles._role import MOVED, Role, Scope, trained
from microlink._columns.roles.birth_date import BIRTH
from microlink._columns.roles.postcode import POSTCODE
from microlink._columns.roles.street import STREET
from microlink._columns.roles.town import TOWN

REGION = Role(
    "region",
    "category",
    None,
    clean_category,
    headings=r"state|county|province|provincia|region|bundesland|departement|canton",
    could_be=lambda column: column.variety < 0.5 and not column.heading_has(BIRTH),
    scope=Scope.HOME,
    follows=(TOWN, POSTCODE, STREET),
    noise=trained("region", moved=MOVED),
)
