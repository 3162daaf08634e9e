"""summary.json: the figures of a run, and its warnings."""

import math
from concurrent.futures import Future
from typing import Any, Protocol

import numpy as np
import polars as pl

from microlink._columns.sources import SELDOM
from microlink._posterior.evaluation import calibration, error_rates, score_labels
from microlink._posterior.frames import Entities, unlisted_entities
from microlink._posterior.posterior import Posterior
from microlink._posterior.ranges import Ranges
from microlink._report.checks import doubts_about_the_fit, unlikely_answers
from microlink._report.columns import column_figures
from microlink._report.subject import subject
from microlink._report.words import counted, waiting
from microlink._run.run import Run
from microlink._sampling.chains import Chains
from microlink._sampling.history import ENTITIES
from microlink._sampling.sampled import ESS_NEEDED, MOST_UNSETTLED, RHAT_LIMIT
from microlink._sampling.starting import joint_chains
from microlink._store.manifest import FORMAT_VERSION, UNSETTLED
from microlink._tables.read import spare_name
from microlink._tasks.threads import Threads, release_memory

_SCORED_RECORDS = 1_000_000  # over all draws, for the posterior error rates
_MANY_UNSETTLED = 0.01  # of the rows
_SOURCES_NAMED = 8  # in a notice
_LARGEST_RHAT = 99.0  # JSON has no infinity


class Results(Protocol):
    """Each is worked out when it is first asked for."""

    run: Run  # it may differ from the posterior's in its options and notices
    posterior: Posterior

    @property
    def entities(self) -> Entities: ...

    @property
    def ranges(self) -> Ranges: ...

    @property
    def pairs(self) -> pl.DataFrame: ...


def _entity_count(posterior: Posterior, entities: Entities, ranges: Ranges) -> dict[str, Any]:
    counts = posterior.traces[:, :, ENTITIES]
    low, high = map(int, np.quantile(counts, [0.025, 0.975], method="inverted_cdf"))
    mean, sd = round(float(counts.mean()), 3), round(float(counts.std()), 3)
    figures = {"estimate": len(entities.values), "mean": mean, "sd": sd, "low": low, "high": high}
    if not posterior.run.options.paper:
        figures["range_low"], figures["range_high"] = ranges.of_count(low, high)
    return figures


def _expected(ranges: Ranges, is_paper: bool, has_links: bool) -> dict[str, dict[str, float | None]]:
    """Without links, a run has seen nothing of how duplicates differ, and so cannot say how many it has missed."""
    return {
        score: {
            name: round(end, 4) if has_links else None
            for name, end in figure._asdict().items()
            if not (is_paper and "range" in name)
        }
        for score, figure in zip(("precision", "recall"), ranges.of_scores(), strict=True)
    }


def _figures(posterior: Posterior, entities: Entities, ranges: Ranges) -> dict[str, Any]:
    return {
        "entities": _entity_count(posterior, entities, ranges),
        "expected": _expected(ranges, posterior.run.options.paper, len(entities.ids) < len(entities.number)),
    }


def posterior_error_rates(posterior: Posterior, truth: np.ndarray) -> np.ndarray:
    """FNR and FDR for evenly spaced draws. `truth` is by row."""
    is_doubtful, count = posterior.is_doubtful[posterior.record_of], len(posterior.kept)
    doubtful, sure = (np.flatnonzero((truth >= 0) & (is_doubtful == each)) for each in (True, False))
    records, step = posterior.record_of[doubtful], max(min(len(truth) * count // _SCORED_RECORDS, count // 20), 1)
    draws = (posterior.leaders(number)[records] for number in range(0, count, step))
    return error_rates(draws, truth[np.append(doubtful, sure)], posterior.reference[posterior.record_of[sure]])


def _mean_error_rates(posterior: Posterior) -> list[float]:
    """FNR and FDR. Empty unless some row has a label."""
    if (truth := posterior.run.truth) is None or (truth < 0).all():
        return []
    return posterior_error_rates(posterior, truth).mean(axis=0).tolist()


def _evaluation(
    posterior: Posterior, entities: Entities, pairs: pl.DataFrame, rates: Future[list[float]]
) -> dict[str, Any]:
    """Records without a label are left out. Empty if all are."""
    if not rates.result() or (truth := posterior.run.truth) is None:
        return {}
    (fnr, fdr), known = rates.result(), truth >= 0
    left, right = (truth[pairs[side].to_numpy()] for side in ("left_row", "right_row"))
    labelled = (left >= 0) & (right >= 0)
    error, bins = calibration(pairs["probability"].to_numpy()[labelled], (left == right)[labelled])
    return score_labels(entities.of_row[known], truth[known]) | {
        "posterior_fnr": fnr,
        "posterior_fdr": fdr,
        "labelled_records": int(known.sum()),
        "candidate_coverage": posterior.run.findings.candidate_coverage,
        "calibration_error": error,
        "calibration": bins,
    }


def _convergence_warning(posterior: Posterior) -> str:
    run, found = posterior.run.chains, posterior.diagnostics
    made, rhat = (joint_chains(run) or run).length, min(found.worst_rhat, _LARGEST_RHAT)
    why = {"cap": f"at its cap of {made:,} sweeps a chain", "sweeps": "after the sweeps asked for"}
    longer = f" --sweeps {4 * made}" if run.finished else ""
    short = (
        f"R-hat {rhat:.3f} (at most {RHAT_LIMIT} needed) and {found.ess:.0f} effective draws (at least {ESS_NEEDED})"
    )
    if found.passed:
        short = f"over {MOST_UNSETTLED:.0%} of the rows unsettled"
    return (
        f"Not converged: sampling stopped {why.get(run.finished, 'early')}, with {short}. Intervals and "
        f"probabilities are rough. To go on: microlink resume DIR{longer}"
    )


def _on_the_unsettled(run: Run) -> tuple[list[str], list[str]]:
    """Warnings and notices. Most large tables have a few such rows, which is no cause for alarm."""
    if (count := len(run.chains.unsettled)) == 0:
        return [], []
    said = [
        f"The chains did not come to agree on {counted(count, 'row')}, whose probabilities are therefore rough. "
        f"See {UNSETTLED}.{run.options.format}, or `Result.unsettled`."
    ]
    return (said, []) if count > _MANY_UNSETTLED * run.frame.height else ([], said)


def _on_repeats(run: Run) -> list[str]:
    """Notices of the rows that are copies, and of the sources that were found to be otherwise than the verb said."""
    notices, is_linking = [], run.options.nearly_duplicate_free
    if len(run.copies.rows):
        notices.append(
            f"{counted(len(run.copies.rows), 'row')} only repeat another, as row {run.copies.rows[0]} does row "
            f"{run.copies.originals[0]}. Each is in the entity of its original, and is no further evidence."
        )
    if names := [name for name, rate in run.findings.repeat_rates.items() if (rate < SELDOM) != is_linking]:
        listed = ", ".join(names[:_SOURCES_NAMED]) + (", ..." if len(names) > _SOURCES_NAMED else "")
        found = "freely, so their rows are linked to one another too" if is_linking else "seldom or never"
        notices.append(f"These sources were found to repeat an entity {found}: {listed}.")
    return notices


def _warnings(posterior: Posterior, entities: Entities, run: Run) -> list[str]:
    options = run.options
    warnings = run.findings.alerts + run.findings.warnings
    if run.pending:
        warnings.append(waiting(run.pending, "DIR"))
    if not run.chains.converged:
        warnings.append(_convergence_warning(posterior))
    warnings += _on_the_unsettled(run)[0]
    if len(unlisted := unlisted_entities(entities, options.max_pairs)):
        warnings.append(
            f"The pairs within the {counted(len(unlisted), 'largest entity', 'largest entities')} (such as "
            f"{entities.ids[unlisted[-1]]}) "
            f"are not listed, since there would be over {options.max_pairs:,} pairs. Raise --max-pairs to have them."
        )
    added = ["entity_id", "confidence"] if run.schema.group is None else ["entity_id", "confidence", "group_id"]
    for name in added:
        if (ours := spare_name(run.frame.columns, name)) != name:
            warnings.append(f"The input has its own column {name!r}, so microlink's is called {ours!r}.")
    return warnings


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if value == math.inf else value


def summarise(results: Results, executor: Threads) -> dict[str, Any]:
    """All but the timings. Each long part is begun as soon as what it needs is there."""
    run, posterior = results.run, results.posterior
    found, chains, options = posterior.diagnostics, run.chains, run.options
    rates, entities = executor.aside(_mean_error_rates, posterior), results.entities
    counting = executor.aside(_figures, posterior, entities, results.ranges)
    scoring = executor.aside(_evaluation, posterior, entities, results.pairs, rates)
    doubts, (unlikely, second_look) = doubts_about_the_fit(posterior, entities), unlikely_answers(posterior)
    fields, about = column_figures(posterior, entities), subject(posterior, entities)
    summary = {
        "format_version": FORMAT_VERSION,
        "records": run.frame.height,
        "duplicates": run.frame.height - len(entities.ids),
        "copies": len(run.copies.rows),
        "repeat_rates": {name: round(rate, 4) for name, rate in run.findings.repeat_rates.items()},
        **counting.result(),
        **about,
        "diagnostics": {
            "rhat": round(min(found.rhat, _LARGEST_RHAT), 4),
            "ess": round(found.ess, 1),
            "converged": bool(chains.converged),
            "fit_in_doubt": bool(doubts),
            "pairs_rhat": round(min(found.pairs_rhat, _LARGEST_RHAT), 4),
            "stopped": chains.finished or "early",
            "chains": len(chains.states),
            "warm_up_sweeps": chains.sweeps_made[0],
            "kept_sweeps": chains.sweeps_made[1],
            "unsettled_rows": len(chains.unsettled),
            "exact": isinstance(chains, Chains),
            "stored_draws": len(posterior.kept),
        },
        "warnings": doubts + _warnings(posterior, entities, run) + second_look,
        "notices": run.findings.notices + _on_repeats(run) + _on_the_unsettled(run)[1],
        "inputs": run.findings.inputs,
        "fields": fields,
        "settings": _finite(run.settings()),
        "seed": options.seed,
    }
    release_memory()
    if len(run.answers.match) or options.known_entity:
        yes = int(run.answers.match.sum())
        summary["answers"] = {"yes": yes, "no": len(run.answers.match) - yes, "unlikely": unlikely}
    if run.audit is not None:
        summary["earlier_audit" if run.audit.get("outdated") else "audit"] = run.audit
    if evaluation := scoring.result():
        summary["evaluation"] = evaluation
    elif options.truth is not None:
        summary["warnings"].append(f"--truth {options.truth} is empty in every row, so nothing was scored.")
    return summary
