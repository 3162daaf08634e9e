"""Accuracy and whole-process time on labelled files, beside Splink and a TF-IDF script."""

import tomllib
from pathlib import Path

from benchmarks.common import LABELLED_SETS, PEOPLE, data_parser, header, row, run_microlink, run_peer, warm_cache


def main() -> None:
    arguments = data_parser(__doc__, [*LABELLED_SETS, "japanese-firms", "counties"]).parse_args()
    set_up = tuple(tomllib.loads(Path(__file__).with_name("splink_setups.toml").read_text()))
    warm_cache()
    names = "Set, F1, Splink, TF-IDF, Seconds, Time over peer's, Count error, Coverage"
    header([*names.split(", "), "Converged", "In doubt"])
    for name in arguments.sets:
        path = arguments.data / f"{name}.csv"
        run_microlink(path)  # A table of another kind can need kernels that are not yet compiled.
        ours = run_microlink(path)
        splink = run_peer("splink", path) if name.startswith(set_up) else None
        script = run_peer("tfidf", path) if name not in PEOPLE or not splink else None
        scores, diagnostics = ours.output["evaluation"], ours.output["diagnostics"]
        row(
            name,
            f"{scores['f1']:.4f}",
            *(f"{peer.output:.3f}" if peer else "" for peer in (splink, script)),
            f"{ours.seconds:.0f}",
            f"{ours.seconds / (splink or script).seconds:.1f}",
            f"{ours.output['entities']['mean'] / scores['true_entities'] - 1:+.1%}",
            f"{scores['candidate_coverage']:.1%}",
            *("yes" if diagnostics[flag] else "no" for flag in ("converged", "fit_in_doubt")),
        )


if __name__ == "__main__":
    main()
