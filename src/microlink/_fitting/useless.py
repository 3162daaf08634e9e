"""Finding columns of noise, such as an amount or a timestamp, before their disagreement can block any link."""

import numpy as np

from microlink._fitting.drift import certain_beyond, information, unrelated
from microlink._model.compare import DATE, FAR, TEXT, compare
from microlink._model.model import Model

_MOST_PAIRS = 20_000
_FEWEST_PAIRS, _FEWEST_A_RECORD = 10, 0.01  # relatives alone make fewer pairs certain than this
_MOST_INFORMATION = 0.4


def _agrees_by_chance(model: Model, field: int, left: np.ndarray, right: np.ndarray) -> bool:
    form, count = int(model.cells.form[field]), len(left)
    far = FAR if form == TEXT else 4  # a number's outer rings take in too many strangers
    agreement = np.mean(compare(model.values, form, left, right) < far)
    ours, theirs = np.random.default_rng(0).integers(count, size=(2, 4000))
    chance = np.mean(compare(model.values, form, left[ours], right[theirs]) < far)
    limit = chance + 0.1 * (1 - chance) + 2 * np.sqrt(chance * (1 - chance) / count)
    return bool(agreement < limit < 0.9)


def useless_fields(model: Model, left: np.ndarray, right: np.ndarray) -> list[int]:
    """The fields that agree only by chance in the candidate pairs that the other fields make surest."""
    n = len(model.codes)
    once = np.flatnonzero(left < right)
    share = min(_MOST_PAIRS / max(len(once), 1), 1)
    once = once[np.argsort(left[once], kind="stable")[:_MOST_PAIRS]] if share < 1 else once
    left, right = left[once], right[once]
    by_others = model.scorer().pair_evidence(left, right) @ unrelated(model)
    needed, found = max(_FEWEST_PAIRS, int(_FEWEST_A_RECORD * n * share)), []
    for field, codes in enumerate(model.codes.T):
        certain = np.flatnonzero((by_others[:, field] > certain_beyond(n)) & ((codes[left] | codes[right]) >= 0))
        surest = certain[np.argsort(-by_others[certain, field], kind="stable")[: 10 * needed]]
        if len(surest) >= needed and _agrees_by_chance(model, field, codes[left[surest]], codes[right[surest]]):
            found.append(field)
    worth = information(model)
    return found if worth[found].sum() <= _MOST_INFORMATION * worth.sum() else []


def look_arbitrary(model: Model, fields: list[int]) -> bool:
    """Whether all of these are unique strings or evenly spread numbers, as no name or date is.

    Until dependence is modelled, relatives look like sure matches whose first names are noise.
    """

    def arbitrary(field: int) -> bool:
        codes, form = model.codes[:, field], model.cells.form[field]
        counts = np.unique(codes[codes >= 0], return_counts=True)[1]
        even = counts.var() < 1.5 * counts.mean() and (form != TEXT or counts.mean() > 5)
        return bool(form != DATE and (even or counts.mean() < 1.02))

    return all(map(arbitrary, fields))
