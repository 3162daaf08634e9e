import numpy as np
import polars as pl
import pytest

from microlink._serving.word_index import WordIndex


def test_it_finds_what_a_pass_over_every_row_would():
    rng = np.random.default_rng(1)

    def words(most):
        return " ".join("".join(rng.choice(list("abc"), rng.integers(1, 4))) for _ in range(rng.integers(most + 1)))

    table = pl.DataFrame({name: [words(3) or None for _ in range(200)] for name in "xyz"})
    index, rows = WordIndex(table, 200), [" ".join(filter(None, row)).split() for row in table.rows()]
    for asked in (words(3).split() for _ in range(100)):
        found = [
            at
            for at, row in enumerate(rows)
            if asked and all(any(each.startswith(word) for each in row) for word in asked)
        ]
        found.sort(key=lambda at: not set(asked) <= set(rows[at]))
        first, count = index.find(" ".join(asked), 30)
        assert (first.tolist(), count) == (found[:30], len(found))


@pytest.mark.parametrize(
    ("asked", "rows"),
    [("oneil JOSE", [0]), ("o'neil, josé", [0]), ("5001", [0]), ("太郎", [1]), ("иван", [2]), (".*", []), ("", [])],
)
def test_case_accents_types_and_scripts(asked, rows):
    table = pl.DataFrame(
        {"^name$": ["José O’Neil", "山田太郎", "Иванов", None], "id": [5001.0, 7, None, None], "no": None}
    )
    assert WordIndex(table, 4).find(asked, 10)[0].tolist() == rows
