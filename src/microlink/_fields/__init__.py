"""Columns as evidence: guessed, cleaned, encoded and given a likelihood."""
