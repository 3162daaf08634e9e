"""`match`: by the run's own model or, where the rows can teach more than it has learned, by a join to its table."""

import numpy as np
import polars as pl

from microlink._columns.sources import carried_columns
from microlink._columns.windows import window_columns
from microlink._guessing.lineup import columns_in
from microlink._kernels.arrays import first_of_each
from microlink._lookup.choosing import Offers
from microlink._options.options import Options
from microlink._steps.join_columns import read_for_joining
from microlink._steps.joining import weigh_partners
from microlink._steps.outcome import Outcome
from microlink._system.amounts import MANY, NOW_AND_THEN
from microlink._tables.filed import only
from microlink._tables.read import evidence_frame
from microlink._tables.sheet import Sheet
from microlink._tasks.running import running
from microlink._updating.arrivals import Arrival, check_comparable, taken_for
from microlink._updating.matching import Matcher, as_listed

_OF_THE_READING = ("about", "fields", "roles", "aliases", "within", "date_order", "decimal", "seed", "threads")


def _teaches_more(outcome: Outcome, arrival: Arrival) -> bool:
    """A list with few duplicates has not shown how its rows vary, nor even which columns last.

    A fit takes time by the size of the run, so the rows must be some share of it. A model that the user gave or taught
    is kept.
    """
    run, rows = outcome.run, arrival.frame.height
    is_settled = run.options.paper or run.options.model or len(run.answers.match) or run.schema.same
    links = len(run.rows) - len(outcome.grouping.ids)
    return not is_settled and rows > max(links, MANY, NOW_AND_THEN * len(run.rows))


def _joined_to_the_run(outcome: Outcome, arrival: Arrival) -> tuple[pl.DataFrame, list[str]]:
    """As `Matcher.match` would list them, and warnings."""
    run, options = outcome.run, outcome.run.options
    carried, earlier = carried_columns(options, run.table)
    ruled = {name for rule in options.within for name in window_columns(run.frame.columns, rule)}
    names = [name for name in run.frame.columns if name in ruled or name not in {*carried, *earlier}]
    stored = Sheet("the run", evidence_frame(only(run.frame, names), run.files, run.findings.inputs))
    spellings = {key: value for key, value in arrival.described.items() if key in ("date_order", "decimal", "read_as")}
    asked = Sheet(arrival.name, arrival.compared, spellings)
    options = Options(
        **{name: getattr(options, name) for name in _OF_THE_READING},
        ignore=[name for name in options.ignore if name in ruled],
    )
    with running(options.threads, None, True) as runner:
        reading = read_for_joining(asked, stored, [], options, run.schema.comparisons, runner.executor)
        found = [lineup for lineup in reading.on if lineup[0] != lineup[1]]
        used = columns_in(found)
        arrival = arrival._replace(lacking=[name for name in arrival.lacking if name not in used])
        warnings = arrival.warnings + arrival.warning_of_lacking()
        warnings += [taken_for(arrival.name, ours, theirs) for theirs, ours in found]
        offers, chance, asks_as, *_ = weigh_partners(runner, reading, one_to_one=False)

    ids = outcome.grouping.ids[outcome.grouping.number[run.record_of[offers.partner]]]
    keys = offers.row.astype(np.int64) << 32 | ids
    likest, entry = first_of_each(keys, -chance), np.unique(keys, return_inverse=True)[1]
    by_entity = Offers(offers.row[likest], ids[likest], offers.log_odds[likest])
    return as_listed(by_entity, np.bincount(entry, chance, len(likest)), offers.partner[likest], asks_as), warnings


def look_up(
    outcome: Outcome, matcher: Matcher, arrivals: list[Arrival], is_one_row: bool
) -> tuple[pl.DataFrame, list[str]]:
    """Also returns warnings. A single row is expected to say only what is known of it."""
    compared = {column.name for column in outcome.run.schema.columns if not column.left_out}
    matches, warnings = [], []
    for arrival in arrivals:
        arrival = arrival._replace(lacking=[name for name in arrival.lacking if name in compared and not is_one_row])
        if _teaches_more(outcome, arrival):
            found, said = _joined_to_the_run(outcome, arrival)
        else:
            check_comparable(outcome.run, arrival)
            found, said = matcher.match(arrival), arrival.warnings + arrival.warning_of_lacking()
        matches.append(found)
        warnings += said
    return matcher.with_both_sides(matches, arrivals), warnings
