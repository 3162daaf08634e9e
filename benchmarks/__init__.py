"""Measurements beside a peer. Chains each as `python -m benchmarks.NAME`; docs/benchmarks.md has the figures."""
