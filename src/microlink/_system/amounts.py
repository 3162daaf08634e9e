"""The round amounts that rules have in common. A rule has a number of its own only if none of these will do."""

# Shares, of rows or of pairs.
RARELY = 0.004
NOW_AND_THEN = 0.04
SOME = 0.15  # low, since where duplicates are few, most of the pairs may be strangers
A_THIRD = 1 / 3
MOST = 0.5
NEARLY_ALL = 0.8  # under 1, for typos and gaps

# Counts. They are also what a prior is worth, beside the pairs or rows that a table has.
FEW = 4
ENOUGH = 10  # fewer pairs say too little of any column
MANY = 24
SHORT_LIST = 250  # distinct values, about as many as there are countries

FAR_MORE = 4  # times as often as by chance, or as usual
CERTAIN = 4.0  # nats beyond even odds, at which a link is right 98 times in 100
SURE = CERTAIN / 2
OVERWHELMING = 9.0  # nats, which chance gives about once in ten thousand

# Bounds on time and memory.
SMALL_SAMPLE = 2000  # which gives a share to a few hundredths
SAMPLE = 20_000  # which gives one to under a hundredth
AT_ONCE = 32_768  # records, which stay in the cache
MOST_COLUMNS = 60  # in a search that is quadratic in them
