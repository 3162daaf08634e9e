"""How every cell of some clusters arose, drawn and counted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from microlink._kernels.jit import helper, inline, kernel, only_if
from microlink._kernels.random import pick, uniform
from microlink._likelihood.centres import copy_weight, describe_variants, echo_weights, relation_of, weigh_centres
from microlink._likelihood.copies import IS_FAR, m_probability, second_pass
from microlink._likelihood.likelihood import relate
from microlink._likelihood.scoring import (
    AGREES,
    CONTEXT,
    COUNT,
    FRESH,
    LATENT,
    LIFT,
    OPENS_URN,
    TERM,
    URN,
    VALUE,
    WORDS,
    Scoring,
    load_scoring,
)
from microlink._likelihood.values import EXACT, LEVELS
from microlink._likelihood.variants import gather_variants, list_rows
from microlink._system.amounts import MANY

ECHOES = 0  # the column of `Tally.urns` that counts those that `Tally.repeats` does not


class Tally(NamedTuple):
    draws: np.ndarray  # shaped like `Noise.m`
    urns: np.ndarray  # field x draws in an urn
    repeats: np.ndarray  # field x cells observed x earlier copies: copies of the anchor, whether exact or echoes


def empty_tally(fields: int, largest: int) -> Tally:
    side = min(largest, MANY) + 1
    return Tally(*(np.zeros((fields, *shape), np.int64) for shape in ((2, LEVELS + 1), (largest + 1,), (side, side))))


def total_tally(tallies: Sequence[Sequence[np.ndarray]]) -> Tally:
    total = empty_tally(len(tallies[0][0]), max(urns.shape[1] for _, urns, _ in tallies) - 1)
    for tally in tallies:
        for whole, part in zip(total, tally, strict=True):
            whole[tuple(map(slice, part.shape))] += part
    return total


@inline
def _tally_copy(m: np.ndarray, draws: np.ndarray, at: tuple[int, int, int], again: float, point: float) -> None:
    """Count a copy's outcome `at` (field, differ, level), and the exact pass that may have come before it."""
    field, differ, level = at
    twice = again * m[field, differ, EXACT]
    draws[field, differ, level] += 1
    once = 1.0 - only_if(level == EXACT, again)
    draws[field, differ, EXACT] += only_if(point * (once + twice) < twice, 1)


@inline
def _tally_pair(scoring: Scoring, field: int, left: int, right: int, draws: np.ndarray, rng: np.ndarray) -> None:
    cells, m = scoring.cells, scoring.noise.m
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return
    if cells.form[field] == LATENT:
        kept, lost = m[field, AGREES, EXACT], m[field, AGREES, FRESH]
        some_lost = lost * (1.0 + kept)
        both_kept = only_if(a == b, kept * kept * cells.inverse_mass[a, EXACT])
        point = uniform(rng) * (some_lost + both_kept)
        distorted = (point < some_lost) + (point < lost * lost)
        draws[field, AGREES, FRESH] += distorted
        draws[field, AGREES, EXACT] += 2 - distorted
    else:
        differ, level, forward, backward, fresh = relate(scoring, field, left, right, 1.0)
        near = 0.5 * (forward + backward)
        level = level if uniform(rng) * (near + fresh) < near else FRESH
        _tally_copy(m, draws, (field, differ, level), 1.0, uniform(rng))


@inline
def _tally_anchor(
    scoring: Scoring, field: int, value: int, lift: float, counts: tuple[int, int], tally: Tally, rng: np.ndarray
) -> None:
    """Count the copies that equal their anchor. `counts` are theirs and that of the observed cells."""
    (copies, observed), m = counts, scoring.noise.m
    again, listed = 1.0 / (observed - 1), observed <= MANY
    exact, fresh = m_probability(m, field, AGREES, EXACT, again), m_probability(m, field, AGREES, FRESH, again)
    for earlier in range(copies):
        point, repeating = uniform(rng), exact + earlier * scoring.noise.echo[field]
        # The first test follows from the second, and mostly saves it a wait for memory.
        needed = point * repeating * lift / (1.0 - point)
        if needed < fresh and needed * scoring.cells.inverse_mass[value, EXACT] < fresh:
            _tally_copy(m, tally.draws, (field, AGREES, FRESH), again, uniform(rng))
            continue
        point = uniform(rng) * repeating
        tally.draws[field, AGREES, EXACT] += (point < exact) + (point < again * m[field, AGREES, EXACT] ** 2)
        if listed:
            tally.repeats[field, observed, earlier] += 1
        else:
            tally.urns[field, ECHOES] += point >= exact


@inline
def _unanimous(scoring: Scoring, field: int, cluster: Any) -> bool:
    """Whether every record shows the first one's value, and its parent's."""
    codes, parent = scoring.cells.codes, scoring.cells.parent[field]
    parent, differences = field if parent < 0 else parent, 0
    for record in cluster:
        differences |= codes[record, field] ^ codes[cluster[0], field]
        differences |= codes[record, parent] ^ codes[cluster[0], parent]
    return differences == 0 and codes[cluster[0], field] >= 0


@helper
def _tally_variants(scoring: Scoring, field: int, listed: int, tally: Tally, rng: np.ndarray) -> None:
    variants, terms, m = scoring.scratch.variants, scoring.scratch.terms, scoring.noise.m
    distinct, observed = gather_variants(scoring, field, listed)
    if observed < 2:
        return
    latent, centre = scoring.cells.form[field] == LATENT, 0
    if latent or distinct > 1:
        choices, total, _ = weigh_centres(scoring, field, distinct, observed)
        centre = pick(rng, terms[:, TERM], choices, total)
    if latent or distinct == 1:  # or else weighing the centres has done it
        describe_variants(scoring, field, distinct)
    if centre == distinct:
        tally.draws[field, AGREES, FRESH] += observed
        return
    again = second_pass(scoring.cells.form[field], observed)
    for variant in range(distinct):
        if not latent and variants[variant, OPENS_URN]:
            drawn = variants[variant, URN] - (variants[variant, CONTEXT] == variants[centre, CONTEXT])
            tally.urns[field, drawn] += drawn > 1
        if variant == centre and not latent:
            counts = variants[variant, COUNT] - 1, observed
            _tally_anchor(scoring, field, variants[variant, VALUE], terms[variant, LIFT], counts, tally, rng)
            continue
        differ, level = relation_of(scoring, field, variant, centre)
        near = copy_weight(scoring, field, variant, centre, differ, level, again)
        step, lost = echo_weights(scoring, field, variant)
        base, step = near + m_probability(m, field, differ, FRESH, again), step - lost * IS_FAR[level]
        for earlier in range(variants[variant, COUNT]):
            point = uniform(rng) * (base + earlier * step)
            if point > base:
                tally.urns[field, ECHOES] += 1
            else:
                _tally_copy(m, tally.draws, (field, differ, level if point < near else FRESH), again, uniform(rng))


@kernel
def tally_clusters(address: int, members: np.ndarray, ends: np.ndarray, tally: Tally, rng: np.ndarray) -> None:
    """Draw each cluster's true values, and how each of its cells came from them."""
    scoring, start = load_scoring(address), 0
    cells = scoring.cells
    for end in ends:
        cluster, size, start = members[start:end], end - start, end
        listed = list_rows(scoring, cluster, size)
        for field in range(len(cells.form)):
            if cells.form[field] >= WORDS:
                continue
            if cells.form[field] != LATENT and _unanimous(scoring, field, cluster):
                value, lift = cells.codes[cluster[0], field], np.float64(cells.lift[cluster[0], field])
                _tally_anchor(scoring, field, value, lift, (size - 1, size), tally, rng)
                tally.urns[field, size - 1] += size > 2
            elif size == 2:
                _tally_pair(scoring, field, cluster[0], cluster[1], tally.draws, rng)
            else:
                _tally_variants(scoring, field, listed, tally, rng)


@inline
def _only_value(codes: np.ndarray, field: int, cluster: Any) -> tuple[int, bool]:
    """The highest value, or -1 if no record has one, and whether there is no other."""
    highest, is_only = -1, True
    for record in cluster:
        highest = max(highest, codes[record, field])
    for record in cluster:
        is_only &= (codes[record, field] < 0) | (codes[record, field] == highest)
    return highest, is_only


@kernel
def likeliest_values(address: int, members: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """Each cluster's most probable true values, among those that it shows."""
    scoring, start = load_scoring(address), 0
    terms = scoring.scratch.terms
    for number in range(len(ends)):
        cluster, start = members[start : ends[number]], ends[number]
        listed = list_rows(scoring, cluster, len(cluster))
        for field in range(out.shape[1]):
            out[number, field], is_only = _only_value(scoring.cells.codes, field, cluster)
            if not is_only:
                distinct, observed = gather_variants(scoring, field, listed)
                centre, choices = 0, weigh_centres(scoring, field, distinct, observed)[0]
                for variant in range(1, min(choices, distinct)):
                    if terms[variant, TERM] > terms[centre, TERM]:
                        centre = variant
                out[number, field] = scoring.scratch.variants[centre, VALUE]
