"""Format version 2, read as version 3. It counted no windows, so its probabilities still rest on its stored draws."""

from typing import Any

import numpy as np

from microlink._store.archive import Arrays


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """Its rates were of short and full visits, merges, splits and swaps, and last a hop's chance of a new cluster."""
    rates = arrays["tuning.rates"]
    exploring = np.minimum(rates[:, [0, 1, 3, 4]].sum(axis=1), 1)
    return about, arrays | {"tuning.alone": rates[:, 5].copy(), "tuning.exploring": exploring}


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    no_jumps: Arrays = {
        "jump.first_record": np.zeros(1, np.int64),
        "jump.records": np.zeros(0, np.int32),
        "jump.places": np.zeros((0, 2), np.int32),
        "jump.tried": np.zeros((0, 2), np.float32),
    }
    return about | {"eras": []}, arrays | no_jumps
