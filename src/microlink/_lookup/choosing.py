"""From the odds of each offer to the posterior: each row takes at most one of the partners that it is offered.

An assignment weighs the product of its offers' odds, and `sharing` for each row past the first that a partner has.
With a sharing of 1, rows are independent. Otherwise the chances come from belief propagation, which is exact unless
rows and partners form a loop.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import first_of_each
from microlink._system.amounts import OVERWHELMING, SHORT_LIST

NO_SHARING = 1e-150
_HIGHEST = 200.0  # nats, which times NO_SHARING is still nothing
_SETTLED = 1e-6  # a change in any chance, in one round


class Offers(NamedTuple):
    row: np.ndarray
    partner: np.ndarray
    log_odds: np.ndarray  # against the row's having no partner

    def only(self, which: np.ndarray) -> "Offers":
        return Offers(*(side[which] for side in self))

    def possible(self) -> np.ndarray:
        """Those that are worth keeping. One that is far behind another counts if that other's partner is taken."""
        return np.flatnonzero(self.log_odds > -OVERWHELMING)


def best_of(*parts: Offers) -> Offers:
    """Each pair once, at the highest of its odds."""
    every = Offers(*map(np.concatenate, zip(*parts, strict=True)))
    return every.only(first_of_each(every.row.astype(np.int64) << 32 | every.partner, -every.log_odds))


class _Sums:
    """Over the other offers of the same row, or of the same partner."""

    def __init__(self, owners: np.ndarray) -> None:
        self.owners = np.unique(owners, return_inverse=True)[1]

    def of_the_others(self, amounts: np.ndarray) -> np.ndarray:
        """The largest is left out by itself, since to subtract it would lose the rest in rounding."""
        owners, highest = self.owners, np.zeros(len(amounts))
        np.maximum.at(highest, owners, amounts)
        is_highest = amounts == highest[owners]
        lower = np.where(is_highest, 0, amounts)
        rest = np.bincount(owners, lower)[owners] - lower
        return rest + (np.bincount(owners, is_highest)[owners] - is_highest) * highest[owners]


def _usual_sharing(chance: np.ndarray, partners: _Sums, size: int) -> float:
    """The rows that come second to a partner, over as many as would if they chose theirs by lot."""
    placed = chance.sum()
    taken = -np.expm1(np.bincount(partners.owners, np.log1p(-np.minimum(chance, 1 - 1e-12)))).sum()
    return min((placed - taken + 1) / (placed + size * np.expm1(-placed / size) + 1), 1)


def chances(offers: Offers, rows: int, size: int, sharing: float | None = None, *, learns_share: bool) -> np.ndarray:
    """By offer. `size` is the list's, and `sharing` is learned unless it is given.

    With `learns_share`, the odds are those at which half of the `rows` have a partner, and are moved to the true share.
    """
    odds, of_rows, of_partners = np.exp(np.minimum(offers.log_odds, _HIGHEST)), *map(_Sums, offers[:2])
    chance, welcome, lift, learned = np.zeros(len(odds)), np.ones(len(odds)), 1.0, 1.0
    for _ in range(SHORT_LIST if len(odds) else 0):
        wish = lift * odds / (1 + lift * of_rows.of_the_others(odds * welcome))
        used = sharing or learned
        crowd = of_partners.of_the_others(np.log1p(used * wish))
        welcome = 1 / (np.exp(-crowd) - np.expm1(-crowd) / used)

        weight, before = lift * odds * welcome, chance
        chance = weight / (1 + np.bincount(of_rows.owners, weight)[of_rows.owners])
        if np.abs(chance - before).max() < _SETTLED:
            break
        lift = (chance.sum() + 1) / (rows - chance.sum() + 1) if learns_share else 1.0
        learned = sharing or _usual_sharing(chance, of_partners, size)
    return chance


def chances_alone(offers: Offers) -> np.ndarray:
    """By offer, where no row knows of another."""
    total = np.zeros(offers.row.max(initial=0) + 1)  # no partner has odds of 1
    np.logaddexp.at(total, offers.row, offers.log_odds)
    return np.exp(offers.log_odds - total[offers.row])


def best_of_each(rows: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """By offer: the place of its row's best. Of equals, that is the first."""
    return first_of_each(rows, -worth)[np.unique(rows, return_inverse=True)[1]]
