"""The paper's model (--paper): the posterior against an independent sampler's, and the speed of sampling it."""

import math
import tempfile

from benchmarks.common import COMMAND, data_parser, header, row, run_microlink, timed, warm_cache

DISTORTION = {
    "scenario1": "0.05",
    "sipp_like": "0.0006,0.001,0.0386,0.0028,0.0015",
    "sds_like": "0.0011,0.0003,0.0125,0.0044,0.0028,0.0951",
}
# The entity count's mean and s.d. from a plain Gibbs sampler that offers every cluster, at that distortion.
REFERENCE = {
    "scenario1": {"dp": (221.7, 4.2), "py": (221.9, 4.2), "esc-nb": (213.1, 4.1), "esc-d": (208.5, 4.0)},
    "sipp_like": {"dp": (1051.1, 6.8), "esc-d": (1009.8, 3.5)},
    "sds_like": {"esc-d": (5506.3, 10.5)},
}
LONG_RUN = 2000  # sweeps, after which the chains have forgotten their start


def draws_a_second(summary: dict) -> float:
    return summary["diagnostics"]["ess"] / summary["seconds"]["sampling"]


def main() -> None:
    arguments = data_parser(__doc__, list(REFERENCE)).parse_args()
    paths = {name: arguments.data / f"{name}.csv" for name in arguments.sets}
    warm_cache()
    header(["Set", "Prior", "Reference (s.d.)", "Default run", "Gap in s.d.", f"{LONG_RUN:,} sweeps", "Gap in s.d."])
    for name, path in paths.items():
        for prior, (mean, sd) in REFERENCE[name].items():
            model, cells = ["--paper", "--prior", prior, "--distortion", DISTORTION[name]], []
            for length in ([], ["--sweeps", LONG_RUN]):
                count = run_microlink(path, *model, *length).output["entities"]
                cells += [f"{count['mean']:.1f} ({count['sd']:.1f})", f"{(count['mean'] - mean) / sd:+.2f}"]
            row(name, prior, f"{mean} ({sd})", *cells)

    header(["Set", "Seconds", "Converged", "Effective draws a second", "With chaperones alone", "Ratio"])
    for name, path in paths.items():
        ours = run_microlink(path, "--paper")
        theirs = run_microlink(path, "--paper", "--sampler", "chaperones", "--sweeps", 1500)
        rate, their_rate = draws_a_second(ours.output), draws_a_second(theirs.output)
        converged = "yes" if ours.output["diagnostics"]["converged"] else "no"
        row(name, f"{ours.seconds:.1f}", converged, f"{rate:.0f}", f"{their_rate:.1f}", f"{rate / their_rate:.0f}")

    path = next(iter(paths.values()))
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (run_microlink(path, "--sweeps", 50, MICROLINK_CACHE_DIR=empty).seconds for _ in range(2))
    helped = min(timed([*COMMAND, "resolve", "--help"]).seconds for _ in range(5))
    print(f"\nCompiling: {math.ceil(cold - warm)} s. --help: {helped:.2f} s.")


if __name__ == "__main__":
    main()
