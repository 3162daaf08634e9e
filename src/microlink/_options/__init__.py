"""What the user asked for. `options` declares each once, and `settings` reads them from a file."""
