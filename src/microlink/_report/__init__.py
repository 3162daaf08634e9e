"""The one-page HTML report, and summaries in words."""
