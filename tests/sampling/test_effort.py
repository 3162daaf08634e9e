"""Where the sampler saves effort on clusters too large to enumerate. What it skips must not favour any state."""

import numba
import numpy as np
import pytest
import tiny

from microlink._kernels.arrays import links_in
from microlink._kernels.random import stream
from microlink._kernels.references import by_reference
from microlink._sampling.chains import start_chains
from microlink._sampling.moves.split_merge import worth_trying
from microlink._sampling.plan import even_plan, restrict
from microlink._sampling.sampler import starting_state
from microlink._sampling.sweeper import Phase, Records, Sweeper
from microlink.priors import DP
from microlink.priors._weights import weights_for


def _strangers(n):
    return tiny.model_of({name: list(map(str, range(n))) for name in "abcde"}, n, distortion=0.01)


def _sweeper_at(leaders):
    """Of strangers, who each list the last record and always propose to be alone. Also its weights."""
    n = len(leaders)
    plan = even_plan(np.minimum(np.arange(n + 1), n - 1), np.full(n - 1, n - 1))
    plan.alone[:], plan.proposed[:], plan.exploring[:] = 0.999, 0.001, 0
    model, prior = _strangers(n), DP(concentration=1.0)._for_kernels(n)
    sweeper = Sweeper(Records(model, np.zeros(n, np.int32), plan))
    sweeper.load(leaders, model.starting_noise())
    return sweeper, weights_for(prior.parameters, prior.table, np.zeros(0), sweeper.counts)


@numba.njit(_nrt=False)
def _share_worth_trying(walk, first, second):
    tried = 0
    for _ in range(10_000):
        tried += worth_trying(by_reference(walk), first, second)
    return tried / 10_000


def test_a_split_is_tried_as_often_as_the_merge_that_undoes_it():
    sweeper, weights = _sweeper_at(np.repeat([0, 24, 34], [24, 10, 14]))
    walk = sweeper.walk(weights, stream(1))
    assert [_share_worth_trying(walk, 0, 0), _share_worth_trying(walk, 24, 34)] == pytest.approx([0.25] * 2, abs=0.02)


def test_only_warm_up_passes_over_records_because_their_cluster_is_large():
    def links_left(phase):
        sweeper, weights = _sweeper_at(np.zeros(600, np.int32))
        sweeper.move(weights, phase, stream(1))
        return links_in(sweeper.partition.leader)

    assert links_left(Phase()) < 10 and links_left(Phase(survey=True)) > 200


def test_a_chain_starts_with_small_clusters_dissolved_and_large_ones_whole():
    target = tiny.target_of(_strangers(80), DP(concentration=1.0))
    reference = starting_state(target)
    reference.leaders[:] = np.repeat([0, 60], [60, 20])
    first, second = start_chains(target, reference, seed=1, chains=2, sweeps=10).states
    assert np.array_equal(first.leaders, reference.leaders)
    assert second.leaders.tolist() == [0] * 60 + list(range(60, 80))


def test_a_part_of_a_plan_keeps_each_candidate_on_or_off_the_short_list():
    plan, rows = tiny.plan_of(7), np.array([5, 0, 3, 2])
    part, _ = restrict(plan, rows)
    for place, row in enumerate(rows):
        short = [partner for partner in plan.partners[plan.starts[row] :][: plan.short[row]] if partner in rows]
        assert rows[part.partners[part.starts[place] :][: part.short[place]]].tolist() == short
