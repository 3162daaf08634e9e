"""Labelled tables to try things on.

`people` invents families with moves, typos and gaps, and `contacts` adds phones, emails and identifiers to them.
`paper` draws from the paper's own model. Each puts the truth in the column `entity`.
"""
