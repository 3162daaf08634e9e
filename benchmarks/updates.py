"""Updates beside a fresh run of the same table, and the speed of look-ups, on simulated people."""

import argparse
import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import microlink
from benchmarks.common import COMMAND, header, row, run_microlink, simulated_people, timed, warm_cache
from microlink._simulate.people import simulate_people

UPDATES = 20
LOOKED_UP = 20_000
NEW_ROWS = 1_000


def one_update(records: int, folder: Path) -> None:
    table, run = simulate_people(records + records // 100, 1), folder / "run"
    for name, part in (("all", table), ("old", table[:records]), ("new", table[records:])):
        part.write_csv(folder / f"{name}.csv")
    timed([*COMMAND, "resolve", folder / "old.csv", "--truth", "entity", "--out", run, "--quiet"])
    before = pl.read_csv(run / "records.csv")["entity_id"]
    update, fresh = timed([*COMMAND, "update", run, folder / "new.csv", "--quiet"]), run_microlink(folder / "all.csv")
    f1 = json.loads((run / "summary.json").read_text())["evaluation"]["f1"]
    kept = (pl.read_csv(run / "records.csv")["entity_id"][:records] == before).mean()
    times = f"{update.seconds:.1f} s of {fresh.seconds:.1f} s, or {update.seconds / fresh.seconds:.2f}"
    row(f"1% added to {records:,}", times, f"{f1:.4f}", f"{fresh.output['evaluation']['f1']:.4f}", f"{kept:.2%}")


def many_updates(records: int) -> None:
    table = simulate_people(records, 1)
    result, ends = (
        microlink.resolve(table[: records // 2], truth="entity"),
        np.linspace(records // 2, records, UPDATES + 1),
    )
    for end in ends[1:]:
        result = result.update(table[result.records.height : round(end)])
    scores = (each.summary["evaluation"]["f1"] for each in (result, microlink.resolve(table, truth="entity")))
    row(f"{records:,} from half in {UPDATES} updates", "", *(f"{f1:.4f}" for f1 in scores), "")


def look_ups(records: int, folder: Path) -> None:
    """A look-up's cost does not depend on how long the run sampled."""
    table = simulate_people(records + LOOKED_UP, 1)
    microlink.resolve(table[:records], truth="entity", sweeps=10, chains=2, out=folder / "large")
    result, new, seconds = microlink.load(folder / "large"), table[records:], []
    for rows in [*new[:51].to_dicts(), new]:
        began = time.monotonic()
        result.match(rows)
        seconds.append(time.monotonic() - began)
    first, second, *later, batch = seconds
    print(
        f"\nIn {records:,} records: the first look-up {first:.1f} s, the second {second:.1f} s, "
        f"each later {statistics.median(later) * 1e3:.0f} ms, {LOOKED_UP / batch:,.0f} rows a second"
    )


def saved_run(records: int, folder: Path) -> None:
    """A fresh run, and then whole commands on its folder."""
    table, run, new = simulated_people(folder, records + NEW_ROWS), folder / "saved", folder / "few.csv"
    rows = pl.scan_csv(table, infer_schema=False)
    rows.head(records).sink_csv(folder / "most.csv")
    rows.slice(records).sink_csv(new)
    rows.slice(records, 1).sink_csv(folder / "one.csv")
    header([f"On {records:,} records", "Seconds", "GB"])
    for command, *arguments in (
        ["resolve", folder / "most.csv", "--truth", "entity", "--out", run, "--quiet"],
        ["explain", run, 0, 1],
        ["match", run, folder / "one.csv", "--out", folder / "found.csv", "--quiet"],
        ["update", run, new, "--quiet"],
    ):
        cost = timed([*COMMAND, command, *arguments])
        row(command, f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, records in (("one", 200_000), ("many", 40_000), ("look-up", 1_000_000), ("saved", 0)):
        parser.add_argument(f"--{name}", type=int, default=records, help="records; 0 skips it")
    arguments = parser.parse_args()
    warm_cache()
    header(["Update", "Time over a fresh run's", "F1", "Fresh F1", "Old rows with their ids"])
    with tempfile.TemporaryDirectory() as folder:
        if arguments.one:
            one_update(arguments.one, Path(folder))
        if arguments.many:
            many_updates(arguments.many)
        if arguments.look_up:
            look_ups(arguments.look_up, Path(folder))
        if arguments.saved:
            saved_run(arguments.saved, Path(folder))


if __name__ == "__main__":
    main()
