"""What chains.npz holds, as docs/format.md describes it: the joint chains, or a solution with its fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from microlink._kernels.arrays import Lists
from microlink._sampling.chains import Chains, start_chains
from microlink._sampling.history import History
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sampled import Diagnostics, Sampled
from microlink._sampling.seen import Seen
from microlink._sampling.solution import Solution, start_fit
from microlink._store.archive import Arrays, Streamed
from microlink._store.format import group_from, named, named_state, state_from
from microlink._store.validation import check_chains, check_sample, check_solution

About = dict[str, Any]
_SEEN = ("first_record", "records", "sweeps")
_FIT = "fit."
DRAWS = r"chain\d+\.draws"  # the arrays that need not be loaded


def named_seen(prefix: str, seen: Seen) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in zip(_SEEN, (*seen.clusters, seen.sweeps), strict=True)}


def seen_from(prefix: str, arrays: Arrays, total: float) -> Seen:
    first, records, sweeps = (arrays[f"{prefix}.{name}"] for name in _SEEN)
    return Seen(Lists(first, records), sweeps, float(total))


def _named_history(prefix: str, history: History) -> Arrays:
    draws = history.draws
    lengths = np.array([draw.shape[1] for draw in draws.values()], np.int64)

    def rows() -> Iterator[bytes]:
        return (draw[side].tobytes() for side in range(2) for draw in draws.values())

    return {
        f"{prefix}.trace": np.array(history.trace),
        f"{prefix}.draw_sweeps": np.array(list(draws), np.int64),
        f"{prefix}.draw_lengths": lengths,
        f"{prefix}.draws": Streamed(np.dtype(np.int32), (2, int(lengths.sum())), rows),
        f"{prefix}.draw_noise": np.array(list(history.noise.values())),
    }


def _draws(sweeps: list[int], lengths: np.ndarray, draws: np.ndarray) -> dict[int, np.ndarray]:
    if lengths.min(initial=0) < 0 or draws.shape != (2, lengths.sum()) or draws.dtype != np.int32:
        raise ValueError("its draws are inconsistent")
    return dict(zip(sweeps, np.split(draws, np.cumsum(lengths), axis=1)[:-1], strict=True))


def _history(prefix: str, arrays: Arrays, stride: int) -> History:
    sweeps, lengths, draws = (arrays[f"{prefix}.draw{name}"] for name in ("_sweeps", "_lengths", "s"))
    return History(
        int(stride),
        list(arrays[f"{prefix}.trace"]),
        _draws(sweeps.tolist(), lengths, draws),
        dict(zip(sweeps.tolist(), arrays[f"{prefix}.draw_noise"], strict=True)),
    )


def chain_arrays(sampled: Sampled) -> tuple[About, Arrays]:
    about: About = {"sweeps": sampled.sweeps, "finished": sampled.finished, "seconds": sampled.seconds}
    about["strides"], arrays = [history.stride for history in sampled.histories], {"unsettled": sampled.unsettled}
    for chain, (state, history) in enumerate(zip(sampled.states, sampled.histories, strict=True)):
        arrays |= named_state(f"chain{chain}", state) | _named_history(f"chain{chain}", history)
    if isinstance(sampled, Chains):
        about |= {
            "goal": sampled.goal,
            "drifted": sampled.drifted,
            "eras": [[start, seen.total] for start, seen in sampled.adaptation_windows.items()],
        }
        for start, seen in sampled.adaptation_windows.items():
            arrays |= named_seen(f"era{start}", seen)
        return about, arrays | named(sampled.jumps)
    assert isinstance(sampled, Solution)
    about["solution"] = {name: getattr(sampled, name) for name in ("passes", "thinning", "retries", "verdict")}
    about["solution"]["counted"] = sampled.counted.total
    arrays |= named_seen("counted", sampled.counted) | {"sample": sampled.sample}
    arrays |= {"piece.first_record": sampled.pieces.starts, "piece.records": sampled.pieces.items}
    if sampled.fit is not None:
        about["fit"], fitted = chain_arrays(sampled.fit)
        arrays |= {_FIT + name: array for name, array in fitted.items()}
    return about, arrays


def _restore(sampled: Sampled, about: About, arrays: Arrays) -> None:
    sampled.sweeps, sampled.finished, sampled.seconds = about["sweeps"], str(about["finished"]), float(about["seconds"])
    sampled.unsettled = arrays["unsettled"]
    for chain in range(len(sampled.states)):
        sampled.states[chain] = state_from(f"chain{chain}", arrays)
        sampled.histories[chain] = _history(f"chain{chain}", arrays, about["strides"][chain])


def _restored_chains(chains: Chains, about: About, arrays: Arrays) -> Chains:
    _restore(chains, about, arrays)
    chains.goal, chains.jumps = int(about["goal"]), group_from(Jumps, arrays)
    chains.drifted = int(about["drifted"])
    chains.adaptation_windows = {int(start): seen_from(f"era{start}", arrays, total) for start, total in about["eras"]}
    check_chains(chains)
    return chains


def sampled_from(unstarted: Sampled, about: About, arrays: Arrays) -> Sampled:
    target, reference, seed, count = unstarted.target, unstarted.reference, unstarted.seed, len(unstarted.states)
    if "solution" not in about:
        both = isinstance(unstarted, Chains) and unstarted.from_both_sides
        chains = start_chains(target, reference, seed=seed, chains=count, sweeps=None, from_both_sides=both)
        return _restored_chains(chains, about, arrays)
    stored, sample, fit = about["solution"], arrays["sample"], None
    if "fit" in about:
        check_sample(sample, reference.leaders)
        fitted = {name.removeprefix(_FIT): array for name, array in arrays.items() if name.startswith(_FIT)}
        fit = start_fit(target, reference, sample, seed=seed, chains=count, sweeps=None)
        fit = _restored_chains(fit, about["fit"], fitted)
    solution = Solution(
        target=target,
        reference=reference,
        seed=seed,
        states=list(unstarted.states),
        histories=list(unstarted.histories),
        sweeps=None,
        fit=fit,
        sample=sample,
        verdict=stored["verdict"] and Diagnostics(*map(float, stored["verdict"])),
        counted=seen_from("counted", arrays, stored["counted"]),
        passes=int(stored["passes"]),
        thinning=int(stored["thinning"]),
        retries=int(stored["retries"]),
        pieces=Lists(arrays["piece.first_record"], arrays["piece.records"]),
    )
    _restore(solution, about, arrays)
    check_solution(solution)
    return solution
