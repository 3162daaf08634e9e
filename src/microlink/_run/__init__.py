"""One run, whole: its table, model and chains (`run`), and what was noticed on the way (`findings`)."""
