"""Roles are first guessed from headings and from how cells look. Here the surest pairs overrule those guesses."""

import numpy as np

from microlink._columns.column import Field
from microlink._columns.profile import Profile
from microlink._columns.roles.given_name import GIVEN_NAME
from microlink._columns.roles.identifier import IDENTIFIER
from microlink._guessing.agreement import are_enough
from microlink._guessing.lasting import SurePairs, lasts
from microlink._guessing.naming import CODES, IDENTIFIERS, having, is_about_people, persons_name, used
from microlink._guessing.pairs import Namesakes
from microlink._guessing.sample import Sample
from microlink._system.amounts import MOST, NEARLY_ALL, SOME

Profiles = dict[str, Profile]  # by field, for those whose role is only a guess


def _has_no_heading(field: Field, profiles: Profiles) -> bool:
    return field.name in profiles and not profiles[field.name].heading_has(field.role.headings)


def _varying_names(fields: list[Field], profiles: Profiles) -> dict[str, str]:
    """What varies in one person's rows names nobody: a party is no given name, nor a home's number a person's."""
    name = persons_name(fields)
    beyond_the_name = having(fields, "birth_date")[:1] or having(fields, "street", "phone", "email")[:1]
    found = {}
    for field in having(fields, "given_name", *CODES) if name and beyond_the_name else []:
        others = [other for other in name + beyond_the_name if other is not field]
        is_guess = _has_no_heading(field, profiles) or (field.name in profiles and field.role.name in IDENTIFIERS)
        if is_guess and any(other.recipe.is_own for other in others):
            # What is surely someone's name need last less, since many of those rows may be twins.
            needed = SOME if GIVEN_NAME.must_be(profiles[field.name]) else MOST
            if lasts(field, Namesakes(others).pairs(field), needed) is False:
                found[field.name] = field.role.kind
    return found


def _varying_births(fields: list[Field], profiles: Profiles, sample: Sample) -> dict[str, str]:
    """A date that differs in rows which agree in a name and much else is an event's. Mere namesakes do not count."""
    sure = SurePairs(fields, persons_name(fields), [], sample)
    guessed = [field for field in having(fields, "birth_date") if _has_no_heading(field, profiles)]
    return {field.name: "event_date" for field in guessed if lasts(field, sure.for_judging(field), SOME) is False}


def _shared_codes(fields: list[Field], profiles: Profiles, sample: Sample) -> dict[str, str]:
    """A code of one length that the surest pairs share, and hardly any third row, was issued to their entity.

    Only one is taken so, since a paper's pages look much like its DOI.
    """

    def is_issued(field: Field) -> bool:
        if field.name not in profiles or not IDENTIFIER.could_be(profiles[field.name]):
            return False
        lengths = field.words.str.replace_all(" ", "").str.len_chars().to_numpy()
        if np.bincount(lengths).max() < NEARLY_ALL * len(lengths):
            return False
        pairs = sample.surest()
        ours, theirs = field.codes[pairs.left], field.codes[pairs.right]
        is_shared = (ours == theirs) & (ours >= 0) & (field.counts()[ours] <= max(sample.sources.codes.max() + 1, 2))
        return are_enough(len(ours), len(field.codes)) and is_shared.mean() > MOST

    codes = [] if having(fields, *IDENTIFIERS) else list(filter(is_issued, having(fields, "text")))
    return {max(codes, key=lambda code: len(code.words)).name: IDENTIFIER.name} if codes else {}


def recast(fields: list[Field], profiles: Profiles, sample: Sample) -> dict[str, str]:
    """The fields that have another role after all, and which."""
    fields = used(fields)
    if not is_about_people(fields):
        return _shared_codes(fields, profiles, sample)
    return _varying_births(fields, profiles, sample) or _varying_names(fields, profiles)
