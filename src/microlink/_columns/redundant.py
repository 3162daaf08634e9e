"""Columns that must not count as they stand: row keys, constants, copies and derived columns."""

import numpy as np
import polars as pl

from microlink._columns.column import Column, number_values

_SAMPLE = 2000
_CONTAINED_SHARE = 0.8


def _is_row_key(column: Column, sources: np.ndarray) -> bool:
    """A code on every row that never repeats, or row numbers that start again in each source."""
    if len(column.codes) < 3 or column.codes.min() < 0 or column.kind == "date":
        return False
    if len(column.words) * (sources.max() + 1) < len(column.codes):
        return False
    words = column.words
    if words.str.replace_all(r"\d+", "").n_unique() <= 1 + sources.max() and not words.str.contains(r"\.").any():
        numbers = words.str.extract(r"(\d+)\D*$").cast(pl.Float64).to_numpy()[column.codes]
        if all((np.diff(numbers[sources == source]) == 1).all() for source in np.unique(sources)):
            return True
        if len(words) == len(column.codes) and np.ptp(numbers) < 1.5 * len(words):
            return True
    if len(words) < max(len(column.codes), 50):
        return False
    if words.str.len_chars().n_unique() == 1 and not words.str.contains(r"^[\d ]+$").any():  # random tokens
        return True
    if not words.str.contains(r"\d").all():
        return False
    is_hexadecimal = words.str.contains(r"^[0-9a-f ]+$").all() and words.str.contains("[a-f]").any()
    return is_hexadecimal or words.str.replace_all(r"[\d ]+", "").n_unique() <= 3 and column.kind == "text"


def _copied(column: Column, original: Column) -> bool:
    """Whether `column` only relabels `original`, wherever it is present."""
    present = column.codes >= 0
    ours, theirs = column.codes[present], original.codes[present]
    if len(column.words) > len(original.words) or theirs.min() < 0 or len(ours) < len(column.words) + 10:
        return len(column.words) == len(original.words) and _same_cells(column, original)
    forward, backward = np.empty(len(column.words), int), np.empty(len(original.words), int)
    forward[ours], backward[theirs] = theirs, ours
    if not ((forward[ours] == theirs).all() and (backward[theirs] == ours).all()):
        return False
    # In a clean table, any two nearly unique columns relabel each other without being copies.
    return len(ours) >= 10 * len(column.words) or _same_cells(column, original)


def _same_cells(column: Column, original: Column) -> bool:
    present = column.codes >= 0
    if original.codes[present].min() < 0:
        return False
    return bool((column.words.gather(column.codes[present]) == original.words.gather(original.codes[present])).all())


def _word_sets(column: Column, rows: np.ndarray) -> list[frozenset[str]]:
    words = column.words.gather(np.maximum(column.codes[rows], 0)).to_list()
    if column.kind == "date":
        words = [f"{date} {date[:4]} {int(date[4:6])} {int(date[6:])}" for date in words]
    return [frozenset(text.split() if code >= 0 else ()) for text, code in zip(words, column.codes[rows], strict=True)]


def _contains(whole: list[frozenset[str]], part: list[frozenset[str]]) -> bool:
    """Whether one column's words are found in another's, and far more often than in the next row's."""
    both = [row for row in range(len(whole)) if whole[row] and part[row]]
    if len(both) < 5 or sum(part[row] <= whole[row] for row in both[:40]) < 0.5 * len(both[:40]):
        return False
    inside = sum(part[row] <= whole[row] for row in both)
    by_chance = sum(part[row] <= whole[both[place - len(both) // 2]] for place, row in enumerate(both))
    return inside >= _CONTAINED_SHARE * len(both) and inside - by_chance >= 0.4 * len(both)


def _cell_words(column: Column) -> pl.Series:
    return column.words.extend_constant("", 1).gather(np.where(column.codes < 0, len(column.words), column.codes))


def _subtract(whole: Column, parts: list[Column]) -> None:
    """Keep only the words that the parts do not already give."""
    frame = pl.DataFrame({"whole": _cell_words(whole)})
    frame = frame.with_columns(parts=pl.concat_str([pl.lit(_cell_words(part)) for part in parts], separator=" "))
    rest = pl.col("whole").str.split(" ").list.set_difference(pl.col("parts").str.split(" "))
    whole.codes, whole.words = number_values(frame.select(rest.list.sort().list.join(" ")).to_series())
    whole.derived_from = [part.name for part in parts]
    whole.notes.append(f"counted only for what it adds to {', '.join(whole.derived_from)}")


def _drop_derived(columns: list[Column]) -> None:
    rows = np.unique(np.linspace(0, len(columns[0].codes) - 1, _SAMPLE).astype(int))
    if not any(column.kind in ("text", "date") for column in columns):
        return
    sets = {column.name: _word_sets(column, rows) for column in columns}
    size = {name: sum(map(len, cells)) / max(sum(map(bool, cells)), 1) for name, cells in sets.items()}
    # Shorter columns go first, and of two alike the earlier, so that nothing is subtracted both ways.
    ordered = sorted(columns, key=lambda column: round(size[column.name], 1))
    originals = {column.name: Column(**vars(column)) for column in columns}
    for place, whole in enumerate(ordered):
        parts = [originals[part.name] for part in ordered[:place] if _contains(sets[whole.name], sets[part.name])]
        if parts and whole.kind == "date":  # the whole date is the better evidence
            for part in (column for column in columns if column.name in [part.name for part in parts]):
                part.codes = np.where(whole.codes >= 0, -1, part.codes).astype(np.int32)
                part.derived_from = [whole.name]
        elif parts:
            _subtract(whole, parts)
    for column in columns:
        if column.derived_from and (column.codes >= 0).sum() < 2:
            column.left_out = f"adds nothing to {', '.join(column.derived_from)}"


def mark_redundant(columns: list[Column], sources: np.ndarray, chosen: set[str]) -> None:
    """Set `left_out`, and cut derived columns down. Columns that the user has `chosen` are never row keys."""
    kept: list[Column] = []
    for column in columns:
        if len(column.words) == 0:
            column.left_out = "empty"
        elif len(column.words) == 1:
            column.left_out = "the same in every row"
        elif column.name not in chosen and _is_row_key(column, sources):
            column.left_out = "a row key"
        elif original := next((other for other in kept if _copied(column, other)), None):
            column.left_out = f"a copy of {original.name}"
        else:
            kept.append(column)
    if kept:
        _drop_derived(kept)
