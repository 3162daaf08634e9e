"""Tables of answers."""

import numpy as np
import polars as pl


def answers_of(*rows):
    return pl.DataFrame(rows, ["left_row", "right_row", "match"], orient="row")


def truthful(questions, table):
    truth = table["entity"].to_numpy()
    same = truth[questions["left_row"].cast(int)] == truth[questions["right_row"].cast(int)]
    return questions.with_columns(match=np.where(same, "yes", "no"))
