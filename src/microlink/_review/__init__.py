"""Known answers: taking them in, asking for them, and measuring with them."""
