"""A run's table, read and fitted again from the entities that it has."""

from dataclasses import replace

from microlink._columns.sources import with_exact_names
from microlink._run.run import Run
from microlink._steps.reading import Job
from microlink._tasks.running import Runner
from microlink.pipeline import prepare


def refitted(runner: Runner, run: Run, job: Job) -> Run:
    """The `job`'s options have the run's choices pinned, which the new run does not take for the user's."""
    table, options = replace(job.table, warnings=[]), with_exact_names(job.options, job.table)
    new = prepare(runner, job._replace(table=table, options=options, comparisons=run.schema.comparisons))
    return replace(new, options=replace(new.options, roles=run.options.roles, fields=run.options.fields))
