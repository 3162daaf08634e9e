"""Posteriors by enumeration, from the definitions and with none of the package's arithmetic."""

import functools
import itertools
import math
from collections import Counter

import numpy as np
from scipy import stats

from microlink import priors
from microlink._likelihood.copies import SLIPS_IN_A_GROUP
from microlink._likelihood.scoring import FRESH, LATENT, WORDS
from microlink._likelihood.values import FAR, Comparer

FIXED_PRIORS = {
    "esc-d": priors.ESCD(r=1.5, p=0.45, alpha=2.0),
    "esc-nb": priors.ESCNB(r=2.0, p=0.4),
    "dp": priors.DP(concentration=1.7),
    "py": priors.PY(concentration=0.8, discount=0.3),
    "nbnb": priors.NBNB(r=1.2, p=0.5, a=2.0, q=0.6),
    "nbd": priors.NBD(r=1.2, p=0.5, a=2.0, q=0.6, alpha=1.5),
    "esc": priors.ESC([0.4, 0.1, 0.3, 0.2]),
}
LEARNED_PRIORS = {
    "esc-d": priors.ESCD(),
    "esc-nb": priors.ESCNB(),
    "dp": priors.DP(),
    "py": priors.PY(),
    "nbnb": priors.NBNB(),
    "nbd": priors.NBD(),
}


@functools.cache
def partitions(n):
    """Every partition of n records. Each record carries the lowest record of its cluster."""
    if n == 0:
        return [()]
    return [(*rest, leader) for rest in partitions(n - 1) for leader in [*sorted(set(rest)), n - 1]]


def clusters(labels):
    return [tuple(i for i, label in enumerate(labels) if label == leader) for leader in sorted(set(labels))]


def sizes(labels):
    return sorted(Counter(labels).values())


def canonical(labels):
    first = {}
    return tuple(first.setdefault(label, record) for record, label in enumerate(labels))


def rising(x, steps):
    return math.prod(x + step for step in range(steps))


def size_chance(size, r, p):
    return rising(r, size) / math.factorial(size) * p**size * (1 - p) ** r / (1 - (1 - p) ** r)


def prior_weight(prior, cluster_sizes):
    """The EPPF of a prior with fixed parameters, up to a term in n."""
    count = len(cluster_sizes)
    if isinstance(prior, priors.PY):
        opening = math.prod(prior.concentration + k * prior.discount for k in range(1, count))
        return opening * math.prod(rising(1 - prior.discount, size - 1) for size in cluster_sizes)
    weight = math.factorial(count) * math.prod(map(math.factorial, cluster_sizes))
    if isinstance(prior, priors.NBNB):
        weight *= size_chance(count, prior.a, prior.q)
    for place, size in enumerate(cluster_sizes):
        if isinstance(prior, priors.ESC):
            weight *= prior.mu[size - 1] if size <= len(prior.mu) else 0
        elif hasattr(prior, "alpha"):
            earlier = cluster_sizes[:place].count(size)
            weight *= (prior.alpha * size_chance(size, prior.r, prior.p) + earlier) / (prior.alpha + place)
        else:
            weight *= size_chance(size, prior.r, prior.p)
    return weight


def _latent_ratio(values, theta, beta):
    """The paper's spike and slab, summed over every true value."""
    together = sum(
        chance * math.prod((1 - beta) * (value == true) + beta * theta[value] for value in values)
        for true, chance in theta.items()
    )
    # A theta that holds out each record's own count leaves some chance for values that no record shows.
    together += max(1 - sum(theta.values()), 0) * math.prod(beta * theta[value] for value in values)
    return together / math.prod(theta[value] for value in values)


def level_of(model, field, first, second):
    return int(Comparer(model.values).levels(model.comparisons[field], np.array([first]), np.array([second]))[0])


def _words_weight(cells, first, second, steps):
    if first == second:
        return cells.inverse_mass[first, 0]
    crowding = (cells.crowding[first] + cells.crowding[second]) / 2
    likeness = cells.curve[np.clip(int(steps + crowding), 0, len(cells.curve) - 1)]
    return min(likeness, *cells.inverse_mass[[first, second], 0])


def _anchor_ratio(model, noise, field, records):
    """Each record in turn as the anchor; the others are drawn one by one from an urn for each parent value."""
    cells, echo = model.cells, noise.echo[field]
    value, lift, parent = cells.codes[:, field], cells.lift[:, field].astype(float), cells.parent[field]
    context = cells.codes[:, parent] if parent >= 0 else np.full(len(value), -1)

    def taken_along(record):
        """The records under one parent value share one coincidence."""
        share = 1 / sum(context[other] == context[record] for other in records)
        return cells.lift_apart[record, field] ** share * lift[record] ** (1 - share)

    def level_mass(record, mass, differ):
        """Within its group, a value's further chance brings a share of slips with it."""
        if differ:
            return mass / taken_along(record)
        apart, theta = float(cells.lift_apart[record, field]), 1 / float(cells.inverse_mass[value[record], 0])
        further = theta / lift[record] - theta / apart
        return mass / apart + SLIPS_IN_A_GROUP * further if further > 0 else mass / lift[record]

    total = 0.0
    for anchor in records:
        ratio, drawn = 1.0, []
        for record in (record for record in records if record != anchor):
            differ = int(context[record] != context[anchor] and min(context[record], context[anchor]) >= 0)
            if differ and cells.tolerance[field]:  # a misspelt parent still agrees
                differ = int(level_of(model, parent, context[record], context[anchor]) > cells.tolerance[field])
            level = level_of(model, field, value[record], value[anchor])
            once = noise.m[field, differ]
            twice = once[0] * once + np.append(0, once[1:])  # an exact copy meets the noise again
            m = once + (twice - once) / (len(records) - 1) * (cells.form[field] < WORDS)
            weight = m[FRESH]
            if cells.form[field] == WORDS:
                weight += _words_weight(cells, value[record], value[anchor], level)
            elif level != FAR:
                mass = 1 / float(cells.inverse_mass[value[anchor], level])
                if level == 0:
                    weight += m[level] * (taken_along(record) if differ else lift[record]) / mass
                else:
                    weight += m[level] / max(level_mass(each, mass, differ) for each in (record, anchor))
            urn = [value[other] for other in drawn if context[other] == context[record]]
            repeats = urn.count(value[record]) * lift[record] * cells.inverse_mass[value[record], 0]
            repeats *= level != FAR or not cells.strict[field]
            ratio *= (weight + echo * repeats) / (1 + echo * len(urn))
            drawn.append(record)
        total += ratio / len(records)
    return total


def cluster_ratio(model, noise, members):
    """The likelihood of these records as one cluster, over their likelihood apart."""
    ratio = math.exp(model.lean * (len(members) - 1))
    powers = model.cells.powers if model.is_taught else np.ones(model.codes.shape[1])
    for field, column in enumerate(model.codes.T):
        observed = [record for record in members if column[record] >= 0]
        if len(observed) < 2:
            continue
        if model.cells.form[field] == LATENT:
            theta = {value: 1 / float(model.cells.inverse_mass[value, 0]) for value in set(column[column >= 0])}
            ratio *= _latent_ratio(column[observed], theta, noise.m[field, 0, FRESH]) ** powers[field]
        else:
            ratio *= _anchor_ratio(model, noise, field, observed) ** powers[field]
    return ratio


def likelihoods(model, noise):
    ratio = functools.cache(lambda members: cluster_ratio(model, noise, members))
    return np.array([math.prod(map(ratio, clusters(labels))) for labels in partitions(len(model.codes))])


def allowed(exclusive):
    return np.array(
        [
            not any(
                labels[i] == labels[j] and exclusive[i] == exclusive[j] > 0
                for i, j in itertools.combinations(range(len(labels)), 2)
            )
            for labels in partitions(len(exclusive))
        ]
    )


def chances_of_repeats(sources, rates):
    """An entity with k rows in one source pays that source's rate k - 1 times."""
    return np.array(
        [
            math.prod(
                rates[source] ** (rows - 1) for (_, source), rows in Counter(zip(labels, sources, strict=True)).items()
            )
            for labels in partitions(len(sources))
        ]
    )


def obeying(n, together=(), apart=(), known=(), windows=()):
    for places, reach in windows:
        placed = [record for record, place in enumerate(places) if place is not None]
        apart = [*apart, *((i, j) for i in placed for j in placed if places[i] - places[j] > reach)]
    for rule in np.reshape(known, (-1, n)):
        apart = [
            *apart,
            *((i, j) for i, j in itertools.combinations(np.flatnonzero(rule >= 0), 2) if rule[i] != rule[j]),
        ]
    return np.array(
        [
            all(labels[i] == labels[j] for i, j in together) and all(labels[i] != labels[j] for i, j in apart)
            for labels in partitions(n)
        ]
    )


def pair_chances(posterior, n):
    labels = np.array(partitions(n))
    return np.tensordot(posterior, labels[:, :, None] == labels[:, None, :], 1)


@functools.cache
def _sizes_of_partitions(n):
    return [tuple(sizes(labels)) for labels in partitions(n)]


def prior_weights(prior, n):
    weight = functools.cache(lambda cluster_sizes: prior_weight(prior, cluster_sizes))
    return np.array(list(map(weight, _sizes_of_partitions(n))), float)


def normalised(weights):
    return weights / weights.sum()


def numbers(draws):
    """The place of each canonical draw in `partitions`."""
    draws = np.asarray(draws)
    n = draws.shape[1]
    digits = n ** np.arange(n - 1, -1, -1)
    known = np.array(partitions(n)) @ digits
    found = np.searchsorted(known, draws @ digits)
    assert (known[found] == draws @ digits).all()
    return found


def p_value(found, chances):
    """Pearson's test for independent draws, with the rare outcomes pooled."""
    counts, expected = np.bincount(found, minlength=len(chances)), chances * len(found)
    if counts[chances == 0].any():
        return 0.0
    rare = expected < 10
    counts, expected = np.append(counts[~rare], counts[rare].sum()), np.append(expected[~rare], expected[rare].sum())
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue


def distance(found, chances):
    """Total variation, for the correlated draws of a chain."""
    return np.abs(np.bincount(found, minlength=len(chances)) / len(found) - chances).sum() / 2
