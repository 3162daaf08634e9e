"""A person's names, put in the parts where the rest of the table has them."""

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.counted import Counted, CountedFields
from microlink._columns.known_names import GIVEN, is_known
from microlink._kernels.arrays import leaders_of

_SWAP_ODDS = 30.0  # against a swap, before the names are seen
_UNSEEN = 0.3  # rows that a name counts for where it was not seen


def _unswapped(given: Field, family: Field, counted: Counted, own: bool) -> tuple[Field, Field]:
    """Turn round the rows whose names are far commoner in each other's columns. The counts may be their `own`."""

    def seen(field: Field, half: int) -> np.ndarray:
        return np.append(counted.rows_with({(given, family)[half].name: field.words}), 0)[field.codes]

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


def _cuts(field: Field, rows: np.ndarray) -> pl.DataFrame:
    """Each value of these rows, by its `code`, as a `head` and a `tail` in every way. The head may be empty."""
    codes = np.unique(field.codes[rows])
    words = pl.DataFrame({"code": codes, "word": field.words.gather(codes)})
    cuts = words.with_columns(at=pl.int_ranges(pl.col("word").str.len_chars())).explode("at")
    head, tail = pl.col("word").str.head("at"), pl.col("word").str.slice("at")
    return cuts.with_columns(head=head.str.strip_chars(), tail=tail.str.strip_chars())


def _with_cells_at(field: Field, rows: np.ndarray, cells: pl.Series, note: str = "") -> Field:
    codes = field.codes.copy()
    codes[rows] = len(field.words) + np.arange(len(rows))
    return field.with_codes(codes, pl.concat([field.words, cells]), note)


def _parted(first: Field, second: Field, rows: np.ndarray, cuts: pl.DataFrame) -> tuple[Field, Field]:
    """In each of the rows, one cut's head is the `first` field's and its tail the `second`'s."""
    if len(rows) == 0:
        return first, second
    example = cuts["word"][0][:40]
    note = f"{len(rows):,} of its cells are compared wholly or partly as {second.name}, such as {example!r}"
    return _with_cells_at(first, rows, cuts["head"], note), _with_cells_at(second, rows, cuts["tail"])


def _lone_names_placed(given: Field, family: Field, is_lone: np.ndarray, counted: Counted) -> tuple[Field, Field]:
    """A name that stands alone is whichever the table has most often: a given name, a surname, or both run together."""
    rows = np.flatnonzero(is_lone)
    if len(rows) == 0:
        return given, family
    cuts = _cuts(given, rows)
    words, heads, tails = cuts["word"], cuts["head"], cuts["tail"]
    as_given = counted.rows_with({given.name: words}) + is_known(words, GIVEN).to_numpy()
    as_surname, is_whole = counted.rows_with({family.name: tails}), cuts["at"].to_numpy() == 0
    # In a file that has given names alone, hardly any is known only as a surname.
    only_surnames = np.sum(is_whole & (as_given == 0) & (as_surname > 0))
    only_given = np.sum(is_whole & (as_given > 0) & (as_surname == 0))
    as_cut = np.where(
        is_whole,
        as_surname * min((only_surnames + 1) / (only_given + 1), 1),
        counted.rows_with({given.name: heads, family.name: tails}),
    )
    best = cuts.with_columns(rows=as_cut).filter(as_cut > as_given).sort("rows", "at").unique("code", keep="last")
    found = pl.DataFrame({"row": rows, "code": given.codes[rows]}).join(best, "code", maintain_order="left")
    return _parted(given, family, found["row"].to_numpy(), found)


def _middle_names_parted(given: Field, middle: Field, family: Field, counted: Counted) -> tuple[Field, Field]:
    """Maryann Berg, where the table has Mary Ann Berg. One letter is no part, or Paula would be Paul A."""
    rows = np.flatnonzero((middle.codes < 0) & ((given.codes | family.codes) >= 0))
    if len(rows) == 0:
        return given, middle
    cuts = _cuts(given, rows).filter(pl.col("at") > 1, pl.col("tail").str.len_chars() > 2)
    cuts = cuts.filter(counted.rows_with({middle.name: cuts["tail"]}) > 0)
    names = pl.DataFrame({"row": rows, "code": given.codes[rows], "family": family.codes[rows]})
    found = names.join(cuts, "code", maintain_order="left_right")
    whole = {given.name: found["head"], middle.name: found["tail"], family.name: family.words.gather(found["family"])}
    found = found.filter(counted.rows_with(whole) > 0).unique("row", keep="first", maintain_order=True)
    return _parted(given, middle, found["row"].to_numpy(), found)


def names_in_place(given: Field, middle: Field | None, family: Field, known: Counted | None) -> list[Field]:
    """The parts of a name. They are judged by their own rows, unless they come to a run whose rows are `known`."""
    given, family = _unswapped(given, family, known or CountedFields([given, family]), known is None)
    is_lone = (given.codes >= 0) & (family.codes < 0) & (middle is None or middle.codes < 0)
    counted = known or CountedFields([given, family] if middle is None else [given, middle, family], ~is_lone)
    given, family = _lone_names_placed(given, family, is_lone, counted)
    return [given, family] if middle is None else [*_middle_names_parted(given, middle, family, counted), family]
