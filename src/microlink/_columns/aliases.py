"""--aliases: words and phrases that count as what they stand for, in every column of text."""

import functools
from collections.abc import Collection, Mapping

import polars as pl

from microlink._tables.filed import Frame, with_columns
from microlink._tables.typed import as_text

_EDGE = "\x01"  # on both sides of each word, so that only whole words are found
_ADDRESS = r"\S@\S|://"  # of mail or of a page, in which letters are no words


def _marked(text: pl.Series) -> pl.Series:
    """H.S. is HS, and any run of spaces is one."""
    text = text.str.replace_all(r"\s+", " ")
    for _ in range(2):
        text = text.str.replace_all(r"\b(\pL)\.(\pL)\.(?:(\pL)\.)?(?:(\pL)\.)?", "$1$2$3$4")
    return text.str.replace_all(r"\w+", f"{_EDGE}$0{_EDGE}")


@functools.lru_cache(maxsize=1)
def _replacements(aliases: tuple[tuple[str, str], ...]) -> tuple[list[str], list[str]]:
    """The longest first. A meaning stands for itself, or the alias High would turn High School into three words."""
    meanings = {meaning: meaning for _, meaning in aliases} | dict(aliases)
    # The search ignores case only in ASCII.
    cased = {
        spelt: meaning
        for alias, meaning in meanings.items()
        for spelt in ([alias] if alias.isascii() else [alias, alias.lower(), alias.upper(), alias.title()])
    }
    marked = _marked(pl.Series(list(cased))).str.strip_chars(" .")
    ordered = sorted(zip(marked, cased.values(), strict=True), key=lambda entry: -len(entry[0]))
    return [alias for alias, _ in ordered], [meaning for _, meaning in ordered]


def spelt_out(text: pl.Series, aliases: Mapping[str, str]) -> pl.Series:
    """A cell without an alias stays as it is."""
    marked = _marked(text)
    replaced = marked.str.replace_many(
        *_replacements(tuple(aliases.items())), ascii_case_insensitive=True, leftmost=True
    )
    is_changed = ((replaced != marked) & ~text.str.contains(_ADDRESS)).fill_null(False)
    return replaced.str.replace_all(_EDGE, "", literal=True).zip_with(is_changed, text)


def with_aliases(frame: Frame, aliases: Mapping[str, str], spared: Collection[str | None]) -> Frame:
    if not aliases:
        return frame
    columns = (column for column in frame if column.dtype in (pl.String, pl.Categorical, pl.Enum))
    return with_columns(
        frame, [spelt_out(as_text(each), aliases).alias(each.name) for each in columns if each.name not in spared]
    )
