"""Moves on partitions, one a file. Each leaves the posterior as it is."""
