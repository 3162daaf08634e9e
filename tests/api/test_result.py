import math

import exact
import in_pieces
import numpy as np
import polars as pl
import pytest
import tiny

import microlink
from microlink._simulate.paper import simulate_paper
from microlink.priors import ESCD, Beta, Gamma


@pytest.mark.parametrize("options", [{}, {"sampler": "chaperones", "sweeps": 250}], ids=str)
def test_resolve_samples_the_papers_posterior(options):
    """From the table to the pairs: the pilot, the tuned plan and the stored draws change nothing."""
    prior, model = exact.FIXED_PRIORS["esc-d"], tiny.model_of(tiny.WITH_GAPS, distortion=0.2)
    posterior = exact.normalised(exact.prior_weights(prior, 7) * exact.likelihoods(model, model.starting_noise()))
    labels, options = np.array(exact.partitions(7)), {"sweeps": 1000} | options
    result = microlink.resolve(pl.DataFrame(tiny.WITH_GAPS), paper=True, distortion=0.2, prior=prior, **options)
    assert result.entity_count.mean == pytest.approx(posterior @ (labels == np.arange(7)).sum(axis=1), abs=0.12)
    assert result.pairs.height > 15
    for left, right, probability in result.pairs.rows():
        assert probability == pytest.approx(posterior @ (labels[:, left] == labels[:, right]), abs=0.07)


def test_probabilities_rest_on_every_sweep_and_are_saved(tmp_path):
    prior, model = exact.FIXED_PRIORS["esc-d"], tiny.model_of(tiny.WITH_GAPS, distortion=0.2)
    posterior = exact.normalised(exact.prior_weights(prior, 7) * exact.likelihoods(model, model.starting_noise()))
    labels, options = np.array(exact.partitions(7)), {"sweeps": 30_000, "chains": 2, "threads": 1}
    result = microlink.resolve(pl.DataFrame(tiny.WITH_GAPS), paper=True, distortion=0.2, prior=prior, **options)
    assert result.explain(0, 1).draws == 60_000
    for left, right, probability in result.pairs.rows():
        assert probability == pytest.approx(posterior @ (labels[:, left] == labels[:, right]), abs=0.01)
    result.save(tmp_path)
    loaded = microlink.load(tmp_path)
    assert loaded.pairs.equals(result.pairs) and loaded.records.equals(result.records)


@pytest.mark.all_cores
@pytest.mark.parametrize("sizes", [{}, in_pieces.EVERYTHING], ids=["whole", "in pieces"])
def test_threads_never_change_the_result(people, sizes, monkeypatch):
    in_pieces.apply(sizes, monkeypatch.setattr)
    runs = [microlink.resolve(people, ignore="entity", sweeps=30, threads=threads) for threads in (1, 3)]
    assert runs[0].pairs.equals(runs[1].pairs) and runs[0].entity_count == runs[1].entity_count
    assert not microlink.resolve(people, ignore="entity", sweeps=30, seed=2).pairs.equals(runs[0].pairs)


def test_distortion_is_learned():
    table = simulate_paper([100, 100, 100, 100], [20] * 6, [0.02, 0.02, 0.02, 0.02, 0.1, 0.25], seed=1)
    result = microlink.resolve(table, truth="entity", paper=True, distortion_prior=Beta(1, 5))
    assert [field["distortion"] for field in result.summary["fields"]][3:] == pytest.approx([0.02, 0.1, 0.25], rel=0.4)


def test_hyperparameters_are_set_from_python_and_saved(people, tmp_path):
    microlink.resolve(people, prior=ESCD(r=Gamma(2, 3), p=0.25, alpha=5), sweeps=20).save(tmp_path)
    loaded = microlink.load(tmp_path)
    assert loaded.summary["settings"]["prior_parameters"] == {"r": {"shape": 2, "rate": 3}, "p": 0.25, "alpha": 5}
    posterior = loaded.to_arviz().posterior
    assert "p" not in posterior and posterior["r"].std() > 0


def test_a_run_that_is_cut_short_says_so(people):
    summary = microlink.resolve(people, max_time=1e-6).summary
    assert not summary["diagnostics"]["converged"] and "Not converged" in " ".join(summary["warnings"])


def test_stored_draws_are_bounded(people):
    assert 300 < microlink.resolve(people[:30], sweeps=1500).summary["diagnostics"]["stored_draws"] <= 1000


def test_draws_carry_the_doubt_downstream(result):
    counts = [draw["entity_id"].n_unique() for draw in result.draws()]
    estimate = result.estimate(lambda table: table["entity_id"].n_unique(), draws=None)
    assert estimate.mean == pytest.approx(np.mean(counts)) == pytest.approx(result.entity_count.mean, abs=0.2)
    assert (estimate.low, estimate.high) == tuple(np.quantile(counts, [0.025, 0.975]))
    assert len(list(result.draws(7))) == 7


def test_a_cost_ratio_gives_stricter_and_looser_estimates():
    result = microlink.resolve(simulate_paper([50] * 4, [10] * 5, [0.1], seed=1), truth="entity", sweeps=100)
    strict, plain, loose = (result.with_cost_ratio(ratio).summary["evaluation"] for ratio in (9, 1, 1 / 9))
    assert strict["precision"] > plain["precision"] > loose["precision"]
    assert strict["recall"] < plain["recall"] < loose["recall"]


def test_explain_covers_linked_and_unlinked_pairs(result):
    left, right, probability = result.pairs.sort("probability").row(-1)[:3]
    linked = result.explain(left, str(right))
    assert linked.probability == pytest.approx(probability) and linked.prior_bits < 0 < linked.fields["bits"].sum()
    stranger = (result.records["entity"] != result.records["entity"][left]).arg_true()[0]
    apart = result.explain(left, stranger)
    assert apart.probability == 0 and "different" in apart.fields["comparison"]
    odds = 2 ** (apart.prior_bits + apart.fields["bits"].sum())
    assert math.isclose(apart.pair_probability, odds / (1 + odds))
    with pytest.raises(microlink.InputError, match="Rows run from 0 to 299"):
        result.explain(0, 300)


def test_traces_go_to_arviz(result):
    posterior = result.to_arviz().posterior
    assert posterior["entities"].shape == (4, 100)
    assert float(posterior["entities"].mean()) == pytest.approx(result.entity_count.mean, abs=1e-3)
    assert "birth_date" in posterior["distortion"].coords["field"]


def test_a_notebook_shows_the_summary(result):
    assert "300 records" in repr(result) and "300 records" in result._repr_html_()
