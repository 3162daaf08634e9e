"""Estimate the trained numbers from labelled tables: python -m benchmarks.train FOLDER [FOLDER...]

Each CSV file has the truth in `entity`, and may have a `source`. Tables whose names begin with the same word are one
family. A run uses the file that is named by MICROLINK_TRAINED, or else the package's own.
"""

import argparse
from pathlib import Path

from benchmarks.train.tables import family_of, labelled_files
from benchmarks.train.training import train, train_lookups
from microlink._system.trained import SHIPPED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--leave-out", default="", help="families, with commas between them")
    parser.add_argument("--out", type=Path, default=SHIPPED, help="default: the package's own file")
    parser.add_argument("--look-ups", action="store_true", help="train only the weights of join and match")
    arguments = parser.parse_args()
    paths = labelled_files(arguments.folders)
    if unknown := set(filter(None, arguments.leave_out.split(","))) - set(map(family_of, paths)):
        parser.error(f"no table is of the family {', '.join(sorted(unknown))}")
    kept = [path for path in paths if family_of(path) not in arguments.leave_out.split(",")]
    (train_lookups if arguments.look_ups else train)(kept, arguments.out)


if __name__ == "__main__":
    main()
