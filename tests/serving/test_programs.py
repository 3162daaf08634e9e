"""Look-ups over HTTP, and who is let in."""

import contextlib
import json
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import jsonschema
import pandas as pd
import polars as pl
import pytest
import reconciler
import referencing
from folders import QUICK
from referencing.jsonschema import DRAFT7
from served import ask, serving, started

import microlink

pytestmark = pytest.mark.all_cores


@pytest.fixture(scope="module")
def served(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("run"))
    with serving(folder) as (_, address):
        yield address


@pytest.fixture(scope="module")
def known(result):
    """Rows whose names no other entity has."""
    records = result.records.drop_nulls().filter(
        pl.col("first_name", "last_name").str.contains(r"^\w+$").pipe(pl.all_horizontal)
    )
    return records.filter(pl.col("entity_id").n_unique().over("first_name") == 1, pl.len().over("entity_id") == 1)[:12]


def test_a_reply_is_the_table_of_match(served, result, people):
    for rows in (people[:1], people[:5].with_row_index("key"), people[:200], people[:3].select("last_name", "city")):
        reply = ask(f"{served}match", rows.to_dicts())
        with pytest.warns(microlink.InputWarning) if rows.width == 2 else contextlib.nullcontext():
            assert reply.json() == result.match(rows).to_dicts()
        assert ("has no column first_name" in reply.headers.get("Microlink-Warning", "")) == (rows.width == 2)
    assert ask(f"{served}match", []).json() == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"{", "not JSON"),
        (b"\xff", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b'{"first_name": "Ann"}', "list of rows"),
        ([{}], "No row has any cell"),
        ([{"first_name": ["Ann"]}], "is a list"),
        ([{"colour": "red"}], "none of the columns"),
    ],
    ids=range(7),
)
def test_a_bad_request_is_told_why(served, body, cause):
    reply = ask(f"{served}match", body)
    assert reply.status == 400 and cause in reply.json()["message"]


def test_odd_cells_are_looked_up(served):
    rows = (
        b'[{"last_name": "\\ud800", "postcode": 1e999, "n": 99999999999999999999}, {"last_name": 5, "postcode": NaN}]'
    )
    assert {line["row"] for line in ask(f"{served}match", rows).json()} == {0, 1}


def test_everything_needs_the_token_and_our_own_host_and_origin(served):
    url = urlsplit(served)
    bare, token = f"http://{url.netloc}/", url.path.strip("/")
    assert url.hostname == "127.0.0.1"
    for page in ("", "pages.js", "find?q=a", "entity?row=0", "report", "merged.csv", "reconcile", "nowhere"):
        assert {ask(bare + page).status, ask(bare + page, Authorization="Bearer guess").status} == {401}
        assert ask(f"{bare}{token[:-1]}/{page}").status == ask(f"{bare}{token}x/{page}").status == 401
        assert ask(bare + page, Authorization=f"Bearer {token}").status == (404 if page == "nowhere" else 200)
        refused = ask(served + page, Host="other.invalid"), ask(served + page, Origin="http://other.invalid")
        assert {reply.status for reply in refused} == {403}
    assert ask(f"{bare}match", []).status == 401 and ask(served[:-1]).headers["Location"] == url.path
    assert ask(f"{served}start").status == 404
    local = "http://127.0.0.1:3333"
    assert ask(f"{served}match", [], Origin=local).status == ask(f"{served}report", Origin=local).status == 403
    assert ask(f"{served}reconcile", Origin=local).headers["Access-Control-Allow-Origin"] == local
    assert ask(f"{served}match", b"", **{"Content-Length": str(9 << 20)}).status == 413


def test_the_command_takes_a_token_and_a_port(nightly):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "Cannot listen" in nightly("serve", "run", "--port", port).err
    assert "holds no run" in nightly("serve", "nowhere").err
    with started("serve", "run", "--port", port, env=os.environ | {"MICROLINK_TOKEN": "/a+b/c="}) as (_, address):
        assert ask(f"http://127.0.0.1:{port}/match", [], Authorization="Bearer /a+b/c=").status == 200
        assert ask(address).status == 200


def test_on_another_address_a_name_that_could_be_rebound_is_still_refused(nightly):
    with started("serve", "run", "--host", "localhost") as (_, address):
        assert ask(address).status == ask(address, Host="192.0.2.7:80").status == 200
        assert ask(address, Host="other.invalid").status == 403


def test_clients_get_one_whole_answer_or_the_other_across_an_update(keyed, tmp_path):
    before, rows = microlink.resolve(keyed[:140], id="key", truth="entity", out=tmp_path, **QUICK), keyed[140:]
    with serving(tmp_path) as (_, address), ThreadPoolExecutor(8) as pool:
        is_updated = threading.Event()

        def client():
            replies = []
            while not is_updated.wait(0.05):
                replies.append(ask(f"{address}match", rows.to_dicts()).json())
            return [*replies, ask(f"{address}match", rows.to_dicts()).json()]

        clients = [pool.submit(client) for _ in range(8)]
        try:
            ask(f"{address}match", rows.to_dicts())
            microlink.update(tmp_path, rows)
        finally:
            is_updated.set()
        old, new = (each.match(rows).to_dicts() for each in (before, microlink.load(tmp_path)))
        for replies in (each.result() for each in clients):
            assert old != new and replies == [old] * replies.count(old) + [new] * max(replies.count(new), 1)


def test_a_public_client_reconciles_names(served, known):
    names = pd.Series((known["first_name"] + " " + known["last_name"]).to_list())
    born = {"birth_date": pd.Series(known["birth_date"].to_list())}
    for details in (None, born):
        found = reconciler.reconcile(
            names, "entity", property_mapping=details, reconciliation_endpoint=f"{served}reconcile"
        )
        assert (
            found["id"].tolist() == known["entity_id"].cast(str).to_list() and found["name"].tolist() == names.tolist()
        )
    assert found["match"].all()


@pytest.fixture(scope="module")
def replies(served, known):
    """By the name of their schema."""
    first, name = known.row(0, named=True), f"{known['first_name'][0]} {known['last_name'][0]}"
    queries = {
        "name": {"query": name, "limit": 1},
        "half": {"query": first["last_name"], "properties": [{"pid": "First_Name", "v": [first["first_name"], "x"]}]},
        "details": {
            "properties": [{"pid": key, "v": {"id": "Q1", "name": first[key]}} for key in ("birth_date", "address")]
        },
        "nobody": {"query": "Zzyzx Qwfp", "properties": [{"pid": "birth_date", "v": "1801-01-01"}]},
    }
    extend = {"ids": [str(first["entity_id"]), "99999", "x"], "properties": [{"id": "city"}, {"id": "key"}]}
    return {
        "manifest": ask(f"{served}reconcile").json(),
        "reconciliation-result-batch": ask(f"{served}reconcile", {"queries": json.dumps(queries)}).json(),
        "data-extension-response": ask(f"{served}reconcile", {"extend": json.dumps(extend)}).json(),
        "suggest-entities-response": ask(f"{served}reconcile/entities?prefix={name[:-1].replace(' ', '+')}").json(),
        "suggest-properties-response": ask(f"{served}reconcile/properties?prefix=name").json(),
        "data-extension-property-proposal": ask(f"{served}reconcile/proposals?type=entity").json(),
    }


def test_each_service_gives_the_entity(replies, known, served):
    entity, manifest, results = str(known["entity_id"][0]), replies["manifest"], replies["reconciliation-result-batch"]
    assert [results[key]["result"][0]["id"] for key in ("name", "half", "details")] == [entity] * 3
    assert not any(each["match"] for each in results["nobody"]["result"])
    assert f"Entity {entity} " in ask(manifest["view"]["url"].replace("{{id}}", entity)).text
    assert ask("".join(manifest["suggest"]["property"].values())).status == 200
    assert replies["suggest-entities-response"]["result"][0]["id"] == entity
    assert [each["id"] for each in replies["suggest-properties-response"]["result"]] == ["first_name", "last_name"]
    assert "entity" not in [each["id"] for each in replies["data-extension-property-proposal"]["properties"]]
    rows = replies["data-extension-response"]["rows"]
    assert rows[entity] == {"city": [{"str": known["city"][0]}], "key": [{"str": str(known["key"][0])}]}
    assert rows["99999"] == rows["x"] == {"city": [], "key": []}


@pytest.mark.parametrize(
    "form",
    [
        {"queries": "{"},
        {"queries": "[]"},
        {"queries": '{"q": 1}'},
        {"queries": '{"q": {"properties": [{"pid": "entity", "v": 1}]}}'},
        {"extend": '{"ids": 1}'},
        {"extend": '{"ids": ["0"], "properties": [{"id": "entity"}]}'},
    ],
)
def test_a_bad_query_or_one_for_the_truth_is_refused(served, form):
    assert ask(f"{served}reconcile", form).status == 400


@pytest.mark.skipif("MICROLINK_TEST_SCHEMAS" not in os.environ, reason="the API's schemas are not at hand")
def test_replies_fit_the_apis_own_schemas(replies):
    schemas = {
        path.stem: json.loads(path.read_text()) for path in Path(os.environ["MICROLINK_TEST_SCHEMAS"]).glob("*.json")
    }
    named = [(schema["$id"], DRAFT7.create_resource(schema)) for schema in schemas.values() if "$id" in schema]
    for name, reply in replies.items():
        validator = jsonschema.Draft7Validator(schemas[name], registry=referencing.Registry().with_resources(named))
        validator.validate(reply)
        assert not validator.is_valid(dict.fromkeys(reply, 1))


def test_a_name_of_many_words_is_cut_where_the_run_has_it(keyed, tmp_path):
    table = keyed.select("last_name", "first_name", "birth_date", "city")
    table[0, "last_name"], table[0, "first_name"] = "Ortega Quintanilla", "Xiomara Belen"
    microlink.resolve(table, out=tmp_path, **QUICK)
    with serving(tmp_path) as (_, address):
        reply = ask(f"{address}reconcile", {"queries": '{"q": {"query": "Xiomara Belen Ortega Quintanilla"}}'})
    best = reply.json()["q"]["result"][0]
    assert (best["id"], best["name"], best["match"]) == ("0", "Xiomara Belen Ortega Quintanilla", True)
