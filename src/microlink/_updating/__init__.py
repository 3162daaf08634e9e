"""Tables that change: rows that are added, replaced, removed or looked up."""
