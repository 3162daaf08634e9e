"""The functions that join the layers."""
