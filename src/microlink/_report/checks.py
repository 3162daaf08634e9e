"""Checks of the fit against the data. Each warning names its cause and the next step."""

import math
from collections.abc import Iterator

import numpy as np

from microlink._columns.roles._role import Trait
from microlink._kernels.arrays import links_in, pairs_in, pairs_in_both, row_labels
from microlink._likelihood.scoring import DETAIL, LIKENESS_STEPS, WORDS
from microlink._likelihood.values import FAR, Comparer
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.words import counted
from microlink._sampling.plan import owners
from microlink._tasks.threads import release_memory

_MEASURE = (
    "Answer some questions with `microlink review DIR`, or measure the error with `microlink review DIR --audit`."
)
_ENOUGH_CASES = 5  # fewer are not worth a warning
_SAMPLED = 20_000  # cases, which give a share to under a hundredth
_MANY_APART = 0.2  # of the rows that repeat an earlier one
_WORTH_A_WORD = 0.01  # and of all rows
_MANY_CLOSE = 0.05  # of all rows
_FEW_LINKED = 0.1  # of those
_MOSTLY_NOISE = 0.5  # of the links, and of the information
_LEAST_AGREEMENT = 0.88  # pairwise F1 between chains; it is above 0.9 wherever the answer is known to be good
_NO_GAP = 0.1  # in likeness, between a row's fellow and its nearest outsider
_BLURRED = 0.04  # the share of linked rows with no gap, times the usual unlikeness of fellows: near copies need no gap
_UNLIKELY = math.log(1000)  # the log odds against an answer
_ANSWERS_NAMED = 5  # in a warning; summary.json lists all


def _can_match(posterior: Posterior, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (posterior.exclusive[left] == 0) | (posterior.exclusive[left] != posterior.exclusive[right])


def _too_little_evidence(posterior: Posterior, _: Entities) -> Iterator[str]:
    n, bits = len(posterior.exclusive), posterior.bound.information().sum() / math.log(2)
    if n > 1 and bits < math.log2(n):
        yield (
            f"The columns hold about {bits:.0f} bits a record, and telling {n:,} records apart needs over "
            f"{math.log2(n):.0f}. The answer leans on the prior. Add columns that identify a record."
        )


def _identical_rows_apart(posterior: Posterior, entities: Entities) -> Iterator[str]:
    codes, n = posterior.bound.codes, len(posterior.exclusive)
    first = row_labels([np.zeros(n, np.int32), *codes.T])
    if np.count_nonzero(entities.number != entities.number[first]) < _WORTH_A_WORD * n:
        return
    # A row with many gaps, or whose copies are rivals in a duplicate-free source, may rightly stay apart.
    rivalled = np.bincount(first, ~_can_match(posterior, first, np.arange(n)) & (first != np.arange(n)), n)[first] > 0
    is_full = (codes >= 0).sum(axis=1) >= np.median((codes >= 0).sum(axis=1))
    copies = np.flatnonzero(
        (first != np.arange(n)) & is_full & ~rivalled & ((posterior.exclusive == 0) | (np.bincount(first)[first] == 2))
    )
    apart = copies[entities.number[copies] != entities.number[first[copies]]]
    if codes.size and len(apart) >= max(_ENOUGH_CASES, _MANY_APART * len(copies), _WORTH_A_WORD * n):
        rows = posterior.run.rows[[first[apart[0]], apart[0]]]
        yield (
            f"{counted(len(apart), 'row')} are kept apart from an identical row, "
            f"such as rows {min(rows)} and {max(rows)}, since "
            "strangers agree that far too often. If identical rows are one entity, "
            "say so with --known or add a column that tells."
        )


def _close_rows_unlinked(posterior: Posterior, entities: Entities) -> Iterator[str]:
    model, plan, n = posterior.bound, posterior.run.chains.target.records.plan, len(posterior.exclusive)
    if n - len(entities.ids) > _MANY_CLOSE * n or model.codes.size == 0:
        return
    left = np.flatnonzero(np.diff(plan.starts))[:_SAMPLED]
    right, comparer, unlike = plan.partners[plan.starts[left]], Comparer(model.values), np.zeros(len(left))
    for field, comparison in enumerate(model.comparisons):
        a, b = model.codes[left, field], model.codes[right, field]
        known, close = (a | b) >= 0, 0.1 * LIKENESS_STEPS if model.cells.form[field] == WORDS else 1
        unlike[known] += comparer.levels(comparison, a[known], b[known]) > close
    close_rows = left[unlike == 0]
    linked = np.diff(entities.members.starts)[entities.number[close_rows]] > 1
    if len(close_rows) >= max(_ENOUGH_CASES, _MANY_CLOSE * min(n, _SAMPLED)) and linked.mean() < _FEW_LINKED:
        yield (
            "Many rows differ from another by no more than a typo, yet next to none is linked: "
            "the columns cannot tell a duplicate from a lookalike. Add columns that identify a record."
        )


def _name_as_noise(posterior: Posterior, entities: Entities) -> Iterator[str]:
    model, recipes = posterior.bound, posterior.run.schema.fields
    members = entities.members.items
    linked = np.flatnonzero(np.diff(entities.number[members]) == 0)[:_SAMPLED]
    worth, noisy = model.information(), []
    for field, recipe in enumerate(recipes):
        a, b = model.codes[members[linked], field], model.codes[members[linked + 1], field]
        known, is_name = (a | b) >= 0, Trait.NAME in recipe.meaning.traits or worth[field] > _MOSTLY_NOISE * worth.sum()
        if is_name and model.cells.form[field] not in (WORDS, DETAIL) and known.sum() >= _ENOUGH_CASES:
            levels = Comparer(model.values).levels(model.comparisons[field], a[known], b[known])
            if np.mean(levels == FAR) > _MOSTLY_NOISE:
                noisy.append(recipe.name)
    if noisy:
        yield (
            f"Most linked rows differ wholly in {', '.join(noisy)}, "
            "so these entities may only be groups that share something "
            "else. If that column names the entity, say so with --about; if it is noise, --ignore it."
        )


def _starts_disagree(posterior: Posterior, entities: Entities) -> Iterator[str]:
    first, last = posterior.leaders(len(posterior.kept) // 5), posterior.leaders(len(posterior.kept) - 1)
    links = min(map(links_in, (first, last)))
    if links < max(10 * _ENOUGH_CASES, 0.02 * len(first)):
        return
    if (agreement := 2 * pairs_in_both(first, last) / (pairs_in(first) + pairs_in(last))) < _LEAST_AGREEMENT:
        yield (
            f"Searches from different starts agree on only {agreement:.0%} of their links, "
            f"so the table does not settle which rows belong together. {_MEASURE}"
        )


def _no_gap(posterior: Posterior, entities: Entities) -> Iterator[str]:
    model, plan = posterior.bound, posterior.run.chains.target.records.plan
    if not posterior.run.schema.has_bag:
        return
    left, right = owners(plan)[: 20 * _SAMPLED], plan.partners[: 20 * _SAMPLED]
    a, b = model.codes[left, 0], model.codes[right, 0]
    varied = ((a | b) >= 0) & ((a != b) | (posterior.exclusive[left] > 0))
    likeness = 1 - Comparer(model.values).levels(model.comparisons[0], a[varied], b[varied]) / LIKENESS_STEPS
    nearest = np.zeros((2, len(entities.number)))
    np.maximum.at(
        nearest, ((entities.number[left] == entities.number[right])[varied].astype(int), left[varied]), likeness
    )
    outsider, fellow = nearest[:, nearest[1] > 0]
    share = float(np.mean(fellow - outsider < _NO_GAP)) if len(fellow) >= 10 * _ENOUGH_CASES else 0.0
    if share and share * (1 - np.median(fellow)) > _BLURRED:
        yield (
            f"{share:.0%} of linked rows are nearly as like a row of another entity, "
            f"so the words do not show where an entity ends. {_MEASURE}"
        )


def doubts_about_the_fit(posterior: Posterior, entities: Entities) -> list[str]:
    checks = (
        _too_little_evidence,
        _identical_rows_apart,
        _close_rows_unlinked,
        _name_as_noise,
        _starts_disagree,
        _no_gap,
    )
    warnings: list[str] = []
    for check in checks:
        warnings += check(posterior, entities)
        release_memory()
    return warnings


def unlikely_answers(posterior: Posterior) -> tuple[list[dict[str, object]], list[str]]:
    """The answers that the two records by themselves make very unlikely, and a warning if there are any."""
    run, block = posterior.run, posterior.run.chains.target.records.constraints.must_link
    left, right, match = (
        posterior.record_of[run.answers.left],
        posterior.record_of[run.answers.right],
        run.answers.match,
    )
    if run.options.known_entity:
        later = np.flatnonzero(block != np.arange(len(block)))
        left, right, match = (
            np.append(left, block[later]),
            np.append(right, later),
            np.append(match, np.ones(len(later), bool)),
        )
    if len(left) == 0:
        return [], []
    against = np.where(match, -1, 1) * (
        posterior.scorer().pair_evidence(left, right).sum(axis=1) + posterior.log_pair_odds
    )
    found = np.argsort(-against, kind="stable")[: np.count_nonzero(against > _UNLIKELY)]
    pairs = np.sort([run.rows[left[found]], run.rows[right[found]]], axis=0).T.tolist()
    listed = [
        {"left_row": a, "right_row": b, "match": "yes" if said else "no"}
        for (a, b), said in zip(pairs, match[found], strict=True)
    ]
    named = "; ".join(
        f"{each['left_row']} and {each['right_row']} ({each['match']})" for each in listed[:_ANSWERS_NAMED]
    )
    warning = (
        f"The data make {counted(len(listed), 'answer')} very unlikely. All are obeyed, "
        f"but take a second look at rows {named}. summary.json lists them."
    )
    return listed, [warning] if listed else []
