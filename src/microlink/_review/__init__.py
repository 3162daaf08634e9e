"""Known answers: taking them in, asking for them, and measuring with them.

Answers become constraints that every draw obeys. Questions are chosen to mend the grouping, while an audit is drawn
by lot to measure it. Both reach the reviewer through a page or a sheet, and `logbook` keeps what is done on a page.
Start at `answers`, then `questions`, or `drawing` and `measuring`.
"""
