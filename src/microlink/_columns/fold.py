"""Cleaning that is for comparison only: case, accents, punctuation, numbers and placeholders."""

import functools

import polars as pl

from microlink._system.amounts import SMALL_SAMPLE

_LETTERS = {
    "ß": "ss",
    "æ": "ae",
    "œ": "oe",
    "ø": "o",
    "đ": "d",
    "ð": "d",
    "ł": "l",
    "þ": "th",
    "ı": "i",
    "ς": "σ",
}
# Latin, Hebrew and Arabic marks only: in Indic scripts and Thai, marks are vowels.
_ACCENTS = r"[\u0300-\u036f\u0591-\u05c7\u064b-\u0652'’`\p{Cf}]"
_PLACEHOLDER_WORDS = [
    *("unknown", "unk", "missing", "notknown", "notavailable", "notapplicable", "notgiven", "notstated"),
    *(
        "notprovided",
        "notrecorded",
        "notspecified",
        "unspecified",
        "undefined",
        "nodata",
        "noname",
        "noaddress",
    ),
    *("nofixedabode", "refused", "dontknow", "tbd", "tbc", "xxx", "xxxx", "xxxxx", "unbekannt", "inconnu"),
    *("desconocido", "onbekend", "sconosciuto"),
]
_PLACEHOLDER_FORMS = (
    r"(?i)^(#?n/a|n\.a\.?|<na>|\\n|#(null|value|ref|div/0|num|spill|calc|field|blocked|connect|busy|unknown)!|"
    r"#name\?|#getting_data|[-_.?*/ ]+)$"
)
_PLACEHOLDER_DIGITS = r"^(0{5,}|9{5,}|1{6,}|123456789?0?)$"
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth".split()  # noqa: SIM905
_ALSO_NAMES = ["na", "nan", "null", "none", "nil"]
# To fold a cell is slow. One in ASCII needs it only if its first letters or digits are those of a placeholder.
_GAP = "[^[:alnum:]]*"
_STARTS = sorted({word[:3] for word in (*_PLACEHOLDER_WORDS, *_ALSO_NAMES, "000", "999", "111", "123")})
_MAY_FOLD_TO_ONE = rf"[^[:ascii:]]|(?i:^{_GAP}({'|'.join(map(_GAP.join, _STARTS))}))"
PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$"


def in_one_query(text: pl.Series, steps: pl.Expr) -> pl.Series:
    """`steps` work on `pl.first()`. Each method of a series would be a query of its own, which a look-up would feel."""
    return text.alias("").to_frame().select(steps).to_series().alias(text.name)


@functools.cache
def _folding(keep: str) -> pl.Expr:
    plain = pl.first().str.normalize("NFKD").str.to_lowercase().str.replace_all(_ACCENTS, "")
    plain = plain.str.replace_many(list(_LETTERS), list(_LETTERS.values()))
    return plain.str.replace_all(rf"[^\p{{L}}\p{{N}}\p{{M}}{keep}]+", " ").str.strip_chars()


def fold(text: pl.Series, keep: str = "") -> pl.Series:
    """Lower-case words without accents or punctuation, one space apart."""
    return in_one_query(text, _folding(keep))


def fold_text(text: pl.Series) -> pl.Series:
    """As `fold`, and with ordinals as digits, since addresses have both Fifth and 5th."""
    words = fold(text)
    if not words.str.contains(rf"\b({'|'.join(_ORDINALS)}|\d+(st|nd|rd|th))\b").any():
        return words
    spaced = (" " + words + " ").str.replace_many([f" {word} " for word in _ORDINALS], [f" {n} " for n in range(1, 13)])
    return spaced.str.replace_all(r"(\d)(st|nd|rd|th)\b", "${1}").str.strip_chars()


def squeeze(words: pl.Series) -> pl.Series:
    return words.str.replace_all(" ", "", literal=True)


def null_where(text: pl.Series, mask: pl.Series) -> pl.Series:
    return text.clear(len(text)).zip_with(mask, text) if mask.any() else text


def without_rounded(codes: pl.Series) -> pl.Series:
    """A spreadsheet that shows a long code as 4.47912E+11 has lost its last digits."""
    return null_where(codes, codes.str.contains(r"^\d[.,]\d{1,7}[eE]\+?\d\d$"))


def plain_numbers(text: pl.Series) -> pl.Series:
    """Spell 01967 and 1967.0 as 1967. This is done on the text, so long identifiers lose no digit."""
    tidy = text.str.replace(r"^\+?(-?)0*(\d)", "${1}${2}").str.replace(r"^(-?\d+\.\d*?)0+$", "${1}")
    tidy = tidy.str.strip_chars_end(".")
    return pl.select(pl.when(text.str.contains(PLAIN_NUMBER)).then(tidy).otherwise(text)).to_series()


def _placeholder_keys(text: pl.Series) -> pl.Series:
    """Folded and squeezed, or among many values, empty for one that could be no placeholder."""
    if len(text) <= SMALL_SAMPLE:
        return squeeze(fold(text))
    places = text.str.contains(_MAY_FOLD_TO_ONE).arg_true()
    return pl.repeat("", len(text), eager=True).scatter(places, squeeze(fold(text.gather(places))))


def is_placeholder(text: pl.Series, counts: pl.Series) -> pl.Series:
    """Which distinct values stand for "no value".

    Na, Null and the like are also names. They count as names in a column of words, when they are
    cased like their neighbours and not suspiciously common.
    """
    key = _placeholder_keys(text)
    plain = (
        key.is_in(_PLACEHOLDER_WORDS) | key.str.contains(_PLACEHOLDER_DIGITS) | text.str.contains(_PLACEHOLDER_FORMS)
    )
    doubtful = key.is_in(_ALSO_NAMES) & ~plain
    if not doubtful.any():
        return plain
    others = text.filter(~doubtful & ~plain)
    if len(others) == 0 or others.str.contains(r"^\D+$").sum() < 0.5 * len(others):
        return plain | doubtful
    out_of_style = text == "NaN"
    for cased in (text.str.to_uppercase(), text.str.to_lowercase()):
        in_case = text == cased
        if in_case.filter(~doubtful & ~plain).sum() < 0.3 * len(others):
            out_of_style |= in_case
    common = (counts > 0.03 * int(counts.sum())) & (counts > 10) & (len(others) > 30)
    return plain | (doubtful & (out_of_style | common))


def replace_words(words: pl.Series, replacements: dict[str, str]) -> pl.Series:
    """Replace whole words of folded text. A word replaced by nothing is dropped."""
    spaced = " " + pl.first().str.replace_all(" ", "  ", literal=True) + " "
    spaced = spaced.str.replace_many(
        [f" {word} " for word in replacements], [f" {word} " for word in replacements.values()]
    )
    return in_one_query(words, spaced.str.replace_all(" +", " ").str.strip_chars())
