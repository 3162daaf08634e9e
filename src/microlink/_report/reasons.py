"""What speaks for and against two rows' being one entity, in plain words."""

import numpy as np

from microlink._kernels.arrays import renumbered, row_labels
from microlink._posterior.explain import Evidence, comparison_in_words
from microlink._posterior.posterior import Posterior
from microlink._report.subject import columns_for_groups, listed

_LEAST_BITS = 0.5  # a field that says less is not worth a word
_NAMED = 3  # fields on each side
_LEVELS = 1 << 9  # more than any comparison has


def field_label(posterior: Posterior, field: int) -> str:
    """Its name, unless it is one that no one column holds."""
    schema = posterior.run.schema
    if field == schema.group:
        return f"group by {listed(columns_for_groups(schema), _NAMED)}"
    return {"(words)": "wording", "(circle)": "circle of names"}.get(name := schema.fields[field].name, name)


def _phrase(posterior: Posterior, field: int, level: int) -> str:
    label, how = field_label(posterior, field), comparison_in_words(posterior, field, level)
    return f"{how} {label}" if how in ("same", "different") else f"{label} ({how})"


def _weightiest(bits: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Pair x rank: a field and its level as one number, or -1."""
    fields = np.argsort(-bits, axis=1, kind="stable")[:, :_NAMED]
    is_weighty = (np.take_along_axis(bits, fields, 1) >= _LEAST_BITS) & (np.take_along_axis(levels, fields, 1) >= 0)
    return np.where(is_weighty, fields * _LEVELS + np.take_along_axis(levels, fields, 1), -1)


def reasons(posterior: Posterior, evidence: Evidence) -> list[str]:
    """One for each pair."""
    sides = [_weightiest(sign * evidence.bits, evidence.levels) for sign in (1, -1)]
    phrases = {code: _phrase(posterior, *divmod(code, _LEVELS)) for code in np.unique(sides).tolist() if code >= 0}

    def sentence(lead: str, codes: list[int]) -> str:
        named = ", ".join(phrases[code] for code in codes if code >= 0)
        return named and f"{lead}: {named}."

    count = len(evidence.bits)
    first, which = renumbered(row_labels([np.zeros(count), *np.hstack(sides).T]), count)
    distinct = [
        f"{sentence('For', helping)} {sentence('Against', hurting)}".strip() or "No column says much either way."
        for helping, hurting in zip(*(side[first].tolist() for side in sides), strict=True)
    ]
    return [distinct[number] for number in which.tolist()]
