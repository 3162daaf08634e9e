"""From a table to its schema. Every guess at how to read a table is made here, and nowhere else.

Each column gets a role from its values and heading. Pairs of rows (`sample`, `pairs`) then show which columns line up,
last and name an entity. Start at `guess`, which takes the steps in order.
"""
