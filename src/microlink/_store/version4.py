"""Format version 4, read as version 5. It had no groups and no bounds on noise, so its model is a special case."""

from typing import Any

import numpy as np

from microlink._store.archive import Arrays


def upgrade_model(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    added = {
        "cell.lift_apart": arrays["cell.lift"],
        "field.strict": np.zeros(len(arrays["field.form"]), np.int32),
        "noise_prior.most_fresh": np.ones(len(arrays["field.form"])),
    }
    return about | {"findings": about["findings"] | {"read_by_earlier_rules": True}}, arrays | added


def upgrade_chains(about: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    return about, arrays
