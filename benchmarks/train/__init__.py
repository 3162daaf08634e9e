"""Estimates across labelled tables. Start at `__main__`."""
