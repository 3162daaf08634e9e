"""How often ranges hold the truth. Their allowance is chosen on every other set, and checked on the rest."""

import itertools
from typing import NamedTuple

import numpy as np
import polars as pl

import microlink
from benchmarks.common import ABOUT, LABELLED_SETS, data_parser, header, read_labelled, resolve_labelled, row
from microlink._posterior.ranges import USUAL_ERROR, Allowance, Ranges

FURTHER = (
    "aminer baseball cameras counties countries-six fide japanese-firms lok-sabha municipios raptor sds5500 sipp1000"
)
SETS = sorted([*LABELLED_SETS, *FURTHER.split(), "usb-sticks"])
ALLOWANCES = [Allowance(*each) for each in itertools.product((2.0, 3.0, 4.0, 5.0), (0.0, 0.01, 0.02, 0.03))]
OTHERS = ["Model's interval", "Lone rows", "Precision", "Recall"]


class Measured(NamedTuple):
    holds: dict[Allowance, bool]
    half_width: dict[Allowance, float]  # as a share of the links
    others: list[bool]  # whether each of `OTHERS` holds
    calibration: float


def lone_rows(table: pl.DataFrame, labels: str = "entity_id") -> int:
    """A statistic that a user might estimate."""
    return table[labels].is_unique().sum()


def measured(name: str, result: microlink.Result) -> Measured:
    """Its line is printed too."""
    count, scores, expected = result.entity_count, result.summary["evaluation"], result.summary["expected"]
    posterior, entities = result._outcome.posterior, result._outcome.entities
    leaders, true = entities.leaders[entities.number], scores["true_entities"]
    ranges = {each: Ranges(posterior, leaders, each).of_count(count.low, count.high) for each in ALLOWANCES}
    holds = {each: low <= true <= high for each, (low, high) in ranges.items()}
    widths = {each: (high - low) / 2 / max(len(leaders) - count.mean, 1) for each, (low, high) in ranges.items()}
    lone, truly_lone = result.estimate(lone_rows), lone_rows(result.records, "entity")
    others, cells = [count.low <= true <= count.high, lone.range_low <= truly_lone <= lone.range_high], []
    for score, figure in expected.items():
        others.append(figure["range_low"] <= round(scores[score], 4) <= figure["range_high"])
        cells.append(f"{scores[score]:.3f} ({figure['range_low']:.3f} to {figure['range_high']:.3f})")
    span = f"{true:,} ({count.range_low:,} to {count.range_high:,})"
    row(name, span, f"{widths[USUAL_ERROR]:.1%}", *cells, f"{scores['calibration_error']:.3f}")
    return Measured(holds, widths, others, scores["calibration_error"])


def median_width(sets: list[Measured], allowance: Allowance) -> float:
    return float(np.median([each.half_width[allowance] for each in sets]))


def summarise(sets: list[Measured]) -> None:
    chosen_on = sets[::2]
    best = min(ALLOWANCES, key=lambda each: (-sum(one.holds[each] for one in chosen_on), median_width(chosen_on, each)))
    header(["Sets", "Count's range holds", "Half-width", *OTHERS, "Calibration"])
    for name, some in (("chosen on", chosen_on), ("checked on", sets[1::2]), ("all", sets)):
        holds, others = sum(each.holds[USUAL_ERROR] for each in some), np.sum([each.others for each in some], axis=0)
        calibration = np.median([each.calibration for each in some])
        row(f"{len(some)} {name}", holds, f"{median_width(some, USUAL_ERROR):.1%}", *others, f"{calibration:.4f}")
    print(f"\nThe narrowest allowance that holds most often is {best}, and microlink's is {USUAL_ERROR}.")


def main() -> None:
    arguments = data_parser(__doc__, SETS).parse_args()
    header(["Set", "True entities (range)", "Half-width", "Precision (range)", "Recall (range)", "Calibration error"])
    summarise(
        [
            measured(name, resolve_labelled(read_labelled(arguments.data, name), about=ABOUT.get(name)))
            for name in arguments.sets
        ]
    )


if __name__ == "__main__":
    main()
