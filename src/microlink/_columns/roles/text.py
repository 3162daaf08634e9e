"""Text of unknown meaning."""

from microlink._columns.roles._role import Role, Trait, trained
from microlink._columns.spelling import FEW_CHANGES, SHORTENED, SIMILAR, TEXT_LEVELS, text_level
from microlink._likelihood.values import LevelRule, load_comparing

_LONG_TEXT_WORDS = 7  # from here, shared words say more than edits do


def _level(address: int, a: int, b: int) -> int:
    values, masks = load_comparing(address)
    level, words = text_level(values, a, b, masks), values.first_word
    # Finer levels for long text would group an entity's records by their house style, and split it.
    is_long = max(words[a + 1] - words[a], words[b + 1] - words[b]) >= _LONG_TEXT_WORDS
    return FEW_CHANGES if level <= SIMILAR and is_long else level


AS_TEXT = LevelRule("text", TEXT_LEVELS, _level, close=SHORTENED)
TEXT = Role("text", "text", AS_TEXT, traits=Trait.PHRASE, noise=trained("text"))
