"""The entity count of a fit on a sample and then the solver, against that of the joint chains on the same model."""

import math

import numpy as np

from benchmarks.common import data_parser, header, read_labelled, resolve_labelled, row
from microlink._sampling.chains import start_chains
from microlink._sampling.clock import sample
from microlink._sampling.history import ENTITIES
from microlink._sampling.sampled import Sampled
from microlink._sampling.solution import Solution, start_solution
from microlink._tasks.threads import Threads, available_cores

SETS = ["union-army", "foreigners", "historical50k", "households", "rldata10000", "lok-sabha"]
JOINT_SWEEPS = 300
SHARE_OF_A_SMALL_TABLE = 0.25  # which would not be solved unasked


def counts(sampled: Sampled) -> np.ndarray:
    sample(sampled, Threads(available_cores()), math.inf, lambda: None, lambda *_: None)
    return sampled.traces()[:, :, ENTITIES]


def main() -> None:
    arguments = data_parser(__doc__, SETS).parse_args()
    header(["Set", "Sample", "Joint: entities (s.d.)", "Solved", "Gap in s.d.", "Ratio of s.d."])
    for name in arguments.sets:
        solved = run = resolve_labelled(read_labelled(arguments.data, name))._outcome.run.chains
        if not isinstance(solved, Solution):
            solved = start_solution(run.target, run.reference, SHARE_OF_A_SMALL_TABLE, seed=1, chains=4, sweeps=None)
        ours, joint = (
            counts(solved),
            counts(start_chains(run.target, run.reference, seed=1, chains=4, sweeps=JOINT_SWEEPS)),
        )
        row(
            name,
            f"{len(solved.sample) / len(run.reference.leaders):.0%}",
            *(f"{each.mean():,.0f} ({each.std():.1f})" for each in (joint, ours)),
            f"{(ours.mean() - joint.mean()) / joint.std():+.1f}",
            f"{ours.std() / joint.std():.2f}",
        )


if __name__ == "__main__":
    main()
