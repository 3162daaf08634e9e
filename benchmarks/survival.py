"""Kill a run at random moments and resume it; time Ctrl-C; and feed oversized files under a memory cap."""

import gzip
import json
import random
import resource
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.common import COMMAND, header, row, simulated_people, timed, warm_cache

KILLS = 20
INTERRUPTED_AT = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85)  # shares of an unbroken run's time
MEMORY_CAP = 1 << 30


def results(folder: Path) -> dict:
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    return files | {"summary.json": json.loads(files["summary.json"]) | {"seconds": None}}


def stopped(command: list, after: float, how: int) -> float:
    """Returns how long the process took to end."""
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        time.sleep(after)
        process.send_signal(how)
        sent = time.monotonic()
    return time.monotonic() - sent


def interruptions(folder: Path) -> None:
    resolve = [*COMMAND, "resolve", simulated_people(folder, 3000), "--truth", "entity", "--sweeps", "1500", "--quiet"]
    seconds, moments = timed([*resolve, "--out", folder / "unbroken"]).seconds, random.Random(1)
    same = 0
    for kill in range(KILLS):
        out = folder / f"killed{kill}"
        while not out.exists() or (out / "summary.json").exists():  # one that had ended was not killed
            shutil.rmtree(out, ignore_errors=True)
            stopped([*resolve, "--out", out], moments.uniform(0.3, seconds), signal.SIGKILL)
        timed([*COMMAND, "resume", out, "--quiet"])
        same += results(out) == results(folder / "unbroken")
    print(f"{same} of {KILLS} runs killed within {seconds:.1f} s and resumed gave the unbroken run's files.")
    resolve = [
        *COMMAND,
        "resolve",
        simulated_people(folder, 100_000),
        "--quiet",
        "--overwrite",
        "--out",
        folder / "big",
    ]
    seconds = timed(resolve).seconds
    waits = [stopped(resolve, share * seconds, signal.SIGINT) for share in INTERRUPTED_AT]
    print(f"Ctrl-C on 100,000 records took at most {max(waits):.2f} s, at {len(waits)} moments.")


def refusals(folder: Path) -> None:
    (folder / "cell.csv").write_text("a,b\n1," + "x" * 300_000_000)
    (folder / "columns.csv").write_text(("x," * 1_000_000 + "\n") * 100)
    (folder / "packed.csv.gz").write_bytes(gzip.compress(b"a,b\n" * (1 << 24)) * 160)
    header([f"Under a cap of {MEMORY_CAP >> 30} GiB", "Status", "Seconds", "Message"])
    for name in ("cell.csv", "columns.csv", "packed.csv.gz"):
        began = time.monotonic()
        ended = subprocess.run(
            [*COMMAND, "resolve", name],
            cwd=folder,
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP)),
        )
        row(name, ended.returncode, f"{time.monotonic() - began:.1f}", ended.stderr[:80].strip())


if __name__ == "__main__":
    warm_cache()
    with tempfile.TemporaryDirectory() as scratch:
        refusals(Path(scratch))
        interruptions(Path(scratch))
