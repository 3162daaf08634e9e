"""Sex or gender."""

from microlink._columns.cleaning import clean_category
from microlink._columns.profile import Profile
from microlink._columns.roles._role import Role, Scope, Trait, trained
from microlink._columns.roles.given_name import GIVEN_NAME

_MALE = ["male", "man", "mannlich", "homme", "hombre", "masculino", "masculin", "maschio", "男"]
_FEMALE = ["female", "woman", "w", "weiblich", "femme", "mujer", "femenino", "feminino", "feminin", "femmina", "女"]
_LETTERS = dict.fromkeys(_MALE, "m") | dict.fromkeys(_FEMALE, "f")


def _must_be(column: Profile) -> bool:
    letters = column.folded.replace(_LETTERS)
    return letters.is_in(["m", "f"]).sum() > 0.9 * len(letters) and "f" in letters


SEX = Role(
    "sex",
    "category",
    None,
    lambda cells: clean_category(cells).replace(_LETTERS),
    headings="sex|gender|sexe|sexo|sesso|geschlecht|geslacht|plec|пол|性别|性別",
    could_be=lambda column: column.folded.n_unique() <= 8,
    must_be=_must_be,
    scope=Scope.PERSON,
    traits=Trait.SPLITS_KIN,
    follows=(GIVEN_NAME,),
    noise=trained("sex", firmness=100, moved=None),
)
