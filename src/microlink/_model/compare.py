"""Which ring of closeness one value falls in around another. Symmetric; FAR is no ring at all."""

from typing import NamedTuple

import numpy as np

from microlink._jit import count_bits, helper, inline, kernel

# How a field is scored. LATENT is the paper's category; the others use the anchor model.
LATENT, CATEGORY, TEXT, DATE, NUMBER = range(5)
RINGS = 6
FAR = RINGS
_MOST_WORDS, _LONG_TEXT_WORDS = 40, 7
_ONE = np.uint64(1)

RING_NAMES = {
    TEXT: [
        "same",
        "one typo or reordered",
        "a few changes",
        "shortened or extended",
        "similar",
        "partly alike",
    ],
    DATE: ["same", "one digit slip", "day and month swapped", "one part differs", "two slips", "same year"],
    NUMBER: ["same", "next value", "one digit slip", "near", "within 3%", "fairly near"],
}


class Values(NamedTuple):
    """The distinct values of all fields. Value v has words `first_word[v]` to `first_word[v + 1]`."""

    letters: np.ndarray  # one byte a character, without spaces
    first_word: np.ndarray
    first_letter: np.ndarray  # by word
    word_weight: np.ndarray
    alphabet: np.ndarray  # a bit for each letter that a value holds
    number: np.ndarray  # for numbers: (value in steps, value)


@helper
def _edits(letters: np.ndarray, a: int, a_end: int, b: int, b_end: int, masks: np.ndarray) -> int:
    """Insertions, deletions, substitutions and adjacent swaps, by Hyyro's bit-parallel method."""
    while a < a_end and b < b_end and letters[a] == letters[b]:
        a, b = a + 1, b + 1
    while a < a_end and b < b_end and letters[a_end - 1] == letters[b_end - 1]:
        a_end, b_end = a_end - 1, b_end - 1
    if a_end - a > b_end - b:
        a, a_end, b, b_end = b, b_end, a, a_end
    distance = a_end - a
    if distance == 0 or distance > 64:  # past one machine word, whole words decide
        return b_end - b
    for position in range(a, a_end):
        masks[letters[position]] |= _ONE << np.uint64(position - a)
    last = _ONE << np.uint64(distance - 1)
    up, down, diagonal, previous = ~np.uint64(0), np.uint64(0), np.uint64(0), np.uint64(0)
    for position in range(b, b_end):
        match = masks[letters[position]]
        swapped = ((~diagonal & match) << _ONE) & previous
        diagonal = (((match & up) + up) ^ up) | match | down | swapped
        rise, fall = down | ~(diagonal | up), diagonal & up
        distance += int((rise & last) != 0) - int((fall & last) != 0)
        rise = (rise << _ONE) | _ONE
        up, down, previous = (fall << _ONE) | ~(diagonal | rise), rise & diagonal, match
    for position in range(a, a_end):
        masks[letters[position]] = 0
    return distance


@inline
def _word_likeness(letters: np.ndarray, a: int, a_end: int, b: int, b_end: int) -> float:
    """1 for the same word or a typo of it, less for an initial or abbreviation, else 0."""
    if a_end - a > b_end - b:
        a, a_end, b, b_end = b, b_end, a, a_end
    short, long = a_end - a, b_end - b
    head = tail = 0
    while head < short and letters[a + head] == letters[b + head]:
        head += 1
    if head == long:
        return 1.0
    if letters[a] <= 57:  # numbers must agree
        return 0.0
    while tail < short - head and letters[a_end - 1 - tail] == letters[b_end - 1 - tail]:
        tail += 1
    if long >= 4 and head + tail >= long - (2 if short >= 6 else 1):
        return 1.0
    return 0.7 if head == short or (head > 0 and head + tail == short) else 0.0


@helper
def _covered(values: Values, a: int, b: int) -> tuple[float, bool]:
    """The weighted share of a's words that b has, and whether b has some form of them all."""
    starts = values.first_letter
    found, total, complete = 0.0, 0.0, True
    for word in range(values.first_word[a], min(values.first_word[a + 1], values.first_word[a] + _MOST_WORDS)):
        best = 0.0
        last = min(values.first_word[b + 1], values.first_word[b] + _MOST_WORDS)
        for other in range(values.first_word[b], last):
            best = max(
                best,
                _word_likeness(values.letters, starts[word], starts[word + 1], starts[other], starts[other + 1]),
            )
            if best == 1.0:
                break
        total += values.word_weight[word]
        found += best * values.word_weight[word]
        complete = complete and best > 0.0
    return found / total, complete


@helper
def _text_ring(values: Values, a: int, b: int, masks: np.ndarray) -> int:
    words, starts = values.first_word, values.first_letter
    left, left_end, right, right_end = (
        starts[words[a]],
        starts[words[a + 1]],
        starts[words[b]],
        starts[words[b + 1]],
    )
    longer = max(left_end - left, right_end - right)
    shorter = min(left_end - left, right_end - right)
    ours, theirs = values.alphabet[a], values.alphabet[b]
    edits = max(count_bits(ours & ~theirs), count_bits(theirs & ~ours), longer - shorter)  # a lower bound
    single_words = words[a + 1] - words[a] == 1 and words[b + 1] - words[b] == 1
    if edits <= max(1, (0.6 if single_words else 0.45) * longer):
        edits = _edits(values.letters, left, left_end, right, right_end, masks)
    if edits <= 1 and longer > 1:
        return 1
    if edits <= 0.2 * longer or (edits == 2 and longer >= 5):
        return 2
    if single_words and values.letters[left] != values.letters[right]:
        return 4 if edits <= 0.45 * longer else 5 if edits <= 0.5 * longer else FAR
    forward, all_forward = _covered(values, a, b)
    backward, all_backward = _covered(values, b, a) if forward > 0.0 else (0.0, False)
    if min(forward, backward) == 1.0:
        return 1
    if min(forward, backward) >= 0.8:
        return 2
    if all_forward or all_backward:
        return 3
    if edits <= 0.45 * longer or forward + backward >= 1.1:
        return 4
    if single_words and shorter >= 3:  # and with the same first letter
        return 5 if values.letters[left + 1] == values.letters[right + 1] or edits <= 0.6 * longer else FAR
    return 5 if forward + backward >= 0.6 else FAR


@helper
def _date_ring(letters: np.ndarray, a: int, b: int) -> int:
    """Dates are eight digits: year, month, day."""
    slips = places = 0
    crossed = True
    for position in range(8):
        if letters[a + position] != letters[b + position]:
            slips += 1
            places |= 1 << position
        if position >= 4 and letters[a + position] != letters[b + (position ^ 2)]:
            crossed = False
    if slips == 1:
        return 1
    if crossed and places & 0x0F == 0:
        return 2
    if places & 0xF0 == 0 or places & 0xCF == 0 or places & 0x3F == 0:
        return 3
    if slips == 2:
        return 4
    return 5 if places & 0x0F == 0 else FAR


@helper
def ring(values: Values, form: int, a: int, b: int, masks: np.ndarray) -> int:
    """`masks` is 256 zero words of scratch, left as found."""
    if a == b:
        return 0
    words, starts = values.first_word, values.first_letter
    if form == TEXT:
        level = _text_ring(values, min(a, b), max(a, b), masks)
        # Finer rings for long text would group an entity's records by their house style, and split it.
        return 2 if level <= 4 and max(words[a + 1] - words[a], words[b + 1] - words[b]) >= _LONG_TEXT_WORDS else level
    if form == DATE:
        return _date_ring(values.letters, starts[words[a]], starts[words[b]])
    if form != NUMBER:
        return FAR
    steps = abs(values.number[a, 0] - values.number[b, 0])
    if steps <= 1.001:
        return 1
    if (
        _edits(
            values.letters,
            starts[words[a]],
            starts[words[a + 1]],
            starts[words[b]],
            starts[words[b + 1]],
            masks,
        )
        < 2
    ):
        return 2
    if steps <= 4.001:
        return 3
    first, second = values.number[a, 1], values.number[b, 1]
    if abs(first - second) <= 0.015 * abs(first + second) and max(first, second) > 2100:  # years are not amounts
        return 4
    return 5 if steps <= 12.001 else FAR


@kernel
def rings_of_pairs(
    values: Values, form: int, left: np.ndarray, right: np.ndarray, masks: np.ndarray, out: np.ndarray
) -> None:
    for pair in range(len(left)):
        out[pair] = ring(values, form, left[pair], right[pair], masks)


def compare(values: Values, form: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.empty(len(left), np.int8)
    left, right = np.ascontiguousarray(left, np.int32), np.ascontiguousarray(right, np.int32)
    rings_of_pairs(values, form, left, right, np.zeros(256, np.uint64), out)
    return out
