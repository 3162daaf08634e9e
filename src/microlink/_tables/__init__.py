"""Reading and writing tables.

Each format has a file that reads it, with its guesses and warnings, and the inputs are then stacked into one table.
Cells stay as the user gave them. A large table stays in a temporary file, behind `filed`. Start at `read` or `write`.
"""
