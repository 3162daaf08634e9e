"""Jr, Sr or III: mostly blank, yet all that parts a father from his son."""

from microlink._columns.fold import fold
from microlink._columns.roles._role import FIRM, Belief, Role, Scope

SUFFIXES = {"junior": "jr", "jnr": "jr", "senior": "sr", "snr": "sr", "2nd": "ii", "3rd": "iii", "4th": "iv"}
_ALL = [*SUFFIXES, *SUFFIXES.values()]
_WRONG = 1e-4  # far below other slips, since two people with unlike suffixes share a name and a home by design
ANY_SUFFIX = "|".join(_ALL)

SUFFIX = Role(
    "suffix",
    "category",
    None,
    lambda cells: fold(cells.text).replace(SUFFIXES),
    headings="(name |generational )?suffix",
    could_be=lambda column: column.folded.is_in(_ALL).any(),
    must_be=lambda column: column.folded.is_in(_ALL).sum() > 0.8 * len(column.text) and column.share("(?i)[js].*r") > 0,
    scope=Scope.PERSON,
    noise=Belief(_WRONG, FIRM, moved=None),
)
