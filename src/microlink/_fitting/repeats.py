"""How often each source lists an entity twice, and which of its rows may do so.

A source's *rate of repeats* is the odds that two of its rows are one entity, over those of two rows of different
sources. It is 1 for files that are cut from one table, and 0 for a duplicate-free list.
"""

from typing import NamedTuple

import numpy as np

from microlink._columns.sources import RATE_IF_LINKING, Sources
from microlink._fitting.draft import Draft
from microlink._fitting.layout import Layout, with_candidates
from microlink._fitting.learning import learn
from microlink._fitting.nearness import survey_values
from microlink._fitting.parents import first_dependences
from microlink._fitting.rarity import bound_to
from microlink._fitting.request import Request
from microlink._kernels.arrays import (
    distinct,
    firsts,
    inverse_of,
    joined_labels,
    leaders_of,
    neighbourhoods,
    row_labels,
    scrambled,
)
from microlink._system.amounts import ENOUGH, SURE
from microlink._system.progress import Progress
from microlink._tasks.threads import Threads


class _Pairs(NamedTuple):
    left: np.ndarray
    right: np.ndarray  # the later record
    odds: np.ndarray  # in nats, if sources made no difference

    def only(self, which: np.ndarray) -> "_Pairs":
        return _Pairs(*(side[which] for side in self))

    def followed_by(self, others: "_Pairs") -> "_Pairs":
        return _Pairs(*map(np.append, self, others))

    def mutually_best(self, records: int) -> "_Pairs":
        """Those in which neither record has a better pair. Ties are broken by lot."""
        rank = inverse_of(np.lexsort((scrambled(self.left << 32 | self.right), self.odds)))
        best = np.zeros(records, np.int32)
        np.maximum.at(best, np.append(self.left, self.right), np.append(rank, rank))
        return self.only((best[self.left] == rank) & (best[self.right] == rank))

    def once_each(self, identical: np.ndarray) -> "_Pairs":
        """Without those whose two rows are `identical` to those of another."""
        return self.only(firsts(row_labels([identical[self.left], identical[self.right]])))

    def holds(self, records: int) -> np.ndarray:
        """By record."""
        return np.bincount(np.append(self.left, self.right), minlength=records) > 0

    def without_siblings(self, has_partner: np.ndarray) -> "_Pairs":
        """Like rows of one source are no repeats if two of them have each a partner of its own in another.

        Where most that show it are such siblings, so are the rest.
        """
        alike = neighbourhoods(len(has_partner), self.left, self.right, len(has_partner))
        partners = np.bincount(alike, has_partner)
        sets = partners[distinct(alike[self.left])]
        are_mostly_siblings = np.sum(sets > 1) > max(np.sum(sets == 1), ENOUGH)
        return self.only((partners[alike[self.left]] < 2) & ~are_mostly_siblings)


def _likely_pairs(layout: Layout, request: Request, executor: Threads, progress: Progress) -> _Pairs:
    """By the model as it stands before any link is seen."""
    entities = layout.first_entities()
    if layout.schema.has_bag:  # or else the rows that repeat a name would make it look common
        entities = joined_labels(entities, leaders_of(np.where(layout.local(0) < 0, -1 - entities, layout.local(0))))
    layout = with_candidates(layout, entities, executor, progress)
    left, right = np.sort(layout.best_pairs(), axis=0)
    draft = Draft(layout, survey_values(layout, left, right, executor), entities, executor)
    model = learn(draft, first_dependences(layout, entities, executor), request, linked=False)
    left, right = np.divmod(distinct(left.astype(np.int64) << 32 | right), 1 << 32)
    evidence = bound_to(model, draft).scorer().pair_evidence(left, right).sum(axis=1)
    return _Pairs(left, right, evidence - np.log(len(entities)))


def rates_of_repeats(within: np.ndarray, across: np.ndarray, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """By source, from its `rows` and its sure pairs `within` itself and `across` to another.

    Each is drawn towards that of all sources together, as if by `ENOUGH` pairs, and that towards the `expected` by one.
    """
    if_pooled = across * rows / (2 * np.maximum(rows.sum() - rows, 1))
    usual = (within.sum() + expected) / (if_pooled.sum() + 1)
    return np.minimum((within + ENOUGH * usual) / (if_pooled + ENOUGH), 1)


def _rates(pairs: _Pairs, has_partner: np.ndarray, sources: Sources) -> np.ndarray:
    """From the surer half of the sure pairs, since lookalikes thin out faster than duplicates do."""
    codes, sure = sources.codes, pairs.only(pairs.odds > SURE).mutually_best(len(has_partner))
    sure = sure.only(sure.odds >= (np.median(sure.odds) - 1 if len(sure.odds) else 0))
    is_within = codes[sure.left] == codes[sure.right]

    def by_source(records: np.ndarray) -> np.ndarray:
        return np.bincount(codes[records], minlength=len(sources.names))

    return rates_of_repeats(
        by_source(sure.only(is_within).without_siblings(has_partner).left),
        by_source(sure.only(~is_within).holds(len(codes))),
        by_source(codes >= 0),
        np.where(by_source(sources.exclusive > 0) > 0, RATE_IF_LINKING, 1),
    )


def _with_further_partners(across: _Pairs, partners: _Pairs, records: int) -> _Pairs:
    """Namesakes all choose one partner at first. The rest pair off among themselves, as far as they are sure."""
    across = across.only(across.odds > SURE)
    for _ in range(ENOUGH):
        has_partner = partners.holds(records)
        across = across.only(~has_partner[across.left] & ~has_partner[across.right])
        partners = partners.followed_by(across.mutually_best(records))
    return partners


def learn_repeats(
    layout: Layout, sources: Sources, request: Request, executor: Threads, progress: Progress
) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
    """The rate of each source that may repeat, by name. Then pairs of an earlier record and one that may repeat it.

    Those are identical, or more likely than not are one entity at that rate.
    """
    codes, identical = sources.codes, layout.distinct_rows()
    pairs = _likely_pairs(layout.without_sources(), request, executor, progress)
    pairs = pairs.only((codes[pairs.left] | codes[pairs.right]) >= 0)
    is_within = codes[pairs.left] == codes[pairs.right]
    within, across = pairs.only(is_within & sources.may_repeat[pairs.left]), pairs.only(~is_within)

    def with_own_partner(partners: _Pairs) -> np.ndarray:
        """Two identical rows whose partners are identical too have only one between them."""
        return partners.once_each(identical).holds(len(codes))

    partners = across.mutually_best(len(codes))
    rates = _rates(pairs, with_own_partner(partners), sources)
    is_likely = within.odds + np.log(rates[codes[within.left]]) > 0
    within = within.only(is_likely | (identical[within.left] == identical[within.right]))
    within = within.without_siblings(with_own_partner(_with_further_partners(across, partners, len(codes))))
    learned = distinct(codes[sources.may_repeat])
    return {sources.names[source]: float(rates[source]) for source in learned}, within.left, within.right
