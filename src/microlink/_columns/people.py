"""What only a look across a person's fields can mend: names in each other's columns, and stand-ins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.roles._role import Trait
from microlink._kernels.arrays import leaders_of
from microlink._system.amounts import FAR_MORE, NEARLY_ALL, RARELY

_SWAP_ODDS = 30.0  # against a swap, before the names are seen
_UNSEEN = 0.3  # rows that a name counts for where it was not seen
_FEWEST_STRANGERS = 6  # who share a stand-in; fewer could be a family


def unswap_names(
    given: Field, family: Field, known: Callable[[pl.Series, int], np.ndarray] | None = None
) -> tuple[Field, Field]:
    """Turn round the rows whose names are far commoner in each other's columns.

    `known` gives an earlier table's rows for each of some names, as a given (0) or family (1) name.
    """
    own = known is None

    def counted(names: pl.Series, half: int) -> np.ndarray:
        field = (given, family)[half]
        counts = pl.DataFrame({"name": field.words, "count": field.counts()})
        return (
            names.to_frame("name")
            .join(counts, on="name", how="left", maintain_order="left")["count"]
            .fill_null(0)
            .to_numpy()
        )

    def seen(field: Field, half: int) -> np.ndarray:
        return np.append((known or counted)(field.words, half), 0)[field.codes]

    # A row is no witness for its own order, and nor are its copies.
    which = leaders_of(given.codes.astype(np.int64) << 32 | family.codes + 1)
    copies = np.bincount(which)[which] if own else 0
    as_given = np.prod([np.maximum(seen(*side) - copies, 0) + _UNSEEN for side in ((given, 0), (family, 1))], axis=0)
    turned = (seen(given, 1) + _UNSEEN) * (seen(family, 0) + _UNSEEN)
    swapped = (turned > _SWAP_ODDS * as_given) & (given.codes >= 0) & (family.codes >= 0)
    if not (own or swapped.any()):
        return given, family
    if own:  # two rare names that occur both ways round take the commoner order
        either = np.flatnonzero((seen(given, 1) > 0) & (seen(family, 0) > 0))
        ours, theirs = (field.words.gather(field.codes[either]) for field in (given, family))
        lean = np.log(turned[either] / as_given[either])
        rows = pl.DataFrame({"a": ours, "b": theirs, "lean": lean}).unique(["a", "b"])
        both = rows.join(rows, left_on=["a", "b"], right_on=["b", "a"]).filter(pl.col("lean") > -np.log(_SWAP_ODDS))
        worse = both.filter(
            (pl.col("lean") > pl.col("lean_right"))
            | ((pl.col("lean") == pl.col("lean_right")) & (pl.col("a") > pl.col("b")))
        )
        better, pairs = both.join(worse, on=["a", "b"], how="anti"), ours + "\n" + theirs
        for found, is_swapped in ((worse, True), (better, False)):
            swapped[either[pairs.is_in((found["a"] + "\n" + found["b"]).implode()).to_numpy()]] = is_swapped
    if not swapped.any():
        return given, family
    note = f"{given.name} and {family.name} are compared the other way round in {swapped.sum():,} rows"
    words, as_family = (
        pl.concat([given.words, family.words]),
        np.where(family.codes < 0, -1, family.codes + len(given.words)),
    )
    return (
        given.with_codes(np.where(swapped, as_family, given.codes), words, note),
        family.with_codes(np.where(swapped, given.codes, as_family), words),
    )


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


def find_stand_ins(field: Field, witnesses: list[Field]) -> list[str]:
    """The values that many unrelated people share, in a column where hardly any do."""
    if len(field.words) < 2 * _FEWEST_STRANGERS:
        return []
    strangers, counts = _unrelated(field, witnesses), field.counts()
    usual = np.sort(np.maximum(strangers, 1))[-max(len(strangers) // 100, _FEWEST_STRANGERS)]
    found = strangers >= max(_FEWEST_STRANGERS, FAR_MORE * usual)
    if Trait.HEAPS in field.role.traits:
        found &= counts >= RARELY * len(field.codes)  # a smaller heap, such as a 1 January, still tells the year
    return field.words.filter(found).to_list()


def without_values(field: Field, stand_ins: list[str]) -> Field:
    if not stand_ins or not (found := field.words.is_in(stand_ins).to_numpy()).any():
        return field
    counts = field.counts()
    example = field.words[int(np.argmax(counts * found))]
    note = (
        f"stand-ins that many unrelated rows share count as missing: {counts[found].sum():,}, such as {example[:40]!r}"
    )
    field = field.with_codes(np.where(found[field.codes], -1, field.codes), field.words, note)
    return replace(field, stand_ins=stand_ins)
