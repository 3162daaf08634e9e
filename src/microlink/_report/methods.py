"""A paragraph of methods for one run, to go into a paper."""

from typing import Any

from microlink._report.subject import listed
from microlink._report.words import about_so_many, audited, counted, on_the_grouping

_PRIORS = {
    "esc-d": "the ESC-D microclustering prior",
    "esc-nb": "the ESC-NB microclustering prior",
    "esc": "an ESC microclustering prior with given cluster sizes",
    "dp": "a Dirichlet process prior",
    "py": "a Pitman-Yor process prior",
    "nbnb": "the NBNB prior",
    "nbd": "the NBD prior",
}


def _data(summary: dict[str, Any]) -> list[str]:
    settings, inputs = summary["settings"], summary["inputs"]
    used = [field["name"] for field in summary["fields"] if field["used"]]
    origin = f" from {len(inputs)} tables" if len(inputs) > 1 else ""
    said = [
        f"We linked {counted(summary['records'], 'record')}{origin} with microlink {settings['version']}, comparing "
        f"{listed(used, len(used)) if used else 'no column'}."
    ]
    if summary["copies"]:
        said.append(f"{counted(summary['copies'], 'record')} that only repeated another gave no further evidence.")
    return said


def _rules(summary: dict[str, Any]) -> list[str]:
    settings, answers = summary["settings"], summary.get("answers", {})
    free = "each source" if "all" in settings["duplicate_free"] else ", ".join(settings["duplicate_free"])
    rules = {
        f"No entity could appear twice in {free}.": free,
        f"Records with the same {' or '.join(settings['known_entity'])} were one entity.": settings["known_entity"],
        f"Records that differed in {' or '.join(settings['known_apart'])} were kept apart.": settings["known_apart"],
        f"A list of {counted(len(settings['aliases']), 'alias', 'aliases')} was applied.": settings["aliases"],
    }
    said = [sentence for sentence, holds in rules.items() if holds]
    said += [f"Records over {width} apart in {name} were never linked." for name, width in settings["within"].items()]
    if count := answers.get("yes", 0) + answers.get("no", 0):
        said.append(f"Answers on {counted(count, 'pair')} of records were taken as certain.")
    return said


def _inference(summary: dict[str, Any]) -> list[str]:
    settings, run = summary["settings"], summary["diagnostics"]
    if settings["paper"]:
        noise = "Every column was a category with the hit-or-miss distortion of Betancourt, Zanella and Steorts."
    elif settings.get("model"):
        noise = "The model of errors in the records had been fitted in an earlier run, and was held fixed."
    else:
        noise = "The model of errors in the records was learned from the data, with priors from labelled tables."
    how = "" if run["exact"] else " Its parameters were sampled on a part of the table, and then held for the rest."
    return [
        f"The partition of records into entities had {_PRIORS[settings['prior']]} (see Betancourt, Zanella and "
        'Steorts, "Random Partition Models for Microclustering Tasks").',
        noise,
        f"We sampled the posterior by Markov chain Monte Carlo, in {counted(run['chains'], 'chain')} of "
        f"{run['kept_sweeps']:,} sweeps after {run['warm_up_sweeps']:,} of warm-up, with seed {summary['seed']}.{how}",
        f"The chains {'converged' if run['converged'] else 'did not converge'} (R-hat "
        f"{max(run['rhat'], run['pairs_rhat']):.3f}, effective sample size {run['ess']:,.0f}).",
    ]


def _results(summary: dict[str, Any]) -> list[str]:
    said = [
        f"The records describe {about_so_many(summary['entities'])}.",
        "A single grouping was chosen for the least expected pairwise loss, with a false link costing "
        f"{summary['settings']['cost_ratio']:g} times a missed one.",
        on_the_grouping(summary),
    ]
    if "range_low" in summary["entities"]:
        said.append("Ranges widen the 95% posterior intervals by the errors that the model has made on labelled data.")
    if summary["diagnostics"]["fit_in_doubt"]:
        said.append("The run's own checks found that the model fits these records poorly.")
    return [*said, f"{measured}."] if (measured := audited(summary)) else said


def methods(summary: dict[str, Any]) -> str:
    return " ".join([*_data(summary), *_rules(summary), *_inference(summary), *_results(summary)])
