"""A column of unknown meaning whose values are equal or not."""

from microlink._columns.cleaning import clean_category
from microlink._columns.roles._role import Role

CATEGORY = Role("category", "category", None, clean_category)
