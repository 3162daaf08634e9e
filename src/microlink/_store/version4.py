"""Format version 4, read as version 5. It had no groups and no bounds on noise, so its model is a special case."""

from typing import Any

import numpy as np

from microlink._store.archive import Arrays


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    taught = arrays["field.taught"]  # each field's power and then the lean, or empty
    added = {
        "field.power": taught[:-1],
        "link.lean": taught[-1:] if len(taught) else np.zeros(1),
        "value.crowding": arrays["value.inverse_mass"][:, 1].copy(),  # a bag of words kept it in its first level
        "cell.lift_apart": arrays["cell.lift"],
        "field.strict": np.zeros(len(arrays["field.form"]), np.int32),
        "noise_prior.most_fresh": np.ones(len(arrays["field.form"])),
    }
    return about, arrays | added


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """It marked no record as unsettled. The draws of an update were `carried`, which is now a solution with no fit."""
    none = np.zeros(0, np.int32)
    about, arrays = about | {"drifted": 0}, arrays | {"unsettled": none}
    if not about["carried"]:
        return about, arrays
    empty: Arrays = {"first_record": np.zeros(1, np.int64), "records": none, "sweeps": np.zeros(0)}
    arrays |= {f"counted.{name}": arrays.get(f"era0.{name}", array) for name, array in empty.items()}
    solution = {
        "passes": 1,
        "thinning": 1,
        "retries": 0,
        "verdict": None,
        "counted": dict(about["eras"]).get(0, 0),
    }
    pieces: Arrays = {"piece.first_record": empty["first_record"], "piece.records": none}
    return about | {"solution": solution}, arrays | pieces | {"sample": none}
