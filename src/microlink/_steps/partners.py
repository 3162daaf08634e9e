"""From the chances of a join's offers to one partner for each left row."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from microlink._columns.fold import fold
from microlink._kernels.arrays import first_of_each, group
from microlink._lookup.choosing import Offers, best_of_each
from microlink._report.words import counted
from microlink._steps.joining import JoinPosterior
from microlink._system.amounts import A_THIRD, CERTAIN, MANY, MOST
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text


class Partners(NamedTuple):
    right_row: np.ndarray  # by left row, or -1
    probability: np.ndarray  # the same, or NaN
    torn: np.ndarray  # the left rows that fit namesakes in the list about equally

    @classmethod
    def none_for(cls, rows: int) -> "Partners":
        return cls(np.full(rows, -1), np.full(rows, np.nan), np.zeros(0, np.int64))

    def warnings(self, name: str) -> list[str]:
        """`name` is the list's."""
        return [
            f"{counted(len(self.torn), 'row fits', 'rows fit')} several namesakes in {name}, such as row {row}. Those "
            "share the probability, so such a row may have no partner. Another column would tell them apart."
            for row in self.torn[:1]
        ]


def _mostly_agree(frame: Frame, compared: Collection[str], ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For pairs of rows that agree in the `compared` columns: whether they do in most of those that could tell."""
    lead = np.full(len(ours), len(compared))
    for name in (name for name in frame.columns if name not in compared and len(ours)):
        text = as_text(frame[name])
        if 2 * text.n_unique() > min(frame.height, MANY):  # strangers agree in a column of a few values too
            agrees = fold(text.gather(ours)) == fold(text.gather(theirs))
            lead += (2 * agrees.cast(int) - 1).fill_null(0).to_numpy()
    return lead > 0


def _beside_the_best(found: JoinPosterior, right: Frame) -> tuple[np.ndarray, np.ndarray]:
    """By offer: whether it is one entity with its row's likeliest partner, and whether it is a namesake of that."""
    partner = found.offers.partner
    best = partner[best_of_each(found.offers.row, found.chance)]
    is_one, is_namesake, others = best == partner, np.zeros(len(best), bool), np.flatnonzero(best != partner)
    log_odds, is_namesake[others] = found.compare(best[others], partner[others])
    is_one[others] = log_odds > CERTAIN
    doubtful = np.flatnonzero(is_namesake & ~is_one)
    is_one[doubtful] = _mostly_agree(right, found.compared, best[doubtful], partner[doubtful])
    return is_one, is_namesake & ~is_one


def best_threshold(probability: np.ndarray, expected: float) -> float:
    """The one that gives the highest expected F1, which is half of that F1. So many partners are `expected` in all."""
    falling = np.sort(probability)[::-1]
    return float(np.max(np.cumsum(falling) / (np.arange(1, len(falling) + 1) + expected), initial=0))


def _one_each(offers: Offers, asks_as: np.ndarray) -> np.ndarray:
    """By left row: its partner, which no other has. Like rows take turns at the `offers`, the best first."""
    alike, taken = group(asks_as, np.arange(len(asks_as)), len(asks_as)), set()
    right_row, served = np.full(len(asks_as), -1), np.zeros(len(asks_as), np.int64)
    for row, partner in zip(offers.row.tolist(), offers.partner.tolist(), strict=True):
        if partner not in taken and served[row] < len(alike.of(row)):
            right_row[alike.of(row)[served[row]]] = partner
            served[row] += 1
            taken.add(partner)
    return right_row


def partners_from(found: JoinPosterior, right: Frame, one_to_one: bool, least: float | None) -> Partners:
    """`least` is the probability from which a row gets its likeliest partner, if the user has said."""
    (offers, chance, asks_as), height = found[:3], len(found.asks_as)
    is_one, is_namesake = _beside_the_best(found, right)
    probability, of_namesakes = (np.bincount(offers.row, chance * each, height) for each in (is_one, is_namesake))
    has_partner = probability >= (A_THIRD if least is None else least)
    if least is None:  # to take one of two namesakes is no worse than to take neither
        has_partner &= probability + of_namesakes >= best_threshold(probability, chance.sum())

    kept = np.flatnonzero(is_one & has_partner[offers.row])
    if one_to_one:
        right_row = _one_each(offers.only(kept[np.lexsort((-chance[kept], -probability[offers.row[kept]]))]), asks_as)
        # Which of several like rows has the partner is anyone's guess.
        served, alike = (np.bincount(asks_as, each, height) for each in (right_row >= 0, None))
        probability = probability * served / np.maximum(alike, 1)
    else:
        best, right_row = kept[first_of_each(offers.row[kept], -chance[kept])], np.full(height, -1)
        right_row[offers.row[best]] = offers.partner[best]
        right_row = right_row[asks_as]
    probability = np.where(right_row >= 0, np.minimum(probability, 1)[asks_as].round(6), np.nan)
    return Partners(right_row, probability, np.flatnonzero(of_namesakes[asks_as] > MOST / 2))
