"""Simulated people: a large run beside Splink, growth with size, and one chain on all cores."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import header, row, run_microlink, run_peer, simulated_people, warm_cache

SWEEPS = ["--sweeps", 20, "--chains", 2]


def large(folder: Path, records: int) -> None:
    path = simulated_people(folder, records)
    ours, theirs = run_microlink(path), run_peer("splink", path)
    header([f"{records:,} records", "Seconds", "GB", "F1"])
    row("microlink", f"{ours.seconds:.0f}", f"{ours.gigabytes:.1f}", f"{ours.output['evaluation']['f1']:.4f}")
    row("Splink", f"{theirs.seconds:.0f}", f"{theirs.gigabytes:.1f}", f"{theirs.output:.4f}")
    print(
        f"\nTime ratio {ours.seconds / theirs.seconds:.2f}; sampling took {ours.output['seconds']['sampling']:.0f} s."
    )
    print(ours.output["entities"], f"truth {ours.output['evaluation']['true_entities']}", ours.output["diagnostics"])


def growth(folder: Path, records: int) -> None:
    header(["Records", "Seconds", "Growth", "GB", "Growth"])
    for size in (records // 5, records):
        small, big = (run_microlink(simulated_people(folder, count), *SWEEPS) for count in (size // 10, size))
        row(
            f"{size // 10:,} to {size:,}",
            f"{small.seconds:.1f} to {big.seconds:.1f}",
            f"{big.seconds / small.seconds:.1f}",
            f"{small.gigabytes:.2f} to {big.gigabytes:.2f}",
            f"{big.gigabytes / small.gigabytes:.1f}",
        )


def cores(folder: Path, records: int) -> None:
    header(["One chain, records", "Sampling seconds, 1 thread", "2 threads", "Speed-up", "Of the whole process"])
    for size in (records // 20, records // 5):
        path = simulated_people(folder, size)
        one, two = (run_microlink(path, "--chains", 1, "--sweeps", 150, "--threads", count) for count in (1, 2))
        first, second = (run.output["seconds"]["sampling"] for run in (one, two))
        row(f"{size:,}", f"{first:.1f}", f"{second:.1f}", f"{first / second:.2f}", f"{one.seconds / two.seconds:.2f}")


def main() -> None:
    parts = {part.__name__: part for part in (large, growth, cores)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"default: {' '.join(parts)}")
    parser.add_argument("--records", type=int, default=1_000_000)
    arguments = parser.parse_args()
    warm_cache()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            parts[name](Path(folder), arguments.records)


if __name__ == "__main__":
    main()
