"""Measuring precision, recall and the entity count on records drawn at random (after Binette and others, 2022).

The answers about a record show its true entity's size c, and how many of its fellows are true. Summed
over the table, 1 / c is the entity count, and the fellows give the pairs. Nothing assumes the model.
"""

from typing import Any

import numpy as np

from microlink._arrays import group
from microlink._candidates.lookup import RecordIndex
from microlink._model.scoring import WORDS
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._run import Answers, AuditedRecord, AuditPlan

_FELLOWS = 4  # asked about, at most; each stands for its share of the rest
_CANDIDATES = 60
# Outside entities asked about: always so many, and up to so many while the cells favour a match at all.
_FEWEST_OUTSIDERS, _MOST_OUTSIDERS = 2, 10
_FEWEST_RECORDS, _REPLICATES = 10, 4000
_HIDDEN = 2  # matches that nobody was shown, for each found far down a list; at 1, intervals missed on weak tables
_UNSEEN_ERROR = 0.5  # records of each kind of error that every stratum is assumed to hold, as in Jeffreys' prior


def draw_audit(posterior: Posterior, entities: Entities, count: int, rng: np.random.Generator) -> AuditPlan:
    """Linked and lone records are two strata. Each gets half of the sample, or all that it has."""
    model, number, rows, exclusive = posterior.model, entities.number, posterior.run.rows, posterior.exclusive
    sizes = np.diff(entities.members.starts)
    strata = [np.flatnonzero((sizes[number] > 1) == linked) for linked in (False, True)]
    lone = min(len(strata[0]), max(count // 2, count - len(strata[1])))
    drawn = [rng.permutation(stratum)[:wanted] for stratum, wanted in zip(strata, (lone, count - lone), strict=True)]
    records, has_words, scorer = rng.permutation(np.concatenate(drawn)), WORDS in model.cells.form, posterior.scorer()
    bags = (model.values, model.codes[records, 0]) if has_words else None
    likely, plan = (
        RecordIndex(model.codes, model.values, has_words).likely(model.codes[records], _CANDIDATES, bags),
        posterior.run.chains.target.records.plan,
    )
    audited = []
    for place, record in enumerate(records.tolist()):
        fellows = entities.members.of(number[record])
        fellows = rng.permutation(fellows[fellows != record])
        others = np.union1d(likely.of(place), plan.partners[plan.starts[record] : plan.starts[record + 1]])
        others = others[number[others] != number[record]]
        evidence = scorer.pair_evidence(np.full(len(others), record), others).sum(axis=1)
        # A source that is said to be duplicate-free may not be, but the others come first.
        order = np.lexsort(
            (
                -evidence,
                (exclusive[record] > 0)
                & (exclusive[others] == exclusive[record])
                & (evidence < evidence.max(initial=0)),
            )
        )
        nearest = order[np.sort(np.unique(number[others[order]], return_index=True)[1])][:_MOST_OUTSIDERS]
        outside = number[others[nearest[(np.arange(len(nearest)) < _FEWEST_OUTSIDERS) | (evidence[nearest] > 0)]]]
        asked = [int(rows[rng.choice(entities.members.of(entity))]) for entity in outside]
        audited.append(
            AuditedRecord(
                int(rows[record]), len(fellows), rows[fellows[:_FELLOWS]].tolist(), asked, sizes[outside].tolist()
            )
        )
    return AuditPlan(audited, [len(stratum) for stratum in strata])


def unanswered(plan: AuditPlan, answers: Answers) -> tuple[np.ndarray, np.ndarray]:
    """Record by record, so that an audit which is broken off is still a random sample."""
    pairs = {
        (min(each.row, other), max(each.row, other)): None
        for each in plan.records
        for other in each.fellows + each.outsiders
    }
    for pair in zip(answers.left.tolist(), answers.right.tolist(), strict=True):
        pairs.pop(pair, None)
    return np.array([left for left, _ in pairs], np.int64), np.array([right for _, right in pairs], np.int64)


def carried_plan(plan: AuditPlan, now: np.ndarray, entities: np.ndarray) -> AuditPlan | None:
    """The audit of the rows that are left, of which those drawn are still a random sample. None if none of them is.

    `now` is each old row's number now, or -1, and `entities` its entity before. Where a row that was to be asked
    about has gone, another of its entity takes its place.
    """
    entities = np.unique(entities, return_inverse=True)[1]
    sizes, left = np.bincount(entities), np.flatnonzero(now >= 0)
    members = group(entities[left], left, len(sizes))
    lost = (sizes - np.diff(members.starts)).tolist()

    def carried(each: AuditedRecord) -> AuditedRecord:
        fellow_count = max(each.fellow_count - lost[entities[each.row]], 0)
        fellows = [row for row in each.fellows if now[row] >= 0]
        fellows += [row for row in members.of(entities[each.row]).tolist() if row not in (each.row, *fellows)]
        outsiders = {
            row if now[row] >= 0 else int(members.of(entities[row])[0]): max(size - lost[entities[row]], 1)
            for row, size in zip(each.outsiders, each.outsider_sizes, strict=True)
            if len(members.of(entities[row]))
        }
        outsiders.pop(each.row, None)  # answers may have joined the two entities since
        fellows = fellows[: min(fellow_count, _FELLOWS)]
        return AuditedRecord(
            int(now[each.row]),
            fellow_count if fellows else 0,
            now[fellows].tolist(),
            now[list(outsiders)].tolist(),
            list(outsiders.values()),
            bool(each.stratum),
        )

    records = [carried(each) for each in plan.records if now[each.row] >= 0]
    gone = np.flatnonzero(now[: sum(plan.strata)] < 0)  # later rows came after the draw
    rows = sum(plan.strata) - len(gone)
    linked = int(np.clip(plan.strata[1] - np.count_nonzero(sizes[entities[gone]] > 1), 0, rows))
    return AuditPlan(records, [rows - linked, linked]) if records else None


def _observed(plan: AuditPlan, answers: Answers) -> np.ndarray:
    """For each record with every answer: its fellows, the true ones, and its true outsiders, nearest and further.

    Last comes its stratum.
    """
    said = dict(
        zip(zip(answers.left.tolist(), answers.right.tolist(), strict=True), answers.match.tolist(), strict=True)
    )
    observed = []
    for each in plan.records:
        inside, outside = (
            [said.get((min(each.row, other), max(each.row, other))) for other in others]
            for others in (each.fellows, each.outsiders)
        )
        if None not in inside + outside:
            found = np.array(outside, float) * each.outsider_sizes
            observed.append(
                (
                    each.fellow_count,
                    each.fellow_count * sum(map(bool, inside)) / max(len(inside), 1),
                    found[:_FEWEST_OUTSIDERS].sum(),
                    found[_FEWEST_OUTSIDERS:].sum(),
                    each.stratum,
                )
            )
    return np.array(observed, float).reshape(-1, 5)


def _figures(weights: np.ndarray, observed: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """Entities, precision and recall, for each row of weights.

    `unseen` is true outsiders a record that nobody was shown.
    """
    fellows, true, near, further = observed.T
    size, records = 1 + true + near + further, weights.sum(axis=1)
    # A hidden duplicate makes two records' entities larger by one.
    entities = weights @ (1 / size) - unseen * (weights @ (1 / size - 1 / (size + 1)))
    right, linked, matched = weights @ true, weights @ fellows, weights @ (size - 1) + unseen * records
    return np.array(
        [
            entities,
            np.divide(right, linked, out=np.ones(len(right)), where=linked > 0),
            np.divide(right, matched, out=np.ones(len(right)), where=matched > 0),
        ]
    )


def audit_figures(plan: AuditPlan, answers: Answers) -> dict[str, Any] | None:
    """What summary.json says of the audit. None until enough records have all their answers."""
    answered = _observed(plan, answers)
    observed, stratum = answered[:, :-1], answered[:, -1].astype(int)
    seen, sizes = np.bincount(stratum, minlength=2), np.array(plan.strata)
    if len(observed) < min(_FEWEST_RECORDS, len(plan.records)) or ((seen == 0) & (sizes > 0)).any():
        return None
    weights = (sizes / np.maximum(seen, 1))[stratum]
    mean = _figures(weights[None], observed, np.zeros(1))[:, 0]
    # A Bayesian bootstrap, with a lone record that has a missed match, and a linked one with each kind of error.
    usual = observed[stratum == 1, 0].mean() if seen[1] else 1.0
    imagined = np.array([(0, 0, 1, 0), (usual, 0, 0, 0), (usual, usual, usual, 0), (usual, usual, 0, 0)])
    everyone, strata, rng = np.vstack([observed, imagined]), np.append(stratum, [0, 1, 1, 1]), np.random.default_rng(0)
    drawn = rng.gamma(
        np.append(np.ones(len(observed)), np.full(len(imagined), _UNSEEN_ERROR)), size=(_REPLICATES, len(everyone))
    )
    for number in range(2):
        drawn[:, strata == number] *= sizes[number] / drawn[:, strata == number].sum(axis=1, keepdims=True)
    # Where matches turn up far down the lists, more lie beyond them. One bound allows for them.
    hidden = _HIDDEN * drawn @ everyone[:, 3] / sizes.sum()
    low = np.quantile(_figures(drawn, everyone, hidden), 0.025, axis=1)
    high = np.quantile(_figures(drawn, everyone, 0 * hidden), 0.975, axis=1)
    low[0], high[0] = np.floor(low[0]), np.ceil(high[0])  # entities come whole
    figures = {
        name: {
            "mean": round(float(mean[place]), 4),
            "low": round(float(min(low[place], mean[place])), 4),
            "high": round(float(max(high[place], mean[place])), 4),
        }
        for place, name in enumerate(("entities", "precision", "recall"))
    }
    return figures | {"records": len(observed), "drawn": len(plan.records), "table_records": sum(plan.strata)}
