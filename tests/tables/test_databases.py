"""Against real databases. MICROLINK_TEST_POSTGRESQL is the URL of one that the tests may write to."""

import contextlib
import os
import sqlite3
import uuid
from pathlib import Path, PureWindowsPath
from urllib.parse import urlsplit

import polars as pl
import pytest
from folders import QUICK, QUICK_FLAGS

import microlink
from microlink import pipeline
from microlink._tables.databases import Database as OurDatabase
from microlink._tables.databases import session
from microlink._tables.databases.sqlite import file_uri

ODD = 'odd "name"; --'


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Database:
    def __init__(self, url, connect, mark):
        self.url, self.connect, self.mark, self.kind = url, connect, mark, url.split(":")[0]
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
    marks = ", ".join(["(" + ", ".join([database.mark] * table.width) + ")"] * table.height)
    database.run(
        f"insert into {_quoted(database.people)} values {marks}", [[cell for row in table.rows() for cell in row]]
    )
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


only_postgresql = pytest.mark.parametrize("database", ["postgresql"], indirect=True)


def _written(database, out="run", **flags):
    flags = {"table": None if "query" in flags else database.people, "write_table": database.linked} | flags
    return microlink.resolve(database.url, id="key", ignore="entity", out=out, overwrite=True, **QUICK, **flags)


def _count(database, table=None):
    return database.run(f"select count(*) from {_quoted(table or database.linked)}")[0][0]


def _indexes(database):
    catalogue = {
        "sqlite": "select name from sqlite_master where type = 'index'",
        "duckdb": "select index_name from duckdb_indexes()",
        "postgresql": "select indexname from pg_indexes",
    }
    return [name for (name,) in database.run(catalogue[database.kind])]


def test_a_nightly_export_keeps_the_table_and_its_indexes(command, database):
    result, index = _written(database), database.linked + " by key"
    database.run(f"create unique index {_quoted(index)} on {_quoted(database.linked)} (key)")
    ended = command("update", "run", database.url, "--query", f"select * from {_quoted(database.people)} where key < 0")
    assert ended.status == 0 and "0 rows added" in ended.out
    microlink.update("run", remove=[3])
    assert command("export", "run", database.url, "--table", database.linked).status == 0
    assert _count(database) == 149 and index in _indexes(database)
    microlink.update("run", result.records[0].with_columns(key=pl.lit("007x"), note=pl.lit("new")))
    microlink.export("run", database.url, table=database.linked)
    assert database.run(f"select key, note from {_quoted(database.linked)} where note = 'new'") == [("007x", "new")]
    assert _count(database) == 150 and index in _indexes(database)


def test_only_a_table_that_we_made_is_replaced(command, database):
    _written(database)
    mine, view = database.people + " mine", database.people + " view"
    database.run(f"create table {_quoted(mine)} as select key, entity_id, confidence from {_quoted(database.linked)}")
    database.run(f"create view {_quoted(view)} as select * from {_quoted(database.linked)}")
    for name in (mine, view, database.people):
        ended = command("export", "run", database.url, "--table", name, "--overwrite")
        why = "is the input" if name == database.people else "not made by microlink"
        assert ended.status == 2 and why in ended.err and _count(database, name) == 150
    for reading in ({"table": database.linked}, {"query": f"select * from {_quoted(view)} where key < 50"}):
        with pytest.raises(microlink.InputError, match="is the input"):
            _written(database, "again", **reading)
    assert _count(database) == 150


def test_a_table_with_our_columns_and_without_our_mark_is_never_replaced(command, database):
    columns = _written(database, write_table=None).records.drop("group_id").columns
    types = ["BIGINT", *["TEXT"] * (len(columns) - 3), "BIGINT", "DOUBLE PRECISION"]
    listed = ", ".join(map("{} {}".format, map(_quoted, columns), types))
    database.run(f"create table {_quoted(database.linked)} ({listed})")
    ended = command("export", "run", database.url, "--table", database.linked, "--overwrite")
    assert "was not made by microlink" in ended.err and _count(database) == 0


@only_postgresql
def test_the_input_is_found_behind_a_function_a_partition_and_the_search_path(command, database):
    _written(database)
    linked, name = _quoted(database.linked), "x" + uuid.uuid4().hex
    body = f"begin return query select key, first_name, entity from {linked}; end"
    database.run(f"create function {name}() returns table (a int, b text, c text) language plpgsql as $$ {body} $$")
    with pytest.raises(microlink.InputError, match="is the input"):
        _written(database, "again", query=f"select a as key, b, c as entity from {name}()")
    database.run(f"create table {name} (like {linked}) partition by range (key)")
    database.run(f"alter table {name} attach partition {linked} default")
    with pytest.raises(microlink.InputError, match="shares its rows"):
        _written(database, "again", table=name)
    database.run(f"create schema {name}; create table {name}.{_quoted(database.people)} as select * from {linked}")
    database.url += f"?options=-csearch_path%3D{name},public"
    with pytest.raises(microlink.InputError, match="not made by microlink"):
        _written(database, "again", write_table=database.people)
    assert _count(database) == _count(database, database.people) == 150


@only_postgresql
def test_grants_and_policies_last_and_readers_are_never_blocked(command, database):
    _written(database)
    linked = _quoted(database.linked)
    database.run(f"grant select on {linked} to public; alter table {linked} enable row level security")
    database.run(f"create policy few on {linked} using (key < 9)")
    named = database.linked.replace("'", "''")
    policies = "select count(*) from pg_policy where polrelid = c.oid"
    kept = f"select oid, relacl, relrowsecurity, ({policies}) from pg_class c where relname = '{named}'"
    before, query = database.run(kept), f"select * from {_quoted(database.people)} where key < 100"
    database.url += "?options=-clock_timeout%3D2000"
    with contextlib.closing(database.connect()) as reader:
        reader.execute(f"select * from {linked}")  # its transaction stays open, and with it a lock
        _written(database, query=query)
    assert database.run(kept) == before and before[0][2:] == (True, 1) and _count(database) == 100


TYPES = {
    "sqlite": {"BLOB": "x'00ff27'", "VARCHAR(9)": "'007'", "NUMERIC": "case key when 0 then 1.5 else 2 end"},
    "duckdb": {
        "UUID": "uuid()",
        "JSON": """'{"a": [true, null]}'""",
        "VARCHAR[]": "['a,b', 'it''s', null]",
        "STRUCT(x INTEGER, y VARCHAR)": "{'x': key, 'y': 'a: b'}",
        "BLOB": r"'\x00\xFF'",
        "TIMESTAMP WITH TIME ZONE": "'2020-06-01 12:00:00.5+02'",
        "DATE": "case key when 0 then 'infinity' else '2020-01-02' end",
        "DECIMAL(9,2)": "key / 4",
        "DOUBLE": "case key when 0 then 'nan'::double else key / 7 end",
    },
    "postgresql": {
        "uuid": "gen_random_uuid()",
        "jsonb": """'{"a": [true, null]}'""",
        "json": """'{"a":  1}'""",
        "text[]": "array['a,b', 'it''s', null]",
        "bytea": r"'\x00ff'",
        "timestamp with time zone": "'2020-06-01 12:00:00.5+02'",
        "timestamp without time zone": "'2020-06-01 12:00:00'",
        "date": "case key when 0 then 'infinity' else '2020-01-02' end",
        "numeric": "(array['NaN', 'Infinity', '1e-43', '1'])[1 + mod(key, 4)]",
        "numeric(9,2)": "key / 4.0",
        "character varying(9)": "'007'",
        "interval": "'1 month 2 days'",
        "boolean": "key > 9",
    },
}


def test_every_type_is_written_back_as_it_was_read(command, database):
    types, typed = TYPES[database.kind], database.people + " typed"
    names = [f"c{place}" for place in range(len(types))]
    declared = ", ".join(map("{} {}".format, names, types))
    database.run(f"create table {_quoted(typed)} (key integer, first_name text, entity text, {declared})")
    cast = "{1}" if database.kind == "sqlite" else "cast({1} as {0})"
    cells = ", ".join(cast.format(*entry) for entry in types.items())
    database.run(
        f"insert into {_quoted(typed)} select key, first_name, entity, {cells} from {_quoted(database.people)}"
    )
    _written(database, table=typed)
    microlink.export("run", database.url, table=database.linked)
    kind_of = "pg_typeof" if database.kind == "postgresql" else "typeof"
    shown = "quote({0})" if database.kind == "sqlite" else "cast({0} as text)"
    listed = ", ".join(f"{shown.format(name)}, cast({kind_of}({name}) as text)" for name in ["key", *names])
    read, written = (
        database.run(f"select {listed} from {_quoted(name)} order by key") for name in (typed, database.linked)
    )
    assert read == written and len(read) == 150


@only_postgresql
def test_a_database_with_no_encoding_is_read_as_text(database):
    name = "x" + uuid.uuid4().hex
    with contextlib.closing(database.connect()) as connection:
        connection.autocommit = True
        connection.execute(f"create database {name} encoding 'SQL_ASCII' template template0")
    url = urlsplit(database.url)._replace(path=name).geturl()
    assert OurDatabase(url, query=r"select E'Dalm\xc3\xa9tte'").read().frame.item() == "Dalmétte"
    with pytest.raises(microlink.InputError, match="client_encoding"):
        OurDatabase(url, query=r"select convert_from('\xe9', 'SQL_ASCII')").read()
    assert (
        OurDatabase(url + "?client_encoding=win1252", query="select convert_from('\\xe9', 'SQL_ASCII')")
        .read()
        .frame.item()
        == "é"
    )


def test_a_query_is_one_select(command, database):
    people = _quoted(database.people)
    queries = {
        "sqlite": ["vacuum into 'copy.db'", "attach 'copy.db' as copy", f"select 1; delete from {people}"],
        "duckdb": [f"copy {people} to 'copy.csv'", f"select 1; copy {people} to 'copy.csv'; select 1"],
        "postgresql": [
            f"begin read write; delete from {people}; commit",
            f"select 1; commit; begin read write; delete from {people}; commit",
            f"with gone as (delete from {people} returning *) select * from gone",
        ],
    }
    for query in queries[database.kind]:
        ended = _resolve(command, database, "--query", query, "--out", "run")
        assert ended.status == 2 and "one SELECT" in ended.err
    assert _count(database, database.people) == 150 and not list(Path().glob("copy*"))


def test_what_cannot_be_written_is_refused_before_the_run(database, monkeypatch):
    monkeypatch.setattr(pipeline, "prepare", None)
    with pytest.raises(microlink.InputError, match="no schema 'results'"):
        _written(database, None, write_table="results.people")
    if database.kind != "postgresql":  # where the two are different names
        query = f'select key, entity, first_name as city, last_name as "CITY" from {_quoted(database.people)}'
        with pytest.raises(microlink.InputError, match="are one name"):
            _written(database, None, query=query)


def test_resume_writes_the_table_that_ctrl_c_left(command, database, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "sample", interrupt)
        flags = ["--table", database.people, "--write-table", database.linked, "--out", "run", *QUICK_FLAGS]
        assert command("resolve", database.url, "--id", "key", *flags).status == 130
    if password := urlsplit(database.url).password:
        assert password not in Path("run/checkpoint/run.json").read_text()
        assert "microlink export" in command("resume", "run").err
        monkeypatch.setenv("PGPASSWORD", password)
    monkeypatch.chdir("run")
    assert command("resume", ".").status == 0 and _count(database) == 150
    database.run(f"drop table {_quoted(database.linked)}")
    assert command("resume", ".").status == 0
    with pytest.raises(microlink.InputError, match="Cannot read"):
        OurDatabase(database.url, database.linked).read()


def test_rows_are_read_a_few_at_a_time_into_the_same_table(database, monkeypatch):
    mixed = "case when key < 70 then null when key < 140 then key else key + 0.5 end"
    query = f"select *, {mixed} as mixed from {_quoted(database.people)} order by key"
    whole = OurDatabase(database.url, query=query).read().frame
    monkeypatch.setattr(session, "_CELLS_AT_ONCE", 70)
    assert OurDatabase(database.url, query=query).read().frame.equals(whole) and whole["mixed"].count() == 80


@pytest.mark.parametrize("ending", ["; -- the people", " ;; /* all; of them */\n", " -- ;"])
def test_a_query_may_end_in_a_comment(database, ending):
    query = f"select key, '; -- x' as note from {_quoted(database.people)}{ending}"
    assert OurDatabase(database.url, query=query).read().frame["note"].to_list() == ["; -- x"] * 150


@pytest.mark.parametrize("sql_type", ["numeric", "double precision", "real", "bigint"])
def test_long_ids_stay_whole_whatever_type_their_column_had(database, sql_type):
    codes = ["89440000000000000011", "89440000000000000012"]
    inputs = [{"sql_types": {database.kind: {"code": sql_type}}}]
    OurDatabase(database.url).write(database.linked, pl.DataFrame({"code": codes}), inputs)
    assert [str(code) for (code,) in database.run(f"select code from {_quoted(database.linked)}")] == codes


@only_postgresql
def test_nothing_outlasts_a_transaction(database, monkeypatch):
    """As behind a pooler, where the next program gets the same connection."""
    import psycopg

    shared = psycopg.connect(database.url, autocommit=True, prepare_threshold=None)
    state = "select name, setting from pg_settings union all select name, statement from pg_prepared_statements"
    before, close = shared.execute(state).fetchall(), shared.close

    def connect(*_, prepare_threshold=5, **__):
        shared.prepare_threshold = prepare_threshold
        return shared

    with monkeypatch.context() as patch:
        patch.setattr(psycopg, "connect", connect)
        patch.setattr(shared, "close", lambda: None)
        _written(database, out=None)
    assert shared.info.transaction_status.name == "IDLE" and shared.execute(state).fetchall() == before
    close()


@pytest.mark.parametrize("database", ["duckdb"], indirect=True)
def test_a_duckdb_file_that_this_process_has_open(database):
    with database.connect() as connection:
        _written(database, out=None)
        assert connection.execute(f"select count(*) from {_quoted(database.linked)}").fetchall() == [(150,)]
    path = database.url.removeprefix("duckdb:///")
    with (
        __import__("duckdb").connect(path, config={"threads": 1}),
        pytest.raises(microlink.InputError, match="Close it"),
    ):
        _written(database, out=None)


@pytest.mark.parametrize("database", ["duckdb", "sqlite"], indirect=True)
def test_a_table_with_a_unique_index_is_written_again(database):
    _written(database, out=None)
    database.run(f"create unique index once on {_quoted(database.linked)} (key)")
    _written(database, out=None)
    assert database.run(f"select count(*) from {_quoted(database.linked)}") == [(150,)]


def test_sqlite_is_given_no_host_for_a_windows_share(tmp_path):
    assert file_uri(PureWindowsPath(r"\\office\share\a b.db")) == "file:////office/share/a%20b.db"
    assert file_uri(PureWindowsPath(r"C:\data\a.db")) == "file:///C:/data/a.db"
    sqlite3.connect(file_uri(tmp_path / "é #?%.db"), uri=True).execute("create table t (a)")
    assert (tmp_path / "é #?%.db").exists()


def test_a_column_that_someone_added_and_filled_is_never_emptied(database):
    _written(database, out=None)
    linked = _quoted(database.linked)
    database.run(f"alter table {linked} add checked_by text")
    _written(database, out=None)
    database.run(f"update {linked} set checked_by = 'Ann' where key = 7")
    with pytest.raises(microlink.InputError, match="gained a column 'checked_by'"):
        _written(database, out=None)
    assert database.run(f"select count(checked_by) from {linked}") == [(1,)]
