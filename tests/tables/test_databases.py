"""Against real databases. MICROLINK_TEST_POSTGRESQL is the URL of one that the tests may write to."""

import contextlib
import os
import sqlite3
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import microlink

ODD = 'odd "name"; --'


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Database:
    def __init__(self, url, connect, mark):
        self.url, self.connect, self.mark = url, connect, mark
        self.people, self.linked = (f"{ODD} {uuid.uuid4().hex[:8]}" for _ in range(2))

    def run(self, statement, rows=None):
        with contextlib.closing(self.connect()) as connection:
            cursor = connection.cursor()
            cursor.executemany(statement, rows) if rows else cursor.execute(statement)
            found = cursor.fetchall() if statement.startswith("select") else None
            connection.commit()
            return found


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def database(request, tmp_path, people):
    kind, path = request.param, tmp_path / "people.db"
    if kind == "postgresql":
        url = os.environ.get("MICROLINK_TEST_POSTGRESQL") or pytest.skip("MICROLINK_TEST_POSTGRESQL is not set")
        database = Database(url, lambda: __import__("psycopg").connect(url), "%s")
    else:
        driver = sqlite3 if kind == "sqlite" else __import__("duckdb")
        database = Database(f"{kind}:///{path}", lambda: driver.connect(str(path)), "?")
    table = people.rename({"city": ODD}).cast(str)[:150].with_row_index("key")
    columns = ", ".join(f"{_quoted(name)} {'integer' if name == 'key' else 'text'}" for name in table.columns)
    database.run(f"create table {_quoted(database.people)} ({columns})")
    marks = ", ".join([database.mark] * table.width)
    database.run(f"insert into {_quoted(database.people)} values ({marks})", table.rows())
    return database


def _resolve(command, database, *flags):
    return command("resolve", database.url, "--id", "key", "--truth", "entity", "--sweeps", 20, *flags)


def test_a_table_is_read_and_the_result_written_back(command, database):
    flags = ["--table", database.people, "--write-table", database.linked]
    ended = _resolve(command, database, *flags, "--out", "run")
    assert ended.status == 0, ended.err
    result, read_back = microlink.load("run"), f"select key, entity_id from {_quoted(database.linked)} order by key"
    assert database.run(read_back) == result.records.select("key", "entity_id").sort("key").rows()
    assert result.summary["evaluation"]["f1"] > 0.9 and ODD in result.records.columns
    ended = _resolve(command, database, *flags, "--out", "again")
    assert ended.status == 2 and "--overwrite" in ended.err
    assert _resolve(command, database, *flags, "--out", "again", "--overwrite").status == 0
    assert len(database.run(read_back)) == 150


@pytest.mark.parametrize("flag", ["--table", "--query"])
def test_the_input_is_never_replaced(command, database, flag):
    everything = f"select * from {_quoted(database.people)}"
    before, source = database.run(everything), everything if flag == "--query" else database.people
    ended = _resolve(command, database, flag, source, "--write-table", database.people, "--overwrite", "--out", "run")
    assert ended.status == 2 and "input" in ended.err and database.run(everything) == before


def test_queries_feed_an_update_and_cannot_write(command, database):
    query = f"select * from {_quoted(database.people)} where key "
    assert _resolve(command, database, "--query", query + "< 120", "--out", "run").status == 0
    ended = command("update", "run", database.url, "--query", query + ">= 120")
    assert ended.status == 0 and microlink.load("run").records.height == 150, ended.err
    ended = _resolve(command, database, "--query", f"delete from {_quoted(database.people)} returning *", "--out", "x")
    assert ended.status == 2 and len(database.run(query + ">= 0")) == 150


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_no_password_is_kept_or_shown(command, database):
    password = urlsplit(database.url).password
    endings = [_resolve(command, database, "--table", name, "--out", "run") for name in ("absent", database.people)]
    endings.append(command("resolve", database.url.replace(password, password + "x"), "--table", "t", "--out", "x"))
    assert [ended.status for ended in endings] == [2, 0, 2]
    texts = [path.read_bytes() for path in Path("run").rglob("*") if path.is_file()]
    assert not any(password.encode() in text for text in texts + [(end.out + end.err).encode() for end in endings])
