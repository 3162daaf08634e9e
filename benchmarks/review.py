"""What 100 answers are worth, and whether audits' intervals hold the truth. The truth gives the answers."""

import contextlib
import time
from functools import partial

import numpy as np
import polars as pl

import microlink
from benchmarks.common import data_parser, header, read_labelled, resolve_labelled, row
from microlink._review.answers import constraints_for, with_answers
from microlink._review.audit import unanswered
from microlink._review.drawing import draw_audit
from microlink._review.measuring import audit_figures
from microlink._run.run import Answers

BELOW_NINE_TENTHS = [
    "el-salvador",
    "amazon-google",
    "affiliations",
    "patstat",
    "cameras",
    "lok-sabha",
    "shiw",
    "union-army",
]
AUDITED = ["shiw", "cora", "amazon-google", "union-army"]
ROUNDS, QUESTIONS, WRONG = 4, 25, 5
AUDITS, AUDITED_RECORDS = 100, 200
SHORT_AUDITS = [10, 15, 30, 50]


def taken_in(
    result: microlink.Result, pairs: pl.DataFrame, truth: np.ndarray, wrong: np.ndarray | bool = False
) -> microlink.Result:
    """An answer that contradicts earlier ones, since one of them was `wrong`, is left out."""
    run, left, right = result._outcome.run, pairs["left_row"].to_numpy(), pairs["right_row"].to_numpy()
    said, is_kept = Answers(left, right, (truth[left] == truth[right]) != wrong), np.zeros(pairs.height, bool)
    for place in range(pairs.height):
        with contextlib.suppress(microlink.InputError):
            constraints_for(
                with_answers(run.answers, said.where(is_kept | (np.arange(pairs.height) == place))),
                run.frame,
                run.options,
            )
            is_kept[place] = True
    return result.with_answers(pl.DataFrame(said.where(is_kept), ["left_row", "right_row", "match"], orient="col"))


def reviewed(result: microlink.Result, truth: np.ndarray, mistakes: int) -> microlink.Result:
    wrong = np.random.default_rng(1).permutation(ROUNDS * QUESTIONS).reshape(ROUNDS, -1) < mistakes
    for slips in wrong:
        questions = result.questions(QUESTIONS)
        result = taken_in(result, questions, truth, slips[: questions.height])
    return result


def review_row(result: microlink.Result, truth: np.ndarray, *, with_mistakes: bool) -> list[str]:
    began, asked = time.monotonic(), reviewed(result, truth, WRONG * with_mistakes)
    seconds = (time.monotonic() - began) / ROUNDS
    at_random = taken_in(result, result.pairs.sample(ROUNDS * QUESTIONS, seed=1), truth)
    f1 = [each.summary["evaluation"]["f1"] for each in (result, asked, at_random)]
    return [*(f"{each:.3f}" for each in f1), f"{(f1[1] - f1[0]) / (1 - f1[0]):.0%}", f"{seconds:.0f}"]


def audits_of(result: microlink.Result, truth: np.ndarray, drawn: int, answered: list[int]) -> list[list[dict]]:
    """For each number of screens that are `answered`, the audits that give figures.

    Only the audit's arithmetic is repeated: taking the answers in would change the result that is audited.
    """
    outcome, audits = result._outcome, [[] for _ in answered]
    for rng in map(np.random.default_rng, range(AUDITS)):
        plan = draw_audit(outcome.posterior, outcome.entities, outcome.ranges, drawn, rng)
        for screens, found in zip(answered, audits, strict=True):
            left, right = unanswered(plan._replace(records=plan.records[:screens]), outcome.run.answers)
            if figures := audit_figures(plan, Answers(left, right, truth[left] == truth[right])):
                found.append(figures | {"candidates": len(left) / screens})
    return audits


def holding(audits: list[dict], name: str, true: float) -> int:
    return sum(audit[name]["low"] <= round(true, 4) <= audit[name]["high"] for audit in audits)


def audit_row(result: microlink.Result, truth: np.ndarray) -> list[str]:
    (audits,), scores = audits_of(result, truth, AUDITED_RECORDS, [AUDITED_RECORDS]), result.summary["evaluation"]
    cells = []
    for name, true in (
        ("precision", scores["precision"]),
        ("recall", scores["recall"]),
        ("entities", scores["true_entities"]),
    ):
        width = np.mean([audit[name]["high"] - audit[name]["low"] for audit in audits])
        cells.append(f"{holding(audits, name, true)} ({f'{width / true:.1%}' if true > 1 else f'{width:.3f}'})")
    return [*cells, f"{np.mean([audit['candidates'] for audit in audits]):.0f}"]


def short_audit_row(result: microlink.Result, truth: np.ndarray) -> list[str]:
    """Whole audits of a few screens, and then the usual one, broken off at as many."""
    whole = [audits_of(result, truth, screens, [screens])[0] for screens in SHORT_AUDITS]
    scores = result.summary["evaluation"]
    return [
        ", ".join(str(holding(audits, name, scores[name])) for name in ("precision", "recall")) if audits else "none"
        for audits in whole + audits_of(result, truth, AUDITED_RECORDS, SHORT_AUDITS)
    ]


def main() -> None:
    parser = data_parser(__doc__, [])
    parser.add_argument("--audit", action="store_true")
    parser.add_argument("--short", action="store_true", help="audits of a few screens")
    parser.add_argument("--mistakes", action="store_true", help=f"{WRONG} of the answers are wrong")
    arguments = parser.parse_args()
    if arguments.short:
        header(
            [
                "Set",
                *(f"{count} screens" for count in SHORT_AUDITS),
                *(f"Broken off at {count}" for count in SHORT_AUDITS),
            ]
        )
        sets, measure = AUDITED, short_audit_row
    elif arguments.audit:
        header(["Set", "Precision", "Recall", "Entities", "Candidates a screen"])
        sets, measure = AUDITED, audit_row
    else:
        header(["Set", "F1", "100 answers", "100 at random", "Error removed", "Seconds a round"])
        sets, measure = BELOW_NINE_TENTHS, partial(review_row, with_mistakes=arguments.mistakes)
    for name in arguments.sets or sets:
        table = read_labelled(arguments.data, name)
        row(name, *measure(resolve_labelled(table), table["entity"].rank("dense").to_numpy()))


if __name__ == "__main__":
    main()
