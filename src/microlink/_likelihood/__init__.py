"""The likelihood of a cluster, given parameters.

A cluster's score is the chance of its cells as copies of one true value, over their chance among strangers, multiplied
over fields. A copy is exact, near or wholly different, and the m-probabilities of those are the noise, which is drawn
from a tally of the clusters. Start at `likelihood`, with docs/model.md beside it; `bound` is what the other layers
hold.
"""
