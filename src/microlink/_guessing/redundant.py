"""Fields that must not count as they stand: row keys, constants, copies and derived fields."""

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.fields import unless_present, without_parts
from microlink._columns.profile import spread
from microlink._options.options import CUSTOM
from microlink._system.amounts import MOST, MOST_COLUMNS, NEARLY_ALL, SMALL_SAMPLE


def is_row_key(field: Field, sources: np.ndarray) -> bool:
    """A code on every row that never repeats, or row numbers that start again in each source."""
    if len(field.codes) < 3 or field.codes.min() < 0 or field.role.kind == "date":
        return False
    if len(field.words) * (sources.max() + 1) < len(field.codes):
        return False
    words = field.words
    if words.str.replace_all(r"\d+", "").n_unique() <= 1 + sources.max() and not words.str.contains(r"\.").any():
        numbers = words.str.extract(r"(\d+)\D*$").cast(pl.Float64).to_numpy()[field.codes]
        if all((np.diff(numbers[sources == source]) == 1).all() for source in np.unique(sources)):
            return True
        if len(words) == len(field.codes) and np.ptp(numbers) < 1.5 * len(words):
            return True
    if len(words) < max(len(field.codes), 50):
        return False
    if words.str.len_chars().n_unique() == 1 and not words.str.contains(r"^[\d ]+$").any():  # random tokens
        return True
    if not words.str.contains(r"\d").all():
        return False
    is_hexadecimal = words.str.contains(r"^[0-9a-f ]+$").all() and words.str.contains("[a-f]").any()
    return is_hexadecimal or words.str.replace_all(r"[\d ]+", "").n_unique() <= 3 and field.role.kind == "text"


def in_one_source(field: Field, sources: np.ndarray) -> bool:
    """Whether only one of several has it. `sources` numbers them from 1, and a row in none has 0."""
    shown = sources[field.codes >= 0]
    return bool(len(shown) > 0 and shown.min() == shown.max() > 0 and sources.min() < sources.max())


def _copied(field: Field, original: Field) -> bool:
    """Whether `field` only relabels `original`, wherever it is present."""
    present = field.codes >= 0
    ours, theirs = field.codes[present], original.codes[present]
    if len(field.words) > len(original.words) or theirs.min() < 0 or len(ours) < len(field.words) + 10:
        return len(field.words) == len(original.words) and _same_cells(field, original)
    forward, backward = np.empty(len(field.words), int), np.empty(len(original.words), int)
    forward[ours], backward[theirs] = theirs, ours
    if not ((forward[ours] == theirs).all() and (backward[theirs] == ours).all()):
        return False
    # In a clean table, any two nearly unique fields relabel each other without being copies.
    return len(ours) >= 10 * len(field.words) or _same_cells(field, original)


def _same_cells(field: Field, original: Field) -> bool:
    present = field.codes >= 0
    if original.codes[present].min() < 0:
        return False
    return bool((field.words.gather(field.codes[present]) == original.words.gather(original.codes[present])).all())


def _word_sets(field: Field, rows: np.ndarray) -> list[frozenset[str]]:
    words = field.words.gather(np.maximum(field.codes[rows], 0)).to_list()
    if field.role.kind == "date":
        words = [f"{date} {date[:4]} {int(date[4:6])} {int(date[6:])}" for date in words]
    return [frozenset(text.split() if code >= 0 else ()) for text, code in zip(words, field.codes[rows], strict=True)]


def _contains(whole: list[frozenset[str]], part: list[frozenset[str]]) -> bool:
    """Whether one field's words are found in another's, and far more often than in the next row's."""
    both = [row for row in range(len(whole)) if whole[row] and part[row]]
    if len(both) < 5 or sum(part[row] <= whole[row] for row in both[:40]) < MOST * len(both[:40]):
        return False
    inside = sum(part[row] <= whole[row] for row in both)
    by_chance = sum(part[row] <= whole[both[place - len(both) // 2]] for place, row in enumerate(both))
    return inside >= NEARLY_ALL * len(both) and inside - by_chance >= 0.4 * len(both)


def fullest(fields: list[Field]) -> list[Field]:
    return sorted(fields, key=lambda field: (field.codes < 0).sum())[:MOST_COLUMNS]


def cut_derived(fields: list[Field]) -> list[Field]:
    """Cut down each field that contains others, and each part of a date."""
    full = {field.name for field in fullest([field for field in fields if not field.left_out])}
    judged = [field for field in fields if field.name in full and not field.recipe.unless and field.role.kind != CUSTOM]
    by_name = {field.name: field for field in fields}
    if any(field.role.kind in ("text", "date") for field in judged):
        rows = spread(len(fields[0].codes), SMALL_SAMPLE)
        sets = {field.name: _word_sets(field, rows) for field in judged}
        size = {name: sum(map(len, cells)) / max(sum(map(bool, cells)), 1) for name, cells in sets.items()}
        # Shorter fields go first, and of two alike the earlier, so that nothing is subtracted both ways.
        ordered = sorted(judged, key=lambda field: round(size[field.name], 1))
        for place, whole in enumerate(ordered):
            parts = [part for part in ordered[:place] if _contains(sets[whole.name], sets[part.name])]
            if whole.role.kind == "date":  # the whole date is the better evidence
                by_name |= {part.name: unless_present(by_name[part.name], whole) for part in parts}
            elif parts:
                by_name[whole.name] = without_parts(whole, parts)
    for field in fields:
        if field.recipe.unless:
            by_name[field.name] = unless_present(field, by_name[field.recipe.unless])
    return [
        field.having(left_out=f"adds nothing to {', '.join(origins)}")
        if (origins := field.recipe.derived_from) and (field.codes >= 0).sum() < 2
        else field
        for field in by_name.values()
    ]


def mark_redundant(fields: list[Field], sources: np.ndarray, issued: set[str]) -> list[Field]:
    """Set `left_out`. Fields that are `issued` to an entity, or that the user chose, are never row keys."""
    full, marked = {field.name for field in fullest(fields)}, []
    originals: list[Field] = []
    alike: dict[bytes, Field] = {}
    for field in fields:
        why = ""
        if len(field.words) == 0:
            why = "empty"
        elif len(field.words) == 1:
            why = "the same in every row"
        elif field.name not in issued and is_row_key(field, sources):
            why = "a row key"
        else:
            twin = alike.setdefault(field.codes[:SMALL_SAMPLE].tobytes(), field)
            rivals = originals if twin is field else [*originals, twin]
            if original := next((other for other in rivals if _copied(field, other)), None):
                why = f"a copy of {original.name}"
            elif field.name in full:
                originals.append(field)
        marked.append(field.having(left_out=why))
    return marked
