"""What summary.json says of each column."""

import dataclasses
import math
from typing import Any

import numpy as np

from microlink._columns.column import number_values, read_plain_field
from microlink._columns.fold import fold
from microlink._kernels.arrays import leaders_of, links_in, pairs_in, row_labels
from microlink._likelihood.scoring import AGREES, FRESH, WORDS
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._sampling.history import FIRST_DISTORTION
from microlink._tables.filed import gathered
from microlink._tasks.threads import release_memory


def _share_differing(entity: np.ndarray, codes: np.ndarray) -> float | None:
    """The share of the pairs within entities that differ in any field. None if no pair has two values."""
    is_present = (codes >= 0).any(axis=1)
    entity, codes = entity[is_present], codes[is_present]
    pairs = pairs_in(leaders_of(entity))
    return round(1 - pairs_in(row_labels([entity, *codes.T])) / pairs, 5) if pairs else None


def _disagreement(
    posterior: Posterior, entities: Entities, linked: np.ndarray, name: str, fields: list[int]
) -> float | None:
    """A column that is only part of its field, as a house number is of a street, is counted on its own cells.

    Where it has no pairs, since another file calls it otherwise, the field stands for it.
    """
    run, entity = posterior.run, entities.number[linked]
    recipes = [run.schema.fields[field] for field in fields]
    if any(each.minus or (name in part.columns and len(part.columns) > 1) for each in recipes for part in each.inputs):
        cells = read_plain_field(gathered(run.frame[name], run.rows[linked]))
        folded = np.append(number_values(fold(cells.words))[0], -1)[cells.codes]
        if (share := _share_differing(entity, folded[:, None])) is not None:
            return share
    return _share_differing(entity, posterior.bound.codes[linked[:, None], fields])


def _distortion(posterior: Posterior, entities: Entities, linked: np.ndarray, field: int) -> float:
    cells = posterior.bound.cells
    if cells.form[field] < WORDS and (cells.parent[field] < 0 or posterior.run.options.distortion):
        return float(posterior.traces[:, :, FIRST_DISTORTION + field].mean())
    # Words have weights and no rate. And where a parent all but fixes a value, a copy and a fresh draw look alike.
    present = linked[cells.codes[linked, field] >= 0]
    copies = links_in(leaders_of(entities.number[present]))
    differing = cells.codes[present, field] != entities.values[entities.number[present], field]
    return int(differing.sum()) / max(copies, 1)


def column_figures(posterior: Posterior, entities: Entities) -> list[dict[str, Any]]:
    schema, cells = posterior.run.schema, posterior.bound.cells
    bits = posterior.bound.information() * (1 - posterior.noise.m[:, AGREES, FRESH]) / math.log(2)
    linked = entities.some_linked()

    def share_of_bits(name: str, fields: list[int]) -> float:
        inputs = {field: schema.fields[field].inputs[0].columns for field in fields}
        return sum(bits[field] / len(names) for field, names in inputs.items() if name in names or field == fields[0])

    described = []
    release_memory()
    for column, fields in zip(schema.columns, schema.fields_by_column().values(), strict=True):
        found = posterior.run.findings.columns[column.name]
        entry = dataclasses.asdict(column) | found._asdict() | {"used": not column.left_out}
        if entry["used"]:
            field = fields[0]
            entry |= {
                "missing": round(float((cells.codes[:, field] < 0).mean()), 5),
                "disagreement": _disagreement(posterior, entities, linked, column.name, schema.own_among(fields)),
                "distortion": round(_distortion(posterior, entities, linked, field), 5),
                "information_bits": round(float(share_of_bits(column.name, fields)), 2),
                "depends_on": schema.fields[cells.parent[field]].name if cells.parent[field] >= 0 else None,
            }
        described.append(entry)
    return described
