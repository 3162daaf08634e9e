"""Accuracy, calibration and whole-process time on labelled files, beside Splink."""

import statistics

from benchmarks.common import LABELLED_SETS, data_parser, header, row, run_microlink, run_splink, warm_cache


def main() -> None:
    parser = data_parser(__doc__, LABELLED_SETS)
    parser.add_argument("--repeats", type=int, default=1, help="times are medians over this many runs, taken in turn")
    arguments = parser.parse_args()
    warm_cache()
    names = "Set, F1, Splink F1, Seconds, Splink seconds, Ratio, Entity count error, Calibration error, Coverage"
    header([*names.split(", "), "Converged"])
    for name in arguments.sets:
        path = arguments.data / f"{name}.csv"
        ours, theirs = zip(*((run_microlink(path), run_splink(path)) for _ in range(arguments.repeats)), strict=True)
        seconds, peer_seconds = (statistics.median(run.seconds for run in runs) for runs in (ours, theirs))
        summary = ours[0].output
        scores, diagnostics = summary["evaluation"], summary["diagnostics"]
        row(
            name,
            f"{scores['f1']:.4f}",
            f"{theirs[0].output:.4f}",
            f"{seconds:.1f}",
            f"{peer_seconds:.1f}",
            f"{seconds / peer_seconds:.2f}",
            f"{summary['entities']['mean'] / scores['true_entities'] - 1:+.2%}",
            f"{scores['calibration_error']:.3f}",
            f"{scores['candidate_coverage']:.1%}",
            "yes"
            if diagnostics["converged"]
            else f"no (R-hat {diagnostics['rhat']:.2f}, ESS {diagnostics['ess']:.0f})",
        )


if __name__ == "__main__":
    main()
