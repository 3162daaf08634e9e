"""From fields to a fitted model, in named steps.

Rarity depends on the entities, and the entities on rarity. So a pilot links the records, the model is fitted again to
its links, and the two take turns. That is done first for the groups and then for the entities, and the model is then
held for the chains. Start at `steps`, and go on to `warm_up`: `learning` gives a model from a draft of the entities,
and `rarity` binds it to the rows.
"""
