"""summary.json: the figures of a run, and its warnings."""

import math
from typing import Any

import numpy as np
import polars as pl

from microlink._fitting.drift import find_drift, information
from microlink._options import Options
from microlink._posterior.evaluation import calibration, error_rates, score_labels
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._sampling.chains import ESS_NEEDED, FIRST_DISTORTION, RHAT_LIMIT
from microlink._sampling.history import ENTITIES
from microlink._sampling.state import leaders_of
from microlink._store.folder import FORMAT_VERSION
from microlink._tables.read import spare_name

_SCORED_RECORDS = 1_000_000  # over all draws, for the posterior error rates
_LARGEST_RHAT = 99.0  # JSON has no infinity


def entity_count(posterior: Posterior, entities: Entities) -> dict[str, Any]:
    counts = posterior.traces[:, :, ENTITIES]
    low, high = np.quantile(counts, [0.025, 0.975], method="inverted_cdf")
    mean, sd = round(float(counts.mean()), 3), round(float(counts.std()), 3)
    return {"estimate": len(entities.values), "mean": mean, "sd": sd, "low": int(low), "high": int(high)}


def _fields(posterior: Posterior, entities: Entities) -> list[dict[str, Any]]:
    study, codes = posterior.study, posterior.model.codes
    worth, names = information(posterior.model), study.field_names
    linked = np.flatnonzero(np.diff(entities.members.starts)[entities.ids] > 1)
    described = []
    for column in study.facts["columns"]:
        entry = column | {"used": not column["left_out"]}
        if entry["used"]:
            field = names.index(column["name"])
            parent = posterior.model.cells.parent[field]
            distortion = posterior.traces[:, :, FIRST_DISTORTION + field].mean()
            if parent >= 0 and not study.options.distortion:
                # Where the parent all but fixes a value, a copy and a fresh draw look alike, so count instead.
                present = linked[codes[linked, field] >= 0]
                copies = len(present) - len(np.unique(entities.ids[present]))
                distortion = np.sum(codes[present, field] != entities.values[entities.ids[present], field]) / max(
                    copies, 1
                )
            entry |= {
                "missing": round(float((codes[:, field] < 0).mean()), 5),
                "distortion": round(float(distortion), 5),
                "information_bits": round(
                    float(worth[field] * posterior.noise.shares[field, 0, :-1].sum()) / math.log(2), 2
                ),
                "depends_on": names[parent] if parent >= 0 else None,
            }
        described.append(entry)
    return described


def posterior_error_rates(posterior: Posterior, truth: np.ndarray) -> np.ndarray:
    """FNR and FDR for evenly spaced draws."""
    known, count = np.flatnonzero(truth >= 0), len(posterior.kept)
    step = max(min(len(truth) * count // _SCORED_RECORDS, count // 20), 1)
    return error_rates((posterior.draws.leaders(number)[known] for number in range(0, count, step)), truth[known])


def _evaluation(posterior: Posterior, entities: Entities, pairs: pl.DataFrame, truth: np.ndarray) -> dict[str, Any]:
    """Records without a label are left out."""
    known = truth >= 0
    fnr, fdr = posterior_error_rates(posterior, truth).mean(axis=0).tolist()
    left, right = (truth[posterior.record_of[pairs[side].to_numpy()]] for side in ("left_row", "right_row"))
    labelled = (left >= 0) & (right >= 0)
    error, bins = calibration(pairs["probability"].to_numpy()[labelled], (left == right)[labelled])
    return score_labels(entities.ids[known], truth[known]) | {
        "posterior_fnr": fnr,
        "posterior_fdr": fdr,
        "labelled_records": int(known.sum()),
        "candidate_coverage": posterior.study.facts["candidate_coverage"],
        "calibration_error": error,
        "calibration": bins,
    }


def _convergence_warning(posterior: Posterior) -> str:
    run, found = posterior.study.run, posterior.diagnostics
    why = {"cap": f"at its cap of {run.length:,} sweeps a chain", "sweeps": "after the sweeps asked for"}
    longer = f" --sweeps {4 * run.length}" if run.finished else ""
    rhat = min(max(found.rhat, found.pairs_rhat), _LARGEST_RHAT)
    return (
        f"Not converged: sampling stopped {why.get(run.finished, 'early')}, with R-hat {rhat:.3f} (at most "
        f"{RHAT_LIMIT} needed) and {found.ess:.0f} effective draws (at least {ESS_NEEDED}). Intervals and "
        f"probabilities are rough. To go on: microlink resume DIR{longer}"
    )


def _warnings(posterior: Posterior, entities: Entities) -> list[str]:
    study = posterior.study
    warnings, names, n = list(study.facts["warnings"]), study.field_names, study.frame.height
    if not posterior.diagnostics.converged:
        warnings.append(_convergence_warning(posterior))
    if drift := find_drift(posterior.model, posterior.noise, leaders_of(entities.ids)):
        noise, grouping = (", ".join(names[field] for field in listed) for listed in drift)
        warnings.append(
            f"Most of the evidence counts as noise ({noise}), so these entities may only be groups that share "
            f"{grouping or 'nothing'}. Try --ignore on columns that describe a shared place or household."
        )
    bits = information(posterior.model).sum() / math.log(2)
    if n > 1 and bits < math.log2(n):
        warnings.append(
            f"The columns hold about {bits:.0f} bits a record, and telling {n:,} records apart needs over "
            f"{math.log2(n):.0f}. The answer leans on the prior. Add columns that identify a record."
        )
    for name in ("entity_id", "confidence"):
        if (ours := spare_name(study.frame.columns, name)) != name:
            warnings.append(f"The input has its own column {name!r}, so microlink's is called {ours!r}.")
    return warnings


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if value == math.inf else value


def summarise(posterior: Posterior, entities: Entities, pairs: pl.DataFrame, options: Options) -> dict[str, Any]:
    """All but the timings."""
    study, found, run = posterior.study, posterior.diagnostics, posterior.study.run
    fields = _fields(posterior, entities)
    summary = {
        "format_version": FORMAT_VERSION,
        "records": study.frame.height,
        "entities": entity_count(posterior, entities),
        "diagnostics": {
            "rhat": round(min(found.rhat, _LARGEST_RHAT), 4),
            "ess": round(found.ess, 1),
            "converged": bool(found.converged),
            "pairs_rhat": round(min(found.pairs_rhat, _LARGEST_RHAT), 4),
            "stopped": run.finished or "early",
            "chains": len(run.states),
            "warm_up_sweeps": run.warm_up,
            "kept_sweeps": run.length - run.warm_up,
            "stored_draws": len(posterior.kept),
        },
        "warnings": _warnings(posterior, entities),
        "inputs": study.facts["inputs"],
        "fields": fields,
        "settings": _finite(options.as_settings()),
        "seed": options.seed,
    }
    truth = study.truth()
    if truth is not None and (truth >= 0).any():
        summary["evaluation"] = _evaluation(posterior, entities, pairs, truth)
    elif truth is not None:
        summary["warnings"].append(f"--truth {options.truth} is empty in every row, so nothing was scored.")
    return summary
