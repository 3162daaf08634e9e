"""What each column is: recognised, cleaned and encoded."""
