"""The record that stands for an entity in a question, and the rest of the entity, for which its answer then holds.

Two entities are not asked about by their likest records, since those are the very ones that may be in the wrong one.
And left to itself, the model would obey a yes by moving that one record, and keep the two entities apart.
"""

import numpy as np

from microlink._kernels.arrays import cluster_sizes, first_of_each, row_labels
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._posterior.ranges import PLAUSIBLE, Ranges
from microlink._run.run import NO_ANSWERS, Answers

FEWEST_FOR_A_TYPICAL = 3  # records; neither of a pair is more typical than the other
_A_VALUE = 0.01  # what each likeliest value that a record has adds to its share of its fellows
_SURELY_WITH = 0.8  # of the plausible partitions. A more doubtful record is left to follow, or not


def typical_records(posterior: Posterior, entities: Entities, ranges: Ranges) -> np.ndarray:
    """By entity: the record that is most surely in it, and of those the one with most of its likeliest values."""
    number, doubtful = entities.number, ranges.doubtful
    kept = sum(cluster_sizes(row_labels([number[doubtful], draw])) for draw in ranges.plausible()) / PLAUSIBLE
    typicality = np.zeros(len(number))
    typicality[doubtful] = kept / np.diff(entities.members.starts)[number[doubtful]]
    for codes, values in zip(posterior.bound.codes.T, entities.values.T, strict=True):
        typicality[codes == values[number]] += _A_VALUE
    return first_of_each(number, -typicality)


def implied_by(new: Answers, posterior: Posterior, entities: Entities, ranges: Ranges) -> Answers:
    """Where a yes joins two entities by their typical rows: each of those, with every row that is surely with it."""
    pairs = posterior.record_of[np.column_stack([new.left, new.right])[new.match]]
    pairs = pairs[entities.number[pairs[:, 0]] != entities.number[pairs[:, 1]]]
    has_a_typical = np.diff(entities.members.starts)[entities.number[pairs]] >= FEWEST_FOR_A_TYPICAL
    if posterior.run.options.paper or not has_a_typical.any():
        return NO_ANSWERS
    stands_for_it = typical_records(posterior, entities, ranges)[entities.number[pairs]] == pairs
    asked = np.unique(pairs[has_a_typical & (stands_for_it | ~has_a_typical).all(axis=1, keepdims=True)])
    members = entities.members.take(entities.number[asked])
    typical, others = asked[members.owners()], members.items
    # Rows of a duplicate-free source would bring their rivals together.
    follows = (ranges.share_together(typical, others) >= _SURELY_WITH) & (posterior.exclusive[others] == 0)
    left, right = (posterior.run.rows[side].astype(np.int64) for side in (typical, others))
    return Answers(left, right, follows).where(follows & (left != right))
