"""What the draws say: estimates, probabilities and scores."""
