"""The shares that a guess asks for, of pairs or of rows. No rule has one of its own."""

SOME = 0.15  # low, since where duplicates are few, most of the pairs may be strangers
MOST = 0.5
NEARLY_ALL = 0.8  # under 1, for typos and gaps
