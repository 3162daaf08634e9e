"""Values that were typed for lack of any, which only the rest of the table can show."""

from dataclasses import replace

import numpy as np

from microlink._columns.column import Field
from microlink._columns.roles._role import Trait
from microlink._options.options import CUSTOM
from microlink._system.amounts import FAR_MORE, FEW, NEARLY_ALL, RARELY

_FEWEST_STRANGERS = 6  # who share a stand-in; fewer could be a family


def _unrelated(field: Field, witnesses: list[Field]) -> np.ndarray:
    """By value: the fewest different beginnings that any witness has among its rows.

    Typos seldom add one. Among many rows they do, but then most rows still begin alike, and that counts as one.
    """
    fewest = field.counts()
    for witness in witnesses:
        beginnings = np.append(witness.words.str.head(2).rank("dense").to_numpy().astype(np.int64), 0)[witness.codes]
        rows = (field.codes >= 0) & (beginnings > 0) & (fewest[field.codes] >= 2)
        pairs, counts = np.unique(field.codes[rows].astype(np.int64) << 32 | beginnings[rows], return_counts=True)
        values = pairs >> 32
        fewest = np.minimum(fewest, np.bincount(values, minlength=len(fewest)))
        fewest[values[counts > NEARLY_ALL * np.bincount(values, counts)[values]]] = 1
    return fewest


def _shared_by_strangers(field: Field, witnesses: list[Field]) -> list[str]:
    """The values that many unrelated people share, in a column where hardly any do."""
    if not witnesses or len(field.words) < 2 * _FEWEST_STRANGERS:
        return []
    strangers, counts = _unrelated(field, witnesses), field.counts()
    usual = np.sort(np.maximum(strangers, 1))[-max(len(strangers) // 100, _FEWEST_STRANGERS)]
    found = strangers >= max(_FEWEST_STRANGERS, FAR_MORE * usual)
    if Trait.HEAPS in field.role.traits:
        found &= counts >= RARELY * len(field.codes)  # a smaller heap, such as a 1 January, still tells the year
    return field.words.filter(found).to_list()


def _words_among_numbers(field: Field) -> list[str]:
    """The values with no digit, where nearly all have several. Codes that mix letters in may lack one by chance."""
    if Trait.NUMBERED not in field.role.traits or field.role.kind == CUSTOM:
        return []
    digits, counts = field.words.str.count_matches(r"\d").to_numpy(), field.counts()
    are_numbers = counts[digits >= FEW].sum() > NEARLY_ALL * counts.sum()
    return field.words.filter(digits == 0).to_list() if are_numbers else []


def find_stand_ins(field: Field, witnesses: list[Field]) -> list[str]:
    return sorted({*_shared_by_strangers(field, witnesses), *_words_among_numbers(field)})


def without_values(field: Field, stand_ins: list[str]) -> Field:
    if not stand_ins or not (found := field.words.is_in(stand_ins).to_numpy()).any():
        return field
    counts = field.counts()
    example = field.words[int(np.argmax(counts * found))]
    note = f"stand-ins count as missing: {counts[found].sum():,}, such as {example[:40]!r}"
    field = field.with_codes(np.where(found[field.codes], -1, field.codes), field.words, note)
    return replace(field, stand_ins=stand_ins)
