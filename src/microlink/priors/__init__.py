"""Priors on partitions for microclustering, usable without any records. See docs/priors.md."""

from microlink.priors._base import Beta, Gamma, Prior
from microlink.priors._kolchin import ESC, ESCD, ESCNB, NBD, NBNB, Limits
from microlink.priors._pitman_yor import DP, PY

__all__ = ["DP", "ESC", "ESCD", "ESCNB", "NBD", "NBNB", "PY", "Beta", "Gamma", "Limits", "Prior"]
