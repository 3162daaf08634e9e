"""Which sweeps the pilot makes, and how many of them a table of its size needs and can afford."""

from typing import NamedTuple

from microlink._likelihood.bound import BoundModel
from microlink._sampling.apart import LARGE
from microlink._sampling.likelihood import Likelihood
from microlink._sampling.sweep import CLIMB_SLACK, FULL_VISIT, SHORT_VISIT
from microlink._sampling.sweeper import OFTEN, Phase
from microlink._system.amounts import ENOUGH, NOW_AND_THEN, SMALL_SAMPLE

# Offers each record all its candidates, and takes every merge that raises the posterior.
CLIMB = Phase(FULL_VISIT, climb_slack=0.0, survey=True, neutral_prior=True)
_GO_ON = Phase(survey=True)
_WATCH = Phase(SHORT_VISIT, splitting=OFTEN, survey=True)
_HOPELESS_A_RECORD = 3e-10  # candidates are dropped below a chance that rises with the table, to save time
_HIGHEST_HOPELESS = 1e-5  # that chance in the largest tables, where a higher one would lose links
LEAST_CHANCE = 1e-6  # of a candidate that the chains keep
_SWEPT_RECORDS = 12_000  # small tables can afford more sweeps, and need them to see their doubt
_REFITS = 4  # at most. The weight of likeness takes four to settle


class Window(NamedTuple):
    """Some sweeps, after which the plan is tuned."""

    name: str
    phases: list[Phase]


AFRESH = Window("afresh", [CLIMB._replace(climb_slack=None, learn_noise=False)])
# The share of duplicates follows what answers teach, and moves the odds again, so teaching is repeated.
TEACHING = [
    Window("answers", [CLIMB._replace(neutral_prior=False)] + [Phase(FULL_VISIT, survey=True)] * 2),
    Window("answers again", [_WATCH, _GO_ON, _GO_ON]),
]
MENDING = TEACHING[:1]  # for a few neighbourhoods that something has changed


def hopeless(records: int) -> float:
    return min(_HOPELESS_A_RECORD * records, _HIGHEST_HOPELESS)


def _has_bag(model: Likelihood) -> bool:
    return isinstance(model, BoundModel) and model.has_bag


def fitting_windows(model: Likelihood, tunes: bool, records: int) -> list[Window]:
    """Each later window ends under the real prior, so the model is refitted to links that the chains would make.

    No noise is learned until there are links to learn it from. The first climb has slack, or a large entity that has
    moved would stay in two. A bag of words gets none, since its bounded evidence would not undo a wrong merge.
    """
    slack = 0.0 if _has_bag(model) else CLIMB_SLACK
    first = [CLIMB._replace(climb_slack=each, learn_noise=False) for each in (slack, 0.0)]
    # Of groups only the partition is kept, so they need fewer refits.
    later, refits = [CLIMB, _GO_ON, _WATCH, _GO_ON], _REFITS if tunes or _has_bag(model) else _REFITS // 2
    if records > LARGE and not _has_bag(model):  # so many teach the model all that they can in two refits
        first, later, refits = (first, [CLIMB, _GO_ON, _GO_ON], 1) if tunes else (first[:1], [CLIMB], 1)
    return [Window("first links", first), *(Window(f"refit {number}", later) for number in range(refits))]


def watching_for_doubt(records: int) -> Window:
    extra = min(_SWEPT_RECORDS // records, ENOUGH)
    settling, watching = [_GO_ON, _GO_ON, _GO_ON._replace(climb_slack=0.0)], [_GO_ON, _GO_ON, _WATCH]
    return Window("doubt", settling * (1 if records > LARGE else 2) + watching * (1 + extra))


def voting_sweeps(records: int) -> list[Phase]:
    """After a warm-up of groups. A large table can afford none."""
    return [_GO_ON, _WATCH] * min(_SWEPT_RECORDS // records // 2, ENOUGH)


def is_steady(model: Likelihood, records: int, links_before: int, links: int) -> bool:
    """Whether another refit would change too little. That is judged on the entities, where those are fewer.

    Among few, a small change could be chance.
    """
    scale = min(links, records - links)
    return scale > SMALL_SAMPLE and abs(links - links_before) < NOW_AND_THEN * scale and not _has_bag(model)
