"""What 100 answers are worth, and whether audits' intervals hold the truth. The truth gives the answers."""

import contextlib
import time

import numpy as np
import polars as pl

import microlink
from benchmarks.common import data_parser, header, read_labelled, resolve_labelled, row
from microlink._api.changing import answers_in
from microlink._review.answers import bonds_for, with_answers
from microlink._review.audit import audit_figures, draw_audit, unanswered
from microlink._run import Answers

BELOW_NINE_TENTHS = [
    "review-haematology",
    "amazon-google",
    "affiliations",
    "patstat",
    "shiw",
    "union-army",
]
AUDITED = ["shiw", "cora", "amazon-google", "union-army"]
ROUNDS, QUESTIONS, WRONG = 4, 25, 5
AUDITS, AUDITED_RECORDS = 100, 200


def answer(pairs: pl.DataFrame, truth: np.ndarray, wrong: np.ndarray | bool = False) -> pl.DataFrame:
    same = truth[pairs["left_row"]] == truth[pairs["right_row"]]
    return pairs.select("left_row", "right_row", match=np.where(same != wrong, "yes", "no"))


def taken_in(result: microlink.Result, answers: pl.DataFrame) -> microlink.Result:
    """An answer that is refused, since the truth repeats an entity in a source or an answer was wrong, is left out."""
    run, kept = result._run, answers.clear()
    exclusive = result._posterior.exclusive[result._posterior.record_of]
    for one in answers.iter_slices(1):
        with contextlib.suppress(microlink.InputError):
            bonds_for(with_answers(run.answers, answers_in(run, kept.vstack(one))), run.frame, run.options, exclusive)
            kept = kept.vstack(one)
    return result.with_answers(kept)


def reviewed(result: microlink.Result, truth: np.ndarray, mistakes: int) -> microlink.Result:
    wrong = np.random.default_rng(1).permutation(ROUNDS * QUESTIONS).reshape(ROUNDS, -1) < mistakes
    for slips in wrong:
        questions = result.questions(QUESTIONS)
        result = taken_in(result, answer(questions, truth, slips[: questions.height]))
    return result


def review_row(result: microlink.Result, truth: np.ndarray) -> list[str]:
    began, asked = time.monotonic(), reviewed(result, truth, 0)
    seconds = (time.monotonic() - began) / ROUNDS
    at_random = taken_in(result, answer(result.pairs.sample(ROUNDS * QUESTIONS, seed=1), truth))
    f1 = [each.summary["evaluation"]["f1"] for each in (result, asked, at_random, reviewed(result, truth, WRONG))]
    return [*(f"{each:.3f}" for each in f1), f"{(f1[1] - f1[0]) / (1 - f1[0]):.0%}", f"{seconds:.0f}"]


def audit_row(result: microlink.Result, truth: np.ndarray) -> list[str]:
    """Only the audit's arithmetic is repeated: taking the answers in would change the result that is audited."""
    audits, scores = [], result.summary["evaluation"]
    for seed in range(AUDITS):
        plan = draw_audit(result._posterior, result._entities, AUDITED_RECORDS, np.random.default_rng(seed))
        left, right = unanswered(plan, result._run.answers)
        audits.append(audit_figures(plan, Answers(left, right, truth[left] == truth[right])))
    cells = []
    for name, true in (
        ("precision", scores["precision"]),
        ("recall", scores["recall"]),
        ("entities", scores["true_entities"]),
    ):
        low, high = np.array([[audit[name]["low"], audit[name]["high"]] for audit in audits]).T
        width = np.mean(high - low)
        cells.append(
            f"{np.sum((low <= true) & (true <= high))} ({f'{width / true:.1%}' if true > 1 else f'{width:.2f}'})"
        )
    return [*cells, str(len(left))]


def main() -> None:
    parser = data_parser(__doc__, [])
    parser.add_argument("--audit", action="store_true")
    arguments = parser.parse_args()
    if arguments.audit:
        header(["Set", "Precision", "Recall", "Entities", "Questions an audit"])
    else:
        header(["Set", "F1", "100 answers", "100 at random", "5 of 100 wrong", "Error removed", "Seconds a round"])
    for name in arguments.sets or (AUDITED if arguments.audit else BELOW_NINE_TENTHS):
        table = read_labelled(arguments.data, name)
        measure = audit_row if arguments.audit else review_row
        row(name, *measure(resolve_labelled(table), table["entity"].rank("dense").to_numpy()))


if __name__ == "__main__":
    main()
