"""The likelihood of a cluster, given parameters."""
