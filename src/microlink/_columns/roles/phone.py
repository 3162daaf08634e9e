"""Phone numbers: shared within a home or a firm. An entity may have several, in any of the columns."""

import polars as pl

from microlink._columns.cleaning import Cells
from microlink._columns.fold import without_rounded
from microlink._columns.roles._role import Belief, Role, Scope, joined
from microlink._columns.roles.items import as_set, each_item
from microlink._columns.spelling import edit_distance, shared_tags
from microlink._model.values import FAR, Comparison, load_comparing

_DIGITS_COMPARED = 8  # the last digits are the same with or without a country code or trunk prefix
_FEWEST_DIGITS = 6  # fewer are an extension or a stand-in
_FORMATTED = r"^(\+\d|00\d|\(\d{2,5}\)|\d{3}[-. ]\d{3}[-. ]\d{4}|0\d{1,4}[ /-]\d{3})[\d ().+/;,|x-]*$"


def _clean(cells: Cells) -> pl.Series:
    text = without_rounded(cells.text).str.replace_all(r"(?i)\s*(x|ext\.?|#)\s*\d{1,5}\b|\.0\b", "")
    text = text.str.replace_all(r"(\d{4})\s*(/|or)\s*([\d(+][\d ()-]{8})", "$1;$3").str.replace_all(r"[,|\n]", ";")
    items = text.str.replace_all(r"[^\d;]", "").str.split(";")
    number = pl.element().filter(pl.element().str.len_chars() >= _FEWEST_DIGITS)
    return as_set(items.list.eval(number.str.tail(_DIGITS_COMPARED)))


def _ring(address: int, a: int, b: int) -> int:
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


AS_CONTACTS = Comparison("contacts", ("same", "one in common", "one slip", "two slips"), _ring, close=2)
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
    noise=MAY_CHANGE,
    join=lambda columns: joined(columns, ";"),
    pooled=True,
    tags=each_item,
)
