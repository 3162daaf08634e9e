"""A given name: shared by chance, almost never within a home, and rarely replaced by another."""

import functools

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import fold, null_where, replace_words, squeeze
from microlink._columns.known_names import FAMILY, GIVEN, known_share
from microlink._columns.profile import Profile
from microlink._columns.roles._role import FIRM, Role, Scope, Trait, trained
from microlink._columns.spelling import FEW_CHANGES, SHORTENED, TEXT_LEVELS, TYPO, shared_tags, span, text_level
from microlink._likelihood.values import FAR, LevelRule, load_comparing
from microlink._system.amounts import A_THIRD

_TITLES = dict.fromkeys(["mr", "mrs", "ms", "miss", "dr", "prof", "sir", "rev", "herr", "frau", "mme"], "")
# What a register writes for a child who has no name yet, or for a first or last name that is unknown.
_STAND_INS = (
    r"^((baby|infant|newborn|twin) ?(boy|girl|male|female|of .*)?( ?[a-d1-4])?|boy|girl|(fe)?male|[fl]nu|unnamed)$"
)
# Spellings that transliterations and clerks use for one sound, in the order in which they are merged.
_SOUNDS = [
    ("x", "ks"), ("ph", "f"), ("sch|sh|sz|tch|cz|zh", "s"), ("kh|ch|gh|g", "h"), ("ck|c|q", "k"), ("w|ff$", "v"),
    ("th|dt", "t"), ("tz|z", "s"), ("[yj]", "i"), ("i+([aeou])", "$1"), ("ou|oo|ue", "u"), ("ee|ei|ae", "e"),
    ("oe", "o"),
]  # fmt: skip
_DOUBLED = [letter * 2 for letter in "abdefhiklmnoprstv"]
_DIMINUTIVE = r"(\w{3})(?:it|inh)([ao])\b"  # Juanita and Paulinho
NICKNAME, _SOME_CHANGES, _INITIAL, SHORT_FORM = range(2, 6)  # levels of a name


@functools.cache
def _full_forms() -> pl.DataFrame:
    """English given names and nicknames, each beside the names that it can stand for."""
    import nicknames

    with nicknames.with_names_csv_path() as path:
        listed = pl.read_csv(path, infer_schema=False).filter(relationship="has_nickname")
    return pl.concat([listed.select(name=name, tag="name1") for name in ("name1", "name2")]).unique()


def is_mostly_listed(column: Profile, part: str) -> bool:
    """Whether its cells are single names of this part. Many names are in both lists, so the fuller one decides."""
    if not (column.words < 1.5 and column.kind == "text" and column.is_varied and column.is_alphabetic):
        return False
    names = column.folded.unique()
    return known_share(names, part) >= max(A_THIRD, known_share(names, GIVEN), known_share(names, FAMILY))


def sounds(words: pl.Series) -> pl.Series:
    key = squeeze(words)
    for spelt, heard in _SOUNDS:
        key = key.str.replace_all(spelt, heard)
    key = key.str.replace_many(_DOUBLED, [pair[0] for pair in _DOUBLED])
    return pl.select(pl.concat_list("~" + key)).to_series()


def sounds_and_full_forms(words: pl.Series) -> pl.Series:
    grown_up = sounds(words.str.replace_all(_DIMINUTIVE, "$1$2"))
    names = pl.DataFrame({"name": words, "sound": sounds(words).list.set_union(grown_up)})
    names = names.join(_full_forms().group_by("name").agg("tag"), on="name", how="left", maintain_order="left")
    return names.select(pl.concat_list("sound", pl.col("tag").fill_null([]))).to_series()


def clean_name(cells: DistinctCells) -> pl.Series:
    """Without titles, and with other alphabets spelt in Latin letters."""
    text = cells.text
    foreign = text.str.contains(r"[\p{Cyrillic}\p{Greek}\p{Armenian}\p{Georgian}]").fill_null(False)
    if foreign.any():
        from anyascii import anyascii

        rows = foreign.arg_true()
        text = text.clone().scatter(rows, [anyascii(cell) for cell in text.gather(rows)])
    words = fold(text)
    bare = replace_words(words, _TITLES)
    return null_where(null_where(bare, bare == "").fill_null(words), words.str.contains(_STAND_INS))


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    (left, left_end), (right, right_end) = span(values, a), span(values, b)
    if min(left_end - left, right_end - right) == 1 and values.letters[left] <= ord("z"):
        return _INITIAL if values.letters[left] == values.letters[right] else FAR
    level = text_level(values, a, b, masks)
    if level > TYPO and shared_tags(values, a, b):
        return NICKNAME
    return level if level in (TYPO, FAR) else _SOME_CHANGES if level == FEW_CHANGES else level + 2


def is_short_name(column: Profile) -> bool:
    return column.is_alphabetic and column.words < 2.5


AS_NAME = LevelRule(
    "name",
    ("same", "one typo or reordered", "nickname or sounds alike", "a few changes", "initial", *TEXT_LEVELS[SHORTENED:]),
    _level,
    close=SHORT_FORM,
)
GIVEN_NAME = Role(
    "given_name",
    "text",
    AS_NAME,
    clean_name,
    headings=r"(first|given|fore|christian|f) ?(names?|nm)|name first|^first$|^given$|prenoms?|vornamen?|voornaam|imie|"
    r"nombres?|fornamn|fornavn|etunimi|имя",
    could_be=is_short_name,
    must_be=lambda column: is_mostly_listed(column, GIVEN),
    scope=Scope.PERSON,
    traits=Trait.NAME | Trait.PERSONS_NAME | Trait.AVOIDED_BY_KIN,
    noise=trained("given_name", firmness=FIRM, moved=None),
    tags=sounds_and_full_forms,
)
