"""How quickly `microlink serve` answers: python -m benchmarks.serving DATA [--people FOLDER] [--seconds N]

Each time is of a whole request from another process, and stands beside its peer from the same run.
"""

import argparse
import contextlib
import http.client
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import numpy as np
import polars as pl

import microlink
from benchmarks.common import COMMAND, header, row, simulated_people, timed, warm_cache

SIZES = (10_000, 1_000_000)
REQUESTS, CORRECTIONS, CLIENTS, ADDED = 200, 10, 8, 500


class Client:
    def __init__(self, address: str) -> None:
        self._url = urlsplit(address)
        self._connection = http.client.HTTPConnection(self._url.netloc)

    def ask(self, page: str, body: str | None = None) -> str:
        """It follows a redirection, as a browser does."""
        self._connection.request("GET" if body is None else "POST", self._url.path + page, body)
        reply = self._connection.getresponse()
        text = reply.read().decode()
        if reply.status not in (200, 303):
            raise RuntimeError(f"{page}: {reply.status} {text}")
        return self.ask(reply.headers["Location"]) if reply.status == 303 else text

    def match(self, record: dict[str, Any]) -> list[dict[str, Any]]:
        return json.loads(self.ask("match", json.dumps([record])))


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[str]:
    with subprocess.Popen([*COMMAND, "serve", folder], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def resolved(path: Path, out: Path) -> float:
    return timed([*COMMAND, "resolve", path, "--truth", "entity", "--out", out, "--quiet"]).seconds


def milliseconds(call: Callable[[Any], Any], items: Iterable[Any]) -> np.ndarray:
    times = []
    for item in items:
        began = time.perf_counter()
        call(item)
        times.append(1000 * (time.perf_counter() - began))
    return np.array(times)


def warm_times(folder: Path, people: pl.DataFrame) -> dict[str, np.ndarray]:
    rows = people.with_row_index("row").drop_nulls(["first_name", "last_name"]).sample(REQUESTS, seed=1)
    records, result = rows.drop("row", "entity").to_dicts(), microlink.load(folder)
    searches = {
        "search: a whole name": rows["last_name"] + " " + rows["first_name"],
        "search: a surname": rows["last_name"],
        "search: three letters": rows["last_name"].str.head(3),
        "search: one letter": rows["last_name"].str.head(1),
    }
    pages = {name: [f"find?{urlencode({'q': text})}" for text in texts] for name, texts in searches.items()}
    pages["an entity's page"] = [f"entity?row={number}" for number in rows["row"]]
    with serving(folder) as address:
        client = Client(address)
        work = {name: (client.ask, asked) for name, asked in pages.items()}
        work |= {"POST /match": (client.match, records), "Result.match": (result.match, records)}
        for call, items in work.values():
            milliseconds(call, items[:5])
        return {name: milliseconds(call, items[5:]) for name, (call, items) in work.items()}


def by_size(scratch: Path, people: Path) -> None:
    found = []
    for size in SIZES:
        resolved(path := simulated_people(people, size), scratch / str(size))
        found.append(warm_times(scratch / str(size), pl.read_csv(path, infer_schema=False)))
    header(["Median ms (19 in 20 under)", *(f"{size:,} rows" for size in SIZES), "Ratio"])
    for name in found[0]:
        small, large = (np.quantile(times[name], [0.5, 0.95]) for times in found)
        cells = (f"{median:.1f} ({most:.1f})" for median, most in (small, large))
        row(name, *cells, "{:.2f} ({:.2f})".format(*large / small))
    row(
        "POST ÷ `Result.match`",
        *(f"{np.median(of['POST /match']) / np.median(of['Result.match']):.2f}" for of in found),
        "",
    )


def corrections(scratch: Path, path: Path) -> None:
    """Every second one comes while the one before is being taken in."""
    fresh = min(resolved(path, scratch / f"corrected{attempt}") for attempt in range(2))
    folder = scratch / "corrected0"
    members = microlink.load(folder).records.with_row_index("row").group_by("entity_id").agg("row").sort("entity_id")
    trios = members["row"].filter(members["row"].list.len() == 3).sample(CORRECTIONS, seed=1).to_list()
    shown, written = [], []
    with serving(folder) as address:
        client = Client(address)
        client.ask("find?q=a")
        for number, (first, _, last) in enumerate(trios):
            seen = re.findall(r'name="seen" value="([^"]*)"', client.ask(f"entity?row={first}"))[-1]
            began = time.perf_counter()
            page = client.ask("part", urlencode({"row": first, "ticked": last, "seen": seen}))
            shown.append(time.perf_counter() - began)
            assert f'id="tick-{last}"' not in page
            time.sleep(0.6)
            while number % 2 and "data-changing" in client.ask(f"entity?row={first}"):
                time.sleep(0.2)
            written += [time.perf_counter() - began] if number % 2 else []
    header([f"{path.stem}, a fresh run of {fresh:.1f} s", "Median s", "Longest s", "Longest ÷ fresh"])
    for name, times in (("a correction is shown", shown), ("its probabilities and files are written", written)):
        row(name, f"{np.median(times):.3f}", f"{max(times):.3f}", f"{max(times) / fresh:.3f}")


def across_an_update(scratch: Path, people: Path, seconds: float) -> None:
    """A reply is torn unless it is wholly the old run's or the new one's, and never the old after the new."""
    table, folder = pl.read_csv(simulated_people(people, 100_000), infer_schema=False), scratch / "updated"
    table[:-ADDED].write_csv(scratch / "first.csv")
    table[-ADDED:].write_csv(scratch / "later.csv")
    resolved(scratch / "first.csv", folder)
    records, before = table[-ADDED:].drop("entity").to_dicts(), microlink.load(folder)

    def ask_until(address: str, end: float, start: int) -> list[tuple[int, Any]]:
        client, replies = Client(address), []
        while time.monotonic() < end:
            place = (start + len(replies)) % ADDED
            try:
                replies.append((place, client.match(records[place])))
            except (OSError, RuntimeError, http.client.HTTPException):
                replies.append((place, None))
        return replies

    with serving(folder) as address, ThreadPoolExecutor(CLIENTS) as pool:
        end = time.monotonic() + seconds
        clients = [pool.submit(ask_until, address, end, 60 * number) for number in range(CLIENTS)]
        time.sleep(0.4 * seconds)
        timed([*COMMAND, "update", folder, scratch / "later.csv", "--quiet"])
        replies = [each.result() for each in clients]
    old, new = ([run.match(record).to_dicts() for record in records] for run in (before, microlink.load(folder)))
    counts = dict.fromkeys(["Of the old run", "Of the new", "Errors", "Torn"], 0)
    for of_client in replies:
        has_seen_new = False
        for place, reply in of_client:
            is_old = reply == old[place] and not has_seen_new
            has_seen_new |= reply == new[place] != old[place]
            kind = "Of the old run" if is_old else "Of the new" if reply == new[place] else "Torn"
            counts["Errors" if reply is None else kind] += 1
    header([f"{CLIENTS} clients for {seconds:.0f} s", *counts])
    row("replies", *(f"{count:,}" for count in counts.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with households.csv")
    parser.add_argument("--people", type=Path, help="a folder in which simulated people are kept between runs")
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    warm_cache()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        corrections(scratch, arguments.data / "households.csv")
        by_size(scratch, arguments.people or scratch)
        across_an_update(scratch, arguments.people or scratch, arguments.seconds)


if __name__ == "__main__":
    main()
