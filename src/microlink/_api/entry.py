"""`resolve`, `resume` and `load`. Heavy imports wait until a run's manifest is safely on disk."""

import contextlib
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microlink._errors import InputError
from microlink._executors import open_executor
from microlink._options import Options, combine_options
from microlink._progress import progress_bar
from microlink._store.folder import Folder

if TYPE_CHECKING:
    from microlink._api.result import Result
    from microlink.priors import Beta, Prior

PathLike = str | os.PathLike[str]


def as_inputs(data: Any) -> list[Any]:
    listed = list(data) if isinstance(data, list | tuple) else [data]
    if not listed:
        raise InputError("No table was given. Give a path, or a Polars, pandas or Arrow table.")
    inputs = [Path(item) if isinstance(item, str | os.PathLike) else item for item in listed]
    paths = [item.resolve() for item in inputs if isinstance(item, Path)]
    if len(set(paths)) < len(paths):
        raise InputError("The same file is given twice. Give each file once.")
    return inputs


def resolve(
    data: Any,
    *,
    out: PathLike | None = None,
    id: str | None = None,
    ignore: str | Sequence[str] | None = None,
    fields: Mapping[str, str] | None = None,
    source: str | None = None,
    duplicate_free: str | Sequence[str] | None = None,
    truth: str | None = None,
    prior: "str | Prior | None" = None,
    paper: bool | None = None,
    distortion: float | Sequence[float] | None = None,
    distortion_prior: "Beta | None" = None,
    sampler: str | None = None,
    sweeps: int | None = None,
    chains: int | None = None,
    shards: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    max_time: float | None = None,
    scheduler: Any = None,
    min_probability: float | None = None,
    cost_ratio: float | None = None,
    format: str | None = None,
    report: bool | None = None,
    formula_guard: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    quiet: bool = True,
) -> "Result":
    """Find which rows describe the same entity, and how sure that is.

    `data` is a path, a Polars, pandas or Arrow table, or a list of them. Each argument is the
    command's flag of the same name, and None leaves it to `config` or to its default; see
    docs/reference.md. With `out`, results and checkpoints are written there; without, nothing is.
    `scheduler` is a Dask address or `Client`. Raises `InputError` if the input is at fault.
    """
    given = {name: value for name, value in locals().items() if name in Options.__dataclass_fields__}
    began = time.monotonic()
    if not isinstance(prior, str | None):
        from microlink.priors._names import describe_prior

        given["prior"], given["prior_parameters"] = describe_prior(prior)
    if is_dataclass(distortion_prior):
        given["distortion_prior"] = list(astuple(distortion_prior))
    if isinstance(fields, Mapping):
        given["fields"] = dict(fields)
    options = combine_options(None if config is None else Path(config), given)
    return _run(as_inputs(data), options, None if out is None else Folder(out), scheduler, overwrite, quiet, began)


def _run(
    inputs: list[Any],
    options: Options,
    folder: Folder | None,
    scheduler: Any,
    overwrite: bool,
    quiet: bool,
    began: float,
) -> "Result":
    with contextlib.ExitStack() as stack, contextlib.ExitStack() as if_refused:
        replacing = False
        if folder is not None:
            paths = [item for item in inputs if isinstance(item, Path)]
            described = folder.describe_inputs(paths) if len(paths) == len(inputs) else []
            created = not os.path.exists(folder.path)
            replacing = folder.check(options, paths, overwrite)
            if not replacing:
                if_refused.push(lambda kind, *_: folder.abandon(created) if kind is InputError else None)
                folder.write_manifest(options, described)

        def accepted() -> None:
            if_refused.pop_all()
            if folder is not None and replacing:  # earlier results outlive a new run that is refused
                folder.clear(options)
                folder.write_manifest(options, described)

        progress = stack.enter_context(progress_bar(not quiet))
        executor = stack.enter_context(contextlib.closing(open_executor(options.threads, scheduler)))
        from microlink._api.pipeline import Runner

        runner = Runner(folder, executor, progress, began)
        return runner.finish(runner.start(inputs, options, accepted), options.max_time)


def resume(
    directory: PathLike,
    *,
    sweeps: int | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    quiet: bool = True,
) -> "Result":
    """Go on with the run in a folder, and write its results there.

    It ends as the run would have if never stopped. `sweeps` extends it to that many kept sweeps
    a chain in all.
    """
    began, folder = time.monotonic(), Folder(directory)
    asked = Options(sweeps=sweeps, max_time=max_time, threads=threads)
    threads = asked.threads or folder.read_manifest()[0].threads
    with (
        progress_bar(not quiet) as progress,
        contextlib.closing(open_executor(threads, scheduler)) as executor,
    ):
        from microlink._api.pipeline import Runner

        return Runner(folder, executor, progress, began).go_on(asked.sweeps, asked.max_time)


def load(directory: PathLike) -> "Result":
    """Open a saved result, or what an interrupted run has sampled. No code in the folder is run."""
    folder = Folder(directory)
    folder.read_manifest()
    from microlink._api.result import Result
    from microlink._store.checkpoint import load_run

    study = load_run(folder) if folder.model.exists() or folder.chains.exists() else None
    if study is None or not study.run.kept_sweeps():
        raise InputError(f"The run in {folder.path} has no draws yet. Go on with `microlink resume {folder.path}`.")
    study.options.sweeps = study.run.sweeps
    return Result(study, total_seconds=folder.total_seconds())
