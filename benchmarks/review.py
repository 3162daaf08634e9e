"""What 100 answers are worth, and whether audits' intervals hold the truth. The truth gives the answers."""

import contextlib
import time

import numpy as np
import polars as pl

import microlink
from benchmarks.common import data_parser, header, read_labelled, resolve_labelled, row
from microlink._review.answers import bonds_for, with_answers
from microlink._review.audit import unanswered
from microlink._review.drawing import draw_audit
from microlink._review.measuring import audit_figures
from microlink._run import Answers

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


def taken_in(
    result: microlink.Result, pairs: pl.DataFrame, truth: np.ndarray, wrong: np.ndarray | bool = False
) -> microlink.Result:
    """An answer that contradicts earlier ones, since one of them was `wrong`, is left out."""
    run, left, right = result._outcome.run, pairs["left_row"].to_numpy(), pairs["right_row"].to_numpy()
    said, is_kept = Answers(left, right, (truth[left] == truth[right]) != wrong), np.zeros(pairs.height, bool)
    for place in range(pairs.height):
        with contextlib.suppress(microlink.InputError):
            bonds_for(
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


def audit_row(result: microlink.Result, truth: np.ndarray) -> list[str]:
    """Only the audit's arithmetic is repeated: taking the answers in would change the result that is audited."""
    audits, scores = [], result.summary["evaluation"]
    for rng in map(np.random.default_rng, range(AUDITS)):
        plan = draw_audit(
            result._outcome.posterior, result._outcome.entities, result._outcome.ranges, AUDITED_RECORDS, rng
        )
        left, right = unanswered(plan, result._outcome.run.answers)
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
            f"{np.sum((low <= true) & (true <= high))} ({f'{width / true:.1%}' if true > 1 else f'{width:.3f}'})"
        )
    return [*cells, f"{len(left) / AUDITED_RECORDS:.0f}"]


def main() -> None:
    parser = data_parser(__doc__, [])
    parser.add_argument("--audit", action="store_true")
    parser.add_argument("--mistakes", action="store_true", help=f"{WRONG} of the answers are wrong")
    arguments = parser.parse_args()
    if arguments.audit:
        header(["Set", "Precision", "Recall", "Entities", "Candidates a screen"])
    else:
        header(["Set", "F1", "100 answers", "100 at random", "Error removed", "Seconds a round"])
    for name in arguments.sets or (AUDITED if arguments.audit else BELOW_NINE_TENTHS):
        table = read_labelled(arguments.data, name)
        result, truth = resolve_labelled(table), table["entity"].rank("dense").to_numpy()
        row(
            name,
            *(
                audit_row(result, truth)
                if arguments.audit
                else review_row(result, truth, with_mistakes=arguments.mistakes)
            ),
        )


if __name__ == "__main__":
    main()
