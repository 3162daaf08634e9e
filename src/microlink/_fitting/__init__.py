"""From columns to a fitted model, in named steps."""
