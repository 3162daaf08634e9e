"""Which way a table is sampled: by the joint chains alone, or by a fit on a sample and then the solver."""

from dataclasses import replace

from microlink._kernels.arrays import links_in
from microlink._sampling.chains import Chains, start_chains, warm_up_for
from microlink._sampling.history import History
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target
from microlink._sampling.solution import NO_PIECES, Solution, start_solution
from microlink.priors._weights import FAMILY, PITMAN_YOR

_SOLVED_FROM = 30_000  # records. On fewer, a fit and then the solver take about as long as the joint chains
_FITTED = 3_000  # the work of a sweep of the fit, where a link counts 1
_A_RECORD = 0.1  # what a record counts in that
_FEWEST_LINKS = 1_500  # in the sample. With fewer, the priors on noise would narrow its spread


def start_sampling(
    target: Target, reference: State, *, seed: int, chains: int, sweeps: int | None, exactly: bool
) -> Sampled:
    """Pitman-Yor priors are always sampled `exactly`: their clusters grow with the table, so a sample misleads."""
    n, links = len(reference.leaders), links_in(reference.leaders)
    if exactly or n < _SOLVED_FROM or links < 2 * _FEWEST_LINKS or reference.parameters[FAMILY] == PITMAN_YOR:
        return start_chains(target, reference, seed=seed, chains=chains, sweeps=sweeps, from_both_sides=exactly)
    share = max(_FITTED / (links + _A_RECORD * n), _FEWEST_LINKS / links)
    return start_solution(target, reference, share, seed=seed, chains=chains, sweeps=sweeps)


def joint_chains(sampled: Sampled) -> Chains | None:
    """Those that more sweeps would go on from. An update leaves none."""
    chains = sampled.fit if isinstance(sampled, Solution) else sampled
    return chains if isinstance(chains, Chains) else None


def has_made_more(sampled: Sampled, sweeps: int) -> bool:
    return (chains := joint_chains(sampled)) is not None and warm_up_for(sweeps) + sweeps < chains.length


def lengthened(sampled: Sampled, sweeps: int, *, exactly: bool) -> Sampled:
    """Heading for this many kept sweeps in all, as if it had from the start."""
    if (chains := joint_chains(sampled)) is None:
        target, reference, count = sampled.target, sampled.reference, len(sampled.states)
        return start_sampling(target, reference, seed=sampled.seed, chains=count, sweeps=sweeps, exactly=exactly)
    chains.extend(sweeps)
    if isinstance(sampled, Solution):
        return replace(
            sampled,
            sweeps=sweeps,
            finished="",
            passes=0,
            histories=[History() for _ in sampled.states],
            pieces=NO_PIECES,
        )
    return sampled
