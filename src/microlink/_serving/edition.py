"""One committed result, with the indexes that make each request quick. Each is built when it is first needed."""

import threading
from functools import cached_property

import numpy as np
import polars as pl

from microlink._report.cards import Cards
from microlink._report.cells import shown_headings
from microlink._report.page import most_doubtful
from microlink._review.questions import Asker
from microlink._review.showing import Showing
from microlink._serving.word_index import WordIndex
from microlink._steps.outcome import Outcome
from microlink._tables.filed import in_memory
from microlink._updating.matching import Matcher


class Edition:
    def __init__(self, outcome: Outcome, same_table: "Edition | None" = None) -> None:
        self.outcome, self.cards = outcome, Cards(outcome.posterior, outcome.entities)
        self.showing = Showing(outcome.posterior, outcome.entities)
        self.columns = list(shown_headings(outcome.run.frame.columns, outcome.run.options))
        self.matching = threading.Lock()  # the matcher's indexes have room for one look-up at a time
        if same_table is not None and "words" in vars(same_table):
            self.words = same_table.words

    @cached_property
    def words(self) -> WordIndex:
        run = self.outcome.run
        return WordIndex((column for column in run.frame if column.name != run.options.truth), run.frame.height)

    @cached_property
    def least_sure(self) -> np.ndarray:
        """A row of each of the most doubtful entities."""
        return np.array([shown.members[0] for shown in most_doubtful(self.cards, self.outcome.entities)], np.int64)

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.outcome.posterior, self.outcome.grouping)

    @cached_property
    def asker(self) -> Asker:
        return Asker(self.outcome.posterior, self.outcome.entities, self.outcome.ranges)

    @cached_property
    def merged_list(self) -> pl.DataFrame:
        """In the order of the ids."""
        return in_memory(self.outcome.merged_list())

    @cached_property
    def _by_id(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.outcome.entities.ids)
        return self.outcome.entities.ids[order], order

    def place_of(self, entity_id: int) -> int | None:
        """In the merged list."""
        ids = self._by_id[0]
        place = int(np.searchsorted(ids, entity_id))
        return place if place < len(ids) and ids[place] == entity_id else None

    def first_row_of(self, entity_id: int) -> int | None:
        place = self.place_of(entity_id)
        return None if place is None else int(self.cards.rows_by_entity.of(self._by_id[1][place])[0])
