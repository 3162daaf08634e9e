"""Lists of given names and surnames in some forty languages, by which columns of names are recognised."""

import functools
import importlib.util
import json
from pathlib import Path
from typing import Any

import polars as pl

from microlink._columns.fold import fold

GIVEN, FAMILY = "names", "surnames"


def _flat(listed: Any) -> list[str]:
    """Some languages list names by sex."""
    return [name for part in listed.values() for name in part] if isinstance(listed, dict) else listed


@functools.cache
def _lists() -> dict[str, pl.Series]:
    """Mimesis's data files are read directly, since its interface only draws names at random."""
    spec = importlib.util.find_spec("mimesis")
    assert spec is not None and spec.origin is not None
    languages = [json.loads(path.read_bytes()) for path in Path(spec.origin).parent.glob("datasets/*/person.json")]
    return {
        part: fold(pl.Series([name for each in languages for name in _flat(each.get(part, []))])).unique().implode()
        for part in (GIVEN, FAMILY)
    }


def is_known(words: pl.Series, part: str) -> pl.Series:
    """Whether each folded word is in the list of `GIVEN` or `FAMILY` names."""
    return words.is_in(_lists()[part]).fill_null(False)


def known_share(words: pl.Series, part: str) -> float:
    """A third shows names, since the lists miss many languages. Towns and brands stay below a quarter."""
    return float(is_known(words, part).sum()) / max(len(words), 1)
