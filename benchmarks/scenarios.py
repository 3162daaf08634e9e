"""The tables of the paper's experiments, and its results. Of the simulations, only scenario 1 is the paper's."""

from pathlib import Path

import numpy as np
import polars as pl

from microlink._simulate.paper import distorted_records

PRIORS = ("dp", "py", "esc-nb", "esc-d")
DISTORTIONS = (0.01, 0.05, 0.1)
# How many of the 200 entities have 1, 2, ... records.
SCENARIOS = {
    1: [50, 50, 50, 50],
    2: [5, 15, 40, 80, 40, 15, 5],
    3: [80, 48, 29, 17, 11, 6, 4, 3, 1, 1],
    4: [20, 0, 0, 0, 160, 20],
    5: [0, 0, 0, 0, 10, 30, 60, 60, 30, 10],
}
# FNR/FDR in percent, for scenarios 1 to 5.
PUBLISHED = {
    (0.01, "dp"): "6.2/1.1 2.1/0.2 6.4/1.3 2.8/0.7 1.0/0.3",
    (0.01, "py"): "6.1/1.1 2.2/0.2 6.5/1.3 2.8/0.7 1.0/0.3",
    (0.01, "esc-nb"): "4.3/1.3 0.8/0.4 6.4/1.4 1.1/0.7 0.3/0.3",
    (0.01, "esc-d"): "2.9/1.2 0.7/0.4 5.7/1.6 0.3/0.3 0.3/0.3",
    (0.05, "dp"): "11.7/6.4 9.2/4.1 14.6/6.9 8.7/4.3 6.7/3.3",
    (0.05, "py"): "11.9/6.4 9.3/4.1 14.5/7.0 8.7/4.3 6.7/3.3",
    (0.05, "esc-nb"): "9.0/6.4 6.4/5.1 13.7/7.4 5.9/5.0 4.3/4.2",
    (0.05, "esc-d"): "8.0/4.4 5.9/5.6 12.8/7.7 3.0/2.3 4.7/3.7",
    (0.1, "dp"): "27.2/16.3 17.4/11.3 33.9/16.2 22.9/12.2 18.0/11.1",
    (0.1, "py"): "27.5/16.3 17.4/11.2 34.1/16.1 23.0/12.2 17.9/11.1",
    (0.1, "esc-nb"): "24.3/16.3 13.3/12.8 33.9/15.9 16.9/13.9 13.8/13.7",
    (0.1, "esc-d"): "21.7/14.0 12.5/12.9 34.7/15.4 11.3/8.9 14.3/11.4",
}
PANEL_FILES = {"SDS": "sds5500.csv", "SIPP": "sipp1000.csv"}
# Their stand-ins: size counts, each field's categories and each field's distortion.
PANELS = {
    "SDS": ([2300, 2098, 1102], [2, 80, 31, 12, 16, 8], [0.0011, 0.0003, 0.0125, 0.0044, 0.0028, 0.0951]),
    "SIPP": ([82, 90, 96, 94, 638], [2, 87, 12, 4, 50], [0.0006, 0.001, 0.0386, 0.0028, 0.0015]),
}
# Entities, then FNR/FDR, on the real surveys.
PUBLISHED_PANELS = {
    "SDS": {
        "fellegi-sunter": "5543, 4.2/4.4",
        "dp": "5634, 5.6/3.0",
        "py": "5640, 5.6/2.8",
        "esc-nb": "5565, 4.9/3.9",
        "esc-d": "5553, 4.3/3.0",
    },
    "SIPP": {
        "fellegi-sunter": "1195, 10.5/4.7",
        "dp": "1139, 8.0/2.6",
        "py": "1139, 8.0/2.7",
        "esc-nb": "1043, 5.2/4.4",
        "esc-d": "1067, 4.8/1.8",
    },
}


def is_real(name: str, data: Path | None) -> bool:
    return data is not None and (data / PANEL_FILES[name]).is_file()


def panel(name: str, data: Path | None) -> pl.DataFrame:
    """The survey, with its cells as codes. If `data` lacks it, a table of its shape with invented frequencies."""
    if is_real(name, data):
        return pl.read_csv(data / PANEL_FILES[name], infer_schema=False).select(pl.all().rank("dense") - 1)
    (counts, categories, distortion), rng = PANELS[name], np.random.default_rng(1)
    sizes = np.repeat(np.arange(1, len(counts) + 1), counts)
    entity = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return distorted_records(entity, [rng.dirichlet(np.full(count, 3)) for count in categories], distortion, rng)
