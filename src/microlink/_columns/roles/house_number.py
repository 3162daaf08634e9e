"""A house or flat number. It is read together with the street."""

from microlink._columns.roles._role import MOVED, Belief, Role, Scope
from microlink._columns.roles.text import AS_TEXT

HOUSE_NUMBER = Role(
    "house_number",
    "text",
    AS_TEXT,
    headings=r"(house|street|building|door) ?(number|no|nr|num)|^(flat|apartment|apt|unit)( (number|no))?$|"
    r"hausn(umme)?r|huisnummer",
    could_be=lambda column: column.share(r"^(\w+\.? )?#?\w{1,5}(\.0)?$") > 0.8,
    scope=Scope.HOME,
    noise=Belief(moved=MOVED),
)
