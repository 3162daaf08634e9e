"""Labels that are found from the whole table, and that no column holds."""

from microlink._columns.roles._role import AS_LEARNED, Belief, Role, Scope

# The tier above the entity: a home, a vendor, a product line or an event. One who moves is in two.
GROUP = Role("group", "category", None, scope=Scope.HOME, noise=Belief(0.1, levels=(15,)))
# Rows of one name that appear with the same others, such as co-authors.
CIRCLE = Role("circle", "category", None, noise=AS_LEARNED)
