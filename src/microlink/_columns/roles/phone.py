"""Phone numbers: shared within a home or a firm. An entity may have several, in any of the columns."""

import contextlib

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import without_rounded
from microlink._columns.roles._role import Belief, Role, Scope, Trait, joined
from microlink._columns.roles.items import as_set, each_item
from microlink._columns.spelling import edit_distance, shared_tags
from microlink._likelihood.values import FAR, LevelRule, load_comparing

_DIGITS_COMPARED = 8  # the last digits are the same with or without a country code or trunk prefix
_FEWEST_DIGITS = 4  # as the smallest islands have
_BETWEEN = r"(?i)(\p{L}{2,}|[x#~\p{Han}])\W*\d{1,5}\s*($|[;,|\n])|\p{L}{2,}|[x#~,|\n\p{Han}]"
# A look-up takes 50 µs. Only short numbers need it, and Argentina's mobiles, which at home have 15 in the middle.
_ENDS_OTHERWISE = r"^\+(\d{1,10}$|549)"
_FORMATTED = r"^(\+\d|00\d|\(\d{2,5}\)|\d{3}[-. ]\d{3}[-. ]\d{4}|0\d{1,4}[ /-]\d{3})[\d ().+/;,|x-]*$"


def _national(number: str) -> str:
    """As it is dialled within its country. So the country of a number that states none need not be known."""
    import phonenumbers

    with contextlib.suppress(phonenumbers.NumberParseException):
        number = phonenumbers.format_number(phonenumbers.parse(number), phonenumbers.PhoneNumberFormat.NATIONAL)
    return phonenumbers.normalize_digits_only(number)


def _numbers(text: pl.Series, to_look_up: str) -> pl.Series:
    """Each cell's, in digits. A word ends a number, so a label or an extension in any language is no part of it."""
    text = without_rounded(text).str.replace_all(r"\.0\b|\(0\)", "")
    text = text.str.replace_all(r"(\d{4})\s*/\s*([\d(+][\d ()-]{8})", "$1;$2")
    text = text.str.replace_all(r"(\d{3}\W?\d{4})/\d{1,4}\s*$", "$1").str.replace_all(_BETWEEN, ";")  # 496 0147/48
    items = text.str.replace_all(r"[^\d;+]", "").str.replace_all(r"(^|;)00([1-9])", "$1+$2").str.split(";")
    stating = items.explode().drop_nulls()
    national = {number: _national(number) for number in stating.filter(stating.str.contains(to_look_up)).unique()}
    digits = (pl.element().replace(national) if national else pl.element()).str.replace_all("+", "", literal=True)
    items = items.list.eval(digits.str.strip_chars_start("0"))
    return items.list.eval(pl.element().filter(pl.element().str.len_chars() >= _FEWEST_DIGITS))


def whole_numbers(text: pl.Series) -> pl.Series:
    return as_set(_numbers(text, r"^\+"))


def _clean(cells: DistinctCells) -> pl.Series:
    return as_set(
        _numbers(cells.text, _ENDS_OTHERWISE).list.eval(
            pl.element().str.tail(_DIGITS_COMPARED).str.strip_chars_start("0")
        )
    )


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    if shared_tags(values, a, b):
        return 1
    starts, fewest = values.first_letter, 3
    for ours in range(values.first_word[a], values.first_word[a + 1]):
        for theirs in range(values.first_word[b], values.first_word[b + 1]):
            edits = edit_distance(
                values.letters, starts[ours], starts[ours + 1], starts[theirs], starts[theirs + 1], masks
            )
            fewest = min(fewest, edits)
    return 1 + fewest if fewest < 3 else FAR


AS_CONTACTS = LevelRule("contacts", ("same", "one in common", "one slip", "two slips"), _level, close=2)
MAY_CHANGE = Belief(0.1, 0, (15, 2, 0.7, 0.1), moved=0.3)
PHONE = Role(
    "phone",
    "text",
    AS_CONTACTS,
    _clean,
    headings=r"\w*phones?|tel|telefon\w*|telefoon|mobile?|cell|handy|movil|celular|телефон|电话|手机|電話",
    could_be=lambda column: column.share(r"(\d\D{0,2}){6}") > 0.7,
    must_be=lambda column: (
        column.kind != "date" and column.share(_FORMATTED) > 0.5 and column.share(r"(\d\D*){9}") > 0.7
    ),
    scope=Scope.HOME,
    traits=Trait.OFTEN_PERSONAL | Trait.HAS_STAND_INS,
    names_a_group=3,
    noise=MAY_CHANGE,
    join=lambda columns: joined(columns, ";"),
    pooled=True,
    tags=each_item,
)
