"""The Reconciliation Service API 0.2: queries, suggestions of entities and properties, and data extension.

An entity's identifier is its `entity_id`, and its properties are the run's columns.
"""

from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from microlink._api.reading import Flags, read_arrivals
from microlink._columns.roles.full_name import name_parts
from microlink._report.cells import plain_cells
from microlink._report.marks import clipped
from microlink._run.run import Run
from microlink._serving.edition import Edition
from microlink._serving.matching import table_of
from microlink._serving.web import Form, Route, Site, origin, own_address, parsed, whole_number
from microlink._system.amounts import FEW
from microlink._system.errors import InputError
from microlink._system.version import VERSION
from microlink._tables.filed import take_rows
from microlink._tables.read import find_column
from microlink._tables.typed import as_text, cell_text, whole_if_possible
from microlink._updating.arrivals import check_comparable

_TYPE = {"id": "entity", "name": "Entity"}
_BATCH = 50  # queries that a client is advised to send at once
_CANDIDATES = 5  # unless a query has its own limit
_SUGGESTED = 20
_A_MATCH = 0.9  # the probability from which a client may take a candidate unseen
_OF_A_NAME = ("given_name", "middle_name", "family_name")


def _naming(run: Run) -> dict[str, str]:
    """The columns that a query's text is about, with their roles: the parts of a name, or else one column."""
    used = [column for column in run.schema.columns if not column.left_out]
    naming = [column for column in used if column.name in run.schema.about] or used
    parts = {column.name: role for role in _OF_A_NAME for column in naming if column.role == role}
    first = sorted(naming, key=lambda column: column.kind != "text")[:1]
    return parts if len(set(parts.values())) > 1 else {column.name: column.role for column in first}


def _value(given: Any) -> str | None:
    """Of several, the first. One that is itself an entity stands by its name."""
    given = next(iter(given), None) if isinstance(given, list) else given
    return cell_text(given.get("name", given.get("id")) if isinstance(given, dict) else given)


def _splits(name: str, has_a_middle: bool) -> list[dict[str, str | None]]:
    """By role. Where no column is for middle names, they may end the given name or begin the family's."""
    parts = name_parts(pl.Series([name])).row(0, named=True)
    if has_a_middle or not parts["middle_name"]:
        return [parts]
    given, middle, family = ((parts[role] or "").split() for role in _OF_A_NAME)
    cuts = ((given + middle[:cut], middle[cut:] + family) for cut in range(min(len(middle), FEW) + 1))
    return [parts, *({"given_name": " ".join(first), "family_name": " ".join(last)} for first, last in cuts)]


def _readings(edition: Edition, query: Any) -> list[dict[str, str | None]]:
    """The rows that a query may stand for."""
    properties = query.get("properties") or [] if isinstance(query, dict) else None
    if not isinstance(properties, list) or not all(isinstance(each, dict) and "pid" in each for each in properties):
        raise InputError('Each query is an object with a "query", or with "properties" that have a "pid" and a "v".')
    row = {find_column(edition.columns, str(each["pid"])): _value(each.get("v")) for each in properties}
    text, naming = _value(query.get("query")), _naming(edition.outcome.run)
    open_to_it = {name: role for name, role in naming.items() if name not in row}
    if len(open_to_it) <= 1 or not text:
        return [dict.fromkeys(open_to_it, text) | row]
    splits = _splits(text, "middle_name" in open_to_it.values())
    return [{name: parts[role] for name, role in open_to_it.items()} | row for parts in splits]


def _entities(edition: Edition, rows: np.ndarray) -> list[dict[str, Any]]:
    """The entity of each row, named and described by that row."""
    run = edition.outcome.run
    cells, naming = plain_cells(run, rows), _naming(run)
    found = []
    for place, entity_id in enumerate(edition.outcome.entities.ids[edition.cards.entity_of[rows]].tolist()):
        name = " ".join(filter(None, (cells[name][place] for name in naming))) or f"Entity {entity_id}"
        rest = ", ".join(filter(None, (texts[place] for name, texts in cells.items() if name not in naming)))
        found.append({"id": str(entity_id), "name": name, "description": clipped(rest)})
    return found


def _candidates(edition: Edition, rows: list[dict[str, str | None]]) -> list[list[dict[str, Any]]]:
    """For each row by itself, as the API asks. The likeliest come first."""
    candidates = [list[dict[str, Any]]() for _ in rows]
    if not any(any(row.values()) for row in rows):
        return candidates
    (arrival,) = read_arrivals(edition.outcome.run, [table_of(rows)], Flags({}))
    check_comparable(edition.outcome.run, arrival)
    with edition.matching:
        found = edition.matcher.match(arrival).drop_nulls()
    described = _entities(edition, found["right_row"].to_numpy())
    for (row, _, chance, _), entity in zip(found.iter_rows(), described, strict=True):
        candidates[row].append(entity | {"type": [_TYPE], "score": round(100 * chance, 2), "match": chance >= _A_MATCH})
    return candidates


def _results(edition: Edition, queries: Any) -> dict[str, Any]:
    if not isinstance(queries, dict):
        raise InputError('"queries" is an object of queries, such as {"q0": {"query": "Anna Berg"}}.')
    readings, results = {key: _readings(edition, query) for key, query in queries.items()}, {}
    candidates = iter(_candidates(edition, [row for rows in readings.values() for row in rows]))
    for key, rows in readings.items():
        likeliest = max(islice(candidates, len(rows)), key=lambda found: sum(each["score"] for each in found))
        limit = whole_number(str(queries[key].get("limit")))
        results[key] = {"result": likeliest[: limit if limit > 0 else _CANDIDATES]}
    return results


def _extended(edition: Edition, asked: Any) -> dict[str, Any]:
    """From the merged list. An id that is no more has no values."""
    ids, properties = (asked.get(key) if isinstance(asked, dict) else None for key in ("ids", "properties"))
    if not (isinstance(ids, list) and isinstance(properties, list) and all(isinstance(it, dict) for it in properties)):
        raise InputError('"extend" is an object with a list of "ids", and one of "properties" that have an "id".')
    names = {str(each.get("id")): find_column(edition.columns, str(each.get("id"))) for each in properties}
    places = {str(each): edition.place_of(whole_number(str(each))) for each in ids}
    known = {each: place for each, place in places.items() if place is not None}
    merged = take_rows(edition.merged_list, np.array(list(known.values()), np.int64))
    rows: dict[str, dict[str, list[Any]]] = {each: {key: [] for key in names} for each in places}
    for key, name in names.items():
        for each, cell in zip(known, as_text(whole_if_possible(merged[name])), strict=True):
            rows[each][key] += [] if cell is None else [{"str": cell}]
    return {"meta": [{"id": key, "name": name} for key, name in names.items()], "rows": rows}


def _manifest(site: Site) -> dict[str, Any]:
    def service(path: str) -> dict[str, str]:
        return {"service_url": f"{own_address()}reconcile", "service_path": path}

    return {
        "versions": ["0.2"],
        "name": f"microlink: {site.run.folder.path.resolve().name}",
        "serviceVersion": VERSION,
        "identifierSpace": f"{origin()}/entity?id=",
        "schemaSpace": "https://schema.org/Thing",
        "defaultTypes": [_TYPE],
        "view": {"url": own_address() + "entity?id={{id}}"},
        "suggest": {"entity": service("/entities"), "property": service("/properties")},
        "extend": {"propose_properties": service("/proposals")},
        "batchSize": _BATCH,
    }


def reconcile(site: Site) -> dict[str, Any]:
    form, edition = Form(), site.run.now().edition
    if "queries" in form:
        return _results(edition, parsed(form.text("queries"), '"queries"'))
    if "extend" in form:
        return _extended(edition, parsed(form.text("extend"), '"extend"'))
    return _manifest(site)


def _page_of(form: Form, items: list[Any]) -> dict[str, Any]:
    start = max(whole_number(form.text("cursor")), 0)
    return {"result": items[start : start + _SUGGESTED]}


def suggest_entities(site: Site) -> dict[str, Any]:
    form, edition = Form(), site.run.now().edition
    rows = edition.words.find(form.text("prefix"), _SUGGESTED**2)[0]
    if (by_id := edition.first_row_of(whole_number(form.text("prefix")))) is not None:
        rows = np.append(by_id, rows)
    first_of_each = np.sort(np.unique(edition.cards.entity_of[rows], return_index=True)[1])
    return _page_of(form, _entities(edition, rows[first_of_each]))


def _properties(site: Site, part: str = "") -> list[dict[str, str]]:
    return [{"id": name, "name": name} for name in site.run.now().edition.columns if part.casefold() in name.casefold()]


def suggest_properties(site: Site) -> dict[str, Any]:
    return _page_of(form := Form(), _properties(site, form.text("prefix")))


def propose_properties(site: Site) -> dict[str, Any]:
    limit = whole_number(Form().text("limit"))
    return {"type": _TYPE["id"], "properties": _properties(site)[: limit if limit > 0 else None]}


ROUTES: list[Route] = [
    ("GET", "/reconcile", reconcile),
    ("POST", "/reconcile", reconcile),
    ("GET", "/reconcile/entities", suggest_entities),
    ("GET", "/reconcile/properties", suggest_properties),
    ("GET", "/reconcile/proposals", propose_properties),
]
