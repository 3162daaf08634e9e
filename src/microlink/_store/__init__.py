"""The folder of a run: its lock, commits, format and migrations.

Files are written aside and committed together, so a reader or a kill sees the old run or the new. Arrays are checked
when they are read, and those of an earlier format are brought up to date. Start at `folder` for commits, and at
`checkpoint` for what is stored; docs/format.md lists the arrays.
"""
