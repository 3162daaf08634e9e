"""The steps of a run, from inputs or a checkpoint to a result."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from microlink._api.result import Result
from microlink._api.warm import compiling
from microlink._columns.evidence import gather_evidence
from microlink._errors import InputError
from microlink._executors import Threads
from microlink._fitting.prepare import Progress
from microlink._options import Options
from microlink._run import Run, begin_run
from microlink._sampling.chains import warm_up_for
from microlink._sampling.clock import sample
from microlink._store.checkpoint import load_run, save_chains, save_model
from microlink._store.folder import Folder
from microlink._tables.grid import Reading
from microlink._tables.read import read_table
from microlink._tables.write import check_fits_xlsx
from microlink.priors._names import build_prior


class Runner:
    """One call's surroundings. With a folder, the run is kept there as it goes."""

    def __init__(self, folder: Folder | None, executor: Threads, progress: Progress, began: float) -> None:
        self.folder, self.executor, self.progress, self.began = folder, executor, progress, began

    def start(self, inputs: list[Any], options: Options, accepted: Callable[[], None]) -> Run:
        """`accepted` is called once the input has passed every check."""
        self.progress("Reading", 0)
        table = read_table(inputs, Reading(options.encoding, options.separator, options.sheet, options.header_row))
        if options.format == "xlsx":
            check_fits_xlsx(table.frame)
        evidence = gather_evidence(table, options, self.executor)
        evidence.distortion()
        evidence.links()
        build_prior(options.prior, options.prior_parameters)._for_kernels(table.frame.height)
        accepted()
        with compiling(self.progress):
            study = begin_run(table, evidence, self.executor, self.progress)
        study.input_paths = tuple(item.absolute() for item in inputs if isinstance(item, Path))
        if self.folder is not None:
            save_model(self.folder, study)
        return study

    def finish(self, study: Run, max_time: float | None) -> Result:
        folder = self.folder

        def save() -> None:
            if folder is not None:
                save_chains(folder, study.run)

        sample(study.run, self.executor, self.began + (max_time or math.inf), save, self.progress)
        self.progress("Summarising", 0)
        result = Result(study, began=self.began)
        if folder is not None:
            self.progress("Writing", 0)
            result._write_outputs(folder.path)
        else:
            result.summary  # noqa: B018 - computed now, so that its total time is the run's
        return result

    def go_on(self, sweeps: int | None, max_time: float | None) -> Result:
        assert self.folder is not None
        options, inputs = self.folder.read_manifest()
        paths = self.folder.unchanged_inputs(inputs)
        if self.folder.model.exists() or self.folder.chains.exists():
            study = load_run(self.folder)
        elif paths and len(paths) == len(inputs):
            study = self.start(paths, options, lambda: None)
        else:
            raise InputError(
                f"The run in {self.folder.path} stopped before it had stored its table, and the input is no "
                "longer where it was. Start again with `microlink resolve --overwrite`."
            )
        if sweeps is not None:
            if warm_up_for(sweeps) + sweeps < study.run.length:
                raise InputError(
                    f"The run has already made {study.run.length:,} sweeps a chain, warm-up included. To extend "
                    f"it, give --sweeps a larger total, such as {2 * study.run.length}."
                )
            study.run.extend(sweeps)
        study.options = replace(study.options, sweeps=study.run.sweeps)
        return self.finish(study, max_time)
