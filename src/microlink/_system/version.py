"""The package's version, which the files that a run writes record."""

VERSION = "0.2.0"
