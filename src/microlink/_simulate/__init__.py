"""Labelled tables to try things on."""
