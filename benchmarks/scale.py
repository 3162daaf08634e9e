"""Simulated people: a large run beside Splink, and growth with size."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import header, row, run_microlink, run_peer, simulated_people, warm_cache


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
    header(["Records", "Seconds", "Growth", "GB", "F1", "Count error", "Coverage", "Converged"])
    last = None
    for size in (records // 10, records, 10 * records):
        run = run_microlink(simulated_people(folder, size))
        scores = run.output["evaluation"]
        row(
            f"{size:,}",
            f"{run.seconds:.0f}",
            f"{run.seconds / last:.1f}" if last else "",
            f"{run.gigabytes:.2f}",
            f"{scores['f1']:.4f}",
            f"{run.output['entities']['mean'] / scores['true_entities'] - 1:+.2%}",
            f"{scores['candidate_coverage']:.1%}",
            "yes" if run.output["diagnostics"]["converged"] else "no",
        )
        last = run.seconds


def main() -> None:
    parts = {part.__name__: part for part in (large, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"default: {' '.join(parts)}")
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--tables", type=Path, help="a folder in which the simulated tables are kept for next time")
    arguments = parser.parse_args()
    warm_cache()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            parts[name](arguments.tables or Path(folder), arguments.records)


if __name__ == "__main__":
    main()
