"""The tier above the entity: homes, vendors, product lines, events.

Groups are a partition too. Warm-up finds them as it finds entities, but without the fields that tell an entity from
the others of its group. Each record's group is then one more field, which carries what the shared fields had to say.
They count only for what they add to it, so that a shared home counts once, however many columns describe it.
"""

import numpy as np

from microlink._columns.column import Field, field_of_labels
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles._role import Trait
from microlink._columns.roles.group import GROUP
from microlink._fitting.layout import Layout
from microlink._fitting.nearness import Nearness
from microlink._fitting.pilot import Tick
from microlink._fitting.request import Request
from microlink._fitting.schedule import voting_sweeps
from microlink._fitting.warm_up import warm_up
from microlink._guessing.agreement import agreement
from microlink._guessing.pairs import Namesakes
from microlink._kernels.arrays import firsts, joined_labels, leaders_of, neighbourhoods, row_labels
from microlink._likelihood.scoring import Noise
from microlink._likelihood.values import FAR, Comparer
from microlink._model.model import Model
from microlink._sampling.history import PARAMETER_NAMES
from microlink._sampling.sampler import Sampler, State, Target
from microlink._system.amounts import ENOUGH, FAR_MORE, MOST, NOW_AND_THEN, SMALL_SAMPLE, SOME, SURE
from microlink._tasks.threads import Threads
from microlink.priors._names import build_prior, learned_parameters
from microlink.priors._weights import R

_PRIOR = "esc-d"


def _differences(layout: Layout, fields: list[int], groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each record with the next of its group: how many `fields` both show, and how many differ wholly.

    Duplicate-free sources are taken one at a time, since across them a duplicate may be as noisy as that.
    """
    order = np.lexsort((layout.exclusive, groups))
    together = np.flatnonzero(np.diff(groups[order]) == 0)
    left, right = order[together], order[together + 1]
    seen, differing = np.zeros((2, len(together)))
    for field in fields:
        ours, theirs = layout.codes[left, field], layout.codes[right, field]
        known = (ours | theirs) >= 0
        seen[known] += 1
        differing[known] += Comparer(layout.values).levels(layout.comparison(field), ours[known], theirs[known]) == FAR
    return seen, np.where(layout.exclusive[left] == layout.exclusive[right], differing, 0)


def _has_kin(layout: Layout, telling: list[int], groups: np.ndarray, lenience: float = 1) -> bool:
    """Whether groups hold different entities, and not only duplicates with a wholly wrong name.

    Kin differ in two `telling` fields, or in the only one. Either they are many, or they differ in two traits far more
    often than separate slips would: a wrong name seldom comes with a wrong sex. Before a warm-up, which would find
    more of them, each counts `lenience` times.
    """
    seen, differing = _differences(layout, telling, groups)
    needed = np.clip(seen.max(initial=0), 1, 2)
    share = np.sum(differing >= needed) / max(np.sum(seen >= needed), 1) * len(seen) / len(groups)
    sex = [place for place, field in enumerate(layout.fields) if Trait.SPLITS_KIN in field.role.traits]
    differing += _differences(layout, sex, groups)[1]
    in_two = lenience * np.sum(differing >= 2)
    return bool(lenience * share > NOW_AND_THEN or in_two > np.sum(differing == 1) / 2)


def _alike_but_for_a_name(shared: list[int], layout: Layout) -> np.ndarray:
    """Labels for records that agree in all but a surname, and not by chance. Two families may share a home."""
    n, unnamed = len(layout.codes), [place for place in shared if not layout.fields[place].recipe.names]
    columns = [np.zeros(n, np.int32), *map(layout.local, unnamed)]
    chance = np.prod([np.where(codes < 0, 1, np.bincount(codes + 1)[codes + 1] / n) for codes in columns], axis=0)
    has_the_best = layout.codes[:, max(unnamed, key=layout.information, default=shared[0])] >= 0
    return np.where(has_the_best & (n * chance < ENOUGH), row_labels(columns), np.arange(n))


def _telling_fields(layout: Layout) -> list[int]:
    return [place for place, field in enumerate(layout.fields) if field.recipe.tells_apart]


def _is_personal(layout: Layout, place: int) -> bool:
    """Whether it is a phone or an email that no kin share. It would make each entity a group of its own."""
    if Trait.OFTEN_PERSONAL not in layout.fields[place].role.traits:
        return False
    values = layout.local(place)
    sharing = np.where(values >= 0, values, -1 - np.arange(len(values)))
    return not _has_kin(layout, _telling_fields(layout), sharing, FAR_MORE)


def _could_tell_groups_apart(shared: list[int], layout: Layout) -> bool:
    nats = sum(layout.information(place) for place in shared if not _is_personal(layout, place))
    return nats > np.log(len(layout.codes)) + SURE


def _sure_groups(shared: list[int], layout: Layout) -> np.ndarray | None:
    """Labels for the records that are plainly in one group. None if there is no such tier to look for."""
    n = len(layout.codes)
    if not (layout.schema.has_bag or _could_tell_groups_apart(shared, layout)):
        return None
    alike = _alike_but_for_a_name(shared, layout)
    # So many records that are alike show whether there are kin, with no warm-up.
    is_plain = not layout.schema.has_bag and n - len(firsts(leaders_of(alike))) >= SMALL_SAMPLE
    return None if is_plain and not _has_kin(layout, _telling_fields(layout), alike, FAR_MORE) else alike


def _are_of_kin(layout: Layout, groups: np.ndarray) -> bool:
    n, telling = len(groups), _telling_fields(layout)
    is_sized = any(Trait.SIZE in layout.fields[place].role.traits for place in telling)
    # People whose groups are fewer than their members have been sorted by region or the like, and are no kin.
    members = firsts(row_labels([groups, layout.local(telling[0])]))  # a large entity's many rows count once
    is_fine = layout.schema.has_bag or np.median(np.bincount(groups[members])[groups]) ** 2 < n
    return bool(is_fine and (is_sized or _has_kin(layout, telling, groups)))


def _as_a_field(shared: list[int], layout: Layout, groups: np.ndarray) -> tuple[Field, float]:
    """Also the share of an entity's pairs that are in two groups."""
    columns = list(dict.fromkeys(name for place in shared for name in layout.fields[place].recipe.columns))
    labels = np.where((layout.codes[:, shared] >= 0).any(axis=1), groups, -1)
    group = field_of_labels(Recipe("(group)", GROUP.name, [Input(columns)], in_bag=layout.schema.has_bag), labels)
    names = [
        layout.with_codes(place)
        for place, field in enumerate(layout.fields)
        if field.recipe.names and Trait.PERSONS_NAME in field.role.traits
    ]
    found = agreement(group, Namesakes(names).pairs(group)) if names else None
    return group, SOME if found is None else 1 - found.lasting


def _by_majority(draws: np.ndarray) -> np.ndarray:
    """Labels that join the records which most of these partitions do. Each is a row of leaders."""
    n = draws.shape[1]
    is_upheld = np.array([np.mean(draws[:, leaders] == draws, axis=0) > MOST for leaders in draws])
    return neighbourhoods(n, np.nonzero(is_upheld)[1], draws[is_upheld], n)


def _likeliest_groups(target: Target, state: State, seed: int) -> np.ndarray:
    """Groups are then taken as certain, so a link that one draw happens to have will not do."""
    if not (phases := voting_sweeps(len(state.leaders))):
        return state.leaders
    sampler, state, draws = Sampler(target), state.copy(), [state.leaders]
    for sweep, phase in enumerate(phases):
        sampler.step(state, phase, seed, "groups", sweep)
        draws.append(state.leaders.copy())
    return _by_majority(np.array(draws))


def _warmed_up(
    layout: Layout, nearness: list[Nearness], held: Model | None, seed: int, executor: Threads, tick: Tick
) -> tuple[Model, np.ndarray]:
    """The model of the shared fields, held as their pilot leaves it, and that pilot's clusters."""
    shared = layout.schema.shared_fields
    above = layout.only(shared).without_sources().stowed(executor)
    prior = build_prior(_PRIOR, {} if held is None else held.prior)
    request = Request(prior, np.full(len(shared), np.nan), seed=seed, model=held)
    model, target, state = warm_up(
        above, [nearness[place] for place in shared], request, executor, tick, of_groups=True
    )
    learned = learned_parameters(_PRIOR, dict(zip(PARAMETER_NAMES, state.parameters[R:], strict=False)))
    return model.holding(Noise(*state.noise), learned), _likeliest_groups(target, state, seed)


def find_groups(
    layout: Layout, nearness: list[Nearness], request: Request, executor: Threads, tick: Tick
) -> tuple[Layout, Model | None]:
    """The layout with the group as its last field, and the model that found them. As it was if there is no such tier.

    A model that is given has settled whether there is.
    """
    shared, bare, given = layout.schema.shared_fields, layout.without_candidates(), request.model
    if not shared or (given is not None and given.groups is None):
        return layout, None
    if (sure := executor.once(_sure_groups if given is None else _alike_but_for_a_name, shared, bare)) is None:
        return layout, None
    model, found = _warmed_up(layout, nearness, given and given.groups, request.seed, executor, tick)
    groups = joined_labels(found, sure)
    if given is None and not executor.once(_are_of_kin, bare, groups):
        return layout, None
    return layout.with_group(*executor.once(_as_a_field, shared, bare, groups)), model
