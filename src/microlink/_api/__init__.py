"""The functions that join the layers.

Each public function has a file of its name, and a file such as `update_plan` serves the command that it is named for. A
command builds a `Run`, and an `Outcome` samples it, works out its tables and writes them. Users get that inside a
`Result`. Start at `resolve`, and go on to `resolve_steps` and `outcome`.
"""
