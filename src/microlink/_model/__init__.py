"""What a fit learns, apart from any rows, and how it is joined to rows again.

Start at `model`, which is what model.json holds. `binding` makes the likelihood of some rows from it.
"""
