"""Priors on partitions for microclustering, usable without any records. See docs/priors.md.

Each prior has the form V(K) x the product of w(size), which `_weights` gives the moves. Start at `_base` for what every
prior offers, and `_kolchin` for the ESC family.
"""

from microlink.priors._base import Beta, Gamma, Prior
from microlink.priors._kolchin import ESC, ESCD, ESCNB, NBD, NBNB, Limits
from microlink.priors._pitman_yor import DP, PY

__all__ = ["DP", "ESC", "ESCD", "ESCNB", "NBD", "NBNB", "PY", "Beta", "Gamma", "Limits", "Prior"]
