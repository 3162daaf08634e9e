"""From a table to its schema. Every guess at how to read a table is made here, and nowhere else.

Each column gets a role from its values and heading, columns are lined up across files, and rows with one rare name show
what names an entity. Start at `guess`, which takes the steps in order. Only a `Schema` comes out.
"""
