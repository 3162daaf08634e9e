"""The sizes at which a small table is handled as a large one is. As a program, the command with those sizes."""

import pkgutil

SOLVING = {  # on a sample, and then in pieces of 400 records
    "_sampling.starting._SOLVED_FROM": 0,
    "_sampling.starting._FITTED": 250,
    "_sampling.starting._FEWEST_LINKS": 100,
    "_sampling.cutting._PIECE_RECORDS": 400,
    "_sampling.solution._LARGEST_REGION": 1,
}
FILING = {
    "_system.spill.IN_MEMORY_BYTES": 500,
    "_tables.filed._BATCH_ROWS": 64,
    "_tables.delimited._BLOCK_BYTES": 3000,
    "_posterior.pieces._PIECE_RECORDS": 100,
}
AS_IF_LARGE = {
    "_sampling.apart._APART_FROM": 0,
    "_sampling.holding.LARGE": 0,
    "_fitting.pilot.LARGE": 0,
    "_fitting.schedule.LARGE": 0,
}
EVERYTHING = (
    SOLVING
    | AS_IF_LARGE
    | {
        "_posterior.pieces._PIECE_RECORDS": 500,
        "_store.pieces._KEPT_AFTER_SECONDS": 0,
        "_store.pieces._LEAST_SECONDS": 0,
        "_tasks.cluster._LEAST_STOWED": 1000,
        "_tasks.cluster._LEAST_LOAD": 1000,
    }
)


def apply(sizes, set_attribute=setattr):
    for name, size in sizes.items():
        module, _, constant = name.rpartition(".")
        module = pkgutil.resolve_name(f"microlink.{module}")
        assert hasattr(module, constant)
        set_attribute(module, constant, size)


if __name__ == "__main__":
    apply(EVERYTHING)
    pkgutil.resolve_name("microlink._cli:main")()
