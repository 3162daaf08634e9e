"""Which of a join's guessed columns do not agree in rows of one name, and so only share a heading."""

import numpy as np

from microlink._columns.column import Field
from microlink._columns.profile import spread
from microlink._guessing.lasting import lasts
from microlink._guessing.pairs import Pairs
from microlink._guessing.sample import ROWS
from microlink._kernels.arrays import distinct, firsts, row_labels
from microlink._lookup.evidence import Asking
from microlink._lookup.names import Names
from microlink._system.amounts import SAMPLE, SOME, SURE
from microlink._system.trained import TRAINED


def _like_names(name: Field, is_left: np.ndarray) -> np.ndarray:
    """By row: its name or, on the left, the list's name that it surely is. Only some of a large table are looked up."""
    asked, listed = (distinct(name.codes[side & (name.codes >= 0)]) for side in (is_left, ~is_left))
    asked, listed = asked[spread(len(asked), ROWS)], listed[spread(len(listed), SAMPLE)]
    compared = Names(name.words.gather(listed)).compare(name.words.gather(asked), together=True)
    is_sure = compared.log_odds(TRAINED["look-ups"][Asking(whole_rows=False, together=True).name]) > SURE
    taken_for = np.append(np.arange(len(name.words)), -1)
    taken_for[asked[compared.asked[is_sure]]] = listed[compared.listed[is_sure]]
    return np.where(is_left, taken_for[name.codes], name.codes)


def unrelated_columns(fields: list[Field], files: np.ndarray) -> set[str]:
    """The reading's own pairs were chosen by all columns at once, so among many like rows they agree in any."""
    is_left, names = files == 0, [field for field in fields if field.recipe.names and not field.recipe.is_bag]
    others = [field for field in fields if not (field.recipe.names or field.recipe.is_bag or field.recipe.is_label)]
    if not names or not others:
        return set()
    is_worded = fields[0].recipe.is_bag and len(distinct(files[names[0].codes >= 0])) == 2
    codes = [_like_names(names[0], is_left)] if is_worded else [field.codes for field in names]
    labels, partner = row_labels(codes), np.full(len(files), -1)
    listed = np.flatnonzero(~is_left & (np.max(codes, axis=0) >= 0))
    listed = listed[np.bincount(labels[listed], minlength=len(files))[labels[listed]] == 1]
    partner[labels[listed]] = listed

    asking = firsts(row_labels([field.codes[is_left] for field in fields]))
    asking = asking[partner[labels[asking]] >= 0]
    asking = asking[spread(len(asking), SAMPLE)]
    pairs, naming = Pairs.of(asking, partner[labels[asking]]), {name for each in names for name in each.recipe.columns}
    return {name for each in others if lasts(each, pairs, SOME) is False for name in each.recipe.columns} - naming
