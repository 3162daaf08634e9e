"""Known answers, and the questions that ask for them."""

import itertools

import polars as pl
import pytest
from answering import answers_of, truthful
from folders import QUICK

import microlink
from microlink import InputError
from microlink._review.typical import typical_records


def _obeys(result, answers):
    return all(
        (draw["entity_id"][left] == draw["entity_id"][right]) == (match == "yes")
        for draw in [result.records, *result.draws(30)]
        for left, right, match in answers.iter_rows()
    )


@pytest.fixture(scope="module")
def unlikely(people):
    """A pair of strangers said to match, and two identical rows said not to."""
    left, right = (
        people.with_row_index()
        .drop_nulls()
        .group_by(people.columns)
        .agg("index")
        .filter(pl.col("index").list.len() > 1)
        .sort("index")["index"][0][:2]
    )
    strangers = people.with_row_index().filter(pl.len().over("entity") == 1)["index"]
    return answers_of((strangers[0], strangers[1], "yes"), (left, right, "no"))


@pytest.mark.parametrize("options", [{}, {"paper": True}, {"sampler": "chaperones"}], ids=str)
def test_unlikely_answers_are_obeyed(people, unlikely, options):
    assert _obeys(microlink.resolve(people, ignore="entity", known=unlikely, sweeps=20, **options), unlikely)


def test_answers_are_listed_for_a_second_look_and_last(people, unlikely, tmp_path):
    unlikely.write_csv(tmp_path / "known.csv")
    first = microlink.resolve(people, ignore="entity", known=tmp_path / "known.csv", sweeps=20, out=tmp_path / "run")
    assert len(first.summary["answers"]["unlikely"]) == 2
    (tmp_path / "known.csv").unlink()
    assert _obeys(microlink.resume(tmp_path / "run", sweeps=40), unlikely)
    assert _obeys(microlink.update(tmp_path / "run", people[:3]), unlikely)


def test_a_known_entity_is_kept_whole_and_apart(people):
    known = pl.Series([f"k{row % 2}" if row < 6 else None for row in range(people.height)])
    table = people.with_columns(known=known)
    result = microlink.resolve(table, ignore="entity", known_entity="known", known_apart="known", sweeps=20)
    pairs = [(i, j, "no" if (i - j) % 2 else "yes") for i, j in itertools.combinations(range(6), 2)]
    assert _obeys(result, answers_of(*pairs))


def test_only_known_apart_parts_identical_rows_with_different_values(people, unlikely):
    left, right, _ = unlikely.row(1)
    table = people.with_columns(known=pl.Series([None] * people.height, dtype=str).scatter([left, right], ["a", "b"]))
    together, apart = (
        microlink.resolve(table, ignore="entity", **{flag: "known"}, **QUICK)
        for flag in ("known_entity", "known_apart")
    )
    assert together.explain(left, right).probability > 0.9 and _obeys(apart, unlikely[1:])
    assert _obeys(apart.update(table[:2]).with_cost_ratio(0.01), unlikely[1:])
    with pytest.raises(InputError, match="differ in 'known'"):
        apart.with_answers(answers_of((left, right, "yes")))


def test_contradictions_are_refused_with_their_rows(people):
    with pytest.raises(InputError, match=r"(?s)11.*33"):
        microlink.resolve(people, known=answers_of((11, 22, "yes"), (22, 33, "yes"), (11, 33, "no")))


def test_answers_to_its_questions_lower_the_error(unsure, doubtful):
    result, asked = unsure, set()
    for _ in range(3):
        questions = result.questions(40)
        assert "left_entity" not in questions.columns
        asked |= set(questions.select("left_row", "right_row").iter_rows())
        result = result.with_answers(truthful(questions, doubtful))
    assert len(asked) == 120
    assert 1 - result.summary["evaluation"]["f1"] < 0.9 * (1 - unsure.summary["evaluation"]["f1"])


@pytest.mark.parametrize("name", ["questions.csv", "questions.xlsx"])
def test_a_sheet_survives_being_sorted_and_saved(command, unsure, doubtful, tmp_path, name):
    unsure.save("run")
    assert command("review", "run", "--export", name, "--count", 10).status == 0
    sheet = pl.read_csv(name) if name.endswith("csv") else pl.DataFrame(_rows_of(name))
    sheet = truthful(sheet, doubtful).sort("left_last_name")
    if name.endswith("csv"):
        sheet.write_csv(name, separator=";", include_bom=True, line_terminator="\r\n")
    else:
        sheet.write_excel(name)
    ended = command("review", "run", "--answers", name)
    assert ended.status == 0, ended.err
    assert _obeys(microlink.load("run"), sheet.select(pl.col("left_row", "right_row").cast(int), "match"))


def _rows_of(path):
    import openpyxl

    names, *rows = openpyxl.load_workbook(path).active.values
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def test_a_yes_outranks_a_duplicate_free_source_until_it_is_taken_back(people, tmp_path):
    files, yes, no = [people[:100], people[100:]], answers_of((11, 22, "yes")), answers_of((11, 22, "no"))
    options = {"duplicate_free": "all", "ignore": "entity", **QUICK}
    first = microlink.resolve(files, **options)
    for result in (first.with_answers(yes), microlink.resolve(files, known=yes, **options)):
        assert _obeys(result, yes) and any("rows 11 and 22" in warning for warning in result.summary["warnings"])
        twice = result.records.group_by("entity_id", "source").len().filter(pl.col("len") > 1)
        assert twice["len"].to_list() == [2]
        result.save(tmp_path / "run", overwrite=True, force=True)
        assert _obeys(
            microlink.update(tmp_path / "run", people[:1].with_columns(source=pl.lit(twice["source"][0]))), yes
        )
        assert (
            result.with_answers(no)._outcome.run.exclusive_by_row().tolist()
            == first._outcome.run.exclusive_by_row().tolist()
        )


@pytest.fixture(scope="module")
def renamed(people):
    """One person has eight rows under each of two surnames and addresses. The first of them is row 0."""
    person = people.drop_nulls()[0].with_columns(entity=pl.lit(-1, people["entity"].dtype))
    moved = people.drop_nulls()[-1].with_columns(person.select("entity", "first_name", "sex"))
    table = pl.concat([*[person] * 8, *[moved] * 8, people.drop_nulls()[5:-5]]).with_row_index("key")
    result = microlink.resolve(table, truth="entity", id="key", **QUICK)
    assert result.records["entity_id"][:16].to_list() == [0] * 8 + [1] * 8
    return result


def _typical_pair(result):
    typical = typical_records(result._outcome.posterior, result._outcome.entities, result._outcome.ranges)
    return result._outcome.run.rows[typical[:2]].tolist()


def test_a_yes_on_typical_rows_joins_their_entities_and_lasts(renamed, tmp_path):
    joined = renamed.with_answers(answers_of((*_typical_pair(renamed), "yes")))
    assert joined.summary["answers"]["yes"] == 1
    assert any("entities of 8 and 8 rows" in warning for warning in joined.summary["warnings"])
    joined.save(tmp_path / "run")
    for result in (joined, microlink.update(tmp_path / "run", remove=[40])):
        assert all(draw["entity_id"][:16].n_unique() == 1 for draw in result.draws(10))


def test_what_a_yes_implies_gives_way_to_later_answers(renamed):
    first, second = _typical_pair(renamed)
    joined, other = renamed.with_answers(answers_of((first, second, "yes"))), (first + 1) % 8
    assert _obeys(joined.with_answers(answers_of((other, second, "no"))), answers_of((other, second, "no")))
    undone = joined.with_answers(answers_of((first, second, "no")))
    assert undone.records["entity_id"][:16].n_unique() == 2 and len(undone._outcome.run.implied.match) == 0


def test_a_yes_on_other_rows_binds_only_those(renamed):
    first, second = _typical_pair(renamed)
    assert len(renamed.with_answers(answers_of(((first + 1) % 8, second, "yes")))._outcome.run.implied.match) == 0


def test_questions_go_where_most_links_are_in_doubt(unsure, doubtful):
    def wrong(pairs):
        ids, said = unsure.records["entity_id"], truthful(pairs, doubtful)["match"] == "yes"
        return ((ids[pairs["left_row"]] == ids[pairs["right_row"]]) != said).sum()

    questions = unsure.questions(100)
    assert wrong(questions) > 1.5 * wrong(unsure.pairs.sample(100, seed=1))
    sizes = unsure.records.select(pl.len().over("entity_id")).to_series()[questions["left_row"]]
    assert (sizes > 2).any() and questions.filter(sizes > 2)["left_fellows"].str.starts_with("Its entity has").all()
    assert questions.filter(sizes == 1)["left_fellows"].is_null().all()
