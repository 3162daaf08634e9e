"""A person's whole name. Unless its parts have columns of their own, it is split into them."""

import polars as pl

from microlink._columns.fold import fold
from microlink._columns.known_names import FAMILY, GIVEN, is_known, known_share
from microlink._columns.profile import Profile
from microlink._columns.roles._role import Role, Scope, Trait, trained
from microlink._columns.roles.suffix import ANY_SUFFIX
from microlink._columns.roles.text import AS_TEXT
from microlink._system.amounts import A_THIRD

_PARTICLES = "van|von|der|den|de|del|della|di|da|dos|du|la|le|ten|ter|al|el|bin|ibn|mac|mc|st"
_TITLES = "mr|mrs|ms|miss|dr|prof|sir|rev|herr|frau|mme"
_PARTS = rf"^(?P<given_name>\S+)(?: (?P<middle_name>.+?))??(?: (?P<family_name>(?:(?:{_PARTICLES}) )*\S+))?$"
# A name of three words that ends so is surname, given name and patronymic. In Latin letters -ovich ends surnames too.
_PATRONYMIC = "вич|ьич|вна|ична|оглы|кызы|[oe]vna|ivna|ichna|[oe]v[iy]t?ch"
_INITIALS = "[a-zа-я](?: [a-zа-я])+"  # several follow a surname, as in "Berg A. M."; one may be its own: "Anna B."


def name_parts(text: pl.Series) -> pl.DataFrame:
    """A column for each part, named for its role. "Berg, Anna" is turned round, a hyphen joins, and a date goes."""
    text = text.str.to_lowercase().str.replace_all(r"\([^)]*\)|\b\d+(/\d+)+\b|\.", " ").str.strip_chars()
    suffix = text.str.extract(rf"[ ,]({ANY_SUFFIX})\b")
    text = text.str.replace(rf"[ ,]+({ANY_SUFFIX})\b", "").str.replace(r"^([^,]+),\s*(.+)$", "$2 $1")
    text = text.str.replace_all(r"[\s,]+", " ").str.replace(rf"^(({_TITLES}) )+", "").str.strip_chars()
    text = text.str.replace(rf"^(\S+) (\S+ \S+(?:{_PATRONYMIC})|{_INITIALS})$", "$2 $1")
    return text.str.extract_groups(_PARTS).struct.unnest().with_columns(suffix=suffix)


def _looks_like(column: Profile) -> bool:
    if not (column.kind == "text" and column.is_alphabetic and 1.7 < column.words < 3.6):
        return False
    given = fold(name_parts(column.text.unique())["given_name"])
    # Firms named after people start with a given name too, but few words end most of them.
    endings = column.folded.unique().str.extract(r"(\w+)$")
    commonest = endings.filter(~is_known(endings, FAMILY)).value_counts(sort=True, name="n")["n"].head(5)
    alike = (commonest - 1).sum() > 0.4 * len(endings)
    return known_share(given, GIVEN) > A_THIRD and not alike


FULL_NAME = Role(
    "full_name",
    "text",
    AS_TEXT,
    headings=r"full ?name|(person|patient|employee|student|member|voter|respondent|candidate|applicant|victim|donor|"
    r"baby|child)( s)?( name)?|nombre completo|nom complet|姓名|氏名|성명|фио",
    could_be=lambda column: column.is_alphabetic and column.words < 5,
    must_be=_looks_like,
    scope=Scope.PERSON,
    traits=Trait.NAME | Trait.PERSONS_NAME,
    noise=trained("full_name", moved=None),
)
