"""Blocking: finding each record's likely partners, its candidates, in about linear time.

Records are sorted under many random orders of their fields, and each keeps the best of its neighbours. Bags of words
also meet through their rare words. Candidates only guide the moves, and are no part of the model. Start at `search`;
`lookup` does the same for a row that arrives later.
"""
