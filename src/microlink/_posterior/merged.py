"""The merged list: one row for each entity, with every column of the table."""

import contextlib
import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from microlink._columns.cleaning import conventions_for
from microlink._columns.column import Field, read_field
from microlink._columns.fold import PLAIN_NUMBER, is_placeholder, null_where, squeeze
from microlink._columns.keeping import rows_of_source
from microlink._columns.known import first_values
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles import ROLES
from microlink._columns.roles._role import Scope, Trait
from microlink._columns.roles.middle_name import MIDDLE_NAME
from microlink._columns.roles.phone import whole_numbers
from microlink._columns.spelling import TYPO
from microlink._columns.windows import moments_in, numbers_in, positions
from microlink._guessing.carried import profile_in, roles_of_all
from microlink._kernels.arrays import firsts, leaders_of
from microlink._likelihood.values import Comparer
from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._system.amounts import AT_ONCE, MOST, SAMPLE
from microlink._system.errors import InputError
from microlink._tables.filed import Frame, gathered, only, take_rows, with_columns
from microlink._tables.picked import Picked, from_picks
from microlink._tables.read import find_column, spare_name
from microlink._tables.typed import as_text, whole_if_possible
from microlink._tasks.threads import release_memory

_BETWEEN = "; "  # the values in one cell
_WAYS_TO_REACH = ("phone", "email")  # of which none is lost
_ADDRESS = ("street", "house_number", "postcode", "town", "region", "coordinate")
_LAST_CHANGE = r"updated?|modified|edited|changed"
_NO_ROW = np.iinfo(np.uint32).max
_SUM_PLACES = 9  # so that 0.1 and 0.2 make 0.3


class _Merging:
    """Only the rows of entities that have several are looked at. Each way to choose gives a row by entity."""

    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        self._posterior, self._entities, self._run = posterior, entities, posterior.run
        by_row = entities.of_row
        self.firsts = firsts(leaders_of(by_row)).astype(np.uint32)  # entities are numbered as they appear
        self._rows = np.flatnonzero((entities.row_counts > 1)[by_row]).astype(np.uint32)
        self._entity, self._table, self._options = by_row[self._rows], self._run.table, self._run.options
        self._later = np.flatnonzero(self._rows != self.firsts[self._entity])
        self.roles = roles_of_all(self._table, self._run.schema, self._options)
        self.fields = {  # the columns that are fields as they stand
            each.name: field
            for field, each in enumerate(self._run.schema.fields)
            if each.columns == [each.name] and not self._run.findings.columns[each.name].derived_from
        }

    def _among(self, is_open: np.ndarray, column: pl.Series) -> "_Merging":
        """For one column, and the entities that are open."""
        narrow, kept = copy.copy(self), np.flatnonzero(is_open[self._entity])
        narrow._table = replace(self._table, frame=with_columns(self._table.frame, [column]))
        narrow._rows, narrow._entity = self._rows[kept], self._entity[kept]
        narrow.dates = None if self.dates is None else self.dates[kept]
        narrow._at_the_last_address = None if self._at_the_last_address is None else self._at_the_last_address[kept]
        return narrow

    def narrowed(self, column: pl.Series) -> "_Merging":
        """Without most entities whose rows are all the same in a column, since they leave nothing to choose.

        The first rows stay in any case, to show how the column is usually written.
        """
        if len(self._rows) <= SAMPLE:
            return self
        entity, is_open = self._entity[self._later], np.zeros(len(self.firsts), bool)
        later, first = (as_text(gathered(column, rows)) for rows in (self._rows[self._later], self.firsts[entity]))
        is_open[entity[later.ne_missing(first).to_numpy()]] = True
        is_open[self._entity[:SAMPLE]] = True
        return self._among(is_open, column)

    def likeliest(self, column: pl.Series) -> np.ndarray:
        """The rule "best", for one of the `fields`. Most entities need only the codes of their rows."""
        field, chosen = self.fields[column.name], np.full(len(self.firsts), _NO_ROW, np.uint32)
        having = np.flatnonzero(self._has_the_likeliest[field])
        np.minimum.at(chosen, self._entity[having], self._rows[having])
        is_open = chosen == _NO_ROW
        if self._may_be_moved(column.name):
            found = np.flatnonzero(~is_open)
            cells = as_text(gathered(column, chosen[found])).str.to_lowercase()
            is_open[found] = cells.ne_missing(self._words(field, self._entities.values[found, field])).to_numpy()
        return np.where(is_open, self._among(is_open, column).chosen(column.name, "best"), chosen)

    @cached_property
    def _has_the_likeliest(self) -> np.ndarray:
        """By field and row."""
        codes, values = self._posterior.bound.codes, self._entities.values
        found = np.empty((codes.shape[1], len(self._rows)), bool)
        for start in range(0, len(self._rows), AT_ONCE):
            some = slice(start, start + AT_ONCE)
            own = codes.take(self._posterior.record_of[self._rows[some]], 0)
            found[:, some] = ((own == values.take(self._entity[some], 0)) & (own >= 0)).T
        release_memory()
        return found

    def _text(self, name: str) -> pl.Series:
        text = as_text(gathered(self._table.frame[name], self._rows)).str.strip_chars()
        return text.replace("", None)

    def _has_a_value(self, name: str) -> np.ndarray:
        """2 for a value, 1 for a placeholder and 0 for nothing. An amount may be 0 or 9999."""
        if (text := self._text(name)).count() == 0:
            return np.zeros(len(text), np.int8)
        cells, counts = text.drop_nulls().alias("cell").value_counts()
        is_real = ~text.is_in(cells.filter(is_placeholder(cells, counts)).implode())
        if self.roles[name] in ("amount", "number", "category"):
            is_real |= text.str.contains(PLAIN_NUMBER)
        return (is_real.cast(pl.Int8) + 1).fill_null(0).to_numpy()

    def _words(self, field: int, codes: np.ndarray) -> pl.Series:
        """Without spaces, since those make no other value."""
        places = pl.Series(codes - first_values(self._run.vocabulary)[field])
        return squeeze(self._run.vocabulary[field].gather(null_where(places, places < 0)))

    def _read(self, recipe: Recipe) -> Field:
        cells = take_rows(only(self._table.frame, recipe.columns), self._rows)
        return read_field(cells, recipe, self._table.files[self._rows], conventions_for(self._options, []))

    def _may_be_moved(self, name: str) -> bool:
        """Whether a column holds a part of a name, which some rows have in another part's column."""
        swapping = [{each.name, each.swaps_with} for each in self._run.schema.fields if each.swaps_with]
        return name in self.fields and any(name in pair or self.roles[name] == MIDDLE_NAME.name for pair in swapping)

    def _is_in_place(self, name: str) -> np.ndarray:
        """By row: whether its cell holds the value that it was compared on."""
        field = self.fields[name]
        compared = self._words(field, self._codes(field))
        return squeeze(self._read(self._run.schema.fields[field]).cells()).eq_missing(compared).to_numpy()

    def _codes(self, field: int) -> np.ndarray:
        return self._posterior.bound.codes[self._posterior.record_of[self._rows], field]

    def _with_most(self, *worths: np.ndarray) -> np.ndarray:
        """The first worth decides, and each later one among equals. NaN is the least."""
        best, local = np.arange(len(self._rows)), leaders_of(self._entity)
        for worth in worths:
            worth, entity = np.nan_to_num(worth[best].astype(float), nan=-np.inf), local[best]
            most = np.full(len(local), -np.inf)
            np.maximum.at(most, entity, worth)
            best = best[worth == most[entity]]
        best, chosen = best[firsts(leaders_of(local[best]))], self.firsts.copy()
        chosen[self._entity[best]] = self._rows[best]
        return chosen

    def _merit(self, name: str) -> np.ndarray:
        """Whether a row has the likeliest value, or else how many of its entity have its cell."""
        if (field := self.fields.get(name)) is not None:
            return self._codes(field) == self._entities.values[self._entity, field]
        cells = pl.DataFrame({"entity": self._entity, "cell": self._text(name)})
        return cells.select(pl.len().over("entity", "cell")).to_series().to_numpy()

    def _moments(self, name: str) -> np.ndarray:
        return positions(self._table, name, self._options, moments_in)[0][self._rows]

    @cached_property
    def dates(self) -> np.ndarray | None:
        """When each row was written: a date that mostly differs within entities, and by choice that of a change."""
        found = []
        for name in (name for name, role in self.roles.items() if role == "event_date" and len(self._rows)):
            with contextlib.suppress(InputError):  # day and month could be either way round
                moments = pl.DataFrame({"entity": self._entity, "at": (dates := self._moments(name))}).drop_nans()
                counts = moments.group_by("entity").agg(pl.len(), pl.n_unique("at")).filter(pl.col("len") > 1)
                varies = (counts["at"] > 1).sum() / max(counts.height, 1)
                is_of_a_change = profile_in(self._table, name, self._options).heading_has(_LAST_CHANGE)
                if is_of_a_change or varies > MOST:
                    found.append((is_of_a_change, varies, dates))
        return max(found, key=lambda each: each[:2])[2] if found else None

    def _surname(self, name: str) -> int | None:
        """The field of surnames that a column holds."""
        recipes = enumerate(self._run.schema.fields)
        return next((at for at, each in recipes if name in each.columns and Trait.SURNAME in each.meaning.traits), None)

    def _have_the_latest(self, codes: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """By row: whether it has the last of its entity's values."""
        return codes == codes[np.searchsorted(self._rows, self._with_most(codes >= 0, dates)[self._entity])]

    def _have_the_last_surname(self, field: int, dates: np.ndarray) -> np.ndarray:
        """One that is a letter from the likeliest is a slip, and no new name."""
        bound, likeliest = self._posterior.bound, self._entities.values[self._entity, field]
        codes = self._codes(field)
        both = np.flatnonzero((codes | likeliest) >= 0)
        slips = both[Comparer(bound.values).levels(bound.comparisons[field], codes[both], likeliest[both]) == TYPO]
        codes[slips] = -1
        return self._have_the_latest(codes, dates)

    @cached_property
    def _at_the_last_address(self) -> np.ndarray | None:
        """By row. The parts of an address are all taken from such rows, or two addresses would be mixed."""
        streets = [name for name, role in self.roles.items() if role == "street"][:1]
        if not streets or self.dates is None:
            return None
        street = self._read(Recipe(streets[0], "street", [Input(streets)]))
        return self._have_the_latest(street.codes, self.dates)

    def default_rule(self, name: str) -> str:
        role, naming = ROLES[self.roles[name]], self._run.schema.about
        if name in (self._options.id, self._options.source):
            return "first"
        lasts = role.scope == Scope.PERSON or (name in naming and role.scope != Scope.HOME)
        return "changes" if self.dates is not None and (not lasts or self._surname(name) is not None) else "best"

    def _order(self, name: str) -> np.ndarray:
        """By row, for the lowest and highest: as a date, a number or else text."""
        read = moments_in if ROLES[self.roles[name]].kind == "date" else numbers_in
        values, unread = positions(self._table, name, self._options, read)
        if len(unread) > np.isfinite(values).sum():
            return self._text(name).rank("dense").cast(pl.Float64).to_numpy()
        return values[self._rows]

    def chosen(self, name: str, written: str) -> np.ndarray:
        rule, _, detail = written.partition(":")
        if rule == "first" or len(self._rows) == 0:
            return self.firsts
        if rule in ("min", "max"):
            return self._with_most(self._order(name) * (1 if rule == "max" else -1))
        before = [self._has_a_value(name)]
        if rule == "source":
            before.append(rows_of_source(self._table, self._options, detail, strict=False)[self._rows])
        if rule == "latest":
            dates = self._moments(find_column(self._table.frame.columns, detail)) if detail else self.dates
            before.append(self._rows if dates is None else dates)
        if self._may_be_moved(name):
            before.append(self._is_in_place(name))
        if rule == "changes" and self.dates is not None:
            surname = self._surname(name)
            before.append(self.dates if surname is None else self._have_the_last_surname(surname, self.dates))
            if self.roles[name] in _ADDRESS and self._at_the_last_address is not None:
                before.insert(0, self._at_the_last_address)
        return self._with_most(*before, self._merit(name))

    def sums(self, name: str) -> pl.Series:
        values = pl.Series(positions(self._table, name, self._options, numbers_in)[0]).fill_nan(None)
        rows = pl.DataFrame({"entity": self._entities.of_row, "value": values})
        totals = rows.group_by("entity").agg(pl.when(pl.count("value") > 0).then(pl.sum("value").round(_SUM_PLACES)))
        return whole_if_possible(totals.sort("entity").to_series(1))

    def listed(self, name: str, without: np.ndarray | None = None) -> pl.Series:
        """By entity: its distinct values in one cell, perhaps `without` that of a chosen row."""
        text, is_real = self._text(name), self._has_a_value(name) == 2
        same = whole_numbers(text).fill_null(text) if self.roles[name] == "phone" else text.str.to_lowercase()
        if without is not None:
            is_real &= same.ne_missing(same.gather(np.searchsorted(self._rows, without[self._entity]))).to_numpy()
        cells = pl.DataFrame({"entity": self._entity, "same": same, "text": text}).filter(is_real)
        lists = cells.unique(["entity", "same"], keep="first", maintain_order=True).group_by("entity").agg("text")
        alone = as_text(gathered(self._table.frame[name], self.firsts))
        alone = alone if without is None else alone.clear(len(alone))
        return alone.scatter(lists["entity"], lists["text"].list.join(_BETWEEN)) if lists.height else alone


def merged_list(posterior: Posterior, entities: Entities, keep: dict[str, str]) -> Frame:
    """Each cell is one of the table's, as it was given, unless a rule adds up or lists several."""
    frame, order, merging = posterior.run.frame, np.argsort(entities.ids, kind="stable"), _Merging(posterior, entities)

    def columns() -> Iterator[pl.Series | Picked]:
        yield pl.Series(spare_name(frame.columns, "entity_id"), entities.ids[order])
        yield pl.Series(spare_name(frame.columns, "size"), entities.row_counts[order])
        yield pl.Series(spare_name(frame.columns, "confidence"), entities.confidence[entities.leaders[order]])
        for name, role in merging.roles.items():
            rule = keep.get(name) or merging.default_rule(name)
            if rule in ("all", "sum"):
                yield gathered(merging.listed(name) if rule == "all" else merging.sums(name), order).alias(name)
                continue
            column, has_others = frame[name], role in _WAYS_TO_REACH and name not in keep
            if rule == "best" and name in merging.fields and not has_others:
                yield Picked(column, merging.likeliest(column)[order])
                continue
            choosing = merging if rule == "first" else merging.narrowed(column)
            yield Picked(column, (rows := choosing.chosen(name, rule))[order])
            if has_others:
                yield gathered(choosing.listed(name, rows), order).alias(spare_name(frame.columns, f"other_{name}"))

    return from_picks(columns(), frame, merging.firsts[order])
