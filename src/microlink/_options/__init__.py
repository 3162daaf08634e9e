"""What the user asked for. Start at `options`, which declares each once; `settings` reads them from a file."""
