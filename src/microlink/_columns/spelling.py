"""How alike two spellings are. Roles build their comparisons from these."""

import numpy as np

from microlink._kernels.jit import count_bits, helper, inline
from microlink._likelihood.values import FAR, Values
from microlink._system.amounts import MANY

# What `text_level` returns, unless it is FAR.
TYPO, FEW_CHANGES, SHORTENED, SIMILAR, PARTLY_ALIKE = range(1, 6)
TEXT_LEVELS = ("same", "one typo or reordered", "a few changes", "shortened or extended", "similar", "partly alike")
LAST_DIGIT = ord("9")  # a word that starts at or below it is a number or a unit
_LAST_LETTER = ord("z")
_ABBREVIATED = 0.7  # what a short form of a word counts for
LONGEST_VALUE = 2000  # characters that are compared, which only a stray document exceeds
_ONE = np.uint64(1)


@inline
def span(values: Values, value: int) -> tuple[int, int]:
    """Where a value's letters start and end."""
    return values.first_letter[values.first_word[value]], values.first_letter[values.first_word[value + 1]]


@helper
def edit_distance(letters: np.ndarray, a: int, a_end: int, b: int, b_end: int, masks: np.ndarray) -> int:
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
    if letters[a] <= LAST_DIGIT:  # numbers must agree
        return 0.0
    while tail < short - head and letters[a_end - 1 - tail] == letters[b_end - 1 - tail]:
        tail += 1
    if long >= 4 and head + tail >= long - (2 if short >= 6 else 1):
        return 1.0
    return _ABBREVIATED if head == short or (head > 0 and head + tail == short) else 0.0


@inline
def _are_initials(values: Values, word: int, first: int, end: int) -> bool:
    """Whether `word` is the initials of several words from `first`, which are before `end`."""
    starts, letters = values.first_letter, values.letters
    length = starts[word + 1] - starts[word]
    are_initials = length > 1 and first + length <= end and letters[starts[word]] > LAST_DIGIT
    for place in range(length):
        are_initials = are_initials and letters[starts[word] + place] == letters[starts[first + place]]
    return are_initials


@helper
def _covered(values: Values, a: int, b: int) -> tuple[float, bool]:
    """The weighted share of a's words that b has, and whether b has some form of them all."""
    starts = values.first_letter
    found, total, complete = 0.0, 0.0, True
    for word in range(values.first_word[a], min(values.first_word[a + 1], values.first_word[a] + MANY)):
        best = 0.0
        last = min(values.first_word[b + 1], values.first_word[b] + MANY)
        for other in range(values.first_word[b], last):
            best = max(
                best,
                _word_likeness(values.letters, starts[word], starts[word + 1], starts[other], starts[other + 1]),
            )
            if best == 1.0:
                break
            if _are_initials(values, word, other, last):
                best = _ABBREVIATED
        total += values.word_weight[word]
        found += best * values.word_weight[word]
        complete = complete and best > 0.0
    return found / total, complete


@helper
def text_level(values: Values, a: int, b: int, masks: np.ndarray) -> int:
    words = values.first_word
    (left, left_end), (right, right_end) = span(values, a), span(values, b)
    longer = max(left_end - left, right_end - right)
    shorter = min(left_end - left, right_end - right)
    ours, theirs = values.alphabet[a], values.alphabet[b]
    edits = max(count_bits(ours & ~theirs), count_bits(theirs & ~ours), longer - shorter)  # a lower bound
    single_words = words[a + 1] - words[a] == 1 and words[b + 1] - words[b] == 1
    if edits <= max(1, (0.6 if single_words else 0.45) * longer):
        edits = edit_distance(values.letters, left, left_end, right, right_end, masks)
    if edits <= 1 and longer > 1:
        return TYPO
    if edits <= 0.2 * longer or (edits == 2 and longer >= 5):
        return FEW_CHANGES
    if single_words and values.letters[left] != values.letters[right]:
        return SIMILAR if edits <= 0.45 * longer else PARTLY_ALIKE if edits <= 0.5 * longer else FAR
    forward, all_forward = _covered(values, a, b)
    backward, all_backward = _covered(values, b, a) if forward > 0.0 else (0.0, False)
    if min(forward, backward) == 1.0:
        return TYPO
    if min(forward, backward) >= 0.8:
        return FEW_CHANGES
    if all_forward or all_backward:
        return SHORTENED
    if edits <= 0.45 * longer or forward + backward >= 1.1:
        return SIMILAR
    if single_words and shorter >= 3:  # and with the same first letter
        return PARTLY_ALIKE if values.letters[left + 1] == values.letters[right + 1] or edits <= 0.6 * longer else FAR
    return PARTLY_ALIKE if forward + backward >= 0.6 else FAR


@helper
def edits_between(values: Values, a: int, b: int, masks: np.ndarray) -> int:
    (left, left_end), (right, right_end) = span(values, a), span(values, b)
    return edit_distance(values.letters, left, left_end, right, right_end, masks)


@helper
def is_transposition(values: Values, a: int, b: int) -> bool:
    """Whether two neighbouring characters have changed places, and nothing else has changed."""
    (left, left_end), (right, right_end) = span(values, a), span(values, b)
    letters, slips, last = values.letters, 0, 0
    for place in range(left_end - left if left_end - left == right_end - right else 0):
        if letters[left + place] != letters[right + place]:
            slips, last = slips + 1, place
    left, right = left + last, right + last
    return slips == 2 and letters[left] == letters[right - 1] and letters[left - 1] == letters[right]


@helper
def shared_tags(values: Values, a: int, b: int) -> int:
    ours, theirs, shared = values.first_tag[a], values.first_tag[b], 0
    while ours < values.first_tag[a + 1] and theirs < values.first_tag[b + 1]:
        first, second = values.tags[ours], values.tags[theirs]
        shared += first == second
        ours, theirs = ours + (first <= second), theirs + (second <= first)
    return shared


@helper
def unmatched_mark(values: Values, a: int, b: int) -> int:
    """The first character of a number, unit or lone letter that `a` has and `b` lacks, or 0."""
    starts, letters = values.first_letter, values.letters
    for word in range(values.first_word[a], min(values.first_word[a + 1], values.first_word[a] + MANY)):
        found = letters[starts[word]] > LAST_DIGIT and (
            starts[word + 1] - starts[word] > 1 or letters[starts[word]] > _LAST_LETTER
        )
        for other in range(values.first_word[b], values.first_word[b] if found else values.first_word[b + 1]):
            found = (
                found or _word_likeness(letters, starts[word], starts[word + 1], starts[other], starts[other + 1]) > 0
            )
        if not found:
            return np.int64(letters[starts[word]])  # type: ignore[return-value]
    return 0
