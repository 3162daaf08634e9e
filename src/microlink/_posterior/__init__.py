"""What the draws say: estimates, probabilities, ranges and scores.

The chains count how often each cluster was seen. Pair probabilities, confidence and the point estimate all come from
those counts, a piece of the table at a time. Start at `posterior`, and go on to `frames` for the users' tables.
"""
