"""What the lines of `pipeline.py` stand on, where they join several layers.

`reading` gives a `Job`, `encoding` checks it and lays it out, and `outcome` is what is worked out from the draws.
`writing` commits it to a folder.
"""
