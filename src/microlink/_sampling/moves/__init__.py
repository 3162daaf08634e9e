"""Moves on partitions, one a file. Each leaves the posterior as it is.

`sweep` calls them, and they score clusters through `state`. Start at `hop`, which is the simplest and the most used.
"""
