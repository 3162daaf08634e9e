"""What `resolve` returns."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from microlink._api.estimating import estimate
from microlink._api.figures import EntityCount
from microlink._api.looking_up import look_up
from microlink._api.overwriting import make_room
from microlink._api.reading import Flags, read_arrivals
from microlink._api.review_questions import questions
from microlink._api.review_steps import answered
from microlink._api.update_plan import plan_update
from microlink._api.update_steps import updated
from microlink._options.declaring import FILE, ROWS
from microlink._posterior import frames
from microlink._posterior.explain import Explanation, explain
from microlink._posterior.rates import linkage_rates
from microlink._report.html import render_notebook
from microlink._report.methods import methods
from microlink._report.schema import schema_table
from microlink._report.words import headline
from microlink._run.inputs import audience_of
from microlink._sampling.history import ENTITIES, FIRST_DISTORTION, FIRST_PARAMETER, PAIRS, PARAMETER_NAMES
from microlink._steps.outcome import Outcome
from microlink._steps.reading import answers_in
from microlink._steps.writing import commit
from microlink._store.folder import Folder
from microlink._store.manifest import Manifest
from microlink._system.errors import InputError, warn_of
from microlink._tables.filed import in_memory
from microlink._tables.read import find_column
from microlink._tables.typed import text_column
from microlink._tables.write_xlsx import check_fits_xlsx
from microlink._tasks.running import running
from microlink._updating.matching import Matcher
from microlink.pipeline import finish
from microlink.priors._weights import R


class Result:
    """The posterior over entities, as `resolve`, `link`, `load`, `resume`, `review` and `update` return it.

    No method changes the result, and only `save` touches a folder. Tables are Polars frames.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @cached_property
    def records(self) -> pl.DataFrame:
        """Every input row, with its `entity_id` and the `confidence` that its entity is exactly right.

        Where entities come in groups, such as homes, `group_id` follows.

        >>> result.records.columns[-3:]
        ['entity_id', 'confidence', 'group_id']
        """
        return in_memory(self._outcome.records())

    @cached_property
    def entities(self) -> pl.DataFrame:
        """The merged list. A row an entity: its size, its confidence and every column, by the run's `keep` rules.

        >>> result.entities["size"].sum()
        300
        """
        return in_memory(self._outcome.merged_list())

    @property
    def doubtful(self) -> pl.DataFrame:
        """Pairs side by side, the most doubtful first. With `match` filled in, it is a table for `with_answers`.

        >>> result.doubtful.columns[:5]
        ['left_row', 'right_row', 'probability', 'verdict', 'match']
        """
        return self._outcome.doubtful

    @property
    def methods(self) -> str:
        """A paragraph on how this result was made, for a paper.

        >>> result.methods[:37]
        'We linked 300 records with microlink '
        """
        return methods(self.summary)

    @property
    def pairs(self) -> pl.DataFrame:
        """Pairs of rows, numbered from 0, with the probability that they are one entity.

        >>> result.pairs.columns
        ['left_row', 'right_row', 'probability', 'left_id', 'right_id']
        """
        return self._outcome.pairs

    @property
    def unsettled(self) -> pl.DataFrame:
        """The rows on which the chains did not come to agree, so that their `confidence` and pairs are rough.

        >>> result.unsettled.columns
        ['row', 'entity_id', 'id']
        """
        return self._outcome.unsettled

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds: the figures, diagnostics, warnings and how each column was used.

        >>> result.summary["about"]
        ['first_name', 'last_name', 'birth_date']
        """
        return self._outcome.summary

    @property
    def schema(self) -> pl.DataFrame:
        """How the table was read. A row a column: its role, its `use` and the fields that it feeds.

        >>> result.schema.filter("names_entity")["column"].to_list()
        ['first_name', 'last_name', 'birth_date']
        """
        run = self._outcome.run
        return schema_table(run.schema, run.options, run.frame.columns)

    @property
    def weights(self) -> pl.DataFrame:
        """Each field's comparison levels: their chance among matches (`m`) and among others (`u`), and log2(m / u).

        >>> result.weights.columns
        ['field', 'level', 'm', 'u', 'bits']
        """
        return self._outcome.weights

    @property
    def changes(self) -> pl.DataFrame:
        """What has happened to each `entity_id` since the result that this one grew from.

        >>> alone = result.records.filter(pl.len().over("entity_id") == 1)
        >>> "retired" in result.update(remove=[alone["key"][0]]).changes["event"]
        True
        """
        return self._outcome.changes

    @property
    def entity_count(self) -> EntityCount:
        """The number of entities, with its range and the model's own interval.

        >>> count = result.entity_count
        >>> count.range_low <= count.low <= count.mean <= count.high <= count.range_high
        True
        """
        return EntityCount(**self.summary["entities"])

    def draws(self, count: int | None = None) -> Iterator[pl.DataFrame]:
        """The input table, with the `entity_id` of one stored draw after another.

        Args:
            count: How many evenly spaced draws to give; by default all.

        >>> [table.height for table in result.draws(2)]
        [300, 300]
        """
        posterior, stored = self._outcome.posterior, len(self._outcome.posterior.kept)
        if count is not None and (not isinstance(count, int) or count < 1):
            raise InputError(f"The number of draws must be a whole number from 1, not {count!r}.")
        numbers = np.linspace(0, stored - 1, min(count or stored, stored)).round().astype(int)
        table = in_memory(self._outcome.run.frame)
        return (frames.drawn_frame(table, posterior.entity_ids(posterior.leaders(number))) for number in numbers)

    def estimate(
        self,
        function: Callable[[pl.DataFrame], Any],
        *,
        variances: bool = False,
        draws: int | None = 200,
        level: float = 0.95,
    ) -> Any:
        """A statistic of the linked table, as an `Estimate` with an interval and a range, or a dict of those.

        They cover doubt about the linkage alone, unless there are variances. Those are pooled by Rubin's rules.

        Args:
            function: Takes a table as `draws` gives it. Returns a number, an array, a dict or pandas Series of
                figures, or a fitted statsmodels model, which has variances. For the range, it also gets some fifty
                tables that are linked as if the model were wrong.
            variances: Whether the function returns a pair, of estimates and their variances, or a dict of such pairs.
            draws: How many to apply it to, or None for all.
            level: The share of the draws that the interval holds.

        >>> alone = result.estimate(lambda table: table["entity_id"].is_unique().sum())
        >>> alone.range_low < alone.mean < alone.range_high
        True
        """
        return estimate(self._outcome, function, self.draws(draws), level, variances)

    def linkage_rates(self, by: str) -> pl.DataFrame:
        """For each value of a column: its `rows`, how many are `linked`, and that `rate` with its interval and range.

        A row is linked if its entity has a row of another source or, in a run with just one, any other row.

        Args:
            by: Any column of the table.

        >>> result.linkage_rates("sex").columns
        ['sex', 'rows', 'linked', 'rate', 'low', 'high', 'range_low', 'range_high']
        """
        outcome = self._outcome
        name = find_column(outcome.run.frame.columns, by)
        return linkage_rates(outcome.posterior, outcome.entities, outcome.ranges, name)

    def with_cost_ratio(self, cost_ratio: float) -> "Result":
        """The same draws with another point estimate.

        Args:
            cost_ratio: How many missed links one false link costs.

        >>> result.with_cost_ratio(99).entity_count.estimate >= result.entity_count.estimate
        True
        """
        return Result(self._outcome.with_options(cost_ratio=cost_ratio))

    def explain(self, left: int | str, right: int | str) -> Explanation:
        """The probability that two records are one entity, and each field's evidence.

        Args:
            left: A row's number from 0 or, as text, its `id`.
            right: The same for the other.

        >>> result.explain(0, 1).fields.columns
        ['field', 'left', 'right', 'comparison', 'bits']
        """
        return explain(self._outcome.posterior, left, right)

    def questions(self, count: int | None = None, *, audit: bool = False) -> pl.DataFrame:
        """Pairs of records to ask someone about, with an empty `match` for `with_answers` to take back.

        Args:
            count: The questions to ask (25), which are those expected to mend most; or the records to audit (200).
            audit: Whether to draw records by lot, each with its candidates, so that the answers measure the error.

        >>> result.questions(5).columns[:3]
        ['left_row', 'right_row', 'match']
        """
        return questions(self._outcome, count, audit)

    def with_answers(self, answers: Any, **reading: Any) -> "Result":
        """The result that obeys some answers, and learns from them.

        Args:
            answers: A table or file of `left_row` and `right_row`, or `left_id` and `right_id`, and `match`.
            **reading: How to read it: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table` or `query`.

        >>> said = pl.DataFrame({"left_row": [0], "right_row": [1], "match": ["yes"]})
        >>> result.with_answers(said).explain(0, 1).probability
        1.0
        """
        run, flags = self._outcome.run, Flags(reading, FILE)
        inputs = flags.inputs(answers)[:1]
        new, warnings = answers_in(inputs[0], flags.reading, run.frame, run.options)
        with running(run.options.threads, None, True) as runner:
            run = answered(runner, self._outcome, new, self._outcome.ledger(), warnings)
            run.provenance = run.provenance.having_read(audience_of(inputs))
            return Result(finish(runner, run))

    def update(self, data: Any = None, *, remove: Any = None, force: bool = False, **reading: Any) -> "Result":
        """The result for an edited table. Entity ids last.

        Args:
            data: Rows to add. In a run with an `id`, a known source and id replace their row.
            remove: The ids to drop: a list, a table or a file.
            force: Whether to go on even if an id would pass to someone else, or most of a column be emptied.
            **reading: How to read them: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table`, `query`,
                `date_order`, `decimal` or `same`, as in `resolve`.

        >>> result.update(remove=[7, 8]).records.height
        298
        """
        update = plan_update(self._outcome.run, data, remove, Flags(reading, FILE, ROWS), {}, force)
        with running(self._outcome.run.options.threads, None, True) as runner:
            return Result(finish(runner, updated(runner, self._outcome, update, self._outcome.ledger())))

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self._outcome.posterior, self._outcome.grouping)

    def match(self, data: Any, **reading: Any) -> pl.DataFrame:
        """For each `row` of some data, its likely `entity_id`s with their `probability`. A null id is nobody known.

        The row's own id follows, or all its columns if it has none. Last come `right_row` and `right_id`, of the
        entity's likest row. Anything doubtful gives an `InputWarning`. The first call may build an index.

        Args:
            data: A table, a file, or one row as a dict.
            **reading: How to read it: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table`, `query`,
                `date_order`, `decimal` or `same`, as in `resolve`.

        >>> caller = pl.read_csv("people.csv").row(0, named=True)
        >>> result.match(caller)["entity_id"][0] == result.records["entity_id"][0]
        True
        """
        flags, is_one_row = Flags(reading, FILE, ROWS), isinstance(data, dict)
        rows = pl.DataFrame([text_column(str(name), [cell]) for name, cell in data.items()]) if is_one_row else data
        arrivals = read_arrivals(self._outcome.run, flags.inputs(rows), flags)
        found, warnings = look_up(self._outcome, self._matcher, arrivals, is_one_row)
        warn_of(warnings)
        return found

    def to_arviz(self) -> Any:
        """The traces, for ArviZ: entity count, linked pairs, learned prior parameters and distortion.

        >>> result.to_arviz().posterior["entities"].shape
        (4, 100)
        """
        try:
            import arviz
        except ImportError:
            raise InputError("to_arviz needs ArviZ. Install it with: pip install 'microlink[arviz]'") from None
        traces, hyper = self._outcome.posterior.traces, self._outcome.run.chains.target.prior.hyper
        posterior = {"entities": traces[:, :, ENTITIES], "linked_pairs": traces[:, :, PAIRS]}
        posterior |= {
            name: traces[:, :, FIRST_PARAMETER + slot]
            for slot, name in enumerate(PARAMETER_NAMES)
            if hyper[R + slot, 0]
        }
        posterior["distortion"] = traces[:, :, FIRST_DISTORTION:]
        labels: dict[str, Any] = {
            "coords": {"field": self._outcome.run.schema.field_names},
            "dims": {"distortion": ["field"]},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior, **labels)
        return arviz.from_dict({"posterior": posterior}, **labels)

    def save(
        self,
        directory: str | os.PathLike[str],
        *,
        format: str | None = None,
        overwrite: bool = False,
        force: bool = False,
    ) -> None:
        """Write all that the command writes, for `load` and `resume` to open.

        Args:
            directory: The folder to write to.
            format: Of the tables: "csv", "parquet" or "xlsx"; by default the run's own.
            overwrite: Whether to replace a run that is there.
            force: Whether to do so even if it holds answers or updates that this result lacks.

        >>> result.save("copy", format="parquet")
        >>> pl.read_parquet("copy/records.parquet").height
        300
        """
        run = self._outcome.run
        folder, copy = Folder(directory), self._outcome.with_options(format=format or run.options.format)
        if copy.run.options.format == "xlsx":
            check_fits_xlsx(run.frame)
        manifest = Manifest(replace(copy.run.options, sweeps=run.chains.sweeps))
        with folder.locked():
            warn_of(make_room(folder, manifest, list(run.input_paths), overwrite=overwrite, force=force, new=run))
            commit(copy, folder, manifest)

    def __repr__(self) -> str:
        return f"<microlink.Result: {headline(self.summary)}>"

    def _repr_html_(self) -> str:
        return render_notebook(self.summary)
