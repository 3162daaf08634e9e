"""Tables that change: rows that are added, replaced, removed or looked up.

New rows are coded by the run's own recipes, and only the neighbourhoods that they touch are solved again. Start at
`edits` for which row is meant, then `extending` for an update, or `matching` for a look-up.
"""
