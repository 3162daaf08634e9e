"""Which parts of a cell to mark, as differing from another."""

import difflib
import unicodedata

CELL_CHARACTERS = 120  # shown, so that a row stays a few lines
_SHORT = 4  # a cell that is as short is easier to read if it is marked whole
_ALIKE = 0.6  # and so is one that is less alike

Pieces = list[tuple[str, bool]]  # each with whether it differs. An empty piece marks a gap


def clipped(text: str, length: int = CELL_CHARACTERS) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _plain(text: str) -> list[str]:
    """Letter for letter, without case or accents, and with a space for any punctuation."""
    return [
        " " if unicodedata.category(letter)[0] in "PZ" else unicodedata.normalize("NFD", letter.casefold())[0]
        for letter in text
    ]


def marked_pieces(text: str, usual: str, length: int = CELL_CHARACTERS) -> Pieces:
    """`text` in pieces. Nothing is marked against an empty cell."""
    text = clipped(text, length)
    ours, theirs = _plain(text), _plain(clipped(usual, length))
    if ours == theirs or not ours or not theirs:
        return [(text, False)]
    matcher = difflib.SequenceMatcher(None, theirs, ours, autojunk=False)
    if len(text) <= _SHORT or matcher.quick_ratio() < _ALIKE or matcher.ratio() < _ALIKE:
        return [(text, True)]
    return [(text[start:end], kind != "equal") for kind, _, _, start, end in matcher.get_opcodes()]
